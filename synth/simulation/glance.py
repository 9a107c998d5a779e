"""A quick estimate beside an answer that says little, and whether the claim looks false by it."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

from synth.algebra import expr as ex
from synth.base.errors import Unsupported
from synth.lang.problem import Question, Side
from synth.proof import facts
from synth.report import numbers
from synth.report.estimates import Estimate
from synth.simulation import ceilings, experiments, findings, starts
from synth.simulation.experiments import Plan
from synth.simulation.findings import Finding
from synth.simulation.frames import constant

_PROCESSOR_SECONDS = 0.25
_RUNS, _MOST_STATES, _MAX_STEPS = 4000, 12, 5000
_RUNS_OF_THE_LONG_RUN = 200
_BEYOND_DOUBT = 1 - 1e-6
_UNSEEN = 14
"""An event that none of n runs shows is, beyond that doubt, rarer than this over n."""


@dataclass(frozen=True)
class Glance:
    """`doubt` says that the claim looks false, and why. `state` is where the runs have started, if others could."""

    estimate: Estimate
    state: str
    doubt: str = ""


def _claimed(finding: Finding, side: Side) -> float:
    try:
        value = facts.value_at(finding.experiment.question.claims[side], finding.state, side)
    except Unsupported:
        return math.nan
    return value if abs(value) == math.inf else float(constant(ex.num(value)))


def _doubt(finding: Finding, side: Side, is_only_state: bool) -> str:
    """Empty unless the estimate misses this side by far more than chance and the scheduler can explain."""
    experiment, sample = finding.experiment, finding.found[0]
    task, part = experiment.question.tasks[0], next(iter(experiment.parts.values()))
    is_plain = experiment.value.op == "var"
    if experiment.has_choices and not (
        is_plain and part.system.optimum in ("all", "min" if side == "lower" else "max")
    ):
        return ""
    if (task.one_state_suffices(side) and not is_only_state) or (finding.cut_off and not is_plain):
        return ""
    claimed, (_, low, high) = _claimed(finding, side), finding.mean(_BEYOND_DOUBT)
    slack = 1e-9 * abs(claimed) if math.isfinite(claimed) else 0  # for rounding
    if side == "upper":
        may_lose = finding.cut_off and experiment.question.problem.split is not None
        return f"it allows at most {numbers.plain(claimed)}" if low > claimed + slack and not may_lose else ""
    ceiling, kept = float(min(ceilings.of_part(part), 1e300)), sample.kept
    if ceiling >= 1e300:  # then rare runs can add anything
        if claimed == math.inf or sample.heavy_tailed or sample.is_constant or finding.cut_off:
            return ""
    elif is_plain:
        high = max(high, kept.mean() + ceiling * _UNSEEN / len(kept))
    if not high < claimed - slack:
        return ""
    asked = f"it asks for at least {numbers.plain(claimed)}"
    if not finding.cut_off or high + ceiling * finding.cut_off / (1 - sample.rejected) < claimed:
        return asked
    return "" if sample.still_ending else f"{asked}, which it has only if many of the unfinished runs end much later"


def _dullness(finding: Finding) -> tuple[bool, bool]:
    return finding.found[0].is_constant, finding.cut_off > 0.5


def at(question: Question, unsplit: Question) -> Glance | None:
    """`unsplit` is the same question with its gains as they are written. None if the runs tell nothing."""
    experiment = replace(experiments.of(unsplit), question=question)
    if not (states := starts.some(unsplit, _MOST_STATES)):
        return None
    is_only_state = len(states) == 1
    runs = _RUNS_OF_THE_LONG_RUN if experiment.is_long_run else _RUNS // min(len(states), 4) // len(experiment.parts)
    deadline = time.process_time() + _PROCESSOR_SECONDS
    found = findings.conduct(experiment, states, Plan(runs, _MAX_STEPS, 0), lambda _: time.process_time() > deadline)
    found = [one for one in found if all(len(sample.kept) > 1 for sample in one.found) and one.cut_off < 1]
    if not found:
        return None
    doubts = ((one, doubt) for one in found for side in question.claims if (doubt := _doubt(one, side, is_only_state)))
    chosen, doubt = next(doubts, (min(reversed(found), key=_dullness), ""))
    return Glance(chosen.estimate(), "" if is_only_state else numbers.state(chosen.state), doubt)
