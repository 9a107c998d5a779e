"""The chain engine on its packed and exact paths, against closed forms."""

import math
from fractions import Fraction
from unittest import mock

import pytest
from support import MODELS

import synth
from synth.engines.chain import plan

F = Fraction
POLYA = F("0.3405373296")
WALK = {"post": 1, "at": "x=1, y=0, z=0", "engine": "chain"}
BOX = "abs(x) < M & abs(y) < M & abs(z) < M"


def ruin(chance, wall):
    return f"int n; while (0 < n < {wall}) {{ {{ n := n + 1 }} [{chance}] {{ n := n - 1 }} }}"


def encloses(result, value, width=1e-6):
    assert synth.check(result.certificate.to_json()).valid
    return result.lower <= value <= result.upper <= result.lower * (1 + F(width))


def test_a_long_walk_uses_a_packed_table():
    result = synth.bound(ruin("1/2", 1500), post="[n > 0]", at="n=300", engine="chain")
    assert encloses(result, F(1, 5))
    assert result.certificate.proofs[0].method == "packed table"


@pytest.mark.parametrize("wall", [100, 1000])
def test_a_tiny_probability_keeps_its_relative_precision(wall):
    result = synth.bound(ruin("1/3", wall), post="[n > 0]", at="n=1", engine="chain")
    assert encloses(result, F(1, 2**wall - 1))


def test_a_claim_without_slack_takes_the_exact_path():
    options = {"post": "[n > 0]", "assume": "n = 300", "engine": "chain"}
    assert synth.prove(ruin("1/2", 900), lower="1/3", upper="1/3", **options).exact
    refuted = synth.prove(ruin("1/2", 900), lower="1/3 + 1e-40", **options)
    assert (refuted.verdict, refuted.upper) == ("refuted", F(1, 3))


def test_the_graph_of_a_large_chain_proves_a_probability_of_one():
    text = (MODELS / "walk_3d.pgcl").read_text().replace("x != 0 || y != 0 || z != 0", BOX)
    result = synth.prove(text, const="M=15", lower=1, upper=1, **WALK)
    assert result.certificate.proofs[0].method == "packed table"
    assert synth.check(result.certificate.to_json()).valid


def test_a_stiff_chain_on_which_iteration_stalls():
    text = """int n; n := 0;
    while (-400 < n < 400) {
      if (n = 0) { { n := 1 } [0.7] { n := -1 } } else { { n := n + [n > 0] - [n < 0] } [1/2] { n := 0 } }
    }"""
    assert encloses(synth.bound(text, post="[n > 0]", engine="chain"), F(7, 10))


def test_floats_that_overflow_leave_the_chain_to_exact_numbers():
    """A run of 299 heads takes 2^300 - 2 tosses on average, and each of the 2^299 attempts one step more."""
    text = """int n; n := 0;
    while (-300 < n < 300) {
      tick(1);
      if (n = 0) { { n := 1 } [0.7] { n := -1 } } else { { n := n + [n > 0] - [n < 0] } [1/2] { n := 0 } }
    }"""
    with mock.patch.object(plan, "_SMALL", 0):
        assert encloses(synth.bound(text, ticks=True, engine="chain"), 3 * 2**299 - 2)


def test_states_past_64_bits_do_not_wrap():
    text = "int x; nat i; x := 1; i := 0; while (i < 700) { { x := 2 * x } [1/2] { diverge }; i := i + 1 }"
    assert encloses(synth.bound(text, post="x", engine="chain"), 1)


def test_a_grid_with_many_components():
    text = "nat a; nat b; a := 0; b := 0; while (a < 300 & b < 300) { { a := a + 1 } [0.52] { b := b + 1 } }"
    wins = sum(math.comb(299 + b, b) * F(13, 25) ** 300 * F(12, 25) ** b for b in range(300))
    assert encloses(synth.bound(text, post="[a = 300]", engine="chain"), wins)


def test_the_iterative_solver_on_a_cube():
    """x is a martingale, wherever the walk leaves the cube."""
    text = (MODELS / "walk_3d.pgcl").read_text().replace("x != 0 || y != 0 || z != 0", BOX)
    assert encloses(synth.bound(text, const="M=15", **WALK | {"post": "x + 15"}), 16)


def test_lower_bounds_rise_with_the_region_and_tell_what_escapes():
    results = [synth.bound(MODELS / "walk_3d.pgcl", strengthen=BOX, const={"M": m}, **WALK) for m in (2, 6, 12)]
    assert F(1, 6) < results[0].lower < results[1].lower < results[2].lower < POLYA
    assert all(math.isclose(result.escape, 1 - result.lower, rel_tol=1e-5) for result in results)


def test_the_region_that_is_found_can_be_passed_back():
    options = {"post": 1, "assume": "x = 1 & y = 0 & z = 0", "lower": 0.325, "engine": "chain"}
    found = synth.prove(MODELS / "walk_3d.pgcl", **options)
    assert synth.prove(MODELS / "walk_3d.pgcl", strengthen=found.region, **options).proved


@pytest.mark.parametrize(("option", "limit"), [("max_states", 20_000), ("max_memory", 250)])
def test_growth_stops_at_a_limit_and_says_so(option, limit):
    ballast = b"x" * 2**28  # what the caller holds is not the worker's
    result = synth.bound(MODELS / "walk_3d.pgcl", **WALK, **{option: limit})
    del ballast
    assert result.proved
    assert F(1, 4) < result.lower < POLYA
    assert "--" + option.replace("_", "-") in result.reason


def test_a_chain_is_not_given_up_because_its_payoff_lies_far_out():
    text = "nat n; nat c; n := 0; c := bernoulli(1/2); while (c = 0) { n := n + 1; if (n = 700000) { c := 1 } }"
    assert encloses(synth.bound(text, post=1, engine="chain"), 1)


def test_a_fading_tail_closes_the_interval_of_a_walk_that_drifts_away():
    """The value solves p = 1/2 + p^3/2, so it is the golden ratio less 1."""
    result = synth.bound(
        "int n; while (n > 0) { { n := n - 1 } [1/2] { n := n + 2 } }", post=1, at="n=1", engine="chain"
    )
    assert result.lower**2 + result.lower < 1 < result.upper**2 + result.upper
    assert result.upper - result.lower < 1e-6


def test_a_refutation_has_its_witness():
    result = synth.prove(ruin("1/2", 10), post="[n = 0]", assume="0 <= n <= 4", lower=0.65, engine="chain")
    assert (result.verdict, result.witness, result.upper) == ("refuted", {"n": 4}, F(3, 5))


def test_probability_guides_the_region_of_the_spiral():
    result = synth.bound(MODELS / "spiral.pgcl", post=1, engine="chain", precision=1e-12, max_states=500)
    assert F("0.555207659393") < result.lower < F("0.555207659394")


def test_a_rare_value_on_a_grid_has_all_its_digits():
    """The difference of the two counters does not matter, so the value is that of a gambler's ruin."""
    model = """dtmc module m a : [0..300] init 1; b : [0..300] init 0;
    [] a+b>0 & a+b<300 -> 0.15 : (a'=a+1) + 0.15 : (b'=b+1)
        + 0.35 : (a'=max(a-1,0)) & (b'=a>0 ? b : b-1) + 0.35 : (b'=max(b-1,0)) & (a'=b>0 ? a : a-1);
    endmodule"""
    result = synth.bound(model, property="P=? [F a+b=300]", engine="chain", timeout=300)
    expected = (Fraction(7, 3) - 1) / (Fraction(7, 3) ** 300 - 1)
    assert result.lower <= expected <= result.upper <= result.lower * (1 + Fraction(1, 10**6))
    assert result.certificate.proofs[0].method == "packed table"


def test_states_that_almost_no_run_visits_are_left_out():
    model = """dtmc module m i : [0..900]; k : [0..900];
    [] i<900 -> 0.01 : (k'=k+1) & (i'=i+1) + 0.99 : (i'=i+1); endmodule"""
    result = synth.bound(model, property="P=? [F i=900 & k<=9]", engine="chain", timeout=300)
    expected = sum(math.comb(900, k) * Fraction(1, 100) ** k * Fraction(99, 100) ** (900 - k) for k in range(10))
    assert result.lower <= expected <= result.upper <= result.lower * (1 + Fraction(1, 10**6))
    assert result.proofs[0].states < 900 * 901 / 2 / 5
    assert synth.check(result.certificate.to_json()).valid


def test_a_finite_chain_of_many_variables_needs_no_tail():
    """Six keys in eight slots. Knuth's mean for linear probing is 3 * (1 + Q), with Q the sum of 5!/(5 - k)!/8^k."""
    text = """bool used[8]; nat slot; for key in 1..6 { slot := unif(0, 7); tick(1);
        while (used[slot]) { slot := (slot + 1) % 8; tick(1) }; used[slot] := true }"""
    value = 3 * (1 + sum(F(math.perm(5, k), 8**k) for k in range(6)))
    assert encloses(synth.bound(text, ticks=True, engine="chain", timeout=300), value)
