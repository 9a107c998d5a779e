"""From the runs of an experiment to an estimate, with all that a reader has to know of it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from synth.algebra import expr as ex
from synth.base.errors import InputError
from synth.engines.analysis import floats
from synth.report import numbers
from synth.report.estimates import CONFIDENCE, Estimate, Histogram
from synth.simulation import experiments, samples
from synth.simulation.experiments import Experiment, Plan, Watch
from synth.simulation.frames import constant
from synth.simulation.samples import Sample
from synth.simulation.starts import State


@dataclass(frozen=True)
class Finding:
    """The runs from one state: a sample for each part."""

    experiment: Experiment
    state: State
    plan: Plan
    found: list[Sample]

    def at(self, means: Sequence[object]) -> np.ndarray:
        """The question's value, if its parts have these."""
        known = {name: constant(ex.num(x)) for name, x in self.state.items()}
        return floats.value(self.experiment.value, known | dict(zip(self.experiment.parts, means)))

    def mean(self, confidence: float) -> tuple[float, float, float]:
        """With the ends of its interval. Several parts share the risk, and the value is taken at their corners."""
        if not all(len(sample.kept) for sample in self.found):
            raise InputError(f"each of the {len(self.found[0]):,} runs has failed an observation: try more --runs")
        means = [sample.mean(1 - (1 - confidence) / len(self.found)) for sample in self.found]
        middle = dict(zip(self.experiment.parts, (mean for mean, _, _ in means)))
        for fault in self.experiment.question.formula.faults if not self.experiment.conditioned else ():
            if floats.value(fault.condition, {**self.state, **middle}):
                raise fault.error(f", as far as {len(self.found[0]):,} runs can tell: try more --runs")
        corners = self.at(list(np.array(list(itertools.product(*(ends for _, *ends in means)))).T))
        if math.isnan(value := float(self.at(list(middle.values())))):
            raise InputError("the property has no value in these runs: it subtracts or divides infinite rewards")
        return value, float(np.nanmin([*corners, value])), float(np.nanmax([*corners, value]))

    def histogram(self) -> Histogram:
        """Of the runs that have finished."""
        (sample,) = self.found
        finished = replace(sample, values=np.where(sample.places >= 0, math.nan, sample.values)).kept
        return samples.histogram(self.at([finished]), len(finished))

    @property
    def cut_off(self) -> float:
        return max(sample.cut_off for sample in self.found)

    @property
    def limit(self) -> int:
        return max(sample.limit for sample in self.found)

    def _of_unfinished_runs(self) -> list[str]:
        experiment, remarks = self.experiment, []
        endless, overflown = max(s.endless for s in self.found), max(s.overflown for s in self.found)
        if self.cut_off > overflown:
            effect = "too low" if experiment.value.op == "var" else "off"
            remarks.append(
                f"{numbers.percent(self.cut_off - overflown)} of the runs did not finish within "
                f"{numbers.counted(self.limit, 'step')}. "
                f"What they might still gain is missing, so the estimate may be {effect}."
            )
        if overflown:
            remarks.append(f"{numbers.percent(overflown)} of the runs did not finish: a value grew past 1e308.")
        if endless and experiment.question.problem.language == "pgcl":
            remarks.append(f"{numbers.percent(endless)} of the runs never finish, and get nothing from --post.")
        elif endless and any(part.system.must_end for part in experiment.parts.values()):
            remarks.append(
                f"{numbers.percent(endless)} of the runs miss the goal for good, which makes the reward infinite."
            )
        return remarks

    def _remarks(self) -> list[str]:
        experiment, first = self.experiment, self.found[0]
        remarks = self._of_unfinished_runs()
        if experiment.conditioned:
            remarks.append(f"{numbers.percent(first.rejected)} of the runs failed an observation, and are left out.")
        if experiment.has_choices:
            remarks.append(
                "The scheduler is uniform: it takes each enabled choice with the same probability. "
                "Its value lies between the least and the greatest, and may be far from both."
            )
        if experiment.is_long_run:
            remarks.append(
                f"The long run is taken as the later part of {numbers.counted(self.limit, 'step')}, "
                "which may be too few for a model that settles slowly."
            )
        if any(sample.heavy_tailed for sample in self.found):
            remarks.append(
                "A few runs outweigh the rest, so the interval is unreliable. The mean may even be infinite."
            )
        if experiment.is_mean and first.is_constant and not self.cut_off:
            remarks.append(
                "All runs gave the same value. An outcome that is too rare to have shown may change the mean."
            )
        if any(sample.rounded for sample in self.found):
            remarks.append("Integers grew past 2^53 and were rounded, which may have changed a run.")
        return remarks

    def _quantity(self) -> str:
        question, problem = self.experiment.question, self.experiment.question.problem
        start = {name: value for name, value in self.state.items() if name not in question.scope.given}
        is_users_start = problem.language == "pgcl" or problem.at is not None or problem.assume is not None
        clauses = [
            f"from {numbers.state(start)}" * (bool(start) and is_users_start),
            f"where {question.constants}" * bool(question.constants),
            "under the uniform scheduler" * self.experiment.has_choices,
        ]
        measure = question.measure.removeprefix("the least ").removeprefix("the greatest ")
        return f"{measure} {', '.join(filter(None, clauses))}".strip()

    def estimate(self) -> Estimate:
        question, (value, low, high) = self.experiment.question, self.mean(CONFIDENCE)
        # A model that has come to rest has decided its property, and so has finished.
        endless = self.found[0].endless if question.problem.language == "pgcl" else 0.0
        return Estimate(
            quantity=self._quantity(),
            estimate=value,
            interval=(low, high),
            runs=min(map(len, self.found)),
            unfinished=min(1.0, self.cut_off + endless),
            cut_off=self.cut_off,
            rejected=self.found[0].rejected,
            max_steps=self.limit if self.cut_off else self.plan.max_steps,
            seed=self.plan.seed,
            scheduler="uniform" if self.experiment.has_choices else None,
            remarks=tuple(self._remarks()),
            warnings=tuple(dict.fromkeys(question.scope.warnings)),
        )


def conduct(experiment: Experiment, states: Sequence[State], plan: Plan, watch: Watch) -> list[Finding]:
    """One for each state."""
    found = [experiments.sample(experiment, number, states, plan, watch) for number in range(len(experiment.parts))]
    return [
        Finding(experiment, state, plan, [sample.every(len(states), index) for sample in found])
        for index, state in enumerate(states)
    ]
