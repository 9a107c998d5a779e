"""`infer`, against closed forms from the textbooks."""

from fractions import Fraction as F

import pytest
from support import MODELS

import synth

WALK = "int n; real p; while (n > 0) { { n := n - 1 } [p] { n := n + 1 }; tick(1) }"
RUIN = "int x; int top; while (0 < x < top) { { x := x + 1 } [2/5] { x := x - 1 }; tick(1) }"
SORT = "nat n; nat j; while (n > 0) { j := n; while (j > 0) { tick(1); { j := j - 1 } [1/3] { skip } }; n := n - 1 }"
ROW = """nat a; nat b; while (a > 0) { { a := a - 1 } [1/3] { a := a + 1 } }
while (b > 0) { { b := b - 1 } [2/5] { b := b + 1 } }"""
RETRY = "dtmc const double p; module m s : [0..2]; [] s=0 -> p : (s'=1) + (1-p)/2 : (s'=2) + (1-p)/2 : true; endmodule"


@pytest.mark.parametrize(
    ("program", "options", "expected"),
    [
        (MODELS / "biased_walk.pgcl", {"post": 1}, "(1/2)^max(n, 0)"),
        (MODELS / "zeroconf.pgcl", {"post": "[established = 1]"}, "[N >= 4] / (1 + 0.001^N)"),
        (WALK, {"post": 1, "assume": "n >= 0 & 0 < p < 1/2"}, "(p / (1 - p))^n"),
        (WALK, {"ticks": True, "assume": "n >= 0 & 1/2 < p <= 1"}, "n / (2*p - 1)"),
        (RUIN, {"ticks": True, "assume": "0 < x < top"}, "5*x - 5*top * ((3/2)^x - 1) / ((3/2)^top - 1)"),
        (SORT, {"ticks": True}, "3*n*(n + 1)/2"),
        (ROW, {"post": 1}, "(1/2)^a * (2/3)^b"),
        (
            "nat n; real x; while (n > 0) { x := x/2 + normal(0, 1); n := n - 1 }",
            {"post": "x^2"},
            "(1/4)^n * (x^2 - 4/3) + 4/3",
        ),
        ("nat n; int x; while (n > 0) { { x := -x } [3/4] { skip }; n := n - 1 }", {"post": "x"}, "x * (-1/2)^n"),
        (RETRY, {"property": "P=? [F s=1]", "assume": "0 < p < 1"}, "2*p / (1 + p)"),
    ],
    ids=range(10),
)
def test_the_exact_value_is_found(program, options, expected):
    result = synth.infer(program, **options)
    assert result.exact and result.lower_formula == result.upper_formula
    assert len(result.lower_formula) <= len(expected) + 15
    assert synth.check(result.certificate.to_json()).valid
    assert synth.prove(program, lower=expected, upper=result.upper_formula, **options).proved
    assert synth.prove(program, lower=result.lower_formula, upper=expected, **options).proved


def test_an_overshoot_leaves_bounds_with_the_right_leading_term():
    text = "int x; while (x > 0) { tick(1); { x := x + 2 } [1/2] { x := x - 3 } }"
    result = synth.infer(text, ticks=True, assume="x > 0")
    assert (result.lower_formula, result.upper_formula, result.exact) == ("2*x", "2*x + 4", False)


def test_one_side_alone():
    result = synth.infer(SORT, ticks=True, side="upper")
    assert result.proved and "n" in result.upper_formula


def test_a_refutation_states_the_value_and_has_a_small_witness():
    result = synth.prove(MODELS / "biased_walk.pgcl", post=1, assume="n >= 0", lower="0.6^n", engine="equations")
    assert (result.verdict, result.witness) == ("refuted", {"n": 1})
    assert "the value is (1/2)^n" in result.reason


@pytest.mark.parametrize("options", [{"assume": "n > 0 & 0.49 <= p <= 1"}, {"assume": "n > 0 & 0 <= p <= 1"}])
def test_a_claim_that_fails_for_some_parameters_is_refuted(options):
    result = synth.prove(WALK, post=1, lower=1, **options)
    assert result.verdict == "refuted" and result.witness["p"] < F(1, 2)


def test_bound_points_to_infer_where_no_constant_helps():
    result = synth.bound(MODELS / "gambler.pgcl", post="steps", assume="steps = 0 & x <= y", timeout=3)
    assert "synth infer" in result.reason
