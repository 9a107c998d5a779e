"""An iterative solver for large components: GCR, preconditioned by aggregation multigrid with K-cycles (Notay).

States whose wide variables agree after halving form an aggregate, so the set-up needs no search of the graph. Single
precision suffices, since the caller refines the solution on its exact residual.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from synth.algebra.arrays import Array
from synth.engines.chain.solving import graphs, levels

_COARSEST = 200
_NARROW = 3


def _aggregates(coordinates: Iterable[Array], size: int) -> tuple[Array, list[Array]]:
    """The aggregate of each state, and the coordinates of the aggregates."""
    columns = list(coordinates)
    if wide := any(column.max() > _NARROW for column in columns):
        columns = [column >> 1 if column.max() > _NARROW else column for column in columns]
    code, count = np.zeros(size, np.int64), 1
    for column in columns if wide else columns[: len(columns) * 2 // 3]:
        if count * (width := int(column.max()) + 1) > 4 * size:
            code, column = np.unique(code, return_inverse=True)[1], np.unique(column, return_inverse=True)[1]
            count, width = int(code.max()) + 1, int(column.max()) + 1
        code *= width
        code += column
        count *= width
    if count > 4 * size:
        code = np.unique(code, return_inverse=True)[1]
    present = np.zeros(int(code.max()) + 1, bool)
    present[code] = True
    labels = (np.cumsum(present, dtype=np.int32) - 1)[code]
    member = np.empty(np.count_nonzero(present), np.int32)
    member[labels] = np.arange(size, dtype=np.int32)
    return labels, [column[member] for column in (columns if wide else columns[: len(columns) * 2 // 3])]


class Level:
    """`matrix` is the rows, columns, entries and diagonal of native/levels.py."""

    def __init__(self, matrix: tuple[Array, Array, Array, Array], coordinates: Iterable[Array]) -> None:
        self.matrix, self.size = matrix, len(matrix[3])
        self.labels, coarser = _aggregates(coordinates, self.size)
        while (count := int(self.labels.max()) + 1) > self.size / 1.5 and count > 1:
            merged, coarser = _aggregates(coarser, count)
            self.labels = merged[self.labels]
        self.count, members = count, np.empty(self.size, np.int32)
        graphs.group(
            self.labels, self.size, (np.cumsum(sizes := np.bincount(self.labels)) - sizes).astype(np.int32), members
        )
        coarse = np.zeros(count + 1, np.int32), np.empty_like(matrix[1]), np.empty_like(matrix[2]), np.zeros(count)
        levels.coarsen(*matrix, self.size, self.labels, members, np.full(count, -1, np.int32), *coarse)
        self.coarse: Callable[[Array], Array]
        if count > _COARSEST:
            below = Level(coarse, coarser)
            self.coarse = lambda b: below.iterate(b, 2 if count < self.size / 3 else 1)
            return
        dense, used = np.diag(coarse[3] * (1 + 1e-12) + 1e-300), coarse[0][-1]
        dense[np.repeat(np.arange(count), np.diff(coarse[0])), coarse[1][:used]] -= coarse[2][:used]
        inverse = np.linalg.inv(dense)
        self.coarse = lambda b: (inverse @ b).astype(np.float32)

    def iterate(self, r: Array, steps: int) -> Array:
        """Some steps of GCR from 0. The right side becomes the residual."""
        n, x = self.size, np.zeros(self.size, np.float32)
        earlier: list[tuple[Array, Array, float]] = []
        for _ in range(steps):
            z, w, gathered = np.zeros(n, np.float32), np.empty(n, np.float32), np.zeros(self.count, np.float32)
            levels.descend(*self.matrix, n, r, z, self.labels, gathered)
            levels.ascend(*self.matrix, n, r, z, self.labels, self.coarse(gathered), w)
            for old_z, old_w, old_norm in earlier:
                overlap = -levels.dot(w, old_w, n) / old_norm
                levels.add_multiples(overlap, old_z, z, overlap, old_w, w, n)
            if not 0 < (norm := levels.dot(w, w, n)) < np.inf:
                break
            length = levels.dot(w, r, n) / norm
            levels.add_multiples(length, z, x, -length, w, r, n)
            earlier.append((z, w, norm))
        return x
