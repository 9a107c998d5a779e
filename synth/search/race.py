"""Runs the engines side by side until their accepted facts settle the job."""

from __future__ import annotations

import functools
import pkgutil
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from synth.base import machine
from synth.base.errors import InputError, InternalError
from synth.engines import cegis, chain, equations, pieces, timed
from synth.engines.board import Board
from synth.engines.job import Engine, Job, Note, Send, Start
from synth.search import workers
from synth.search.standings import Standings

ENGINES = (chain.ENGINE, cegis.ENGINE, equations.ENGINE, pieces.ENGINE, cegis.NONLINEAR)
NAMES = ("auto", *(engine.name for engine in ENGINES if " " not in engine.name))
Progress = Callable[[str], None]
Whole = Callable[[Job, float, Send], None]
"""Answers a question that takes several races, before a deadline."""
_GLANCE_SECONDS = 0.2


def _work(
    engine: Engine,
    job: Job,
    deadline: float,
    megabytes: float,
    board: Board,
    first: bool,
    whole: Whole | None,
    send: Send,
) -> None:
    """The first worker also speaks for the question, and runs `whole` if that is more than one race."""
    megabytes += machine.peak_megabytes()  # what a worker shares with its caller does not count
    from synth.engines import loading
    from synth.engines.context import Context
    from synth.proof import wording

    question = loading.question_of(job)
    if first:
        send(wording.statement(question, job.part))
        for warning in loading.warnings(job, question) if job.part is None else ():
            send(Note("warning", warning, warning))
    if job.part is not None or (question.direct and job.mode != "infer"):
        if (plan := timed.plan_for(engine, question.tasks[job.part or 0].part)) is not None:
            pkgutil.resolve_name(plan)(Context(job, deadline, send, megabytes, board))
        elif first:
            send(Note("obstacle", f"the {engine.name} engine has no method for this kind of property", "method"))
    elif first and whole is not None:
        whole(replace(job, problem=question.problem), deadline, send)


def _entrants(job: Job, start: Start) -> list[Engine]:
    if job.engine == "auto":
        return [engine for engine in ENGINES if engine.start(job) is start]
    if job.hinted and job.engine != "cegis":
        raise InputError("--invariant, --limit and --template need --engine cegis or auto")
    return [engine for engine in ENGINES if engine.name == job.engine and start is Start.AT_ONCE]


def _messages(crew: workers.Workers, job: Job, deadline: float, whole: Whole | None) -> Iterator[tuple[str, Any]]:
    """With None as a message now and then, so that the caller can look at the clock."""
    megabytes = job.max_memory or machine.available_megabytes() * workers.MEMORY_SHARE
    first, on_call, spare = (_entrants(job, start) for start in (Start.AT_ONCE, Start.ON_CALL, Start.ON_A_FREE_CORE))
    if job.mode == "infer" and job.part is None:
        first, on_call, spare = first[:1], [], []

    board = Board()

    def start(engines: list[Engine]) -> None:
        for engine in engines:
            crew.start(
                engine.name,
                functools.partial(_work, engine, job, deadline, megabytes, board, engine is first[0], whole),
                megabytes,
            )

    start(first)
    call = deadline - job.timeout * (1 - first[0].head_start)
    while time.monotonic() < deadline and (crew.running or on_call):
        for name, message in crew.messages(min(deadline, time.monotonic() + _GLANCE_SECONDS)):
            yield name, message
            if isinstance(message, workers.Ended) or (isinstance(message, Note) and message.kind == "help"):
                call = 0
                break
        yield "", None
        if on_call and time.monotonic() > call:
            start(on_call)
            on_call = []
        elif spare and not on_call and len(crew.running) == 1:
            start([spare.pop()])


def prepare(jobs: Sequence[Job]) -> None:
    """For jobs on one model that are about to run in this process."""
    for engine in ENGINES:
        if engine.prepare is not None and jobs[0].engine in ("auto", engine.name):
            pkgutil.resolve_name(engine.prepare)(jobs)


def contest(
    job: Job, standings: Standings, progress: Progress | None, whole: Whole | None = None
) -> tuple[bool, float]:
    """Returns whether the time ran out, and the memory that was taken."""
    fault: InternalError | None = None
    with workers.Workers() as crew:
        for engine, message in _messages(crew, job, time.monotonic() + job.timeout, whole):
            if isinstance(message, InputError):
                raise message
            if isinstance(message, InternalError):
                fault = message
            elif isinstance(message, workers.Ended):
                standings.take(Note("busy", "", engine))
                if message.cause:
                    standings.take(Note("limit", f"the {engine} engine {message.cause}", engine))
            elif message is not None:
                standings.take(message)
            if standings.finished:
                break
            if progress is not None:
                progress(standings.status())
        timed_out = bool(crew.running) and not standings.finished
    if fault is not None and not standings.finished:
        raise fault
    return timed_out, crew.megabytes
