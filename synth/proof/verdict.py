"""From the facts that the checker has accepted to a verdict. Only this file makes such facts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Literal

from synth.base import rationals
from synth.base.errors import InternalError
from synth.lang import tasks
from synth.lang.problem import SIDES, Problem, Side, opposite
from synth.model.system import ENTRY
from synth.proof import checker, combination, facts, wording
from synth.proof.certificate import Certificate, Combination, Fact, Kind, PartProof, Proof
from synth.proof.obligations import require
from synth.proof.wording import Statement

Verdict = Literal["proved", "refuted", "unknown"]
Number = Fraction | float
"""An exact fraction, or `math.inf` with either sign."""
_SECONDS_AN_OBLIGATION = 20


@dataclass(frozen=True)
class Judgement:
    """`lower` and `upper` are proved constants, where there are any, and `exact` says that the two sides meet.

    After a refutation they hold at `witness`, and `reason` states them. The formulas are those that `infer` has found.
    """

    verdict: Verdict
    claim: str
    lower: Number | None = None
    upper: Number | None = None
    exact: bool = False
    reason: str = ""
    witness: dict[str, Fraction] | None = None
    warnings: tuple[str, ...] = ()
    certificate: Certificate | None = field(default=None, repr=False)
    lower_formula: str | None = None
    upper_formula: str | None = None
    about: Statement | None = field(default=None, repr=False, compare=False)
    explanations: tuple[Any, ...] = field(default=(), repr=False)

    @property
    def proved(self) -> bool:
        return self.verdict == "proved"


@dataclass(frozen=True)
class Accepted:
    """`witness` has the variables that matter in the state of a refutation. `part` is set for facts about one."""

    kind: Kind
    facts: tuple[Fact, ...]
    proof: Proof | None
    witness: dict[str, str] | None = None
    part: int | None = None
    explanations: tuple[Any, ...] = ()
    """The search's own words, each with a `side` and a `part`. They are only passed on."""
    nested: tuple[str, ...] = ()
    """The plain conditions that the part has read in place of nested ones."""


def _witness(problem: Problem, kind: Kind, fact: Fact) -> dict[str, str] | None:
    question = tasks.load(problem)
    shown = {name for task in question.tasks for name in task.system.locations[ENTRY].names}
    shown.update(*(claim.value.names for claim in question.claims.values()))
    return None if fact.at is None or kind != "refute" else {n: x for n, x in fact.at.items() if n in shown}


def accept(problem: Problem, kind: Kind, proof: PartProof, seconds: float = _SECONDS_AN_OBLIGATION) -> Accepted:
    """Raises `Rejected` unless the proof holds."""
    with checker.checking(seconds) as settle:
        checker.check_proof(tasks.load(problem), kind, proof, settle)
    return Accepted(kind, proof.facts, proof, _witness(problem, kind, proof.facts[0]))


def accept_part(problem: Problem, part: int, proof: PartProof, seconds: float = _SECONDS_AN_OBLIGATION) -> Accepted:
    with checker.checking(seconds) as settle:
        checker.check_part(tasks.load(problem), part, proof, settle)
    stage = tasks.load(problem).tasks[part].part.stage
    return Accepted("bound", proof.facts, proof, part=part, nested=problem.nested[:stage])


def known(problem: Problem, parts: Sequence[Accepted]) -> combination.Known:
    """`parts` must have been accepted for this problem, or for one that differs only in its claims and `nested`."""
    question = tasks.load(problem)
    if any(a.nested != problem.nested[: question.tasks[a.part or 0].part.stage] for a in parts):
        raise InternalError("a part was bounded for other nested conditions")
    return combination.Known(
        question, [[f for a in parts if a.part == n for f in a.facts] for n in range(len(question.tasks))]
    )


def accept_combination(problem: Problem, kind: Kind, stated: tuple[Fact, ...], parts: Sequence[Accepted]) -> Accepted:
    with checker.checking(_SECONDS_AN_OBLIGATION) as settle:
        bounds = known(problem, parts)
        for fact in stated:
            bounds.check(kind, fact, settle)
    proofs: Any = tuple(tuple(a.proof for a in parts if a.part == n) for n in range(len(bounds.tasks)))
    proof = Combination(stated, proofs) if all(accepted.proof is not None for accepted in parts) else None
    explanations = tuple(replace(e, part=accepted.part) for accepted in parts for e in accepted.explanations)
    return Accepted(kind, stated, proof, _witness(problem, kind, stated[0]), None, explanations)


def inferred(problem: Problem, parts: Sequence[Accepted]) -> tuple[Problem, list[Accepted]]:
    """The problem that claims what facts about its only part say, one for each side, and them as proofs of that."""
    with checker.checking():
        require(tasks.load(problem).direct, "the proof has a part for each expectation")
    claims, found = {}, []
    for accepted in parts:
        for fact in accepted.facts:
            require(
                fact.side not in claims and fact.at is None and fact.each is None, "the fact covers every initial state"
            )
            claims[fact.side] = fact.formula or (fact.value or "").replace("inf", "infinity")
        stated = tuple(Fact(fact.side) for fact in accepted.facts)
        found.append(
            replace(
                accepted,
                kind="prove",
                facts=stated,
                proof=accepted.proof and replace(accepted.proof, facts=stated),
                part=None,
            )
        )
    return replace(problem, lower=claims.get("lower"), upper=claims.get("upper")), found


def narrowed(accepted: Accepted, kept: Sequence[Fact]) -> Accepted:
    """With only some of its facts."""
    stated = tuple(fact for fact in accepted.facts if fact in kept)
    explanations = tuple(e for e in accepted.explanations if e.part is not None or e.side in {f.side for f in stated})
    return replace(
        accepted,
        facts=stated,
        proof=accepted.proof and replace(accepted.proof, facts=stated),
        explanations=explanations,
    )


class Ledger:
    """The best accepted fact on each side of one problem, and its refutation if there is one."""

    def __init__(self, kind: Kind, about: Statement) -> None:
        self.kind, self.about = kind, about
        self.sides: dict[Side, tuple[Fact, Accepted]] = {}
        self.refutation: Accepted | None = None
        self.formulas: dict[str, set[Side]] = {}

    def value(self, side: Side) -> Any:
        if side in self.sides:
            return rationals.from_signed(self.sides[side][0].value or "0")
        if side == "upper":
            return rationals.INFINITY
        safe = self.about.direct and all(fact.at is None for fact, _ in self.sides.values())
        return rationals.Q(0) if safe else -rationals.INFINITY  # that no gain is negative rests on safety

    def enter(self, accepted: Accepted) -> None:
        if accepted.kind == "refute":
            self.refutation = accepted
        for fact in (f for f in accepted.facts if f.formula is not None and f.at is None and self.about.direct):
            self.formulas.setdefault(fact.formula or "", set()).add(fact.side)
        for fact in accepted.facts if accepted.kind == self.kind and accepted.part is None else ():
            value = None if fact.value is None else rationals.from_signed(fact.value)
            if fact.side not in self.sides or (
                value is not None and facts.meets(fact.side, value, self.value(fact.side), True)
            ):
                self.sides[fact.side] = fact, accepted
        if self.kind == "bound":
            facts.uncrossed(self.value("lower"), self.value("upper"))
        elif self.refutation is not None and opposite(self.refutation.facts[0].side) in self.sides:
            raise InternalError("the checker has accepted both a proof of a claim and its refutation")

    @property
    def complete(self) -> bool:
        return checker.is_complete(self.kind, self.about.claims, [fact for fact, _ in self.sides.values()])

    def _result(self, kind: Kind, chosen: Sequence[tuple[Fact, Accepted]], **fields: Any) -> Judgement:
        sources = {id(accepted): accepted for _, accepted in chosen}.values()
        kept = [narrowed(one, [fact for fact, accepted in chosen if accepted is one]) for one in sources]
        proofs = tuple(accepted.proof for accepted in kept if accepted.proof is not None)
        settled = proofs and fields["verdict"] != "unknown"
        return Judgement(
            **{"claim": wording.claim(self.about), **fields},
            explanations=tuple(dict.fromkeys(e for accepted in kept for e in accepted.explanations)),
            warnings=self.about.warnings,
            about=self.about,
            certificate=Certificate(kind, self.about.problem, proofs) if settled else None,
        )

    def result(self) -> Judgement:
        about, chosen = self.about, [self.sides[side] for side in sorted(self.sides)]
        if (refutation := self.refutation) is not None:
            fact, witness = refutation.facts[0], refutation.witness
            found: dict[str, Any] = (
                {} if about.is_condition else {fact.side: rationals.fraction(rationals.from_signed(fact.value or "0"))}
            )
            values = [f"; the value is {formula}" for formula, sides in self.formulas.items() if len(sides) == 2]
            reason = wording.refutation(about, fact, witness) + "".join(values[:1])
            found["witness"] = None if witness is None else {name: Fraction(x) for name, x in witness.items()}
            return self._result(
                "refute",
                [(fact, refutation)],
                verdict="refuted",
                reason=reason,
                **found,
            )
        if not self.complete:
            return self._result(self.kind, chosen, verdict="unknown")
        if self.kind == "prove":
            numbers = {
                s: rationals.fraction(rationals.from_ratio(c[2]))
                for s, c in about.claims.items()
                if c[2] and not about.is_condition
            }
            return self._result(self.kind, chosen, verdict="proved", exact=about.exact, **numbers)
        lower, upper = (rationals.fraction(self.value(side)) for side in SIDES)
        claim = wording.bounds(about, [fact for fact, _ in chosen])
        return self._result(
            self.kind, chosen, verdict="proved", claim=claim, lower=lower, upper=upper, exact=lower == upper
        )


def inference(problem: Problem, accepted: Sequence[Accepted]) -> Judgement:
    """The result of `infer`, from accepted proofs of the claims that it has put into the problem."""
    about = wording.statement(tasks.load(problem))
    ledger = Ledger("prove", about)
    for one in accepted:
        ledger.enter(one)
    if not (result := ledger.result()).proved:
        return result
    return replace(
        result,
        lower_formula=problem.lower or ("0" if about.direct else "-infinity"),
        upper_formula=problem.upper or "infinity",
    )
