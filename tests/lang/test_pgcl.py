"""Each form of the language has the value that a calculation by hand gives, and each mistake its position."""

import math
from fractions import Fraction

import pytest

import synth

F = Fraction


@pytest.mark.parametrize(
    ("text", "post", "value"),
    [
        ("nat x; x := 2 - 5", "x + 1", 1),
        ("int x; x := 2 - 5", "x + 4", 1),
        ("nat x  x := 1  x := x + 1 // no semicolons\n# at all", "x", 2),
        ("real x; x := 0.1 + 2e-1", "[x = 3/10]", 1),
        ("int x; x := 2^70; x := x * x", "x / 2^139", 2),
        ("int x; x := -2^2 + 2^3^2", "x", 508),
        ("nat x; x := 0; { x := 1 } [1/4] { x := 3 }", "x", F(5, 2)),
        ("nat x; { x := 1 } (+) { x := 2 } ⊕ { x := 6 }", "x", 3),
        ("nat x; { x := 8 } [1/2] { x := 4 } [1/2] { x := 0 }", "x", 5),
        ("nat x; x := unif(1, 6)", "x * x", F(91, 6)),
        ("nat x; x := unif_d(1, 1000)", "x", F(1001, 2)),
        ("nat x; nat n; n := 2; x := unif(-n, n)", "x + 1 / (x + 1)", F(3, 5) + (3 + F(1, 2) + F(1, 3)) / 5),
        ("nat x; x := unif(-300, 1)", "[x = 0]", F(301, 302)),
        ("bool b; b := bernoulli(1/3)", "[b]", F(1, 3)),
        ("bool b; b := true; b := not b || 1 > 2", "[!b]", 1),
        ("nat x; x := 3; x := 1 : 1/3 + (x + 2) : 2/3", "x", F(11, 3)),
        ("nat x; x := 1; if (x = 0) { x := 5 } { x := 7 }", "x", 7),
        ("nat x; x := 0; if (x = 0) { x := 5 } { x := 7 }", "x", 5),
        ("nat x; x := 0; if (x = 0) { x := 5 }; { x := 7 }", "x", 7),
        ("nat x; x := 0; if (x == 0) { x := 5 } { x := x + 1 } [1/2] { skip }", "x", F(11, 2)),
        ("nat x; x := 2; if (x = 0) { x := 5 } else if (1 < x <= 2 and true) { x := 6 }", "x", 6),
        ("const M := 4; nat x; x := 0; while (x < M && x != 9) { x := x + 1 }", "x", 4),
        ("nat x; { diverge } [1/3] { x := 3 }", "x", 2),
        ("nat x; x := 0; while (x < infinity) { skip }", "1", 0),
        ("nat x; x := 0; while (x < 2) { x := x + 1 } while (x < 5) { x := 2 * x }; x := x + 1", "x", 9),
        ("nat x; x := 0; tick(5)", "[x > 0] / x + abs(-1) + min(2, 3) + max(1, 2)", 5),
    ],
)
def test_values(text, post, value):
    result = synth.bound(text, post=post, engine="chain", precision=0)
    assert (result.lower, result.upper) == (value, value)


@pytest.mark.parametrize("engine", ["cegis", "chain"])
def test_a_wide_sample_stored_in_a_nat_is_never_negative(engine):
    text = "nat a; nat p; while (a < p + 2) { { a := a + 1 } [3/4] { a := unif(-1, p) } }"
    options = {"post": "1", "assume": "a = 1 & p = 1", "engine": engine}
    assert synth.prove(text, lower="1.01", **options).verdict == "refuted"
    assert synth.prove(text, lower="1", upper="1", **options).proved


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("nat c; c := 0; while (c = 0) { tick(3); c := bernoulli(1/4) }", 13),
        ("tick(2); { diverge } [1/2] { tick(2) }", F(7, 2)),
        ("{ while (true) { tick(1) } } [1e-9] { skip }", math.inf),
    ],
)
def test_ticks_add_to_the_value(text, value):
    result = synth.bound(text, post=1, ticks=True)
    assert (result.lower, result.upper) == (value, value)


def test_a_declared_range_restricts_only_the_initial_states():
    result = synth.bound("nat x [1, 3]; x := x + 10", post="x")
    assert (result.lower, result.upper) == (11, 13)


def test_a_continuous_sample_sets_a_probability_and_decides_a_condition():
    text = "real p; real u; nat x; p := unif_c(0, 1); u := unif_c(0, 2); { x := [u < p] } [p] { x := 0 }"
    assert synth.prove(text, post="x", lower="1/6", upper="1/6").exact


@pytest.mark.parametrize(
    ("text", "position", "cause"),
    [
        ("nat x;\nwhile (x > 0 { skip }", (2, 14), "syntax error"),
        ("nat count;\n  cuont := 1", (2, 3), "did you mean 'count'"),
        ("nat x; nat x;", (1, 12), "declared twice"),
        ("const M; nat x; x := M", (1, 7), "--const"),
        ("nat x; { skip } [3/2] { skip }", (1, 18), "outside [0, 1]"),
        ("nat x; x := 0; while (x < 9) { x := x + 1; { skip } [x / 4] { skip } }", (1, 54), "x=4"),
        ("nat x; x := 1 : 1/2 + 2 : 1/3", (1, 17), "do not sum to 1"),
        ("nat x; real y; x := 0; y := 1 / x", (1, 33), "division by zero"),
        ("nat x; x := 1/2", (1, 13), "no integer"),
        ("nat x; x := unif(3, 2)", (1, 13), "empty"),
        ("nat x; x := unif_c(0, 1)", (1, 13), "needs a real variable"),
        ("nat x; { skip } [0,5] { skip }", (1, 18), "decimal comma"),
        ("nat x; if (x) { skip }", (1, 12), "expected a condition"),
    ],
)
def test_mistakes(text, position, cause):
    with pytest.raises(synth.InputError) as caught:
        synth.prove(text, post="1", lower="1/2")
    error = caught.value
    assert (error.line, error.column) == position
    assert cause in error.cause
    assert error.source_line == text.split("\n")[error.line - 1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"post": "1", "nondeterminism": "best"}, "--nondeterminism"),
        ({"post": "1", "assume": "x > 1 & x < 2"}, "--assume"),
        ({"post": "1", "assume": "y > 0"}, "--const"),
        ({"post": "1", "strengthen": ["x < 5", "x < 6"]}, "--strengthen is given 2 times"),
        ({"post": "1", "template": "nowhere"}, "--template"),
        ({"post": "1", "timeout": 0}, "--timeout"),
        ({}, "--post is missing"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(synth.InputError) as caught:
        synth.prove("int x; while (x > 0) { x := x - 1 }", lower="1/2", **options)
    assert cause in str(caught.value)
