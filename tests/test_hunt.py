"""A seeded slice of the hunt in tests/long_run.py."""

import math
from collections import Counter
from fractions import Fraction

import pytest
from hunt import programs, reference, runs
from hypothesis import given, settings

from synth.lang import tasks
from synth.lang.problem import Problem
from synth.model import wp
from synth.proof.smt import solver


def hunted(kind, count):
    return sum((runs.judge(kind, problem, timeout=0.4) for problem in runs.sample(kind, count, 0)), Counter())


@pytest.mark.parametrize("kind", ["programs", "choices", "queries", "births", *runs.NEED_STORM])
def test_no_verdict_of_the_chain_engine_is_false(kind):
    if kind in runs.NEED_STORM:
        pytest.importorskip("stormpy")
    tally = hunted(kind, 3)
    assert tally["chain", "true", "proved"] and tally["chain", "false", "refuted"]


def test_inferred_formulas_enclose_the_reference_values():
    assert hunted("inference", 3)["infer", "true", "proved"]


def test_a_claim_is_proved_in_every_disguise():
    assert {verdict for _, _, verdict in hunted("disguises", 2)} == {"proved"}


def test_no_verdict_on_an_infinite_family_is_false_and_true_claims_are_proved():
    tally = hunted("families", 3)
    assert tally["auto", "true", "proved"] > tally["auto", "true", "unknown"]


def test_the_reference_agrees_with_closed_forms():
    walk = ("choice", Fraction(1, 3), (("assign", "n", ("-", "n", 1)),), (("assign", "n", ("+", "n", 1)),))
    ruin = (("while", ("&", (">", "n", 0), ("<", "n", 5)), (walk, ("tick", 1))),)
    assert reference.value(ruin, ("[]", ("=", "n", 5)), {"n": 2}) == Fraction(24, 31)
    assert reference.value(ruin, 0, {"n": 2}, ticks=True) == 3 * (5 * Fraction(24, 31) - 2)
    assert reference.value((("while", 1, (("tick", 1),)),), 1, {}, ticks=True) == math.inf
    assert reference.value((("while", 1, (("tick", 1),)),), 1, {}) == 0


@settings(max_examples=40)
@given(programs.problems())
def test_every_step_keeps_the_types_and_guards_that_the_rules_assume(problem):
    places = tasks.load(Problem("pgcl", "random", problem.text, **problem.options)).tasks[0].system.locations
    domains = [place.domain for place in places]
    for place in places:
        for outcome in (o for o in wp.outcomes(place) if o.target >= 0):
            assert solver.solve(place.domain & outcome.possible & ~wp.after(outcome, domains), 2).status != "sat"
