"""The calls and returns of many runs of a recursive program."""

from __future__ import annotations

import numpy as np

from synth.model.recursion import Call, Recursion
from synth.simulation.frames import Array
from synth.simulation.steps import Runs, grouped

_CALL, _BELOW, _VALUES = 0, 1, 2
"""The columns of a record: the location of its call, the record under it, and from there on the values to restore."""


class Stacks:
    """All runs link their records in one table, so that a few deep stacks cost no room for the many shallow ones."""

    def __init__(self, recursion: Recursion, runs: Runs) -> None:
        self.recursion, self.runs, locations = recursion, runs, recursion.system.locations
        self.saved = {index: call.carried(locations[call.resume]).names for index, call in recursion.calls.items()}
        self.records = np.zeros((0, _VALUES + max(map(len, self.saved.values()), default=0)))
        self.top = np.zeros(runs.count, np.intp)
        self.free, self.free_count = np.zeros(0, np.intp), 0

    def _allocated(self, count: int) -> Array:
        if self.free_count < count:
            size, more = len(self.records), max(count, len(self.records))
            self.records = np.concatenate([self.records, np.zeros((more, self.records.shape[1]))])
            self.free = np.concatenate(
                [self.free[: self.free_count], np.arange(size, size + more), np.zeros(size, np.intp)]
            )
            self.free_count += more
        self.free_count -= count
        return self.free[self.free_count : self.free_count + count].copy()

    def _release(self, records: Array) -> None:
        self.free[self.free_count : self.free_count + len(records)] = records
        self.free_count += len(records)

    def _assign(self, rows: Array, values: dict[str, Array]) -> None:
        for name, column in values.items():
            self.runs.column(name)[rows] = column

    def _enter(self, index: int, call: Call, rows: Array) -> None:
        runs, new = self.runs, self._allocated(len(rows))
        self.records[new, _CALL], self.records[new, _BELOW], self.top[rows] = index, self.top[rows], new
        for position, name in enumerate(self.saved[index], _VALUES):
            self.records[new, position] = runs.column(name)[rows]
        self._assign(rows, {parameter: runs.column(name)[rows] for parameter, name in call.arguments.items()})
        runs.place[rows] = call.entry

    def _leave(self, rows: Array) -> None:
        runs, popped = self.runs, self.records[self.top[rows]]
        self._release(self.top[rows])
        self.top[rows] = popped[:, _BELOW]
        for index, at in grouped(popped[:, _CALL].astype(np.intp), len(self.recursion.exits)):
            call, some = self.recursion.calls[index], rows[at]
            results = {name: runs.column(source)[some] for name, source in call.stores.items()}
            self._assign(some, dict(zip(self.saved[index], popped[at, _VALUES:].T)) | results)
            runs.place[some] = call.resume

    def settle(self, rows: Array) -> None:
        """Take the runs that are at a call or at an exit on to the next location with a step of its own."""
        for index, at in grouped(self.runs.place[rows], len(self.recursion.exits)):
            if index in self.recursion.calls:
                self._enter(index, self.recursion.calls[index], rows[at])
            elif self.recursion.exits[index] == index:
                self._leave(rows[at])
