"""Problems and proofs in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from synth.algebra import printing
from synth.base import rationals
from synth.lang.pgcl.parser import one_line
from synth.lang.problem import Problem, Question, Side, opposite
from synth.proof import facts
from synth.proof.certificate import Fact


@dataclass(frozen=True)
class Statement:
    """The problem in words. `claims` has the text of each side, its relation, and its value if it is a constant."""

    problem: Problem
    measure: str
    states: str
    claims: dict[Side, tuple[str, str, str | None]]
    exact: bool
    warnings: tuple[str, ...]
    is_condition: bool = False
    direct: bool = True
    prints: bool = False


def state(values: Mapping[str, Any]) -> str:
    return printing.show_state(dict(sorted(values.items())))


def statement(question: Question, part: int | None = None) -> Statement:
    """Of the whole question, or of one of its parts."""
    problem, formula = question.problem, question.formula
    at, assume = one_line(problem.at or ""), one_line(problem.assume or "")
    every = "every state" if problem.language == "pgcl" else "every initial state"
    states = f"from {at}" if at else f"from {every} with {assume}" if assume else ""
    filtered = question.tasks[0].aggregate != "all" if question.direct else formula.among is not None or formula.filters
    states = states or ("" if filtered else "from every initial state")
    states += f"{',' * bool(states)} where {question.constants}" if question.constants else ""
    states += ", under every scheduler" * any(task.system.optimum == "all" for task in question.tasks)
    if problem.language != "pgcl" and problem.nondeterminism != "all":
        states += f", with --nondeterminism {problem.nondeterminism}"
    states += ", with truncated subtraction" * (problem.subtraction == "truncated")
    claims: dict[Side, tuple[str, str, str | None]] = {}
    for side, claim in question.claims.items() if part is None else ():
        fixed = not claim.value.names and not claim.infinite.names and not claim.value.inexact
        claims[side] = (
            claim.text,
            "<" if claim.strict else "<=",
            rationals.ratio(facts.value_at(claim, {})) if fixed else None,
        )
    exact = len(claims) == 2 and len({(claim.value, claim.infinite) for claim in question.claims.values()}) == 1
    exact = exact and not any(claim.strict for claim in question.claims.values())
    warnings = tuple(dict.fromkeys(question.scope.warnings))
    return Statement(
        problem,
        question.measure,
        states.strip(),
        claims,
        exact,
        warnings,
        formula.value.sort == "bool",
        question.direct,
        bool(formula.prints),
    )


def _number(text: str, side: Side, digits: int) -> str:
    """A short fraction stays, and any other is rounded outward."""
    if len(text) <= (9 if "/" in text else 24) and not text.endswith("000"):
        return text
    return rationals.decimal(rationals.from_signed(text), side == "upper", digits)


def claim(about: Statement) -> str:
    """The user's claim, in the user's own words."""
    lower, upper = about.claims.get("lower"), about.claims.get("upper")
    if about.is_condition:
        return f"{about.measure} holds {about.states}".strip()
    if about.exact and lower is not None:
        return f"{about.measure} = {lower[0]} {about.states}".strip()
    before, behind = f"{lower[0]} {lower[1]} " if lower else "", f" {upper[1]} {upper[0]}" if upper else ""
    return f"{before}{about.measure}{behind} {about.states}".strip()


def bounds(about: Statement, found: Sequence[Fact], states: str | None = None, digits: int = 15) -> str:
    """What some facts with constant values say."""
    values = {fact.side: fact.value for fact in found if fact.value is not None}
    states = about.states if states is None else states
    if len(values) == 2 and values["lower"] == values["upper"] and len(values["lower"]) <= 80:
        return f"{about.measure} = {values['lower']} {states}".strip()
    before = f"{_number(values['lower'], 'lower', digits)} <= " if "lower" in values else ""
    behind = f" <= {_number(values['upper'], 'upper', digits)}" if "upper" in values else ""
    return f"{before}{about.measure}{behind} {states}".strip()


def refutation(about: Statement, fact: Fact, witness: Mapping[str, str] | None) -> str:
    """With more digits where rounding would turn the bound into the claim that it refutes."""
    states = "from " + ", ".join(f"{name}={value}" for name, value in witness.items()) if witness else None
    if about.is_condition:
        return f"it fails {states or ''}".strip()
    value, claimed = rationals.from_signed(fact.value or "0"), about.claims[opposite(fact.side)][2]
    gap: Any = (
        abs(value - rationals.from_ratio(claimed)) if claimed and not {"inf", "-inf"} & {claimed, fact.value} else 0
    )
    about = replace(about, measure=about.measure + ", under some scheduler," * ("every scheduler" in about.states))
    return bounds(about, [fact], states, max(15, len(str(int(value / gap))) + 2) if gap else 15)
