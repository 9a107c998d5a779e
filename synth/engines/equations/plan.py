"""The plan of the equations engine: take each candidate for the value, and see what it gives for the job."""

from __future__ import annotations

import contextlib
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.evaluation import evaluate, evaluator
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.engines.analysis import pretty, probes
from synth.engines.context import Context
from synth.engines.equations.candidates import Candidate, candidates
from synth.lang.problem import SIDES, Bound, Side, opposite
from synth.proof import facts
from synth.proof.certificate import Fact
from synth.proof.smt import solver

_MOST_OUTCOMES = 400
_SECONDS = 5


def _state_value(context: Context, candidate: Candidate, sides: list[Side]) -> list[Side]:
    """The sides on which the candidate's formula is proved."""
    usable = [side for side in sides if candidate.bounds(side)]
    for simplified in (True, False) if usable else ():
        value = pretty.simplified(candidate.value, context.admitted) if simplified else candidate.value
        formula = pretty.spelled(context.task.problem, value)
        if proved := [side for side in usable if candidate.submit("bound", Fact(side, formula=formula))]:
            return proved
    return []


def _small_witness(context: Context, failing: ex.Expr, known: dict[str, Any]) -> dict[str, Any] | None:
    holds = evaluator([failing], [variable.name for variable in context.system.variables])
    for state in (
        state
        for states in probes.growing(context.system, context.admitted, context.some_state or {})
        for state in states
    ):
        with contextlib.suppress(Unsupported):
            if holds(list(state.values()))[0]:
                return state
    return context.complete(known)


def _decide(context: Context, candidate: Candidate) -> None:
    for side in context.open_sides:
        goal = context.goal(side)
        failing = goal.pressing & ~goal.met_by(candidate.value)
        answer = solver.solve(failing, _SECONDS)
        if answer.status == "unsat":
            candidate.submit("prove", context.fact(side))
        elif (
            answer.status == "sat"
            and context.task.aggregate == "all"
            and candidate.bounds(opposite(side), refuting=True)
            and (state := _small_witness(context, failing, answer.state)) is not None
            and candidate.submit("refute", context.fact(opposite(side), evaluate(candidate.value, state), state))
        ):
            _state_value(context, candidate, list(SIDES))
            return


def _bound(context: Context, candidate: Candidate) -> None:
    """The extreme values, if the formula is a constant or the initial states are finitely many."""
    value = pretty.simplified(candidate.value, context.admitted)
    bound = Bound(value, ex.FALSE, "")
    values = (
        facts.starts(context.task, context.admitted, bound).wanted(bound)
        if value.names
        else [facts.value_at(bound, {})]
    )
    for side, extreme in zip(SIDES, (min(values), max(values))):
        shown = context.shortened(side, extreme, exact=True)
        if context.improves(side, shown) and not context.task.one_state_suffices(side) or len(set(values)) == 1:
            candidate.submit("bound", context.fact(side, rationals.extended(shown)))


def _search(context: Context) -> None:
    mode, proved = context.job.mode, set()
    for candidate in candidates(context):
        context.note("progress", "checking a closed form", "equations")
        if not candidate.value.names <= {variable.name for variable in context.system.variables}:
            continue
        if mode == "prove":
            _decide(context, candidate)
        elif mode == "bound":
            _bound(context, candidate)
        else:
            found = _state_value(context, candidate, list(SIDES))
            proved |= {side for side in found if len(found) == 2 or candidate.bounds(opposite(side), refuting=True)}
            if proved >= set(context.job.sides):
                context.note("final", "")
                return
        if not context.open_sides or len(set(context.best.values())) < len(context.best):
            return


def run(context: Context) -> None:
    context.require_initial_state()
    context.note("busy", "the value is sought", "equations")
    with contextlib.suppress(Unsupported):
        outcomes = sum(1 for location in context.system.locations for _ in location.outcomes())
        if outcomes <= _MOST_OUTCOMES and context.safety.texts is not None:
            _search(context)
