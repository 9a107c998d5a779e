"""The sign of a polynomial on a sector, from the signs of its coefficients in the sector's own coordinates."""

from __future__ import annotations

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
    reach = terms[sector.axis] * sector.sign
    ends = ((terms[name], low, high) for name, (low, high) in _ratios(sector).items() if name in terms)
    return ex.conj(
        [ex.le(sector.start, reach), *(ex.between(reach * low, term, reach * high) for term, low, high in ends)]
    )


def signs(field: Field, polynomial: Any, sector: Sector) -> set[int]:
    """The signs that the polynomial may have on the sector, apart from 0. Both, unless its coefficients agree.

    The sector is the closure of `x = sign * (start + s)`, `y = |x| * (low + (high - low) / (1 + t))`, `s, t >= 0`.
    """
    names = [g.data if isinstance(g, Expr) and g.op == "var" else None for g in field.generators]
    ratios = {name: [to_flint(end) for end in pair] for name, pair in _ratios(sector).items()}
    if (
        sector.axis not in names
        or not set(names) <= {sector.axis, *ratios}
        or sector.sign not in (1, -1)
        or sector.start < 0
    ):
        return {-1, 1}
    x, axis = field.ring.gens(), names.index(sector.axis)
    others = [i for i in range(len(names)) if i != axis]
    spans = [
        x[axis] * (sector.sign if i == axis else ratios[n][0] + (ratios[n][1] - ratios[n][0]) * x[i])
        for i, n in enumerate(names)
    ]
    polynomial = polynomial.compose(*spans)
    degrees = polynomial.degrees()
    flipped = {
        tuple(degrees[i] - e if i in others else e for i, e in enumerate(exponents)): c
        for exponents, c in polynomial.terms()
    }
    shifted = field.ring.from_dict(flipped).compose(*(g + (sector.start if i == axis else 1) for i, g in enumerate(x)))
    return {1 if coefficient > 0 else -1 for coefficient in shifted.coeffs()}
