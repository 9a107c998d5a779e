"""From a job to its question, with the errors and warnings that only the two together show."""

from __future__ import annotations

import contextlib
import difflib
import re
from collections.abc import Iterator
from dataclasses import replace

from synth.algebra import expr as ex
from synth.base.errors import InputError, Source, Unsupported
from synth.engines.job import Job
from synth.lang import tasks
from synth.lang.problem import Problem, Question
from synth.model import wp
from synth.proof import facts

_PRIMES = (3, 7, 19, 43, 101, 211, 431)


def observing(job: Job) -> Problem:
    """The problem, keeping at each loop the variables that the user's region or invariant reads."""
    observed: list[set[str]] = [set() for _ in range(max(len(job.strengthen), len(job.invariants)))]
    for option, texts in (("--strengthen", job.strengthen), ("--invariant", job.invariants)):
        for names, text in zip(observed, texts):
            names |= tasks.mentioned(Source(option, text))
    return replace(job.problem, observed=tuple(tuple(sorted(names)) for names in observed))


def _validate(job: Job, question: Question) -> None:
    scope, loops = question.scope, min((len(task.system.loops) for task in question.tasks), default=0)
    if missing := [name for name in scope.open if name != job.limit and job.problem.language == "pgcl"]:
        raise scope.missing_value(missing[0])
    if job.mode == "prove" and not question.claims:
        raise InputError(
            "there is no claim to prove: give --lower or --upper, or let `synth infer` or `synth bound` find one"
        )
    if job.mode != "prove" and question.claims and job.part is None:
        raise InputError("a property with a threshold is a claim: use `synth prove`, or ask with =?")
    if (job.hinted or job.strengthen) and any(task.part.recursion for task in question.tasks):
        raise InputError("unsupported: --strengthen, --invariant, --limit or --template beside recursion")
    for option, texts in (("--strengthen", job.strengthen), ("--invariant", job.invariants)):
        if len(texts) > loops:
            raise InputError(
                f"{option} is given {len(texts)} times, and the program has {loops} loop{'s' * (loops != 1)}"
            )
    if job.invariants and not question.direct:
        raise InputError("--invariant needs a single expectation, and this question is made of several")
    if job.limit is not None and (
        job.limit in (*scope.every, *scope.definitions, *scope.given) or not job.limit.isidentifier()
    ):
        raise InputError(f"--limit needs a new name without a value, and '{job.limit}' is none")


def question_of(job: Job) -> Question:
    question = tasks.load(observing(job))
    _validate(job, question)
    return question


def _truncation_matters(question: Question) -> bool:
    """Whether some step of a program of naturals differs when every subtraction is truncated."""
    from synth.proof.smt import solver

    other = tasks.load(replace(question.problem, subtraction="truncated", lower=None, upper=None))
    system, truncated = question.tasks[0].system, other.tasks[0].system
    if [at.names for at in system.locations] != [at.names for at in truncated.locations]:
        return True
    probes = [
        ex.linear(zip(_PRIMES * len(at.names), (v.term for v in at.variables)), i + 1)
        for i, at in enumerate(system.locations)
    ]
    for index, (a, b) in enumerate(zip(system.locations, truncated.locations)):
        differs = ~ex.eq(wp.characteristic(a, probes), wp.characteristic(b, probes))
        if solver.solve((a.domain if index else facts.admitted(question)) & differs, 0.3).status == "sat":
            return True
    return False


def warnings(job: Job, question: Question) -> Iterator[str]:
    """Of options that would do nothing, and of programs that kipro2 would read otherwise."""
    scope, problem = question.scope, question.problem
    hints = " ".join([*job.strengthen, *job.invariants, job.template.text if job.template else ""])
    real = [name for name in (*scope.definitions, *scope.open, *scope.variables) if name.isidentifier()]
    for name in scope.given.keys() - scope.used - set(re.findall(r"\w+", hints)):
        close = difflib.get_close_matches(name, real, n=1, cutoff=0.3)
        yield f"nothing reads the constant '{name}'" + (f"; did you mean '{close[0]}'?" if close else "")
    naturals = all(variable.low == 0 for variable in scope.variables.values())
    if (
        problem.language == "pgcl"
        and problem.subtraction == "exact"
        and naturals
        and "-" in problem.text + (problem.post or "")
    ):
        with contextlib.suppress(InputError, Unsupported):
            if _truncation_matters(question):
                yield (
                    "a difference of naturals can be negative here; "
                    "kipro2 would read it as 0, and so does --subtraction truncated"
                )
