"""Real-valued state, against closed forms."""

import math

import pytest
from scipy.integrate import quad
from scipy.stats import norm

import synth

RENEWAL = "real x; nat c; x := 0; c := 0; while (x < {}) {{ x := x + {}; c := c + 1 }}"
CHOOSING = "real x; x := 0; while (x < 2) { { x := x + exponential(1) } [] { x := x + exponential(2) }; tick(1) }"
BELOW_TWO = quad(lambda t: norm.pdf(t) * norm.cdf(1 - t), -9, 1)[0]


@pytest.mark.parametrize(
    ("program", "options", "expected"),
    [
        (RENEWAL.format(1, "unif_c(0, 1)"), {"post": "c"}, math.e),
        (RENEWAL.format(2, "unif_c(0, 1)"), {"post": "c"}, math.e**2 - math.e),
        (RENEWAL.format(2, "exponential(1)"), {"post": "c^2"}, 11),
        (RENEWAL.format(2, "exponential(1)"), {"post": "[c >= 4]"}, 1 - 5 * math.exp(-2)),
        ("real x; x := 1; while (x > 1/4) { x := x * unif_c(0, 1); tick(1) }", {"ticks": True}, 1 + math.log(4)),
        (
            "real x; nat i; x := 0; i := 0; while (i < 2 & x < 1) { x := x + normal(0, 1); i := i + 1 }",
            {"post": "[x < 1]"},
            BELOW_TWO,
        ),
        (
            "real x; nat i; x := 1; i := 0; while (i < 2 & 1/2 < x < 3) { x := x * exp(normal(0, 1)); i := i + 1 }",
            {"post": "[i = 2]", "precision": 0.05},
            norm.cdf(math.log(3)) - norm.cdf(-math.log(2)),
        ),
        (CHOOSING, {"ticks": True, "nondeterminism": "max"}, 5),
        (CHOOSING, {"ticks": True, "nondeterminism": "min"}, 3),
        ("real x; x := normal(0, 1); observe(x > 0)", {"post": "x"}, math.sqrt(2 / math.pi)),
    ],
    ids=["e", "kink", "moment", "tail", "product", "normal", "lognormal", "max", "min", "observe"],
)
def test_the_value_is_enclosed(program, options, expected):
    options = {"precision": 1e-3, **options}
    result = synth.bound(program, engine="pieces", timeout=300, **options)
    assert result.lower - 1e-9 <= expected <= result.upper + 1e-9
    assert result.upper - result.lower <= options["precision"] * expected
    assert synth.check(result.certificate.to_json()).valid


@pytest.mark.parametrize(("claim", "verdict"), [("2.719", "proved"), ("2.718", "refuted")])
def test_a_claim_near_the_value_is_settled(claim, verdict):
    result = synth.prove(RENEWAL.format(1, "unif_c(0, 1)"), post="c", upper=claim, engine="pieces", timeout=300)
    assert result.verdict == verdict
