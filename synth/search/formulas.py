"""Picks the best of the formulas that bound each part of a question, and puts them together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.engines.analysis import pretty, probes
from synth.lang.problem import SIDES, Question, Side, opposite
from synth.proof import facts, verdict
from synth.proof.certificate import Fact
from synth.proof.smt import solver
from synth.proof.verdict import Accepted, Judgement


def completed(question: Question, state: Mapping[str, Any]) -> dict[str, Any]:
    """An admitted initial state that has some given values."""
    rest = solver.solve(
        ex.substitute(facts.admitted(question), {name: ex.num(x) for name, x in state.items()}), 5
    ).state
    return {
        variable.name: state.get(variable.name, rest.get(variable.name, 0)) for variable in facts.variables(question)
    }


def best(question: Question, found: Sequence[Accepted]) -> list[Accepted]:
    """For each part and side, the fact that is best in large states. Of equals, one that both sides have."""
    chosen = []
    for number, task in enumerate(question.tasks):
        offers = [(fact, one) for one in found if one.part == number for fact in one.facts if fact.each is None]
        states = probes.spread(task.system, facts.admitted(task))
        winners = []
        for side in SIDES:
            others = {fact.formula or fact.value for fact, _ in offers if fact.side != side}

            def rank(offer: tuple[Fact, Accepted]) -> tuple[Any, ...]:
                written = offer[0].formula or offer[0].value or ""
                return written in others, probes.merit(facts.goal(task, offer[0]).bound, side, states), -len(written)

            winners += sorted((offer for offer in offers if offer[0].side == side), key=rank)[-1:]
        chosen += [
            verdict.narrowed(one, [f for f, own in winners if own is one])
            for one in {id(one): one for _, one in winners}.values()
        ]
    return chosen


def combined(question: Question, parts: Sequence[Accepted], sides: Sequence[Side]) -> Judgement | None:
    """The question's formula with those of its parts put in. Raises `Rejected` if they do not bound it."""
    names, value, admitted = list(question.formula.parts), question.formula.value, facts.admitted(question)
    bounds: dict[tuple[str, Side], Expr] = {(name, "lower"): ex.ZERO for name in names}
    bounds |= {(name, "upper"): ex.ONE for name, part in question.formula.parts.items() if part.is_probability}
    for one in parts:
        goals = (facts.goal(question.tasks[one.part or 0], fact) for fact in one.facts)
        bounds |= {
            (names[one.part or 0], goal.side): goal.bound.value for goal in goals if goal.bound.infinite is ex.FALSE
        }
    if question.formula.filters or question.formula.nested or len(bounds) < 2 * len(names):
        return None
    state = {name: ex.num(x) for name, x in completed(question, {}).items()}
    middle = {name: ex.substitute(bounds[name, "lower"] + bounds[name, "upper"], state) / 2 for name in names}
    claims: dict[str, Any] = {}
    for side in sides:
        nudged = {
            name: ex.substitute(value, state | middle | {name: middle[name] + rationals.Q(1, 10**9)}) for name in names
        }
        rising = {name: ex.le(ex.substitute(value, state | middle), nudged[name]) is ex.TRUE for name in names}
        try:
            whole = ex.substitute(
                value, {name: bounds[name, side if rising[name] else opposite(side)] for name in names}
            )
            claims[side] = pretty.text(question.problem, whole, admitted)
        except Unsupported:
            return None
    problem = replace(question.problem, **claims)
    return verdict.inference(problem, [verdict.accept_combination(problem, "prove", tuple(map(Fact, sides)), parts)])
