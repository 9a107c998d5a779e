"""Bounds on a part with a horizon, which the checker computes itself on a table's states, from the last phase back.

Leaving the table counts 0 below. Above it counts 1 for a probability, else the bound of a growth lemma, else infinity.
A run cannot explode without leaving the table, so these hold whether or not it does.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from synth.algebra import expr as ex
from synth.algebra.arrays import Array
from synth.algebra.expr import Expr
from synth.lang.problem import SIDES, Horizon, Side, Task
from synth.model.system import HEAD, System
from synth.proof.certificate import Rounds
from synth.proof.obligations import Reader, rational, require
from synth.proof.timed import phases, rows
from synth.proof.timed.products import TINY, Moves

_latest: list[tuple[Any, _Iteration]] = []
"""With all that they read. So a search and its check, or the points of a sweep, do not compute the same twice."""
_KEPT = 2


def shape(value: Any) -> Any:
    """All that some systems consist of, in a form that compares equal where the same were read twice."""
    if dataclasses.is_dataclass(value):
        return tuple(shape(getattr(value, field.name)) for field in dataclasses.fields(value))
    if isinstance(value, tuple | list | dict):
        return tuple(map(shape, value.items() if isinstance(value, dict) else value))
    return value


class _Iteration:
    """It has gone back through some `legs`, each a phase's position and a length, and holds the `values` before them.

    Their relative `error` counts twice what a rounding can cause, which covers the higher orders while it is below 1/2.
    Each `lift` has added at most `TINY`, and no round enlarges a difference.
    """

    def __init__(self, horizon: Horizon, proof: Rounds, weight: Expr, is_probability: bool) -> None:
        self.table = table = rows.read(horizon.phases[0].system, proof.table)
        self.proof, self.is_probability, self.closed, self.ends_well = proof, is_probability, True, True
        self.phases = [self._phase(horizon, phase.system, weight) for phase in reversed(horizon.phases)][::-1]
        # A side holds for every scheduler, unless it is `scheduled`: then it takes the choices that suit it best.
        self.best = {
            side: np.maximum if (side == "upper") != (side == proof.scheduled) else np.minimum for side in SIDES
        }
        if isinstance(horizon.last, System):  # the checker accepts the columns as bounds for that system
            self.values = {side: table.columns.get(side, np.full(table.count, side == "upper")) for side in SIDES}
        else:
            self.values = dict.fromkeys(SIDES, table.layout.frame(table.keys).floats(horizon.last))
        # Where all that a run can come to is worth 1, so is the start, whatever the roundings.
        self.certain = is_probability and self.closed and self.ends_well and bool(np.all(self.values["lower"] == 1))
        self.legs: list[tuple[int, Any]] = []
        self.error, self.rounds, self.missing = 0.0, 0, 0.0

    def _phase(self, horizon: Horizon, system: System, weight: Expr) -> phases.Steps | phases.Payments:
        moves, table = Moves(system, self.table, weight), self.table
        self.closed, self.final, self.worth = self.closed and moves.closed, moves.final, moves.worth
        self.ends_well &= bool(np.all(moves.worth == 1))
        if horizon.clock == "payments":
            paid = table.layout.column(table.keys, system.variables[-1].name).values
            return phases.Payments(moves, paid, self.proof.cuts)
        if horizon.clock == "time":
            return phases.Time(moves, rational(self.proof.headroom), self.proof.deviations)
        return phases.Steps(moves)

    def _ceiling(self) -> float:
        """The factor of the weight: at least `exp(c*t) * (1 + t)`, for the time `t` of all legs so far."""
        if self.is_probability or self.proof.growth is None:
            return 1 if self.is_probability else math.inf
        left = math.ceil(sum(length for _, length in self.legs))
        exponent = math.ceil(rational(self.proof.growth.rate) * sum(length for _, length in self.legs))
        return float(3**exponent * (left + 2)) if exponent < 100 and left < 10**100 else math.inf

    def go_back(self, number: int, length: Any) -> None:
        self.legs.append((number, length))
        phase, (low, high), (least, most) = self.phases[number], self.values.values(), self.best.values()
        upper = phase.back(np.append(high, [1, self._ceiling()]), length, most)
        alike = self.closed and low is high and (least is most or self.table.system.locations[HEAD].mode != "scheduler")
        lower = upper if alike else phase.back(np.append(low, [1, 0]), length, least)
        self.values = {"lower": (found := lower.values[:-2]), "upper": found if alike else upper.values[:-2]}
        self.error += (upper.rounds + 2) * phase.error
        self.rounds, self.missing = self.rounds + upper.rounds + 2, self.missing + upper.missing

    def column(self, side: Side) -> Array:
        values = self.values[side]
        require(self.error < 1 / 2 and self.values["lower"].max() < np.inf, "the rounding errors stay small")
        if side == "lower":
            found = np.maximum(values * (1 - self.error) - 4 * self.rounds * TINY, 0)
        else:
            found = np.where(values == 0, 0, (values + self.missing) * (1 + self.error))
        if self.is_probability:
            np.minimum(found, 1, out=found)[self.final] = self.worth
        return np.ones(len(found)) if self.certain else found


def _legs(horizon: Horizon, proof: Rounds) -> list[tuple[int, Any]]:
    """By the Markov property, a phase may be taken in several legs."""
    ends = [0, *map(rational, proof.pauses), horizon.phases[0].length]
    lengths = [later - earlier for earlier, later in zip(ends, ends[1:])]
    divisible = horizon.clock == "time" or (horizon.clock == "steps" and not any(end % 1 for end in ends))
    require(min(lengths) >= 0 and (divisible or not proof.pauses), "the pauses lie within the first phase")
    later = [(number, phase.length) for number, phase in enumerate(horizon.phases)][:0:-1]
    return [*later, *((0, length) for length in lengths)]


def bounds(task: Task, horizon: Horizon, proof: Rounds) -> Callable[[Side, list[tuple[Any, ...]]], list[float]]:
    """The bounds in some initial states. They hold once the checker has accepted all else that the proof rests on."""
    head, grows = horizon.phases[0].system.locations[HEAD], proof.growth and not task.part.is_probability
    weight = Reader(task, task.system).at(head, proof.growth.weight) if proof.growth and grows else ex.ONE
    given = replace(proof, facts=(), pauses=()), weight, task.part.is_probability
    key, legs = shape((horizon.clock, [p.system for p in horizon.phases], horizon.last, *given)), _legs(horizon, proof)
    kept = next((entry for entry in _latest if entry[0] == key and entry[1].legs == legs[: len(entry[1].legs)]), None)
    _latest[:] = [entry for entry in _latest if entry is not kept][1 - _KEPT :]
    iteration = _Iteration(horizon, *given) if kept is None else kept[1]
    with np.errstate(over="ignore"):
        for leg in legs[len(iteration.legs) :]:
            iteration.go_back(*leg)
        columns = {side: iteration.column(side) for side in SIDES}
    _latest.append((key, iteration))
    return lambda side, entries: columns[side][rows.of(iteration.table, entries)].tolist()
