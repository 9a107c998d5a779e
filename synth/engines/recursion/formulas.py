"""The plans for summaries as formulas: exact ones for the equations engine, and one-sided ones for CEGIS."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence

from synth.algebra import expr as ex
from synth.base.errors import Unsupported
from synth.engines.context import Context
from synth.engines.equations import plan
from synth.engines.recursion import bases, exact, inequalities, relaxing, safety
from synth.engines.recursion.candidates import Candidate, ranks_of
from synth.engines.recursion.templates import Program, Summary
from synth.lang.problem import SIDES, Side

_MOST_OUTCOMES = 400


def _summaries(program: Program, truths: Sequence[bases.Truths]) -> list[Summary]:
    return [Summary(program, own) for own in bases.proposed(program.exits, truths)]


def _exact(context: Context, program: Program, sides: Sequence[Side] = SIDES) -> Iterator[Candidate]:
    for summary in _summaries(program, ("apart", "true")):
        with contextlib.suppress(Unsupported):
            for branches in exact.solutions(summary, summary.stages):
                if exact.composes(summary, exact.glued(branches)):
                    yield Candidate(context, summary, branches, sides)
        context.note("help", "")


def _fitted(context: Context, program: Program) -> Iterator[Candidate]:
    if "upper" in context.open_sides and (larger := relaxing.without_extremes(program.recursion)) is not None:
        yield from _exact(context, Program(larger, program.flat, program.invariants, program.claims), ("upper",))
    summaries = _summaries(program, ("true", "false"))
    for side in (side for side in SIDES[::-1] if side == "upper" or not ranks_of(program).level):
        for summary, functions in inequalities.fits(context, summaries, side) if side in context.open_sides else ():
            yield Candidate(context, summary, [(ex.TRUE, functions)], (side,), "cegis")
            if side not in context.open_sides:
                break


def _run(context: Context, source: Callable[[Context, Program], Iterator[Candidate]]) -> None:
    recursion = safety.install(context)
    context.require_initial_state()
    with contextlib.suppress(Unsupported):
        if sum(1 for location in context.system.locations for _ in location.outcomes()) > _MOST_OUTCOMES:
            return
        if context.safety.texts is None:
            context.note("obstacle", context.safety.obstacle, "safety")
            return
        claims = [claim.value for claim in context.task.claims.values()]
        program = Program(recursion, context.safety.system, context.safety.invariants, claims)
        plan.offer(context, lambda _: source(context, program))


def by_equations(context: Context) -> None:
    context.note("busy", "the value is sought", "equations")
    _run(context, _exact)


def by_inequalities(context: Context) -> None:
    _run(context, _fitted)
