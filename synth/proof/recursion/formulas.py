"""Summaries as formulas.

A procedure has some *measures* `g_i >= 0` of its result. At each of its locations, a *column* has a function for the
gain until it returns, and one for the expectation of each measure. After a call, each of these is `sum of c_i * g_i` in
the measures of the procedure that was called, with `c_i >= 0` that the call does not change. So the call itself counts
`sum of c_i * h_i` in the functions `h_i` of that procedure's entry, and for the gain also the gain there. One step
then gives `F(h)`.

**Upper.** `u >= 0` and `u >= F(u)`, by induction on the number of steps.

**Lower.** `0 <= h <= F(h)`. The excess `d` of `h` over the truth has `d <= L d`, where `L` takes one step, and counts a
call as `sum of c_i * d_i` plus the true expectation of `d` after it. Tuples of ranks fall in lexicographic order along
each edge, but for some `level` ones, along which none rises. By induction on the ranks, only those count in `L`. Then
`v >= 0` with `v >= h + L v` bounds the sum of all `L^k d`, each of which is at least `d`, so `d = 0`. In `L v`, the
upper column bounds the true expectation.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.lang.problem import Side
from synth.model import wp
from synth.model.recursion import Call, Recursion
from synth.model.system import ENTRY, Outcome, System
from synth.proof.certificate import PerLoop, Summaries, SummaryColumn
from synth.proof.obligations import Obligation, Reader, at_most, require
from synth.proof.rules import safety

GAIN = 0
Column = Mapping[int, Sequence[Sequence[Expr]]]
"""By location, and then for the gain and each measure: the coefficients after a call, or else the function alone."""
Edge = tuple[int, int]
"""From a location to one that its step depends on. A call gives one to the entry, and one to where it resumes."""


@dataclass(frozen=True, eq=False)
class Layout:
    """`measures` are by exit. `invariants` hold in all reachable states."""

    recursion: Recursion
    system: System
    invariants: wp.PerLocation
    measures: Mapping[int, Sequence[Expr]]

    def width(self, index: int) -> int:
        end = self.recursion.exits[index]
        return 1 + (0 if end is None else len(self.measures[end]))

    def premise(self, index: int) -> Expr:
        """After a call, all that is known of its result holds too."""
        own = self.system.locations[index].domain & self.invariants[index]
        call = self.recursion.resumed.get(index)
        return own if call is None else own & ex.substitute(self.premise(call.exit), self.recursion.received(call))

    def function(self, column: Column, index: int, j: int) -> Expr:
        if (call := self.recursion.resumed.get(index)) is None:
            return column[index][j][0]
        measures = (ex.substitute(g, self.recursion.received(call)) for g in self.measures[call.exit])
        return ex.total(c * g for c, g in zip(column[index][j], measures))

    def across(self, call: Call, j: int, after: Column, inside: Column, with_gain: bool = True) -> Expr:
        """The value of a call, from the coefficients of one column and the functions of another."""
        gain, *means = (ex.substitute(h, self.recursion.passed(call)) for (h,) in inside[call.entry])
        total = ex.total(c * mean for c, mean in zip(after[call.resume][j], means))
        return total + gain if j == GAIN and with_gain else total

    def step(self, column: Column, index: int, j: int) -> Expr:
        """`F`. It reads only the part of the column that the step depends on."""

        def value(outcome: Outcome) -> Expr:
            own, target = outcome.reward + outcome.worth if j == GAIN else ex.ZERO, outcome.target
            if target < 0:
                return own
            if target in self.measures:
                after = (ex.ZERO, *self.measures[target])[j]
            elif (call := self.recursion.calls.get(target)) is not None:
                after = self.across(call, j, column, column)
            else:
                after = self.function(column, target, j)
            return own + ex.substitute(after, outcome.updates)

        return wp.expect(self.system.locations[index], value)

    def spread(self, v: Column, lower: Column, upper: Column, level: Set[Edge], index: int, j: int) -> Expr:
        """`L v`, or more."""

        def value(outcome: Outcome) -> Expr:
            if (call := self.recursion.calls.get(outcome.target)) is None:
                after = self.function(v, outcome.target, j) if (index, outcome.target) in level else ex.ZERO
            else:
                after = self.across(call, j, lower, v) if (index, call.entry) in level else ex.ZERO
                after += self.across(call, j, v, upper, False) if (index, call.resume) in level else ex.ZERO
            return ex.substitute(after, outcome.updates)

        return wp.expect(self.system.locations[index], value)

    def edges(self) -> Iterator[tuple[Edge, Expr, Mapping[str, Expr]]]:
        """Each with the states and draws from which it is taken, and the values of the variables at its end."""
        for index in self.recursion.stepping:
            for o in (o for o in wp.outcomes(self.system.locations[index]) if o.target >= 0):
                taken = self.premise(index) & o.possible
                if (call := self.recursion.calls.get(o.target)) is not None:
                    passed = {name: ex.substitute(e, o.updates) for name, e in self.recursion.passed(call).items()}
                    yield (index, call.entry), taken, {**o.updates, **passed}
                    yield (index, call.resume), taken, o.updates
                elif o.target not in self.measures:
                    yield (index, o.target), taken, o.updates


def invariants(read: Reader, recursion: Recursion, texts: PerLoop) -> tuple[System, list[Expr]]:
    """With the system on which `safety.obligations` shows that they hold."""
    found = read.per_loop(texts, truth=True)
    return recursion.without_stack(dict(enumerate(found))), found


class Proof:
    def __init__(self, read: Reader, recursion: Recursion, proof: Summaries) -> None:
        self.proof, self.recursion, self.read = (
            proof,
            recursion,
            read.with_names(None, proof.limit).integrated("closed"),
        )
        self.flat, known = invariants(read, recursion, proof.safety)
        exits = sorted({call.exit for call in recursion.calls.values()})
        require(len(proof.measures) == len(exits), "the summaries have the shape of the program")
        measures = {i: [read.at(read.system.locations[i], g) for g in own] for i, own in zip(exits, proof.measures)}
        self.large = ex.TRUE if proof.limit is None else ex.le(1, ex.var(proof.limit, "int"))
        self.layout = Layout(recursion, self.read.system, [one & self.large for one in known], measures)
        self.safety = known

    def _at(self, index: int, text: str) -> Expr:
        """After a call, a text reads only what the call does not change."""
        call = self.recursion.resumed.get(index)
        location = self.read.system.locations[index]
        return self.read.at(location if call is None else call.carried(location), text)

    @functools.cache  # noqa: B019
    def _column(self, texts: SummaryColumn | None) -> Column:
        layout, resumed = self.layout, self.recursion.resumed
        shape = [
            [len(layout.measures[resumed[index].exit]) if index in resumed else 1] * layout.width(index)
            for index in self.recursion.stepping
        ]
        fits = texts is not None and [list(map(len, own)) for own in texts] == shape
        require(fits, "the summaries have the shape of the program")
        pairs = zip(self.recursion.stepping, texts or ())
        return {index: [[self._at(index, text) for text in entry] for entry in own] for index, own in pairs}

    def _below(self, name: str, index: int, left: Expr, right: Expr) -> Obligation:
        return at_most(name, self.read.system.locations[index].name, self.layout.premise(index), left, right)

    def _entries(self) -> Iterator[tuple[int, int]]:
        return ((index, j) for index in self.recursion.stepping for j in range(self.layout.width(index)))

    def _signs(self, column: Column) -> Iterator[Obligation]:
        """Coefficients are judged at their call, since that uses them even where it never returns."""
        callers = {call.resume: index for index, call in self.recursion.calls.items()}
        for index, j in self._entries():
            for e in column[index][j]:
                yield self._below("a summary is non-negative", callers.get(index, index), ex.ZERO, e)

    def _ranks(self) -> Iterator[Obligation]:
        stepping, level = self.recursion.stepping, set(self.proof.level)
        require(
            all(len(own) == len(stepping) for own in self.proof.ranks), "the summaries have the shape of the program"
        )
        ranks = [{i: ex.maximum(self._at(i, text), 0) for i, text in zip(stepping, own)} for own in self.proof.ranks]
        for (index, target), taken, values in self.layout.edges():
            holds = ex.truth((index, target) in level)
            for rank in reversed(ranks):
                drop = rank[index] - ex.substitute(rank[target], values)
                holds = ex.le(1, drop) | (ex.le(0, drop) & holds)
            yield Obligation("the rank falls", self.read.system.locations[index].name, taken, holds)

    def _lower(self) -> Iterator[Obligation]:
        layout, h, level = self.layout, self._column(self.proof.lower), {edge for edge, _, _ in self.layout.edges()}
        yield from self._signs(h)
        for index, j in self._entries():
            sides = layout.function(h, index, j), layout.step(h, index, j)
            yield self._below("the lower summaries are inductive", index, *sides)
        yield from self._ranks()
        if level := level.intersection(self.proof.level):
            v, u = self._column(self.proof.sums), self._column(self.proof.upper)
            yield from self._signs(v)
            for index, j in self._entries():
                covered = layout.function(h, index, j) + layout.spread(v, h, u, level, index, j)
                yield self._below("the sums cover the lower summaries", index, covered, layout.function(v, index, j))

    def obligations(self, start: Expr) -> Iterator[Obligation]:
        layout = self.layout
        for index, own in layout.measures.items():
            yield from (self._below("a measure is non-negative", index, ex.ZERO, g) for g in own)
        if self.proof.upper is not None:
            yield from self._signs(u := self._column(self.proof.upper))
            for index, j in self._entries():
                sides = layout.step(u, index, j), layout.function(u, index, j)
                yield self._below("the upper summaries are inductive", index, *sides)
        if self.proof.lower is not None:
            yield from self._lower()
        yield from safety.obligations(self.flat, start, self.safety)

    def entry_value(self, side: Side) -> Expr:
        require(side == "lower" or self.proof.limit is None, "only a lower bound takes a limit")
        return self.layout.step(self._column(getattr(self.proof, side)), ENTRY, GAIN)
