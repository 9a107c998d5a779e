"""Seeded simulations against closed forms, and what they say of their own limits."""

import json
import math

import pytest
from support import MODELS, ROOT, answer, command

import synth

QUICKSORT = """nat size;
proc sort(nat n) { nat k; if (n > 1) { tick(n - 1); k := unif(1, n); sort(k - 1); sort(n - k) } }
sort(size)"""
TREE = """nat leaves; nat calls;
proc grow(nat depth): nat {
  nat sum; calls := calls + 1;
  if (depth = 0) { return 1 };
  sum := grow(depth - 1); { sum := sum + grow(depth - 1) } [1/2] { skip }; return sum
}
leaves := grow(4)"""
WALK = "int n; while (0 < n < 10) { { n := n - 1 } [1/2] { n := n + 1 } }"
DECAY = """ctmc module m left : [0..3] init 3; [drop] left > 0 -> 2 * left : (left' = left - 1); endmodule
rewards "held" true : left; endrewards rewards "drops" [drop] true : 1; endrewards"""
SWITCH = "ctmc module m on : bool; [] !on -> 1 : (on' = true); [] on -> 3 : (on' = false); endmodule"
COIN = """dtmc module m s : [0..2];
[] s = 0 -> 1/2 : true + 1/8 : (s' = 1) + 3/8 : (s' = 2); [] s > 0 -> true; endmodule
rewards "toss" s = 0 : 2; endrewards rewards "loss" s = 0 : -1; endrewards rewards "rest" s = 1 : 1; endrewards"""
OVERLAP = """dtmc module a x : [0..3]; [] x = 0 -> (x' = 1); [go] x = 0 -> (x' = 2); [go] x = 0 -> (x' = 3); endmodule
module b y : [0..2]; [go] y = 0 -> (y' = 1); [go] y = 0 -> (y' = 2); endmodule"""
RACE = """ctmc module a x : [0..2]; [] x = 0 -> 4 : (x' = 1); [go] x = 0 -> 2 : (x' = 2); endmodule
module b y : [0..2]; [go] y = 0 -> 1 : (y' = 1) + 2 : (y' = 2); endmodule"""
CHOICE = "mdp module m s : [0..2]; [safe] s=0 -> 0.6 : (s'=1) + 0.4 : (s'=2); [bold] s=0 -> (s'=2); endmodule"


def gone(time):
    """That one of the three atoms of DECAY has dropped."""
    return 1 - math.exp(-2 * time)


PROGRAMS = [
    (WALK, {"post": "[n = 0]", "at": "n=3"}, 0.7),
    (WALK.replace("{ {", "{ tick(1); {"), {"ticks": True, "at": "n=3"}, 21),
    (WALK, {"post": "n - 8", "assume": "n = 3"}, -5),
    ("nat x; x := geometric(1/4)", {"post": "x"}, 3),
    ("nat x; x := binomial(40, 0.3)", {"post": "x * x"}, 40 * 0.3 * 0.7 + 144),
    ("nat x; x := unif(1, 1000)", {"post": "[x <= 1] + [x >= 1000] + x"}, 500.502),
    ("nat x; x := unif(1, 20)", {"post": "x * x"}, 143.5),
    ("real x; x := exponential(2)", {"post": "[x > 1]"}, math.exp(-2)),
    ("real x; x := normal(1, 2)", {"post": "[x < 3]"}, (1 + math.erf(math.sqrt(0.5))) / 2),
    ("real x; real y; x := unif_c(0, 1); y := unif_c(0, 1)", {"post": "[x*x + y*y < 1]"}, math.pi / 4),
    ("real p; nat x; p := unif_c(0, 1); { x := 1 } [p] { x := 0 }", {"post": "x * p"}, 1 / 3),
    (
        "nat a; nat x; nat y; { a := 1 } [1/4] { a := 3 }; x := poisson(a); if (x = 0) { y := 1 } else { y := 0 }",
        {"post": "y"},
        math.exp(-1) / 4 + 3 * math.exp(-3) / 4,
    ),
    ("nat x; nat y; x := 1; y := 5; for i in 1..3 { { x, y := y, x } [1/3] { skip } }", {"post": "x"}, 3 - 2 / 27),
    ("nat x; x := unif(1, 6); tick(x); observe(x % 2 = 0)", {"ticks": True}, 4),
    ("nat x; x := unif(1, 4); observe(x > 1); if (x = 2) { diverge }", {"post": "1"}, 2 / 3),
    ("nat x; { x := 1 } [] { x := 3 }", {"post": "x"}, 2),
    (MODELS / "programs" / "probing.pgcl", {"ticks": True}, 722 / 125),
    ("proc split() { { skip } [1/3] { split(); split() } } split()", {"post": 1, "max_steps": 300}, 1 / 2),
    (QUICKSORT, {"ticks": True, "at": "size=10"}, 22 * sum(1 / k for k in range(1, 11)) - 40),
    (TREE, {"post": "leaves + 10 * calls", "at": "calls=0"}, 1.5**4 + 10 * sum(1.5**k for k in range(5))),
]
MODELS_AND_TRUTHS = [
    (COIN, "P=? [F s = 1]", 1 / 4),
    (COIN, "P=? [G s != 1]", 3 / 4),
    (COIN, "P>=0.9 [F<=2 s > 0]", 3 / 4),
    (COIN, "P<0.1 [G<=1 s = 0]", 1 / 2),
    (COIN, "P=? [X s = 2]", 3 / 8),
    (COIN, 'R{"toss"}=? [F s > 0]', 4),
    (COIN, 'R{"loss"}=? [C]', -2),
    (COIN, 'R{"toss"}=? [C<=2]', 3),
    (COIN, 'R{"toss"}=? [I=2]', 1 / 2),
    (COIN, 'P=? [F^{rew{"toss"}<=4} s > 0]', 3 / 4),
    (COIN, "P=? [F<=1 s = 1 || F s = 1]", 1 / 2),
    (COIN, 'filter(avg, P=? [F s = 2] - P=? [F s = 1], "init")', 1 / 2),
    (OVERLAP, "P=? [F x = 1]", 1 / 5),
    (RACE, "P=? [F y = 2]", 4 / 10),
    (CHOICE, "Pmax=? [F s = 1]", 0.3),
    (DECAY, "P=? [F<=0.5 left = 0]", gone(0.5) ** 3),
    (DECAY, "P=? [G<=0.1 left = 3]", math.exp(-0.6)),
    (DECAY, "P=? [F[0.2,0.3] left = 3]", math.exp(-1.2)),
    (DECAY, "P=? [left > 0 U>=0.5 left = 0]", 1 - gone(0.5) ** 3),
    (DECAY, "T=? [F left = 0]", 1 / 6 + 1 / 4 + 1 / 2),
    (DECAY, 'R{"held"}=? [I=0.4]', 3 * (1 - gone(0.4))),
    (DECAY, 'R{"held"}=? [C<=0.4]', 3 * gone(0.4) / 2),
    (DECAY, 'R{"drops"}=? [C<=0.4]', 3 * gone(0.4)),
]


def assert_near(found, truth):
    """Half as wide again, the interval fails for one seed in 10,000."""
    low, high = found.interval
    assert low - (high - low) / 4 <= truth <= high + (high - low) / 4
    assert high - low < 0.15 * max(abs(truth), 0.5)


@pytest.mark.parametrize(("program", "options", "truth"), PROGRAMS)
def test_a_program_has_its_value(program, options, truth):
    assert_near(synth.simulate(program, runs=20_000, seed=1, **options), truth)


@pytest.mark.parametrize(("model", "formula", "truth"), MODELS_AND_TRUTHS)
def test_a_model_has_its_value(model, formula, truth):
    found = synth.simulate(model, property=formula, runs=40_000, seed=1)
    assert_near(found, truth)
    assert (found.unfinished, found.scheduler) == (0, "uniform" if model is CHOICE else None)


def test_the_long_run_weighs_states_by_their_time():
    assert_near(synth.simulate(SWITCH, property="S=? [on]", max_steps=500, seed=1), 1 / 4)


def test_a_jani_property_agrees_with_its_proof():
    model = ROOT / "tests" / "fixtures" / "relay.jani"
    asked = {"property": json.loads(model.read_text())["properties"][0]["name"], "const": "tries=2"}
    assert_near(synth.simulate(model, runs=40_000, seed=1, **asked), float(synth.bound(model, **asked).lower))


def test_the_interval_covers_as_often_as_it_says():
    found = [synth.simulate("real x; x := unif_c(0, 1)", post="x", runs=5, seed=seed) for seed in range(12)]
    assert sum(low < 1 / 2 < high for low, high in (one.interval for one in found)) >= 11
    never = synth.simulate("nat x; x := bernoulli(1e-12)", post="x", runs=1000, seed=1)
    assert never.interval[0] == 0 and 1 - 0.01 ** (1 / 1000) < never.interval[1] < 0.01


@pytest.mark.parametrize(
    ("program", "value"),
    [
        ("real x; nat n; x := 1; n := 0; while (x > 0) { x := x - 0.1; n := n + 1 }", 10),
        ("real x; nat n; x := 0; n := 0; while (x != 3) { x := x + 0.1; n := n + 1 }", 30),
        ("nat n; n := 0; for i in 1..490 { if (i % 49 = 0) { n := n + 1 } }", 10),
    ],
)
def test_rounding_does_not_change_the_path(program, value):
    assert synth.simulate(program, post="n", runs=3).estimate == value


def test_unfinished_runs_are_counted_and_gain_nothing():
    found = synth.simulate(MODELS / "biased_walk.pgcl", post=1, at="n=1", max_steps=3, seed=1)
    assert_near(found, 1 / 3 + 2 / 27)
    assert found.unfinished == found.cut_off == pytest.approx(1 - found.estimate)
    found = synth.simulate("nat x; x := bernoulli(1/4); while (x = 1) { skip }", post=1, seed=1)
    assert (found.unfinished, found.cut_off) == (pytest.approx(1 / 4, abs=0.02), 0)


@pytest.mark.parametrize("formula", ['R{"toss"}=? [F s = 1]', 'R{"rest"}=? [C]'])
def test_an_infinite_reward_is_seen(formula):
    assert synth.simulate(COIN, property=formula, seed=1).to_dict()["estimate"] == "inf"


@pytest.mark.parametrize(
    ("program", "options", "remark"),
    [
        (MODELS / "petersburg.pgcl", {"post": "b", "at": "a=1, b=1"}, "outweigh"),
        ("nat x; x := 1; for i in 1..70 { x := 2 * x + bernoulli(1/2) }", {"post": "x % 2"}, "2^53"),
        ("real x; x := 2; while (x > 0) { x := x * x }", {"post": "1"}, "1e308"),
        (
            WALK.replace("0 < n < 10", "n != 1/2"),
            {"post": "n", "at": "n=1", "max_steps": 10**9, "timeout": 1.5},
            "1.5 s",
        ),
    ],
)
def test_a_doubtful_estimate_says_so(program, options, remark):
    assert remark in " ".join(synth.simulate(program, seed=1, **options).remarks)


def test_a_trace_is_a_run_of_the_program():
    trace = synth.simulate(WALK + "; nat unread; unread := 7", post="n", at="n=5", trace=True, seed=2).trace
    walked = [visit.state["n"] for visit in trace.visits[1:]]
    assert walked[0] == 5 and walked[-1] in (0, 10) and {abs(a - b) for a, b in zip(walked, walked[1:])} == {1}
    assert trace.visits[-1].state["unread"] == 7 and trace.ending.endswith(f"value {walked[-1]:g}.")
    visits = synth.simulate(DECAY, property="T=? [F left = 0]", trace=True, seed=2).trace.visits
    assert [(visit.choice, visit.state["left"]) for visit in visits] == [("", 3), ("drop", 2), ("drop", 1), ("drop", 0)]
    assert [visit.time for visit in visits] == sorted({visit.time for visit in visits})


def test_the_histogram_has_the_law_of_the_value(tmp_path):
    found = synth.simulate("nat x; x := binomial(2, 1/2)", post="x", seed=1, plot=tmp_path / "law.png")
    assert found.histogram.edges == (-0.5, 0.5, 1.5, 2.5)
    assert found.histogram.counts == pytest.approx((2500, 5000, 2500), abs=200)
    assert (tmp_path / "law.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_repeats_itself_and_claims_no_proof():
    arguments = ["simulate", MODELS / "courier.pgcl", "--post", 1, "--at", "n=4", "--runs", "1e3", "--max-steps", 200]
    first = answer(*arguments)
    again = answer(*arguments, "--seed", first["seed"])
    assert first | {"seconds": 0} == again | {"seconds": 0} and first["runs"] == 1000 and "verdict" not in first
    done = command(*arguments, "--trace")
    assert done.returncode == 0 and "scheduler is uniform" in done.stdout and "prove" not in done.stdout


@pytest.mark.parametrize(
    ("program", "options", "cause"),
    [
        (WALK, {"post": 1}, "give a value to n"),
        (WALK, {"post": 1, "assume": "n > 2 & n < 2"}, "no initial state"),
        (WALK, {"post": 1, "at": "n=1", "runs": 0}, "--runs"),
        ("nat x; x := 1; observe(x = 2)", {"post": 1}, "failed an observation"),
        ("real x; x := normal(0, 1); x := sqrt(x)", {"post": "x"}, "this happens from the state"),
        (COIN, {"property": "P=? [F P>0.5 [X s = 1]]"}, "a nested operator"),
        (COIN, {"property": "A [G s < 2]"}, "a condition"),
        (COIN, {"property": "filter(max, P=? [F s = 1])"}, "a filter"),
        (COIN, {"property": "P=? [F s = 1] / P=? [F s = 2]", "trace": True}, "--trace"),
    ],
)
def test_what_cannot_be_simulated_is_named_and_harms_no_plot(program, options, cause, tmp_path):
    (plot := tmp_path / "old.png").write_text("old")
    with pytest.raises(synth.InputError, match=cause):
        synth.simulate(program, plot=plot, **options)
    assert plot.read_text() == "old"
