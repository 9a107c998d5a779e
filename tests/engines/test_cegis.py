"""The CEGIS engine: rules that it finds, hints that it takes, and what it must not prove."""

import os
from fractions import Fraction

import pytest
from support import MODELS

import synth
from synth.search import workers

ZEROCONF = {"post": "[established = 1]", "assume": "4 <= N <= 10", "lower": "0.99999999999", "engine": "cegis"}
GEOMETRIC = "nat c; nat x; while (c = 0) { { c := 1 } [1/2] { x := x + 1 } }"
BIASED = {"post": 1, "assume": "n >= 0", "lower": "(1/2)^n"}


@pytest.mark.parametrize(
    ("rule", "text", "options"),
    [
        ("bounded", "nat c; while (c = 0) { c := bernoulli(1/9) }", {"post": 1, "lower": 1}),
        ("bounded updates", GEOMETRIC, {"lower": "x + [c = 0]"}),
        (
            "bounded differences",
            "nat n; nat x; while (n > 0) { { n := n - 1 } [3/4] { n := n + 1 }; x := x + 1 }",
            {"lower": "x + 2*n"},
        ),
        ("bounded time", "nat n; nat x; while (n > 0) { { x := 2*x } [1/2] { x := 0 }; n := n - 1 }", {"lower": "x"}),
        (
            "strict",
            "nat x; while (x < 2) { if (x = 0) { { x := 1 } [1/4] { x := 2 } } }",
            {"assume": "x = 0", "lower": 1.4, "strengthen": "true"},
        ),
        (
            "summable",
            "nat c; real x; while (c = 0) { { c := 1 } [1/2] { x := 3*x/2 } }",
            {"assume": "c = 0 & x >= 0", "lower": "2*x"},
        ),
    ],
)
def test_each_rule_is_found_unaided(rule, text, options):
    result = synth.prove(text, engine="cegis", **{"post": "x", **options})
    assert [proof.rule for proof in result.proofs] == [rule]
    assert synth.check(result.certificate).valid


def test_the_printed_region_and_subinvariant_can_be_passed_back(capfd):
    found = synth.prove(MODELS / "zeroconf.pgcl", strengthen="N <= 10", **ZEROCONF)
    hints = {"strengthen": found.region, "invariant": found.proofs[0].functions}
    assert synth.prove(MODELS / "zeroconf.pgcl", **hints, **ZEROCONF).proved
    assert capfd.readouterr() == ("", "")


def test_a_region_on_a_parameter_proves_nothing_beyond_it():
    options = ZEROCONF | {"assume": "N >= 4", "timeout": 2}
    assert synth.prove(MODELS / "zeroconf.pgcl", strengthen="N <= 10", **options).verdict == "unknown"


def test_a_fixed_engine_gives_the_same_certificate_each_time():
    texts = {synth.prove(MODELS / "zeroconf.pgcl", **ZEROCONF).certificate.to_json() for _ in range(2)}
    assert len(texts) == 1


def test_a_failing_invariant_is_shown_with_its_state_and_both_sides():
    result = synth.prove(GEOMETRIC, post="x", assume="c = 0", lower="x + 1", invariant="x + 2", strengthen="x = 3")
    assert result.verdict == "unknown"
    assert "'subinvariance' fails" in result.reason
    assert "x=3: it needs 5 <= 3/2" in result.reason


def test_a_subinvariant_without_a_side_condition_proves_nothing():
    result = synth.prove("nat x; while (x > 0) { x := x + 1 }", post=1, lower=1, invariant=1)
    assert result.verdict == "unknown"
    assert "side condition" in result.reason


def test_a_users_template_is_used_and_can_forbid_refinement(tmp_path):
    options = {"post": "steps", "assume": "x <= y", "upper": "steps + x*(y - x)"}
    (tmp_path / "own.txt").write_text("terms: steps, x*y, x^2\nrefine: no\n")
    assert synth.prove(MODELS / "gambler.pgcl", template=tmp_path / "own.txt", **options).proved
    assert synth.prove(MODELS / "gambler.pgcl", template="terms: 1, $x\nrefine: no", **options).verdict == "unknown"


def test_a_given_family_is_checked_in_the_limit():
    hints = {"limit": "M", "strengthen": "n < M"}
    assert synth.prove(MODELS / "biased_walk.pgcl", invariant="(1/2)^n - (1/2)^M", **hints, **BIASED).proved
    short = synth.prove(MODELS / "biased_walk.pgcl", invariant="0.99 * (1/2)^n - (1/2)^M", **hints, **BIASED)
    assert "the claim follows in the limit" in short.reason


@pytest.mark.parametrize("arrive", ["1/2", "3/5"])
def test_a_queue_that_does_not_drain_takes_infinite_time(arrive):
    options = {"const": {"arrive": arrive, "backlog": 2}, "property": "T=? [F jobs = 0]", "engine": "cegis"}
    assert synth.prove(MODELS / "queue.prism", lower="infinity", **options).proved


def test_closed_forms_on_both_sides_of_an_irrational_base():
    text = "int n; while (n > 0) { { n := n - 1 } [1/2] { n := n + 2 } }"
    assert synth.prove(text, post=1, assume="n >= 1", lower="0.61^n", upper="0.62^n").proved


def test_a_conserved_sum_rules_out_a_negative_payoff():
    assert synth.prove(MODELS / "bounded_updates.pgcl", post="b", assume="n >= 0 & b >= 0", lower="b + 2*n").proved


def test_what_a_library_prints_in_a_worker_does_not_reach_the_output(capfd):
    assert workers.call(lambda: os.write(1, b"noise"), 60) == 5
    assert capfd.readouterr().out == ""


def test_equal_sides_give_an_exact_value():
    assert synth.prove(MODELS / "biased_walk.pgcl", upper="(1/2)^n", **BIASED).exact


def test_the_bound_is_the_objective():
    result = synth.bound(MODELS / "short_walk.pgcl", post="[n = 0]", assume="2 <= n <= 4", engine="cegis")
    assert (result.lower, result.upper) == (Fraction(3, 5), Fraction(4, 5))


def test_a_refutation_names_a_state_at_which_the_claim_is_false():
    result = synth.prove(GEOMETRIC, post="x", assume="c = 0", lower="2*x", engine="cegis")
    assert result.verdict == "refuted"
    assert result.witness["x"] + 1 <= result.upper < 2 * result.witness["x"]


def test_the_wp_difference_of_the_short_walk():
    result = synth.diff(MODELS / "short_walk.pgcl", post="[0 <= n <= 11]", guard="1 < n < 11", at={"n": 5})
    assert result.terms == tuple(Fraction(n, 9) for n in (4, 5, 5, 4))
    assert result.difference == 0


def test_the_wp_difference_of_two_ruin_probabilities():
    result = synth.diff(MODELS / "short_walk.pgcl", post="[n = 0]", guard="0 < n < 6", at="n=3")
    assert (result.values, result.difference) == ((Fraction(7, 10), Fraction(1, 2)), Fraction(1, 5))
