"""Safe floating-point bounds for `x = P x + b`, block by block in topological order.

A solution is never trusted. Its residual gives a margin `t` with `t >= residual + P t`, and `x - t` or `x + t` is then
tested as the checker will test it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array, eye_array
from scipy.sparse.linalg import splu, spsolve_triangular

from synth.algebra.arrays import LARGEST, Array
from synth.base.errors import Unsupported
from synth.engines.chain.multigrid import Level
from synth.proof.tables.packed import LEAST_VALUE

Coordinates = Callable[[Any], list[Array]]
"""The variables of some states, counted from 0."""

_SMALL_COMPONENT = 200
_BLOCK = 40_000
_DENSE = 30
_FLOOR = 1e10 * LEAST_VALUE
_REPAIRS = 4


class _Direct:
    """Sparse LU on the diagonal's pivots, which keeps the relative precision of tiny entries."""

    def __init__(self, chances: Any, ordered: bool) -> None:
        matrix = eye_array(chances.shape[0], format="csr") - chances
        if ordered and not np.any(matrix.indices > np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))):
            # Scaled here once, since SciPy would copy and scale the matrix for each right-hand side.
            diagonal = matrix.diagonal()
            if not diagonal.all():
                raise Unsupported("the chain is too stiff for double precision")
            matrix.data /= np.repeat(diagonal, np.diff(matrix.indptr))
            self.apply = lambda b: spsolve_triangular(matrix, b / diagonal, overwrite_A=True, unit_diagonal=True)
            return
        try:
            factors = splu(
                matrix.T,
                "NATURAL" if ordered else "COLAMD",
                diag_pivot_thresh=0,
                relax=1,
                panel_size=1 if ordered else 4,
            )
        except RuntimeError:
            raise Unsupported("the chain is too stiff for double precision") from None
        self.apply = lambda b: factors.solve(b, "T")

    def solve(self, b: Array, start: Array | None) -> Array:
        return self.apply(b)

    def margin(self, residual: Array) -> Array:
        return self.apply(2 * residual)


class _Iterative:
    """The margin is a multiple of the expected number of steps, so its precision is absolute."""

    def __init__(self, chances: Any, coordinates: list[Array], precision: float) -> None:
        self.level, self.precision = Level(1.0, chances, coordinates), precision
        steps = self.level.solve(np.ones(chances.shape[0]), 0.3)
        least = self.level.times(steps).min()
        if not least > 0:
            raise Unsupported("the iteration does not converge")
        self.steps = steps / least

    def solve(self, b: Array, start: Array | None) -> Array:
        x = self.level.solve(b, 1e-4 * b.max(), start)
        return self.level.solve(b, x.max() * max(self.precision / (30 * self.steps.max()), 1e-15), x)

    def margin(self, residual: Array) -> Array:
        return 1.1 * residual.max() * self.steps


def _is_thin(size: int, coordinates: list[Array]) -> bool:
    """Whether LU would fill in little: the states lie along a line, or in a small sheet."""
    widths = sorted((int(column.max() - column.min()) + 1 for column in coordinates), reverse=True)
    return size <= 3000 or size <= 100 * widths[0] or (size <= 60_000 and size <= 4 * widths[0] * (*widths, 1)[1])


def _solver(
    chances: Any, ordered: bool, coordinates: Callable[[], list[Array]], precision: float
) -> _Direct | _Iterative:
    if ordered or not precision or _is_thin(chances.shape[0], columns := coordinates()):
        return _Direct(chances, ordered)
    try:
        return _Iterative(chances, columns, precision)
    except Unsupported:
        return _Direct(chances, ordered)


def _blocks(chances: Any) -> tuple[Array | None, list[tuple[int, int, bool]]]:
    """An order in which edges lead backwards or stay within a component, and its blocks.

    A block is one large component, or a run of small ones, for which that order is a good one to eliminate in.
    """
    size = chances.shape[0]
    whole = [(0, size, False)]
    if chances.nnz > _DENSE * size:
        return None, whole
    if np.all(chances.indices >= np.repeat(np.arange(size, dtype=np.int32), np.diff(chances.indptr))):
        cuts = [*range(0, size, _BLOCK), size]  # the order of exploration is topological already
        return np.arange(size, dtype=np.int32)[::-1], [(a, b, True) for a, b in zip(cuts, cuts[1:])]
    chances.sum_duplicates()  # SciPy's search for components never returns on a graph with a double edge
    labels = csgraph.connected_components(chances, connection="strong")[1]
    sizes = np.bincount(labels)
    if sizes.max() > 0.9 * size or np.any(np.repeat(labels, np.diff(chances.indptr)) < labels[chances.indices]):
        return None, whole
    ends = np.cumsum(sizes)
    large = np.flatnonzero(sizes > _SMALL_COMPONENT)
    regular = ends[np.searchsorted(ends, np.arange(_BLOCK, size, _BLOCK))]
    cuts = np.unique(np.concatenate(([0, size], regular, ends[large], ends[large] - sizes[large]))).tolist()
    large_ends = set(ends[large].tolist())
    return np.argsort(labels, kind="stable").astype(np.int32), [
        (a, b, b not in large_ends) for a, b in zip(cuts, cuts[1:])
    ]


def _round(chances: Any, solver: _Direct | _Iterative, b: Array, x: Array, error: Array, sign: int) -> Array:
    """A bound below (sign -1) or above (sign 1) the solution, whose inequality holds beyond any rounding."""
    expected = b + chances @ x
    residual = np.abs(expected - x) + 2 * error * np.abs(expected) + _FLOOR
    for _ in range(_REPAIRS):
        bound = np.minimum(x + sign * solver.margin(residual), LARGEST if sign < 0 else np.inf)
        bound[bound < LEAST_VALUE] = 0
        miss = sign * ((b + chances @ bound) * (1 + sign * error) - bound)
        if (miss <= 0).all() and bound.max() <= LARGEST:
            return bound
        residual = 4 * (residual + np.maximum(miss, 0))
    raise Unsupported("the chain is too stiff for double precision")


def _split(
    chances: Any, order: Array | None, blocks: list[tuple[int, int, bool]]
) -> Iterator[tuple[Any, Any, Any, bool]]:
    """For each block: its states, their rows, the part of those within the block, and whether it is in order."""
    if order is None:
        yield slice(None), None, chances, False
        return
    position = np.empty(len(order), np.int32)
    position[order] = np.arange(len(order), dtype=np.int32)
    for start, end, ordered in blocks:
        rows = chances[order[start:end]]
        local = position[rows.indices] - start
        within = local >= 0
        starts = np.concatenate(([0], np.cumsum(within)))[rows.indptr].astype(np.int32)
        inner = csr_array((rows.data[within], local[within], starts), shape=(end - start,) * 2)
        yield order[start:end], rows, inner, ordered


def bounds(
    chances: Any, systems: Sequence[tuple[Array, int]], error: Array, coordinates: Coordinates, precision: float
) -> list[Array]:
    """For each right-hand side with its sign, a safe bound; the sign 0 asks for an estimate only.

    Every state must have a path out of the system. With the precision 0 nothing is solved iteratively.
    """
    results = [np.zeros(chances.shape[0]) for _ in systems]
    for states, rows, inner, ordered in _split(chances, *_blocks(chances)):
        solver = _solver(inner, ordered, lambda states=states: coordinates(states), precision)  # type: ignore[misc]
        x = None
        for result, (gains, sign) in zip(results, systems):
            b = gains[states] if rows is None else gains[states] + rows @ result
            if not b.any() and sign <= 0:
                continue
            x = solver.solve(b, x if sign > 0 else None)
            result[states] = _round(inner, solver, b, x, error[states], sign) if sign else x
    return results
