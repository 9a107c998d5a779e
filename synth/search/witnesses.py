"""Shortest paths that show a reader why: to a goal, to a fault, into a trap, or to commands that overlap.

They are found breadth first in exact arithmetic, within a budget. No verdict rests on them.
"""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from synth.algebra import expr as ex
from synth.base import rationals
from synth.base.errors import InputError
from synth.base.rationals import Q
from synth.engines.analysis import schedulers
from synth.lang.problem import Part, Question
from synth.model.states import FaultReached, State, Step, Stepper
from synth.model.system import ENTRY, System
from synth.proof import facts
from synth.report import numbers
from synth.report.paths import Path, Visit
from synth.report.results import Result
from synth.simulation import starts

_MOST_STARTS = 4096
_SHARE_FOR_SEARCHING = 2 / 3
"""The rest of the time is for reading the input."""
_LISTED_BITS = 12
"""A count without a greatest value, such as a Poisson sample, is followed until 2^-12 of its probability is left."""


def _with_named_choices(system: System) -> System:
    """A scheduler's choices have numbers, which tell the commands of a step."""
    return replace(system, locations=tuple(replace(location, mode="scheduler") for location in system.locations))


class Search:
    """Through one part of a question, from a `start` or some initial states, for `seconds` of the processor."""

    def __init__(self, question: Question, seconds: float, start: starts.State | None = None, part: int = 0) -> None:
        self.system, self.is_program = question.tasks[part].system, question.problem.language == "pgcl"
        self.deadline = time.process_time() + seconds * _SHARE_FOR_SEARCHING
        self.stepper, names = (
            Stepper(_with_named_choices(self.system), _LISTED_BITS),
            self.system.locations[ENTRY].names,
        )
        first = [{name: Q(x) for name, x in start.items()}] if start else starts.some(question, _MOST_STARTS)
        if question.tasks[part].part.recursion is not None:  # a state has no stack
            first = []
        self.parents: dict[State, tuple[State, int] | None] = {
            (ENTRY, tuple(state[name] for name in names)): None for state in first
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


def _is_true_at(question: Question, chance: Any) -> bool | None:
    """What a question about one expectation says if that has some value. None if it depends on more."""
    value = ex.substitute(question.formula.value, dict.fromkeys(question.formula.parts, ex.num(chance)))
    if value.names or any(claim.value.names or claim.infinite.names for claim in question.claims.values()):
        return None
    return all(facts.meets(s, value.data, facts.value_at(c, {}, s), c.strict) for s, c in question.claims.items())


def _is_about_paths(part: Part) -> bool:
    """Whether the paths of its system tell if its value is 0."""
    horizon = part.horizon() if part.kind == "timed" else None
    return part.kind == "total" or (horizon is not None and len(horizon.phases) == 1 and part.is_probability)


def _least_chance(system: System) -> Q:
    """It stands for any that is above 0. Where a scheduler picks the whole path, as under E and A, that is 1."""
    is_picked = system.optimum and all(o.weight is ex.ONE for at in system.locations for o in at.outcomes())
    return Q(1) if is_picked else Q(1, 10**1000)


def of_verdict(question: Question, result: Result, seconds: float) -> Path | None:
    """For one that only says that the goal can be reached, or that it can be missed."""
    formula, holds = question.formula, result.verdict == "proved"
    if len(question.tasks) != 1 or formula.filters or formula.among is not None:
        return None
    if not _is_about_paths(part := question.tasks[0].part):
        return None
    search, least = Search(question, seconds, result.witness), _least_chance(part.system)
    if part.system.must_end:
        return search.to_a_trap() if result.lower == math.inf else None
    never, rarely, mostly, surely = (_is_true_at(question, chance) for chance in (0, least, 1 - least, 1))
    if never is (not holds) and rarely is holds:
        return search.to_a_gain("that shows it" if holds else "that breaks the claim")
    is_missed = surely is (not holds) and mostly is holds and part.is_probability and part.kind == "total"
    return search.to_a_trap() if is_missed else None


def why_infinite(question: Question, result: Result) -> tuple[str, ...]:
    """A remark for an infinite reward until a goal."""
    if result.lower != math.inf or not question.direct or not (system := question.tasks[0].system).must_end:
        return ()
    is_any = system.optimum == "min" or (system.optimum == "all" and result.verdict == "proved")
    who = "" if system.optimum is None else " under every scheduler" if is_any else " under some scheduler"
    return (f"The goal can be missed{who}, and a run that never reaches it counts as an infinite reward.",)
