"""Breadth-first exploration of packed states, by the register machine and, where that defers, by the exact stepper."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from synth.algebra import intervals
from synth.algebra.arrays import WORD, Array
from synth.base import limits
from synth.base.errors import InternalError, TooLarge, Unsupported
from synth.engines.chain.exploring import machine as m
from synth.engines.chain.exploring.assembly import Program
from synth.engines.chain.exploring.specialising import Specialised
from synth.engines.chain.solving.graph import Graph
from synth.model import batches, wp
from synth.model.packing import PLACE, Keys, Layout, OutOfLayout, select
from synth.model.states import FaultReached, Stepper
from synth.model.system import ENTRY, System

_FIRST_WIDTH = 2**10
_DIRECT_BITS = 24
_BETWEEN_PAUSES = 50_000
_BEFORE_COMPILING, _STATES_AN_INSTRUCTION = 20_000, 10
"""The states of a round after which machine code for the model is likely to repay its making."""
_ROOMY = 2**26
"""Up to this many entries, arrays grow eightfold. A copy costs more than addresses that are never used."""
_MOST_EDGES = 2**31 - 2**24
_GROUPS: dict[int, dict[str, Any]] = {
    m.STATE_ROOM: {"first": np.int32, "last": np.int32, "deferred": bool, "masses": np.float64},
    m.CHOICE_ROOM: {"starts": np.int32, "gains": np.float64, "marks": np.int32, "numbers": np.int64},
    m.EDGE_ROOM: {"targets": np.int32, "chances": np.float64},
}
_USED = {m.STATE_ROOM: m.STATES, m.CHOICE_ROOM: m.CHOICES, m.EDGE_ROOM: m.EDGES}


def _first_layout(system: System, regions: wp.PerLocation, entries: Sequence[tuple[Any, ...]]) -> Layout:
    """A guess of the ranges that the variables will take. A wrong one costs only time."""
    seen, ranges = dict(zip(system.locations[ENTRY].names, zip(*entries))), {}
    boxes = [intervals.implied(at.domain & region, {}) or {} for at, region in zip(system.locations, regions)]
    for variable in system.variables:
        if not (places := [index for index, at in enumerate(system.locations) if variable.name in at.names]):
            continue
        if set(map(type, seen.get(variable.name, ()))) - {int}:
            raise Unsupported("a state has a value that is no integer")
        ends = list(seen.get(variable.name, ()))
        if variable.low is not None and variable.high is not None and variable.high - variable.low < 2**20:
            ends += [variable.low, variable.high]
        elif variable.name in system.written:
            low, high = intervals.hull(
                [boxes[i].get(variable.name, (None, None)) for i in places if i != ENTRY] or [(None, None)]
            )
            ends += [int(low) - 1, int(high) + 1] if None not in (low, high) and high - low < _FIRST_WIDTH else []
        ranges[variable.name] = (min(ends, default=0), max(ends, default=0))
    return Layout({**ranges, PLACE: (0, len(system.locations) - 1)})


class Explorer:
    """Every state that was seen has a number. Those in the regions are expanded; the others have no choices."""

    def __init__(self, system: System, regions: wp.PerLocation, entries: Sequence[tuple[Any, ...]]) -> None:
        self.system, self.layout = system, _first_layout(system, regions, entries)
        self.program = Program(system, list(self.layout.fields))
        self.counters, self.stored = np.zeros(m.PENDING + 1, np.int64), np.zeros((0, self.layout.words), np.int64)
        self.arrays: dict[str, Array] = {
            name: np.zeros(1, kind) for group in _GROUPS.values() for name, kind in group.items()
        }
        self.counters[m.PENDING_ROOM], self.slots = 2**12, np.zeros(0, np.int32)
        self.lists, self.reals = np.zeros(4 * m.SCRATCH, np.int64), np.zeros(2 * m.SCRATCH)
        self.kinds = np.zeros(m.SCRATCH, np.uint8)
        self.flow = np.zeros(2)
        self.entries = self.numbered(self.layout.pack_states(system, ENTRY, entries))

    @property
    def states(self) -> int:
        return int(self.counters[m.EXPANDED])

    @property
    def edges(self) -> int:
        return int(self.counters[m.EDGES])

    def keys(self, numbers: Any) -> Keys:
        return [self.stored[: self.counters[m.STATES], word][numbers] for word in range(self.layout.words)]

    def _reserve(self, more: int) -> None:
        """Room for this many further states, choices and edges. Pages that nothing touches take no memory."""
        counters = self.counters
        if counters[m.EDGES] + more > _MOST_EDGES:
            raise TooLarge("a chain has too many transitions")
        for room, group in _GROUPS.items():
            if (used := int(counters[_USED[room]])) + more >= counters[room]:
                counters[room] = size = min(8 * (used + more), 2 * (used + more) + _ROOMY) + 2**16
                for name, kind in group.items():
                    old, self.arrays[name] = self.arrays[name], np.zeros(size + 1, kind)
                    if {"numbers": self.system.optimum is not None, "masses": self.flow[m.LEAST_MASS] > 0}.get(
                        name, True
                    ):
                        self.arrays[name][: used + 1] = old[: used + 1]
        states = int(counters[m.STATES])
        if len(self.stored) < counters[m.STATE_ROOM]:
            old, self.stored = self.stored, np.zeros((counters[m.STATE_ROOM], self.layout.words), np.int64)
            self.stored[:states] = old[:states]
        direct = self.layout.bits <= _DIRECT_BITS
        if not len(self.slots) or (not direct and 1.6 * (states + more) > len(self.slots)):
            bits = self.layout.bits if direct else (3 * (states + more)).bit_length()
            counters[[m.SLOT_BITS, m.DIRECT, m.WORDS, m.FIELDS]] = (
                bits,
                direct,
                self.layout.words,
                len(self.layout.fields),
            )
            self.slots = np.zeros(2**bits, np.int32)
            m.rehash(self.stored, self.slots, counters)

    def numbered(self, keys: Keys) -> Array:
        self._reserve(count := len(keys[0]))
        m.number(
            np.column_stack(keys), count, found := np.empty(count, np.int32), 0, self.stored, self.slots, self.counters
        )
        return found

    def widen(self, name: str, low: int, high: int) -> None:
        old, keys = self.layout, self.keys(slice(None))
        first, last = old.ranges[name]
        room = min((high - low + 1) * (1 if high - low > _FIRST_WIDTH else 3), max(0, WORD // 8 - max(-low, high)))
        self.layout = Layout({**old.ranges, name: (low - room * (low < first), high + room * (high > last))})
        places, moved = old.field(keys, PLACE), np.zeros((len(self.stored), self.layout.words), np.int64)
        for other, (word, _, _, _) in self.layout.fields.items():
            bits = self.layout.encode(other, old.column(keys, other).values)
            # Where a variable does not matter its field stays 0, whatever the new offset.
            moved[: len(places), word] += (
                bits if other != name else bits * np.array([name in at.names for at in self.system.locations])[places]
            )
        self.stored, self.slots = moved, np.zeros(0, np.int32)

    def inside(self, numbers: Array, conditions: wp.PerLocation) -> Array:
        mask = np.ones(len(numbers), bool)
        for place, rows, frame in batches.by_location(self.system, self.layout, self.keys(numbers)):
            mask[rows] = frame.mask(conditions[place])
        return numbers[mask]

    def _report(self, number: int) -> None:
        try:
            Stepper(self.system).steps(self.layout.state(self.system, self.keys([number]), 0))
        except FaultReached as fault:
            raise fault.error from None
        raise InternalError("the two steppers disagree about a fault")

    def _append(self, numbers: Array, batch: batches.Batch) -> None:
        if batch.faulty.any():
            self._report(int(numbers[batch.faulty][0]))
        order = np.argsort(batch.source, kind="stable")
        targets, sizes = (
            self.numbered(select(batch.targets, order)),
            np.bincount(batch.source, minlength=len(batch.gain)),
        )
        self._reserve(len(targets) + len(sizes))
        arrays, (choice, edge) = self.arrays, self.counters[[m.CHOICES, m.EDGES]]
        arrays["last"][numbers] = last = choice + np.cumsum(counts := np.bincount(batch.owner))
        arrays["first"][numbers], arrays["starts"][choice + 1 :][: len(sizes)] = last - counts, edge + np.cumsum(sizes)
        marks = (
            batch.ends * m.ENDS + batch.diverges * m.DIVERGES + batch.short * m.SHORT + (batch.terms - sizes) * m.STOP
        )
        for name, at, values in (
            ("gains", choice, batch.gain),
            ("marks", choice, marks),
            ("numbers", choice, batch.number),
            ("targets", edge, targets),
            ("chances", edge, batch.chance[order]),
        ):
            arrays[name][at : at + len(values)] = values
        if self.flow[m.LEAST_MASS]:
            masses = (arrays["masses"][numbers] / counts)[batch.owner]
            self.flow[m.EARNED] += masses @ batch.gain
            np.add.at(arrays["masses"], targets, (masses[batch.source] * batch.chance)[order])
        self.counters[[m.CHOICES, m.EDGES, m.EXPANDED]] += len(sizes), len(targets), len(numbers)
        self.counters[[m.OVERLAP, m.ABOVE_ONE]] |= batch.overlap, batch.above_one

    def _take_deferred(self, regions: wp.PerLocation, begin: int) -> None:
        numbers = begin + np.flatnonzero(self.arrays["deferred"][begin : self.counters[m.CURSOR]])
        self.arrays["deferred"][numbers], self.counters[m.DEFERRED] = False, 0
        numbers = self.inside(numbers, regions)
        stepper = batches.BatchStepper(self.system, self.layout)
        while len(numbers):
            try:
                batch = stepper.step(self.keys(numbers[: stepper.rows]))
            except OutOfLayout as error:
                self.widen(error.name, error.low, error.high)
                stepper.layout = self.layout
                continue
            self._append(numbers[: batch.count], batch)
            numbers = numbers[batch.count :]

    def explore(self, regions: wp.PerLocation, full: Callable[[], bool], most_states: int) -> bool:
        """Expand all reachable states of the regions, which may only grow. False if `full` ended that early."""
        if self.states == self.counters[m.STATES]:
            return True
        counters, (start, code, *registers) = self.counters, self.program.within(regions)
        counters[[m.CURSOR, m.START]] = 0, start
        own, worth_compiling = None, self.states + _STATES_AN_INSTRUCTION * len(code) + _BEFORE_COMPILING
        with ThreadPoolExecutor(1) as background:
            while counters[m.CURSOR] < counters[m.STATES]:
                if self.states >= len(self.entries) and full():
                    return False
                if own is None and self.states >= worth_compiling:
                    own = background.submit(Specialised, code, start)
                begin = int(counters[m.CURSOR])
                self._advance(own.result().code if own and own.done() else code, registers, most_states)
                if counters[m.DEFERRED]:
                    self._take_deferred(regions, begin)
        return True

    def _advance(self, code: Array, registers: Sequence[Array], most_states: int) -> None:
        """Run the machine up to its next pause."""
        counters, room, words = self.counters, int(self.counters[m.PENDING_ROOM]), self.layout.words
        self._reserve(2 * room + min(self.states, _BETWEEN_PAUSES))
        pause = self.states + min(self.states + 1000, _BETWEEN_PAUSES)
        counters[m.ENOUGH], limit = max(len(self.entries), min(most_states, pause)), counters[m.STATE_ROOM]
        counters[m.STATE_ROOM] = limit if counters[m.DIRECT] else min(limit, 0.7 * len(self.slots))
        state = np.array(list(self.layout.fields.values())), counters, self.stored, self.slots, *self.arrays.values()
        pending = np.empty(room * words, np.int64), np.empty(room)
        changes = np.empty(m.SCRATCH * words, np.int64)
        status = m.explore(
            code, *registers, *state, *pending, self.lists, self.reals, changes, self.kinds, self.flow, np.empty(room)
        )  # type: ignore[call-arg]
        counters[m.STATE_ROOM] = limit
        if status == m.CROWDED:
            if room > limits.SUCCESSORS:
                raise TooLarge(f"a state has more than {limits.SUCCESSORS} successors")
            counters[m.PENDING_ROOM] *= 4

    def unexpanded(self) -> Array:
        return np.flatnonzero(self.arrays["last"][: self.counters[m.STATES]] == 0)

    def graph(self) -> Graph:
        """It shares the explorer's arrays. The hash table is let go, and made again if it is needed."""
        (states, choices, edges), a = self.counters[[m.STATES, m.CHOICES, m.EDGES]], self.arrays
        self.slots = np.zeros(0, np.int32)
        picks = np.arange(choices, dtype=np.int32)
        return Graph(
            a["first"][:states],
            a["last"][:states],
            picks,
            a["starts"][: choices + 1],
            a["targets"][:edges],
            a["chances"][:edges],
            a["gains"][:choices],
            a["marks"][:choices],
        )

    def release(self) -> None:
        """Free the graph. The explorer is of no more use."""
        del self.arrays, self.stored
