"""Recursive programs, from their text to a certificate that is checked again."""

import math
from fractions import Fraction
from unittest import mock

import pytest

import synth
from synth.base import limits
from synth.model import polynomials

AMPLE = 600
TREE = "real p; proc f() { tick(1); { f(); f() } [p] { skip } } f()"
LAZY = """bool v;
proc all(): bool { bool b; { b := bernoulli(1/2); return b } [1/2] { b := any() } if (b) { b := any() } return b }
proc any(): bool { bool b; { b := bernoulli(1/2); return b } [1/2] { b := all() } if (!b) { b := all() } return b }
v := all()"""
SEARCH = """nat x; proc f(nat n) { nat k; nat i;
  if (n > 0) { tick(1); k := unif(1, n); i := unif(1, n); if (i < k) { f(k - 1) } else { if (i > k) { f(n - k) } } }
} f(x)"""
HEIGHT = """nat h; proc f(): nat { nat a; nat b; { return 0 } [2/3] { a := f(); b := f(); return max(a, b) + 1 } }
h := f()"""


def checked(result):
    assert result.proved and synth.check(result.certificate).valid
    return result


@pytest.mark.parametrize(
    ("text", "options", "value"),
    [
        (TREE, {"post": 1, "at": "p=1/2"}, 1),
        (TREE, {"post": 1, "at": "p=3/4"}, Fraction(1, 3)),
        (TREE, {"ticks": True, "at": "p=1/2"}, math.inf),
        (LAZY, {"post": 1}, 1),
        ("proc f() { f() } f()", {"post": 1}, 0),
        ("nat r; proc f(nat n): nat { nat a; a := n; if (n > 0) { f(n - 1) } return a } r := f(5)", {"post": "r"}, 5),
        (
            "nat g; proc f(nat n) { if (n > 0) { g := g + 1; f(0); f(0); tick(g) } } g := 1; f(1); f(g)",
            {"ticks": True},
            5,
        ),
        ("nat g; proc f(nat n) { tick(n); if (n > 9) { f(0) } g := 4 } g := 1; f(0); f(g)", {"ticks": True}, 4),
        ("proc f(nat n) { tick(n); if (n > 9) { f(0) } } for i in 1..3 { f(i) }", {"ticks": True}, 6),
        ("int s; proc f(nat n): int { if (n = 0) { return 0 } return f(n - 1) - 1 } s := f(3)", {"post": "s"}, -3),
        ("bool b; proc f(nat n) { b := bernoulli(1/2); if (n > 0) { f(0); observe(b) } } f(1)", {"post": "b"}, 1),
        ("nat x; proc f(nat n) { if (n > 0) { tick(1); f(n - 1) } } f(x)", {"ticks": True, "at": "x=6000"}, 6000),
    ],
)
def test_a_table_gives_the_exact_value(text, options, value):
    found = checked(synth.bound(text, **options, engine="chain", precision=0, timeout=AMPLE))
    assert found.lower == found.upper == value


def test_an_irrational_value_is_enclosed_as_closely_as_asked():
    found = checked(synth.bound(LAZY, post="v", engine="chain", precision=1e-30, timeout=AMPLE))
    assert (4 - 2 * found.upper) ** 2 < 10 < (4 - 2 * found.lower) ** 2
    assert found.upper - found.lower < 1e-30


def test_infinitely_many_results_are_cut_off_under_a_ceiling():
    found = checked(synth.bound(HEIGHT, post="[h >= 2]", engine="chain", precision=1e-3, timeout=AMPLE))
    assert found.lower <= Fraction(5, 27) <= found.upper < found.lower + 1e-3


def test_calls_that_never_return_and_leave_every_table_are_bounded_from_above():
    text = "proc f() { nat k; k := geometric(2/5); for i in 1..k { f() } } f()"
    found = checked(synth.bound(text, post=1, engine="chain", timeout=AMPLE))
    assert found.lower <= Fraction(2, 3) <= found.upper < found.lower + 1e-6


def test_past_its_limit_a_table_stops_and_says_so():
    with mock.patch.object(limits, "SUMMARY_TRANSITIONS", 1000):
        found = synth.bound("proc f(nat n) { tick(n); f(n + 1) } f(0)", ticks=True, engine="chain", timeout=AMPLE)
    assert found.upper == math.inf and "has reached its limit" in found.reason


@pytest.mark.parametrize(
    ("text", "options", "formula"),
    [
        (TREE, {"post": 1, "assume": "0 < p < 1"}, "min(1, (1 - p)/p)"),
        (SEARCH, {"ticks": True, "assume": "x > 0"}, "2*(1 + 1/x)*harmonic(x) - 3"),
        (
            "nat x; proc f(nat n) { if (n > 0) { tick(1); { f(n - 1) } [2/3] { f(n + 1) } } } f(x)",
            {"ticks": True},
            "3*x",
        ),
        ("nat x; proc f(nat n) { tick(1); for i in 1..n { f(i - 1) } } f(x)", {"ticks": True}, "2^x"),
        ("nat s; proc f(): nat { { return 1 } [2/3] { return f() + f() + 1 } } s := f()", {"post": "s^2"}, "33"),
    ],
)
def test_the_value_is_found_as_a_formula(text, options, formula):
    assert checked(synth.infer(text, **options, timeout=AMPLE)).exact
    checked(synth.prove(text, **options, lower=formula, upper=formula, engine="equations", timeout=AMPLE))


def test_the_maximum_of_two_results_is_bounded_by_their_sum():
    checked(synth.prove(HEIGHT, post="h", upper=1, engine="cegis", timeout=AMPLE))


def test_a_claim_without_a_closed_form_is_fitted():
    text = "nat x; proc f(nat n) { nat k; if (n > 1) { tick(n - 1); k := unif(0, n - 1); f(max(k, n - 1 - k)) } } f(x)"
    checked(synth.prove(text, ticks=True, upper="4*x", engine="cegis", timeout=AMPLE))


@pytest.mark.parametrize("engine", ["chain", "equations"])
def test_a_fault_in_a_deep_call_is_an_error(engine):
    text = "nat x; proc f(nat n) { { skip } [1/n] { skip }; if (n > 0) { f(n - 1) } } f(x + 3)"
    with pytest.raises(synth.InputError, match="division by zero"):
        synth.prove(text, post=1, upper=1, engine=engine, timeout=AMPLE)


def test_a_fault_after_a_call_that_never_returns_is_none():
    assert checked(synth.bound("nat z; proc f() { f() } z := 0; f(); z := 1/z", post=1, timeout=AMPLE)).upper == 0


def test_hints_for_loops_are_refused_by_name():
    with pytest.raises(synth.InputError, match="beside recursion"):
        synth.prove("nat x; proc f() { while (x > 0) { f() } } f()", post=1, lower=0, strengthen="x < 3")


def test_components_come_after_those_that_they_lead_to():
    found = polynomials.components([[1], [2, 3], [1], [4], [5, 3], [], [0, 6]])
    assert [sorted(members) for members in found] == [[5], [3, 4], [1, 2], [0], [6]]
