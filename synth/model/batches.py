"""One step of a system from many packed states at once.

Successors and all conditions are exact. Probabilities and gains are floats with a bounded relative error.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from synth.algebra import expr as ex
from synth.algebra.arrays import SMALLEST, Array, Frame
from synth.algebra.expr import Expr
from synth.base import limits
from synth.base.errors import TooLarge, Unsupported
from synth.model import dispatch
from synth.model.packing import PLACE, Keys, Layout, select
from synth.model.system import DIVERGE, END, Action, Command, Location, Outcome, System

_EDGES_AT_ONCE = 2**18
_MOST_ROWS = 2**16


@dataclass
class Batch:
    """Edges `source -> targets` with their `chance`; the other arrays have one entry for each state."""

    source: Array
    targets: Keys
    chance: Array
    gain: Array
    ends: Array
    diverges: Array
    faulty: Array
    short: Array
    """Whether the step can end the run with a postexpectation below 1."""
    terms: Array
    """How many branches the step has, which bounds the additions in any sum over them."""
    overlap: bool
    above_one: bool
    """Whether any step can end the run with a postexpectation above 1."""


class _Branches(NamedTuple):
    """`change` is what to add to each word of the source's key."""

    target: int
    rows: Array
    chance: Array
    change: list[Any]
    gain: Any


class _Crowded(Exception):
    """A batch would have this many edges."""


class _Part:
    """Some of a batch's states."""

    def __init__(self, layout: Layout, keys: Keys, rows: Array) -> None:
        self.layout, self.keys, self.rows = layout, keys, rows
        self.frame: Frame = layout.frame(keys)

    def where(self, mask: Array) -> _Part | None:
        count = np.count_nonzero(mask)
        if count in (0, len(mask)):
            return self if count else None
        chosen = np.flatnonzero(mask)
        return _Part(self.layout, select(self.keys, chosen), self.rows[chosen])

    def candidates(self, factor: dispatch.Dispatch) -> list[Command]:
        if factor.name is None:
            return factor.others
        values = np.unique(self.frame.column(factor.name).values).tolist()
        return [*factor.others, *(command for value in values for command in factor.by_value.get(value, ()))]

    def given(self, condition: Expr) -> _Part | None:
        return self if condition is ex.TRUE else self.where(self.frame.mask(condition))


def roundings(system: System) -> int:
    """The most roundings in one branch's probability times its gain.

    A factor costs 3 for its weight, 3 for its reward, 1 product and 1 sum; the rest is a constant.
    """
    return 8 * max(len(action.factors) for place in system.locations for action in place.actions) + 8


def _concatenate(parts: list[_Branches], words: int) -> _Branches:
    def joined(values: list[Any]) -> Any:
        if not any(np.ndim(value) or value for value in values):
            return 0
        return np.concatenate([v if np.ndim(v) else np.full(len(p.rows), v) for v, p in zip(values, parts)])

    change = [joined([part.change[word] for part in parts]) for word in range(words)]
    rows, chance = np.concatenate([p.rows for p in parts]), np.concatenate([p.chance for p in parts])
    return _Branches(parts[0].target, rows, chance, change, joined([part.gain for part in parts]))


def _product(a: _Branches, b: _Branches, count: int) -> _Branches:
    """Pair each branch of `a` with each branch of `b` from the same state."""
    order = np.argsort(b.rows, kind="stable")
    sizes = np.bincount(b.rows, minlength=count)
    repeats = sizes[a.rows]
    ends = np.cumsum(repeats)
    if len(ends) and ends[-1] > (4 * _EDGES_AT_ONCE if count > 1 else limits.SUCCESSORS):
        raise _Crowded(int(ends[-1]))
    right = np.repeat(np.cumsum(sizes)[a.rows] - ends, repeats)
    right += np.arange(len(right))

    def paired(x: Any, y: Any) -> tuple[Any, Any]:
        return np.repeat(x, repeats) if np.ndim(x) else x, y[order][right] if np.ndim(y) else y

    change = [operator.add(*paired(x, y)) for x, y in zip(a.change, b.change)]
    chance = operator.mul(*paired(a.chance, b.chance))
    _require_range(chance)
    return _Branches(a.target, np.repeat(a.rows, repeats), chance, change, operator.add(*paired(a.gain, b.gain)))


def _require_range(chance: Array) -> None:
    if chance.min(initial=1) < SMALLEST:
        raise Unsupported("a probability is too small for the floating-point path")


class _Expansion:
    def __init__(self, system: System, layout: Layout, keys: Keys) -> None:
        self.system, self.layout, self.keys, self.count = system, layout, keys, len(keys[0])
        self.choices = np.zeros(self.count)
        self.faulty, self.short = np.zeros(self.count, bool), np.zeros(self.count, bool)
        self.branches: list[_Branches] = []
        self.above_one = False

    def _sound(self, part: _Part, faults: Any) -> _Part | None:
        """Mark the states that meet a fault, and return the others."""
        if not faults:
            return part
        if any(fault.draws for fault in faults):
            raise Unsupported("samples from a wide or variable range need the exact path")
        met = part.frame.mask(ex.disj(fault.condition for fault in faults))
        self.faulty[part.rows[met]] = True
        return part.where(~met)

    def _outcome(self, whole: _Part, place: int, outcome: Outcome) -> _Branches | None:
        if outcome.draws:
            raise Unsupported("samples from a wide or variable range need the exact path")
        part = whole.given(outcome.condition if outcome.weight.op == "num" else outcome.possible)
        if part is None or outcome.weight is ex.ZERO:
            return None
        layout = self.layout
        change: list[Any] = [0] * layout.words
        if outcome.target >= 0:
            before, after = (self.system.locations[index] for index in (place, outcome.target))
            values = {name: layout.encode(name, part.frame.integers(e)) for name, e in outcome.updates.items()}
            if before is not after:
                values |= dict.fromkeys(set(before.names) - set(after.names), 0)
                values[PLACE] = layout.encode(PLACE, outcome.target)
            for name, bits in values.items():
                word, shift, mask, _ = layout.fields[name]
                change[word] = change[word] + (bits - (part.keys[word] & (mask << shift)))
        elif outcome.target == END:
            self.short[part.rows] |= part.frame.mask(ex.lt(outcome.worth, 1))
            self.above_one |= bool(part.frame.mask(ex.lt(1, outcome.worth)).any())
        paid = outcome.reward + outcome.worth
        gain = 0 if paid is ex.ZERO else part.frame.floats(paid)
        return _Branches(outcome.target, part.rows, part.frame.floats(outcome.weight), change, gain)

    def _action(self, whole: _Part, place: int, action: Action) -> None:
        candidates = [whole.candidates(factor) for factor in dispatch.of(action)]
        if not all(candidates):
            return
        masks = [[whole.frame.mask(command.guard) for command in factor] for factor in candidates]
        enabled = whole.frame.mask(action.guard)
        for factor_masks in masks:
            enabled = enabled & (np.logical_or.reduce(factor_masks) if len(factor_masks) > 1 else factor_masks[0])
        if not enabled.any():
            return
        factors = []
        choices = np.ones(self.count) if len(masks) > 1 else self.choices
        for factor, factor_masks in zip(candidates, masks):
            found: list[_Branches] = []
            counted = np.zeros(self.count) if len(masks) > 1 else self.choices
            for command, mask in zip(factor, factor_masks):
                if (part := whole.where(mask & enabled)) is None:
                    continue
                counted[part.rows] += 1
                if (part := self._sound(part, command.faults)) is not None:
                    found += [b for o in command.outcomes if (b := self._outcome(part, place, o)) is not None]
            if len(masks) > 1:
                choices *= counted
            factors.append(found)
        if len(masks) > 1:
            self.choices += choices
        if all(factors):
            branches = factors[0] if len(factors) == 1 else [self._synchronise(factors)]
            if action.reward is not ex.ZERO:
                paid = np.zeros(self.count)
                paid[whole.rows] = whole.frame.floats(action.reward)
                branches = [part._replace(gain=part.gain + paid[part.rows]) for part in branches]
            self.branches += branches

    def _synchronise(self, factors: list[list[_Branches]]) -> _Branches:
        """Halving keeps the intermediate products near the square root of the last one."""
        if len(factors) == 1:
            return _concatenate(factors[0], self.layout.words)
        middle = len(factors) // 2
        return _product(self._synchronise(factors[:middle]), self._synchronise(factors[middle:]), self.count)

    def visit(self, whole: _Part, place: int, location: Location) -> None:
        if (part := self._sound(whole, location.faults)) is not None:
            for action in location.actions:
                self._action(part, place, action)

    def batch(self) -> Batch:
        count = self.count
        gain, ends, diverges = np.zeros(count), np.zeros(count), (self.choices == 0).astype(float)
        overlap = bool(self.choices.max(initial=0) > 1)
        if self.choices.max(initial=0) > 2**50:
            raise TooLarge("a state has too many choices")
        terms = np.zeros(count, np.int64)
        source, chance, targets = np.zeros(0, np.intp), np.zeros(0), [np.zeros(0, np.int64) for _ in self.keys]
        for kind in (END, DIVERGE, 0):
            parts = [part for part in self.branches if min(part.target, 0) == kind]
            if not parts:
                continue
            _, rows, weights, change, paid = parts[0] if len(parts) == 1 else _concatenate(parts, len(self.keys))
            weights = weights / self.choices[rows] if overlap else weights
            _require_range(weights)
            terms += np.bincount(rows, minlength=count)
            if np.ndim(paid):
                gain += np.bincount(rows, weights * paid, count)
            if kind == 0:
                source, chance, targets = rows, weights, [word[rows] + d for word, d in zip(self.keys, change)]
            else:
                stops = ends if kind == END else diverges
                stops += np.bincount(rows, weights, count)
        return Batch(
            source, targets, chance, gain, ends, diverges, self.faulty, self.short, terms, overlap, self.above_one
        )


def by_location(system: System, layout: Layout, keys: Keys) -> Iterator[tuple[int, Array, Frame]]:
    """Each location that has states among the keys, with their rows and their frame."""
    places = layout.field(keys, PLACE)
    for place in range(len(system.locations)):
        if len(rows := np.flatnonzero(places == place)):
            yield place, rows, layout.frame(keys if len(rows) == len(places) else select(keys, rows))


class BatchStepper:
    """Steps through keys in batches whose edges fit the processor's cache."""

    def __init__(self, system: System, layout: Layout) -> None:
        self.system, self.layout, self.rows = system, layout, 256

    def step(self, keys: Keys) -> Batch:
        """The step from the first states, as many as fit a batch. Raises `OutOfLayout` if a successor does not fit."""
        while True:
            count = min(self.rows, len(keys[0]))
            try:
                return self._step(select(keys, slice(count)))
            except _Crowded as crowded:
                if count == 1:
                    raise TooLarge(f"a state has more than {limits.SUCCESSORS} successors") from None
                self.rows = max(1, count * _EDGES_AT_ONCE // crowded.args[0])

    def _step(self, keys: Keys) -> Batch:
        expansion = _Expansion(self.system, self.layout, keys)
        whole = _Part(self.layout, keys, np.arange(len(keys[0])))
        places = self.layout.field(keys, PLACE)
        for place, location in enumerate(self.system.locations):
            if (part := whole.where(places == place)) is not None:
                expansion.visit(part, place, location)
        batch = expansion.batch()
        fitting = _EDGES_AT_ONCE * len(places) // max(1, len(batch.source))
        self.rows = max(1, min(fitting, 2 * self.rows, _MOST_ROWS))
        return batch
