"""Runs from their start to their value: to the end, through a time bound, or for a long while."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from synth.algebra import expr as ex
from synth.lang.problem import Horizon, Part
from synth.model.system import END, ENTRY, HEAD, System
from synth.simulation import steps
from synth.simulation.frames import Array
from synth.simulation.stacks import Stacks
from synth.simulation.steps import OUT_OF_TIME, STUCK, Mover, Runs


class Moment(NamedTuple):
    """What a watcher learns after a step: who made it, and how many runs took it."""

    mover: Mover
    going: int


def _is_milestone(count: int) -> bool:
    """Whether it is 0 or a power of 2."""
    return count & (count - 1) == 0


class Walk:
    """Takes some runs through one expectation. One that is still at a location afterwards has been cut off.

    That happens after `max_steps` steps, or once `watch` returns True.
    """

    def __init__(
        self, runs: Runs, random: np.random.Generator, max_steps: int, watch: Callable[[Moment], bool]
    ) -> None:
        self.runs, self.random, self.max_steps, self.watch = runs, random, max_steps, watch
        self.taken, self.interrupted = 0, False
        self.stacks: Stacks | None = None

    def _steps(self, system: System, rows: Array, until: float = math.inf, ending: bool = False) -> Iterator[int]:
        """Yields the number of each step. Those into the system and out of a model do not count against the limit.

        If the runs are `ending`, those that can never leave their state are taken out.
        """
        runs, mover = self.runs, Mover(system, self.runs, self.random, until)
        free = 1 + (system.locations[-1].final is not ex.FALSE)
        runs.place[rows] = ENTRY
        for count in range(self.max_steps - self.taken + free):
            if not len(rows) or self.interrupted:
                return
            mover.step(rows)
            if self.stacks is not None:
                self.stacks.settle(rows[runs.place[rows] >= 0])
            self.taken = min(self.taken + (count > 0), self.max_steps)
            self.interrupted = self.watch(Moment(mover, len(rows)))
            if ending and _is_milestone(count):  # a look costs more than a step
                steps.retire(system, runs, rows[runs.place[rows] >= 0])
            if not (going := runs.place[rows] >= 0).all():
                runs.steps[rows[~going]], rows = self.taken, rows[going]
            yield count

    def _to_the_end(self, system: System, rows: Array) -> None:
        for _ in self._steps(system, rows, ending=True):
            pass
        if system.must_end:
            self.runs.gain[self.runs.place == STUCK] = math.inf

    def _through(self, horizon: Horizon, rows: Array) -> None:
        runs, until = self.runs, 0.0
        for phase in horizon.phases:
            until += float(phase.length)
            for _ in self._steps(phase.system, rows, until):
                pass
            rows = (runs.place == OUT_OF_TIME).nonzero()[0]
        if isinstance(horizon.last, System):
            self._to_the_end(horizon.last, rows)
        else:
            runs.gain[rows] += runs.frame(rows)[horizon.last]
            runs.place[rows] = END

    def _on_average(self, system: System, rows: Array) -> None:
        """The first part of a run is left out, so that its start is forgotten: a quarter at least, and half at most."""
        runs, marks = self.runs, [(0, self.runs.gain.copy(), self.runs.time.copy())] * 2
        for count in self._steps(system, rows):
            if _is_milestone(count):
                marks = [marks[1], (count, runs.gain.copy(), runs.time.copy())]
        first, gain, time = marks[0]
        length = runs.time - time if system.locations[HEAD].mode == "rates" else max(1, self.taken - first)
        runs.gain = np.nan_to_num((runs.gain - gain) / length)
        runs.place[runs.place >= 0] = END

    def through(self, part: Part) -> None:
        """Leaves each run's value as its gain."""
        rows = np.arange(self.runs.count)
        self.stacks = None if part.recursion is None else Stacks(part.recursion, self.runs)
        with np.errstate(all="ignore"):
            if part.kind == "long run":
                self._on_average(part.system, rows)
            elif part.kind == "timed" and (horizon := part.horizon()) is not None:
                self._through(horizon, rows)
            else:
                self._to_the_end(part.system, rows)
