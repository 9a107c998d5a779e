"""A question as something that runs can estimate, and those runs."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import InputError
from synth.lang import tasks
from synth.lang.pgcl import parser
from synth.lang.problem import Part, Problem, Question
from synth.lang.syntax import Node
from synth.lang.terms import INFINITE
from synth.simulation.frames import constant
from synth.simulation.samples import Sample
from synth.simulation.starts import State
from synth.simulation.steps import Runs
from synth.simulation.walks import Moment, Walk

Watch = Callable[[float], bool]
"""Learns the share of the work that is done, and says whether the time is up."""
_LARGEST_BATCH, _SMALLEST_BATCH, _FLOATS_AT_ONCE = 2**16, 2**8, 2**25
_BATCH_WITH_STACKS = 2**13
_MOST_PARTS = 12
_THRESHOLD = re.compile(r"P(min|max)?\s*([<>])=?([^\[]+)(\[.*\])", re.DOTALL)


def _refusal(what: str, advice: str = "`synth bound` answers it") -> InputError:
    return InputError(f"unsupported: {what} cannot be simulated; {advice}")


def _telling_failures_apart(problem: Problem) -> Problem:
    """The reader lets a failed observation diverge. With a loop in place of each `diverge`, nothing else does."""
    nodes, text = list(Node("program", tuple(parser.program(problem.source()))).walk()), problem.text
    for offset in sorted((node.offset for node in nodes if node.kind == "diverge"), reverse=True):
        text = f"{text[:offset]}while (true) {{skip}}{text[offset + len('diverge') :]}"
    return replace(problem, text=text)


@dataclass(frozen=True)
class Experiment:
    """`value` reads the state and the means of the `parts`. A `conditioned` one leaves out the runs that diverge."""

    question: Question
    value: Expr
    parts: dict[str, Part]
    conditioned: bool = False

    @property
    def has_choices(self) -> bool:
        return any(part.system.optimum is not None for part in self.parts.values())

    @property
    def is_mean(self) -> bool:
        """Whether each run has a value of its own, of which the question asks for the mean."""
        return len(self.parts) == 1 and ex.is_affine(self.value)

    @property
    def is_long_run(self) -> bool:
        return any(part.kind == "long run" for part in self.parts.values())


def numeric(question: Question) -> Question:
    """A threshold on a negated path, as in `P>=0.9 [G safe]`, is read as a condition. This makes it a claim."""
    problem = question.problem
    found = _THRESHOLD.fullmatch(question.measure.removesuffix(f" of {problem.name}"))
    if found is None or question.formula.value.sort != "bool" or len(question.tasks) != 1:
        return question
    optimum, relation, limit, path = found.groups()
    claim: dict[str, Any] = {"lower" if relation == ">" else "upper": limit}
    return tasks.load(replace(problem, property=f"P{optimum or ''}=? {path}", **claim))


def of(question: Question) -> Experiment:
    """Raises an input error that names what cannot be simulated. The question must not split its gains by sign."""
    formula, problem = question.formula, question.problem
    if problem.language == "pgcl":
        conditioned = bool(formula.faults)
        plain = tasks.load(_telling_failures_apart(problem)) if conditioned else question
        name, part = next(iter(plain.formula.parts.items()))
        return Experiment(question, ex.var(name, "real"), {name: part}, conditioned)
    if formula.nested:
        raise _refusal("a nested operator")
    if formula.among is not None or any(over.among is not None for over in formula.filters.values()):
        raise _refusal("a filter over other states than the initial one")
    value = formula.value
    for name, over in reversed(formula.filters.items()):  # over one state, each filter gives that state's value
        value = ex.substitute(value, {name: over.value})
    if INFINITE in value.names:
        raise _refusal("a reward under another condition than its own goal")
    if value.sort == "bool" or any(not atom.names.isdisjoint(formula.parts) for atom in ex.atoms(value)):
        raise _refusal("a condition, such as E, A or a comparison of operators,", "ask for a number with =?")
    parts = {name: part for name, part in formula.parts.items() if name in value.names}
    if not 0 < len(parts) <= _MOST_PARTS:
        raise _refusal(f"a property with {len(parts)} operators")
    return Experiment(question, value, parts)


@functools.cache
def _batch_size(part: Part) -> int:
    """A step may keep an array for each node of its expressions."""
    commands = [command for location in part.system.locations for command in location.commands()]
    outcomes = [outcome for command in commands for outcome in command.outcomes]
    roots = [c.guard for c in commands] + [e for o in outcomes for e in (o.condition, o.weight, *o.updates.values())]
    nodes = sum(bool(node.names) for node in ex.walk(roots)) + len(commands) + len(part.system.variables)
    return max(
        _SMALLEST_BATCH, min(_LARGEST_BATCH if part.recursion is None else _BATCH_WITH_STACKS, _FLOATS_AT_ONCE // nodes)
    )


def runs_from(states: Sequence[State], each: int) -> Runs:
    """They take the states in turn."""
    columns = {name: np.tile([constant(ex.num(state[name])) for state in states], each) for name in states[0]}
    return Runs(columns, each * len(states))


@dataclass(frozen=True)
class Plan:
    runs: int
    """From each state, and for each part."""
    max_steps: int
    seed: int


def sample(experiment: Experiment, number: int, states: Sequence[State], plan: Plan, watch: Watch) -> Sample:
    """When the time is up, a first batch is cut off. A later one is dropped, lest its short runs bias the rest."""
    part, random = list(experiment.parts.values())[number], np.random.default_rng([plan.seed, number])
    size = max(1, _batch_size(part) // len(states))
    batches: list[Sample] = []
    for done in range(0, plan.runs, size):
        runs = runs_from(states, each := min(size, plan.runs - done))

        def look(moment: Moment) -> bool:
            share = max(1 - moment.going / runs.count, walk.taken / plan.max_steps)
            return watch((number + (done + share * each) / plan.runs) / len(experiment.parts))

        walk = Walk(runs, random, plan.max_steps, look)
        walk.through(part)
        if not (walk.interrupted and batches):
            batches.append(Sample(runs.gain, runs.place, runs.steps, walk.taken, experiment.conditioned, runs.rounded))
        if walk.interrupted:
            break
    return Sample.joined(batches)
