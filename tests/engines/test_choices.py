"""Least and greatest values, on both paths of the chain engine and as formulas."""

import math
from fractions import Fraction as F
from unittest import mock

import pytest
from support import MODELS

import synth
from synth.engines.chain import plan

IDLE = """mdp module m s : [0..3];
[wait] s=0 -> (s'=1); [back] s=1 -> (s'=0); [risk] s=1 -> 0.3 : (s'=2) + 0.7 : (s'=3); [pay] s=0 -> (s'=2);
endmodule rewards [pay] true : 5; [risk] true : 1; endrewards"""


@pytest.mark.parametrize("small", [600, 0], ids=["exact", "packed"])
@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("Pmax=? [F s=3]", F(7, 10)),
        ("Pmin=? [F s>1]", 0),
        ("Pmin=? [G s<3]", F(3, 10)),
        ("Rmin=? [F s=2]", 5),
        ("Rmin=? [F s>1]", 1),
        ("Rmax=? [F s>1]", math.inf),
        ("Rmax=? [C]", 5),
        ("Tmin=? [F s=3]", math.inf),
    ],
)
def test_end_components_and_free_loops(formula, expected, small):
    with mock.patch.object(plan, "_SMALL", small):
        result = synth.bound(IDLE, property=formula, engine="chain")
    assert result.lower <= expected <= result.upper <= result.lower * (1 + 1e-6)
    assert synth.check(result.certificate.to_json()).valid


@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        ("P<=0.7 [F s=3]", "proved"),
        ("P<0.7 [F s=3]", "refuted"),
        ("P>0 [F s>1]", "refuted"),
        ("P>=0.3 [G s<3]", "proved"),
        ("P>0.3 [G s<3]", "refuted"),
    ],
)
def test_a_threshold_speaks_of_every_scheduler(formula, verdict):
    assert synth.prove(IDLE, property=formula).verdict == verdict


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("{ x := 0 } [1/2] { x := 1 }; { y := 0 } [] { y := 1 }", (0, 1)),
        ("{ y := 0 } [] { y := 1 }; { x := 0 } [1/2] { x := 1 }", (F(1, 2), F(1, 2))),
    ],
)
def test_a_choice_sees_the_tosses_before_it(text, ends):
    result = synth.bound("nat x; nat y;" + text, post="[x = y]")
    assert (result.lower, result.upper) == ends


def test_the_best_scheduler_of_an_infinite_model_is_found():
    r = F(9, 11)  # far out V(n) = V(2) r^(n - 2), and near home the road gives the two equations
    second = F(1, 4) / (1 - (1 + r) / 8 - (r + r * r) / 4)
    result = synth.bound(MODELS / "courier.pgcl", post=1, at="n=4", nondeterminism="max")
    assert result.lower <= second * r * r == F(81, 194) <= result.upper <= result.lower * (1 + 1e-6)


def test_formulas_for_the_least_and_the_greatest_cost():
    arms = (f"{{ {{ n := n - 1 }} [{down}] {{ n := n + 1 }} }}" for down in ("2/3", "3/4"))
    text = f"nat n; while (n > 0) {{ tick(1); {' [] '.join(arms)} }}"
    least, both = synth.infer(text, ticks=True, nondeterminism="min"), synth.infer(text, ticks=True)
    assert (least.exact, least.upper_formula, both.lower_formula, both.upper_formula) == (True, "2*n", "2*n", "3*n")
    assert "right" in next(proof for proof in least.proofs if proof.side == "upper").scheduler[0]


@pytest.mark.parametrize(("best", "expected"), [("min", F(1, 2**400 - 1)), ("max", F(1, 400))])
def test_a_deep_model_with_choices(best, expected):
    model = """mdp module m n : [0..400] init 1; k : [0..2];
    [] n>0 & n<400 -> 1/2 : (n'=n+1) & (k'=mod(k+1, 3)) + 1/2 : (n'=n-1);
    [] n>0 & n<400 -> 1/3 : (n'=n+1) + 2/3 : (n'=n-1) & (k'=0); endmodule"""
    result = synth.bound(model, property=f"P{best}=? [F n=400]", engine="chain")
    assert result.lower <= expected <= result.upper <= result.lower * (1 + F(1, 10**6))
