"""One side on one grid: a near solution, its true residual, and the margin that makes it a bound."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.quotients import from_flint, to_flint
from synth.algebra.taylor import TooWide
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.engines.pieces.collocation import Equations
from synth.lang.problem import Side
from synth.model import wp
from synth.model.system import ENTRY
from synth.proof.smt import boxes

State = Mapping[str, Any]
_CELLS, _FEW_POINTS, _CORRECTIONS = 24, 4, 4
_QUADRATURE = 0.05
"""The share of a correction that the quadrature is taken to get wrong."""


def enclosure(e: Expr, state: State, cells: int) -> tuple[Q, Q]:
    bound = tuple(sorted({node.data.term.data for node in ex.walk((e,)) if node.op == "mean"})) if cells else ()
    box = {name: boxes.Span(x := to_flint(Q(state.get(name, 0))), x) for name in e.names}
    try:
        low, high = boxes.OnBox(box, cells, bound).of(e).ends
    except TooWide:
        raise Unsupported("a step has no value that ball arithmetic can enclose") from None
    return from_flint(low), from_flint(high)


class Approximation:
    """`coefficients` nearly solve the equation, where `outside` counts beyond the regions.

    If the scheduler is `named`, the `policy` is one choice for each piece. Otherwise every choice must hold.
    """

    def __init__(self, equations: Equations, number: int, side: Side, maximum: bool, named: bool) -> None:
        self.equations, self.grid, self.outside = equations, equations.grid, equations.outside[number]
        self.sign, self.maximum, self.named, self.gains = (
            1 if side == "upper" else -1,
            maximum,
            named,
            equations.gains[number],
        )
        self.coefficients, self.policy = equations.optimal(self.gains, maximum, named)
        self.residual = self._rough_residual()
        self.doubt = np.zeros(len(self.residual))

    def _rough_residual(self) -> Any:
        rows = np.arange(len(self.policy))
        return (
            self.gains[self.policy, rows]
            + (self.equations.steps[self.policy, rows] - self.equations.values) @ self.coefficients
        )

    def glued(self, coefficients: Any, outside: Sequence[Expr] | None = None) -> list[Expr]:
        regions = [ex.TRUE, *(head.region for head in self.grid.heads.values())]
        return list(map(ex.ite, regions, self.grid.functions(coefficients), outside or self.outside))

    def correct(self, enough: float) -> None:
        """Against the residual in ball arithmetic, which the quadrature misses."""
        equations, places = self.equations, self.grid.system.locations
        for _ in range(_CORRECTIONS if equations.is_rough else 0):
            functions, found = self.glued(self.coefficients), []
            following = {place: wp.characteristic(places[place], functions) for place in self.grid.heads}
            numeric = any(node.op == "mean" for node in ex.walk(following.values()))
            cells = numeric * _CELLS * (8 if len(self.policy) <= _FEW_POINTS else 1)
            for row, (place, choice) in enumerate(zip(equations.places.tolist(), self.policy.tolist())):
                state = {name: float(column[row]) for name, column in equations.points.items()} | {
                    wp.CHOICE.data: choice
                }
                found.append([float(end) for end in enclosure(following[place], state, cells)])
            residual = np.mean(found, axis=1) - equations.values @ self.coefficients
            change = equations.correction(self.policy, residual)
            rest = residual - (equations.values - equations.steps[self.policy, np.arange(len(residual))]) @ change
            missed = abs(residual - rest).max()
            self.coefficients, self.residual = self.coefficients + change, rest
            self.doubt = np.ptp(found, axis=1) + missed * _QUADRATURE
            if missed * _QUADRATURE < max(enough, abs(rest).max()) / 4:
                return

    @functools.cached_property
    def _counts(self) -> Any:
        """The counter's value at each point. The points of one state lie side by side, from the value 0 on."""
        points, heads = self.equations.points, self.grid.heads
        found = np.zeros(len(self.policy))
        for place, head in heads.items():
            found += 0 if head.counter is None else points[head.counter.data] * (self.equations.places == place)
        return found

    @functools.cached_property
    def steps(self) -> list[Any]:
        """For each power of the counter, the solution for that gain in each step."""
        costs = (
            self._counts**power for power in range(1 + max([0, *(head.degree for head in self.grid.heads.values())]))
        )
        if self.named:
            return [self.equations.correction(self.policy, cost) for cost in costs]
        return [self.equations.optimal(np.broadcast_to(cost, self.gains.shape), True, False)[0] for cost in costs]

    def sizes(self, values: Any) -> list[float]:
        """For each power of the counter, a bound on its coefficient in the function with these values."""
        found = [0.0] * len(self.steps)
        for place, head in self.grid.heads.items():
            own = values[self.equations.places == place].reshape(-1, head.degree + 1)
            powers = np.linalg.solve(np.vander(np.arange(head.degree + 1.0), increasing=True), own.T)
            for power, row in enumerate(powers):
                found[power] = max(found[power], abs(row).max(initial=0))
        return found

    def bound(self, room: float, least: float) -> Any:
        """The coefficients, moved outward by `room` times what the residual needs, and by no less than `least`."""
        margins = (max(least, room * (size + self.doubt.max(initial=0))) for size in self.sizes(self.residual))
        return self.coefficients + self.sign * sum(margin * steps for margin, steps in zip(margins, self.steps))

    def above(self, coefficients: Any) -> Any:
        """The coefficients of an `r` with `r >= l + P r`, for the summable rule."""
        sizes = self.sizes(self.equations.values @ coefficients)
        return sum(4 * (size + max(sizes) / 8 + 1e-9) * steps for size, steps in zip(sizes, self.steps))

    def scheduler(self) -> tuple[Expr, ...] | None:
        choices = dict(zip(self.equations.owners.tolist(), self.policy.tolist()))
        return (
            tuple(self.grid.piecewise([ex.num(choices.get(n, 0)) for n in range(len(self.grid.pieces))]))
            if self.named
            else None
        )

    def at(
        self, coefficients: Any, starts: Sequence[State], outside: Sequence[Expr] | None = None
    ) -> list[tuple[Q, Q]]:
        value = wp.characteristic(self.grid.system.locations[ENTRY], self.glued(coefficients, outside))
        return [enclosure(value, state, 8 * _CELLS) for state in starts]

    def cost_of_walls(self, start: State) -> float:
        """How much the value changes between the two functions that count beyond the regions."""
        equations, rows = self.equations, np.arange(len(self.policy))
        ends = [
            self.at(equations.correction(self.policy, gains[self.policy, rows]), [start], outside)[0][0]
            for gains, outside in zip(equations.gains, equations.outside)
        ]
        return abs(float(ends[1] - ends[0]))
