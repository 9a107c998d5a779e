"""Compares the answer to a task with the known one."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from synth.base import rationals
from synth.base.errors import InputError, Unsupported
from synth.lang.problem import SIDES
from synth.report.results import Result
from synth.runs import executors
from synth.runs.suites import Case
from synth.search import workers

Status = tuple[str, str]
"""With its reason."""
OK = "ok", ""


def exact(value: Any) -> Any:
    return rationals.from_signed(rationals.ratio(value))


def _formulas(case: Case, result: Result) -> Status:
    from synth.algebra import expr as ex
    from synth.lang import tasks
    from synth.proof import facts

    def reader(text: str | None) -> Callable[[dict[str, Any]], Any]:
        claim = tasks.load(replace(case.job.problem, lower=text)).claims["lower"]
        return lambda state: facts.value_at(claim, state)

    admitted, status = facts.admitted(tasks.load(case.job.problem)), OK
    grid = (dict(zip(case.grid, point)) for point in itertools.product(*case.grid.values()))
    states = [s for s in grid if ex.substitute(admitted, {name: ex.num(x) for name, x in s.items()}) is not ex.FALSE]
    for side, key, text in zip(SIDES, ("at_least", "at_most"), (result.lower_formula, result.upper_formula)):
        if side not in case.job.sides or (wanted := case.formulas.get(key, case.formulas.get("exact"))) is None:
            continue
        found, good, truth = reader(text), reader(wanted), reader(case.formulas.get("exact", wanted))
        if "exact" in case.formulas and any(facts.meets(side, found(s), truth(s), strict=True) for s in states):
            return "wrong", f"the {side} formula passes the known value"
        if not all(facts.meets(side, found(s), good(s), strict=False) for s in states):
            status = "short", f"the {side} formula is weaker than {wanted}"
    return status


def _numbers(case: Case, result: Result) -> Status:
    lower, upper = exact(result.lower or 0), exact(math.inf if result.upper is None else result.upper)
    if case.value is not None and (lower > case.value[1] or upper < case.value[0]):
        return "wrong", "the bounds exclude the known value"
    if case.lower is not None and lower < case.lower:
        return "short", "the lower bound is too weak"
    size = min(abs(lower), abs(upper))
    if case.width is not None and lower != upper and (math.inf in (-lower, upper) or upper - lower > case.width * size):
        return "short", "the bounds are too far apart"
    return OK


def judge(case: Case, answer: executors.Answer) -> Status:
    result = answer.result
    if case.expect == "error":
        return (
            OK if answer.error and case.message in answer.error else ("wrong", "the expected input error did not come")
        )
    if answer.error:
        skipped = case.optional and "unsupported" in answer.error
        return OK if case.may_refuse else ("skipped" if skipped else "error", result.reason)
    if result.verdict == ("refuted" if case.expect == "proved" else "proved"):
        return "wrong", f"{result.verdict}, but the known answer is: {case.expect}"
    if case.expect not in ("not proved", result.verdict):
        return "short", result.reason
    try:
        status = workers.call(lambda: _formulas(case, result), 60) if case.grid else _numbers(case, result)
    except (InputError, Unsupported, workers.Stopped) as error:
        return "error", f"the formulas cannot be compared: {error}"
    unwarned = status == OK and case.warning not in " ".join(result.warnings)
    return ("short", f"no warning names {case.warning}") if unwarned else status
