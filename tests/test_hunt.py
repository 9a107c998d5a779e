"""A seeded slice of the hunt in tests/long_run.py.

What must be settled has ample time. Every other claim has little, and only must not be decided wrongly.
"""

import math
from fractions import Fraction

import pytest
from hunt import claims, draws, grammar, programs, runs
from hunt.cases import beyond
from hypothesis import given, settings

import synth
from synth.lang import tasks
from synth.lang.problem import Problem
from synth.model import wp
from synth.proof.smt import solver

_BRIEF = 0.06
_WAYS = ("exact table", "open exact table", "packed table", "open packed table", "park", "subinvariant", "combination")


def sample(kind, count):
    if kind in runs.NEED_STORM:
        pytest.importorskip("stormpy")
    return runs.sample(kind, count, 0)


def assert_claims_of_both_kinds(tally):
    assert {truth for _, truth, _ in tally} == {"true", "false"}


@pytest.mark.parametrize("kind", ["programs", "choices", "queries", "births", *runs.NEED_STORM])
def test_no_verdict_is_false_and_the_chain_engine_settles_claims_that_are_clear_of_the_value(kind):
    problems = sample(kind, 3)
    problem = next(p for p in problems if isinstance(p.cases, list) and all(map(math.isfinite, dict(p.cases).values())))
    least, options = min(value for _, value in problem.cases), problem.options | {"timeout": claims.AMPLE}
    for gap, verdict in ((Fraction(-1, 100), "proved"), (Fraction(1, 100), "refuted")):
        assert (
            synth.prove(problem.text, lower=beyond(least, "lower", gap), engine="chain", **options).verdict == verdict
        )
    assert_claims_of_both_kinds(runs.judge(kind, problem, _BRIEF))


def test_inferred_formulas_enclose_the_reference_values():
    assert sum(runs.judge("inference", problem, 3 * _BRIEF).total() for problem in sample("inference", 2)) == 4


def test_a_claim_is_proved_in_every_disguise():
    for problem in sample("disguises", 2):
        for text, options in problem.versions.values():
            assert synth.prove(text, **options, timeout=claims.AMPLE).proved


def test_no_verdict_on_an_infinite_family_is_false_and_its_value_is_proved_from_above():
    for family in sample("families", 2):
        assert synth.prove(family.text, **family.options, upper=family.truth, timeout=claims.AMPLE).proved
        assert_claims_of_both_kinds(runs.judge("families", family, _BRIEF))


@pytest.mark.parametrize(("kind", "count"), [("grammar", 4), ("rates", 2)])
def test_no_engine_alone_gives_a_false_verdict(kind, count):
    tally = draws.judge_all(kind, count, 2 * _BRIEF)
    assert {way for way, truth, _ in tally if truth == "false"} >= set(claims.ENGINES)


def test_each_construct_in_each_position_is_read_as_the_reference_reads_it():
    tally = draws.judge_all("grammar-tables", len(grammar.SPOTS))
    assert tally["checker, exact table", "true", "proved"] > len(grammar.SPOTS) / 2


def test_the_checker_accepts_proofs_of_each_method_and_none_for_a_false_claim():
    tally = draws.judge_all("grammar-offers", 24) + draws.judge_all("rates-offers", 16)
    for way in _WAYS:
        assert tally[f"checker, {way}", "true", "proved"] and tally[f"checker, {way}", "false", "refuted"], way


@pytest.mark.parametrize(("kind", "count"), [("times", 10), ("queues", 4)])
def test_bounds_on_steps_time_and_the_long_run_hold_the_value_and_the_checker_accepts_no_more(kind, count):
    if kind == "times":
        pytest.importorskip("stormpy")
    assert_claims_of_both_kinds(draws.judge_all(kind, count))


@pytest.mark.parametrize(("kind", "count"), [("filters", 12), ("shapes", 4), ("continuous", 4)])
def test_bounds_on_filters_and_on_irrational_values_hold_them(kind, count):
    assert draws.judge_all(kind, count).total() >= count / 2


def test_summaries_enclose_the_values_of_recursive_programs():
    assert_claims_of_both_kinds(draws.judge_all("recursion", 2))
    assert draws.judge_all("recursion-formulas", 1, _BRIEF).total() >= 1


@settings(max_examples=40)
@given(programs.problems())
def test_every_step_keeps_the_types_and_guards_that_the_rules_assume(problem):
    places = tasks.load(Problem("pgcl", "random", problem.text, **problem.options)).tasks[0].system.locations
    domains = [place.domain for place in places]
    for place in places:
        for outcome in (o for o in wp.outcomes(place) if o.target >= 0):
            assert solver.solve(place.domain & outcome.possible & ~wp.after(outcome, domains), 2).status != "sat"
