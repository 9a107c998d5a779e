"""From a job to its result: one race, or the several that `parts.py` runs."""

from __future__ import annotations

import time
from dataclasses import replace

from synth.base.errors import NegativeGain
from synth.engines.job import Job, Send
from synth.report.results import Result
from synth.search.race import Progress, contest
from synth.search.standings import Standings


def _in_parts(job: Job, deadline: float, send: Send) -> None:
    from synth.search import parts  # only in the worker that needs it

    parts.run(job, deadline, send)


def run(job: Job, progress: Progress | None = None) -> Result:
    began, standings = time.monotonic(), Standings(job)
    try:
        timed_out, megabytes = contest(job, standings, progress, _in_parts)
    except NegativeGain:
        if job.problem.split is not None:
            raise
        job = replace(job, problem=replace(job.problem, split="parts"))
        standings, left = Standings(job), job.timeout - (time.monotonic() - began)
        timed_out, megabytes = contest(replace(job, timeout=left), standings, progress, _in_parts)
    return replace(standings.result(timed_out), seconds=time.monotonic() - began, megabytes=megabytes)
