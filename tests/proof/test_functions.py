"""Every fact that the solver is told about irrational functions holds in ball arithmetic."""

import itertools

import pytest
from flint import arb, ctx, fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from synth.algebra import expr as ex
from synth.algebra import functional
from synth.base.rationals import Q
from synth.proof.smt import functions, solver

X, N = ex.var("x", "real"), ex.var("n", "int")
STATES = [
    {"x": x, "n": n}
    for x, n in itertools.product((Q(-7), Q(-1), Q(0), Q(1, 3), Q(1), Q(5, 2), Q(9)), (-2, 0, 1, 2, 30))
]
reals = st.sampled_from([X, -X, X + 1, X * 2 - 3, X * X, X + N, N, N + 1, N * 2, ex.num(Q(3, 7))])
integers = st.sampled_from([N, N + 1, N - 1, N + 3, N * 2, 5 - N])
calls = st.one_of(
    st.builds(lambda name, e: ex.BUILDERS[name](e), st.sampled_from(["exp", "ln", "normal_cdf", "normal_pdf"]), reals),
    st.builds(ex.harmonic, integers),
    st.builds(lambda e: ex.power(ex.num(Q(2, 3)), e), integers),
)
vanishing = st.sampled_from([ex.log(X + 8, ex.num(2)) - ex.ln(X + 8) / ex.ln(ex.num(2)), ex.log(ex.ONE, X), ex.ZERO])
calls |= st.builds(lambda base, zero, e: ex.root(base, zero + e), reals, vanishing, integers | st.just(ex.num(Q(1, 2))))
calls |= st.builds(ex.log, reals, st.sampled_from([ex.num(3), X]))
sums = st.lists(st.tuples(st.integers(-3, 3), calls), min_size=1, max_size=4).map(ex.linear)


def ball(e, state):
    """By the textbook's definitions. A condition is True, False, or None where the balls overlap."""
    ctx.prec = 300
    if e.op == "var":
        x = state[e.data]
        return x if isinstance(x, arb) else ball(ex.num(x), {})
    if e.op in ("num", "bool"):
        return e.data if e.op == "bool" else arb(fmpq(int(e.data.numerator), int(e.data.denominator)))
    args = [ball(arg, state) for arg in e.args]
    x = args[0]
    match e.op:
        case "sum":
            return sum((ball(ex.num(w), {}) * y for w, y in zip(e.data[0], args)), ball(ex.num(e.data[1]), {}))
        case "ite":
            if x is None:
                return args[1].union(args[2])
            return args[1 if x else 2]
        case "not":
            return None if x is None else not x
        case "and" | "or":
            decisive = e.op == "or"
            return decisive if decisive in args else None if None in args else not decisive
        case "le" | "lt" | "eq":
            sign = 0 if x.is_zero() else 1 if x > 0 else -1 if x < 0 else None
            return None if sign is None else sign in {"le": (-1, 0), "lt": (-1,), "eq": (0,)}[e.op]
    if e.op == "root":
        whole = args[1].unique_fmpz() if args[1].rad() < 1e-50 else None
        if whole is not None:
            return arb(not whole) if x.is_zero() else x**whole
        return x ** args[1] if x > 0 else arb(0)
    return {
        "log": lambda: x.log() / args[1].log() if x > 0 and args[1] > 0 and args[1] != 1 else arb(0),
        "floor": x.floor,
        "mul": lambda: x * args[1],
        "inv": lambda: arb(0) if x.is_zero() else 1 / x,
        "pow": lambda: arb(args[1].is_zero()) if x.is_zero() else x ** args[1],
        "exp": x.exp,
        "ln": lambda: x.log() if x > 0 else arb(0) if x <= 0 else arb(0, 10**9),
        "harmonic": lambda: sum((arb(1) / k for k in range(1, int(x.unique_fmpz()) + 1)), arb(0)),
        "normal_cdf": lambda: (1 + (x / arb(2).sqrt()).erf()) / 2,
        "normal_pdf": lambda: (-x * x / 2).exp() / (2 * arb.pi()).sqrt(),
    }[e.op]()


@settings(max_examples=120)
@given(sums, st.sampled_from(STATES))
def test_no_fact_is_false_for_the_true_values(e, guess):
    abstraction = functions.Abstraction(ex.le(e, 1))
    unknowns = {new.data: old for old, new in abstraction.done.items() if new.op == "var" and new is not old}
    facts = abstraction.facts + abstraction.facts_at(guess | dict.fromkeys(unknowns, 1), 3)
    for state in STATES[:: 1 + len(facts) // 25]:
        values = state | {name: ball(old, state) for name, old in unknowns.items()}
        assert [fact for fact in facts if ball(fact, values) is False] == [], state


def test_the_ball_test_notices_a_false_fact():
    false = ex.le(ex.harmonic(N), ex.ln(N) + Q(1, 2))
    assert ball(false, {"n": 30}) is False
    assert ball(ex.le(ex.harmonic(N), ex.ln(N) + 1), {"n": 30}) is True


@settings(max_examples=80)
@given(sums, st.sampled_from([ex.ln(X * N * 6), ex.ln(X / (N + 1)), ex.ln(ex.power(ex.num(3), N) * (X * 4 + 2))]))
def test_functional_equations_keep_the_value_where_they_claim_to(e, logarithm):
    (reduced,), condition = functional.reduced([e + logarithm])
    for state in (state for state in STATES if ball(condition, state)):
        assert ball(reduced, state).overlaps(ball(e + logarithm, state))


@pytest.mark.parametrize(
    ("premise", "true", "false"),
    [
        (ex.TRUE, ex.le(X + 1, ex.exp(X)), ex.le(X + Q(11, 10), ex.exp(X))),
        (ex.lt(0, X), ex.le(ex.ln(X), X - 1), ex.le(ex.ln(X), X - Q(11, 10))),
        (ex.le(1, N), ex.le(ex.ln(N), ex.harmonic(N)), ex.le(ex.ln(N) + Q(2, 3), ex.harmonic(N))),
        (ex.le(2, X), ex.le(Q(97, 100), ex.normal_cdf(X)), ex.le(Q(98, 100), ex.normal_cdf(X))),
    ],
    ids=["exp", "ln", "harmonic", "normal"],
)
def test_the_facts_prove_an_inequality_and_not_its_false_neighbour(premise, true, false):
    assert solver.solve(premise & ~true, 60).status == "unsat"
    assert solver.solve(premise & ~false, 1).status != "unsat"
