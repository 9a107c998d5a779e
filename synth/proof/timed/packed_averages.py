"""The rule of `averages.py` in doubles. Differences come first, so an error is relative to them, and not to `h`."""

from __future__ import annotations

from typing import Any

import numpy as np

from synth.algebra import intervals
from synth.algebra.arrays import LARGEST, Array
from synth.algebra.expr import Expr
from synth.base.rationals import Q
from synth.lang.problem import Side, Task
from synth.model.batches import Batch
from synth.model.packing import Keys, select
from synth.model.system import HEAD
from synth.proof.certificate import Averages, PackedTable
from synth.proof.obligations import Reader, rational, require
from synth.proof.tables import packed, seam
from synth.proof.timed import rows
from synth.proof.timed.averages import Values

_UNDERFLOW = 1e-300
"""More than a product or a quotient that is not 0 can lose by underflow."""


def _drift(batch: Batch, changes: Array, error: Array) -> Array:
    """For each choice, a number that is at least the mean of some changes. It is 0 if they all are."""
    terms = batch.chance * changes
    allowance = error[batch.source] * np.abs(terms) + (changes != 0) * _UNDERFLOW
    return np.bincount(batch.source, terms + allowance, len(error))


class _Side:
    """`gains` and `biases` have the signs of the upper side. Outside, the bias is the `weight`."""

    def __init__(self, table: packed.Table, side: Side, biases: Any, weight: Expr | None) -> None:
        require(isinstance(biases, bytes) and len(biases) == 8 * table.count, "the table is well formed")
        self.table, self.side, self.weight, self.sign = table, side, weight, 1 if side == "upper" else -1
        self.gains, self.biases = self.sign * table.columns[side], self.sign * np.frombuffer(biases, "<f8")
        require(np.all(np.abs([self.gains, self.biases]) <= LARGEST), "the gains and the biases are finite")
        self.outside = self.gains.max()
        if weight is not None:
            above = self.biases > self._weights(table.keys, up=False)
            table.nowhere(np.flatnonzero(above), "the bias is below the weight")

    def _weights(self, keys: Keys, up: bool) -> Array:
        require(self.weight is not None, "a table that can be left has a weight")
        return seam.rounded(self.table.layout.frame(keys), self.weight, up)  # type: ignore[arg-type]

    def check(self, start: int, batch: Batch, at: Array) -> None:
        """Each inequality is divided by the rate. The model has a loop in each deadlock, so no chance is lost."""
        table, own = self.table, start + batch.owner
        gains, biases, error = self.gains[at], self.biases[at], packed.relative_error(table.system, batch.terms + 4)
        if len(escaping := np.flatnonzero(at < 0)):
            gains[escaping], biases[escaping] = self.outside, self._weights(select(batch.targets, escaping), True)
        falling = _drift(batch, gains - self.gains[own][batch.source], error)
        earned, due = self.sign * batch.gain, self.gains[own] / batch.rate
        excess = earned - due + _drift(batch, biases - self.biases[own][batch.source], error)
        excess += error * (np.abs(earned) + np.abs(due)) + (self.gains[own] != 0) * _UNDERFLOW
        active = batch.number == table.named[own] if self.side == table.proof.scheduled else np.ones(len(own), bool)
        unnamed = np.bincount(batch.owner[active], minlength=batch.count) == 0
        table.nowhere(start + np.flatnonzero(unnamed), "each state has the choice that is named")
        holds = (falling < 0) | ((falling == 0) & (excess <= 0))
        table.nowhere(own[active & ~holds], "the gain falls, or the bias pays")


def in_doubles(task: Task, proof: Averages, listed: PackedTable) -> Values:
    system, read, weight = task.system, Reader(task, task.system), None
    table, head = rows.read(system, listed), system.locations[HEAD]
    if proof.foster is not None and listed.beyond is not None:
        weight, inside = read.at(head, proof.foster.weight), read.per_loop(listed.beyond.safety, truth=True)[HEAD]
        core = intervals.finite_states(inside & read.at(head, proof.foster.core, truth=True), head.variables)
        require(np.all(table.index.find(table.layout.pack_states(system, HEAD, core)) >= 0), "the table has the core")
        least = Q(float(table.columns["lower"].min(initial=LARGEST))) if "lower" in table.columns else 0
        require(least <= rational(proof.foster.gain), "the weight falls by the lower gain")
    sides = [_Side(table, side, getattr(proof, side), weight) for side in table.columns]
    for start, batch, at in rows.steps(system, table):
        for side in sides:
            side.check(start, batch, at)

    def values(side: Side, entries: list[tuple[Any, ...]]) -> list[Any]:
        require(side in table.columns, "the table has each initial state")
        cap = 1 if task.part.is_probability and side == "upper" else np.inf
        return np.minimum(table.columns[side][rows.of(table, entries)], cap).tolist()

    return values
