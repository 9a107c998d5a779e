"""The learner: `linprog` proposes coefficients, and rationals confirm or repair them.

Rows and columns are scaled exactly first, because HiGHS drops coefficients that are small beside their neighbours.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from synth.base import rationals
from synth.base.rationals import Q
from synth.engines.cegis import constraints, simplex
from synth.engines.cegis.constraints import Row
from synth.engines.cegis.simplex import Point, Solution

_TINY_UNKNOWNS, _TINY_ROWS = 20, 60
_LONG_BITS = 30
_ALWAYS_EXACT = 40
_EXACT_AT_MOST = 400
_SPARSE_AT_MOST = 80
_MARGIN = 1e-8
_DOUBTFUL = 1e-6
_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


@dataclass(frozen=True)
class Proposal:
    """`tight` lists rows without slack, those of `support` first."""

    point: Point
    support: list[int]
    tight: list[int]


class Program:
    """A linear program. `scales` holds the size that each unknown is likely to have."""

    def __init__(self, rows: Sequence[Row], scales: Mapping[str, Q]) -> None:
        self.rows, self.names = rows, list(dict.fromkeys(name for row in rows for name, _ in row if name))
        self.scales = {name: scales.get(name, Q(1)) for name in self.names}

    @property
    def tiny(self) -> bool:
        """Whether rationals alone solve it in far less time than it takes to load SciPy."""
        return len(self.names) <= _TINY_UNKNOWNS and len(self.rows) <= _TINY_ROWS

    @functools.cached_property
    def floats(self) -> tuple[Any, Any]:
        """The scaled matrix, and the limit of each row."""
        import numpy as np
        from scipy.sparse import csr_array

        column = {name: index for index, name in enumerate(self.names)}
        data, indices, starts, limits = [], [], [0], []
        for row in self.rows:
            scaled = [(column[name], weight * self.scales[name]) for name, weight in row if name]
            offset = row[0][1] if row[0][0] == "" else Q(0)
            size = max([abs(weight) for _, weight in scaled] + [abs(offset) / 10**15])
            indices += [index for index, _ in scaled]
            data += [-float(weight / size) for _, weight in scaled]
            starts.append(len(data))
            limits.append(float(offset / size))
        return csr_array((data, indices, starts), shape=(len(self.rows), len(self.names))), np.array(limits)

    def propose(self, objective: Row, margin: float = 0.0) -> Proposal | None:
        import numpy as np
        from scipy.optimize import linprog

        weights, (matrix, limits) = dict(objective), self.floats
        costs = np.array([float(weights.get(name, 0) * self.scales[name]) for name in self.names])
        result: Any = linprog(
            costs / (np.abs(costs).max() or 1),
            A_ub=matrix,
            b_ub=limits - margin * (np.diff(matrix.indptr) > 1),
            bounds=(None, None),
            method="highs-ds",
            options={**_OPTIONS, "maxiter": 50 * len(self.rows) + 1000},
        )
        if result.status != 0:
            return None
        duals, slack = np.abs(result.ineqlin.marginals), np.abs(result.ineqlin.residual)
        order = np.lexsort((slack, -duals)).tolist()
        point = {name: Q(float(x)) * self.scales[name] for name, x in zip(self.names, result.x)}
        return Proposal({"": Q(1), **point}, [i for i in order if duals[i] > 0], [i for i in order if slack[i] < 1e-9])

    def admits(self, point: Point) -> bool:
        return all(simplex.value(row, point) >= 0 for row in self.rows)

    def rounded(self, point: Point, tolerance: Q) -> Point:
        """Each coefficient as the simplest rational nearby."""
        near = {name: tolerance * self.scales[name] for name in self.names}
        return {"": Q(1), **{n: rationals.simplest(point[n] - near[n], point[n] + near[n]) for n in self.names}}


def minimise(program: Program, name: str, enough: Q | None) -> Solution:
    """Minimise one unknown. The point is exactly feasible, unless it clearly stays above `enough`."""
    objective, size = ((name, Q(1)),), len(program.names)
    proposal = None if program.tiny else program.propose(objective)
    if proposal is None:
        return simplex.minimise(program.rows, program.names, objective) if size <= _ALWAYS_EXACT else Solution(None, [])
    if size > _ALWAYS_EXACT:
        if enough is not None and proposal.point[name] > enough + Q(_DOUBTFUL) * program.scales[name]:
            return Solution(proposal.point, proposal.support)
        for candidate, tolerance in ((proposal, 1e-11), (program.propose(objective, _MARGIN), _MARGIN / 100)):
            point = candidate and program.rounded(candidate.point, Q(tolerance))
            if point and (enough is None or point[name] <= enough) and program.admits(point):
                return Solution(point, proposal.support)
    if size > _EXACT_AT_MOST:
        return Solution(None, proposal.support)
    return simplex.minimise(program.rows, program.names, objective, proposal.tight)


def simplified(program: Program, point: Point, kept: str) -> Point:
    """A feasible point with few and short coefficients, and the same value of the unknown `kept`."""
    if len(program.names) > _SPARSE_AT_MOST:
        return point
    fixed = [constraints.row({"": sign * -point[kept], kept: Q(sign)}) for sign in (1, -1)]
    sizes = [((name, Q(sign)), (f"|{name}", Q(1))) for name in program.names if name != kept for sign in (1, -1)]
    scales = {**program.scales, **{f"|{name}": scale for name, scale in program.scales.items()}}
    sparse = Program([*program.rows, *filter(None, fixed), *sizes], scales)
    objective = tuple((name, 1 / scale) for name, scale in sparse.scales.items() if name.startswith("|"))
    if program.tiny:
        point = simplex.minimise(sparse.rows, sparse.names, objective).point or point
    proposal = Proposal(point, [], []) if program.tiny else sparse.propose(objective)
    if proposal is None:
        return point
    for tolerance in (Q(1, 10**3), Q(1, 10**6), Q(1, 10**11)):
        if program.admits(candidate := program.rounded(proposal.point, tolerance) | {kept: point[kept]}):
            return candidate
    if len(program.names) <= _ALWAYS_EXACT and not program.tiny:
        point = simplex.minimise(sparse.rows, sparse.names, objective, proposal.tight).point or point
    for digits in (3, 6, 9, 12, 15):
        for up in (False, True):
            candidate = {n: v if n == kept else rationals.rounded(v, digits, up) for n, v in point.items()}
            if program.admits(candidate):
                return candidate
    return point


def roughly(program: Program, point: Point, gap: str) -> Point:
    """A feasible point with short numbers, whose gap may be a little worse."""
    if max(map(rationals.bits, point.values())) > _LONG_BITS:
        for tolerance in (Q(1, 10**k) for k in (3, 4, 6, 8)):
            worse = {gap: point[gap] + abs(point[gap]) * 10 * tolerance}
            for shift in (0, 2, -2):
                near = {name: value * (1 + shift * tolerance) for name, value in point.items()}
                if program.admits(candidate := program.rounded(near, tolerance) | worse):
                    return candidate
    return point
