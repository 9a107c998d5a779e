"""Every fact that a solver is told about powers holds when the powers have their true values."""

import itertools

import gmpy2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synth.algebra import expr as ex
from synth.algebra.evaluation import evaluate, evaluator
from synth.base.rationals import Q
from synth.proof.smt import powers, solver

N, M, R = ex.var("n", "int"), ex.var("m", "int"), ex.var("r", "real")
NUMBERS = [Q(0), Q(-1), Q(-2), Q(-1, 2), Q(1, 2), Q(2), Q(2, 3), Q(3, 2), Q(3), Q(1, 4), Q(4, 9), Q(999, 1000)]
bases = st.sampled_from([*map(ex.num, NUMBERS), R, 1 - R, R * R])
exponents = st.sampled_from([N, M, N + 1, N - 1, N + 5, -N, N * 2, M - N, N * M])
power_lists = st.lists(st.builds(ex.power, bases, exponents), min_size=1, max_size=4, unique=True)
GRID = list(itertools.product(range(-3, 5), (-2, 0, 1, 3), (Q(-1), Q(-1, 2), 0, Q(1, 3), 1, 2)))


@settings(max_examples=150)
@given(power_lists, st.integers(-9, 9), st.integers(-9, 9))
def test_facts_hold_for_all_bases_and_exponents(found, n, m):
    found, sizes = powers.with_sizes(found)
    facts = (
        sizes + powers.chords(found) + powers.general_facts(found) + powers.facts_at(found, {"n": n, "m": m, "r": 0})
    )
    holds = evaluator(facts, ["n", "m", "r"])
    for state in [*GRID, (n, m, Q(5, 7))]:
        assert all(holds(state)), state


def test_the_facts_suffice_for_a_recurrence():
    half = ex.power(ex.num(Q(1, 2)), N)
    step = ex.substitute(half, {"n": N - 1}) / 3 + ex.substitute(half, {"n": N + 1}) * Q(2, 3)
    assert solver.solve(~ex.eq(half, step)).status == "unsat"


def test_a_counterexample_has_the_true_power():
    violation = ex.le(0, N) & ex.lt(ex.power(ex.num(2), N), N * N)
    answer = solver.solve(violation, 20)
    assert (answer.status, answer.state) == ("sat", {"n": 3})
    assert evaluate(violation, answer.state)


@pytest.mark.parametrize("base", [Q(0), Q(1, 4), Q(1), Q(9, 4), Q(-4)])
@pytest.mark.parametrize("halves", [-3, -1, 1, 2, 5])
def test_facts_about_a_root_hold_where_it_is_rational(base, halves):
    unknown = ex.var("u", "real")
    value = Q(gmpy2.isqrt(base.numerator), gmpy2.isqrt(base.denominator)) ** halves if base > 0 else 0
    for fact in powers.root_facts(unknown, R, ex.num(Q(halves, 2))) if halves % 2 or base > 0 else ():
        assert evaluate(fact, {"r": base, "u": value})
