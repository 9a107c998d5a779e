"""Runs a suite, and compares each answer with the known one and with a baseline."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from synth.base import files
from synth.base.errors import InputError
from synth.base.rationals import Q
from synth.proof.verdict import Number
from synth.runs import executors, judging, qvbs, rows, suites, tables
from synth.runs.suites import Case
from synth.search.requests import Input

_WEAKER = Q(1, 100)
_NOISE_SECONDS = 1.0
_COUNTS = ("states", "pieces", "cells", "counterexamples")


@dataclass(frozen=True)
class BenchRow:
    """`status` is ok, short (no answer, or a weak one), wrong, error (bad input), or skipped.

    `regression` says how the row is worse than the baseline's, if it is.
    """

    name: str
    status: str
    verdict: str
    lower: Number | None
    upper: Number | None
    seconds: float
    megabytes: int
    engine: str
    states: int
    pieces: int
    cells: int
    counterexamples: int
    reason: str = ""
    regression: str = ""

    def to_dict(self) -> tables.Record:
        return {**asdict(self), "lower": rows.outward(self.lower, up=False), "upper": rows.outward(self.upper, up=True)}


def _row(case: Case, answer: executors.Answer) -> BenchRow:
    result, (status, reason) = answer.result, judging.judge(case, answer)
    counts: dict[str, Any] = {key: max((getattr(p, key) for p in result.proofs), default=0) for key in _COUNTS}
    engine = "+".join(sorted({proof.engine for proof in result.proofs}))
    verdict = "error" if answer.error else result.verdict
    return BenchRow(
        case.name,
        status,
        verdict,
        result.lower,
        result.upper,
        round(result.seconds, 2),
        round(result.megabytes),
        engine,
        reason=reason,
        **counts,
    )


@dataclass(frozen=True)
class _Before:
    status: str
    verdict: str
    lower: Number | None
    upper: Number | None
    seconds: float


def _baseline(path: Path) -> dict[str, _Before]:
    try:
        found = {
            r["name"]: _Before(
                r["status"],
                r["verdict"],
                rows.parse_bound(r["lower"]),
                rows.parse_bound(r["upper"]),
                float(r["seconds"]),
            )
            for r in tables.read(path)
        }
    except (KeyError, ValueError, TypeError, AttributeError):
        found = {}
    if not found:
        raise InputError(f"--baseline: {path} is no file that `synth bench --out` wrote")
    return found


def _weaker(high: Any, low: Any) -> bool:
    """Whether one bound lies clearly above another."""
    high, low = judging.exact(high), judging.exact(low)
    return high > low and (math.inf in (high, -low) or high - low > _WEAKER * min(abs(high), abs(low)))


def _regression(row: BenchRow, before: _Before, slowdown: float) -> str:
    if (before.status == "ok" and row.status != "ok") or (
        before.verdict in ("proved", "refuted") and row.verdict != before.verdict
    ):
        return f"was {before.status}, {before.verdict}"
    if row.verdict == "proved" and before.lower is not None and _weaker(before.lower, row.lower or 0):
        return f"the lower bound was {rows.outward(before.lower, False, 9)}"
    if row.verdict == "proved" and None not in (before.upper, row.upper) and _weaker(row.upper, before.upper):
        return f"the upper bound was {rows.outward(before.upper, True, 9)}"
    return f"took {before.seconds:g} s" if row.seconds > slowdown * before.seconds + _NOISE_SECONDS else ""


def bench(
    suite: Input,
    *,
    only: str = "",
    out: Input | None = None,
    baseline: Input | None = None,
    slowdown: float = 2,
    size_limit: int = 1_000_000,
    timeout: float = 60,
    certificates: Input | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[BenchRow]:
    """Run a TOML suite, or the models in the folder of a QVBS checkout. `only` keeps the tasks whose names hold it."""
    path = Path(suite)
    cases = qvbs.read(path, size_limit, timeout) if path.is_dir() else suites.read(path, timeout)
    if not (cases := [case for case in cases if only in case.name]):
        raise InputError(f"no task has '{only}' in its name")
    before = {} if baseline is None else _baseline(Path(baseline))
    if out is not None:
        files.require_writable(out, suite, baseline)
    folder = None if certificates is None else files.folder(certificates)
    found: dict[int, BenchRow] = {}
    work = [replace(case.job, keep_proofs=folder is not None) for case in cases]
    with contextlib.closing(executors.run(work, jobs, scheduler)) as answers:
        for index, answer in answers:
            row = _row(cases[index], answer)
            found[index] = (
                replace(row, regression=_regression(row, before[row.name], slowdown)) if row.name in before else row
            )
            if folder is not None and answer.certificate is not None:
                files.write_atomically(folder / f"{index + 1:03}-{files.safe_name(row.name)}.cert", answer.certificate)
            if progress is not None:
                progress(len(found), len(cases))
    ordered = [found[index] for index in range(len(cases))]
    if out is not None:
        tables.write(Path(out), [row.to_dict() for row in ordered])
    return ordered
