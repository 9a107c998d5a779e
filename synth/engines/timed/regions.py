"""The states of a table: all that are near the start, or those to which the probability goes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from synth.algebra.arrays import Array, Frame
from synth.base.errors import OutOfLayout
from synth.engines.chain.exploring import machine
from synth.engines.chain.exploring.explorer import Explorer
from synth.engines.timed import kernels as k
from synth.engines.timed.run import Run
from synth.model.packing import PLACE
from synth.model.system import HEAD, Location, System
from synth.proof.certificate import PackedTable

_QUIET, _LONG = 500, 5000
_STRETCH, _WORTH_COMPILING = 20_000, 400_000
_AHEAD, _LEAST_AHEAD = 3, 3000
"""How many states are explored for each that probability has come to, and how many in any case."""


def _rates(head: Location, frame: Frame) -> Array:
    """The sum of the rates in each state. Synchronising commands multiply theirs."""
    found = np.zeros(frame.count)
    for action in head.actions:
        rate = frame.mask(action.guard).astype(float)
        for factor in action.factors:
            rate *= sum(frame.mask(c.guard) * frame.floats(o.weight) for c in factor for o in c.outcomes)
        found += rate
    return found


class Region:
    """An explorer that can be told where to go on. States are its numbers, and a table has only those at the head."""

    def __init__(self, run: Run, system: System) -> None:
        self.run, self.system, self.explorer = run, system, Explorer(system, run.regions, run.entries)
        self.explorer.explore(run.regions, lambda: True, 0)
        arrays = self.explorer.arrays
        self.initial = arrays["targets"][arrays["starts"][arrays["first"][self.explorer.entries]]]
        self._rates, self._flowed = np.zeros(0), False
        self.extend(0, self.initial)

    @property
    def seen(self) -> int:
        return int(self.explorer.counters[machine.STATES])

    @property
    def size(self) -> int:
        return self.explorer.states - len(self.explorer.entries)

    @property
    def closed(self) -> bool:
        return self.explorer.states == self.seen

    @property
    def exhausted(self) -> bool:
        """Whether all states of the user's region are there."""
        return self.closed or not len(self.explorer.inside(self.explorer.unexpanded(), self.run.regions))

    @property
    def full(self) -> bool:
        return not self.run.fits(self.size, self.explorer.edges)

    @property
    def overlap(self) -> bool:
        return bool(self.explorer.counters[machine.OVERLAP])

    def frame(self, states: Any) -> Frame:
        return self.explorer.layout.frame(self.explorer.keys(states))

    def expanded(self) -> Array:
        at_head = self.explorer.layout.field(self.explorer.keys(slice(None)), PLACE) == HEAD
        return np.flatnonzero(at_head & (self.explorer.arrays["last"][: self.seen] > 0)).astype(np.int32)

    def rates(self) -> Array:
        """Of all states that are seen."""
        head = self.system.locations[HEAD]
        for start in range(len(self._rates), self.seen, 2**17):
            frame = self.frame(slice(start, start + 2**17))
            self._rates = np.append(self._rates, _rates(head, frame) if head.mode == "rates" else np.ones(frame.count))
        return self._rates

    def numbered(self, columns: Mapping[str, Array]) -> Array:
        """Some states of the head by their values. They are seen from now on."""
        while True:
            try:
                count = len(next(iter(columns.values())))
                return self.explorer.numbered(self.explorer.layout.pack(count, {**columns, PLACE: HEAD}))
            except OutOfLayout as error:
                self.explorer.widen(error.name, error.low, error.high)

    def extend(self, more: float, only: Array | None = None) -> None:
        """Expand `more` states, breadth first. With `only`, those in any case, and else just what they lead to."""
        explorer, held = self.explorer, np.zeros(0, np.intp)
        if only is not None:
            held, only = explorer.unexpanded(), only[explorer.arrays["last"][only] == 0]
            explorer.arrays["last"][held] = -1  # the explorer passes over a state that seems to have choices
            explorer.arrays["last"][only] = 0
        needed = explorer.states + (0 if only is None else len(only))
        most = max(needed, int(min(explorer.states + more, self.run.most_states + len(explorer.entries))))
        # In short stretches the explorer does not compile the model, which takes a tenth of a small table's memory.
        for end in (*range(needed + _STRETCH, min(most, _WORTH_COMPILING), _STRETCH), most):
            explorer.explore(self.run.regions, lambda: explorer.states >= (needed if self.full else end), end)
        explorer.arrays["last"][held] = np.maximum(explorer.arrays["last"][held], 0)

    def within(self, steps: int) -> Array | None:
        """The states that some steps can lead to, if all of them are expanded. For a region that grew breadth first."""
        arrays, end, states = self.explorer.arrays, int(self.initial.max()) + 1, self.expanded()
        complete = min(self.explorer.unexpanded(), default=self.seen)
        farthest = np.maximum.accumulate(arrays["targets"][: self.explorer.edges])
        ends = np.maximum.accumulate(arrays["starts"][arrays["last"][:complete]])
        for _ in range(steps):
            if end > complete or end == (end := max(end, int(farthest[ends[end - 1] - 1]) + 1)):
                break
        return states[states < end] if end <= complete else None

    def _flow(self, s: Array, timed: bool, sources: Array, amounts: Any, sinks: Any) -> tuple[Array, int]:
        """The states that wake, with the last status of `kernels.spread`. Probability stays in the `sinks`."""
        mass, flags, listed = np.zeros(self.seen), np.zeros(self.seen, np.uint8), np.zeros(self.seen, np.int32)
        flags[sinks], most, before = k.ACTIVE, s[k.ENOUGH], self.size
        mass[sources], flags[sources], listed[: len(sources)], s[k.WAITERS] = amounts, k.WAITING, sources, len(sources)
        while True:
            if (size := self.seen) > len(mass):
                more = (0, 2 * size - len(mass))
                mass, flags, listed = np.pad(mass, more), np.pad(flags, more), np.pad(listed, more)
            # A closed table needs one vector and not two, and no more of this flow. So it is worth thrice the states.
            s[k.ENOUGH], a = min(most, self.size / 3 if self.closed else math.inf), self.explorer.arrays
            graph = a["first"], a["last"], a["starts"], a["targets"], a["chances"]
            status = k.spread(*graph, self.rates() if timed else np.ones(size), mass, flags, listed, np.empty(size), s)
            count = int(s[k.COUNT])
            if status != k.NEEDS_STATES or self.full:
                whole = self.closed and 3 * count >= self.size
                return self.expanded() if whole else np.sort(listed[:count]), status
            ahead = min(count // 4 + _LEAST_AHEAD, _AHEAD * count + _LEAST_AHEAD + before - self.size)
            self.extend(ahead, np.flatnonzero((mass[:size] > s[k.THRESHOLD] * 1e-5) | (flags[:size] == k.WAITING)))
            waiting = listed[count : int(s[k.WAITERS])]
            admitted = waiting[self.explorer.arrays["last"][waiting] > 0]  # the others lie outside the user's region
            listed[count : count + len(admitted)], s[k.WAITERS] = admitted, count + len(admitted)

    def likeliest(
        self, length: float, timed: bool, threshold: float, deviations: int, budget: float
    ) -> tuple[Array, bool]:
        """The states that get a probability above the threshold, and whether that is all of them within the budget."""
        s, length = np.zeros(k.SETTINGS), max(length, 1e-100)
        s[[k.THRESHOLD, k.LENGTH, k.DEVIATIONS, k.BUDGET, k.ENOUGH]] = threshold, length, deviations, budget, math.inf
        s[k.MOST_ROUNDS], s[k.PACE] = math.inf, 8 / length if timed else 1
        s[k.QUIET], self._flowed = math.inf if self._flowed else _QUIET, True  # only the first flow may end early
        states, status = self._flow(s, timed, np.unique(self.initial), 1, [])
        return states, status in (k.FINISHED, k.SATURATED)

    def around(self, states: Array, border: Array, flux: Array, threshold: float, most: float) -> Array | None:
        """With up to `most` further states: those that a `flux` into the `border` passes before it comes back.

        None if that takes many steps.
        """
        s, hot = np.zeros(k.SETTINGS), flux > threshold
        s[[k.THRESHOLD, k.LENGTH, k.BUDGET, k.PACE, k.QUIET, k.ENOUGH]] = (
            1e3 * threshold,
            1e3 * _LONG,
            math.inf,
            1,
            100,
            most,
        )
        s[k.MOST_ROUNDS] = _LONG
        found, status = self._flow(s, False, border[hot], flux[hot], states)
        return None if status == k.OVER_BUDGET else np.union1d(states, found).astype(np.int32)

    def table(self, states: Array, **others: Any) -> PackedTable:
        ranges = tuple((name, low, high) for name, (low, high) in self.explorer.layout.ranges.items())
        words = tuple(word.astype("<i8", copy=False).tobytes() for word in self.explorer.keys(states))
        return replace(PackedTable((), ranges, words, None, None), **others)
