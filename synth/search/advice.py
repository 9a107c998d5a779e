"""What to try after an answer that falls short. It fits what the engines ran into, and is never what was just done."""

from __future__ import annotations

from collections.abc import Collection

from synth.engines.job import Job

_OPENING = " Next, try "


def _at(job: Job, state: str | None) -> str:
    """The option that narrows the question to one `state`: None if no state is known, and empty if it has only one."""
    problem = job.problem
    if state == "" or problem.at is not None or (state is None and problem.language != "pgcl" and not problem.assume):
        return ""
    return (f'--at "{state}"' if state else "--at and one state") + " in place of --assume" * bool(problem.assume)


def _other_questions(job: Job, at: str, is_condition: bool) -> list[str]:
    if job.mode != "prove":
        return [f"`synth bound` with {at}"] if at else ["`synth bound`, which needs no formula"] * (job.mode == "infer")
    if is_condition:
        return []
    asking = ", with =? for the threshold," * (job.problem.lower is None and job.problem.upper is None)
    if at:
        return [f"`synth infer`{asking} to see which formulas can be proved", f"`synth bound` with {at}"]
    return [f"`synth bound`{asking} to see which numbers can be proved"]


def _hints(job: Job) -> list[str]:
    """The options that the user has given, to be left out. Or else those that could be given."""
    options = {
        "--strengthen": job.strengthen,
        "--invariant": job.invariants,
        "--template": job.template,
        "--limit": job.limit,
        f"--engine {job.engine}": job.engine != "auto",
    }
    if given := [option for option, value in options.items() if value]:
        return [f"the search without {' and '.join(given)}"]
    return ["a hint: --strengthen, --invariant or --template"] * (job.problem.language == "pgcl")


def steps(job: Job, ran_into: Collection[str], is_condition: bool, state: str | None = None) -> list[str]:
    """`ran_into` has the limits and the obstacles, in words. `state` is one of several initial states, or empty."""
    causes = " ".join(ran_into)
    found = ["a longer --timeout"] * ("time limit" in causes)
    found += ["a larger --max-states"] * ("--max-states" in causes)
    found += ["more --max-memory"] * ("memory" in causes)
    if "could not rule out that, at" in causes and job.problem.at is None:
        found.append(f"{'a stronger' if job.problem.assume else 'an'} --assume that excludes the fault")
    return found + _other_questions(job, _at(job, state), is_condition) + _hints(job)


def after_doubt(job: Job, state: str) -> list[str]:
    """For a claim that looks false in a state."""
    at = _at(job, state)
    return [
        *[f"the same claim with {at}, to refute it"] * bool(at),
        "a weaker claim, after a look with `synth simulate`",
    ]


def given(reason: str, advised: list[str]) -> str:
    """The reason, with these steps in place of any that it has. It may end without a full stop."""
    *first, last = advised or [""]
    cause = reason.partition(_OPENING)[0].removesuffix(".")
    return f"{cause}.{_OPENING}{'; '.join([*first, 'or ' * bool(first) + last])}." if advised else f"{cause}."


def apart(reason: str) -> list[str]:
    """The cause and the advice, each for a line of its own."""
    cause, opening, advised = reason.partition(_OPENING)
    return [cause, *[opening.lstrip() + advised] * bool(advised)]
