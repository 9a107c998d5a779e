"""The sign of a polynomial on a sector, from the signs of its coefficients in the sector's own coordinates."""

from __future__ import annotations

import functools
import itertools
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.quotients import Field, to_flint
from synth.base import rationals
from synth.proof.certificate import Sector


def _ratios(sector: Sector) -> dict[Any, list[Any]]:
    found = {name: [rationals.from_ratio(end) for end in pair] for name, *pair in sector.ratios}
    if any(rationals.INFINITY in ends for ends in found.values()):
        raise ValueError("a sector has an infinite ratio")
    return found


def inside(sector: Sector, terms: dict[str, Expr]) -> Expr:
    """`terms` has the variables that matter."""
    terms = {name: term - dict(sector.centre).get(name, 0) for name, term in terms.items()}
    reach = terms[sector.axis] * sector.sign
    ends = ((terms[name], low, high) for name, (low, high) in _ratios(sector).items() if name in terms)
    return ex.conj(
        [ex.le(sector.start, reach), *(ex.between(reach * low, term, reach * high) for term, low, high in ends)]
    )


def _sign(field: Field, polynomial: Any, sector: Sector) -> int:
    """1 if the polynomial is positive on the whole sector, -1 if it is negative there, and 0 if this test cannot tell.

    The sector is the closure of `x = sign * (start + s)`, `y = |x| * (low + (high - low) / (1 + t))`, `s, t >= 0`.
    In `s` and `t`, all coefficients must have that sign, and the polynomial must not be 0 in a corner.
    """
    names: list[Any] = [g.data if isinstance(g, Expr) and g.op == "var" else None for g in field.generators]
    ratios = {name: [to_flint(end) for end in pair] for name, pair in _ratios(sector).items()}
    if (
        sector.axis not in names
        or not set(names) <= {sector.axis, *ratios}
        or sector.sign not in (1, -1)
        or sector.start < 0
    ):
        return 0
    x, axis = field.ring.gens(), names.index(sector.axis)
    others = [i for i in range(len(names)) if i != axis]
    spans = [
        x[axis] * (sector.sign if i == axis else ratios[n][0] + (ratios[n][1] - ratios[n][0]) * x[i])
        for i, n in enumerate(names)
    ]
    polynomial = polynomial.compose(*(span + dict(sector.centre).get(name, 0) for name, span in zip(names, spans)))
    degrees = polynomial.degrees()
    flipped = {
        tuple(degrees[i] - e if i in others else e for i, e in enumerate(exponents)): c
        for exponents, c in polynomial.terms()
    }
    shifted = field.ring.from_dict(flipped).compose(*(g + (sector.start if i == axis else 1) for i, g in enumerate(x)))
    corners = itertools.product(*((0, degree) if i in others else (0,) for i, degree in enumerate(degrees)))
    if not all(shifted[corner] for corner in corners):
        return 0
    coefficients = shifted.coeffs()
    return int(min(coefficients) > 0) - int(max(coefficients) < 0)


@functools.lru_cache(maxsize=256)
def signs(polynomial: Expr, sectors: tuple[Sector, ...]) -> list[int]:
    field = Field([polynomial])
    return [_sign(field, field.of(polynomial).top, sector) for sector in sectors]
