"""Shortest paths that show a reader why: to a goal, to a fault, into a trap, or to commands that overlap.

They are found breadth first in exact arithmetic, within a budget. No verdict rests on them.
"""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from synth.base import rationals
from synth.base.errors import InputError
from synth.engines.analysis import schedulers
from synth.model.states import FaultReached, State, Step, Stepper
from synth.model.system import ENTRY, System
from synth.report import numbers
from synth.report.paths import Path, Visit

_LISTED_BITS = 12
"""A count without a greatest value, such as a Poisson sample, is followed until 2^-12 of its probability is left."""


def _with_named_choices(system: System) -> System:
    """A scheduler's choices have numbers, which tell the commands of a step."""
    return replace(system, locations=tuple(replace(location, mode="scheduler") for location in system.locations))


class Search:
    """From some initial states, for some seconds of the processor's time."""

    def __init__(self, system: System, starts: Sequence[dict[str, Any]], is_program: bool, seconds: float) -> None:
        self.system, self.is_program, self.deadline = system, is_program, time.process_time() + seconds
        self.stepper, names = Stepper(_with_named_choices(system), _LISTED_BITS), system.locations[ENTRY].names
        self.parents: dict[State, tuple[State, int] | None] = {
            (ENTRY, tuple(start[name] for name in names)): None for start in starts
        }
        """For each state that is found, the one before it and the choice there."""

    def _explored(self) -> Iterator[tuple[State, list[Step] | InputError]]:
        queue = list(self.parents)
        for state in queue:
            if time.process_time() > self.deadline:
                return
            try:
                steps = self.stepper.steps(state)
            except FaultReached as fault:
                yield state, fault.error
                continue
            for step in steps:
                new = [successor for successor in step.successors if successor not in self.parents]
                self.parents |= dict.fromkeys(new, (state, step.choice))
                queue += new
            yield state, steps

    def _values(self, state: State) -> dict[str, Any]:
        return dict(zip(self.system.locations[state[0]].names, map(rationals.fraction, state[1])))

    def _visits(self, last: State) -> tuple[Visit, ...]:
        visits: list[Visit] = []
        state: State | None = last
        while state is not None and (state[0] != ENTRY or self.is_program):  # a model's entry only repeats its start
            before, number = self.parents[state] or (None, 0)
            origin, place = self.system.locations[before[0] if before else ENTRY], self.system.locations[state[0]]
            named = origin.mode == "scheduler" if self.is_program else before is not None and before[0] != ENTRY
            where = ("the start" if before is None else place.name) if self.is_program else ""
            visits.append(Visit(self._values(state), where, schedulers.name(origin, number, False) if named else ""))
            state = before
        return tuple(reversed(visits))

    def _path(self, last: State, purpose: str, ending: str = "") -> Path:
        visits = self._visits(last)
        return Path(f"A shortest path {purpose}, of {numbers.counted(len(visits) - 1, 'step')}", visits, ending)

    def to_a_gain(self, purpose: str) -> Path | None:
        """To a state whose step ends the run with some worth, or pays."""
        for state, steps in self._explored():
            if isinstance(steps, list) and any(step.gain > 0 for step in steps):
                ending = "From there, the next step can give a value above 0."
                return self._path(state, purpose, ending * self.is_program)
        return None

    def to_the_fault(self, known: InputError) -> tuple[InputError, Path] | None:
        """The same fault, perhaps in another state."""
        for state, error in self._explored():
            if isinstance(error, InputError) and (error.file, error.line, error.column) == (
                known.file,
                known.line,
                known.column,
            ):
                return error, self._path(state, "to that state")
        return None

    def to_a_trap(self) -> Path | None:
        """To a state of a model from which no path leads to the goal. States that are not explored count as hopeful."""
        sources: dict[State, list[State]] = defaultdict(list)
        doubtful: dict[State, None] = {}
        for count, (state, steps) in enumerate(self._explored(), 1):
            if isinstance(steps, list) and not any(step.ends if self.system.must_end else step.gain for step in steps):
                doubtful[state] = None
                for successor in {successor for step in steps for successor in step.successors}:
                    sources[successor].append(state)
            is_time_to_look = count & (count - 1) == 0 or count == len(self.parents)
            if is_time_to_look and (trap := self._first_trap(doubtful, sources)) is not None:
                return self._path(trap, "to a state from which the goal cannot be reached")
        return None

    def _first_trap(self, doubtful: dict[State, None], sources: dict[State, list[State]]) -> State | None:
        hopeful = [state for state in self.parents if state not in doubtful]
        left = dict(doubtful)
        for state in hopeful:
            for source in sources.get(state, ()):
                if source in left:
                    del left[source]
                    hopeful.append(source)
        return next((state for state in left if state[0] != ENTRY), None)

    def overlap(self) -> str | None:
        """Names the commands of the first state that enables several."""
        for state, steps in self._explored():
            if isinstance(steps, list) and len(steps) > 1:
                location = self.system.locations[state[0]]
                names = [schedulers.name(location, step.choice, with_lines=True) for step in steps]
                listed = (
                    f"{', '.join(names[:-1])} and {names[-1]}"
                    if len(names) <= 4
                    else f"{', '.join(names[:3])} and {len(names) - 3} more"
                )
                return f"the commands {listed} overlap in the state {numbers.state(self._values(state))}"
        return None
