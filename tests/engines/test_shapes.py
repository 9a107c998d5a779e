"""Answers with harmonic numbers, logarithms, roots and exponentials, against their values at some states."""

import math
from fractions import Fraction as F

import pytest

import synth

SUM = "nat n; nat i; {} s; i := 0; s := 0; while (i < n) {{ s := s + {}; i := i + 1 }}"


def harmonic(n):
    return sum(1 / k for k in range(1, n + 1))


def value(formula, **state):
    """The number that a printed formula has in a state."""
    program = "".join(f"{'int' if isinstance(x, int) else 'real'} {name};" for name, x in state.items()) + "skip"
    return float(synth.bound(program, post=formula, at=state).lower)


@pytest.mark.parametrize(
    ("program", "options", "state", "expected"),
    [
        (
            "nat N; nat k; nat c; c := 0; while (c < k) { { c := c + 1 } [(N - c)/N] { skip }; tick(1) }",
            {"ticks": True, "assume": "1 <= k <= N"},
            {"N": 9, "k": 4},
            1 + 9 / 8 + 9 / 7 + 9 / 6,
        ),
        (
            "nat n; nat i; i := 1; while (i <= n) { { tick(1) } [1/i] { skip }; i := i + 1 }",
            {"ticks": True},
            {"n": 7},
            harmonic(7),
        ),
        (
            "nat n; real t; t := 0; while (n > 0) { t := t + exponential(n); n := n - 1 }",
            {"post": "t"},
            {"n": 5},
            harmonic(5),
        ),
        (
            "nat n; while (n > 1) { { n := n - 1 } [2/(n*(n + 1))] { skip }; tick(1) }",
            {"ticks": True, "assume": "n >= 1"},
            {"n": 4},
            3 + 6 + 10,
        ),
        ("nat z; while (z > 0) { z := z - 1 + binomial(3, 1/2) }", {"post": 1}, {"z": 2}, (math.sqrt(5) - 2) ** 2),
        ("nat z; while (z > 0) { z := z - 1 + geometric(1/3) }", {"post": 1}, {"z": 3}, 1 / 8),
        (
            "nat a; nat b; real p; a := 0; b := 0; while (abs(a - b) < 3) { { a := a + 1 } [p] { b := b + 1 } }",
            {"post": "[a > b]", "assume": "0 < p < 1"},
            {"p": F(2, 3)},
            8 / 9,
        ),
        (
            "nat c; nat k; nat s; c := 0; s := 0; while (s < 2) { { s := s + 1 } [1/3] { c := c + 1 } }",
            {"post": "[c = k]"},
            {"k": 4},
            5 * (2 / 3) ** 4 / 9,
        ),
        (
            "real x; while (x > 0) { x := x - exponential(4); tick(1) }",
            {"ticks": True, "assume": "x > 0"},
            {"x": F(5, 2)},
            11,
        ),
    ],
    ids=["coupons", "records", "deaths", "waits", "binomial", "geometric", "lead", "failures", "renewals"],
)
def test_the_exact_formula_is_found(program, options, state, expected):
    result = synth.infer(program, engine="equations", timeout=300, **options)
    assert result.exact and synth.check(result.certificate.to_json()).valid
    assert value(result.lower_formula, **state) == pytest.approx(expected, rel=1e-6)


def test_a_cubic_root_is_enclosed_by_two_bases():
    result = synth.infer("nat n; while (n > 0) { { n := n - 1 } [1/2] { n := n + 3 } }", post=1, timeout=300)
    low, high = value(result.lower_formula, n=1), value(result.upper_formula, n=1)
    assert low**4 + 1 > 2 * low and high**4 + 1 < 2 * high and high - low < 1e-3


@pytest.mark.parametrize(
    ("sort", "sample", "post", "rate"),
    [
        ("nat", "bernoulli(2/3)", "[2*s <= n]", math.log(9 / 8) / 2),
        ("nat", "poisson(1)", "[s >= 2*n]", 2 * math.log(2) - 1),
        ("real", "normal(0, 1)", "[s >= n]", 1 / 2),
        ("real", "exponential(1)", "[s >= 3*n]", 2 - math.log(3)),
    ],
    ids=["bernoulli", "poisson", "normal", "exponential"],
)
def test_a_tail_bound_has_nearly_the_rate_of_large_deviations(sort, sample, post, rate):
    result = synth.infer(SUM.format(sort, sample), post=post, side="upper", engine="equations", timeout=300)
    found = math.log(value(result.upper_formula, n=100) / value(result.upper_formula, n=200)) / 100
    assert 0.97 * rate < found <= rate * (1 + 1e-6)


def test_a_tail_bound_beyond_that_rate_is_not_proved():
    program = SUM.format("real", "normal(0, 1)")
    assert not synth.prove(program, post="[s >= n]", upper="exp(-0.51*n)", engine="equations", timeout=5).proved


def test_a_loop_that_halves_gets_logarithms():
    text = "real x; while (x > 1) { { x := x/2 } [1/2] { skip }; tick(1) }"
    result = synth.infer(text, ticks=True, assume="x > 1", engine="equations", timeout=300)
    assert 38 < value(result.lower_formula, x=F(10**6)) <= 40 <= value(result.upper_formula, x=F(10**6)) < 43


def test_the_new_functions_are_typeset():
    shown = synth.prove("nat n; skip", post=0, upper="harmonic(n) + sqrt(n) + exp(n) + ln(n + 1)").latex()
    assert all(part in shown for part in ("H_{n}", r"\sqrt{n}", r"\exp\left(n\right)", r"\ln\left(n + 1\right)"))
