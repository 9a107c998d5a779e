"""Parameter sweeps that save each row as it finishes, and go on after a kill."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Literal, Unpack

from synth.base import files
from synth.base.errors import InputError
from synth.engines.job import Job
from synth.lang.problem import Problem
from synth.runs import executors, plots, rows, tables
from synth.runs.rows import Row, Vary
from synth.search import requests, workers
from synth.search.requests import Formula, Input, Options

Point = dict[str, str]


def _at(job: Job, point: Point) -> Job:
    constants = [f"{name}={value}" for name, value in point.items()] + [
        text for text in [job.problem.constants] if text
    ]
    return replace(job, problem=replace(job.problem, constants=", ".join(constants)))


def _fingerprint(job: Job, varied: dict[str, list[str]]) -> str:
    """Names the command by what decides its rows. Defaults are left out, so that a new option changes no name."""
    settings = {key: value for key, value in asdict(job).items() if value != getattr(Job, key, None) and key != "mode"}
    settings["problem"] = {
        key: value for key, value in asdict(job.problem).items() if value and not key.endswith("name")
    }
    settings["template"] = job.template and job.template.text
    return "s" + hashlib.sha256(json.dumps([settings, list(varied.items())], sort_keys=True).encode()).hexdigest()[:12]


def _mode(job: Job) -> Literal["prove", "bound"]:
    """Reads the input as a worker would. A claim may also come from a property's threshold."""
    from synth.engines import loading
    from synth.engines.context import Context
    from synth.lang import tasks

    mode: Literal["prove", "bound"] = "prove" if tasks.load(job.problem).claims else "bound"
    if loading.question_of(replace(job, mode=mode)).direct:
        Context(replace(job, mode=mode), 0, lambda message: None)
    return mode


def _prepared(job: Job, points: Sequence[Point]) -> Job:
    """Input that is bad at the first, the middle and the last point is taken to be bad everywhere."""
    errors = []
    for point in (points[0], points[len(points) // 2], points[-1]):
        try:
            return replace(job, mode=workers.call(functools.partial(_mode, _at(job, point)), max(job.timeout, 10)))
        except InputError as error:
            errors.append(error)
        except workers.Stopped:
            return job
    raise errors[0]


class _Log:
    """The rows so far, in memory and in the output file."""

    def __init__(self, out: Path | None, fingerprint: str, points: Sequence[Point], force: bool) -> None:
        self.out, self.fingerprint, self.order = out, fingerprint, {tuple(p.values()): i for i, p in enumerate(points)}
        self.rows: dict[int, Row] = {}
        self.tidy = False
        if out is not None and out.is_file() and out.stat().st_size and not force:
            try:
                self._resume(tables.read(out), list(points[0]))
            except (InputError, KeyError, ValueError, TypeError, AttributeError):
                raise InputError(
                    f"{out} holds something else than this sweep: choose another --out, or replace it with --force"
                ) from None

    def _resume(self, records: list[tables.Record], names: list[str]) -> None:
        if (
            records
            and records[-1]["sweep"] != self.fingerprint
            and len(records) > 1
            and self.fingerprint.startswith(records[-1]["sweep"])
        ):
            records.pop()  # cut short inside its last cell
        if {record["sweep"] for record in records} != {self.fingerprint}:
            raise ValueError
        found = [Row.from_dict(record, names) for record in records]
        self.rows = {self.order[tuple(row.values.values())]: row for row in found}

    def _record(self, row: Row) -> tables.Record:
        return {**row.to_dict(), "sweep": self.fingerprint}

    def add(self, row: Row) -> None:
        self.rows[self.order[tuple(row.values.values())]] = row
        if self.out is not None and self.tidy:
            tables.append(self.out, self._record(row))
        else:
            self.save()

    def save(self) -> list[Row]:
        ordered = [self.rows[index] for index in sorted(self.rows)]
        if self.out is not None:
            tables.write(self.out, [self._record(row) for row in ordered])
            self.tidy = True
        return ordered


def _row(point: Point, answer: executors.Answer, folder: Path | None) -> Row:
    result, name = answer.result, ""
    if folder is not None and answer.certificate is not None:
        name = files.safe_name("_".join(f"{key}={value}" for key, value in point.items())) + ".cert"
        files.write_atomically(folder / name, answer.certificate)
    lower, upper = (
        rows.parse_bound(rows.outward(result.lower, up=False)),
        rows.parse_bound(rows.outward(result.upper, up=True)),
    )
    return Row(
        point, "error" if answer.error else result.verdict, lower, upper, round(result.seconds, 3), result.reason, name
    )


def _title(problem: Problem) -> str:
    name = Path(problem.name).name
    if problem.language != "pgcl":
        return f"{problem.property or 'the property'} of {name}"
    return f"{'ticks + ' * problem.ticks}wp[{name}]({problem.post or 0})"


def sweep(
    program: Input,
    *,
    vary: Vary,
    lower: Formula | None = None,
    upper: Formula | None = None,
    out: Input | None = None,
    force: bool = False,
    certificates: Input | None = None,
    plot: Input | None = None,
    reference: str | float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[Options],
) -> list[Row]:
    """Run `prove`, or `bound` where there is no claim, at each point of a grid. Returns the rows in the grid's order.

    `progress` is called with the numbers of finished points and of all points.
    """
    varied = rows.axes(vary)
    points = rows.grid(varied)
    job = requests.job("bound" if lower is None and upper is None else "prove", program, options, lower, upper)
    job = replace(job, keep_proofs=certificates is not None, hurry=True)
    for path in filter(None, (out, plot)):
        files.require_writable(path, program, options.get("properties"), out if path is plot else None)
    mark = plots.prepare(plot, reference) if plot is not None else None
    log = _Log(None if out is None else Path(out), _fingerprint(job, varied), points, force)
    missing = [point for index, point in enumerate(points) if index not in log.rows]
    job = _prepared(job, points) if missing else job
    folder = None if certificates is None else files.folder(certificates)
    report = progress or (lambda done, total: None)
    with contextlib.closing(executors.run([_at(job, point) for point in missing], jobs, scheduler)) as answers:
        for index, answer in answers:
            log.add(_row(missing[index], answer, folder))
            report(len(log.rows), len(points))
    finished = log.save()
    if plot is not None:
        plots.draw(finished, Path(plot), _title(job.problem), mark)
    return finished
