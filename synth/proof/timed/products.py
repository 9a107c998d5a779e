"""One round of `v := best(b + P v)` on the rows of a packed table, in doubles.

A vector has a value for each row, and two more: 1 for the gains, and the factor of the weight outside the table. Each
entry of a product is then a sum of non-negative products, with the relative error of `packed.relative_error`, provided
that nothing underflows. `lift` sees to that, so a value is 0 only where the exact one is.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from synth.algebra.arrays import SMALLEST, Array
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.model.packing import select
from synth.model.system import System
from synth.proof.tables import packed, seam
from synth.proof.timed import rows

TINY = 1e-200


def lift(values: Array) -> None:
    """Raise each positive value to `TINY` at least. Factors down to `SMALLEST` then cannot make it underflow."""
    np.maximum(values, TINY, out=values, where=values > 0)


class Moves:
    """The steps of a system from a table's rows, as a `matrix` with a row for each choice.

    Each state has some `choices`, and may be `final`. Each choice has the `rates` of its race, and a chance of
    `leaving` for another state. `error` is that of one round.
    """

    def __init__(self, system: System, table: packed.Table, weight: Expr) -> None:
        pieces, marks, self.size, self.error, self.closed = [], [], table.count, 0.0, True
        for start, batch, at in rows.steps(system, table):
            entries, count, gaining = batch.chance.copy(), len(batch.gain), np.flatnonzero(batch.gain)
            if len(escaping := np.flatnonzero(at < 0)):
                entries[escaping] *= seam.rounded(table.layout.frame(select(batch.targets, escaping)), weight, up=True)
                at[escaping], self.closed = self.size + 1, False
            places = np.append(batch.source, gaining), np.append(at, np.full(len(gaining), self.size))
            entries = np.append(entries, batch.gain[gaining])
            pieces.append(sparse.csr_array((entries, np.array(places, np.int32)), (count, self.size + 2)))
            leaving = np.bincount(batch.source, batch.chance * (at != start + batch.owner[batch.source]), count)
            marks.append((np.bincount(batch.owner), np.bincount(batch.owner, batch.ends) > 0, batch.rate, leaving))
            self.error = max(self.error, packed.relative_error(system, int(batch.terms.max()) + 2))
        self.matrix = sparse.vstack(pieces, "csr")
        del pieces
        self.matrix.eliminate_zeros()  # so that no 0 meets an infinite value
        self.choices, self.final, self.rates, self.leaving = map(np.concatenate, zip(*marks))
        self.first = np.cumsum(self.choices) - self.choices
        self.worth = self.matrix[self.first[self.final]].sum(axis=1)
        """That of each final state, whose only choice has nothing but a gain."""

    def safe_rounds(self) -> int:
        """How many rounds may follow a `lift`."""
        if (least := self.matrix.data.min(initial=0.5)) < SMALLEST:
            raise Unsupported("a probability or a reward is outside the range of the floating-point path")
        return int(math.log(SMALLEST) / math.log(least))

    def drop_loops(self, looping: Array, factors: Array) -> None:
        """Scale each choice, and drop the steps of the `looping` states to themselves."""
        matrix, sizes = self.matrix, np.diff(self.matrix.indptr)
        matrix.data *= np.repeat(factors, sizes)
        self.safe_rounds()
        owners = np.repeat(np.repeat(np.arange(self.size, dtype=np.int32), self.choices), sizes)
        matrix.data[(matrix.indices == owners) & looping[owners]] = 0
        matrix.eliminate_zeros()

    def blocks(self, cuts: Iterable[int]) -> list[Block]:
        """They cover the rows, whatever the cuts."""
        ends = sorted({0, self.size, *(cut for cut in cuts if 0 < cut < self.size)})
        return [Block(self, slice(begin, end)) for begin, end in itertools.pairwise(ends)]


class Block:
    """Some consecutive states. The matrix has their first choices, then their second ones, and so on.

    Each such layer ends with the last state that needs it. A state before that one repeats its last choice.
    """

    def __init__(self, moves: Moves, states: slice) -> None:
        self.states, counts, first = states, moves.choices[states], moves.first[states]
        needed = np.maximum.accumulate(counts[::-1])
        sizes = (len(counts) - np.searchsorted(needed, np.arange(needed[-1]), "right")).tolist()
        chosen = [first[:size] + np.minimum(layer, counts[:size] - 1) for layer, size in enumerate(sizes)]
        self.matrix, self.size = moves.matrix[np.concatenate(chosen)], len(counts)
        self.layers = list(zip(sizes[1:], itertools.accumulate(sizes)))

    def product(self, values: Array, best: np.ufunc) -> Array:
        found = self.matrix @ values
        for size, start in self.layers:
            best(kept := found[:size], found[start : start + size], out=kept)
        return found[: self.size]
