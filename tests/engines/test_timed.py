"""Steps, time and the long run, against closed forms."""

import json
import math
from fractions import Fraction as F

import pytest
from hunt.times import on_arrays
from support import MODELS, answer, command

import synth
from synth.base import limits
from synth.base.errors import Source
from synth.lang import tasks
from synth.lang.problem import Problem
from synth.proof import certificate, checker
from synth.proof.timed import rounds

SERVER = MODELS / "programs" / "server.prism"
SWITCH = """ctmc module m n : [0..1]; [up] n=0 -> 2 : (n'=1); [] n=1 -> 3 : (n'=0); endmodule
rewards [up] true : 1; endrewards"""
BIRTHS = "ctmc module m n : int; [] true -> 1 : (n'=n+1); endmodule rewards true : n; endrewards"
YULE = "ctmc module m n : int init 1; [] true -> n : (n'=n+1); endmodule rewards true : n; endrewards"
EXPLOSIVE = "ctmc module m n : int init 1; [] true -> n*n : (n'=n+1); endmodule rewards true : n; endrewards"
COINS = "dtmc module m n : int; [] true -> 1/3 : (n'=n+1) + 2/3 : true; endmodule rewards true : n; endrewards"
GAME = """mdp module m n : [0..6] init 2;
  [safe] 0 < n & n < 6 -> 0.5 : (n'=n-1) + 0.5 : (n'=n+1);
  [bold] 0 < n & n < 5 -> 0.6 : (n'=n-1) + 0.4 : (n'=n+2);
endmodule
rewards "fee" [safe] true : 2; [bold] true : 6; endrewards
rewards "risk" [bold] true : 1; endrewards
rewards "wealth" true : n; endrewards"""
FORK = """dtmc module m n : [0..4];
  [] n=0 -> 1/4 : (n'=1) + 3/4 : (n'=2); [] n=1 -> true; [] n>=2 & n<4 -> (n'=n+1); [] n=4 -> (n'=2);
endmodule rewards true : n; endrewards"""
ROOMS = """mdp module m n : [0..3];
  [] n=0 -> (n'=1); [] n=0 -> 1/2 : (n'=2) + 1/2 : (n'=3); [] n=1 -> (n'=0); [] n=2 -> true; [] n=3 -> true;
endmodule rewards true : n; endrewards"""
RUIN = "dtmc module m n : [0..4] init 1; [] 0 < n & n < 4 -> 1/2 : (n'=n-1) + 1/2 : (n'=n+1); endmodule"


def assert_encloses(result, value, precision=2e-6):
    """A float as the value has an error of its own."""
    slack = 1e-13 * value if isinstance(value, float) else 0
    assert result.proved and result.lower <= value + slack and value - slack <= result.upper
    assert result.upper - result.lower <= precision * value
    assert checker.check(certificate.from_json(Source("saved", result.certificate.to_json())))


def poisson_tail(mean, least):
    return sum(math.exp(-mean) * mean**n / math.factorial(n) for n in range(least, least + 100))


@pytest.mark.parametrize(
    ("model", "formula", "value"),
    [
        (SWITCH, "P=? [F<=1 n=1]", -math.expm1(-2)),
        (SWITCH, "P=? [G<=20 n=0]", math.exp(-40)),
        (SWITCH, "P=? [F[1,1] n=1]", -0.4 * math.expm1(-5)),
        (SWITCH, "P=? [n=0 U[1,2] n=1]", math.exp(-2) - math.exp(-4)),
        (SWITCH, "P=? [n=0 U>=1 n=1]", math.exp(-2)),
        (SWITCH, "R=? [C<=3]", 3.6 - 0.16 * math.expm1(-15)),
        (BIRTHS, "P=? [F<=1 n=19]", poisson_tail(1, 19)),
        (BIRTHS, "R=? [C<=4]", 8),
        (YULE, "R=? [I=2]", math.exp(2)),
        (EXPLOSIVE, "P=? [F<=1 n=3]", 1 - (4 * math.exp(-1) - math.exp(-4)) / 3),
    ],
    ids=lambda argument: argument if "=?" in str(argument) else "",
)
def test_a_time_bound_gets_its_digits(model, formula, value):
    assert_encloses(synth.bound(model, property=formula), value)


def test_a_reward_that_may_explode_has_no_finite_upper_bound():
    result = synth.bound(EXPLOSIVE, property="R=? [I=1]", max_states=40, timeout=3)
    assert result.upper in (None, math.inf)


def test_a_step_bound_lists_each_state_once():
    result = synth.bound(COINS, property="R=? [C<=900]", engine="chain")
    assert_encloses(result, F(900 * 899, 6))
    assert all(len(proof.table.words[0]) // 8 < 2000 for proof in result.certificate.proofs)


@pytest.mark.parametrize(
    "formula",
    [
        "Pmax=? [F<=9 n=6]",
        "Pmin=? [n>1 U[2,7] n>3]",
        "Pmax=? [G<=12 n>0]",
        "Pmin=? [F>=3 n=2]",
        'R{"fee"}max=? [C<=15]',
        'R{"wealth"}min=? [I=11]',
        'Pmax=? [F^{rew{"fee"}<=21} n=6]',
        'Pmin=? [F^{rew{"fee"}<21} n=6]',
    ],
)
def test_the_iteration_agrees_with_the_exact_value_from_a_counter(formula):
    exact = synth.bound(GAME, property=formula, precision=0)
    with on_arrays():
        result = synth.bound(GAME, property=formula, engine="chain")
    assert exact.exact and '"method": "rounds"' in result.certificate.to_json()
    assert_encloses(result, exact.lower)


def test_a_reward_bound_with_free_cycles_falls_back_on_the_counter():
    """Without a bold step, the walk is fair."""
    with on_arrays():
        assert_encloses(synth.bound(GAME, property='Pmax=? [F^{rew{"risk"}<=0} n=6]'), F(1, 3))


@pytest.mark.parametrize(
    ("model", "formula", "value"),
    [
        (SWITCH, "S=? [n=1]", F(2, 5)),
        (SWITCH, "R=? [S]", F(6, 5)),
        (FORK, "S=? [n=3]", F(1, 4)),
        (FORK, "R=? [LRA]", F(5, 2)),
        (ROOMS, "Rmax=? [S]", F(5, 2)),
        (ROOMS, "Rmin=? [S]", F(1, 2)),
        (ROOMS, "LRAmax=? [n=1 | n=2]", F(1, 2)),
    ],
    ids=lambda argument: argument if "=?" in str(argument) else "",
)
def test_the_long_run_of_a_finite_model(model, formula, value):
    exact = synth.bound(model, property=formula, precision=0)
    assert exact.lower == exact.upper == value
    with on_arrays():
        assert_encloses(synth.bound(model, property=formula, engine="chain"), value)


@pytest.mark.parametrize(("formula", "value"), [('R{"jobs"}=? [S]', 4), ("S=? [jobs > 30]", F(4, 5) ** 31)])
def test_a_table_and_a_weight_bound_the_long_run_of_a_queue(formula, value):
    result = synth.bound(SERVER, const="arrive=4", property=formula, engine="chain")
    assert_encloses(result, value)
    assert all(proof.foster for proof in result.certificate.proofs)


def test_the_mean_length_of_a_queue_is_inferred():
    result = synth.infer(SERVER, assume="0 < arrive < 5", property='R{"jobs"}=? [S]')
    assert result.exact and "arrive/(5 - arrive)" in result.claim


@pytest.mark.parametrize("arrive", [5, 6])
def test_a_queue_that_drifts_away_does_not_get_the_value_of_a_truncation(arrive):
    options = {"const": f"arrive={arrive}", "timeout": 1.5, "max_states": 500}
    assert synth.bound(SERVER, property='R{"jobs"}=? [S]', **options).upper in (None, math.inf)
    assert not synth.bound(SERVER, property="S=? [jobs = 0]", **options).lower


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("filter(sum, P=? [F<=2 n=4])", F(7, 4)),
        ("filter(avg, S=? [n=4], n>0)", F(5, 8)),
        ("filter(count, P>=0.5 [F n=4])", 3),
        ("P=? [F P>0.6 [F n=4]]", F(1, 3)),
        ("P=? [F !P<0.2 [X P>=0.75 [F n=4]]]", F(1, 2)),
        ("P=? [F S>0.3 [n=4]]", F(1, 2)),
        ("filter(count, E [F n=4])", 4),
        ("filter(count, A [F n=0 | n=4])", 2),
        ("filter(count, E [G 0 < n & n < 3])", 2),
        ("filter(count, A [X n>1])", 2),
    ],
)
def test_all_states_at_once(formula, value):
    result = synth.bound(RUIN, property=formula, precision=0)
    assert result.lower == result.upper == value
    assert synth.check(result.certificate.to_json()).valid


def test_a_nested_threshold_that_doubles_cannot_decide_stays_unknown():
    digits = "0.86466471676338730810600050502751559659"
    result = synth.bound(SWITCH, property=f"P=? [X P>{digits} [F<=1 n=1]]", timeout=5)
    assert result.verdict == "unknown" and "nested" in result.reason


def test_print_lists_the_states_whose_value_is_not_0(tmp_path):
    (model := tmp_path / "ruin.prism").write_text(RUIN)
    states = answer("bound", model, "--property", "filter(print, P=? [F n=4], n<3)")["states"]
    assert [(row["state"], row["lower"], row["upper"]) for row in states] == [
        ({"n": "1"}, "1/4", "1/4"),
        ({"n": "2"}, "1/2", "1/2"),
    ]
    assert len(synth.bound(RUIN, property="filter(printall, P=? [F n=4])").states) == 5


def test_a_sweep_over_a_time_bound_goes_on_from_the_last_point(tmp_path):
    model = BIRTHS.replace("ctmc", "ctmc const double T;")
    rows = synth.sweep(model, property="R=? [C<=T]", vary="T=3,1,2,0", certificates=tmp_path, jobs=1)
    assert all(row.lower <= F(t * t, 2) <= row.upper <= row.lower * 1.00001 for t, row in zip((3, 1, 2, 0), rows))
    last = tmp_path / rows[0].certificate
    assert {"1", "2"} <= set(json.loads(last.read_text())["proofs"][0]["pauses"])
    assert synth.check(last).valid


def test_a_bound_past_the_limit_is_refused_with_the_reason():
    for model, formula in ((SWITCH, "P=? [F[1e9,1e9] n=1]"), (FORK, "R=? [I=1000000000]")):
        result = synth.bound(model, property=formula, engine="chain")
        assert result.verdict == "unknown" and f"{limits.ROUNDS:,} rounds" in result.reason


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("P=? [F[2,1] n=1]", "must admit some time"),
        ("P=? [F<=-1 n=1]", "negative"),
        ("E [F<=1 n=1]", "a time bound under E or A"),
        ("P=? [G F n=1]", "LTL"),
    ],
)
def test_a_bad_or_unsupported_property_is_named(formula, message):
    with pytest.raises(synth.InputError, match=message):
        synth.bound(SWITCH, property=formula)


@pytest.mark.parametrize(
    ("formulas", "code"),
    [
        (["S=? [n=1]", "P=? [G F n=1]"], 0),
        (["S>0.5 [n=1]", "P=? [G F n=1]"], 3),
        (["S=? [missing=1]", "S=? [n=1]"], 2),
        (["P=? [G F n=1]"], 2),
    ],
)
def test_an_unsupported_property_fails_a_file_only_if_there_is_no_other(tmp_path, formulas, code):
    (tmp_path / "m.prism").write_text(SWITCH)
    (tmp_path / "m.props").write_text(";\n".join(formulas))
    assert command("bound", tmp_path / "m.prism", "--properties", tmp_path / "m.props").returncode == code


def test_the_checker_remembers_nothing_across_different_models():
    def shape(model, formula="P=? [F<=1 n=1]"):
        horizon = tasks.load(Problem("prism", "model", model, property=formula)).tasks[0].part.horizon()
        return rounds.shape([phase.system for phase in horizon.phases])

    others = [SWITCH.replace(*change) for change in (("2 :", "4 :"), ("n'=1", "n'=0"), ("0..1", "0..2"))]
    assert shape(SWITCH) == shape(SWITCH, "P=? [F<=2 n=1]")
    assert len({shape(SWITCH), shape(SWITCH, "P=? [G<=1 n=0]"), *map(shape, others)}) == 5
