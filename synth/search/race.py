"""Runs the engines side by side until their accepted facts settle the job."""

from __future__ import annotations

import functools
import pkgutil
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from synth.base import machine
from synth.base.errors import InputError, InternalError
from synth.engines import cegis, chain
from synth.engines.job import Engine, Job, Note, Send, Start
from synth.lang import syntax
from synth.proof.results import Result
from synth.search import workers
from synth.search.standings import Standings

ENGINES = (chain.ENGINE, cegis.ENGINE, cegis.NONLINEAR)
NAMES = ("auto", *(engine.name for engine in ENGINES if " " not in engine.name))
Progress = Callable[[str], None]


def _work(engine: Engine, job: Job, deadline: float, megabytes: float, send: Send) -> None:
    from synth.engines.context import Context

    pkgutil.resolve_name(engine.plan)(Context(job, deadline, send, megabytes))


def _entrants(job: Job, start: Start) -> list[Engine]:
    if job.engine == "auto":
        return [engine for engine in ENGINES if engine.start(job) is start]
    if job.hinted and job.engine != "cegis":
        raise InputError("--invariant, --limit and --template need --engine cegis or auto")
    return [engine for engine in ENGINES if engine.name == job.engine and start is Start.AT_ONCE]


def _messages(crew: workers.Workers, job: Job, deadline: float) -> Iterator[tuple[str, Any]]:
    megabytes = job.max_memory or machine.available_megabytes() * workers.MEMORY_SHARE
    first, on_call, spare = (_entrants(job, start) for start in (Start.AT_ONCE, Start.ON_CALL, Start.ON_A_FREE_CORE))

    def start(engines: list[Engine]) -> None:
        for engine in engines:
            crew.start(engine.name, functools.partial(_work, engine, job, deadline, megabytes), megabytes)

    start(first)
    if on_call:
        for name, message in crew.messages(deadline - job.timeout * (1 - first[0].head_start)):
            yield name, message
            if isinstance(message, Note) and message.kind == "help":
                break
        start(on_call)
    for name, message in crew.messages(deadline):
        yield name, message
        if spare and len(crew.running) == 1:
            start([spare.pop()])


def run(job: Job, progress: Progress | None = None) -> Result:
    began, standings = time.monotonic(), Standings(job)
    syntax.parser("pgcl")  # built once here, and not in every worker
    fault: InternalError | None = None
    with workers.Workers() as crew:
        for engine, message in _messages(crew, job, began + job.timeout):
            if isinstance(message, InputError):
                raise message
            if isinstance(message, InternalError):
                fault = message
            elif not isinstance(message, workers.Ended):
                standings.take(message)
            elif message.cause:
                standings.take(Note("limit", f"the {engine} engine {message.cause}", engine))
            if standings.finished:
                break
            if progress is not None:
                progress(standings.status())
        timed_out = bool(crew.running) and not standings.finished
    if fault is not None and not standings.finished:
        raise fault
    return replace(standings.result(timed_out), seconds=time.monotonic() - began, megabytes=crew.megabytes)
