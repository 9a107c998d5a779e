"""One random step of many runs. Where a scheduler has several choices, each is taken with the same probability."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw
from synth.model.system import ENTRY, Action, Command, Fault, Location, Outcome, System
from synth.report import numbers
from synth.simulation.frames import Array, Frame, constant

STUCK, OUT_OF_TIME, OVERFLOWN = -3, -4, -5
"""Where a run can be besides a location, `END` and `DIVERGE`: in a state that it can never leave, at the end of its
time, or past the range of floats."""
_EXACT_INTEGERS = 2.0**53
_FEW_OPTIONS = 8


class Runs:
    """The states of some runs, and what each has gained in how much time. All start at the entry."""

    def __init__(self, columns: Mapping[str, Array], count: int) -> None:
        self.columns, self.count = dict(columns), count
        self.place, self.steps = np.full(count, ENTRY, np.int32), np.zeros(count, np.int64)
        self.gain, self.time = np.zeros(count), np.zeros(count)
        self.rounded = False
        """Whether an integer has grown too long for a float."""

    def column(self, name: str) -> Array:
        if name not in self.columns:
            self.columns[name] = np.zeros(self.count)
        return self.columns[name]

    def frame(self, rows: Array) -> Frame:
        return Frame(rows, lambda e: self.column(e.data)[rows])


def grouped(labels: Array, count: int) -> Iterator[tuple[int, Array]]:
    """Each label from 0 to below `count` that occurs, with its positions."""
    if count <= _FEW_OPTIONS:
        return ((label, at) for label in range(count) if len(at := (labels == label).nonzero()[0]))
    order = np.argsort(labels.astype(np.min_scalar_type(count)), kind="stable")
    ends = np.searchsorted(labels[order], np.arange(count + 1))
    return ((label, order[ends[label] : ends[label + 1]]) for label in np.diff(ends).nonzero()[0].tolist())


class _Bundle:
    """Outcomes under one condition, among which the odds are the same in every state."""

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        first = outcomes[0]
        self.outcomes, self.draws, self.condition = outcomes, first.draws, first.condition
        self.weight = ex.total(outcome.weight for outcome in outcomes)
        self.odds = [1.0] if first.weight.names else [abs(constant(outcome.weight)) for outcome in outcomes]


def _bundles(command: Command) -> list[_Bundle]:
    alike: dict[object, list[Outcome]] = {}
    for index, outcome in enumerate(command.outcomes):
        alike.setdefault(index if outcome.weight.names else (outcome.draws, outcome.condition), []).append(outcome)
    return [_Bundle(outcomes) for outcomes in alike.values()]


@functools.cache
def _bundled(system: System) -> dict[int, list[_Bundle]]:
    """By the identity of each command."""
    return {id(command): _bundles(command) for location in system.locations for command in location.commands()}


def _weight(frame: Frame, condition: Expr, weight: Expr) -> Any:
    """A negative one is a fault, which shows when its command is taken."""
    size = abs(frame[weight])
    return np.where(frame[condition], size, 0.0) if weight.names else frame[condition] * size


class _Samples:
    """The draws of one step. Outcomes that begin with the same draws see the same values."""

    def __init__(self, frame: Frame, random: np.random.Generator) -> None:
        self.frames: dict[tuple[Draw, ...], Frame] = {(): frame}
        self.random = random

    def __getitem__(self, draws: tuple[Draw, ...]) -> Frame:
        if draws not in self.frames:
            self.frames[draws] = self[draws[:-1]].sampling(draws[-1], self.random)
        return self.frames[draws]


class Mover:
    """Moves runs through a system. In continuous time they stop when their clock shows `until`."""

    def __init__(self, system: System, runs: Runs, random: np.random.Generator, until: float = math.inf) -> None:
        self.system, self.runs, self.random, self.until = system, runs, random, until
        self.location, self.bundles = system.locations[ENTRY], _bundled(system)
        self.updates: list[tuple[str, Array, Any]] = []
        self.choice = 0
        """The number of the last choice that was taken, which tells a single run's."""

    def step(self, rows: Array) -> None:
        """Raises an input error if a run meets a fault."""
        for index, at in grouped(self.runs.place[rows], len(self.system.locations)):
            self.location = self.system.locations[index]
            self._leave(self.runs.frame(rows[at]))
        for name, moved, values in self.updates:  # only now, since all expressions read the state before the step
            self.runs.column(name)[moved] = values
        self.updates.clear()

    def _pick(self, weights: Sequence[Any], count: int) -> Iterator[tuple[int, Array]]:
        """Each option with the positions that take it. Where all weights are 0, none is taken."""
        if len(weights) == 1 and not np.ndim(weights[0]):
            return iter([(0, np.arange(count))] if weights[0] else [])
        if not any(isinstance(weight, np.ndarray) for weight in weights) and len(weights) > _FEW_OPTIONS:
            ends = np.cumsum(weights)
            return grouped(np.searchsorted(ends, self.random.random(count) * ends[-1], "right"), len(weights))
        mark, labels, end = self.random.random(count) * sum(weights), np.zeros(count, np.int32), 0.0
        for weight in weights:
            end = end + weight
            labels += mark >= end
        return grouped(labels, len(weights))

    def _require_sound(self, samples: _Samples, faults: Sequence[Fault]) -> None:
        for fault in faults:
            # A mean needs no split into signs.
            if not fault.of_sign and np.any((frame := samples[fault.draws])[fault.condition]):
                at = int(np.argmax(frame.each(fault.condition)))
                state = {variable.name: frame[variable.term][at] for variable in self.location.variables}
                raise fault.error(f"; this happens from the state {numbers.state(state)}")

    def _share(self, frame: Frame, command: Command) -> Any:
        """A command's weight among those of its factor."""
        enabled = frame[command.guard]
        if not enabled.any():
            return 0.0
        if self.location.mode != "rates":
            return enabled * 1.0
        return np.where(enabled, sum(_weight(frame, b.condition, b.weight) for b in self.bundles[id(command)]), 0.0)

    def _leave(self, frame: Frame) -> None:
        location, samples = self.location, _Samples(frame, self.random)
        self._require_sound(samples, location.faults)
        if location.offsets[-1] == 1 and location.actions[0].enabled is ex.TRUE and location.mode != "rates":
            self._take(samples, next(location.commands()))  # as in most of pGCL, where faults read the same draws
            return
        shares = [[[self._share(frame, c) for c in factor] for factor in action.factors] for action in location.actions]
        weights = [
            functools.reduce(operator.mul, map(sum, factors), frame[action.guard])
            for action, factors in zip(location.actions, shares)
        ]
        self.runs.place[frame.rows] = STUCK
        if location.mode == "rates":
            in_time = self._wait(frame, sum(weights))
            weights = weights if in_time.all() else [weight * in_time for weight in weights]
        for index, at in self._pick(weights, len(frame)):
            self.choice = location.offsets[index]
            self._act(frame.part(at), location.actions[index], shares[index], at)

    def _wait(self, frame: Frame, rate: Any) -> Array:
        """Let the time until the next step pass. True for the runs that then take it."""
        runs, rows = self.runs, frame.rows
        delay = np.where(frame[self.location.final], 0.0, self.random.standard_exponential(len(frame)) / rate)
        left = self.until - runs.time[rows]
        late, spent = delay > left, np.minimum(delay, left)
        spent[np.isinf(spent)] = 0  # a deadlock that pays has a loop
        runs.time[rows] += spent
        if self.location.rent is not ex.ZERO:
            runs.gain[rows] += frame[self.location.rent] * spent
        runs.place[rows[late]] = OUT_OF_TIME
        return ~late

    def _act(self, frame: Frame, action: Action, shares: list[list[Any]], at: Array) -> None:
        if action.reward is not ex.ZERO:
            self.runs.gain[frame.rows] += frame[action.reward]
        for factor, weights, stride in zip(action.factors, shares, action.strides):
            own = [1.0] if len(factor) == 1 else [weight[at] if np.ndim(weight) else weight for weight in weights]
            for position, some in self._pick(own, len(frame)):
                self.choice += position * stride
                self._take(_Samples(frame.part(some), self.random), factor[position])

    def _take(self, samples: _Samples, command: Command) -> None:
        self._require_sound(samples, command.faults)
        bundles = self.bundles[id(command)]
        weights = [_weight(samples[bundle.draws], bundle.condition, bundle.weight) for bundle in bundles]
        for index, at in self._pick(weights, len(samples[()])):
            bundle = bundles[index]
            frame = samples[bundle.draws].part(at)
            for position, some in self._pick(bundle.odds, len(frame)):
                self._apply(frame.part(some), bundle.outcomes[position])

    def _apply(self, frame: Frame, outcome: Outcome) -> None:
        runs, rows = self.runs, frame.rows
        runs.place[rows] = outcome.target
        for amount in (outcome.reward, outcome.worth):
            if amount is not ex.ZERO:
                runs.gain[rows] += self._finite(frame, amount)
        for name, value in outcome.updates.items():
            self.updates.append((name, rows, self._finite(frame, value)))

    def _finite(self, frame: Frame, e: Expr) -> Any:
        values = frame[e]
        if abs(values).max() < _EXACT_INTEGERS:
            return values
        self.runs.rounded |= e.sort == "int"
        lost = ~np.isfinite(frame.each(e))
        self.runs.place[frame.rows[lost]] = OVERFLOWN
        return np.where(lost, 0.0, values)


def _resting(frame: Frame, index: int, location: Location) -> tuple[Any, Any]:
    """Where no step changes the state or costs anything, and where some step pays."""
    moves, pays = frame[location.rent] < 0, frame[location.rent] > 0
    for action in location.actions:
        enabled = frame[action.enabled]
        moves, pays = moves | enabled & (frame[action.reward] < 0), pays | enabled & (frame[action.reward] > 0)
        for command in (command for factor in action.factors for command in factor) if enabled.any() else ():
            ready = enabled & frame[command.guard]
            for outcome in command.outcomes if ready.any() else ():
                if outcome.draws:
                    moves = moves | ready
                    continue
                changes = [frame[value] != frame[ex.var(name, value.sort)] for name, value in outcome.updates.items()]
                leaves = functools.reduce(
                    operator.or_, changes, (outcome.target != index) | (frame[outcome.reward] < 0)
                )
                possible = ready & frame[outcome.condition] & (frame[outcome.weight] != 0)
                moves, pays = moves | possible & leaves, pays | possible & (frame[outcome.reward] > 0)
    return ~moves, pays


def retire(system: System, runs: Runs, rows: Array) -> None:
    """Mark the runs that can never leave their state. One that is paid there gains without bound."""
    for index, at in grouped(runs.place[rows], len(system.locations)):
        frame = runs.frame(rows[at])
        rests, pays = (np.broadcast_to(mask, len(at)) for mask in _resting(frame, index, system.locations[index]))
        runs.place[frame.rows[rests]] = STUCK
        runs.gain[frame.rows[rests & pays]] = math.inf
