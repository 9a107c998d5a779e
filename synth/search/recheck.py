"""Checks a certificate in a worker, within limits of time and memory."""

from __future__ import annotations

import functools
from pathlib import Path

from synth.base.errors import Source
from synth.proof import recheck
from synth.proof.certificate import Certificate
from synth.proof.recheck import CheckResult
from synth.report import scripts
from synth.search import workers


def _check(given: Source | Certificate, folder: Path | None, program: Source | None) -> CheckResult:
    result = recheck.check(given, program, queries := [])  # type: ignore[var-annotated]
    if result.valid and folder is not None:
        scripts.export(folder, queries)
    return result


def run(given: Source | Certificate, folder: Path | None, timeout: float, program: Source | None) -> CheckResult:
    try:
        return workers.call(functools.partial(_check, given, folder, program), timeout)
    except workers.Stopped as cause:
        return CheckResult(False, "unknown", obligation="the check ends", reason=f"the check {cause}")
