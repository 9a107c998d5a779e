"""From the facts that the checker has accepted to a verdict. `accept` is the only maker of such facts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from synth.base import rationals
from synth.lang import tasks
from synth.lang.problem import SIDES, Problem, Side
from synth.model.system import ENTRY
from synth.proof import checker, facts, wording
from synth.proof.certificate import Certificate, Fact, Kind, Proof
from synth.proof.results import Explanation, Result
from synth.proof.wording import Statement

_SECONDS_AN_OBLIGATION = 20


@dataclass(frozen=True)
class Accepted:
    """`witness` is the state of a refutation, less the variables that do not matter."""

    kind: Kind
    facts: tuple[Fact, ...]
    proof: Proof | None
    witness: dict[str, str] | None
    explanations: tuple[Explanation, ...] = ()


def accept(problem: Problem, kind: Kind, proof: Proof) -> Accepted:
    """Raises `Rejected` unless the proof holds."""
    checker.check_proof(problem, kind, proof, _SECONDS_AN_OBLIGATION)
    task, at = tasks.load(problem), proof.facts[0].at if kind == "refute" else None
    shown = {*task.system.locations[ENTRY].names, *(n for claim in task.claims.values() for n in claim.value.names)}
    return Accepted(kind, proof.facts, proof, None if at is None else {n: x for n, x in at.items() if n in shown})


class Ledger:
    """The best accepted fact on each side of one problem, and its refutation if there is one."""

    def __init__(self, kind: Kind, about: Statement) -> None:
        self.kind, self.about = kind, about
        self.sides: dict[Side, tuple[Fact, Accepted]] = {}
        self.refutation: Accepted | None = None

    def value(self, side: Side) -> Any:
        if side not in self.sides:
            return rationals.Q(0) if side == "lower" else rationals.INFINITY
        return rationals.from_ratio(self.sides[side][0].value or "0")

    def enter(self, accepted: Accepted) -> None:
        if accepted.kind == "refute":
            self.refutation = accepted
        for fact in accepted.facts if accepted.kind == self.kind else ():
            value = None if fact.value is None else rationals.from_ratio(fact.value)
            if (
                fact.side not in self.sides
                or value is not None
                and facts.meets(fact.side, value, self.value(fact.side), True)
            ):
                self.sides[fact.side] = fact, accepted

    @property
    def complete(self) -> bool:
        return checker.is_complete(self.kind, self.about.claims, [fact for fact, _ in self.sides.values()])

    def _certificate(self, kind: Kind, chosen: list[tuple[Fact, Accepted]]) -> Certificate | None:
        proofs = {id(accepted): accepted.proof for _, accepted in chosen}
        kept = {key: [fact for fact, accepted in chosen if id(accepted) == key] for key in proofs}
        narrowed = tuple(checker.narrowed(proof, kept[key]) for key, proof in proofs.items() if proof is not None)
        return Certificate(kind, self.about.problem, narrowed) if narrowed else None

    def _refuted(self, result: Result, refutation: Accepted) -> Result:
        fact, witness = refutation.facts[0], refutation.witness
        found: dict[str, Any] = {fact.side: rationals.fraction(rationals.from_ratio(fact.value or "0"))}
        return replace(
            result,
            verdict="refuted",
            reason=wording.refutation(self.about, fact, witness),
            witness=None if witness is None else {n: Fraction(x) for n, x in witness.items()},
            proofs=refutation.explanations,
            certificate=self._certificate("refute", [(fact, refutation)]),
            **found,
        )

    def result(self) -> Result:
        about = self.about
        result = Result("unknown", wording.claim(about), warnings=about.warnings)
        if self.refutation is not None:
            return self._refuted(result, self.refutation)
        chosen = [self.sides[side] for side in sorted(self.sides)]
        result = replace(result, proofs=tuple(e for fact, a in chosen for e in a.explanations if e.side == fact.side))
        if not self.complete:
            return result
        result = replace(result, verdict="proved", certificate=self._certificate(self.kind, chosen))
        if self.kind == "prove":
            values = {side: rationals.fraction(rationals.from_ratio(c[2])) for side, c in about.claims.items() if c[2]}
            return replace(result, lower=values.get("lower"), upper=values.get("upper"), exact=about.exact)
        lower, upper = (rationals.fraction(self.value(side)) for side in SIDES)
        claim = wording.bounds(about, [fact for fact, _ in chosen])
        return replace(result, claim=claim, lower=lower, upper=upper, exact=lower == upper)
