"""The check of a whole certificate, and the claim that it prints."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

from synth.base.errors import Source
from synth.lang import tasks
from synth.proof import certificate as certificates
from synth.proof import checker, wording
from synth.proof.certificate import Certificate
from synth.proof.obligations import Obligation, Rejected, require
from synth.proof.smt import solver
from synth.proof.verdict import Verdict


@dataclass(frozen=True)
class CheckResult:
    """The outcome of `check`. `claim` is what a valid certificate proves; `reason` says why one is invalid."""

    valid: bool
    verdict: Verdict
    claim: str = ""
    obligation: str = ""
    reason: str = ""
    obligations: int = 0
    """How many obligations went to the solver."""

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


def check(
    given: Source | Certificate, program: Source | None, queries: list[tuple[Obligation, solver.Answer]]
) -> CheckResult:
    """`queries` receives each obligation with the solver's answer."""
    certificate = certificates.from_json(given) if isinstance(given, Source) else given
    try:
        if program is not None:
            require(
                program.text == certificate.problem.text,
                "the certificate is about the given program",
                f"fails: it holds another text than {program.name}",
            )
        found = checker.check(certificate, lambda obligation, answer: queries.append((obligation, answer)))
    except Rejected as rejection:
        return CheckResult(False, "unknown", obligation=rejection.obligation, reason=str(rejection))
    about = wording.statement(tasks.load(certificate.problem))
    claim = wording.bounds(about, found) if certificate.kind == "bound" else wording.claim(about)
    if certificate.kind == "refute":
        internal = tasks.load(certificate.problem).scope.internal
        witness = {name: value for name, value in (found[0].at or {}).items() if name not in internal}
        claim = f"{wording.refutation(about, found[0], witness)}, which refutes {claim}"
    return CheckResult(True, "refuted" if certificate.kind == "refute" else "proved", claim, obligations=len(queries))
