"""Cases of the parameters: the values at which a formula divides by 0, and the ranges in which a scheduler is best."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.quotients import Field
from synth.base.errors import Unsupported
from synth.engines.analysis import pretty
from synth.engines.equations import closed_forms
from synth.engines.equations.candidates import Candidate
from synth.model import wp
from synth.model.system import Location, Outcome, System, always
from synth.proof.obligations import Strengthened
from synth.proof.smt import solver

_MOST_VALUES = 2


def _special_values(candidate: Candidate) -> Iterator[tuple[Expr, Expr]]:
    """A parameter and a value that it may take, at which a divisor is 0 or the base of a power is 1."""
    loop = candidate.setting.loop
    live, names = (
        ex.disj(live for _, _, live in loop.heads()),
        {v.name for v in loop.system.parameters if v.sort == "real"},
    )
    nodes = (node for node in ex.walk(candidate.functions) if node.op in ("inv", "pow"))
    for zero in dict.fromkeys(node.args[0] - int(node.op == "pow") for node in nodes):
        if zero.names and zero.names <= names and not ex.atoms(zero):
            field = Field([zero])
            for factor in (field.polynomial(p) for p, count in field.factors(field.of(zero))[1] if count > 0):
                if ex.is_affine(factor) and solver.solve(live & ex.eq(factor, 0), 1).status == "sat":
                    weight, term = ex.summands(factor)[0][0]
                    yield term, term - factor / weight


def _at_value(system: System, values: dict[str, Expr]) -> System:
    def outcome(o: Outcome) -> Outcome:
        parts: dict[str, Any] = {
            name: ex.substitute(getattr(o, name), values) for name in ("weight", "condition", "reward", "worth")
        }
        updates = {name: ex.substitute(value, values) for name, value in o.updates.items()}
        return replace(o, updates=updates, draws=tuple(draw.given(values) for draw in o.draws), **parts)

    def location(place: Location) -> Location:
        return replace(place, actions=(always(map(outcome, wp.outcomes(place))),), mode="uniform", rent=ex.ZERO)

    return replace(system, locations=tuple(map(location, system.locations)))


def with_special_values(candidate: Candidate) -> Candidate:
    """The candidate with a solution of its own at each such value."""
    loop, functions, regimes = candidate.setting.loop, candidate.functions, list(candidate.regimes)
    with contextlib.suppress(Unsupported):
        for term, value in list(dict.fromkeys(_special_values(candidate)))[:_MOST_VALUES]:
            values, here = {term.data: value}, ex.eq(term, value)
            special = Strengthened(_at_value(loop.system, values), [ex.substitute(r, values) for r in loop.regions])
            for found, _ in itertools.islice(closed_forms.Search(special), 1):
                places = zip(loop.system.locations, found, functions)
                functions = [ex.ite(here, own, f) if here.names <= set(at.names) else f for at, own, f in places]
    return candidate if functions is candidate.functions else replace(candidate, functions=functions, regimes=regimes)


def best_of(candidates: Sequence[Candidate], maximum: bool) -> Candidate | None:
    """For each value of the parameters, the candidate that is best there, with its scheduler."""
    if len(candidates) < 2:
        return None
    best, context = candidates[0], candidates[0].setting.context
    names = {variable.name for variable in context.system.parameters}

    def ranking(one: Candidate) -> list[Expr] | None:
        steps = closed_forms.Search(one.setting.loop, [ex.ONE] * len(one.functions)) if context.system.must_end else ()
        return one.ranking or next((functions for functions, _ in steps), None)

    for other in candidates[1:]:
        gap = pretty.simplified(other.value - best.value, context.admitted) * (1 if maximum else -1)
        better = pretty.plain_test(ex.lt(0, gap), context.admitted)
        if better.names <= names and all(better.names <= set(at.names) for at in context.system.locations[1:]):

            def chosen(a: Sequence[Expr] | None, b: Sequence[Expr] | None) -> list[Expr] | None:
                return None if a is None or b is None else [ex.ite(better, x, y) for x, y in zip(a, b)]

            setting = replace(
                best.setting, scheduler=tuple(chosen(other.setting.scheduler, best.setting.scheduler) or ())
            )
            best = Candidate(
                setting, chosen(other.functions, best.functions) or [], ranking=chosen(ranking(other), ranking(best))
            )
    return None if best is candidates[0] else best
