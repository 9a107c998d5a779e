"""What a fact says, on which initial states, and what it settles."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.evaluation import evaluate, evaluator, plain
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.rationals import INFINITY
from synth.lang.problem import Bound, Side, Task, opposite
from synth.model.system import ENTRY
from synth.proof.certificate import Fact, Kind
from synth.proof.obligations import require


@dataclass(frozen=True)
class Goal:
    """A bound on one side, for the initial states that satisfy `start`."""

    side: Side
    bound: Bound
    start: Expr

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


def admitted(task: Task) -> Expr:
    return ex.conj([task.initial, *(variable.admits(variable.term) for variable in task.system.variables)])


def constant(value: Any) -> Bound:
    infinite = value == INFINITY
    return Bound(ex.ZERO if infinite else ex.num(value), ex.truth(infinite), rationals.ratio(value))


def value_at(bound: Bound, state: dict[str, Any]) -> Any:
    return INFINITY if evaluate(bound.infinite, state) else evaluate(bound.value, state)


def meets(side: Side, value: Any, wanted: Any, strict: bool) -> bool:
    """Whether a bound on one side is as good as the one wanted."""
    return (value > wanted if side == "lower" else value < wanted) or (value == wanted and not strict)


def _witness(task: Task, fact: Fact) -> dict[str, Any]:
    state = {name: rationals.from_ratio(text) for name, text in (fact.at or {}).items()}
    variables = task.system.variables
    typed = state.keys() == {v.name for v in variables} and INFINITY not in state.values()
    typed = typed and all(v.sort == "real" or plain(state[v.name]) == int(state[v.name]) for v in variables)
    require(typed and evaluate(admitted(task), state), "the witness is an admitted initial state")
    return state


def goal(task: Task, fact: Fact) -> Goal:
    if fact.value is None:
        require(fact.side in task.claims, "the problem makes the claim that is proved")
    bound = task.claims[fact.side] if fact.value is None else constant(rationals.from_ratio(fact.value))
    if fact.at is None:
        return Goal(fact.side, bound, admitted(task))
    state = _witness(task, fact)
    return Goal(fact.side, bound, ex.conj(ex.eq(v.term, state[v.name]) for v in task.system.variables))


def require_settles(task: Task, kind: Kind, fact: Fact) -> None:
    """That a true fact is a proof, a refutation or a bound of the problem's quantity."""
    require((fact.value is None) == (kind == "prove"), "the facts fit the kind of certificate")
    if kind != "refute":
        require(fact.at is None or task.one_state_suffices(fact.side), "the fact covers every initial state")
        return
    side = opposite(fact.side)
    require(side in task.claims, "the problem makes the claim that is refuted")
    claim = task.claims[side]
    require((fact.at is None) == task.one_state_suffices(side), "the refutation covers the states that it must")
    claimed = value_at(claim, {} if fact.at is None else _witness(task, fact))
    refuted = meets(fact.side, rationals.from_ratio(fact.value or ""), claimed, strict=not claim.strict)
    require(refuted, "the proved bound contradicts the claim")


@dataclass(frozen=True)
class Starts:
    """Initial states over `names`, which begin with the variables of the entry."""

    names: list[str]
    states: list[tuple[Any, ...]]
    width: int

    def entries(self) -> list[tuple[Any, ...]]:
        return self.states if self.width == len(self.names) else [state[: self.width] for state in self.states]

    def wanted(self, bound: Bound) -> list[Any]:
        if not bound.value.names and not bound.infinite.names:
            return [value_at(bound, {})] * len(self.states)
        values = evaluator((bound.infinite, bound.value), self.names)
        return [INFINITY if infinite else value for infinite, value in map(values, self.states)]


def starts(task: Task, condition: Expr, *bounds: Bound) -> Starts:
    """Every state of a condition, leaving out the variables that nothing ties to the entry or the bounds."""
    entry = task.system.locations[ENTRY].variables
    names = {v.name for v in entry}.union(*(bound.value.names | bound.infinite.names for bound in bounds))
    parts = ex.conjuncts(condition)
    while tied := [part for part in parts if part.names & names and not part.names <= names]:
        names.update(*(part.names for part in tied))
    variables = [*entry, *(v for v in task.system.variables if v.name in names and v not in entry)]
    states = intervals.finite_states(ex.conj(part for part in parts if part.names <= names), variables)
    return Starts([v.name for v in variables], states, len(entry))
