"""What a person is told beside the verdict: that bounds are trivial, a quick estimate, and paths as witnesses.

None of it is part of a proof. It is looked for in a worker with little time, and whatever fails there is left out.
"""

from __future__ import annotations

import contextlib
import functools
import math
import signal
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from synth.base.errors import InputError, InternalError
from synth.engines.job import Job
from synth.lang.problem import Question, Side
from synth.report.paths import FaultOnPath, Path
from synth.report.results import Result
from synth.search import advice, answering, workers
from synth.search.race import Progress

if TYPE_CHECKING:
    from synth.simulation.glance import Glance

Found = TypeVar("Found")
_ESTIMATE_SECONDS, _PATH_SECONDS, _OVERLAP_SECONDS = 0.9, 3.0, 1.0
"""Of the processor's time, so that a busy machine gives the same output."""
_PATIENCE = 4
"""How many times as long that may take by the clock."""
_OVERLAP, _FAULT = "commands overlap in some states", "; this happens from the state"


def _if_possible(function: Callable[[], Found], seconds: float) -> Found | None:
    def limited() -> Found:
        signal.setitimer(signal.ITIMER_PROF, seconds)  # whose signal ends the worker
        return function()

    with contextlib.suppress(workers.Stopped, InputError, InternalError, OSError):
        return workers.call(limited, seconds * _PATIENCE)
    return None


def _question(job: Job, result: Result | None = None) -> Question:
    from synth.lang import tasks

    return tasks.load(job.problem if result is None or result.about is None else result.about.problem)


@contextlib.contextmanager
def showing_the_way_to_a_fault(job: Job) -> Iterator[None]:
    def way(error: InputError) -> tuple[InputError, Path] | None:
        from synth.search.witnesses import Search

        parts = range(len((question := _question(job)).tasks))
        found = (Search(question, _PATH_SECONDS / len(parts), part=part).to_the_fault(error) for part in parts)
        return next(filter(None, found), None)

    try:
        yield
    except InputError as error:
        found = _if_possible(functools.partial(way, error), _PATH_SECONDS) if _FAULT in error.cause else None
        if found is None or len(found[1].visits) < 2:
            raise
        raise FaultOnPath(*found) from None


def naming_the_overlap(job: Job, warnings: tuple[str, ...]) -> tuple[str, ...]:
    def look() -> str | None:
        from synth.search.witnesses import Search

        return Search(_question(job), _OVERLAP_SECONDS).overlap()

    if not any(_OVERLAP in warning for warning in warnings):
        return warnings
    named = _if_possible(look, _OVERLAP_SECONDS)
    return tuple(warning.replace(_OVERLAP, named or _OVERLAP) for warning in warnings)


def _is_about_reaching(result: Result) -> bool:
    """A first test, which spares most results the search for a witness."""
    if result.about is None or result.verdict == "unknown":
        return False
    if result.about.is_condition or result.lower == math.inf:
        return True
    return result.verdict == "refuted" and any(value in ("0", "1") for _, _, value in result.about.claims.values())


def _with_witness(job: Job, result: Result) -> Result:
    def look() -> tuple[Path | None, tuple[str, ...]]:
        from synth.search import witnesses

        question = _question(job, result)
        return witnesses.of_verdict(question, result, _PATH_SECONDS), witnesses.why_infinite(question, result)

    path, remarks = _if_possible(look, _PATH_SECONDS) or (None, ())
    return replace(result, path=path, remarks=remarks)


def _ends(job: Job, result: Result) -> dict[Side, Any]:
    """The bounds that were asked for, as numbers. A formula is NaN."""
    if job.mode != "infer":
        return {"lower": result.lower, "upper": result.upper}
    plain = {"-infinity": -math.inf, "infinity": math.inf, "0": 0, "1": 1}
    return {side: plain.get(getattr(result, f"{side}_formula"), math.nan) for side in job.sides}


def _trivial_sides(job: Job, result: Result, ceiling: float) -> list[Side]:
    """`ceiling` is a value that no run can pass."""
    ends = _ends(job, result)
    return [side for side, end in ends.items() if (end in (0, -math.inf) if side == "lower" else end >= ceiling)]


def _may_say_little(job: Job, result: Result) -> bool:
    """One trivial side is no news after a formula on the other, or to a user who has cut the runs off."""
    if result.verdict == "unknown":
        return result.about is not None and not result.reason.startswith("The question has no value")
    if job.mode == "prove" or result.exact or result.lower == math.inf:
        return False
    sides = _trivial_sides(job, result, 1)
    is_one_news = job.mode == "bound" and bool(result.reason) and not job.strengthen and not job.hinted
    return len(sides) == len(job.sides) or (is_one_news and bool(sides))


def _ceiling(job: Job, result: Result) -> float:
    from synth.simulation import ceilings

    return ceilings.of_question(_question(job, result))


def _glance(job: Job, result: Result) -> Glance | None:
    from synth.lang import tasks
    from synth.simulation import glance

    problem = replace(job.problem, split=result.about.problem.split if result.about else None)
    return glance.at(tasks.load(problem), tasks.load(job.problem))


def _in_words(glance: Glance) -> list[str]:
    value, interval = glance.estimate.in_words()
    where = f" from {glance.state}" * bool(glance.state)
    remarks = [f"Estimate by simulation, which is no proof: {value}{where} ({interval}).", *glance.estimate.remarks]
    return [*remarks, *[f"The claim looks false{where}: {glance.doubt}."] * bool(glance.doubt)]


def _with_estimate(job: Job, result: Result) -> Result:
    remarks = []
    if result.verdict == "proved":
        is_finite = _ends(job, result).get("upper", math.inf) < math.inf
        ceiling = _if_possible(lambda: _ceiling(job, result), _ESTIMATE_SECONDS) if is_finite else None
        sides = _trivial_sides(job, result, math.inf if ceiling is None else ceiling)
        if not sides or (job.mode == "infer" and len(sides) < len(job.sides)):
            return result
        what = "These bounds are trivial: they say" if len(sides) > 1 else f"The {sides[0]} bound is trivial: it says"
        remarks.append(f"{what} nothing about this {'program' if job.problem.language == 'pgcl' else 'model'}.")
    else:
        remarks.append("No proof was found, and no refutation." if job.mode == "prove" else "No bound was found.")
    glance = _if_possible(lambda: _glance(job, result), _ESTIMATE_SECONDS)
    state, is_condition = glance.state if glance else None, result.about is not None and result.about.is_condition
    if glance is not None and glance.doubt:
        advised = advice.after_doubt(job, glance.state)
    else:
        advised = advice.steps(job, advice.apart(result.reason)[:1], is_condition, state)
    return replace(
        result,
        reason=advice.given(result.reason or "no more progress is possible", advised),
        remarks=(*remarks, *(_in_words(glance) if glance else ())),
        estimate=glance.estimate if glance else None,
    )


def explained(job: Job, result: Result) -> Result:
    if _is_about_reaching(result):
        return _with_witness(job, result)
    return _with_estimate(job, result) if _may_say_little(job, result) else result


def run(job: Job, progress: Progress | None = None) -> Result:
    """The answer to a job, for a person."""
    with showing_the_way_to_a_fault(job):
        result = answering.run(job, progress)
    return explained(job, replace(result, warnings=naming_the_overlap(job, result.warnings)))
