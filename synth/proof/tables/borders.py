"""What exact and packed tables share: the initial states, and the bounds beyond the table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show_state
from synth.base import rationals
from synth.lang.problem import Side, Task
from synth.proof import facts
from synth.proof.certificate import Beyond
from synth.proof.facts import Goal
from synth.proof.obligations import Obligation, Reader, require
from synth.proof.rules import far as far_rule
from synth.proof.rules import park


@dataclass(frozen=True)
class Outside:
    """An upper bound on states outside a table: at each location, `values` where `covered` holds, else infinity.

    `far` has further bounds, on either side, that are glued to the table.
    """

    covered: Sequence[Expr]
    values: Sequence[Expr]
    far: Sequence[far_rule.Formula] = ()

    @property
    def at_most_one(self) -> bool:
        return all(c is ex.TRUE and ex.le(value, 1) is ex.TRUE for c, value in zip(self.covered, self.values))


def outside(read: Reader, beyond: Beyond | None) -> Outside:
    count, beyond = len(read.system.locations), beyond or Beyond(())
    far = [far_rule.Formula.read(read, one) for one in beyond.far]
    if beyond.tail is not None:
        return Outside(read.per_loop(beyond.tail.invariants, truth=True), read.per_loop(beyond.tail.functions), far)
    if beyond.ceiling is not None:
        return Outside([ex.TRUE] * count, [_ceiling(beyond.ceiling)] * count, far)
    return Outside([ex.FALSE] * count, [ex.ZERO] * count, far)


def _ceiling(text: str) -> Expr:
    require(text != "inf", "the ceiling is a non-negative number")
    return ex.num(rationals.from_ratio(text))


def obligations(read: Reader, start: Expr, beyond: Beyond) -> Iterator[Obligation]:
    """Those for the bounds beyond the table. A tail need not cover any initial state."""
    for far in beyond.far:
        yield from far_rule.obligations(read, far)
    if beyond.tail is not None:
        yield from park.obligations(read, ex.FALSE, beyond.tail)
    elif beyond.ceiling is not None:
        yield from park.ceiling(read.system, start, read.per_loop(beyond.safety, truth=True), _ceiling(beyond.ceiling))


def check_goals(
    task: Task, goals: Sequence[Goal], safe: bool, values: Callable[[Side, list[tuple[Any, ...]]], Sequence[Any]]
) -> None:
    """`values` looks up entry states. Unless safety is proved apart, the table must hold them all to vouch for it."""
    for goal in goals:
        found = facts.starts(task, goal.pressing if safe and goal.each is None else goal.start, goal.bound)
        claimed = found.wanted(goal.bound) if goal.each is None else goal.each
        require(len(claimed) == len(found.states), "a fact has a number for each initial state")
        cases = dict(zip(zip(values(goal.side, found.entries()), claimed), found.states))
        for (value, wanted), state in cases.items():
            if not facts.meets(goal.side, rationals.extended(value), wanted, goal.bound.strict):
                require(False, "the claim follows", f"fails in the state {show_state(dict(zip(found.names, state)))}")
