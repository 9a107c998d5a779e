"""Simplification, printing, array evaluation, intervals, integration and limits, against plain arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hunt import programs, reference
from hypothesis import given, settings
from hypothesis import strategies as st

from synth.algebra import asymptotics, integration, intervals
from synth.algebra import expr as ex
from synth.algebra.arrays import Frame, Whole
from synth.algebra.evaluation import evaluate
from synth.algebra.printing import show
from synth.algebra.variables import Draw, Variable
from synth.base import rationals
from synth.base.errors import Source
from synth.base.rationals import Q
from synth.lang import tasks
from synth.lang.scope import Scope
from synth.proof.smt import solver

VARIABLES = [Variable("a", "int"), Variable("b", "int"), Variable("M", "int"), Variable("u", "real")]
RELATIONS = st.sampled_from(["<", "<=", "=", "!=", ">", ">="])
leaves = st.sampled_from(["a", "b", 0, 1, -2, 3, Fraction(1, 2), Fraction(-2, 3), 2**61])


def _conditions(numbers):
    atoms = st.tuples(RELATIONS, numbers, numbers)
    return atoms | st.tuples(st.sampled_from("&|"), atoms, atoms) | st.tuples(st.just("not"), atoms)


numbers = st.recursive(
    leaves,
    lambda inner: st.one_of(
        st.tuples(st.sampled_from(["+", "-", "*", "min", "max"]), inner, inner),
        st.tuples(st.just("abs"), inner),
        st.tuples(st.just("[]"), _conditions(inner)),
        st.builds(lambda x, y: ("/", x, ("+", ("abs", y), 1)), inner, inner),
    ),
    max_leaves=8,
)
STATES = [{"a": a, "b": b} for a, b in itertools.product((-3, -1, 0, 1, 2), repeat=2)]


def read(text):
    terms, node = tasks.formula(Scope({}), Source("test", text), VARIABLES)
    return terms.value(node)


def truth(tree, state):
    return reference.evaluate(tree, {name: Fraction(value) for name, value in state.items()})


@settings(max_examples=200)
@given(numbers | _conditions(numbers))
def test_reading_printing_and_array_evaluation_keep_the_value(tree):
    e = read(programs.show(tree))
    printed, expected = read(show(e)), [truth(tree, state) for state in STATES]
    assert [evaluate(e, state) for state in STATES] == expected
    assert [evaluate(printed, state) for state in STATES] == expected
    frame = Frame(len(STATES), lambda name: Whole(np.array([state[name] for state in STATES]), 3))
    if e.sort == "bool":
        assert frame.mask(e).tolist() == expected
    elif all(not x or 1e-90 < abs(x) < 1e90 for x in expected):
        assert all(abs(Fraction(f) - x) <= abs(x) * Fraction(3, 2**53) for f, x in zip(frame.floats(e), expected))


@settings(max_examples=100)
@given(numbers, _conditions(numbers))
def test_intervals_and_enumeration_miss_no_state(tree, condition):
    low, high = intervals.extent(read(programs.show(tree)), {"a": (-3, 2), "b": (-3, 2)})
    assert all((low is None or low <= x) and (high is None or x <= high) for x in (truth(tree, s) for s in STATES))
    boxed = read(f"-3 <= a <= 2 & -3 <= b <= 2 & {programs.show(condition)}")
    expected = [(a, b) for a in range(-3, 3) for b in range(-3, 3) if truth(condition, {"a": a, "b": b})]
    assert sorted(intervals.finite_states(boxed, VARIABLES[:2])) == expected


@settings(max_examples=80)
@given(_conditions(numbers))
def test_the_solver_never_calls_a_satisfiable_formula_unsat(condition):
    answer = solver.solve(read(f"-3 <= a <= 2 & -3 <= b <= 2 & {programs.show(condition)}"), 2)
    states = [{"a": a, "b": b} for a in range(-3, 3) for b in range(-3, 3)]
    assert answer.status in ("unknown", "sat" if any(truth(condition, state) for state in states) else "unsat")


@settings(max_examples=60)
@given(RELATIONS, st.sampled_from(["1", "-2", "3", "b", "b/2"]), st.sampled_from(["1", "a*a - b", "max(a, 1)", "a^3"]))
def test_a_discrete_average_is_the_sum_of_its_terms(relation, slope, value):
    e = read(f"[{slope} * a {relation} b + 1] * ({value})")
    average = integration.average(e, Draw(read("a"), (ex.num(-4), read("abs(b) + 2"))))
    for b in range(-3, 4):
        values = [evaluate(e, {"a": a, "b": b}) for a in range(-4, abs(b) + 3)]
        assert evaluate(average, {"b": b}) == Q(sum(values)) / len(values)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("u^2", Q(1, 3)), ("[u < 1/4]", Q(1, 4)), ("[u = 1/2]", 0), ("abs(2*u - 1)", Q(1, 2)), ("[b*u > 1]*u", Q(4, 9))],
)
def test_integrals_over_the_unit_interval(text, expected):
    assert evaluate(integration.average(read(text), Draw(read("u"))), {"b": 3}) == expected


_GROWING = ["1", "M", "1/M", "a*M", "M^2/(M + a)", "(1/2)^M", "b*2^M", "M*(2/3)^(M - a)", "b/(a*M + 1)", "[M > b]"]


@settings(max_examples=120)
@given(st.lists(st.sampled_from(_GROWING), min_size=4, max_size=4), RELATIONS)
def test_the_eventual_truth_of_a_condition_is_its_truth_far_out(terms, relation):
    condition = read("{} + {} {relation} {} * {}".format(*terms, relation=relation))
    settled = asymptotics.eventually(condition, "M")
    assert all(evaluate(settled, state) == evaluate(condition, {**state, "M": 1009}) for state in STATES)


@given(st.fractions().filter(bool), st.integers(-40, 40), st.integers(1, 17))
def test_decimals_are_rounded_outward_and_no_further(fraction, exponent, digits):
    value = fraction * Fraction(10) ** exponent
    low, high = (Fraction(rationals.decimal(value, up, digits)) for up in (False, True))
    assert low <= value <= high
    assert high - low <= abs(value) * Fraction(10) ** (1 - digits)


def test_literals_are_exact():
    assert rationals.from_decimal("0.1") * 3 == rationals.from_decimal("3e-1") == Q(3, 10)
    assert rationals.from_ratio("inf") == math.inf
