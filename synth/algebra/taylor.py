"""Taylor models: on a box, a function as an exact polynomial and a bound on the difference.

The box is scaled so that each variable of the polynomial lies in [-1, 1]. Polynomials keep the cancellation that plain
intervals lose, so the error shrinks with a high power of the box's width.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from flint import arb, arb_series, ctx, fmpq

from synth.algebra import balls

_BITS, _KEPT_BITS = 160, 96
_HIGHEST_DEGREE, _KEPT_DEGREE = 40, 24
_TINY = arb(fmpq(1, 2**1000))


class TooWide(Exception):
    """The function has no model on this box. It may have one on a smaller box."""


@dataclass(frozen=True)
class Model:
    polynomial: Any
    error: Any = fmpq(0)

    @property
    def centre(self) -> Any:
        return self.polynomial[(0,) * self.polynomial.context().nvars()]

    @property
    def size(self) -> Any:
        """A bound on the absolute value."""
        return sum(map(abs, self.polynomial.coeffs()), self.error)

    @property
    def ends(self) -> tuple[Any, Any]:
        radius = self.size - abs(self.centre)
        return self.centre - radius, self.centre + radius

    def __add__(self, other: Model) -> Model:
        return Model(self.polynomial + other.polynomial, self.error + other.error)

    def scaled(self, factor: Any) -> Model:
        return Model(self.polynomial * factor, self.error * abs(factor))

    def __mul__(self, other: Model) -> Model:
        error = (self.error * other.size if self.error else 0) + (other.error * self.size if other.error else 0)
        product = Model(self.polynomial * other.polynomial, _above(error))
        return product if product.polynomial.total_degree() <= _HIGHEST_DEGREE else product.cut(_KEPT_DEGREE)

    def cut(self, degree: int) -> Model:
        """With short coefficients, and none above a degree. What is dropped goes into the error."""
        terms = self.polynomial.terms()
        kept = self.polynomial.context().from_dict({powers: _short(c) for powers, c in terms if sum(powers) <= degree})
        return Model(kept, _above(Model(self.polynomial - kept, self.error).size))

    def either(self, other: Model) -> Model:
        """For a function that equals one of the two at each point."""
        half = Model(self.polynomial - other.polynomial).size / 2
        return Model((self.polynomial + other.polynomial) / 2, half + max(self.error, other.error))

    def between(self, low: Any, high: Any) -> Model:
        """For a function on the same box with values in this range."""
        return Model(self.polynomial * 0 + (low + high) / 2, (high - low) / 2)

    def applied(self, function: str, order: int) -> Model:
        """A smooth function of this one, by Taylor's formula with Lagrange's remainder."""
        ctx.prec, ctx.cap = _BITS, order + 1
        (low, high), centre = self.ends, self.centre
        if (function == "ln" and low <= 0) or (function == "inv" and low <= 0 <= high):
            raise TooWide
        order = order if low < high else 1
        try:
            series, rest = (
                [*balls.applied(function, arb_series([x, 1], prec=order + 1)).coeffs(), *[arb(0)] * (order + 1)]
                for x in (arb(centre), arb(low).union(arb(high)))
            )
        except (ValueError, ZeroDivisionError):
            raise TooWide from None
        step, found = Model(self.polynomial - centre, self.error), self.between(fmpq(0), fmpq(0))
        reach, error = arb(step.size), abs(rest[order])
        for ball in reversed(series[:order]):
            middle = _middle(ball)
            found, error = found * step, error * reach + abs(ball - middle)
            found = Model(found.polynomial + middle, found.error)
        found = Model(found.polynomial, found.error + _middle((error + _TINY).upper()))
        return found if step.polynomial.total_degree() <= 1 else found.cut(order)


def _middle(ball: Any) -> Any:
    """The midpoint as a rational, or 0 if that is tiny."""
    if not abs(ball) * _TINY < 1:
        raise TooWide
    mantissa, exponent = ball.mid().man_exp()
    return fmpq(0) if abs(ball.mid()) < _TINY else mantissa * fmpq(2) ** int(exponent)


def _short(x: Any) -> Any:
    """A dyadic number just below."""
    unit = fmpq(2) ** (x.p.bit_length() - x.q.bit_length() - _KEPT_BITS)
    return (x / unit).floor() * unit


def _above(x: Any) -> Any:
    return -_short(-x) if x else fmpq(0)
