"""The points of a sweep over a time bound or a step bound, which run in order so that each builds on the last."""

from __future__ import annotations

import contextlib
import functools
import importlib
import math
import os
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from typing import Any

from synth.base import machine
from synth.base.errors import InputError
from synth.engines import timed
from synth.engines.job import Job, Send
from synth.runs import executors
from synth.search import workers

Point = dict[str, str]
_LEAST_POINTS = 3


def _axis(jobs: Sequence[Job], points: Sequence[Point]) -> str | None:
    """A varied name that changes nothing but the length of the bound."""
    series = importlib.import_module(timed.SERIES)
    with contextlib.suppress(InputError):
        for name, value in points[0].items() if (first := series.outline(jobs[0])) else ():
            others = (
                job for job, point in zip(jobs, points) if point[name] != value and point | {name: value} == points[0]
            )
            if (
                (job := next(others, None))
                and (other := series.outline(job))
                and other[0] == first[0]
                and other != first
            ):
                return name
    return None


def _lines(jobs: Sequence[Job], points: Sequence[Point]) -> list[list[int]]:
    """The positions of the points that differ only along such a name."""
    if jobs[0].problem.language == "pgcl" or len(jobs) < _LEAST_POINTS:
        return []
    try:
        name = workers.call(functools.partial(_axis, jobs, points), max(jobs[0].timeout, 10))
    except workers.Stopped:
        return []
    lines: dict[tuple[str, ...], list[int]] = {}
    for index, point in enumerate(points) if name else ():
        lines.setdefault(tuple(value for other, value in point.items() if other != name), []).append(index)
    return [line for line in lines.values() if len(line) >= _LEAST_POINTS]


@contextlib.contextmanager
def _limit(seconds: float) -> Iterator[threading.Timer]:
    """Work in this process cannot be interrupted, so the process ends. Its other points then run by themselves."""
    (timer := threading.Timer(seconds, os._exit, [0])).start()
    try:
        yield timer
    finally:
        timer.cancel()


def _answer_line(jobs: dict[int, Job], send: Send) -> None:
    series = importlib.import_module(timed.SERIES)
    lengths: dict[int, list[Any]] = {}
    for index, job in jobs.items():
        with contextlib.suppress(InputError):
            lengths[index] = (series.outline(job) or (None, []))[1]
    order = sorted(lengths, key=lengths.__getitem__)
    for index in order[-1:]:
        with _limit(jobs[index].timeout):
            series.begin(jobs[index])
    for index in order:
        began = time.monotonic()
        with _limit((job := jobs[index]).timeout) as timer, series.at(job):
            timer.cancel()
            answer = executors.answer(job)
        send((index, replace(answer, result=replace(answer.result, seconds=time.monotonic() - began))))


def _in_lines(jobs: Sequence[Job], lines: list[list[int]], width: int) -> Iterator[tuple[int, executors.Answer]]:
    executors.warm_up([jobs[0].problem.language])
    share = int(machine.available_megabytes() * workers.MEMORY_SHARE / width)
    with workers.Workers() as crew:
        while lines or crew.running:
            while lines and len(crew.running) < width:
                own = {
                    index: replace(jobs[index], max_memory=jobs[index].max_memory or share) for index in lines.pop(0)
                }
                crew.start("", functools.partial(_answer_line, own), next(iter(own.values())).max_memory or share)
            for _, message in crew.messages(math.inf):
                if isinstance(message, workers.Ended):
                    break
                if isinstance(message, tuple):
                    yield message


def run(
    jobs: Sequence[Job], points: Sequence[Point], width: int | None, scheduler: str | None
) -> Generator[tuple[int, executors.Answer], None, None]:
    """As `executors.run`, which gets the points that are in no line, or that their line has left open."""
    left = dict(enumerate(jobs))
    if jobs and scheduler is None and (width is None or width > 0) and (lines := _lines(jobs, points)):
        for index, answer in _in_lines(jobs, lines, min(width or machine.cores(), len(lines))):
            del left[index]
            yield index, answer
    positions = list(left)
    with contextlib.closing(executors.run(list(left.values()), width, scheduler)) as answers:
        yield from ((positions[index], answer) for index, answer in answers)
