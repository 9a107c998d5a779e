"""One run, step by step."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from synth.base.errors import InputError
from synth.engines.analysis import schedulers
from synth.lang import tasks
from synth.lang.problem import Part
from synth.model.system import DIVERGE, END, ENTRY
from synth.report import numbers
from synth.report.paths import Path, Visit
from synth.simulation import experiments
from synth.simulation.experiments import Experiment, Plan
from synth.simulation.findings import Finding
from synth.simulation.samples import Sample
from synth.simulation.starts import State
from synth.simulation.steps import OUT_OF_TIME, OVERFLOWN, STUCK
from synth.simulation.walks import Moment, Walk

_MOST_LOOPS = 200


def _showing_all(experiment: Experiment) -> tuple[Part, str]:
    """A program's system that keeps its variables, and the flag of a loop at its end, which shows the last state.

    If it has too many paths then, it is left as it is. A procedure's own variables are kept only while they matter.
    """
    question, scope = experiment.question, experiment.question.scope
    flag, names = scope.fresh("halting"), (*scope.variables, *(name for name in scope.named if "." not in name))
    text = f"{question.problem.text}\n; nat {flag}; {flag} := 1; while ({flag} = 1) {{ {flag} := 0 }}"
    problem = replace(question.problem, text=text, at=None, observed=(names,) * _MOST_LOOPS)
    with contextlib.suppress(InputError):
        return next(iter(experiments.of(tasks.load(problem)).parts.values())), flag
    return next(iter(experiment.parts.values())), flag


class _Recorder:
    def __init__(self, part: Part, shown: list[str] | None, flag: str, late: Callable[[], bool]) -> None:
        """`shown` has the variables of a program, and is None for a model."""
        self.part, self.shown, self.flag, self.late = part, shown, flag, late
        self.visits: list[Visit] = []

    def __call__(self, moment: Moment) -> bool:
        mover, runs = moment.mover, moment.mover.runs
        before, place = mover.location, int(runs.place[0])
        entering = before is mover.system.locations[ENTRY]
        if place < 0 or (entering and self.shown is None and self.visits):  # a later phase of a time bound
            return self.late()
        location = mover.system.locations[place]
        names = [name for name in location.names if self.shown is None or name in self.shown]
        named = not entering and (self.shown is None or before.mode == "scheduler")
        self.visits.append(
            Visit(
                {name: float(runs.column(name)[0]) for name in names},
                "" if self.shown is None else "the end" if self.flag in location.names else location.name,
                schedulers.name(before, mover.choice, with_lines=False) if named else "",
                float(runs.time[0]) if location.mode == "rates" else None,
                float(runs.gain[0]) if self.part.system.has_rewards else None,
            )
        )
        return self.late()


def _ending(finding: Finding) -> str:
    (sample,), experiment = finding.found, finding.experiment
    place = int(sample.places[0])
    if place == DIVERGE and experiment.conditioned:
        return "The run fails an observation."
    how = {
        END: "stops" if experiment.is_long_run else "ends",
        OUT_OF_TIME: "ends",
        DIVERGE: "diverges",
        STUCK: "stays in this state for ever",
        OVERFLOWN: "is cut off where a value passes 1e308",
    }.get(place, f"is cut off after {numbers.counted(sample.limit, 'step')}")
    return f"The run {how}, with the value {numbers.plain(float(finding.at([sample.values[0]])))}."


def one_run(experiment: Experiment, state: State, plan: Plan, late: Callable[[], bool]) -> Path:
    """A program shows its state at each loop head, and a model after each step."""
    scope, is_program = experiment.question.scope, experiment.question.problem.language == "pgcl"
    part, flag = _showing_all(experiment) if is_program else (next(iter(experiment.parts.values())), "")
    named = [v.name for meaning in scope.named.values() for v in (meaning if isinstance(meaning, tuple) else [meaning])]
    recorder = _Recorder(part, [*scope.variables, *named] if is_program else None, flag, late)
    runs = experiments.runs_from([state], 1)
    if is_program:
        recorder.visits.append(Visit({name: float(column[0]) for name, column in runs.columns.items()}, "the start"))
    walk = Walk(runs, np.random.default_rng(plan.seed), plan.max_steps, recorder)
    walk.through(part)
    sample = Sample(runs.gain, runs.place, runs.steps, walk.taken, experiment.conditioned, runs.rounded)
    return Path("One run", tuple(recorder.visits), _ending(Finding(experiment, state, plan, [sample])))
