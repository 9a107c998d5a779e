"""Checks a table of packed states with floating-point bounds, rounding outward.

The transitions come from the program, never from the table, and of a state that is listed twice one row counts.
Each expectation is a sum of products of non-negative numbers, so after n roundings its relative error is below
`n * 2^-52`. None overflows, and what underflow loses is far less than one rounding of any value but 0.
An inequality that holds beyond that error is *strict*. One that holds because
no successor's value lies on the wrong side of the state's own is *level*, and needs no arithmetic. Lower values rest on
the graph wherever they are level or infinite.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from synth.algebra.arrays import LARGEST, Array
from synth.algebra.printing import show_state
from synth.base import machine, parallel
from synth.lang.problem import SIDES, Side, Task
from synth.model import batches
from synth.model.batches import Batch
from synth.model.graphs import Graph
from synth.model.packing import PLACE, Index, Layout, OutOfLayout, select
from synth.model.system import ENTRY, System
from synth.proof.certificate import PackedTable
from synth.proof.facts import Goal
from synth.proof.obligations import Rejected, require
from synth.proof.tables import borders, seam, second_opinion

LEAST_VALUE = 1e-280
_ROWS_A_SHARE = 2**13
_WORTH_A_CORE = 20_000


def relative_error(system: System, terms: Any) -> Any:
    """For an expectation over `terms` branches. The constant covers a tail's value and the comparison itself."""
    return (batches.roundings(system, terms) + 8) * 2.0**-52


@dataclass
class _Findings:
    """What some rows leave to be checked when all are done.

    `choices` are those of the rows that rest on the graph, in arrays: their rows, whether they can leave the table,
    diverge, gain, and are strict; the number of their successors in the table, and those.
    """

    choices: list[tuple[Array, ...]] = field(default_factory=list)
    needs_cap: bool = False
    capped: bool = True


class Table:
    def __init__(
        self, system: System, proof: PackedTable, outside: borders.Outside, arrivals: borders.Arrivals
    ) -> None:
        self.system, self.proof, self.outside, self.arrivals = system, proof, outside, arrivals
        self.layout = Layout({name: (low, high) for name, low, high in proof.ranges})
        needed = {PLACE}.union(*(location.names for location in system.locations))
        sizes = {len(word) for word in proof.words} | ({len(proof.choices)} if proof.scheduled else set())
        fits = needed <= self.layout.fields.keys() and len(proof.words) == self.layout.words and len(sizes) == 1
        require(fits and min(sizes) % 8 == 0 and self.layout.ranges[PLACE][0] == 0, "the table is well formed")
        self.keys = [np.frombuffer(word, "<i8") for word in proof.words]
        self.count, self.named = len(self.keys[0]), np.frombuffer(proof.choices if proof.scheduled else b"", "<i8")
        require(
            self.count > 0 and 0 <= self.keys[0].min() <= self.keys[0].max() < 2**self.layout.bits,
            "the table is well formed",
        )
        self.index = Index(self.layout, self.keys)
        self.columns = {
            side: self._column(data) for side, data in zip(SIDES, (proof.lower, proof.upper)) if data is not None
        }

    def _column(self, data: bytes) -> Array:
        require(len(data) == 8 * self.count, "the table is well formed")
        values = np.frombuffer(data, "<f8")
        usable = (values == 0) | (values == np.inf) | ((values >= LEAST_VALUE) & (values <= LARGEST))
        self.nowhere(np.flatnonzero(~usable), "each state has a non-negative bound")
        return values

    def nowhere(self, rows: Any, obligation: str) -> None:
        for row in rows[:1]:
            state = {
                name: int(self.layout.column(select(self.keys, [row]), name).values[0]) for name in self.layout.fields
            }
            require(False, obligation, f"fails in the state {show_state(state)}")

    def _lower(self, batch: Batch, rows: Array, at: Array, following: Array, active: Array, found: _Findings) -> None:
        own, count = self.columns["lower"][rows], len(rows)
        expected = batch.gain + np.bincount(batch.source, batch.chance * following, count)
        strict = (own <= expected * (1 - relative_error(self.system, batch.terms))) | (
            batch.diverges & self.system.must_end
        )
        unsure = active & (~strict | (own == np.inf))
        if not unsure.any():
            return
        escapes = np.bincount(batch.source[at < 0], minlength=count) > 0
        falls = np.bincount(batch.source[following < own[batch.source]], minlength=count) > 0
        level = ~(falls | escapes | batch.diverges | batch.short | (batch.ends & (own > 1)))
        self.nowhere(rows[unsure & ~level & (own < np.inf)], "subinvariance")
        kept = active & np.isin(rows, rows[unsure & (own == np.inf) if self.system.must_end else unsure])
        edges = np.flatnonzero(kept[batch.source] & (at >= 0))
        edges = edges[np.argsort(batch.source[edges], kind="stable")]
        marks = (
            rows,
            batch.ends | escapes,
            batch.diverges,
            batch.gain > 0,
            strict,
            np.bincount(batch.source[edges], minlength=count),
        )
        found.choices.append((*(mark[kept] for mark in marks), at[edges]))

    def _upper(self, batch: Batch, rows: Array, following: Array, active: Array, found: _Findings) -> None:
        own, count = self.columns["upper"][rows], len(rows)
        expected = batch.gain + np.bincount(batch.source, batch.chance * following, count)
        unsure = active & (~(own >= expected * (1 + relative_error(self.system, batch.terms))) | (own == 0))
        if self.system.must_end:
            self.nowhere(rows[unsure & (expected > 0)], "superinvariance")
            self.nowhere(rows[active & (own < np.inf) & ((own == 0) | batch.diverges)], "the run never gets stuck")
        elif unsure.any():
            unsure &= (batch.gain > 0) | (np.bincount(batch.source[following > own[batch.source]], minlength=count) > 0)
            self.nowhere(rows[unsure & (own != 1)], "superinvariance")
            found.needs_cap |= bool(unsure.any())

    def _check_batch(self, start: int, batch: Batch, found: _Findings) -> None:
        rows, at = start + batch.owner, self.index.find(batch.targets)
        escaping = np.flatnonzero(at < 0)
        self.nowhere(start + np.flatnonzero(batch.faulty), "no fault is reachable")
        require(self.proof.beyond is not None or not len(escaping), "safety is proved beyond the table")
        found.capped &= not batch.above_one and (self.outside.at_most_one or not len(escaping))
        for side, column in self.columns.items():
            following, active = column[at], np.ones(len(rows), bool)
            if len(escaping):
                following[escaping] = seam.outside_values(
                    self.system, self.layout, select(batch.targets, escaping), self.outside, side
                )
            if side == self.proof.scheduled:
                active = batch.number == self.named[rows]
                unnamed = np.bincount(batch.owner[active], minlength=batch.count) == 0
                self.nowhere(start + np.flatnonzero(unnamed), "each state has the choice that is named")
            own = batch
            if side in self.arrivals:
                paid = batch.chance * np.where(at < 0, 0, self.arrivals[side][at])
                own = replace(batch, gain=batch.gain + np.bincount(batch.source, paid, len(rows)))
            if side == "lower":
                self._lower(own, rows, at, following, active, found)
            else:
                self._upper(own, rows, following, active, found)

    def check_share(self, number: int, shares: int) -> _Findings:
        """The rows are dealt out in runs, so that each process gets some of the hard ones."""
        stepper, found = batches.BatchStepper(self.system, self.layout), _Findings()
        witness = second_opinion.Witness(self.system, self.layout)
        run = max(_ROWS_A_SHARE, -(-self.count // (8 * shares))) if shares > 1 else self.count
        for start in range(number * run, self.count, shares * run):
            end = min(start + run, self.count)
            while start < end:
                batch = stepper.step(select(self.keys, slice(start, end)))
                self._check_batch(start, batch, found)
                witness.compare(self.keys, start, batch)
                start += batch.count
        return found

    def check_graph(self, choices: list[tuple[Array, ...]]) -> None:
        rows, exits, diverges, gains, strict, sizes, targets = map(np.concatenate, zip(*choices))
        sources, endless = np.repeat(np.arange(len(rows)), sizes), self.columns["lower"][rows] == np.inf
        for infinite, chosen in ((True, endless), (False, ~endless)):
            members, owners = np.unique(rows[chosen], return_inverse=True)
            position = np.full(self.count, -1, np.int32)
            position[members] = np.arange(len(members))
            inside = chosen[sources] & (position[targets] >= 0)
            leaves = (exits | (np.bincount(sources[~inside], minlength=len(rows)) > 0))[chosen]
            flat, ends = (
                position[targets[inside]].tolist(),
                np.cumsum(np.bincount(sources[inside], minlength=len(rows))[chosen]).tolist(),
            )
            graph = Graph(len(members), owners.tolist(), (flat[a:b] for a, b in zip([0, *ends], ends)))
            if infinite:
                finite = graph.finite(
                    leaves.tolist(), diverges[chosen].tolist(), gains[chosen].tolist(), self.system.must_end
                )
                self.nowhere(members[list(finite)], "an infinite value is certain")
            else:
                stopping = graph.attracted((leaves | strict[chosen]).tolist(), every=True)
                self.nowhere(np.delete(members, list(stopping)), "each state has a path that stops")

    def check_seam(self) -> None:
        for formula in (formula for formula in self.outside.far if formula.side in self.columns):
            for keys in seam.rim_states(self.system, self.layout, formula):
                require(np.all(self.index.find(keys) >= 0), "the table has each state of the rim")
            for start in range(0, self.count, 2**20):
                keys = select(self.keys, slice(start, start + 2**20))
                rows, values = seam.formula_values(self.system, self.layout, keys, formula, rim=True)
                own = self.columns[formula.side][start + rows]
                worse = own < values * (1 + seam.SLACK) if formula.side == "lower" else own > values * (1 - seam.SLACK)
                self.nowhere(start + rows[worse], "the table is as good as the formula on the rim")

    def values(self, side: Side, entries: list[tuple[Any, ...]]) -> list[float]:
        rows = self.index.find(self.layout.pack_states(self.system, ENTRY, entries))
        require(side in self.columns and np.all(rows >= 0), "the table has each initial state")
        return self.columns[side][rows].tolist()


def check(
    task: Task, proof: PackedTable, goals: Sequence[Goal], outside: borders.Outside, arrivals: borders.Arrivals
) -> None:
    system, table = task.system, Table(task.system, proof, outside, arrivals)
    shares = min(machine.cores(), 1 + table.count // _WORTH_A_CORE)
    try:
        findings = parallel.shared_out(lambda number: table.check_share(number, shares), shares)
        capped = not (system.has_rewards or system.must_end or arrivals) and all(found.capped for found in findings)
        require(capped or not any(found.needs_cap for found in findings), "no value is above 1")
        if choices := [part for found in findings for part in found.choices]:
            table.check_graph(choices)
        table.check_seam()
        borders.check_goals(task, goals, proof.beyond is not None, table.values)
    except OutOfLayout as error:
        raise Rejected("the table is well formed", f"fails: {error}") from None
