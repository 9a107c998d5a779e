"""Bounds on a part with a horizon, which the checker computes itself on a table's states, from the last phase back.

Leaving the table counts 0 below. Above it counts 1 for a probability, else the bound of a growth lemma, else infinity.
A run cannot explode without leaving the table, so these hold whether or not it does.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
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
from synth.proof.timed.averages import Values
from synth.proof.timed.products import TINY, Moves

_KEPT = 2
_latest: list[tuple[Any, _Iteration]] = []
"""Each with all that it has read. So a search and its check, or the points of a sweep, compute nothing twice."""


def shape(value: Any) -> Any:
    """All that some systems consist of, in a form that compares equal where the same were read twice."""
    if dataclasses.is_dataclass(value):
        return tuple(shape(getattr(value, field.name)) for field in dataclasses.fields(value))
    if isinstance(value, tuple | list | dict):
        return tuple(map(shape, value.items() if isinstance(value, dict) else value))
    return value


class _Iteration:
    """It has gone back through some `legs`, each a phase's position and a length, and holds the values before them.

    Their relative `error` counts twice what a rounding can cause, which covers the higher orders while it is below 1/2.
    Each `lift` has added at most `TINY`, and no round enlarges a difference.
    """

    def __init__(self, horizon: Horizon, proof: Rounds, weight: Expr, is_probability: bool) -> None:
        self.table = table = rows.read(horizon.phases[0].system, proof.table)
        self.proof, self.is_probability = proof, is_probability
        moves = [Moves(phase.system, table, weight) for phase in horizon.phases]
        if isinstance(horizon.last, System):  # the checker accepts the columns as bounds for that system
            self.lower, self.upper = (table.columns.get(s, np.full(table.count, float(s == "upper"))) for s in SIDES)
        else:
            self.lower = self.upper = table.layout.frame(table.keys).floats(horizon.last)
        closed, chooses = all(one.closed for one in moves), any(one.choices.max() > 1 for one in moves)
        self.one_vector = closed and self.lower is self.upper and (proof.scheduled is not None or not chooses)
        # Where all that a run can come to is worth 1, so is each state, whatever the roundings.
        self.certain = closed and np.all(self.lower == 1) and all(np.all(one.worth == 1) for one in moves)
        self.final, self.worth = moves[0].final, moves[0].worth
        self.phases = [self._phase(horizon, one) for one in moves]
        self.legs: list[tuple[int, Any]] = []
        self.error, self.rounds, self.missing = 0.0, 0, 0.0

    def _phase(self, horizon: Horizon, moves: Moves) -> phases.Steps | phases.Payments:
        if horizon.clock == "payments":
            paid = self.table.layout.column(self.table.keys, self.table.system.variables[-1].name).values
            return phases.Payments(moves, paid, self.proof.cuts)
        if horizon.clock == "time":
            return phases.Time(moves, rational(self.proof.headroom), self.proof.deviations)
        return phases.Steps(moves)

    def _ceiling(self) -> float:
        """The factor of the weight: at least `exp(c*t) * (1 + t)`, for the length `t` of all legs so far."""
        if self.is_probability or self.proof.growth is None:
            return 1 if self.is_probability else math.inf
        left = sum(length for _, length in self.legs)
        exponent = math.ceil(rational(self.proof.growth.rate) * left)
        return float(3 ** int(exponent) * (int(left) + 3)) if 0 <= exponent < 100 and left < 10**100 else math.inf

    def _back(self, side: Side, values: Array, outside: float) -> phases.Earlier:
        """A side holds for every scheduler, unless it is `scheduled`: then it takes the choices that suit it best."""
        (number, length), greatest = self.legs[-1], (side == "upper") != (side == self.proof.scheduled)
        return self.phases[number].back(np.append(values, [1, outside]), length, np.maximum if greatest else np.minimum)

    def go_back(self, number: int, length: Any) -> None:
        self.legs.append((number, length))
        upper = self._back("upper", self.upper, self._ceiling())
        lower = upper if self.one_vector else self._back("lower", self.lower, 0)
        self.lower, self.upper = lower.values[:-2], upper.values[:-2]
        self.rounds, self.missing = self.rounds + upper.rounds + 2, self.missing + upper.missing
        self.error += (upper.rounds + 2) * self.phases[number].error

    def columns(self) -> dict[Side, Array]:
        require(self.error < 1 / 2 and self.lower.max() < np.inf, "the rounding errors stay small")
        lower = np.maximum(self.lower * (1 - self.error) - 4 * self.rounds * TINY, 0)
        upper = np.where(self.upper == 0, 0, (self.upper + self.missing) * (1 + self.error))
        if self.is_probability:  # whose final states are worth exactly 0 or 1
            lower, upper = np.maximum(lower, self.certain), np.minimum(upper, 1)
            lower[self.final] = upper[self.final] = self.worth
        return {"lower": lower, "upper": upper}


def _legs(horizon: Horizon, proof: Rounds) -> list[tuple[int, Any]]:
    """By the Markov property, a phase may be taken in several legs."""
    ends: list[Any] = [0, *map(rational, proof.pauses), horizon.phases[0].length]
    first = [(0, later - earlier) for earlier, later in itertools.pairwise(ends)]
    divisible = horizon.clock == "time" or (horizon.clock == "steps" and not any(end % 1 for end in ends))
    require(ends == sorted(ends) and (divisible or not proof.pauses), "the pauses lie within the first phase")
    return [(number, horizon.phases[number].length) for number in range(len(horizon.phases) - 1, 0, -1)] + first


def bounds(task: Task, proof: Rounds) -> Values:
    """They hold once the checker has accepted what the proof says of the states outside and of a last phase."""
    horizon, weight = task.part.horizon(), ex.ONE
    assert horizon is not None
    if proof.growth is not None and not task.part.is_probability:
        weight = Reader(task, first := horizon.phases[0].system).at(first.locations[HEAD], proof.growth.weight)
    given, legs = (replace(proof, facts=(), pauses=()), weight, task.part.is_probability), _legs(horizon, proof)
    key = shape((horizon.clock, [phase.system for phase in horizon.phases], horizon.last, *given))
    kept = next((one for own, one in _latest if own == key and one.legs == legs[: len(one.legs)]), None)
    _latest[:] = [entry for entry in _latest if entry[1] is not kept][1 - _KEPT :]  # it comes back if all goes well
    iteration = kept or _Iteration(horizon, *given)
    with np.errstate(over="ignore"):
        for leg in legs[len(iteration.legs) :]:
            iteration.go_back(*leg)
        columns = iteration.columns()
    _latest.append((key, iteration))
    return lambda side, entries: columns[side][rows.of(iteration.table, entries)].tolist()
