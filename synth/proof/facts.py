"""What a fact says, on which initial states, and what it settles."""

from __future__ import annotations

import contextlib
import functools
import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from synth.algebra import balls, intervals
from synth.algebra import expr as ex
from synth.algebra.evaluation import evaluate, evaluator, plain, substituted
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base import rationals
from synth.base.errors import InternalError, Source, Unsupported
from synth.base.rationals import INFINITY
from synth.lang import tasks
from synth.lang.problem import Bound, Question, Side, Task, opposite
from synth.model.system import ENTRY, Fault
from synth.proof.certificate import Fact, Kind
from synth.proof.obligations import require
from synth.proof.smt import solver

_SECONDS = 5


@dataclass(frozen=True)
class Goal:
    """A bound on one side, for the initial states that satisfy `start`, on which no member of `faults` holds.

    Numbers for `each` of those states take the place of the bound.
    """

    side: Side
    bound: Bound
    start: Expr
    faults: tuple[Fault, ...] = ()
    each: tuple[Any, ...] | None = None

    @property
    def pressing(self) -> Expr:
        """The states at which the bound says more than that the value lies between 0 and infinity."""
        if self.side == "upper":
            return self.start & ~self.bound.infinite
        return self.start & (self.bound.infinite | (ex.le if self.bound.strict else ex.lt)(0, self.bound.value))

    def met_by(self, value: Expr) -> Expr:
        """That a finite bound `value` on this side is as good as the goal."""
        compare = ex.lt if self.bound.strict else ex.le
        if self.side == "upper":
            return self.bound.infinite | compare(value, self.bound.value)
        return ~self.bound.infinite & compare(self.bound.value, value)


def variables(asked: Task | Question) -> Sequence[Variable]:
    """Those of the initial state."""
    every = asked.system.variables if isinstance(asked, Task) else asked.scope.variables.values()
    return [variable for variable in every if variable.name not in asked.scope.internal]


def admitted(asked: Task | Question) -> Expr:
    return ex.conj([asked.initial, *(variable.admits(variable.term) for variable in variables(asked))])


@functools.lru_cache(maxsize=8)
def can_start(question: Question) -> bool:
    """False if no initial state is admitted. Mostly the least one is, which spares loading the solver."""
    condition = admitted(question)
    box = intervals.implied(condition, {}) or {}
    least = {v.name: math.ceil(box.get(v.name, (0, 0))[0] or 0) for v in variables(question)}
    with contextlib.suppress(Unsupported):
        if evaluate(condition, least):
            return True
    return solver.solve(condition, _SECONDS).status != "unsat"


def constant(value: Any) -> Bound:
    infinite = value == INFINITY
    return Bound(ex.ZERO if infinite else ex.num(value), ex.truth(infinite), rationals.ratio(value))


def value_at(bound: Bound, state: Mapping[str, Any], side: Side | None = None) -> Any:
    """With a `side`, an irrational value gives way to a rational just on that side of it."""
    if evaluate(bound.infinite, state):
        return INFINITY
    if side is None or not bound.value.inexact:
        return evaluate(bound.value, state)
    return balls.enclosure(substituted(bound.value, list(state), list(state.values())))[side == "upper"]


def uncrossed(lower: Any, upper: Any) -> tuple[Any, Any]:
    if lower > upper:
        raise InternalError(f"the checker has accepted a lower bound {float(lower)} above an upper one, {float(upper)}")
    return lower, upper


def meets(side: Side, value: Any, wanted: Any, strict: bool) -> bool:
    """Whether a bound on one side is as good as the one wanted."""
    return (value > wanted if side == "lower" else value < wanted) or (value == wanted and not strict)


def witness(asked: Task | Question, fact: Fact) -> dict[str, Any]:
    """Older certificates also list internal variables, which the program sets before it reads them."""
    state = {n: rationals.from_ratio(text) for n, text in (fact.at or {}).items() if n not in asked.scope.internal}
    known = variables(asked)
    typed = state.keys() == {v.name for v in known} and INFINITY not in state.values()
    typed = typed and all(v.sort == "real" or plain(state[v.name]) == int(state[v.name]) for v in known)
    require(typed and evaluate(admitted(asked), state), "the witness is an admitted initial state")
    return state


def numbers(each: tuple[str, ...] | bytes) -> tuple[Any, ...]:
    """A double stands for the rational that it is. It compares exactly, and is converted before any arithmetic."""
    if isinstance(each, tuple):
        return tuple(map(rationals.from_ratio, each))
    found = struct.unpack(f"<{len(each) // 8}d", each[: len(each) // 8 * 8])
    require(not any(map(math.isnan, found)), "a fact has a number for each initial state")
    return found


def goal(task: Task, fact: Fact) -> Goal:
    start, faults = admitted(task), task.faults
    if fact.at is not None:
        state = witness(task, fact)
        start = ex.conj(ex.eq(v.term, state[v.name]) for v in variables(task))
    if fact.each is not None:
        return Goal(fact.side, constant(0), start, faults, numbers(fact.each))
    if fact.formula is not None:
        bound, undefined = tasks.claim(task.problem, task.scope, Source("the certificate", fact.formula))
        return Goal(fact.side, bound, start, (*faults, *undefined))
    require(fact.value is not None or fact.side in task.claims, "the problem makes the claim that is proved")
    return Goal(
        fact.side,
        task.claims[fact.side] if fact.value is None else constant(rationals.from_ratio(fact.value)),
        start,
        faults,
    )


def require_settles(task: Task, kind: Kind, fact: Fact) -> None:
    """That a true fact is a proof, a refutation or a bound of the problem's quantity."""
    fitting = (fact.value is None) == (kind == "prove") and fact.formula is None and fact.each is None
    require(fitting, "the facts fit the kind of certificate")
    if kind != "refute":
        require(fact.at is None or task.one_state_suffices(fact.side), "the fact covers every initial state")
        return
    side = opposite(fact.side)
    require(side in task.claims, "the problem makes the claim that is refuted")
    require((fact.at is None) == task.one_state_suffices(side), "the refutation covers the states that it must")
    require_contradicts(fact, task.claims[side], {} if fact.at is None else witness(task, fact))


def require_contradicts(fact: Fact, claim: Bound, state: dict[str, Any]) -> None:
    claimed = value_at(claim, state, opposite(fact.side))
    refuted = meets(fact.side, rationals.from_signed(fact.value or ""), claimed, strict=not claim.strict)
    require(refuted, "the proved bound contradicts the claim")


@dataclass(frozen=True)
class Starts:
    """Initial states over `names`, which begin with the variables of the entry."""

    names: list[str]
    states: list[tuple[Any, ...]]
    width: int

    def entries(self) -> list[tuple[Any, ...]]:
        return self.states if self.width == len(self.names) else [state[: self.width] for state in self.states]

    def wanted(self, bound: Bound, side: Side) -> list[Any]:
        """In each state, a number which a bound on this side must meet in order to meet the given one."""
        if not bound.value.names and not bound.infinite.names:
            return [value_at(bound, {}, opposite(side))] * len(self.states)
        if bound.value.inexact:
            return [value_at(bound, dict(zip(self.names, state)), opposite(side)) for state in self.states]
        values = evaluator((bound.infinite, bound.value), self.names)
        return [INFINITY if infinite else value for infinite, value in map(values, self.states)]


def listing(entry: Sequence[Variable], others: Sequence[Variable], condition: Expr, bounds: Iterable[Bound]) -> Starts:
    """Every state of a condition, leaving out the other variables that nothing ties to the entry or the bounds."""
    names = {v.name for v in entry}.union(*(bound.value.names | bound.infinite.names for bound in bounds))
    parts = ex.conjuncts(condition)
    while tied := [part for part in parts if part.names & names and not part.names <= names]:
        names.update(*(part.names for part in tied))
    listed = [*entry, *(v for v in others if v.name in names and v not in entry)]
    states = intervals.finite_states(ex.conj(part for part in parts if part.names <= names), listed)
    return Starts([v.name for v in listed], sorted(states), len(entry))


def starts(task: Task, condition: Expr, *bounds: Bound) -> Starts:
    """The admitted states that satisfy a condition, in the order of their values."""
    entry = task.system.locations[ENTRY]
    if task.listed is None:
        return listing(entry.variables, task.system.variables, condition, bounds)
    if condition is admitted(task):
        return Starts(entry.names, task.listed, len(entry.names))
    holds = evaluator([ex.conj(p for p in ex.conjuncts(condition) if p.names <= set(entry.names))], entry.names)
    return Starts(entry.names, [state for state in task.listed if holds(state)[0]], len(entry.names))
