"""A formula around a table: its inequality holds in the far region, and there the rim counts at the formula's value.

The table must then be at least as good as the formula on the rim. `tables/seam.py` checks that half.

A real power is checked without leaving the rationals. Divided by the power at the current state, the power at a
successor is `(1 + t)^a`, and Taylor's formula bounds that by a polynomial in `t`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.rationals import Q
from synth.lang.problem import Side
from synth.model import wp
from synth.model.system import Outcome
from synth.proof.certificate import Far
from synth.proof.obligations import Obligation, Reader, Strengthened, rational, require
from synth.proof.rules import subinvariance

STEEPEST, _HIGHEST_DEGREE = 32, 16


@dataclass(frozen=True)
class Formula:
    """`factors * bases ^ exponent` at each location."""

    side: Side
    regions: wp.PerLocation
    rims: wp.PerLocation
    factors: wp.PerLocation
    bases: wp.PerLocation
    exponent: Q

    @staticmethod
    def read(read: Reader, far: Far) -> Formula:
        regions, rims = ([ex.FALSE, *read.per_loop(texts, truth=True)[1:]] for texts in (far.regions, far.rims))
        if far.power is None:
            return Formula(far.side, regions, rims, read.per_loop(far.functions), [ex.ONE] * len(rims), Q(0))
        exponent, degree = rational(far.power.exponent), far.power.degree
        usable = (
            -STEEPEST <= exponent < 0
            and degree in range(2, _HIGHEST_DEGREE + 1, 2)
            and 0 < rational(far.power.shrink) < 1
        )
        require(usable, "Taylor's formula applies to the power")
        return Formula(far.side, regions, rims, read.per_loop(far.functions), read.per_loop(far.power.bases), exponent)

    @property
    def known(self) -> list[Expr]:
        return [region | rim for region, rim in zip(self.regions, self.rims)]


def taylor(exponent: Q, degree: int, shrink: Q, side: Side) -> list[Q]:
    """The coefficients of a polynomial on one side of `(1 + t)^exponent` for `t >= -shrink`.

    The exponent is negative and the degree even, so Lagrange's remainder is not negative, and for `t >= 0` it is at
    most the last term. For `t < 0` all terms of the series are positive, and from the last one on they fall at least
    as fast as a geometric series.
    """
    factors = [math.prod(((exponent - j) / (j + 1) for j in range(k)), start=Q(1)) for k in range(degree + 1)]
    ratio = shrink * max(Q(1), (degree - exponent) / (degree + 1))
    require(ratio < 1, "Taylor's formula applies to the power")
    factors[-1] *= 0 if side == "lower" else 1 / (1 - ratio)
    return factors


def following(loop: Strengthened, index: int, far: Far, formula: Formula) -> Expr:
    """What the formula's factor is compared with: the value after one step, divided by the power."""
    location, known = loop.system.locations[index], formula.known
    if (power := far.power) is None:
        return wp.characteristic(location, wp.within(known, formula.factors))

    def value(o: Outcome) -> Expr:
        t = wp.after(o, formula.bases) / formula.bases[index] - 1
        factors = taylor(formula.exponent, power.degree, rational(power.shrink), far.side)
        ratio = ex.linear((factor, ex.power(t, ex.num(k))) for k, factor in enumerate(factors))
        return ex.ite(wp.after(o, known, ex.FALSE), wp.after(o, formula.factors) * ratio, 0)

    return wp.expect(location, value)


def inequality(read: Reader, far: Far) -> Iterator[Obligation]:
    read = read.scheduled(far.scheduler)
    system, formula, power = read.system, Formula.read(read, far), far.power
    loop, whole, f = Strengthened(system, formula.regions), Strengthened(system, formula.known), formula.factors

    def steps(index: int) -> tuple[Outcome, ...]:
        return wp.outcomes(system.locations[index])

    found = [*whole.everywhere("the formula is non-negative", lambda i: ex.le(0, f[i]) & ex.lt(0, formula.bases[i]))]
    if power is not None:
        found += loop.everywhere(
            "a step shrinks the base by little",
            lambda i: ex.conj(
                ex.implies(
                    o.possible & wp.after(o, formula.known, ex.FALSE),
                    ex.le(formula.bases[i] * (1 - rational(power.shrink)), wp.after(o, formula.bases)),
                )
                for o in steps(i)
            ),
        )
    if far.side == "upper":
        require(not system.must_end, "an upper formula needs no proof that the run ends")
        found += loop.everywhere(
            "no step leaves the formula and the rim",
            lambda i: ex.conj(ex.implies(o.possible, wp.after(o, formula.known, ex.TRUE)) for o in steps(i)),
        )
        if power is not None:
            found += loop.everywhere(
                "nothing is gained under a power",
                lambda i: ex.conj(ex.implies(o.possible, ex.le(o.reward + o.worth, 0)) for o in steps(i)),
            )
        found += loop.below(
            "the formula is a superinvariant", lambda i: following(loop, i, far, formula), lambda i: f[i]
        )
    else:
        found += loop.below("the formula is a subinvariant", lambda i: f[i], lambda i: following(loop, i, far, formula))
    yield from (replace(obligation, sectors=power.sectors if power else ()) for obligation in found)


def reciprocals(formula: Formula) -> list[Expr]:
    return [ex.inv(base) for base in formula.bases]


def spare_powers(formula: Formula) -> list[Expr]:
    """The highest whole power of each base that leaves the formula's exponent negative."""
    return [ex.power(base, ex.num(math.ceil(-formula.exponent) - 1)) for base in formula.bases]


def side_condition(read: Reader, far: Far) -> Iterator[Obligation]:
    """A bounded multiple of a negative power is bounded, and vanishes, if the reciprocal of its base is and does."""
    read, parts = read.scheduled(far.scheduler), far.side_condition
    formula = Formula.read(read, far)
    loop, lower = Strengthened(read.system, formula.regions), formula.factors
    require(parts is not None, "the side condition is complete", "fails: a lower formula has none")
    assert parts is not None
    if far.power is not None:
        core = parts.core if parts.rule == "vanishing" else None
        plain = core is not None and core.weights is None and core.inside.rule == "bounded"
        require(parts.rule == "bounded" or plain, "a power takes a rule about its size alone")
        constant, spare, lower = read.constant(parts.constant), spare_powers(formula), reciprocals(formula)
        found = loop.below(
            "the factor of the power is bounded", lambda i: formula.factors[i], lambda i: constant * spare[i]
        )
        yield from (replace(obligation, sectors=far.power.sectors) for obligation in found)
    yield from subinvariance.side_condition(loop, lower, read, parts)


def obligations(read: Reader, far: Far) -> Iterator[Obligation]:
    yield from inequality(read, far)
    if far.side == "lower":
        yield from side_condition(read, far)
