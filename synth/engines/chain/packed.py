"""From an explored graph to a packed table of bounds."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from synth.algebra.arrays import Array
from synth.engines.chain import blocks
from synth.engines.chain.explore import Explorer
from synth.engines.chain.solution import Solved, uses
from synth.lang.problem import Side
from synth.model import graphs
from synth.model.packing import select
from synth.proof.certificate import Beyond, Fact, PackedTable
from synth.proof.tables import packed
from synth.proof.tables.borders import Outside

_ERROR_ROOM = 3
"""The checker adds in another order, so the search allows for its rounding, for the checker's, and for the test."""


def _restricted(matrix: Any, keep: Array) -> Any:
    return matrix if keep.all() else matrix[keep][:, keep]


class Chain:
    """The linear system of the reachable states that an explorer has expanded."""

    def __init__(self, explorer: Explorer) -> None:
        rows, self.system, self.layout = explorer.joined(), explorer.system, explorer.layout
        kept: Any = slice(None) if explorer.reachable is None else explorer.reachable[rows.numbers]
        numbers, sizes, targets, chances = rows.numbers[kept], rows.sizes[kept], rows.targets, rows.chances
        if len(numbers) < len(rows.numbers):
            edges = np.repeat(kept, rows.sizes)
            targets, chances = targets[edges], chances[edges]
        self.size, self.keys = len(numbers), select(explorer.index.stored, numbers)
        self.gain, self.ends, self.diverges = rows.gain[kept], rows.ends[kept], rows.diverges[kept]
        self.short, self.above_one = rows.short[kept], explorer.above_one
        self.error = _ERROR_ROOM * packed.relative_error(self.system, rows.terms[kept])
        position = np.full(explorer.index.count, -1, np.int32)
        position[numbers] = np.arange(self.size, dtype=np.int32)
        self.entries, columns = position[explorer.entries], position[targets]
        starts = np.concatenate(([0], np.cumsum(sizes))).astype(np.int32)
        leaving = np.flatnonzero(columns < 0)
        self.closed = not len(leaving)
        self.leaving_from, self.leaving_chance = np.searchsorted(starts, leaving, "right") - 1, chances[leaving]
        self.leaving_to = select(explorer.index.stored, targets[leaving])
        if not self.closed:
            inside = columns >= 0
            chances, columns = chances[inside], columns[inside]
            starts -= np.searchsorted(leaving, starts).astype(np.int32)
        self.chances = csr_array((chances, columns, starts), shape=(self.size, self.size))

    def _escaping(self, values: Any) -> Array:
        return np.bincount(self.leaving_from, self.leaving_chance * values, self.size)

    def _coordinates(self, rows: Array) -> list[Array]:
        keys = select(self.keys, rows)
        columns = (self.layout.field(keys, name) for name in self.layout.fields)
        return [(column - column.min()).astype(np.int32 if column.max() < 2**31 else np.int64) for column in columns]

    def solve(self, outside: Outside, precision: float) -> Solved:
        escapes = self._escaping(1.0)
        beyond = packed.outside_values(self.system, self.layout, self.leaving_to, outside)
        reach = graphs.sparse_reaching(self.chances)
        endless = np.zeros(self.size, bool)
        if self.system.has_rewards or self.system.must_end:
            endless = graphs.infinite_states(
                reach, self.ends | (escapes > 0), self.diverges, self.gain > 0, self.system.must_end
            )
        unbounded = reach(endless | (self._escaping(np.isinf(beyond)) > 0))
        solved = reach((self.gain > 0) | (escapes > 0) | self.system.must_end) & ~endless
        certain = graphs.certain_states(reach, self.ends, self.short | self.diverges | (escapes > 0))
        del reach
        upper_gain = self.gain + self._escaping(np.where(np.isinf(beyond), 0, beyond))
        # Where every way to stop is worth the ceiling, the ceiling is the best upper bound, and needs no solving.
        flat = beyond[0] if len(beyond) and beyond.min() == beyond.max() < np.inf else 0
        flat *= bool(
            flat and solved.all() and np.allclose(upper_gain + flat * self.chances.sum(axis=1), flat, 1e-12, 0)
        )
        systems = [(self.gain, -1)]
        systems += [] if flat or unbounded[self.entries].all() and not endless.any() else [(upper_gain, 1)]
        systems += [] if flat or self.closed else [(escapes, 0)]
        columns = {sign: np.zeros(self.size) for _, sign in systems}
        if solved.any():
            rows = np.flatnonzero(solved)
            restricted = [(gains[solved], sign) for gains, sign in systems]
            found = blocks.bounds(
                _restricted(self.chances, solved),
                restricted,
                self.error[solved],
                lambda some: self._coordinates(rows[some]),
                precision,
            )
            for column, values in zip(columns.values(), found):
                column[solved] = values
        if np.any(certain[self.entries] & (columns[-1][self.entries] < 1)):  # it costs the checker a second pass
            columns[-1][certain] = np.maximum(columns[-1][certain], 1)
        columns[-1][endless] = np.inf
        bounds: dict[Side, Array] = {"lower": columns[-1]}
        if 1 in columns:
            bounds["upper"] = np.where(unbounded, np.inf, columns[1])
            rewarded = self.system.has_rewards or self.system.must_end
            if not rewarded and not self.above_one and (self.closed or outside.at_most_one):
                np.minimum(bounds["upper"], 1, out=bounds["upper"])
        if flat:
            return _solved(self, bounds, float(1 - columns[-1][self.entries].min() / flat))
        return _solved(self, bounds, float(columns[0][self.entries].max()) if 0 in columns else 0.0)


def _solved(chain: Chain, bounds: dict[Side, Array], escape: float) -> Solved:
    """Holds on to the table alone, so that the matrix can go before the checker runs."""
    ranges, keys = tuple((name, low, high) for name, (low, high) in chain.layout.ranges.items()), chain.keys

    def proof(facts: tuple[Fact, ...], beyond: Beyond | None) -> PackedTable:
        lower, upper = (bounds[s].astype("<f8").tobytes() if uses(facts, s) else None for s in ("lower", "upper"))
        return PackedTable(facts, ranges, tuple(word.astype("<i8").tobytes() for word in keys), lower, upper, beyond)

    values = {side: column[chain.entries].tolist() for side, column in bounds.items()}
    return Solved(dict(values), proof, chain.size, chain.closed, min(1.0, max(0.0, escape)))
