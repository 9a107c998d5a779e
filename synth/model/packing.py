"""Integer states packed into 64-bit words, and an index that numbers them."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from synth.algebra.arrays import WORD, Array, Frame, Whole
from synth.base.errors import OutOfLayout, Unsupported
from synth.model.states import State
from synth.model.system import System

PLACE = "@"
"""The field that holds the location."""
Keys = list[Array]
"""One array for each word."""

_WORD_BITS = 62
_DIRECT_BITS = 26
_MOST_PROBES = 300
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


class Layout:
    """A field of bits for each variable. Fields of variables that do not matter at a location hold 0."""

    def __init__(self, ranges: Mapping[str, tuple[int, int]]) -> None:
        self.fields: dict[str, tuple[int, int, int, int]] = {}
        self.ranges: dict[str, tuple[int, int]] = {}
        word = used = 0
        for name, (low, high) in ranges.items():
            bits = (high - low).bit_length()
            if high < low or max(abs(low), abs(low + 2**bits)) >= WORD // 2:
                raise Unsupported("a state has a value past 61 bits")
            if used + bits > _WORD_BITS:
                word, used = word + 1, 0
            self.fields[name] = (word, used, 2**bits - 1, low)
            self.ranges[name] = (low, low + 2**bits - 1)
            used += bits
        self.words = word + 1
        self.bits = word * _WORD_BITS + used

    def field(self, keys: Keys, name: str) -> Array:
        word, shift, mask, _ = self.fields[name]
        return (keys[word] >> shift) & mask

    def column(self, keys: Keys, name: str) -> Whole:
        low, high = self.ranges[name]
        values = self.field(keys, name)
        return Whole(values + low if low else values, max(abs(low), abs(high), 1))

    def frame(self, keys: Keys) -> Frame:
        return Frame(len(keys[0]), lambda name: self.column(keys, name))

    def encode(self, name: str, values: Any) -> Any:
        """Values as the bits of their field, in place within its word."""
        low, high = self.ranges[name]
        array = isinstance(values, np.ndarray)
        least, most = (values.min(initial=high), values.max(initial=low)) if array else (values, values)
        if least < low or most > high:
            raise OutOfLayout(name, min(low, int(least)), max(high, int(most)))
        return (values - low) << self.fields[name][1]

    def pack(self, count: int, columns: Mapping[str, Any]) -> Keys:
        keys = [np.zeros(count, np.int64) for _ in range(self.words)]
        for name, values in columns.items():
            keys[self.fields[name][0]] += self.encode(name, values)
        return keys

    def pack_states(self, system: System, place: int, states: Sequence[tuple[Any, ...]]) -> Keys:
        names = system.locations[place].names
        values = set(itertools.chain.from_iterable(states))
        if not all(value.denominator == 1 and abs(value) < WORD for value in values):
            raise Unsupported("a state has a value that is no 62-bit integer")
        table = np.fromiter(itertools.chain.from_iterable(states), np.int64).reshape(len(states), len(names))
        return self.pack(len(states), {PLACE: place, **dict(zip(names, table.T))})

    def state(self, system: System, keys: Keys, row: int) -> State:
        one = select(keys, slice(row, row + 1))
        place = int(self.column(one, PLACE).values[0])
        return place, tuple(int(self.column(one, name).values[0]) for name in system.locations[place].names)


def select(keys: Keys, rows: Any) -> Keys:
    return [word[rows] for word in keys]


class Index:
    """Finds the row of a key: a direct table for short keys, else linear probing."""

    def __init__(self, layout: Layout, keys: Keys) -> None:
        self.direct, self.stored, count = layout.bits <= _DIRECT_BITS, keys, len(keys[0])
        self.slots = np.zeros(2**layout.bits if self.direct else 2 ** (2 * count + 1024).bit_length(), np.int32)
        numbers, at = np.arange(1, count + 1, dtype=np.int32), self._home(keys)
        self.slots[at] = numbers
        for _ in range(_MOST_PROBES):
            if self.direct or not len(lost := np.flatnonzero(self.slots[at] != numbers)):
                return
            numbers, at = numbers[lost], (at[lost] + 1) & (len(self.slots) - 1)
            free = self.slots[at] == 0
            self.slots[at[free]] = numbers[free]
        raise Unsupported("the table repeats its states")

    def _home(self, keys: Keys) -> Array:
        if self.direct:
            return keys[0]
        mixed = keys[0].view(np.uint64) * _SCRAMBLE
        for word in keys[1:]:
            mixed = ((mixed >> np.uint64(29)) ^ mixed ^ word.view(np.uint64)) * _SCRAMBLE
        mixed = ((mixed >> np.uint64(32)) ^ mixed) * _SCRAMBLE
        return (mixed >> np.uint64(65 - len(self.slots).bit_length())).view(np.int64)

    def find(self, keys: Keys) -> Array:
        """The row of each key, or -1 for an absent one."""
        at = self._home(keys)
        numbers = np.empty(len(at), np.int32)
        rows: Any = slice(None)
        while len(at):
            numbers[rows] = found = self.slots[at] - 1
            if self.direct:
                break
            other = self.stored[0][found] != keys[0]
            for stored, word in zip(self.stored[1:], keys[1:]):
                other |= stored[found] != word
            again = np.flatnonzero(other & (found >= 0))
            rows = again if isinstance(rows, slice) else rows[again]
            keys, at = select(keys, again), (at[again] + 1) & (len(self.slots) - 1)
        return numbers
