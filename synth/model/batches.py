"""One step of a system from many packed states at once.

Successors and all conditions are exact. Probabilities and gains are floats with a bounded relative error.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from synth.algebra import expr as ex
from synth.algebra.arrays import SMALLEST, WORD, Array, Frame
from synth.algebra.expr import Expr
from synth.base import limits
from synth.base.errors import TooLarge, Unsupported
from synth.model import dispatch
from synth.model.packing import PLACE, Keys, Layout, select
from synth.model.system import DIVERGE, END, Action, Command, Fault, Location, Outcome, System

_EDGES_AT_ONCE = 2**18
_MOST_ROWS = 2**16
_SHORT = -3
"""The target of a branch that ends the run with a postexpectation below 1."""


@dataclass
class Batch:
    """The steps from `count` states. Each has one choice unless a scheduler has several, and they lie side by side.

    Edges lead from the choice `source` to `targets` with their `chance`. `faulty` has an entry for each state, and the
    other arrays have one for each choice.
    """

    count: int
    source: Array
    targets: Keys
    chance: Array
    faulty: Array
    owner: Array
    number: Array
    gain: Array
    ends: Array
    diverges: Array
    short: Array
    """Whether the choice can end the run with a postexpectation below 1."""
    terms: Array
    """How many branches the choice has, which bounds the additions in any sum over them."""
    overlap: bool
    above_one: bool
    """Whether any step can end the run with a postexpectation above 1."""
    rate: Array
    """The sum of the choice's rates in a race, and 1 in a system without one."""


class _Branches(NamedTuple):
    """`sums` add up when branches synchronise. Each is an array or a scalar.

    They are the change of each word of the key, the gain, the choice's position in its state, and its number.
    """

    target: int
    rows: Array
    chance: Array
    sums: list[Any]


class _Crowded(Exception):
    """A batch would have this many edges."""


class _Part:
    """Some of a batch's states."""

    def __init__(self, layout: Layout, keys: Keys, rows: Array) -> None:
        self.layout, self.keys, self.rows = layout, keys, rows
        self.frame: Frame = layout.frame(keys)

    def where(self, mask: Array) -> _Part | None:
        chosen = mask.nonzero()[0]
        if len(chosen) in (0, len(mask)):
            return self if len(chosen) else None
        return _Part(self.layout, select(self.keys, chosen), self.rows[chosen])

    def given(self, condition: Expr) -> _Part | None:
        return self if condition is ex.TRUE else self.where(self.frame.mask(condition))

    def leaves(self, tree: dispatch.Dispatch) -> Iterator[tuple[_Part, tuple[int, ...]]]:
        """Parts with the commands that they may enable."""
        if tree.name is None:
            yield self, tree.positions
            return
        values = self.frame.column(tree.name).values
        for value in np.unique(values).tolist():
            if value in tree.by_value and (part := self.where(values == value)) is not None:
                yield from part.leaves(tree.by_value[value])
        if tree.others is not None:
            yield from self.leaves(tree.others)


def roundings(system: System, terms: Any) -> Any:
    """The most roundings in an expectation over `terms` branches.

    A factor costs 3 for its weight, 3 for its reward, 1 product and 1 sum. A race divides by a sum of its own.
    """
    most = 8 * max(len(action.factors) for place in system.locations for action in place.actions) + 8
    return (terms + most) * (1 + any(place.mode == "rates" for place in system.locations))


def _concatenate(parts: list[_Branches]) -> _Branches:
    if len(parts) == 1:
        return parts[0]
    sizes = [len(part.rows) for part in parts]

    def joined(values: Sequence[Any]) -> Any:
        if not any(isinstance(value, np.ndarray) for value in values):
            return np.repeat(values, sizes) if any(values) else 0
        return np.concatenate([v if isinstance(v, np.ndarray) else np.full(n, v) for v, n in zip(values, sizes)])

    _, rows, chances, sums = zip(*parts)
    return _Branches(parts[0].target, np.concatenate(rows), np.concatenate(chances), list(map(joined, zip(*sums))))


def _product(a: _Branches, b: _Branches, count: int) -> _Branches:
    """Pair each branch of `a` with each branch of `b` from the same state."""
    order = np.argsort(b.rows.astype(np.uint16), kind="stable")
    sizes = np.bincount(b.rows, minlength=count)
    repeats = sizes[a.rows]
    ends = np.cumsum(repeats)
    if len(ends) and ends[-1] > (4 * _EDGES_AT_ONCE if count > 1 else limits.SUCCESSORS):
        raise _Crowded(int(ends[-1]))
    right = np.repeat(np.cumsum(sizes)[a.rows] - ends, repeats)
    right += np.arange(len(right))

    def paired(x: Any, y: Any) -> tuple[Any, Any]:
        return np.repeat(x, repeats) if np.ndim(x) else x, y[order][right] if np.ndim(y) else y

    chance = operator.mul(*paired(a.chance, b.chance))
    _require_range(chance)
    return _Branches(
        a.target, np.repeat(a.rows, repeats), chance, [operator.add(*paired(*p)) for p in zip(a.sums, b.sums)]
    )


def _require_range(chance: Array) -> None:
    if not SMALLEST <= chance.min(initial=1) <= chance.max(initial=1) <= 1 / SMALLEST:
        raise Unsupported("a probability or a rate is outside the range of the floating-point path")


def _at(values: Any, rows: Array) -> Any:
    return values[rows] if isinstance(values, np.ndarray) else values


class _Expansion:
    def __init__(self, system: System, layout: Layout, keys: Keys) -> None:
        self.system, self.layout, self.keys, self.count = system, layout, keys, len(keys[0])
        self.choices = np.zeros(self.count)
        self.faulty, self.scheduled = np.zeros(self.count, bool), np.zeros(self.count, bool)
        self.rent: Array | None = None
        self.branches: list[_Branches] = []
        self.above_one = False

    def _sound(self, part: _Part, faults: Sequence[Fault]) -> _Part | None:
        """Mark the states that meet a fault, and return the others."""
        if not faults:
            return part
        if any(fault.draws for fault in faults):
            raise Unsupported("samples from a wide or variable range need the exact path")
        met = part.frame.mask(ex.disj(fault.condition for fault in faults))
        if not met.any():
            return part
        self.faulty[part.rows[met]] = True
        return part.where(~met)

    def _changes(self, part: _Part, place: int, outcome: Outcome) -> list[Any]:
        layout, (before, after) = self.layout, (self.system.locations[index] for index in (place, outcome.target))
        values = {name: layout.encode(name, part.frame.integers(e)) for name, e in outcome.updates.items()}
        if before is not after:
            values |= dict.fromkeys(set(before.names) - set(after.names), 0)
            values[PLACE] = layout.encode(PLACE, outcome.target)
        changes: list[Any] = [0] * layout.words
        cleared = [0] * layout.words
        for name, bits in values.items():
            word, shift, mask, _ = layout.fields[name]
            changes[word], cleared[word] = changes[word] + bits, cleared[word] | mask << shift
        return [change - (word & mask) if mask else change for change, word, mask in zip(changes, part.keys, cleared)]

    def _outcome(self, whole: _Part, place: int, outcome: Outcome, position: Any, number: int) -> Iterator[_Branches]:
        if outcome.draws:
            raise Unsupported("samples from a wide or variable range need the exact path")
        part = whole.given(outcome.possible if outcome.weight.names else outcome.condition)
        if part is None or outcome.weight is ex.ZERO:
            return
        cases = [(outcome.target, part)]
        if outcome.target == END:
            self.above_one |= bool(part.frame.mask(ex.lt(1, outcome.worth)).any())
            tests = {_SHORT: ex.lt(outcome.worth, 1), END: ex.le(1, outcome.worth)}
            cases = [(target, some) for target, test in tests.items() if (some := part.given(test)) is not None]
        paid = outcome.reward if outcome.worth is ex.ZERO else outcome.reward + outcome.worth
        for target, some in cases:
            changes = self._changes(some, place, outcome) if target >= 0 else [0] * self.layout.words
            sums = [*changes, 0 if paid is ex.ZERO else some.frame.floats(paid), _at(position, some.rows), number]
            yield _Branches(target, some.rows, some.frame.floats(outcome.weight), sums)

    def _enabling(self, whole: _Part, factor: Sequence[Command], tree: dispatch.Dispatch) -> _Part | None:
        if tree.name is None:
            return whole.given(ex.disj(command.guard for command in factor))
        found = np.zeros(self.count, bool)
        for part, positions in whole.leaves(tree):
            found[part.rows] |= part.frame.mask(ex.disj(factor[position].guard for position in positions))
        return whole.where(found[whole.rows])

    def _action(self, whole: _Part | None, place: int, action: Action, offset: int) -> None:
        trees, named = dispatch.of(action), self.system.locations[place].mode == "scheduler"
        for factor, tree in zip(action.factors, trees) if len(trees) > 1 else ():
            whole = whole and self._enabling(whole, factor, tree)
        if whole is None:
            return
        earlier = np.ones(self.count)
        factors: list[list[_Branches]] = []
        for factor, tree, stride in zip(action.factors, trees, action.strides):
            found: list[_Branches] = []
            counted = np.zeros(self.count) if factors else self.choices.copy() if len(trees) > 1 else self.choices
            for leaf, positions in whole.leaves(tree):
                for position in positions:
                    if (part := leaf.given(factor[position].guard)) is None:
                        continue
                    if (sound := self._sound(part, factor[position].faults)) is not None:
                        marks = (counted, position * stride + offset * (not factors)) if named else (0, 0)
                        found += [b for o in factor[position].outcomes for b in self._outcome(sound, place, o, *marks)]
                    counted[part.rows] += earlier[part.rows] if factors else 1
            if len(trees) > 1:
                earlier = counted if factors else counted - self.choices
            factors.append(found)
        if len(trees) > 1:
            self.choices += earlier
        if all(factors):
            branches = factors[0] if len(factors) == 1 else [self._synchronise(factors)]
            if action.reward is not ex.ZERO:
                paid = np.zeros(self.count)
                paid[whole.rows] = whole.frame.floats(action.reward)
                for branch in branches:
                    branch.sums[-3] = branch.sums[-3] + paid[branch.rows]
            self.branches += branches

    def _synchronise(self, factors: list[list[_Branches]]) -> _Branches:
        """Halving keeps the intermediate products near the square root of the last one."""
        if len(factors) == 1:
            return _concatenate(factors[0])
        middle = len(factors) // 2
        return _product(self._synchronise(factors[:middle]), self._synchronise(factors[middle:]), self.count)

    def visit(self, whole: _Part, place: int, location: Location) -> None:
        if location.mode == "scheduler" and location.offsets[-1] >= WORD:
            raise TooLarge("a location has too many choices")
        self.scheduled[whole.rows] = location.mode == "scheduler"
        if (part := self._sound(whole, location.faults)) is None:
            return
        if location.mode == "rates":
            self.rent = np.zeros(self.count) if self.rent is None else self.rent
            self.rent[part.rows] = part.frame.floats(location.rent)
        parts = {guard: part.given(guard) for guard in dict.fromkeys(action.guard for action in location.actions)}
        for action, offset in zip(location.actions, location.offsets):
            self._action(parts[action.guard], place, action, offset)

    def batch(self) -> Batch:
        if self.choices.max(initial=0) > 2**50:
            raise TooLarge("a state has too many choices")
        sizes = np.where(self.scheduled, np.maximum(self.choices, 1), 1).astype(np.intp)
        count, first = int(sizes.sum()), np.cumsum(sizes) - sizes
        kinds = {kind: [b for b in self.branches if min(b.target, 0) == kind] for kind in (END, _SHORT, DIVERGE, 0)}
        joined = {kind: _concatenate(parts) for kind, parts in kinds.items() if parts}
        whole, gain = np.where(self.scheduled, 1, self.choices), np.zeros(count)
        if self.rent is not None:
            whole = sum((np.bincount(b.rows, b.chance, count) for b in joined.values()), np.zeros(count))
            np.divide(self.rent, whole, out=gain, where=whole > 0)
        dividing = self.rent is not None or bool(whole.max(initial=0) > 1)
        totals, number = {kind: np.zeros(count, np.intp) for kind in kinds}, np.zeros(count, np.int64)
        source, chance, targets = np.zeros(0, np.intp), np.zeros(0), [np.zeros(0, np.int64) for _ in self.keys]
        for kind, (_, rows, weights, (*changes, paid, position, numbers)) in joined.items():
            weights = weights / whole[rows] if dividing else weights
            _require_range(weights)
            at = rows if count == self.count else first[rows] + np.asarray(position, np.intp)
            totals[kind] = np.bincount(at, minlength=count)
            if np.any(numbers):
                number[at] = numbers
            if np.ndim(paid):
                gain += np.bincount(at, weights * paid, count)
            if kind == 0:
                source, chance, targets = at, weights, [word[rows] + d for word, d in zip(self.keys, changes)]
        terms = sum(totals.values())
        return Batch(
            self.count, source, targets, chance, self.faulty, np.repeat(np.arange(self.count), sizes), number, gain,
            totals[END] + totals[_SHORT] > 0, (totals[DIVERGE] > 0) | (terms == 0), totals[_SHORT] > 0,
            np.asarray(terms), dividing and self.rent is None, self.above_one,
            np.ones(count) if self.rent is None else whole,
        )  # fmt: skip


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

    def steps(self, keys: Keys) -> Iterator[tuple[int, Batch]]:
        """Those from all states, each batch with the row of its first. Small ones leave room for what is kept."""
        start = 0
        while start < len(keys[0]):
            yield start, (batch := self.step(select(keys, slice(start, start + _MOST_ROWS // 4))))
            start += batch.count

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
