"""The check of a whole certificate, and the claim that it prints."""

from __future__ import annotations

import contextlib
import re
from pathlib import Path

from synth.base import files
from synth.base.errors import Source
from synth.lang import tasks
from synth.proof import certificate as certificates
from synth.proof import checker, wording
from synth.proof.certificate import Certificate
from synth.proof.obligations import Obligation, Rejected, require
from synth.proof.results import CheckResult
from synth.proof.smt import smtlib, solver

_EXPORTED = re.compile(r"\d{3,}-[a-z-]+\.smt2")


def _export(folder: Path, queries: list[tuple[Obligation, solver.Answer]]) -> None:
    for old in files.folder(folder).iterdir():
        if _EXPORTED.fullmatch(old.name):  # another certificate's, which would pass for one of these
            with contextlib.suppress(OSError):
                old.unlink()
    flat = [(obligation, query) for obligation, answer in queries for query in answer.queries]
    for number, (obligation, query) in enumerate(flat, 1):
        script = smtlib.standalone(f"{obligation.name}, at {obligation.place}", *query)
        files.write_atomically(folder / f"{number:03}-{re.sub('[^a-z]+', '-', obligation.name.lower())}.smt2", script)


def check(given: Source | Certificate, folder: Path | None, program: Source | None = None) -> CheckResult:
    certificate = certificates.from_json(given) if isinstance(given, Source) else given
    queries: list[tuple[Obligation, solver.Answer]] = []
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
    if folder is not None:
        _export(folder, queries)
    about = wording.statement(tasks.load(certificate.problem))
    claim = wording.bounds(about, found) if certificate.kind == "bound" else wording.claim(about)
    if certificate.kind == "refute":
        claim = f"{wording.refutation(about, found[0], found[0].at)}, which refutes {claim}"
    return CheckResult(True, "refuted" if certificate.kind == "refute" else "proved", claim, obligations=len(queries))
