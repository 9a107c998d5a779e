"""One step of a system from one state, in exact arithmetic."""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from synth.algebra.evaluation import evaluator, plain
from synth.algebra.expr import Expr
from synth.algebra.printing import show_state
from synth.algebra.variables import Draw
from synth.base import limits
from synth.base.errors import TooLarge, Unsupported
from synth.base.rationals import Q
from synth.model import dispatch, listing
from synth.model.system import DIVERGE, END, Command, Fault, Location, System

State = tuple[int, tuple[Any, ...]]
"""A location, and the values of its variables."""
_Branch = tuple[Q, int, Any, dict[str, Any]]
"""Probability, target, gain and updates."""


@dataclass
class Step:
    """`gain` is the expected reward plus the expected worth at the end. `choice` is the scheduler's, or 0.

    `lost` is the probability that is not listed, of which nothing is known. `rate` is that of leaving the state.
    """

    successors: dict[State, Q] = field(default_factory=dict)
    gain: Q = Q(0)
    ends: Q = Q(0)
    diverges: Q = Q(0)
    choice: int = 0
    lost: Q = Q(0)
    rate: Q = Q(1)


class FaultReached(Exception):
    """A step met a fault. It is an input error if the state is reachable."""

    def __init__(self, fault: Fault, values: dict[str, Any]) -> None:
        super().__init__(fault.cause)
        self.error = fault.error(f"; this happens from the state {show_state(values)}")


class _Sampled:
    """Expressions that read discrete draws, evaluated for each listed value of the draws."""

    def __init__(self, roots: Sequence[Expr], names: list[str], draws: Sequence[Draw], bits: int) -> None:
        if any(draw.term.sort != "int" or (draw.law != "uniform" and not bits) for draw in draws):
            raise Unsupported("a continuous sample has infinitely many successors")
        every, self.bits = names + [draw.term.data for draw in draws], bits
        self.laws = [(d.law, evaluator(d.valid, every[: len(names) + i])) for i, d in enumerate(draws)]
        self.values = evaluator(roots, every)

    def _listed(self, law: str, given: list[Any]) -> list[tuple[int, Q]]:
        return listing.uniform(*given) if law == "uniform" else listing.counting(law, tuple(given), self.bits)

    def __call__(self, state: tuple[Any, ...]) -> list[tuple[Any, list[Any]]]:
        cases: list[tuple[Any, tuple[Any, ...]]] = [(1, state)]
        for law, given in self.laws:
            longer = ((share * p, (*case, x)) for share, case in cases for x, p in self._listed(law, given(case)))
            if len(found := list(itertools.islice(longer, limits.SUCCESSORS + 1))) > limits.SUCCESSORS:
                raise TooLarge(f"a state has more than {limits.SUCCESSORS} successors")
            cases = found
        return [(share, self.values(case)) for share, case in cases]


class _Faults:
    def __init__(self, faults: Sequence[Fault], names: list[str], bits: int) -> None:
        self.names = names
        self.plain = [fault for fault in faults if not fault.draws]
        self.holding = evaluator([fault.condition for fault in self.plain], names)
        self.sampled = [
            (fault, _Sampled([fault.condition], names, fault.draws, bits)) for fault in faults if fault.draws
        ]

    def check(self, state: tuple[Any, ...]) -> None:
        met = list(itertools.compress(self.plain, self.holding(state)))
        met += [fault for fault, cases in self.sampled if any(holds for _, (holds,) in cases(state))]
        if met:
            raise FaultReached(met[0], dict(zip(self.names, state)))


class _Command:
    """A command, prepared for evaluation when it is first taken."""

    def __init__(self, command: Command, names: list[str], bits: int) -> None:
        self.command, self.names, self.bits = command, names, bits

    @functools.cached_property
    def faults(self) -> _Faults:
        return _Faults(self.command.faults, self.names, self.bits)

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
                    self.bits,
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
    def __init__(self, commands: Sequence[Command], tree: dispatch.Dispatch, names: list[str], bits: int) -> None:
        self.tree, self.names = tree, names
        self.commands = [_Command(command, names, bits) for command in commands]
        self.guards: dict[dispatch.Dispatch, Any] = {}

    def enabled(self, state: tuple[Any, ...], tree: dispatch.Dispatch | None) -> list[int]:
        """Positions of commands."""
        if tree is None:
            return []
        if tree.name is not None:
            return self.enabled(state, tree.by_value.get(state[self.names.index(tree.name)])) + self.enabled(
                state, tree.others
            )
        if tree not in self.guards:
            self.guards[tree] = evaluator([self.commands[i].command.guard for i in tree.positions], self.names)
        return list(itertools.compress(tree.positions, self.guards[tree](state)))


def _joint(parts: Sequence[list[_Branch]], paid: Any) -> list[_Branch]:
    if math.prod(map(len, parts)) > limits.SUCCESSORS:
        raise TooLarge(f"a state has more than {limits.SUCCESSORS} successors")
    joint = [(p, target, gain + paid, u) for p, target, gain, u in parts[0]] if paid else parts[0]
    for part in parts[1:]:
        joint = [(p * q, target, g + h, {**u, **v}) for p, target, g, u in joint for q, _, h, v in part]
    return joint


class _Place:
    def __init__(self, location: Location, bits: int) -> None:
        self.location, self.names = location, location.names
        self.faults, self.rent = _Faults(location.faults, self.names, bits), evaluator([location.rent], self.names)
        self.truncated = any(draw.law != "uniform" for outcome in location.outcomes() for draw in outcome.draws)
        self.guards = evaluator([action.guard for action in location.actions], self.names)
        self.actions = [
            (
                action,
                offset,
                evaluator([action.reward], self.names),
                [_Factor(*pair, self.names, bits) for pair in zip(action.factors, dispatch.of(action))],
            )
            for action, offset in zip(location.actions, location.offsets)
        ]

    def choices(self, state: tuple[Any, ...]) -> dict[int, list[_Branch]]:
        """The branches of each choice by its number. Without a scheduler, all go under the number 0."""
        self.faults.check(state)
        found: dict[int, list[_Branch]] = {}
        for action, offset, reward, factors in itertools.compress(self.actions, self.guards(state)):
            enabled = [factor.enabled(state, factor.tree) for factor in factors]
            if not all(enabled):
                continue
            parts = [
                {i: list(f.commands[i].branches(state)) for i in positions} for f, positions in zip(factors, enabled)
            ]
            if self.location.mode != "scheduler":
                found.setdefault(0, []).extend(_joint([sum(part.values(), []) for part in parts], reward(state)[0]))
                continue
            if math.prod(map(len, enabled)) > limits.SUCCESSORS:
                raise TooLarge(f"a state has more than {limits.SUCCESSORS} choices")
            for positions in itertools.product(*enabled):
                number = offset + sum(map(operator.mul, positions, action.strides))
                found[number] = _joint([part[i] for part, i in zip(parts, positions)], reward(state)[0])
        return found


class Stepper:
    """`overlap` becomes true once a fair die has had to take a choice.

    With some `bits`, a sample that is not uniform is listed until at most `2^-bits` of its probability is left.
    """

    def __init__(self, system: System, bits: int = 0) -> None:
        self.places = [_Place(location, bits) for location in system.locations]
        self.overlap = False

    def _step(self, place: _Place, values: tuple[Any, ...], number: int, branches: list[_Branch]) -> Step:
        # The weights of a choice sum to 1, so dividing by the total serves a fair die as well as a race.
        whole, before = Q(sum([branch[0] for branch in branches])), dict(zip(place.names, values))
        lost, whole = (1 - whole, Q(1)) if place.truncated else (Q(0), whole)  # only pGCL has samples, and no die
        if not whole:
            return Step(diverges=Q(1), choice=number, rate=Q(0))
        self.overlap |= whole > 1 and place.location.mode == "uniform"
        step = Step(gain=place.rent(values)[0] / whole, choice=number, lost=lost)
        step.rate = whole if place.location.mode == "rates" else Q(1)
        for weight, target, gain, updates in branches:
            chance = weight / whole
            step.gain += chance * gain
            if target == END:
                step.ends += chance
            elif target == DIVERGE:
                step.diverges += chance
            else:
                after = tuple([updates[n] if n in updates else before[n] for n in self.places[target].names])
                step.successors[target, after] = step.successors.get((target, after), 0) + chance
        return step

    def steps(self, state: State) -> list[Step]:
        """One for each choice of a scheduler, or else just one. Raises `FaultReached` if a step has no meaning."""
        place = self.places[state[0]]
        return [self._step(place, state[1], *choice) for choice in (place.choices(state[1]) or {0: []}).items()]
