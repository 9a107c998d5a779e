"""True facts about powers with variable exponents, which a solver sees only as unknown reals.

Each fact holds for every base and all integer exponents. tests/proof/test_powers.py evaluates them exactly.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.evaluation import evaluate
from synth.algebra.expr import Expr
from synth.base import rationals

_MOST_BITS = 4096
_SYMBOLIC_STEPS = 3
_Power = tuple[Expr, Expr]
"""The power, and its exponent."""


def _pairs(powers: Sequence[Expr]) -> Iterator[tuple[Expr, _Power, _Power]]:
    """Two powers of one base, where 1 counts as the power with exponent 0."""
    for base in dict.fromkeys(power.args[0] for power in powers):
        family = [(power, power.args[1]) for power in powers if power.args[0] is base] + [(ex.ONE, ex.ZERO)]
        for a, b in itertools.combinations(family, 2):
            yield base, a, b


def _apart(base: Expr, a: _Power, b: _Power, gap: int) -> Expr:
    """How two powers compare when their exponents differ by exactly, at least, or at most `gap`."""
    reach = _MOST_BITS // max(1, rationals.bits(base.data)) if base.op == "num" else _SYMBOLIC_STEPS
    gap = max(-reach, min(gap, reach))
    left, right = a[0] * ex.power(base, ex.num(max(0, -gap))), b[0] * ex.power(base, ex.num(max(0, gap)))
    difference = a[1] - b[1]
    more, fewer = ex.le(gap, difference), ex.le(difference, gap)
    return ex.conj(
        [
            ex.implies(~ex.eq(base, 0) & more & fewer, ex.eq(left, right)),
            ex.implies(
                ex.lt(0, base) & ex.le(base, 1),
                ex.implies(more, ex.le(left, right)) & ex.implies(fewer, ex.le(right, left)),
            ),
            ex.implies(ex.le(1, base), ex.implies(more, ex.le(right, left)) & ex.implies(fewer, ex.le(left, right))),
        ]
    )


def _rivals(powers: Sequence[Expr]) -> Iterator[tuple[Expr, Expr]]:
    """Two powers with one exponent and positive constant bases, the smaller base first."""
    for p, q in itertools.permutations(powers, 2):
        r, s = p.args[0], q.args[0]
        if p.args[1] is q.args[1] and r.op == s.op == "num" and 0 < r.data < s.data:
            yield p, q


def _outgrown(p: Expr, q: Expr, point: int) -> Expr:
    """The quotient `p / q` falls as the exponent grows, so its value at one point bounds it on each side."""
    ratio, exponent = p.args[0].data / q.args[0].data, p.args[1]
    reach = _MOST_BITS // rationals.bits(ratio)
    point = max(-reach, min(point, reach))
    level = q * rationals.power(ratio, point)
    return ex.implies(ex.le(point, exponent), ex.le(p, level)) & ex.implies(ex.le(exponent, point), ex.le(level, p))


def general_facts(powers: Sequence[Expr]) -> list[Expr]:
    facts = []
    for power in powers:
        base, exponent = power.args
        facts.append(ex.implies(ex.lt(0, base), ex.lt(0, power)))
        facts.append(ex.implies(ex.eq(base, 0), ex.eq(power, ex.indicator(ex.eq(exponent, 0)))))
        if base.op == "num" and base.data > 0:
            facts.append(ex.le((base - 1) * exponent + 1, power))  # Bernoulli's inequality
        if base.op != "num" or base.data < 0:
            facts.append(ex.implies(ex.between(-1, base, 1) & ex.le(0, exponent), ex.between(-1, power, 1)))
            facts.append(ex.implies(ex.le(0, base), ex.le(0, power)))
            facts.append(ex.implies(ex.eq(exponent, 0), ex.eq(power, 1)))
        if base.op == "num" and base.data == -1:
            facts.append(ex.eq(power, 1 - (exponent - ex.floor(exponent / 2) * 2) * 2))
    for base, a, b in _pairs(powers):
        difference = a[1] - b[1]
        gaps = [int(difference.data)] if difference.op == "num" else [-1, 0, 1]
        facts += [_apart(base, a, b, gap) for gap in gaps]
    for p, q in _rivals(powers):
        facts.append(_outgrown(p, q, 0))
    for p, q in itertools.combinations_with_replacement(powers, 2):
        if p.args[1] is q.args[1] and (product := ex.power(p.args[0] * q.args[0], p.args[1])) in (ex.ONE, *powers):
            facts.append(ex.implies(~ex.eq(p.args[0] * q.args[0], 0), ex.eq(p * q, product)))
    return facts


def with_sizes(powers: Sequence[Expr]) -> tuple[list[Expr], list[Expr]]:
    """The powers and the absolute values of those with a negative base, and how these bound them."""
    sizes = {p: ex.power(-p.args[0], p.args[1]) for p in powers if p.args[0].op == "num" and -1 != p.args[0].data < 0}
    return list(dict.fromkeys([*powers, *sizes.values()])), [ex.between(-size, p, size) for p, size in sizes.items()]


def chords(powers: Sequence[Expr]) -> list[Expr]:
    """A power of a positive base is convex in its exponent, so between 0 and `b` it lies below the chord."""
    facts = []
    for p, q in itertools.permutations(powers, 2):
        (base, a), (other, b) = p.args, q.args
        for sign in (1, -1) if base is other and (a - b).names else ():
            within = ex.lt(0, base) & ex.between(0, a * sign, b * sign)
            facts.append(ex.implies(within, ex.le((p - 1) * b * sign, (q - 1) * a * sign)))
    return facts


def root_facts(unknown: Expr, base: Expr, exponent: Expr) -> list[Expr]:
    """For an unknown that stands for a power with a real exponent."""
    whole = ex.floor(exponent)
    below, above = ex.power(base, whole), ex.power(base, whole + 1)
    between = ex.between(ex.minimum(below, above), unknown, ex.maximum(below, above))
    facts = [ex.implies(ex.eq(whole, exponent), ex.eq(unknown, below)), ex.implies(ex.lt(0, base), between)]
    fraction = exponent.op == "num" and exponent.sort == "real"
    if fraction and max(abs(exponent.data.numerator), exponent.data.denominator) <= _SYMBOLIC_STEPS:
        raised = ex.eq(
            ex.power(unknown, ex.num(exponent.data.denominator)), ex.power(base, ex.num(exponent.data.numerator))
        )
        facts.append(ex.ite(ex.lt(0, base), raised, ex.eq(unknown, 0)))
    return facts


def facts_at(powers: Sequence[Expr], state: Mapping[str, Any]) -> list[Expr]:
    """Facts for the exponents of one state, which rule out a solver's wrong guess of the powers there."""
    facts = [_apart(base, a, b, int(evaluate(a[1] - b[1], state))) for base, a, b in _pairs(powers)]
    return facts + [_outgrown(p, q, int(evaluate(p.args[1], state))) for p, q in _rivals(powers)]
