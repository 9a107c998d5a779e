"""From a job to its result: one race, or the several that `parts.py` runs."""

from __future__ import annotations

import time
from dataclasses import replace

from synth.base.errors import InputError, NegativeGain
from synth.engines.job import Job, Send
from synth.report.results import Result
from synth.search.race import Progress, contest
from synth.search.standings import Standings


def _in_parts(job: Job, deadline: float, send: Send) -> None:
    from synth.search import parts  # only in the worker that needs it

    parts.run(job, deadline, send)


def _listing(job: Job, deadline: float, send: Send) -> None:
    from synth.search import listing

    listing.run(job, deadline, send)


def _with_states(job: Job, result: Result, progress: Progress | None) -> Result:
    """The value of a `print` filter is that of the initial states, so its list is a question of its own."""
    job = replace(job, problem=replace(job.problem, printing=True))
    standings, cause = Standings(job), "only an outermost filter lists them, within the time limit"
    try:
        contest(job, standings, progress, _listing)
    except InputError as error:
        cause = error.cause
    if standings.listing is None:
        return replace(result, warnings=(*result.warnings, f"the states are not printed: {cause}"))
    return replace(result, states=standings.listing.states)


def run(job: Job, progress: Progress | None = None) -> Result:
    job = replace(job, time_limit=job.time_limit or job.timeout)
    began, standings = time.monotonic(), Standings(job)
    try:
        timed_out, megabytes = contest(job, standings, progress, _in_parts)
    except NegativeGain:
        if job.problem.split is not None:
            raise
        job = replace(job, problem=replace(job.problem, split="parts"))
        standings, left = Standings(job), job.timeout - (time.monotonic() - began)
        timed_out, megabytes = contest(replace(job, timeout=left), standings, progress, _in_parts)
    result = standings.result(timed_out)
    if result.about is not None and result.about.prints:
        result = _with_states(replace(job, timeout=job.timeout - (time.monotonic() - began)), result, progress)
    return replace(result, seconds=time.monotonic() - began, megabytes=megabytes)
