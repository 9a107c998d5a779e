"""The plan of the equations engine: take each candidate for the value, and see what it gives for the job."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

from synth.algebra import expr as ex
from synth.algebra.evaluation import evaluator
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.engines.analysis import pretty, probes
from synth.engines.context import Context
from synth.engines.equations.sources import Sources
from synth.lang.problem import SIDES, Bound, Side, opposite
from synth.proof import facts
from synth.proof.certificate import Fact, Kind, Lemma
from synth.proof.smt import solver

_MOST_OUTCOMES = 400
_SECONDS = 5


class Candidate(Protocol):
    """A formula for the value at the entry, which may be provable on some `sides`."""

    @property
    def value(self) -> ex.Expr: ...
    @property
    def sides(self) -> Sequence[Side]: ...
    def bounds(self, side: Side, refuting: bool = False) -> bool: ...
    def lemma(self, side: Side) -> Lemma | None: ...
    def submit(self, kind: Kind, fact: Fact) -> bool: ...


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


def _beyond(context: Context, candidate: Candidate, side: Side, state: dict[str, Any]) -> Fact:
    """The candidate's value at a state, rounded outward if that still contradicts the claim."""
    value = facts.value_at(Bound(candidate.value, ex.FALSE, ""), state, side)
    short, claimed = (
        context.shortened(side, value),
        facts.value_at(context.task.claims[opposite(side)], state, opposite(side)),
    )
    return context.fact(
        side, short if candidate.value.inexact and facts.meets(side, short, claimed, True) else value, state
    )


def _decide(context: Context, candidate: Candidate) -> None:
    for side in context.open_sides:
        goal = context.goal(side)
        failing = goal.pressing & ~goal.met_by(candidate.value)
        answer = solver.solve(failing, _SECONDS)
        if answer.status == "unsat":
            candidate.submit("prove", context.fact(side))
        elif (
            (answer.status == "sat" or failing.names and any(node.inexact for node in ex.walk((failing,))))
            and context.task.aggregate == "all"
            and candidate.bounds(opposite(side), refuting=True)
            and (state := _small_witness(context, failing, answer.state)) is not None
            and candidate.submit("refute", _beyond(context, candidate, opposite(side), state))
        ):
            _state_value(context, candidate, list(SIDES))
            return


def _bound(context: Context, candidate: Candidate) -> None:
    """The extreme values, if the formula is a constant or the initial states are finitely many."""
    value = pretty.simplified(candidate.value, context.admitted)
    bound = Bound(value, ex.FALSE, "")
    starts = facts.starts(context.task, context.admitted, bound) if value.names else facts.Starts([], [()], 0)
    for side, extreme in zip(SIDES, (min, max)):
        values = starts.wanted(bound, opposite(side))
        shown = context.shortened(side, extreme(values), exact=not value.inexact)
        if context.improves(side, shown) and not context.task.one_state_suffices(side) or len(set(values)) == 1:
            candidate.submit("bound", context.fact(side, rationals.extended(shown)))


def _candidates(context: Context, proved: set[Side]) -> Iterator[Candidate]:
    sources = Sources(context)
    yield from sources.exact()
    context.note("help", "")
    sides = [side for side in context.open_sides if side not in proved]
    with contextlib.suppress(Unsupported):
        yield from sources.fitted(sides)
        if context.job.mode == "prove" and (sources.wild or sources.unsolved and sources.unsolved.close):
            yield from sources.fitted([opposite(side) for side in context.open_sides if opposite(side) not in sides])


def offer(context: Context, candidates: Callable[[set[Side]], Iterator[Candidate]]) -> None:
    """Until the job is settled. `candidates` gets the sides that are known exactly so far."""
    mode = context.job.mode
    proved: set[Side] = set()
    for candidate in candidates(proved):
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
        for side in candidate.sides if mode != "infer" and len(candidate.sides) == 1 else ():
            if (lemma := candidate.lemma(side)) is not None:
                context.share(lemma)


def run(context: Context) -> None:
    context.require_initial_state()
    context.note("busy", "the value is sought", "equations")
    with contextlib.suppress(Unsupported):
        outcomes = sum(1 for location in context.system.locations for _ in location.outcomes())
        if outcomes <= _MOST_OUTCOMES and context.safety.texts is not None:
            offer(context, functools.partial(_candidates, context))
