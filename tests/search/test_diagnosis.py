"""What stands beside a verdict: estimates, advice and paths."""

import math
from fractions import Fraction

import pytest
from support import MODELS

import synth
from synth.report import numbers
from synth.simulation import glance

# No table holds a continuous sample, so the chain engine gives up at once.
SHIFT = "real x; x := x + unif_c(0, 1)"
STAIRS = """dtmc module m x : [0..6]; y : bool;
[up] x < 5 -> 1/2 : (x' = x + 1) + 1/2 : (x' = 0);
[] x = 1 & !y -> (x' = 3) & (y' = true);
[] x = 2 -> 1/10 : (x' = 6) + 9/10 : true;
endmodule rewards true : 1; endrewards"""


def unknown(program=SHIFT, **options):
    result = synth.prove(program, engine="chain", **options)
    assert result.verdict == "unknown"
    return result


def looks_false(result):
    return any("looks false" in remark for remark in result.remarks)


@pytest.mark.parametrize(
    ("claim", "false"), [({"lower": 0.6}, True), ({"upper": 0.4}, True), ({"lower": 0.5, "upper": 0.5}, False)]
)
def test_a_claim_far_from_the_estimate_looks_false(claim, false):
    result = unknown(post="x", at="x=0", **claim)
    assert result.estimate.interval[0] < 1 / 2 < result.estimate.interval[1] and "no proof" in result.remarks[1]
    assert looks_false(result) == false


def test_a_doubt_names_a_state_in_which_the_claim_fails():
    result = unknown(post="x", assume="x >= 0", upper="x/2 + 2")
    start = Fraction(result.estimate.quantity.rpartition("x=")[2])
    assert looks_false(result) and start + Fraction(1, 2) > start / 2 + 2 and f'--at "x={start}"' in result.reason


@pytest.mark.parametrize(
    ("program", "options"),
    [
        ("real x; x := unif_c(0, 1)", {"post": "1e9 * [x < 1e-9]", "lower": 1}),
        ("real x; x := unif_c(0, 1); { x := x + 9 } [] { skip }", {"post": "x", "lower": 9, "nondeterminism": "max"}),
        ("real x; x := 0; while (x < 1e6) { x := x + unif_c(0, 1) }", {"post": 1, "lower": 1}),
    ],
)
def test_rare_runs_schedulers_and_long_runs_cast_no_doubt_on_a_true_claim(program, options):
    assert not looks_false(unknown(program, **options))


def test_a_threshold_on_a_negated_path_is_doubted_too():
    model = "ctmc module m on : bool; [] !on -> 1 : (on' = true); endmodule"
    result = synth.prove(model, property="P>=0.5 [G<=1 !on]", engine="pieces")
    assert result.verdict == "unknown" and looks_false(result)
    assert result.estimate.interval[0] < math.exp(-1) < result.estimate.interval[1]


def test_a_failing_estimate_leaves_the_answer(monkeypatch):
    monkeypatch.setattr(glance, "at", lambda *_: 1 / 0)
    assert unknown(post="x", at="x=0", lower=1).estimate is None


def test_trivial_bounds_are_called_so():
    result = synth.bound(
        MODELS / "walk_3d.pgcl",
        post=1,
        at="x=9, y=0, z=0",
        engine="chain",
        strengthen="x > 8 & x < 10 & abs(y) + abs(z) < 2",
    )
    assert (result.lower, result.upper) == (0, 1) and "bounds are trivial" in result.remarks[0]
    assert "without --strengthen" in result.reason
    assert synth.bound("nat x; x := bernoulli(1/3)", post="x").remarks == ()


def test_advice_is_never_what_was_just_done():
    advised = synth.bound(SHIFT, post="x", at="x=0", engine="chain").reason.partition("Next")[2]
    assert "without --engine chain" in advised and "synth bound" not in advised and "--timeout" not in advised
    advised = synth.infer(SHIFT, post="x", assume="x >= 0", engine="chain").reason.partition("Next")[2]
    assert "synth infer" not in advised and "--at" in advised


def test_the_time_limit_in_a_reason_is_the_users():
    result = synth.bound(MODELS / "programs" / "pension.pgcl", post="savings - 1000", timeout=1.75)
    assert result.reason.count("time limit") == result.reason.count("time limit of 1.75 s") == 1


def steps(path):
    return [tuple(visit.state.values()) for visit in path.visits]


@pytest.mark.parametrize("formula", ["P<=0 [F x = 5]", "A [G x != 5]", "P>=1 [G x != 5]", "E [F x = 5]"])
def test_a_path_to_the_goal_is_a_shortest_one(formula):
    path = synth.prove(STAIRS, property=formula).path
    assert steps(path) == [(0, 0), (1, 0), (3, 1), (4, 1), (5, 1)]
    assert [visit.choice for visit in path.visits] == ["", "up", "(line 3)", "up", "up"]


def test_one_path_is_no_witness_against_a_positive_threshold():
    result = synth.prove(STAIRS, property="P<=0.01 [F x = 5]")
    assert (result.verdict, result.path) == ("refuted", None)


def test_an_infinite_reward_shows_how_the_goal_is_missed():
    result = synth.bound(STAIRS, property="R=? [F x = 5]")
    assert "goal can be missed" in result.remarks[0] and steps(result.path) == [(0, 0), (1, 0), (2, 0), (6, 0)]
    assert "commands up (line 2) and (line 3) overlap in the state x=1, y=0" in result.warnings[0]


def test_a_scheduler_that_misses_the_goal_is_blamed():
    model = "mdp module m s : [0..1]; [] s = 0 -> (s' = 1); [] s = 0 -> true; endmodule rewards true : 1; endrewards"
    assert "missed under some scheduler" in synth.bound(model, property="Rmax=? [F s = 1]").remarks[0]


@pytest.mark.parametrize("ask", [synth.bound, synth.simulate])
def test_a_fault_comes_with_the_way_to_it(ask):
    with pytest.raises(synth.InputError, match="division by zero") as caught:
        ask("int d; real x; d := 3; x := 0; while (x < 9) { { d := d - 1 } [1/2] { x := x + 1/d } }", post=1)
    assert [state[0] for state in steps(caught.value.path)[1:]] == [3, 2, 1, 0]
    assert "A shortest path" in str(caught.value)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (Fraction(7, 10), None),
        (Fraction(229, 64), "3.578125"),
        (Fraction(200, 301), "about 0.664451827243"),
        (Fraction(10**15, 10**15 + 1), "about 1 - 1e-15"),
    ],
)
def test_a_long_fraction_has_a_decimal(value, text):
    assert numbers.decimal_of(value) == text
