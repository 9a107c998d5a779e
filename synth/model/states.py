"""One step of a system from one state, in exact arithmetic."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from synth.algebra.evaluation import evaluator, plain
from synth.algebra.expr import Expr
from synth.algebra.printing import show_state
from synth.algebra.variables import Draw
from synth.base import limits
from synth.base.errors import InputError, TooLarge, Unsupported
from synth.base.rationals import Q
from synth.model import dispatch
from synth.model.system import DIVERGE, END, Command, Fault, Location, System

State = tuple[int, tuple[Any, ...]]
"""A location, and the values of its variables."""
_Branch = tuple[Q, int, Any, dict[str, Any]]
"""Probability, target, gain and updates."""


@dataclass
class Step:
    """`gain` is the expected reward plus the expected worth at the end."""

    successors: dict[State, Q] = field(default_factory=dict)
    gain: Q = Q(0)
    ends: Q = Q(0)
    diverges: Q = Q(0)
    choices: int = 0


class FaultReached(Exception):
    """A step met a fault. It is an input error if the state is reachable."""

    def __init__(self, fault: Fault, values: dict[str, Any]) -> None:
        super().__init__(fault.cause)
        self.error = InputError(f"{fault.cause}; this happens from the state {show_state(values)}", fault.span)


class _Sampled:
    """Expressions that read discrete draws, evaluated for each value of the draws."""

    def __init__(self, roots: Sequence[Expr], names: list[str], draws: Sequence[Draw]) -> None:
        if any(draw.term.sort != "int" for draw in draws):
            raise Unsupported("a continuous sample has infinitely many successors")
        every = names + [draw.term.data for draw in draws]
        self.ranges = [evaluator((d.low, d.high), every[: len(names) + i]) for i, d in enumerate(draws)]
        self.values = evaluator(roots, every)

    def __call__(self, state: tuple[Any, ...]) -> list[tuple[Any, list[Any]]]:
        cases: list[tuple[Any, tuple[Any, ...]]] = [(1, state)]
        for bounds in self.ranges:
            spans = [(share, case, int(low), int(high)) for share, case in cases for low, high in [bounds(case)]]
            if sum(max(0, high - low + 1) for _, _, low, high in spans) > limits.SUCCESSORS:
                raise TooLarge(f"a state has more than {limits.SUCCESSORS} successors")
            cases = [(s * Q(1, hi - lo + 1), (*case, x)) for s, case, lo, hi in spans for x in range(lo, hi + 1)]
        return [(share, self.values(case)) for share, case in cases]


class _Faults:
    def __init__(self, faults: Sequence[Fault], names: list[str]) -> None:
        self.names = names
        self.plain = [fault for fault in faults if not fault.draws]
        self.holding = evaluator([fault.condition for fault in self.plain], names)
        self.sampled = [(fault, _Sampled([fault.condition], names, fault.draws)) for fault in faults if fault.draws]

    def check(self, state: tuple[Any, ...]) -> None:
        met = list(itertools.compress(self.plain, self.holding(state)))
        met += [fault for fault, cases in self.sampled if any(holds for _, (holds,) in cases(state))]
        if met:
            raise FaultReached(met[0], dict(zip(self.names, state)))


class _Command:
    """A command, prepared for evaluation when it is first taken."""

    def __init__(self, command: Command, names: list[str]) -> None:
        self.command, self.names = command, names

    @functools.cached_property
    def faults(self) -> _Faults:
        return _Faults(self.command.faults, self.names)

    @functools.cached_property
    def groups(self) -> list[tuple[list[Any], _Sampled]]:
        """Outcomes with the same draws are evaluated together, since they share most of their terms."""
        grouped: dict[tuple[Draw, ...], list[Any]] = {}
        for outcome in self.command.outcomes:
            grouped.setdefault(outcome.draws, []).append(outcome)
        return [
            (
                group,
                _Sampled(
                    [e for o in group for e in (o.condition, o.weight, o.reward + o.worth, *o.updates.values())],
                    self.names,
                    draws,
                ),
            )
            for draws, group in grouped.items()
        ]

    def branches(self, state: tuple[Any, ...]) -> Iterator[_Branch]:
        self.faults.check(state)
        for group, cases in self.groups:
            for share, values in cases(state):
                start = 0
                for outcome in group:
                    holds, weight, gain = values[start : start + 3]
                    end = start + 3 + len(outcome.updates)
                    if holds and weight:
                        updates = dict(zip(outcome.updates, map(plain, values[start + 3 : end])))
                        yield share * weight, outcome.target, gain, updates
                    start = end


class _Factor:
    def __init__(self, commands: dispatch.Dispatch, names: list[str]) -> None:
        self.commands, self.names = commands, names
        self.slot = None if commands.name is None else names.index(commands.name)
        self.prepared: dict[Any, tuple[Any, list[_Command]]] = {}

    def _among(self, value: Any, state: tuple[Any, ...]) -> Iterator[_Command]:
        """The enabled commands of one value, or for None of the others."""
        if value not in self.prepared:
            group = self.commands.others if value is None else self.commands.by_value[value]
            guards = evaluator([command.guard for command in group], self.names)
            self.prepared[value] = guards, [_Command(command, self.names) for command in group]
        guards, commands = self.prepared[value]
        return itertools.compress(commands, guards(state))

    def enabled(self, state: tuple[Any, ...]) -> list[_Command]:
        found = list(self._among(None, state))
        if self.slot is not None and state[self.slot] in self.commands.by_value:
            found += self._among(state[self.slot], state)
        return found


class _Place:
    def __init__(self, location: Location) -> None:
        self.names = location.names
        self.faults = _Faults(location.faults, self.names)
        self.guards = evaluator([action.guard for action in location.actions], self.names)
        self.actions = [
            ([_Factor(factor, self.names) for factor in dispatch.of(action)], evaluator([action.reward], self.names))
            for action in location.actions
        ]

    def branches(self, state: tuple[Any, ...]) -> tuple[int, list[_Branch]]:
        """The number of choices, and the branches of all of them, whose weights sum to that number."""
        self.faults.check(state)
        choices = 0
        found: list[_Branch] = []
        for factors, reward in itertools.compress(self.actions, self.guards(state)):
            enabled = [factor.enabled(state) for factor in factors]
            if not all(enabled):
                continue
            choices += math.prod(map(len, enabled))
            parts = [[branch for command in factor for branch in command.branches(state)] for factor in enabled]
            if math.prod(map(len, parts)) > limits.SUCCESSORS:
                raise TooLarge(f"a state has more than {limits.SUCCESSORS} successors")
            paid = reward(state)[0]
            joint = [(p, target, gain + paid, u) for p, target, gain, u in parts[0]] if paid else parts[0]
            for part in parts[1:]:
                joint = [(p * q, target, g + h, {**u, **v}) for p, target, g, u in joint for q, _, h, v in part]
            found += joint
        return choices, found


class Stepper:
    def __init__(self, system: System) -> None:
        self.places = [_Place(location) for location in system.locations]

    def step(self, state: State) -> Step:
        """Raises `FaultReached` if the step has no meaning."""
        place = self.places[state[0]]
        choices, branches = place.branches(state[1])
        step = Step(choices=choices, diverges=Q(choices == 0))
        before = dict(zip(place.names, state[1]))
        for weight, target, gain, updates in branches:
            chance = Q(weight) / choices
            step.gain += chance * gain
            if target == END:
                step.ends += chance
            elif target == DIVERGE:
                step.diverges += chance
            else:
                values = tuple([updates[n] if n in updates else before[n] for n in self.places[target].names])
                step.successors[target, values] = step.successors.get((target, values), 0) + chance
        return step
