"""From true bounds on several expectations to bounds on a formula of them."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.evaluation import evaluate
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.base.rationals import INFINITY, Q
from synth.lang.problem import SIDES, Bound, Nested, Question, opposite
from synth.lang.terms import INFINITE, as_number
from synth.model.system import ENTRY, Fault
from synth.proof import enclosures, facts
from synth.proof.certificate import Fact, Kind
from synth.proof.enclosures import Enclosure, NoValue
from synth.proof.facts import Goal
from synth.proof.obligations import Obligation, Rejected, Settle, require
from synth.proof.rules import safety
from synth.proof.smt import solver

_SECONDS_FOR_SAFETY = 5
State = dict[str, Any] | None
"""None stands for all initial states at once, where they are too many to list."""
_Case = tuple[Enclosure, ...]
"""What is known in one state of each variable that a formula reads."""


def states(question: Question, among: Expr | None) -> list[State]:
    variables = facts.variables(question)
    if among is not None:
        return [dict(zip(question.scope.variables, state)) for state in question.states_among(among)]
    read = {name for task in question.tasks for name in task.for_tables.system.locations[ENTRY].names}
    entry = [variable for variable in variables if variable.name in read or question.problem.language != "pgcl"]
    try:
        found = facts.listing(entry, variables, facts.admitted(question), question.claims.values())
    except Unsupported:
        return [None]
    return [dict(zip(found.names, state)) for state in found.states]


def _enclosure(value: Expr, faults: Sequence[Fault], variable: Callable[[str], Enclosure]) -> Enclosure:
    for fault in faults:
        surely, maybe = enclosures.enclose(fault.condition, variable)
        if maybe:
            raise NoValue(fault.cause, surely)
    return enclosures.enclose(as_number(value), variable)


class Known:
    """`proved` has the facts about each part that the checker has accepted."""

    def __init__(self, question: Question, proved: Sequence[Sequence[Fact]]) -> None:
        self.question, self.formula = question, question.formula
        self.tasks = dict(zip(self.formula.parts, question.tasks))
        self.goals = {
            name: [(f, facts.goal(task, f)) for f in found] for (name, task), found in zip(self.tasks.items(), proved)
        }
        self.filtered: dict[str, Enclosure] = {}
        self.listed: dict[tuple[Any, ...], list[Enclosure]] = {}
        self.rows: dict[str, dict[tuple[Any, ...], int]] = {}

    def _bound(self, name: str, fact: Fact, goal: Goal, state: State) -> Any:
        """What a fact that covers a state says there, if anything."""
        task = self.tasks[name]
        if goal.each is None:
            readable = (goal.bound.value.names | goal.bound.infinite.names) <= (state or {}).keys()
            usable = readable and (fact.at is None or fact.value is not None)
            return facts.value_at(goal.bound, state or {}, fact.side) if usable else None
        if state is None or fact.at is not None:
            return None
        entry = tuple(state[n] for n in task.for_tables.system.locations[ENTRY].names)
        if name not in self.rows:
            self.rows[name] = {
                one: row for row, one in enumerate(facts.starts(task.for_tables, facts.admitted(task)).entries())
            }
        return rationals.extended((goal.each or ())[self.rows[name][entry]])

    def _covers(self, name: str, fact: Fact, state: State) -> bool:
        if fact.at is None or state is None:
            return fact.at is None
        names = self.tasks[name].for_tables.system.locations[ENTRY].names
        return all(state[n] == rationals.from_ratio(fact.at[n]) for n in names)

    @functools.cache  # noqa: B019
    def _cannot_fault(self, name: str) -> bool:
        task = self.tasks[name]
        everywhere = [ex.TRUE] * len(task.system.locations)
        found = safety.obligations(task.system, facts.admitted(task), everywhere)
        return all(solver.solve(obligation.violation, _SECONDS_FOR_SAFETY).status == "unsat" for obligation in found)

    def _is_safe(self, name: str, state: State) -> bool:
        """That a part is at least 0 rests on safety, which each proof shows for the states of its facts."""
        return any(self._covers(name, fact, state) for fact, _ in self.goals[name]) or self._cannot_fault(name)

    def _part(self, name: str, state: State) -> Enclosure:
        if not self._is_safe(name, state):
            raise NoValue("one of its parts meets a fault, for that part has no proof", False)
        found: dict[str, list[Any]] = {
            "lower": [Q(0)],
            "upper": [Q(1) if self.formula.parts[name].is_probability else INFINITY],
        }
        for fact, goal in self.goals[name]:
            bound = self._bound(name, fact, goal, state) if self._covers(name, fact, state) else None
            found[fact.side] += [] if bound is None else [bound]
        return facts.uncrossed(max(found["lower"]), min(found["upper"]))

    def _column(self, name: str, among: Expr) -> list[Enclosure]:
        """A variable in each state of a filter. A part inside a filter is asked in just those, in the same order."""
        listed, names = self.question.states_among(among), list(self.question.scope.variables)
        if name in names:
            return [(value, value) for value in map(operator.itemgetter(names.index(name)), listed)]
        if name not in self.tasks or not listed:
            return [self._variable(None, name)] * len(listed) if listed else []
        assert self.tasks[name].listed == listed
        columns = {side: [end] * len(listed) for side, end in zip(SIDES, self._part(name, None))}
        for fact, goal in self.goals[name]:
            if goal.each is not None and fact.at is None:
                columns[fact.side] = list(map(max if fact.side == "lower" else min, columns[fact.side], goal.each))
        return list(map(facts.uncrossed, *columns.values()))

    def _in_cases(self, value: Expr, faults: Sequence[Fault], names: list[str], cases: list[_Case]) -> list[Enclosure]:
        """What holds on the hull of some cases holds in each. So a threshold costs only a bisection of the sorted."""
        hull = {n: (min(low for low, _ in ends), max(high for _, high in ends)) for n, ends in zip(names, zip(*cases))}
        try:
            low, high = _enclosure(value, faults, lambda name: enclosures.exact(hull[name]))
            if low == high or len(cases) == 1:
                return [(low, high)] * len(cases)
        except NoValue:
            if len(cases) == 1:
                raise
        size = (len(cases) + 1) // 2 if value.sort == "bool" or value.op == "ite" else 1
        groups = (cases[start : start + size] for start in range(0, len(cases), size))
        return [found for group in groups for found in self._in_cases(value, faults, names, group)]

    def each(self, value: Expr, faults: Sequence[Fault], among: Expr | None) -> list[Enclosure]:
        """In each initial state, or in each reachable one that satisfies `among`. An end may be a double."""
        if among is None:
            return [self.enclosure(value, faults, state) for state in states(self.question, None)]
        if (key := (value, tuple(faults), among)) not in self.listed:
            names = sorted(value.names.union(*(fault.condition.names for fault in faults)))
            columns = [self._column(name, among) for name in names]
            if value.op == "var" and not faults:
                self.listed[key] = columns[0]
            else:
                cases = list(zip(*columns)) if names else [()] * len(self.question.states_among(among))
                distinct = sorted(set(cases))
                found = dict(zip(distinct, self._in_cases(value, faults, names, distinct) if cases else ()))
                self.listed[key] = [found[case] for case in cases]
        return self.listed[key]

    def _filter(self, name: str) -> Enclosure:
        over = self.formula.filters[name]
        listed = states(self.question, None) if over.among is None else self.question.states_among(over.among)
        if None in listed and over.kind not in ("min", "max"):
            raise NoValue("a filter ranges over too many states", False)
        if (not listed and over.kind != "sum") or (over.kind == "state" and len(listed) > 1):
            raise NoValue(f"the filter '{over.kind}' finds {len(listed)} states", True)
        if over.kind == "first":
            return self.enclosure(over.value, over.faults, states(self.question, over.among)[0])
        values = self.each(over.value, over.faults, over.among)
        if over.kind in ("min", "max"):
            ends = ([value[end] for value in values] for end in (0, 1))
            return enclosures.exact(tuple(map(min if over.kind == "min" else max, ends)))
        share = Q(1, len(values) if over.kind == "avg" else 1)
        whole = enclosures.total(list(map(enclosures.exact, values)))
        low, high = (end if abs(end) == INFINITY else end * share for end in whole)
        return low, high

    def _variable(self, state: State, name: str) -> Enclosure:
        if name in self.tasks:
            return self._part(name, state)
        if name in self.formula.filters:
            if name not in self.filtered:
                self.filtered[name] = self._filter(name)
            return self.filtered[name]
        if name == INFINITE or state is not None:
            return (INFINITY, INFINITY) if name == INFINITE else (state[name], state[name])  # type: ignore[index]
        low, high = (intervals.implied(facts.admitted(self.question), {}) or {}).get(name, (None, None))
        return -INFINITY if low is None else low, INFINITY if high is None else high

    def enclosure(self, value: Expr, faults: Sequence[Fault], state: State) -> Enclosure:
        return _enclosure(value, faults, functools.partial(self._variable, state))

    def _agrees(self, nested: Nested) -> bool:
        everywhere, inside = self.question.states_among(ex.TRUE), set(self.question.states_among(nested.plain))
        found = self.each(nested.condition, nested.faults, ex.TRUE)
        return all(low == high == (state in inside) for state, (low, high) in zip(everywhere, found))

    def means_what_was_asked(self) -> bool:
        """The parts of a nested condition read only earlier ones. So by induction, it suffices that each agrees."""
        return all(map(self._agrees, self.formula.nested))

    def at(self, state: State) -> Enclosure:
        """The question's value. Raises `NoValue` unless it is known to have one."""
        return self.enclosure(self.formula.value, self.formula.faults, state)

    def _symbolically(self, side: Any, bound: Bound) -> Obligation:
        """That formulas around the parts, all of them finite, put the value beyond a bound in every initial state."""
        premises, finite, admitted = [], [], facts.admitted(self.question)
        for name, goals in self.goals.items():
            part, usable = ex.var(name, "real"), [g for fact, g in goals if fact.at is None and g.each is None]
            require(self._is_safe(name, None), "the question has a value", "fails: one of its parts has no proof")
            capped = self.formula.parts[name].is_probability
            premises += [ex.le(0, part), ex.le(part, 1) if capped else ex.TRUE]
            premises += [
                g.bound.infinite | (ex.le(g.bound.value, part) if g.side == "lower" else ex.le(part, g.bound.value))
                for g in usable
            ]
            finite.append(ex.disj([ex.truth(capped), *(~g.bound.infinite for g in usable if g.side == "upper")]))
        holds = ex.conj(
            [
                *finite,
                *(~fault.condition for fault in self.formula.faults),
                Goal(side, bound, admitted).met_by(as_number(self.formula.value)),
            ]
        )
        # A part whose two formulas are the same has that value, which spares the solver a variable.
        sides = {
            name: [
                {
                    g.bound.value
                    for f, g in goals
                    if f.at is None and g.each is None and g.side == s and g.bound.infinite is ex.FALSE
                }
                for s in ("lower", "upper")
            ]
            for name, goals in self.goals.items()
        }
        exact = {name: next(iter(lower & upper)) for name, (lower, upper) in sides.items() if lower & upper}
        return Obligation(
            "the parts give the claim",
            "the entry",
            admitted & ex.substitute(ex.conj(premises), exact),
            ex.substitute(holds, exact),
        )

    def check(self, kind: Kind, fact: Fact, settle: Settle) -> None:
        """Raise `Rejected` unless a fact about the whole question follows, and settles what `kind` says."""
        question = self.question
        fitting = (fact.value is None) == (kind == "prove") and fact.formula is None and fact.each is None
        require(fitting and (fact.at is None) != (kind == "refute"), "the facts fit the kind of certificate")
        require(
            kind == "bound" or (opposite(fact.side) if kind == "refute" else fact.side) in question.claims,
            "the problem makes the claim that is proved",
        )
        settle(
            Obligation(
                "the claim is defined",
                "the entry",
                facts.admitted(question),
                ~ex.disj(f.condition for f in question.faults),
            )
        )
        try:
            require(self.means_what_was_asked(), "each nested condition is decided as stated")
            self._follows(kind, fact, settle)
        except NoValue as cause:
            raise Rejected("the question has a value", f"fails: {cause}") from None

    def _follows(self, kind: Kind, fact: Fact, settle: Settle) -> None:
        question, among = self.question, self.formula.among
        require(facts.can_start(question), "some initial state is admitted")
        listed, is_claim = states(question, among), self.formula.value.sort == "bool" and kind == "prove"
        require(listed or is_claim, "the question has a value", "fails: a filter has no state")
        if among is not None and question.faults:
            undefined = ex.disj(fault.condition for fault in question.faults)
            require(not any(evaluate(undefined, state or {}) for state in listed), "the claim is defined")
        if kind == "refute":
            state = (
                facts.witness(question, fact)
                if among is None
                else {n: rationals.from_ratio(x) for n, x in (fact.at or {}).items()}
            )
            require(among is None or state in listed, "the witness is an admitted initial state")
            facts.require_contradicts(fact, question.claims[opposite(fact.side)], state)
            listed = [state]
        claim = question.claims[fact.side] if fact.value is None else None
        if (
            None in listed
            and claim is not None
            and not self.formula.filters
            and INFINITE not in self.formula.value.names
        ):
            settle(self._symbolically(fact.side, claim))
            return
        found = [self.at(listed[0])] if kind == "refute" else self.each(self.formula.value, self.formula.faults, among)
        cases = [(ends[fact.side == "upper"], case) for ends, case in zip(found, listed)]
        if claim is None or not (claim.value.names | claim.infinite.names):  # then only the worst state matters
            cases = sorted(cases, key=operator.itemgetter(0), reverse=fact.side == "upper")[:1]
        else:
            require(None not in listed, "the parts give the claim")
        for reached, case in cases:
            wanted = (
                rationals.from_signed(fact.value or "")
                if claim is None
                else facts.value_at(claim, case or {}, opposite(fact.side))
            )
            require(
                facts.meets(fact.side, reached, wanted, claim is not None and claim.strict), "the parts give the claim"
            )
