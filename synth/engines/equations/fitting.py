"""Where no combination of some terms solves the equation, an LP finds one that meets the inequality at sampled states.

The terms may be any functions, since only their values count here. The solver says if a fit holds everywhere.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.rationals import Q
from synth.engines.analysis import floats
from synth.engines.analysis.cells import UNKNOWN
from synth.engines.cegis.templates import Template
from synth.engines.equations import samples
from synth.engines.equations.closed_forms import assembled
from synth.lang.problem import Side
from synth.model.system import ENTRY

_LARGEST, _NOISE, _TOLERANCE, _ROOM = 1e6, 1e-13, 1e-8, 1e7
_MARGINS = (0, 1e-6)
"""With the second, a fit that is tight in several rows at once survives rounding."""
_LOOSENINGS = (
    (0, 0, 2e-2),
    (0, 0, 1e-3),
    (0, 0, 1e-7),
    (0, 1 / 2, 1e-3),
    (1e-3, 0, 1e-4),
    (1 / 30, 1 / 2, 1e-2),
    (1 / 5, 1, 1e-2),
)
"""The share by which a fit is weakened, what its constant then yields, and how finely its numbers are rounded."""


class _Program:
    """Rows with a column for each unknown, and then one for the constant. Each row's sum is not to be negative."""

    def __init__(self, names: Sequence[str]) -> None:
        self.units = dict(zip(names, np.eye(len(names), len(names) + 1)))
        self.rows: list[Any] = []

    def matrix(self, e: Expr, states: samples.Columns) -> Any:
        count = len(next(iter(states.values())))
        found = floats.value(e, {name: column[:, None] for name, column in states.items()} | self.units)
        found = np.array(np.broadcast_to(found, (count, len(self.units) + 1)))
        found[:, :-1] -= found[:, -1:]
        return found

    def require(self, larger: Expr, smaller: Expr, states: samples.Columns, sign: int = 1) -> None:
        with np.errstate(all="ignore"):
            a, b = self.matrix(larger, states), self.matrix(smaller, states)
            rows = np.where(abs(a - b) <= _NOISE * (abs(a) + abs(b) + abs(b[:, -1:])), 0, (a - b) * sign)
            rows /= abs(rows).max(axis=1, keepdims=True)
        self.rows += [rows[np.isfinite(rows).all(axis=1)]]

    def least(self, costs: Any, margin: float) -> Any:
        """Each unknown is the difference of two that are not negative, and whose sizes cost a little."""
        from scipy.optimize import linprog

        rows, costs = np.concatenate(self.rows), costs / (abs(costs).max() or 1)
        left, sizes = np.hstack([-rows[:, :-1], rows[:, :-1]]), np.tile(abs(costs), 2) * 1e-6 + 1e-9
        result = linprog((np.concatenate([costs, -costs]) + sizes) * 1e4, left, rows[:, -1] - margin, bounds=(0, _ROOM))
        return None if result.status else result.x[: len(costs)] - result.x[len(costs) :]

    def admits(self, point: Sequence[Any]) -> bool:
        return bool(np.min(np.concatenate(self.rows) @ [*map(float, point), 1], initial=0) > -_TOLERANCE)


def _short(x: float, tolerance: float) -> Q:
    reach = Q(tolerance * max(abs(x), 0.1))
    return rationals.simplest(Q(x) - reach, Q(x) + reach)


def fits(
    template: Template, terms: Sequence[Expr], side: Side, starts: Sequence[Mapping[str, Any]], claim: Expr | None
) -> Iterator[list[Expr]]:
    """Ever weaker functions that hold at the samples. They are best at the `starts`, or else meet the claim there."""
    loop, places, sign = template.loop, template.loop.system.locations, 1 if side == "upper" else -1
    own = [[t for t in terms if t.names <= set(places[piece.place].names)] for piece in template.pieces]
    unknowns = [(f"{UNKNOWN}{i}.{j}", i, term) for i, some in enumerate(own) for j, term in enumerate(some)]

    def functions(values: Sequence[Expr]) -> list[Expr]:
        sums = [ex.total(x * term for x, (_, at, term) in zip(values, unknowns) if at == i) for i in range(len(own))]
        heads = assembled(template, sums)
        return [heads.get(index, ex.ZERO) for index in range(len(places))]

    f, program = functions([ex.var(name, "real") for name, _, _ in unknowns]), _Program([n for n, _, _ in unknowns])
    for index, location, live in (head for head in loop.heads() if head[2] is not ex.FALSE):
        following = loop.characteristic(index, f)
        states = samples.of(location, live, [following], _LARGEST)
        program.require(f[index], following, states, sign)
        program.require(f[index] if side == "upper" else ex.ONE, ex.ZERO, states)
    value, first = loop.characteristic(ENTRY, f), floats.columns(starts) or {"": np.zeros(1)}
    if claim is not None:
        program.require(claim, value, first, sign)
    costs = np.nan_to_num(program.matrix(value, first)[:, :-1], posinf=0, neginf=0).sum(axis=0) * sign
    tried = set()
    for margin in _MARGINS if unknowns else ():
        if (best := program.least(costs * (claim is None), margin)) is None or abs(best).max() > _ROOM / 2:
            return
        for share, offset, tolerance in _LOOSENINGS:
            point = [_short(x * (1 + sign * share), tolerance) for x in best]
            for i in (i for i, (_, _, term) in enumerate(unknowns) if term is ex.ONE and offset):
                point[i] = Q(round(2 * (float(point[i]) + sign * offset)), 2)
            if tuple(point) not in tried and any(point) and program.admits(point):
                tried.add(tuple(point))
                yield functions(list(map(ex.num, point)))
        if tried:
            return
