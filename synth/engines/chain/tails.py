"""An upper bound on the value outside a table: a ceiling on the postexpectation, or any Park bound."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.engines.analysis import schedulers
from synth.engines.context import Context
from synth.lang.problem import SIDES
from synth.model import wp
from synth.model.system import END
from synth.proof import checker, facts
from synth.proof.certificate import Beyond, Lemma, Superinvariant
from synth.proof.facts import Goal
from synth.proof.lemmas import side_of
from synth.proof.obligations import Reader
from synth.proof.rules import park
from synth.proof.smt import solver

_FAMILIES = ("linear", "quadratic", "exponential")
_ROUNDS = 3
_MOST_POWERS = 4
_FLOOR = rationals.Q(1, 10**60)
"""Added to a tail that decays, so that its values stay within the range of the floating-point path."""
_MOST_OUTCOMES, _MOST_VARIABLES = 100, 6
_MOST_LEMMAS, _LONGEST_LEMMA = 2, 2500
"""A table evaluates each lemma on its whole border, and the checker judges it again in each round."""


def ceiling(context: Context, safety: tuple[str, ...]) -> str | None:
    system = context.system
    if system.has_rewards or system.must_end:
        return None
    invariants = Reader(context.task, system).per_loop(safety, truth=True)
    highs = []
    for index, location in enumerate(system.locations):
        for outcome in (o for o in location.outcomes() if o.target == END and (index or o.draws)):
            box = intervals.implied(ex.conj([location.domain, invariants[index], outcome.possible]), {})
            highs += [] if box is None else [intervals.extent(outcome.worth, box)[1]]
    if None not in highs:
        return rationals.ratio(max([0, *highs]))
    for guess in (1, 10**3, 10**9):
        obligations = park.ceiling(system, context.admitted, invariants, ex.num(guess))
        if all(solver.solve(obligation.violation, 1).status == "unsat" for obligation in obligations):
            return str(guess)
    return None


def _tails(
    context: Context, names: Sequence[str], best: bool, scheduler: tuple[Expr, ...] | None = None
) -> Iterator[tuple[list[Expr], Superinvariant]]:
    """Park bounds with their functions. The `best` ones are least at the start, and have one kind of power each."""
    from synth.engines.cegis import families, refinement, specifications
    from synth.engines.cegis import loop as cegis
    from synth.engines.cegis.settings import Setting
    from synth.engines.cegis.side_conditions import texts
    from synth.engines.cegis.templates import Template, by_conditions
    from synth.engines.shapes import powers

    setting = Setting(context, tuple(context.safety.invariants), cegis.Effort(), scheduler=scheduler)
    loop, aim = setting.loop, specifications.Aim("bound", Goal("upper", facts.constant(0), context.admitted))
    ranking = setting.stopping.ranking if context.system.must_end else []
    trees = {index: by_conditions(live, [place.final]) for index, place, live in loop.heads()}
    for family in map(families.shipped, names) if ranking is not None else ():
        found = powers.derive(loop.system, [], growing=False) if family.uses(families.BASE) else {}
        for bases in (
            [{form: found[form]} for form in found][:_MOST_POWERS]
            if best
            else [found] * (bool(found) or not family.uses(families.BASE))
        ):
            template, specification = (
                Template(loop, family, trees, bases),
                specifications.superinvariant(aim if best else None),
            )
            attempts = cegis.attempts(template, specification, refinement.by_values_then_cells, setting.effort)
            solutions = (a.functions for a in itertools.islice(attempts, _ROUNDS) if a.functions is not None)
            if (functions := next((f for f in solutions if not best or "^" in "".join(texts(f))), None)) is not None:
                yield (
                    functions,
                    Superinvariant(texts(loop.regions), texts(functions), texts(ranking or []) or None, setting.named),
                )


def _schedulers(context: Context) -> list[tuple[Expr, ...] | None]:
    """An upper bound on a minimum may name its choices."""
    return [*schedulers.fixed(context.system)] if context.system.optimum == "min" else [None]


def _has_many_outcomes(context: Context) -> bool:
    return sum(1 for location in context.system.locations for _ in location.outcomes()) > _MOST_OUTCOMES


def _can_wait(context: Context) -> bool:
    """Whether the search for a tail is so long that the chain should first see if it is finite."""
    return len(context.system.variables) > _MOST_VARIABLES or _has_many_outcomes(context)


def _with_a_tail(context: Context, known: Beyond) -> Beyond:
    with contextlib.suppress(Unsupported):
        tails = (tail for scheduler in _schedulers(context) for _, tail in _tails(context, _FAMILIES, False, scheduler))
        return replace(known, tail=next(tails, None))
    return known


def find(context: Context) -> Beyond | None:
    """None if faults cannot be ruled out beyond a table."""
    if (safety := context.safety.texts) is None:
        return None
    found = Beyond(safety, ceiling(context, safety))
    return found if found.ceiling is not None or _can_wait(context) else _with_a_tail(context, found)


def sharpened(context: Context, known: Beyond) -> Beyond:
    """With the tail that has waited, or else with one that decays."""
    if known.ceiling is None:
        return _with_a_tail(context, known) if _can_wait(context) else known
    return known if _has_many_outcomes(context) else _decaying(context, known, known.ceiling)


def _decaying(context: Context, known: Beyond, highest: str) -> Beyond:
    """The least of the ceiling and some tails that fall off with the distance, for runs that drift away."""
    least, chosen = [ex.num(rationals.from_ratio(highest))] * len(context.system.locations), None
    with contextlib.suppress(Unsupported):
        for scheduler in _schedulers(context):
            found = list(_tails(context, ("decaying",), True, scheduler))
            joint = [
                functools.reduce(ex.minimum, (f[i] + _FLOOR for f, _ in found), least[i]) for i in range(len(least))
            ]
            state = {name: ex.num(x) for name, x in (context.some_state or {}).items()}
            start = ex.substitute(wp.characteristic(context.system.locations[0], joint), state)
            if found and (chosen is None or ex.lt(start, chosen[0]) is ex.TRUE):
                chosen = start, replace(found[0][1], functions=tuple(map(show, joint[1:])))
    return known if chosen is None else Beyond(known.safety, tail=chosen[1])


def lemmas(context: Context) -> tuple[Lemma, ...]:
    """The latest formulas of the other engines, if they speak of the schedulers that their side may."""
    found: list[Lemma] = []
    for side in SIDES:
        own = [lemma for lemma in dict.fromkeys(context.board.lemmas()) if side_of(lemma) == side]
        usable = [
            one for one in own if not checker.names_choices(one, side) or context.task.one_scheduler_suffices(side)
        ]
        found += [lemma for lemma in usable if len(repr(lemma)) < _LONGEST_LEMMA][-_MOST_LEMMAS:]
    return tuple(found)
