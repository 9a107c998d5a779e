"""From a job to its task, with the errors that only the two together show."""

from __future__ import annotations

from dataclasses import replace

from synth.base.errors import InputError, Source
from synth.engines.job import Job
from synth.lang import syntax, tasks
from synth.lang.problem import Problem, Task


def _mentioned(node: syntax.Node | None) -> set[str]:
    if node is None:
        return set()
    return (
        {node.parts[0].text} if node.kind == "identifier" else set().union(*[_mentioned(part) for part in node.parts])
    )


def _observing(job: Job) -> Problem:
    """The problem, keeping at each loop the variables that the user's region or invariant reads."""
    observed: list[set[str]] = [set() for _ in range(max(len(job.strengthen), len(job.invariants)))]
    for option, texts in (("--strengthen", job.strengthen), ("--invariant", job.invariants)):
        for names, text in zip(observed, texts):
            names |= _mentioned(syntax.parse("pgcl", "formula", Source(option, text)))
    return replace(job.problem, observed=tuple(tuple(sorted(names)) for names in observed))


def _validate(job: Job, task: Task) -> None:
    scope, loops = task.scope, len(task.system.loops)
    if missing := [name for name in scope.open if name != job.limit and job.problem.language == "pgcl"]:
        raise scope.missing_value(missing[0])
    if job.mode == "prove" and not task.claims:
        raise InputError("there is no claim to prove: give --lower or --upper, or use `synth bound`")
    if job.mode == "bound" and task.claims:
        raise InputError("a property with a threshold is a claim: use `synth prove`, or ask with =?")
    for option, texts in (("--strengthen", job.strengthen), ("--invariant", job.invariants)):
        if len(texts) > loops:
            raise InputError(
                f"{option} is given {len(texts)} times, and the program has {loops} loop{'s' * (loops != 1)}"
            )
    if job.limit is not None and (
        job.limit in (*scope.variables, *scope.definitions, *scope.given) or not job.limit.isidentifier()
    ):
        raise InputError(f"--limit needs a new name without a value, and '{job.limit}' is none")


def task_of(job: Job) -> Task:
    task = tasks.load(_observing(job))
    _validate(job, task)
    return task
