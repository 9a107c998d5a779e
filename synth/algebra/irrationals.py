"""Constants made of roots and logarithms: one form for equal ones, and enclosures by ball arithmetic.

A product of roots of rationals is written with one root for each prime, so that equal ones cancel. A sign that no
enclosure settles is refused, never guessed.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import Any

import gmpy2

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.base.rationals import Q

_TRIAL_DIVISORS = 1000
_PRECISIONS = (128, 1024, 8192)


@functools.lru_cache(maxsize=1024)
def primes(value: Q) -> dict[int, int]:
    """A positive rational as a product of powers. What trial division leaves counts as a prime, or a power of one."""
    found: dict[int, int] = {}
    for rest, sign in ((value.numerator, 1), (value.denominator, -1)):
        divisor = 2
        while rest > 1 and divisor < _TRIAL_DIVISORS:
            rest, count = gmpy2.remove(rest, divisor)
            found |= {divisor: sign * count} if count else {}
            divisor = int(gmpy2.next_prime(divisor))
        degree = 2
        while rest > 1 and gmpy2.is_power(rest):
            base, exact = gmpy2.iroot(rest, degree)
            rest, sign, degree = (base, sign * degree, degree) if exact else (rest, sign, degree + 1)
        found |= {int(rest): sign} if rest > 1 else {}
    return found


def _radical(exponents: dict[int, Q]) -> Expr:
    whole = math.prod((rationals.power(Q(p), math.floor(e)) for p, e in exponents.items()), start=Q(1))
    roots = [ex.unsimplified("root", ex.num(p), ex.num(e % 1)) for p, e in sorted(exponents.items()) if e % 1]
    return functools.reduce(functools.partial(ex.unsimplified, "mul"), roots) * whole if roots else ex.num(whole)


def _exponents(e: Expr) -> dict[int, Q] | None:
    """Those of a positive product of rationals and their roots. None for any other constant."""
    if e.op == "num":
        return {p: Q(count) for p, count in primes(e.data).items()} if e.data > 0 else None
    if e.op == "root" and e.args[1].op == "num":
        inner = _exponents(e.args[0])
        return None if inner is None else {p: count * e.args[1].data for p, count in inner.items()}
    if e.op == "sum" and len(e.args) == 1 and not e.data[1]:
        return _joint(ex.num(e.data[0][0]), e.args[0])
    return _joint(*e.args) if e.op == "mul" else None


def _joint(a: Expr, b: Expr) -> dict[int, Q] | None:
    x, y = _exponents(a), _exponents(b)
    return None if x is None or y is None else {p: x.get(p, Q(0)) + y.get(p, 0) for p in x | y}


def product(a: Expr, b: Expr) -> Expr | None:
    """Two irrational constants multiplied out, or None where nothing merges."""
    for one, other in ((a, b), (b, a)):
        if one.op == "sum":
            return ex.linear([(one.data[1], other), *((w, term * other) for w, term in zip(one.data[0], one.args))])
    exponents = _joint(a, b)
    return None if exponents is None else _radical(exponents)


def root(base: Expr, exponent: Expr) -> Expr:
    """For a positive base."""
    node = ex.unsimplified("root", base, exponent)
    exponents = _exponents(node)
    return ex.ONE if base is ex.ONE else node if exponents is None else _radical(exponents)


def log(value: Expr, base: Expr) -> Expr:
    """For a positive value, and a positive base other than 1."""
    x, y = _exponents(value), _exponents(base)
    if x is not None and y:
        first = next(p for p in y if y[p])
        if all(x.get(p, 0) * y[first] == y.get(p, 0) * x.get(first, 0) for p in x | y):
            return ex.num(x.get(first, 0) / y[first])
    return ex.unsimplified("log", value, base)


def _enclosures(e: Expr) -> Iterator[tuple[Q, Q]]:
    """Ever narrower intervals around a constant."""
    from flint import arb, ctx

    def exactly(value: Q) -> Any:
        return arb(int(value.numerator)) / int(value.denominator)

    for bits in _PRECISIONS:
        ctx.prec = bits
        balls: dict[Expr, Any] = {}
        for node in ex.walk((e,)):
            args = [balls[arg] for arg in node.args]
            match node.op:
                case "num":
                    balls[node] = exactly(node.data)
                case "sum":
                    balls[node] = sum((exactly(w) * x for w, x in zip(node.data[0], args)), exactly(node.data[1]))
                case "mul" | "inv":
                    balls[node] = args[0] * args[1] if node.op == "mul" else 1 / args[0]
                case _:
                    balls[node] = args[0] ** args[1] if node.op == "root" else args[0].log() / args[1].log()
        if balls[e].is_finite():
            middle, radius = (
                int(m) * rationals.power(Q(2), int(k)) for m, k in (balls[e].mid().man_exp(), balls[e].rad().man_exp())
            )
            yield middle - radius, middle + radius
    raise Unsupported("a root or a logarithm is too close to another number to tell them apart")


def sign(e: Expr) -> int:
    return next(1 if low > 0 else -1 for low, high in _enclosures(e) if low > 0 or high < 0)


def floor(e: Expr) -> int:
    return next(math.floor(low) for low, high in _enclosures(e) if math.floor(low) == math.floor(high))


def enclosure(e: Expr) -> tuple[Q, Q]:
    """Two rationals around a constant other than 0, whose relative distance is below 2^-100."""
    return next((low, high) for low, high in _enclosures(e) if (high - low) * 2**100 < min(abs(low), abs(high)))
