"""Taylor's formula and the test on sectors, against ball arithmetic and plain evaluation."""

import itertools

import pytest
from flint import arb, fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from synth.algebra import expr as ex
from synth.algebra.evaluation import evaluate
from synth.base.rationals import Q
from synth.proof.certificate import Sector
from synth.proof.rules import far
from synth.proof.smt import sectors

X, Y = ex.var("x", "int"), ex.var("y", "int")


def ball(value):
    return arb(fmpq(int(value.numerator), int(value.denominator)))


@pytest.mark.parametrize("exponent", [Q(-1, 100), Q(-1, 2), Q(-1), Q(-7, 2), Q(-5)])
@pytest.mark.parametrize("degree", [2, 4, 8])
def test_the_two_polynomials_enclose_the_power(exponent, degree):
    shrink = Q(2, 5)
    for t in (-shrink, Q(-1, 4), Q(-1, 10), Q(1, 10), Q(1), Q(30)):
        low, high = (
            sum(c * t**k for k, c in enumerate(far.taylor(exponent, degree, shrink, s))) for s in ("lower", "upper")
        )
        power = ball(1 + t) ** ball(exponent)
        assert ball(low) < power and not power > ball(high)


@settings(max_examples=150)
@given(
    st.lists(st.integers(-4, 9), min_size=6, max_size=6),
    st.sampled_from([1, -1]),
    st.integers(0, 4),
    st.integers(-2, 1),
)
def test_a_sign_holds_at_each_point_of_its_sector(factors, sign, start, low):
    polynomial = ex.linear(zip(factors, (X * X, Y * Y, X * Y, X, Y, ex.ONE)))
    sector = Sector("x", sign, start, (("y", str(low), str(low + 1)),), (("y", 3),))
    (found,), inside = sectors.signs(polynomial, (sector,)), sectors.inside(sector, {"x": X, "y": Y})
    for state in ({"x": x, "y": y} for x, y in itertools.product(range(-8, 9), range(-14, 20))):
        assert not found or not evaluate(inside, state) or evaluate(polynomial, state) * found > 0


def test_a_sign_needs_more_than_coefficients_that_agree():
    whole = (Sector("x", 1, 1, (("y", "0", "1"),)),)
    assert [sectors.signs(p, whole) for p in (X * X - X * Y + 1, X * X - X * Y, -X - Y)] == [[1], [0], [-1]]
