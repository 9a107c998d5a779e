"""What to try after an answer that falls short. It fits what the engines ran into, and is never what was just done."""

from __future__ import annotations

from collections.abc import Collection

from synth.engines.job import Job

_OPENING = " Next, try "


def _other_questions(job: Job, is_condition: bool) -> list[str]:
    problem = job.problem
    if job.mode == "prove":
        asking = ", with =? for the threshold," * (problem.lower is None and problem.upper is None)
        if problem.at is not None or (problem.language != "pgcl" and problem.assume is None):
            return [f"`synth bound`{asking} to see which numbers can be proved"] * (not is_condition)
        return [f"`synth infer`{asking} to see which formulas can be proved", "`synth bound --at` on one state"]
    if problem.at is None and (problem.language == "pgcl" or problem.assume is not None):
        return [f"`synth bound{' --at` on' if job.mode == 'infer' else '` with --at for'} one state"]
    return ["`synth bound` for numbers"] * (job.mode == "infer")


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


def steps(job: Job, ran_into: Collection[str], is_condition: bool = False) -> list[str]:
    """`ran_into` has the limits and the obstacles, in words."""
    causes = " ".join(ran_into)
    found = ["a longer --timeout"] * ("time limit" in causes)
    found += ["a larger --max-states"] * ("--max-states" in causes)
    found += ["more --max-memory"] * ("memory" in causes)
    if "could not rule out that, at" in causes and job.problem.at is None:
        found.append(f"{'a stronger' if job.problem.assume else 'an'} --assume that excludes the fault")
    return found + _other_questions(job, is_condition) + _hints(job)


def after_doubt(job: Job, state: str) -> list[str]:
    """For a claim that looks false in a state."""
    problem = job.problem
    is_one_state = problem.at is not None or not state or (problem.language != "pgcl" and problem.assume is None)
    at = "" if is_one_state else f' --at "{state}"'
    found = [f"a weaker claim, after a closer look with `synth simulate{at}`"]
    return found + [f"the same claim with{at}{' in place of --assume' * bool(problem.assume)}, to refute it"] * bool(at)


def given(reason: str, advised: list[str]) -> str:
    """The reason, with these steps in place of any that it has. It may end without a full stop."""
    *first, last = advised or [""]
    cause = reason.partition(_OPENING)[0].removesuffix(".")
    return f"{cause}.{_OPENING}{'; '.join([*first, 'or ' * bool(first) + last])}." if advised else f"{cause}."


def apart(reason: str) -> list[str]:
    """The cause and the advice, each for a line of its own."""
    cause, opening, advised = reason.partition(_OPENING)
    return [cause, *[opening.lstrip() + advised] * bool(advised)]
