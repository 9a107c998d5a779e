"""Every property of a properties file in one run."""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from synth.base import files
from synth.base.errors import InputError
from synth.engines.job import Job, Send
from synth.lang import tasks
from synth.lang.prism import properties
from synth.report.results import Result
from synth.runs import executors
from synth.search import diagnosis, race, workers


@dataclass(frozen=True)
class Row:
    """`verdict` is that of the result, or `error` or `unsupported` where the property cannot be asked."""

    name: str
    verdict: str
    result: Result
    formula: str = ""

    def to_dict(self) -> dict[str, Any]:
        return {"property": self.name, "formula": self.formula, **self.result.to_dict(), "verdict": self.verdict}


def formulas(job: Job) -> dict[str, str]:
    """The text of each property, by its name."""

    def read() -> dict[str, str]:
        return {name: entry.text for name, entry in properties.listed(job.problem, [])[2].items()}

    try:
        return workers.call(read, job.timeout)
    except workers.Stopped as cause:
        raise InputError(f"reading {job.problem.properties_name} {cause}") from None


def _job_for(job: Job, name: str) -> Job:
    own = replace(job, problem=replace(job.problem, property=name))
    with contextlib.suppress(InputError):
        return replace(
            own, mode="prove" if tasks.load(own.problem).claims else "infer" if job.mode == "infer" else "bound"
        )
    return own


def _answer_each(job: Job, asked: Sequence[str], send: Send) -> None:
    """Each property is read here, so that the workers of its engines inherit the model and what is known of it."""
    jobs = [_job_for(job, name) for name in asked]
    race.prepare(jobs)
    reworded: dict[tuple[str, ...], tuple[str, ...]] = {}
    for name, own in zip(asked, jobs):
        answer = executors.answer(own, warm=False)
        if (warnings := answer.result.warnings) not in reworded:
            reworded[warnings] = diagnosis.naming_the_overlap(own, warnings)
        result = diagnosis.explained(own, replace(answer.result, warnings=reworded[warnings]))
        send((name, replace(answer, result=result)))


def _verdict(answer: executors.Answer) -> str:
    if not answer.error:
        return answer.result.verdict
    # The message begins with a file's name, which may have that word too.
    return "unsupported" if re.search(r"(^|: )unsupported[: ]", answer.error) else "error"


def run(job: Job, asked: dict[str, str], certificates: str | None, progress: Callable[[int, int], None]) -> list[Row]:
    """The time limit is for each property. `certificates` names a folder."""
    folder, rows, errors = None if certificates is None else files.folder(certificates), [], set()
    with workers.Workers() as crew:
        crew.start("", functools.partial(_answer_each, job, list(asked)))
        for _, message in crew.messages(float("inf")):
            if isinstance(message, Exception):
                raise message
            if isinstance(message, workers.Ended):
                break
            name, answer = message
            rows.append(Row(name, _verdict(answer), answer.result, asked[name]))
            errors.add(answer.error)
            if folder is not None and answer.certificate is not None:
                files.write_atomically(folder / f"{files.safe_name(name)}.cert", answer.certificate)
            progress(len(rows), len(asked))
    if len(errors) == 1 and (error := errors.pop()):  # it lies in the model
        raise InputError(error)
    return rows + [
        Row(name, "unknown", Result("unknown", "", reason="the worker crashed"), asked[name])
        for name in list(asked)[len(rows) :]
    ]
