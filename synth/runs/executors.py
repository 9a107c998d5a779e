"""Runs jobs on local processes or on a Dask cluster. A job holds all its texts, so no file system is shared."""

from __future__ import annotations

import functools
import importlib
import math
import threading
import time
import uuid
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace

from synth.base import machine
from synth.base.errors import InputError, InternalError, missing_extra
from synth.engines.job import Job, Send
from synth.report.results import Result
from synth.search import answering, workers

_ENGINES = (
    "z3",
    "scipy.optimize",
    "synth.engines.cegis.plan",
    "synth.engines.chain.plan",
    "synth.engines.equations.plan",
    "synth.search.parts",
    "llvmlite.binding",
    "synth.engines.chain.packed_plan",
)
_CONNECT_SECONDS = 10
_WARMING = threading.Lock()


@dataclass(frozen=True)
class Answer:
    """`error` is set if the input was bad. The certificate travels as text."""

    result: Result
    certificate: str | None = None
    error: str = ""


def _failed(reason: str, seconds: float = 0.0) -> Answer:
    return Answer(Result("unknown", "", reason=reason, seconds=seconds))


def warm_up(languages: Sequence[str]) -> None:
    """Load everything once, so that each forked worker starts with it."""
    with _WARMING:
        for module in (*_ENGINES, *(f"synth.lang.{language}.reader" for language in languages)):
            importlib.import_module(module)


def answer(job: Job, warm: bool = True) -> Answer:
    """Never raises, so that one job cannot stop the others."""
    if warm:
        warm_up([job.problem.language])
    began = time.monotonic()
    try:
        result = answering.run(job)
    except InputError as error:
        return replace(_failed(str(error).splitlines()[0], time.monotonic() - began), error=str(error))
    except InternalError as error:
        return _failed(f"crashed: {str(error).strip().splitlines()[-1]}", time.monotonic() - began)
    return Answer(replace(result, certificate=None), result.certificate.to_json() if result.certificate else None)


def _send_answer(job: Job, send: Send) -> None:
    send(answer(job))


def _locally(jobs: Sequence[Job], width: int) -> Iterator[tuple[int, Answer]]:
    warm_up(sorted({job.problem.language for job in jobs}))
    share = int(machine.available_megabytes() * workers.MEMORY_SHARE / width)
    waiting, answered = iter(enumerate(jobs)), set()
    with workers.Workers() as crew:

        def start_next() -> None:
            if (entry := next(waiting, None)) is not None:
                job = replace(entry[1], max_memory=entry[1].max_memory or share)
                crew.start(entry[0], functools.partial(_send_answer, job))

        for _ in range(width):
            start_next()
        for index, message in crew.messages(math.inf):
            if isinstance(message, workers.Ended):
                start_next()
            if index not in answered:
                answered.add(index)
                cause = getattr(message, "cause", "crashed")
                yield index, message if isinstance(message, Answer) else _failed(f"the worker {cause}")


def _on_cluster(jobs: Sequence[Job], address: str) -> Iterator[tuple[int, Answer]]:
    """The scheduler hands a lost worker's jobs to another. Each future is read once, so no answer comes twice."""
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "dask") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        run = uuid.uuid4().hex
        futures = {client.submit(answer, job, key=f"synth-{run}-{i}", priority=-i): i for i, job in enumerate(jobs)}
        for future in distributed.as_completed(list(futures), loop=client.loop):
            try:
                found = future.result()
            except Exception as error:
                if not isinstance(error, distributed.KilledWorker):
                    raise InputError(
                        f"--scheduler: the cluster failed; do its workers have synth installed? {error!r}"
                    ) from None
                found = _failed("crashed: every worker that tried this job died")
            yield futures.pop(future), found
            future.release()


def run(
    jobs: Sequence[Job], width: int | None = None, scheduler: str | None = None
) -> Generator[tuple[int, Answer], None, None]:
    """Each job's position with its answer, in the order in which they finish."""
    if width is not None and width < 1:
        raise InputError("--jobs must be positive")
    if jobs:
        yield from (
            _locally(jobs, min(width or machine.cores(), len(jobs)))
            if scheduler is None
            else _on_cluster(jobs, scheduler)
        )
