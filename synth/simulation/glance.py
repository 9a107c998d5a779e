"""A quick estimate beside an answer that says little, and whether the claim looks false by it."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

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
_ROUNDING, _HUGE = 1e-9, 1e300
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


def _can_tell(finding: Finding, side: Side, is_only_state: bool) -> bool:
    """Whether the value in this state, under the uniform scheduler, could contradict this side of the claim."""
    experiment = finding.experiment
    task, is_plain = experiment.question.tasks[0], experiment.value.op == "var"
    if task.one_state_suffices(side) and not is_only_state:
        return False
    if not is_plain:
        return not experiment.has_choices and not finding.cut_off
    return task.system.optimum in (None, "all", "min" if side == "lower" else "max")


def _above(finding: Finding, claimed: float) -> str:
    kept = finding.found[0].kept
    may_lose = finding.cut_off and finding.experiment.question.problem.split is not None
    may_be_luck = np.count_nonzero(kept) < _UNSEEN and claimed * len(kept) > 1 - _BEYOND_DOUBT
    is_above = finding.mean(_BEYOND_DOUBT)[1] > claimed + _ROUNDING * abs(claimed)
    return f"it allows at most {numbers.plain(claimed)}" if is_above and not may_lose and not may_be_luck else ""


def _below(finding: Finding, claimed: float) -> str:
    sample, high = finding.found[0], finding.mean(_BEYOND_DOUBT)[2]
    ceiling = float(min(ceilings.of_part(next(iter(finding.experiment.parts.values()))), _HUGE))
    if ceiling == _HUGE:  # then rare runs can add anything
        if claimed == math.inf or sample.heavy_tailed or sample.is_constant or finding.cut_off:
            return ""
    elif finding.experiment.value.op == "var":
        high = max(high, sample.kept.mean() + ceiling * _UNSEEN / len(sample.kept))
    if not high < claimed - _ROUNDING * min(abs(claimed), _HUGE):
        return ""
    asked = f"it asks for at least {numbers.plain(claimed)}"
    if high + ceiling * finding.cut_off / (1 - sample.rejected) < claimed:
        return asked
    return "" if sample.still_ending else f"{asked}, which it has only if many of the unfinished runs end much later"


def _doubt(finding: Finding, side: Side, is_only_state: bool) -> str:
    """Empty unless the estimate misses this side by far more than chance and the scheduler can explain."""
    if not _can_tell(finding, side, is_only_state):
        return ""
    doubt = (_below if side == "lower" else _above)(finding, _claimed(finding, side))
    return doubt + ", unless the model settles much later" * (bool(doubt) and finding.experiment.is_long_run)


def _dullness(finding: Finding) -> tuple[bool, bool]:
    return finding.found[0].is_constant, finding.cut_off > 0.5


def at(question: Question, unsplit: Question) -> Glance | None:
    """`unsplit` is the same question with its gains as they are written. None if the runs tell nothing."""
    question, unsplit = experiments.numeric(question), experiments.numeric(unsplit)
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
