"""Quotients of polynomials that may hold powers `r^x`, and that are linear in the template's unknowns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from synth.base.errors import TooLarge
from synth.base.rationals import Q

Growth = tuple[tuple[int, Q], ...]
"""A product of powers: axes, each with the base that it is the exponent of."""
Monomial = tuple[str, tuple[int, ...], Growth]
"""An unknown or "", the axes that are multiplied, and the powers."""
Polynomial = dict[Monomial, Any]
Factor = frozenset[tuple[Monomial, Any]]

CONSTANT: Monomial = ("", (), ())
_MOST_TERMS = 20_000


def merge_growth(a: Growth, b: Growth) -> Growth:
    if not a or not b:
        return a or b
    bases = dict(a)
    for axis, base in b:
        bases[axis] = bases.get(axis, 1) * base
    return tuple(sorted(item for item in bases.items() if item[1] != 1))


def times(p: Polynomial, q: Polynomial) -> Polynomial:
    if len(p) * len(q) > _MOST_TERMS:
        raise TooLarge("a polynomial has too many terms")
    result: Polynomial = {}
    for (u, xs, g), a in p.items():
        for (v, ys, h), b in q.items():
            key = (u or v, tuple(sorted(xs + ys)) if xs and ys else xs or ys, merge_growth(g, h))
            result[key] = result.get(key, 0) + a * b
    return {key: value for key, value in result.items() if value}


@dataclass(frozen=True)
class Quotient:
    """The factors of the divisor are positive, so the sign is that of `top`."""

    top: Polynomial
    bottom: tuple[Factor, ...] = ()

    def __mul__(self, other: Quotient) -> Quotient:
        return Quotient(times(self.top, other.top), self.bottom + other.bottom)

    def inverse(self, sign: int) -> Quotient:
        """For a quotient that has the given sign."""
        scale = sign * abs(self.top[min(self.top)])
        top: Polynomial = {CONSTANT: 1 / Q(scale)}
        for factor in self.bottom:
            top = times(top, dict(sorted(factor)))
        if self.top.keys() == {CONSTANT}:
            return Quotient(top)
        return Quotient(top, (frozenset((key, Q(value) / scale) for key, value in self.top.items()),))


def constant(value: Any) -> Quotient:
    return Quotient({CONSTANT: value} if value else {})


def combination(parts: Iterable[tuple[Any, Quotient]], offset: Any) -> Quotient:
    parts = [*parts, (1, constant(offset))]
    common: Counter[Factor] = Counter()
    for _, part in parts:
        if part.bottom and part.top:
            common |= Counter(part.bottom)
    result: Polynomial = {}
    for weight, part in parts:
        top = part.top
        for factor in (common - Counter(part.bottom)).elements() if common else ():
            top = times(top, dict(sorted(factor)))
        for key, value in top.items():
            result[key] = result.get(key, 0) + weight * value
    return Quotient({key: value for key, value in result.items() if value}, tuple(common.elements()))
