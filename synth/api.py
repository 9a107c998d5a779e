"""The Python API. Each function does what the command of its name does, and prints nothing."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Unpack

from synth.base import files, limits
from synth.engines.job import Job
from synth.proof.certificate import Certificate
from synth.proof.results import CheckResult, Result
from synth.search import race, recheck, requests
from synth.search.requests import Formula, Input, Options


def _run(job: Job, program: Input, certificate: Input | None) -> Result:
    if certificate is not None:
        files.require_writable(certificate, program)
    result = race.run(job)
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


def check(
    certificate: Input | Certificate, *, smtlib: str | os.PathLike[str] | None = None, timeout: float = 600
) -> CheckResult:
    """Recheck a certificate: a file, its text, or that of a result. `smtlib` names a folder for the obligations."""
    given = (
        certificate
        if isinstance(certificate, Certificate)
        else requests.read(certificate, "certificate", limits.CERTIFICATE_BYTES)
    )
    return recheck.run(given, None if smtlib is None else Path(smtlib), timeout)
