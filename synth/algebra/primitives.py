"""Sums and integrals of a polynomial times a power, against each law. docs/solver.md derives them.

Each function returns the part of `E[polynomial(t) * base^t]` that comes from the values `low <= t < high`, where None
is an open end. It adds what its formula needs of the base to `needs`.
"""

from __future__ import annotations

import functools
import math
from dataclasses import replace

from synth.algebra import expansions
from synth.algebra import expr as ex
from synth.algebra.expansions import Polynomial, value
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw
from synth.base.errors import Unsupported
from synth.base.rationals import Q

End = Expr | None
_MOST_LISTED, _RIM = 200, 2


def _summed(polynomial: Polynomial) -> Polynomial:
    """`S` with `S(t + 1) - S(t) = polynomial(t)` and `S(0) = 0`."""
    found = [ex.ZERO] * (len(polynomial) + 1)
    for j in reversed(range(len(polynomial))):
        higher = ex.linear((math.comb(i, j), found[i]) for i in range(j + 2, len(found)))
        found[j + 1] = (polynomial[j] - higher) / (j + 1)
    return found


def power_sum(polynomial: Polynomial, base: Expr, low: Expr, high: End, needs: list[Expr]) -> Expr:
    """Over the integers, with the weight 1. An open end needs `|base| < 1`, which is the caller's to see to."""
    if base is ex.ONE and high is not None:
        return value(_summed(polynomial), high) - value(_summed(polynomial), low)
    needs += [] if high is None else [~ex.eq(base, 1)]
    found = [ex.ZERO] * len(polynomial)  # `base * F(t + 1) - F(t) = polynomial(t)`
    for j in reversed(range(len(polynomial))):
        higher = ex.linear((math.comb(i, j), found[i]) for i in range(j + 1, len(found)))
        found[j] = (base * higher - polynomial[j]) / (1 - base)
    upper, lower = (ex.ZERO if end is None else ex.power(base, end) * value(found, end) for end in (high, low))
    return upper - lower


def harmonic_sum(polynomial: Polynomial, argument: Expr, term: Expr, low: Expr, high: Expr) -> Expr:
    """Of `polynomial(t) * harmonic(argument)` over the integers, by parts in `m = argument`."""
    offset, *slope = expansions.coefficients(argument, term.data)
    if slope not in ([ex.ONE], [ex.num(-1)]):
        raise Unsupported("a harmonic number reads a multiple of a sample")
    whole = _summed(expansions.coefficients(value(polynomial, (term - offset) * slope[0]), term.data))
    rest = _summed(expansions.coefficients(value(whole[1:], term + 1), term.data))
    ends = (offset + low, offset + high) if slope[0] is ex.ONE else (offset - high + 1, offset - low + 1)
    first, last = (value(whole, m) * ex.harmonic(m) - value(rest, m) for m in (ex.maximum(end, 0) for end in ends))
    return last - first


def power_integral(polynomial: Polynomial, rate: Expr, low: Expr, high: End, needs: list[Expr]) -> Expr:
    """Of `polynomial(t) * exp(rate * t)`, with the weight 1."""
    if rate is ex.ZERO and high is not None:
        found = [ex.ZERO, *(c / (degree + 1) for degree, c in enumerate(polynomial))]
        return value(found, high) - value(found, low)
    needs.append(ex.lt(rate, 0) if high is None else ~ex.eq(rate, 0))
    found = [ex.ZERO] * (len(polynomial) + 1)  # `rate * F + F' = polynomial`
    for j in reversed(range(len(polynomial))):
        found[j] = (polynomial[j] - found[j + 1] * (j + 1)) / rate
    upper, lower = (ex.ZERO if end is None else ex.exp(rate * end) * value(found, end) for end in (high, low))
    return upper - lower


def normal_integral(polynomial: Polynomial, rate: Expr, low: End, high: End) -> Expr:
    """A primitive is `exp(rate^2 / 2) * (c * cdf(t - rate) - F(t) * pdf(t - rate))`."""
    found = [ex.ZERO] * (len(polynomial) + 1)  # `c + (t - rate) * F - F' = polynomial`
    for j in reversed(range(1, len(polynomial))):
        found[j - 1] = polynomial[j] + rate * found[j] + found[j + 1] * (j + 1)
    c = polynomial[0] + rate * found[0] + found[1]

    def primitive(end: Expr) -> Expr:
        return c * ex.normal_cdf(end - rate) - value(found, end) * ex.normal_pdf(end - rate)

    return ((c if high is None else primitive(high)) - (0 if low is None else primitive(low))) * ex.exp(rate * rate / 2)


@functools.cache
def _stirling(n: int, k: int) -> int:
    return int(n == k) if not n or not k else k * _stirling(n - 1, k) + _stirling(n - 1, k - 1)


def _derivative(draw: Draw, order: int, base: Expr) -> Expr:
    """Of the generating function `E[base^t]`, for a Poisson or a binomial draw."""
    if draw.law == "poisson":
        return ex.power(draw.valid[0], ex.num(order)) * ex.exp(draw.valid[0] * (base - 1))
    n, p = draw.valid
    falling = functools.reduce(ex.mul, [(n - k) * p for k in range(order)], ex.ONE)
    return falling * ex.power(p * (base - 1) + 1, n - order)


def mass(draw: Draw, k: int) -> Expr:
    """The probability of one value of a counting draw."""
    if draw.law == "geometric":
        return draw.valid[0] * ex.power(1 - draw.valid[0], ex.num(k))
    return _derivative(draw, k, ex.ZERO) * Q(1, math.factorial(k))


def _is_at_the_rim(end: Expr, trials: Expr) -> Expr:
    return ex.le(end, _RIM) | ex.le(trials + 1 - _RIM, end)


def count_sum(polynomial: Polynomial, base: Expr, draw: Draw, low: Expr, high: End, needs: list[Expr]) -> Expr:
    """For a Poisson or a binomial draw. The whole goes through factorial moments, and the rims are listed."""

    def by_cases(end: Expr, trials: Expr) -> Expr:
        """For an end close to 0 or to the number of trials. A count of failures is binomial too."""
        needs.append(_is_at_the_rim(end, trials))
        found, failures = (
            count_sum(polynomial, base, draw, ex.ZERO, None, needs),
            replace(draw, parameters=(trials, 1 - draw.valid[1])),
        )
        for k in range(_RIM):
            last = mass(failures, k) * value(polynomial, trials - k) * ex.power(base, trials - k)
            found -= ex.ite(ex.le(end, trials - k), last, 0)
        for k in reversed(range(_RIM + 1)):
            found = ex.ite(ex.le(end, k), below(ex.num(k)), found)
        return found

    def below(end: Expr) -> Expr:
        if draw.law == "binomial" and end.names and end.names == (trials := draw.valid[0]).names:
            far_out = dict.fromkeys(end.names, ex.num(_MOST_LISTED))
            if ex.substitute(_is_at_the_rim(end, trials), far_out) is ex.TRUE:
                return by_cases(end, trials)
        if end.op != "num" or end.data > _MOST_LISTED:
            raise Unsupported(f"a condition reads a {draw.law} sample, so its probability has no exact form")
        points = map(ex.num, range(int(end.data)))
        return ex.total(mass(draw, k) * value(polynomial, t) * ex.power(base, t) for k, t in enumerate(points))

    if high is not None:
        return below(high) - below(low)
    factorial = [ex.power(base, ex.num(j)) * _derivative(draw, j, base) for j in range(len(polynomial))]
    moments = (ex.linear((_stirling(d, j), x) for j, x in enumerate(factorial)) for d in range(len(polynomial)))
    return ex.total(c * moment for c, moment in zip(polynomial, moments)) - below(low)
