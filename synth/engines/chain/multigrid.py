"""An iterative solver for `(I - P) x = b`: GCR, preconditioned by aggregation multigrid with K-cycles (Notay).

States whose wide variables agree after halving form an aggregate, so the set-up needs no search of the graph.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from synth.algebra.arrays import Array

_COARSEST = 1500
_DAMPING = 0.85
_RESTART = 8
_MOST_STEPS = 2000


def _aggregates(coordinates: Sequence[Array]) -> tuple[Array, list[Array]]:
    """The aggregate of each state, and the coordinates of the aggregates."""
    halved = [column >> 1 if column.max() > 3 else column for column in coordinates]
    code, size = np.zeros(len(halved[0]), np.int64), 1
    for column in halved:
        width = int(column.max()) + 1
        if size * width > 4 * len(code):
            code = np.unique(code, return_inverse=True)[1]
            column = np.unique(column, return_inverse=True)[1]
            size, width = int(code.max()) + 1, int(column.max()) + 1
        code, size = code * width + column, size * width
    if size > 4 * len(code):
        labels = np.unique(code, return_inverse=True)[1].astype(np.int32)
    else:
        labels = (np.cumsum(np.bincount(code) > 0, dtype=np.int32) - 1)[code]
    member = np.empty(int(labels.max()) + 1, np.intp)
    member[labels] = np.arange(len(labels))
    return labels, [column[member] for column in halved]


class Level:
    """The matrix is `diagonal - chances`."""

    def __init__(self, diagonal: Any, chances: Any, coordinates: Sequence[Array], top: bool = True) -> None:
        self.diagonal, self.chances = diagonal, chances
        self.weight = _DAMPING / np.maximum(diagonal - chances.diagonal(), 1e-300)
        self.coarse: Callable[[Array], Array] | None = None
        size = chances.shape[0]
        if not top and size <= _COARSEST:
            self.exact = splu((csr_array((diagonal, (np.arange(size),) * 2)) - chances).tocsc()).solve
            return
        self.exact = None
        if not any(column.max() > 3 for column in coordinates):
            return
        labels, coarser = _aggregates(coordinates)
        count = len(coarser[0])
        if count < size / 1.7:
            self.labels = labels.astype(np.intp)
            self.gather = csr_array(
                (np.ones(size), labels, np.arange(size + 1, dtype=np.int32)), shape=(size, count)
            ).T.tocsr()
            merged = self.gather @ csr_array(
                (chances.data, labels[chances.indices], chances.indptr), shape=(size, count)
            )
            below = Level(self.gather @ np.broadcast_to(diagonal, size), merged, coarser, top=False)
            self.coarse = below.exact or (lambda r: below.iterate(r, 2 if count < size / 3 else 1))

    def times(self, x: Array) -> Array:
        product = self.chances @ x
        return np.subtract(self.diagonal * x if np.ndim(self.diagonal) else x, product, out=product)

    def precondition(self, r: Array) -> Array:
        x = self.weight * r
        if self.coarse is not None:
            rest = self.times(x)
            x += self.coarse(self.gather @ np.subtract(r, rest, out=rest))[self.labels]
            rest = self.times(x)
            np.subtract(r, rest, out=rest)
            x += np.multiply(rest, self.weight, out=rest)
        return x

    def iterate(self, b: Array, steps: int, tolerance: float = 0.0) -> Array:
        """Some steps of GCR from 0, until no entry of the residual passes the tolerance."""
        x, r = np.zeros(len(b)), b.copy()
        earlier: list[tuple[Array, Array, float]] = []
        for _ in range(steps):
            z = self.precondition(r)
            w = self.times(z)
            for old_z, old_w, old_norm in earlier:
                overlap = -(w @ old_w) / old_norm
                z, w = daxpy(old_z, z, a=overlap), daxpy(old_w, w, a=overlap)
            norm = w @ w
            if not 0 < norm < np.inf:
                break
            length = (w @ r) / norm
            x, r = daxpy(z, x, a=length), daxpy(w, r, a=-length)
            if tolerance and max(r.max(), -r.min()) <= tolerance:
                break
            earlier.append((z, w, norm))
        return x

    def solve(self, b: Array, tolerance: float, start: Array | None = None) -> Array:
        """The best solution found. It misses the tolerance if the iteration stalls."""
        x = np.zeros(len(b)) if start is None else start.copy()
        restart, best, stalls = _RESTART // 2 if self.coarse else 3 * _RESTART, np.inf, 0
        restart = min(restart, max(4, 2**24 // len(b)))
        for _ in range(_MOST_STEPS // restart):
            r = b - self.times(x)
            size, norm = np.abs(r).max(), np.abs(r).sum()
            stalls, best = (stalls + 1 if norm > 0.9 * best else 0), min(best, norm)
            if not size > tolerance or stalls > 3:
                break
            x += size * self.iterate(r / size, restart, tolerance / size)
        return x
