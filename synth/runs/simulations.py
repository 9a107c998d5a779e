"""`simulate`: random runs in a worker, within the limits of time and memory."""

from __future__ import annotations

import functools
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from synth.base import files, machine
from synth.base.errors import InputError
from synth.engines.job import Job, Send
from synth.report.estimates import Estimate
from synth.search import diagnosis, requests, workers
from synth.search.requests import Input, Options

RUNS, RUNS_OF_THE_LONG_RUN, MAX_STEPS = 10_000, 200, 10_000
_MOST_RUNS = 10**8
_NEWS_SECONDS, _GRACE_SECONDS = 0.1, 3
_OPTIONS = {"post", "assume", "at", "const", "property", "properties", "ticks", "subtraction", "language", "timeout"}


def _work(job: Job, runs: int | None, max_steps: int, seed: int, trace: bool, plot: bool, send: Send) -> None:
    """Sends the share that is done now and then, and at last the estimate."""
    began = told = time.monotonic()
    from synth.engines import loading
    from synth.simulation import experiments, findings, starts, traces

    def late() -> bool:
        return time.monotonic() > began + job.timeout

    def watch(share: float) -> bool:
        nonlocal told
        if time.monotonic() > told + _NEWS_SECONDS:
            told = time.monotonic()
            send(share)
        return late()

    question = experiments.numeric(loading.question_of(replace(job, part=0)))  # as for a part, a threshold is no error
    experiment, state = experiments.of(question), starts.only(question)
    if (trace or plot) and not experiment.is_mean:
        raise InputError("--trace and --plot need a single P, R, T or S without a condition: ask for one at a time")
    plan = experiments.Plan(runs or (RUNS_OF_THE_LONG_RUN if experiment.is_long_run else RUNS), max_steps, seed)
    path = traces.one_run(experiment, state, plan, late) if trace else None
    (finding,) = findings.conduct(experiment, [state], plan, watch)
    found = finding.estimate()
    all_finished = not found.unfinished and not experiment.is_long_run and math.isfinite(found.estimate)
    remarks = ["All runs finished."] * all_finished + [*found.remarks]
    if late():
        remarks.append(f"The time limit of {job.timeout:g} s has stopped the simulation early.")
    elif found.cut_off > max(sample.overflown for sample in finding.found):
        remarks.append("A larger --max-steps lets the runs go on for longer.")
    warnings = (*found.warnings, *loading.warnings(job, question))
    histogram = finding.histogram() if plot else None
    send(replace(found, remarks=tuple(remarks), warnings=warnings, trace=path, histogram=histogram))


def _in_a_worker(work: Callable[[Send], None], seconds: float, progress: Callable[[float], None] | None) -> Estimate:
    cause = f"passed the time limit of {seconds:g} s"
    with workers.Workers() as crew:
        crew.start("", work, machine.available_megabytes() * workers.MEMORY_SHARE)
        for _, message in crew.messages(time.monotonic() + seconds + _GRACE_SECONDS):
            if isinstance(message, Estimate):
                return message
            if isinstance(message, Exception):
                raise message
            if isinstance(message, workers.Ended):
                cause = message.cause
            elif progress is not None:
                progress(message)
    raise InputError(f"the simulation {cause}")


def _require_count(option: str, value: Any, least: int, most: float = math.inf) -> None:
    if value is not None and not (isinstance(value, int) and least <= value <= most):
        limit = f"from {least} to {most:,}" if most < math.inf else f"of at least {least}"
        raise InputError(f"{option} must be a whole number {limit}")


def simulate(
    program: Input,
    *,
    runs: int | None = None,
    seed: int | None = None,
    max_steps: int = MAX_STEPS,
    trace: bool = False,
    plot: Input | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Unpack[Options],
) -> Estimate:
    """Estimate a value from random runs, which proves nothing. `progress` learns the share that is done."""
    if unknown := sorted(options.keys() - _OPTIONS):
        raise TypeError(f"simulate() got an unexpected keyword argument '{unknown[0]}'")
    _require_count("--runs", runs, 1, _MOST_RUNS)
    _require_count("--max-steps", max_steps, 1, 10**15)
    _require_count("--seed", seed, 0)
    began, job = time.monotonic(), requests.job("bound", program, options)
    if plot is not None:
        from synth.runs import plots

        plots.prepare(plot)
        files.require_writable(plot, program, options.get("properties"))
    seed = secrets.randbelow(10**6) if seed is None else seed
    with diagnosis.showing_the_way_to_a_fault(job):
        work = functools.partial(_work, job, runs, max_steps, seed, trace, plot is not None)
        found = _in_a_worker(work, job.timeout, progress)
    if plot is not None:
        plots.draw_histogram(found, Path(plot))
    return replace(found, seconds=time.monotonic() - began)
