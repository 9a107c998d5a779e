"""Positive constants that are products of rationals and their roots, as a rational exponent for each prime."""

from __future__ import annotations

import functools
from typing import Any

import gmpy2

from synth.base.rationals import Q

Exponents = dict[int, Q]
_TRIAL_DIVISORS = 1000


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


def exponents(e: Any) -> Exponents | None:
    """Of a constant expression. None if it is no such product."""
    if e.op == "num":
        return _of_number(e.data)
    if e.op == "root" and e.args[1].op == "num":
        inner = exponents(e.args[0])
        return None if inner is None else {p: count * e.args[1].data for p, count in inner.items()}
    if e.op == "sum" and len(e.args) == 1 and not e.data[1]:
        return product(_of_number(e.data[0][0]), exponents(e.args[0]))
    return product(*map(exponents, e.args)) if e.op == "mul" else None


def _of_number(value: Q) -> Exponents | None:
    return {p: Q(count) for p, count in primes(value).items()} if value > 0 else None


def product(x: Exponents | None, y: Exponents | None) -> Exponents | None:
    return None if x is None or y is None else {p: x.get(p, Q(0)) + y.get(p, 0) for p in x | y}


def logarithm(x: Exponents | None, base: Exponents | None) -> Q | None:
    """If it is rational. The base is not 1."""
    if x is None or not base:
        return None
    first = next(p for p in base if base[p])
    ratio = x.get(first, 0) / base[first]
    return ratio if all(x.get(p, 0) == base.get(p, 0) * ratio for p in x | base) else None
