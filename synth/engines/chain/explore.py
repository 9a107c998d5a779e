"""Breadth-first exploration over whole NumPy frontiers.

A long counter makes frontiers narrow and many. The explorer then guesses ahead: it expands a whole box of states at
once, and afterwards keeps only what a graph search finds reachable.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from synth.algebra import expr as ex
from synth.algebra.arrays import WORD, Array
from synth.base.errors import InternalError
from synth.engines.chain import boxes
from synth.model import batches, wp
from synth.model.packing import PLACE, Index, Keys, Layout, OutOfLayout, select
from synth.model.states import FaultReached, Stepper
from synth.model.system import ENTRY, System

_NARROW = 2048
_PATIENCE = 24
_CHEAP_TO_REDO = 20_000
_LARGEST_GUESS = 2**21


@dataclass
class Rows:
    """Expanded states by their numbers, with their edges in compressed-row form."""

    numbers: Array
    sizes: Array
    targets: Array
    chances: Array
    gain: Array
    ends: Array
    diverges: Array
    short: Array
    terms: Array


class Explorer:
    """Every state that was seen has a number. Those in the region are expanded; the others are escapes."""

    def __init__(self, system: System, regions: wp.PerLocation, entries: Sequence[tuple[Any, ...]]) -> None:
        self.system, self.regions, self.initial, self.most_states = system, regions, entries, 0
        self._begin()

    def _begin(self) -> None:
        self.layout = boxes.first_layout(self.system, self.regions, self.initial)
        self.index = Index(self.layout, self.layout.pack(0, {}))
        self.stepper = batches.BatchStepper(self.system, self.layout)
        self.entries = self.index.find(self.layout.pack_states(self.system, ENTRY, self.initial), insert=True)
        self.rows: list[Rows] = []
        self.faulty: list[Array] = []
        self.states = self.edges = 0
        self.overlap = self.guessed = self.above_one = False
        self.reachable: Array | None = None

    def _widen(self, name: str, low: int, high: int) -> None:
        old, keys = self.layout, self.index.keys
        first, last = old.ranges[name]
        room = min(high - low + 1, max(0, WORD // 8 - max(-low, high)))
        self.layout = Layout({**old.ranges, name: (low - room * (low < first), high + room * (high > last))})
        # Where a variable does not matter its field stays 0, whatever the new offset.
        places = old.field(keys, PLACE)
        moved = self.layout.pack(len(places), {n: old.column(keys, n).values for n in old.fields if n != name})
        matters = np.array([name in at.names for at in self.system.locations])[places]
        moved[self.layout.fields[name][0]] += self.layout.encode(name, old.column(keys, name).values) * matters
        self.index, self.stepper.layout = Index(self.layout, moved), self.layout

    def _inside(self, keys: Keys, conditions: wp.PerLocation) -> Array:
        mask = np.ones(len(keys[0]), bool)
        if any(condition is not ex.TRUE for condition in conditions):
            for place, rows, frame in batches.by_location(self.system, self.layout, keys):
                mask[rows] = frame.mask(conditions[place])
        return mask

    def _live(self, numbers: Array) -> Array:
        return numbers[self._inside(select(self.index.stored, numbers), self.regions)]

    def _expand(self, numbers: Array, full: Callable[[], bool]) -> bool:
        """False if it had to stop early."""
        start = 0
        while start < len(numbers):
            if self.states >= len(self.entries) and full():
                return False
            some = numbers[start : start + min(self.stepper.rows, max(1, self.most_states - self.states))]
            try:
                batch = self.stepper.step(select(self.index.stored, some))
            except OutOfLayout as error:
                self._widen(error.name, error.low, error.high)
                continue
            some = some[: len(batch.gain)]
            if batch.faulty.any():
                self.faulty.append(some[batch.faulty])
                if not self.guessed:
                    self._report(int(self.faulty[-1][0]))
            order = np.argsort(batch.source.astype(np.uint16), kind="stable")
            targets = self.index.find(batch.targets, insert=True)
            sizes = np.bincount(batch.source, minlength=len(some)).astype(np.int32)
            self.rows.append(
                Rows(
                    some.astype(np.int32),
                    sizes,
                    targets[order],
                    batch.chance[order],
                    batch.gain,
                    batch.ends > 0,
                    batch.diverges > 0,
                    batch.short,
                    batch.terms.astype(np.float32),
                )
            )
            self.states, self.edges, start = self.states + len(some), self.edges + len(targets), start + len(some)
            self.above_one |= batch.above_one
            self.overlap |= batch.overlap and not self.guessed
        return True

    def _report(self, number: int) -> None:
        try:
            Stepper(self.system).step(self.layout.state(self.system, self.index.stored, number))
        except FaultReached as fault:
            raise fault.error from None
        raise InternalError("the two steppers disagree about a fault")

    def joined(self) -> Rows:
        """All rows as one. The parts are let go field by field, to keep the peak of memory low."""
        if len(self.rows) > 1:
            fields = {}
            for name in Rows.__dataclass_fields__:
                fields[name] = np.concatenate([part.__dict__.pop(name) for part in self.rows])
            self.rows = [Rows(**fields)]
        return self.rows[0]

    def _unexpanded(self) -> Array:
        pending = np.ones(self.index.count, bool)
        for part in self.rows:
            pending[part.numbers] = False
        return pending

    def _mark_reachable(self) -> Array:
        rows, count = self.joined(), self.index.count
        position = np.full(count, len(rows.numbers) + 1, np.int32)
        position[rows.numbers] = np.arange(len(rows.numbers), dtype=np.int32)
        targets = position[np.concatenate((rows.targets, self.entries))]
        starts = np.concatenate(([0], np.cumsum(rows.sizes), [len(targets)] * 2)).astype(np.int32)
        size = len(starts) - 1
        graph = csr_array((np.broadcast_to(1.0, len(targets)), targets, starts), shape=(size, size))
        reached = np.zeros(size, bool)
        reached[csgraph.breadth_first_order(graph, size - 2, return_predecessors=False)] = True
        self.reachable = np.zeros(count, bool)
        self.reachable[self.entries] = True
        self.reachable[rows.targets[np.repeat(reached[:-2], rows.sizes)]] = True
        for numbers in self.faulty:
            if self.reachable[numbers].any():
                self._report(int(numbers[self.reachable[numbers]][0]))
        return self.reachable

    def _frontier(self) -> Array:
        pending = self._unexpanded()
        return self._live(np.flatnonzero(pending & self._mark_reachable() if self.guessed else pending))

    def _guess(self, frontier: Array) -> Array:
        """The unexpanded live states of a box around the frontier, if that box is not mostly empty."""
        found = []
        for place in self.system.loops:
            keys = select(self.index.stored, frontier)
            if not (here := self.layout.field(keys, PLACE) == place).any():
                continue
            seen = self.layout.field(self.index.keys, PLACE) == place
            if self.reachable is not None:
                seen[: len(self.reachable)] &= self.reachable
            location, region = self.system.locations[place], self.regions[place]
            box = boxes.ahead(location, region, self.layout, select(self.index.keys, seen), select(keys, here))
            shape = [high - low + 1 for low, high in box.values()]
            largest = min(64 * self.states + 4096, _LARGEST_GUESS + self.states, self.most_states // 2)
            if not 0 < math.prod(shape) <= largest:
                continue
            for name, (low, high) in box.items():
                if low < self.layout.ranges[name][0] or high > self.layout.ranges[name][1]:
                    self._widen(name, min(low, self.layout.ranges[name][0]), max(high, self.layout.ranges[name][1]))
            grid = np.unravel_index(np.arange(math.prod(shape)), shape) if shape else ()
            keys = self.layout.pack(math.prod(shape), {PLACE: place, **{n: c + box[n][0] for n, c in zip(box, grid)}})
            live = [at.domain & region for at, region in zip(self.system.locations, self.regions)]
            found.append(self.index.find(select(keys, self._inside(keys, live)), insert=True))
        numbers = np.concatenate(found) if found else frontier[:0]
        return numbers[self._unexpanded()[numbers]]

    def explore(self, regions: wp.PerLocation, full: Callable[[], bool], most_states: int) -> bool:
        """Expand all reachable states of the regions, which may only grow. False if `full` ended that early."""
        self.regions, self.most_states = regions, most_states
        frontier, narrow, patience = self._frontier(), 0, _PATIENCE
        while len(frontier):
            narrow = narrow + 1 if len(frontier) < _NARROW else 0
            if narrow >= patience:
                guess, narrow, patience = self._guess(frontier), 0, 4 * max(patience, _PATIENCE)
                if len(guess) > len(frontier):
                    first, self.guessed = not self.guessed and self.states < _CHEAP_TO_REDO, True
                    complete, frontier = self._expand(guess, full), self._frontier()
                    if not complete:
                        return False
                    assert self.reachable is not None
                    if self.reachable[guess].mean() > 0.1:
                        patience = 2
                    elif first and patience < _PATIENCE * 16:  # a wrong guess would slow down all that follows
                        self._begin()
                        frontier, patience = self._frontier(), _PATIENCE * 16
                    continue
            known = self.index.count
            if not self._expand(frontier, full):
                self._frontier()
                return False
            frontier = self._live(np.arange(known, self.index.count))
            if self.guessed and not len(frontier):
                frontier = self._frontier()
        return True

    def can_grow(self, regions: wp.PerLocation) -> bool:
        """Whether wider regions hold a reachable state that is not expanded."""
        pending = np.flatnonzero(self._unexpanded() if self.reachable is None else self._unexpanded() & self.reachable)
        return bool(self._inside(select(self.index.stored, pending), regions).any())

    def release(self) -> None:
        """Free the graph. The explorer is of no more use."""
        del self.rows, self.index
