"""Parameter sweeps that save each row as it finishes, and go on after a kill."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from synth.base import files
from synth.base.errors import InputError
from synth.engines.job import Job, Mode
from synth.lang.problem import Problem
from synth.runs import executors, plots, rows, series, sweep_files
from synth.runs.rows import Row, Vary
from synth.search import requests, workers
from synth.search.requests import Formula, Input, Options

Point = dict[str, str]


def _at(job: Job, point: Point) -> Job:
    constants = [f"{name}={value}" for name, value in point.items()] + [
        text for text in [job.problem.constants] if text
    ]
    return replace(job, problem=replace(job.problem, constants=", ".join(constants)))


def _mode(job: Job) -> Mode:
    """Reads the input as a worker would. A claim may also come from a property's threshold."""
    from synth.engines import loading
    from synth.engines.context import Context
    from synth.lang import tasks

    mode: Mode = (
        "prove"
        if tasks.load(job.problem).claims and job.mode != "infer"
        else "infer"
        if job.mode == "infer"
        else "bound"
    )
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


def _row(point: Point, answer: executors.Answer, folder: Path | None, inferring: bool) -> Row:
    result, name = answer.result, ""
    if folder is not None and answer.certificate is not None:
        name = files.safe_name("_".join(f"{key}={value}" for key, value in point.items())) + ".cert"
        files.write_atomically(folder / name, answer.certificate)
    lower, upper = (
        rows.parse_bound(rows.outward(result.lower, up=False)),
        rows.parse_bound(rows.outward(result.upper, up=True)),
    )
    verdict = "error" if answer.error else result.verdict
    formulas = (result.lower_formula or "", result.upper_formula or "") if inferring else ()
    return Row(point, verdict, lower, upper, round(result.seconds, 3), result.reason, name, *formulas)


def _inferred(job: Job, points: Sequence[Point], jobs: int | None, scheduler: str | None) -> list[plots.Reference]:
    """The value without any strengthening, at the last point of each line of the plot that has a closed form."""
    across = plots.across(points)
    ends = {tuple(value for name, value in point.items() if name != across): point for point in points}
    plain = Job(
        "bound",
        replace(job.problem, lower=None, upper=None),
        engine="equations",
        timeout=job.timeout,
        keep_proofs=False,
    )
    with contextlib.closing(executors.run([_at(plain, point) for point in ends.values()], jobs, scheduler)) as answers:
        values = sorted({answer.result.lower or 0 for _, answer in answers if answer.result.exact} - {math.inf})
    return [(value, f"inferred value = {float(value):.10g}") for value in values]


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
    infer: bool = False,
    side: str | None = None,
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

    With `infer`, run that instead. `progress` is called with the numbers of finished points and of all points.
    """
    varied = rows.axes(vary)
    points = rows.grid(varied)
    claimed = lower is not None or upper is not None
    if (infer and claimed) or (side is not None and not infer):
        raise InputError("--infer takes no --lower or --upper, and --side needs --infer")
    job = requests.job("infer" if infer else "prove" if claimed else "bound", program, options, lower, upper)
    job = requests.for_sides(job, side)
    job = replace(job, keep_proofs=certificates is not None, hurry=not infer)
    for path in filter(None, (out, plot)):
        files.require_writable(path, program, options.get("properties"), out if path is plot else None)
    marks = plots.prepare(plot, None if reference == "infer" else reference) if plot is not None else []
    log = sweep_files.Log(None if out is None else Path(out), job, varied, force)
    missing = list(filter(log.lacks, points))
    job = _prepared(job, points) if missing else job
    folder = None if certificates is None else files.folder(certificates)
    with contextlib.closing(series.run([_at(job, point) for point in missing], missing, jobs, scheduler)) as answers:
        for count, (index, answer) in enumerate(answers, len(points) - len(missing) + 1):
            log.add(_row(missing[index], answer, folder, infer))
            if progress is not None:
                progress(count, len(points))
    finished = log.save()
    if plot is not None:
        marks += _inferred(job, points, jobs, scheduler) if reference == "infer" else []
        plots.draw(
            finished,
            Path(plot),
            _title(job.problem),
            marks,
            "no closed form was found" * (reference == "infer" and not marks),
        )
    return finished
