"""The Python API. Each function does what the command of its name does, and prints nothing."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Unpack

from synth.base import files, limits
from synth.engines.job import Job
from synth.proof.certificate import Certificate
from synth.proof.recheck import CheckResult
from synth.report.results import Result
from synth.search import diagnosis, recheck, requests
from synth.search.requests import Formula, Input, Options


def _run(job: Job, program: Input, certificate: Input | None) -> Result:
    if certificate is not None:
        files.require_writable(certificate, program)
    result = diagnosis.run(job)
    if certificate is not None and result.certificate is not None:
        result.write_certificate(certificate)
    return result


def prove(
    program: Input,
    *,
    lower: Formula | None = None,
    upper: Formula | None = None,
    certificate: Input | None = None,
    **options: Unpack[Options],
) -> Result:
    """Decide `lower <= wp[program](post) <= upper` on every initial state that satisfies `assume`."""
    return _run(requests.job("prove", program, options, lower, upper), program, certificate)


def bound(program: Input, *, certificate: Input | None = None, **options: Unpack[Options]) -> Result:
    """Find the tightest bounds that can be proved, for the state `at` or for all that satisfy `assume`."""
    return _run(requests.job("bound", program, options), program, certificate)


def infer(
    program: Input, *, side: str = "both", certificate: Input | None = None, **options: Unpack[Options]
) -> Result:
    """Find and prove bounds that are formulas of the initial state, on the `lower` side, the `upper` one or `both`."""
    return _run(requests.for_sides(requests.job("infer", program, options), side), program, certificate)


def check(
    certificate: Input | Certificate,
    *,
    program: Input | None = None,
    smtlib: str | os.PathLike[str] | None = None,
    timeout: float = 600,
) -> CheckResult:
    """Recheck a certificate: a file, its text, or that of a result. `smtlib` names a folder for the obligations.

    With a `program`, the certificate must hold that very text.
    """
    given = (
        certificate
        if isinstance(certificate, Certificate)
        else requests.read(certificate, "certificate", limits.CERTIFICATE_BYTES)
    )
    return recheck.run(
        given,
        None if smtlib is None else Path(smtlib),
        timeout,
        None if program is None else requests.read(program, "program"),
    )
