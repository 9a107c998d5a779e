"""The wp-difference theorem: how the value of a loop changes with its guard, in four terms.

Each term is the value of a program made of the loop's own text, so the chain engine finds it and the checker proves it.
"""

from __future__ import annotations

import functools
import time
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from synth.base import rationals
from synth.base.errors import InputError, InternalError, Source
from synth.lang import tasks
from synth.lang.pgcl import parser
from synth.lang.problem import Problem
from synth.proof.verdict import Verdict
from synth.search import answering, requests, workers
from synth.search.requests import Formula, Input, Values

TERMS = (
    "fail the program's guard while the other still holds",
    "fail the other guard first, and go on under the program's",
    "fail the other guard while the program's still holds",
    "fail the program's guard first, and go on under the other",
)


@dataclass(frozen=True)
class Difference:
    """`values` are those under the program's guard and under the other. They differ by the `terms` a + b - c - d."""

    verdict: Verdict
    difference: Fraction | None = None
    terms: tuple[Fraction, ...] = ()
    values: tuple[Fraction, ...] = ()
    reason: str = ""

    def to_dict(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "difference": None if self.difference is None else rationals.ratio(self.difference),
            "terms": [rationals.ratio(term) for term in self.terms],
            "values": [rationals.ratio(value) for value in self.values],
            "reason": self.reason,
        }


def _programs(problem: Problem, guard: str) -> list[str]:
    """The program under each guard, and then the program of each term."""
    if problem.language != "pgcl":
        raise InputError("`synth diff` takes a pGCL program")
    tasks.condition(tasks.load(problem).scope, Source("--guard", guard))
    if any(
        node.kind in ("observe", "nondeterministic", "break")
        for item in parser.program(problem.source())
        for node in item.walk()
    ):
        raise InputError("`synth diff` takes a program without `observe`, `[]` and `break`")
    text = problem.text
    loops = [node for node in parser.program(problem.source()) if node.kind == "loop"]
    if len(loops) != 1:
        raise InputError(f"`synth diff` needs exactly one outermost loop, and {problem.name} has {len(loops)}")
    keyword, block = loops[0], loops[0].parts[1]
    end = block.parts[-1].offset + 1
    own, other, body = (
        f"({text[keyword.offset + len('while') : block.offset]})",
        f"({guard}\n)",
        text[block.offset : end],
    )
    both = f"while ({own} & {other}) {body}"
    replacements = [
        f"while {other} {body}",
        f"{both} if (not {own} & {other}) {{ skip }} else {{ diverge }}",
        f"{both} if {own} {{ while {own} {body} }} else {{ diverge }}",
        f"{both} if ({own} & not {other}) {{ skip }} else {{ diverge }}",
        f"{both} if {other} {{ while {other} {body} }} else {{ diverge }}",
    ]
    return [text, *(text[: keyword.offset] + loop + text[end:] for loop in replacements)]


def diff(
    program: Input,
    *,
    post: Formula,
    guard: str,
    at: Values | None = None,
    const: Values | None = None,
    timeout: float = 60,
) -> Difference:
    """Compare a program's loop with the same body under another guard. Both must reach finitely many states."""
    job = requests.job(
        "bound",
        program,
        requests.Options(post=post, at=at or "", const=const, timeout=timeout, engine="chain", precision=0),
    )
    deadline, values = time.monotonic() + timeout, []
    try:
        programs = workers.call(functools.partial(_programs, job.problem, requests.formula(guard) or ""), timeout)
    except workers.Stopped as cause:
        return Difference("unknown", reason=f"reading the program {cause}")
    for text in programs:
        result = answering.run(
            replace(
                job, problem=replace(job.problem, text=text), timeout=deadline - time.monotonic(), keep_proofs=False
            )
        )
        if not result.exact or not isinstance(result.lower, Fraction):
            return Difference(
                "unknown", reason="no exact, finite value was found: both guards must leave a small, finite chain"
            )
        values.append(result.lower)
    own, other, a, b, c, d = values
    if own - other != a + b - c - d:
        raise InternalError("the four terms do not add up to the difference")
    return Difference("proved", own - other, (a, b, c, d), (own, other))
