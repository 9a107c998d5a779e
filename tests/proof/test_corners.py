"""Inputs on which a formula, an array or a reader is easily wrong, each with its true value."""

import math
from fractions import Fraction as F

import numpy as np
import pytest
from support import command

import synth
from synth.algebra import expr as ex
from synth.base.errors import Unsupported
from synth.proof.tables import moments

IDLE = "ctmc const double r; module m x : [0..1]; [] x=0 -> r : (x'=1); endmodule rewards x=0 : 1; endrewards"


@pytest.mark.parametrize("engine", ["auto", "cegis", "equations"])
@pytest.mark.parametrize(
    ("program", "post", "true", "false"),
    [
        ("nat a; nat b; a := geometric(1/2); if (a > 1) { b := binomial(a - 2, 1/2) } else { b := 0 }", "b", 1 / 8, 0),
        ("int a; nat b; a := poisson(1) - 1; if (a > 0) { b := poisson(a) } else { b := 0 }", "b", 1 / math.e, 0),
    ],
    ids=["binomial", "poisson"],
)
def test_a_parameter_is_read_only_where_it_is_valid(program, post, true, false, engine):
    assert not synth.prove(program, post=post, upper=false, engine=engine, timeout=3).proved
    if engine == "auto":
        result = synth.bound(program, post=post, precision=1e-3, timeout=300)
        assert 0 < result.lower - 1e-15 <= true <= result.upper + 1e-15


def test_a_sample_that_is_never_drawn_stops_no_loop():
    text = "int r; int x; while (x > 0) { if (r > 5) { x := x - poisson(r) } }"
    options = {"post": 1, "assume": "r = -500 & x = 1"}
    assert not synth.prove(text, lower="1/2", engine="cegis", timeout=3, **options).proved
    assert synth.bound(text, **options).upper == 0


@pytest.mark.parametrize("engine", ["chain", "cegis"])
def test_a_part_without_a_proof_has_no_sign(engine):
    text = "real x; bool c; c := bernoulli(1/3); observe(c); x := exponential(1)"
    assert not synth.prove(text, post="x - 4", lower=0, engine=engine, timeout=3).proved


def test_a_column_of_zeros_is_a_column():
    text = """nat x; nat n; nat i; bool b; b := false; i := 0;
    while (i < 25000) { if (x^n >= 1 | i > 40000) { b := true }; { i := i + 1 } [1/3] { i := i + 3 } }"""
    result = synth.bound(text, post="b", at={"x": 0, "n": 2}, engine="chain", timeout=300)
    assert result.lower == 0 and result.upper < 1e-100


def test_two_factors_of_a_base_both_count():
    claim = {"post": "3^n", "assume": "n >= 5000000", "lower": "(3*((-1)^(2*x) + 2))^n"}
    assert not synth.prove("nat n; nat x; skip", timeout=3, **claim).proved


@pytest.mark.parametrize(("formula", "expected"), [("R=? [C]", math.inf), ('P=? [F "deadlock"]', 1)])
def test_a_state_whose_rates_are_all_0_is_a_deadlock(formula, expected):
    result = synth.bound(IDLE, const={"r": 0}, property=formula)
    assert result.lower == expected


@pytest.mark.parametrize("name", ["R", "U", "X"])
def test_a_variable_may_have_the_name_of_an_operator(name):
    model = f"dtmc module m {name} : [0..2]; [] {name}=0 -> 0.25 : ({name}'=1) + 0.75 : ({name}'=2); endmodule"
    result = synth.bound(model, property=f"P=? [F {name}=1]")
    assert result.lower == result.upper == F(1, 4)


def test_a_copy_of_a_copy_is_a_module():
    model = """dtmc module a x : [0..1]; [] x=0 -> (x'=1); endmodule
    module b = a [x=y] endmodule module c = b [y=z] endmodule"""
    assert synth.bound(model, property="P=? [X z=1]").lower == F(1, 3)


def test_a_file_without_a_supported_property_is_an_error(tmp_path):
    (model := tmp_path / "m.prism").write_text("dtmc module m x : [0..1]; [] x=0 -> (x'=1); endmodule")
    (tmp_path / "none.props").write_text("P=? [F G x=1]\n")
    (tmp_path / "some.props").write_text("P=? [F G x=1]\nP=? [F x=1]\n")
    codes = [command("bound", model, "--properties", tmp_path / f"{n}.props").returncode for n in ("none", "some")]
    assert codes == [2, 0]


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_a_negative_multiple_of_infinity_is_no_claim(side):
    with pytest.raises(synth.InputError, match="infinity is subtracted"):
        synth.prove("int b; skip", post=0, assume="b = -1", **{side: "b * infinity"})
    assert synth.prove("int b; skip", post=0, assume="b >= 0", upper="b * infinity").proved


@pytest.mark.parametrize("engine", ["cegis", "equations"])
def test_the_trials_of_a_binomial_sample_may_be_a_sample(engine):
    text = "nat n; nat k; n := poisson(1/2); k := binomial(n, 1/2)"
    assert not synth.prove(text, post="[k > 0]", upper="0.22", engine=engine, timeout=3).proved


def test_a_power_of_a_sum_of_constants_has_few_terms():
    assert synth.prove("nat n; skip", post="(1 + ln(2) + ln(3))^24", upper="5.1e10", lower="5e10").proved


@pytest.mark.parametrize(
    ("inner", "expected"),
    [
        ("y := 0; while (y < 1) { y := 5; break }", 10),
        ("y := 0; for i in 1..n + 100 { y := 2; { break } [1/2] { y := 3 } }", 4),
        ("y := toss()", 2),
        ("y := 0; set()", 14),
    ],
    ids=["while", "for", "result", "return"],
)
def test_what_is_assigned_before_an_early_exit_counts_in_the_next_round(inner, expected):
    text = """nat n; nat s; nat y;
    proc toss(): nat { while (true) { { return 1 } [1/2] { skip } } }
    proc set() { while (y < 9) { { y := 7; return } [1/2] { skip } } }
    n := 0; s := 0; y := 0; while (n < 3) { s := s + y; n := n + 1; INNER }"""
    result = synth.bound(text.replace("INNER", inner), post="s")
    assert result.lower == pytest.approx(expected) and result.upper == pytest.approx(expected)


def test_every_line_end_ends_a_comment():
    assert synth.bound("nat x; x := 0 # none\u2028x := 1", post="x").lower == 1


@pytest.mark.parametrize("word", ["true", "false", "infinity"])
@pytest.mark.parametrize(
    "form", ["nat %s; skip", "const %s := 3; skip", "proc f(nat %s) { skip }", "for %s in 1..2 { skip }"]
)
def test_a_word_for_a_value_is_no_name(form, word):
    with pytest.raises(synth.InputError, match="is a value"):
        synth.bound(form % word, post=1)


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_a_counter_whose_powers_overflow_a_double_is_refused(side):
    with pytest.raises(Unsupported):
        moments.packed_arrival(side, 0, np.array([0, 100_000]), [np.array([0, 1e-250])] * 64)


@pytest.mark.parametrize("post", ["q^(t - 1)", "q^(t - 1) + q^(t + 1) - q*q^t"])
@pytest.mark.parametrize("declared", ["const q := 0", "real q"])
def test_a_power_of_0_counts_in_an_expectation(declared, post):
    text, assumed = f"{declared}; nat n; int t; t := unif(1, n)", "n >= 1 & q = 0"
    assert not synth.prove(text, post=post, assume=assumed, upper=0, timeout=3).proved


def test_an_integer_in_irrational_form_is_not_taken_for_a_fraction():
    three = ex.num(3) + ex.root(ex.num(8), ex.num(F(1, 2)))
    with pytest.raises(Unsupported):
        ex.root(ex.num(-1), ex.root(three, ex.num(F(1, 2))) - ex.root(ex.num(2), ex.num(F(1, 2))))


def test_a_comment_in_an_option_is_no_part_of_the_sentence():
    result = synth.prove("nat x; skip", post="1 #\n* 0", assume="x > 0 // or not", upper="0 # at most")
    assert result.claim.endswith("(1 * 0) <= 0 from every state with x > 0")


COUNTDOWN = "dtmc module m x : [0..2]; [] x>0 -> (x'=x-1); endmodule init x>=1 endinit"


@pytest.mark.parametrize(("states", "least"), [("x>=1", 1), ("x!=0", 1), ('"init"', 2)])
def test_an_option_narrows_only_the_filter_that_says_init(states, least):
    result = synth.bound(COUNTDOWN, property=f"filter(min, T=? [F x=0], {states})", at="x=2")
    assert result.lower <= least <= result.upper < least + 0.1


def test_a_filter_inside_a_path_is_not_read_in_the_current_state():
    model = "dtmc const double p; module m x : [0..2]; [] x=0 -> p : (x'=1) + 1-p : (x'=2); endmodule"
    formula = 'P>=1 [F x > filter(max, x, "init")]'
    assert synth.prove(model, property=formula, const="p=1/2").proved
    with pytest.raises(synth.InputError, match="nested filter"):
        synth.prove(model, property=formula, assume="0 < p < 1")


def test_a_fault_beside_a_filter_stays_one_of_the_initial_states():
    formula = "filter(forall, x>=0, x<2) & 0*(1/(x-2))=0"
    assert not synth.prove(COUNTDOWN, property=formula).proved


def test_the_sentence_names_the_optimum_that_an_option_has_chosen():
    model = "mdp module m n : [0..2]; [] n=0 -> (n'=1); [] n=0 -> (n'=2); endmodule"
    assert synth.prove(model, property="P=? [F n=1]", lower=1, nondeterminism="max").claim.endswith("max")


@pytest.mark.parametrize(
    "program",
    [
        "const N := 3; nat x; proc f(nat N): nat { nat a[N]; a[2] := 7; return a[2] } x := f(1)",
        "const c := round(5/2); nat x [0, c]; proc round(real r): int { return 1 } x := c - round(5/2)",
        "nat x; proc round(real r): int { return 1 } x := func(round, 5/2)",
    ],
    ids=["size", "range", "func"],
)
def test_a_hidden_name_is_not_read_in_the_outer_scope(program):
    with pytest.raises(synth.InputError):
        synth.prove(program, post="x", upper=9)


FORK = """dtmc formula p = 0.5; module m x : [0..3]; u : [0..5]; [] x=0 -> p:(x'=1) + (1-p):(x'=2); endmodule
rewards true : 1; endrewards"""


@pytest.mark.parametrize("formula", ["A > B", "A <= B", "A = B", "A + 1 > A"])
def test_two_infinite_rewards_are_not_told_apart(formula):
    text = formula.replace("A", "(R=? [F x=1 || F x>0])").replace("B", "(R=? [F x=1])")
    assert synth.prove(FORK, property=text).verdict in ("unknown", "refuted" if ">" in formula else "proved")


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("filter(exists, P>=2 [F x=1])", {"assume": "x=3"}, "no initial state"),
        ("filter(exists, P>=2 [F x=1])", {"const": "u=5"}, "no initial state"),
        ('filter(count, true, "init") = 1', {"const": "u=5"}, "no initial state"),
        ("P<=0.6 [F x=1]", {"const": "p=0.9"}, "no constant"),
    ],
)
def test_an_option_that_cannot_be_met_is_an_error(formula, options, cause):
    with pytest.raises(synth.InputError, match=cause):
        synth.prove(FORK, property=formula, **options)


@pytest.mark.parametrize(
    ("options", "sentence"),
    [
        ({"property": "P>=0.5 [F x=1]", "assume": "x<=2"}, "from every initial state with x<=2"),
        ({"property": "P>0.5 [F x=1]", "upper": "1/2"}, "1/2 < P=? [F x=1]"),
        ({"property": "P>=1 [F x=1 // c\n | x=2]"}, "[F x=1 | x=2]"),
        ({"property": "P>=1 [F x=1 /* // */ | x=2]"}, "[F x=1 | x=2]"),
        ({"property": 'P>=1 [F "goal"]', "properties": 'label "goal" = x>0;\n'}, " and properties"),
    ],
)
def test_the_sentence_is_the_question(options, sentence):
    assert sentence in synth.prove(FORK, **options).claim


@pytest.mark.parametrize("formula", ["exp(-R=? [F x=1]) > 0", "mod(floor(R=? [F x=1]), 1) = 0"])
def test_an_infinite_reward_is_not_simplified_away(formula):
    assert not synth.prove(FORK, property=formula).proved
    assert synth.prove(FORK, property=formula.replace("x=1", "x>0")).proved


def test_neither_a_formula_named_initial_nor_a_constant_narrows_a_filter():
    model = "dtmc formula initial = x<2; module m x : [0..2]; [] x<2 -> (x'=x+1); endmodule init x<2 endinit"
    assert synth.bound(model, property="filter(count, true, initial)", at="x=0").lower == 2
    with pytest.raises(synth.InputError, match="writes"):
        synth.bound(model, property="filter(count, true, x<2)", const="x=0")


def test_a_postexpectation_cannot_read_a_function_that_a_procedure_hides():
    with pytest.raises(synth.InputError, match="is a procedure"):
        synth.bound("real x; proc round(real r): int { return 7 } x := round(5/2)", post="[x = round(5/2)]")
    assert synth.bound("nat x; x := 1", post="M", const="M≔3").lower == 3
