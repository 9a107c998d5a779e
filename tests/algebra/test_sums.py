"""Expectations with a sample in a divisor, or with a cut at the top of a binomial, against their plain sums."""

import itertools
import math

import pytest

from synth.algebra import expr as ex
from synth.algebra import integration
from synth.algebra.variables import Draw
from synth.base.errors import Unsupported
from synth.base.rationals import Q

T, N, B = (ex.var(name, "int") for name in "tnb")


def at(e, **values):
    return ex.substitute(e, {name: ex.num(value) for name, value in values.items()})


@pytest.mark.parametrize(
    "e",
    [
        ex.inv(T + B),
        (T * T + 3) / (B - T),
        (T + B) * ex.harmonic(T) / (T + B),
        (T - B) * ex.power(ex.num(2), T) / (B - T),
    ],
)
def test_a_quotient_is_summed_on_both_sides_of_its_pole(e):
    mean = integration.average(e, Draw(T, (ex.num(-2), N)))
    for n, b in itertools.product(range(-2, 5), range(-4, 5)):
        assert at(mean, n=n, b=b) is ex.total(at(e, t=t, b=b) for t in range(-2, n + 1)) / (n + 3)


def test_a_sum_without_a_closed_form_is_unknown_and_never_averaged_again():
    e, inner = ex.harmonic(T) / T, Draw(T, (ex.ONE, N))
    assert any(integration.UNKNOWN in name for name in at(integration.average(e, inner), n=3).names)
    with pytest.raises(Unsupported):
        integration.expectation(e, [Draw(N, (ex.ONE, ex.num(5))), inner])


def test_a_quotient_with_a_base_that_is_0_is_unknown():
    mean = integration.average(ex.power(B, T - 1) / T, Draw(T, (ex.ONE, N)))
    assert any(integration.UNKNOWN in name for name in at(mean, n=3, b=0).names)


@pytest.mark.parametrize("p", [Q(0), Q(1, 3), Q(1)])
def test_the_last_values_of_a_binomial_are_listed(p):
    e = ex.ite(ex.le(T, 1), 5, T * T) + ex.ite(ex.le(N - T, 1), 7, N - T)
    mean = integration.average(e, Draw(T, (N, ex.num(p)), "binomial"))
    for n in range(7):
        chances = (math.comb(n, t) * p**t * (1 - p) ** (n - t) for t in range(n + 1))
        assert at(mean, n=n) is ex.linear((chance, at(e, t=t, n=n)) for t, chance in enumerate(chances))
