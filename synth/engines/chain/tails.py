"""An upper bound on the value outside a table: a ceiling on the postexpectation, or any Park bound."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Sequence

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.engines.context import Context
from synth.model.system import END
from synth.proof import facts
from synth.proof.certificate import Beyond, Superinvariant
from synth.proof.facts import Goal
from synth.proof.obligations import Reader, Strengthened
from synth.proof.rules import park
from synth.proof.smt import solver

_FAMILIES = ("linear", "quadratic", "exponential")
_ROUNDS = 3
_MOST_OUTCOMES = 100


def _ceiling(context: Context, safety: tuple[str, ...]) -> str | None:
    system = context.system
    if system.has_rewards or system.must_end:
        return None
    invariants = Reader(context.task, system).per_loop(safety, truth=True)
    highs = []
    for index in system.loops:
        location = system.locations[index]
        for outcome in (outcome for outcome in location.outcomes() if outcome.target == END):
            box = intervals.implied(ex.conj([location.domain, invariants[index], outcome.possible]), {})
            highs += [] if box is None else [intervals.extent(outcome.worth, box)[1]]
    if None not in highs:
        return rationals.ratio(max([0, *highs]))
    for guess in (1, 10**3, 10**9):
        obligations = park.ceiling(system, context.admitted, invariants, ex.num(guess))
        if all(solver.solve(obligation.violation, 1).status == "unsat" for obligation in obligations):
            return str(guess)
    return None


def _tail(context: Context, names: Sequence[str], goal: Goal | None) -> Superinvariant | None:
    """With a goal, the least one at its initial states."""
    from synth.engines.cegis import bases, families, refinement, side_conditions, specifications
    from synth.engines.cegis import loop as cegis
    from synth.engines.cegis.templates import Template, by_conditions

    system, texts = context.system, side_conditions.texts
    loop, effort = Strengthened(system, context.safety.invariants), cegis.Effort()
    ranking = side_conditions.Stopping(loop, Reader(context.task, system), effort).ranking if system.must_end else []
    trees = {index: by_conditions(live, [place.final]) for index, place, live in loop.heads()}
    for name in names if ranking is not None else ():
        family = families.shipped(name)
        found = bases.derive(system, [], growing=False) if family.uses(families.BASE) else {}
        if family.uses(families.BASE) and not found:
            continue
        template, specification = Template(loop, family, trees, found), specifications.superinvariant(goal, best=True)
        attempts = cegis.attempts(template, specification, refinement.by_values_then_cells, effort)
        for attempt in itertools.islice(attempts, _ROUNDS):
            if attempt.functions is not None:
                return Superinvariant(texts(loop.regions), texts(attempt.functions), texts(ranking or []) or None)
    return None


def find(context: Context) -> Beyond | None:
    """None if faults cannot be ruled out beyond a table."""
    safety = context.safety.texts
    if safety is None:
        return None
    ceiling = _ceiling(context, safety)
    try:
        return Beyond(safety, ceiling, _tail(context, _FAMILIES, None) if ceiling is None else None)
    except Unsupported:
        return Beyond(safety)


def decaying(context: Context, known: Beyond) -> Beyond:
    """A tail that falls off with the distance, in place of a ceiling. It suits runs that drift away for ever."""
    if sum(1 for location in context.system.locations for _ in location.outcomes()) > _MOST_OUTCOMES:
        return known  # the search would hold up the chain for longer than it is likely to be worth
    with contextlib.suppress(Unsupported):
        goal = Goal("upper", facts.constant(0), context.admitted)
        if known.ceiling is not None and (tail := _tail(context, ("exponential",), goal)) is not None:
            return Beyond(known.safety, tail=tail) if any("^" in text for text in tail.functions) else known
    return known
