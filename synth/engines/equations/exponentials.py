"""Tail bounds: the least superinvariant `exp(linear form)`, which for a sum of samples is Chernoff's bound.

The exponent combines the forms that the guard and the postexpectation compare. The logarithm of a step's inequality is
convex in their weights, and so is that of the bound, so a local search finds the best ones.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from synth.algebra import expr as ex
from synth.algebra import integration
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.rationals import Q
from synth.engines.analysis import coordinates, floats
from synth.engines.equations import samples
from synth.model import wp
from synth.model.system import ENTRY, Location, Outcome
from synth.proof.obligations import Strengthened

_MOST_FORMS, _STEEPEST, _LARGEST = 4, 12, 60
_NEAR, _SIMPLE = Q(1, 300), 12
"""Weights this near to fractions with such denominators are tried as those, which may meet a claim exactly."""


def _unclamped(e: Expr) -> Expr:
    for node in [node for node in ex.walk((e,)) if node.op == "ite"][::-1]:
        e = ex.replace(e, node, coordinates.unclamped(node))
    return e


def _forms(loop: Strengthened) -> list[Expr]:
    """None unless the postexpectation asks whether a variable that moves has passed a mark."""
    places, written = loop.system.locations[1:], loop.system.written
    ends = [o for place in places for o in wp.outcomes(place) if o.target < 0]
    drawn = {draw.term.data: ex.ZERO for o in ends for draw in o.draws}
    marks = [atom for atom in ex.atoms(*(_unclamped(o.worth) for o in ends)) if atom.names & written]
    guards = [atom for place in places for atom in coordinates.guard_atoms(place) if atom.names & written]
    usable = filter(ex.is_affine, (ex.substitute(atom.args[0], drawn) for atom in (*marks, *guards)))
    forms: dict[Expr, Expr] = {}
    for form in usable if marks and not loop.system.has_rewards and not loop.system.must_end else ():
        forms.setdefault(coordinates.linear_part(form), form)
    return list(forms.values())[:_MOST_FORMS]


def _ends(place: Location, live: Expr, powers: Sequence[Expr]) -> Iterator[tuple[Expr, samples.Columns, Any]]:
    """Where a step ends after a sample, the exponent as if it went on must reach the logarithm of the worth.

    Yields that exponent, states with values for the samples, and the logarithm at each.
    """
    outcomes = list(wp.outcomes(place))
    for end in (o for o in outcomes if o.target < 0 and o.draws and o.worth is not ex.ZERO):
        free = {d.term.data: ex.var(d.term.data + integration.UNKNOWN, d.term.sort) for d in end.draws}
        worth = ex.substitute(ex.ite(end.possible, end.worth, 0), free)
        states = samples.of(place, live, [worth], _LARGEST)
        values = np.broadcast_to(floats.value(worth, states), len(next(iter(states.values()))))
        paying = {name: column[values > 0] for name, column in states.items()}
        for twin in (o for o in outcomes if o.target >= 0 and (o.draws, o.weight) == (end.draws, end.weight)):
            yield ex.substitute(wp.after(twin, powers), free), paying, np.log(values[values > 0])


def bounds(
    loop: Strengthened, starts: Sequence[Mapping[str, Any]], claim: Expr | None, digits: int
) -> Iterator[list[Expr]]:
    """Best at the `starts`, or else with the most room below the claim there. Each weight has some `digits`."""
    if not (forms := _forms(loop)):
        return
    from scipy.optimize import minimize

    places = loop.system.locations
    weights = [ex.var(f"weight@{i}", "real") for i in range(len(forms) + len(places) - 1)]

    def exponents(values: Sequence[Expr]) -> list[Expr]:
        sums = (ex.total(w * f for w, f in zip(values, forms) if f.names <= set(at.names)) for at in places[1:])
        return [ex.ZERO, *(form + offset for form, offset in zip(sums, values[len(forms) :]))]

    def relative(index: int, now: Expr) -> Expr:
        """The value after a step, divided by `exp(now)`. For ends after a sample, see `_ends`."""

        def value(o: Outcome) -> Expr:
            return ex.exp(wp.after(o, powers) - now) if o.target >= 0 else o.worth * ex.exp(-now)

        outcomes = list(wp.outcomes(places[index]))
        if places[index].integrals != "continued":
            return wp.expect(places[index], value)
        groups = ([o for o in outcomes if o.draws == draws] for draws in dict.fromkeys(o.draws for o in outcomes))
        return ex.total(
            integration.expectation(wp.going_on(own, value), own[0].draws)
            if own[0].draws
            else ex.total(ex.ite(o.condition, o.weight * value(o), 0) for o in own)
            for own in groups
        )

    powers, first = exponents(weights), floats.columns(starts)
    steps = [(e := relative(i, powers[i]), samples.of(at, live, [e], _LARGEST)) for i, at, live in loop.heads()]
    ends = [end for _, at, live in loop.heads() if at.integrals == "continued" for end in _ends(at, live, powers)]
    arrivals = [o for o in wp.outcomes(places[ENTRY]) if o.target >= 0]
    if not arrivals:
        return
    start, margin = wp.after(arrivals[0], powers), 10.0 ** (1.3 - digits)
    size = 1 + sum(abs(floats.value(ex.substitute(form, arrivals[0].updates), first)) for form in forms)
    with np.errstate(all="ignore"):
        aim = 0 if claim is None else np.log(np.maximum(floats.value(claim, first), 1e-300))

    def named(x: Any) -> dict[str, Any]:
        return dict(zip((w.data for w in weights), x))

    def objective(x: Any) -> float:
        excess = np.atleast_1d(floats.value(start, first | named(x)) - aim)
        large = np.atleast_1d(size) >= np.median(size)
        return float(excess.sum() / np.sum(size) if claim is None else (excess / size)[large].mean())

    def room(x: Any) -> Any:
        ratios = (np.atleast_1d(floats.value(e, states | named(x))) for e, states in steps)
        logarithms = [-np.log(np.clip(np.nan_to_num(r, nan=1e200), 1e-200, 1e200)) for r in ratios]
        gaps = [floats.value(exponent, states | named(x)) - least for exponent, states, least in ends]
        return np.concatenate([*logarithms, *gaps]) - margin

    settings = {
        "method": "SLSQP",
        "bounds": [(-_STEEPEST, _STEEPEST)] * len(weights),
        "options": {"ftol": 1e-15, "maxiter": 150},
    }
    found = minimize(objective, np.zeros(len(weights)), constraints={"type": "ineq", "fun": room}, **settings)  # type: ignore[call-overload]
    if not room(found.x).min() > -margin / 2 or objective(found.x) > -1e-9 and claim is None:
        return
    simple = [rationals.simplest(Q(x) - _NEAR, Q(x) + _NEAR) for x in found.x]
    if all(x.denominator <= _SIMPLE for x in simple) and room(np.array(simple, float)).min() + margin > -1e-12:
        yield [ex.ZERO, *map(ex.exp, exponents([*map(ex.num, simple)])[1:])]
    slopes = [ex.num(Q(round(x * 10**digits), 10**digits)) for x in found.x[: len(forms)]]
    for extra in (0, 1e-3, 1):
        offsets = [ex.num(rationals.rounded(Q(x + extra + margin), digits, up=True)) for x in found.x[len(forms) :]]
        yield [ex.ZERO, *map(ex.exp, exponents([*slopes, *offsets])[1:])]
