"""Tail bounds: the least superinvariant `exp(linear form)`, which for a sum of samples is Chernoff's bound.

The exponent combines the forms that the guard and the postexpectation compare. The logarithm of a step's inequality is
convex in their weights, and so is that of the bound, so a local search finds the best ones.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.rationals import Q
from synth.engines.analysis import coordinates, floats
from synth.engines.equations import samples
from synth.model import wp
from synth.model.system import ENTRY
from synth.proof.obligations import Strengthened

_MOST_FORMS, _STEEPEST, _LARGEST = 4, 12, 60


def _forms(loop: Strengthened) -> list[Expr]:
    """None unless the postexpectation asks whether a variable that moves has passed a mark."""
    places, written = loop.system.locations[1:], loop.system.written
    marks = [atom for place in places for atom in coordinates.payoff_atoms(place) if atom.names & written]
    guards = [atom for place in places for atom in coordinates.guard_atoms(place) if atom.names & written]
    usable = (atom.args[0] for atom in (*marks, *guards) if ex.is_affine(atom.args[0]))
    forms: dict[Expr, Expr] = {}
    for form in usable if marks and not loop.system.has_rewards and not loop.system.must_end else ():
        forms.setdefault(coordinates.linear_part(form), form)
    return list(forms.values())[:_MOST_FORMS]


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
        """The value after a step, divided by `exp(now)`."""
        return wp.expect(
            replace(places[index], integrals="closed"),
            lambda o: ex.exp(wp.after(o, powers) - now) if o.target >= 0 else o.worth * ex.exp(-now),
        )

    powers, first = exponents(weights), floats.columns(starts)
    steps = [(e := relative(i, powers[i]), samples.of(at, live, [e], _LARGEST)) for i, at, live in loop.heads()]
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
        return np.concatenate([-np.log(np.clip(np.nan_to_num(r, nan=1e200), 1e-200, 1e200)) for r in ratios]) - margin

    settings = {
        "method": "SLSQP",
        "bounds": [(-_STEEPEST, _STEEPEST)] * len(weights),
        "options": {"ftol": 1e-15, "maxiter": 150},
    }
    found = minimize(objective, np.zeros(len(weights)), constraints={"type": "ineq", "fun": room}, **settings)  # type: ignore[call-overload]
    if not room(found.x).min() > -margin / 2 or objective(found.x) > -1e-9 and claim is None:
        return
    slopes = [ex.num(Q(round(x * 10**digits), 10**digits)) for x in found.x[: len(forms)]]
    for extra in (0, 1e-3, 1):
        offsets = [ex.num(rationals.rounded(Q(x + extra + margin), digits, up=True)) for x in found.x[len(forms) :]]
        yield [ex.ZERO, *map(ex.exp, exponents([*slopes, *offsets])[1:])]
