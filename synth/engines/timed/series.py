"""Points of a sweep that differ only in the length of a bound. Each goes on from the values of the one before."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from synth.base import machine, rationals
from synth.base.errors import InputError, Unsupported
from synth.engines import loading
from synth.engines.chain import plan as chain
from synth.engines.context import Context
from synth.engines.job import Job
from synth.engines.timed import horizons, rounds
from synth.engines.timed.run import Run
from synth.proof.obligations import Rejected
from synth.proof.timed import rounds as checker

_MORE_DEVIATIONS = 2
"""Each leg cuts off its own share."""


def outline(job: Job) -> tuple[Any, list[Any]] | None:
    """What the job's parts consist of but for their lengths, and those lengths. None unless each has a horizon."""
    question = loading.question_of(job)
    found = [task.part.horizon() for task in question.tasks]
    if job.engine not in ("auto", "chain") or job.hinted or not all(h and h.clock != "payments" for h in found):
        return None
    forms = [rounds.form(horizon, None) for horizon in found if horizon]
    return (forms, question.initial), [horizon.phases[0].length for horizon in found if horizon]


def _searches(job: Job) -> Iterator[rounds.Search]:
    """They run in this process and tell nobody."""
    for part in range(len(loading.question_of(job).tasks)):
        own = replace(job, mode="bound", part=part, precision=job.precision / 8)
        context = Context(
            own, time.monotonic() + job.timeout, lambda _: None, job.max_memory or machine.available_megabytes()
        )
        for sample in chain.samples(context):
            if sample.whole and not horizons.suits_counter(run := Run(context, sample)):
                yield rounds.Search(run)


def begin(longest: Job) -> None:
    """Choose the table, which then serves each shorter bound too."""
    with contextlib.suppress(InputError, Unsupported):
        for search in _searches(longest):
            search.go()
            for side, proof in search.proofs.items():
                deviations = proof.deviations and min(40, proof.deviations + _MORE_DEVIATIONS)
                rounds.prepared[rounds.form(search.horizon, side)] = replace(proof, deviations=deviations)


@contextlib.contextmanager
def at(job: Job) -> Iterator[None]:
    """Within this, a forked worker finds the job's bounds computed. The jobs must come by growing length."""
    reached = {}
    with contextlib.suppress(InputError, Unsupported, Rejected):
        for search in _searches(job):
            for side in search.run.scheduled:
                if (key := rounds.form(search.horizon, side)) in rounds.prepared:
                    checker.bounds(search.task, rounds.prepared[key])
                    reached[key] = rationals.ratio(search.horizon.phases[0].length)
    yield
    for key, length in reached.items():
        rounds.prepared[key] = replace(proof := rounds.prepared[key], pauses=(*proof.pauses, length))
