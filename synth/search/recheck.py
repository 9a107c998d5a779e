"""Checks a certificate in a worker, within limits of time and memory."""

from __future__ import annotations

import functools
from pathlib import Path

from synth.base.errors import Source
from synth.proof import recheck
from synth.proof.certificate import Certificate
from synth.proof.results import CheckResult
from synth.search import workers


def run(given: Source | Certificate, folder: Path | None, timeout: float, program: Source | None) -> CheckResult:
    try:
        return workers.call(functools.partial(recheck.check, given, folder, program), timeout)
    except workers.Stopped as cause:
        return CheckResult(False, "unknown", obligation="the check ends", reason=f"the check {cause}")
