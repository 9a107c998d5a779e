"""Random pGCL programs over all variable types, with their text and their true values."""

import itertools
from dataclasses import dataclass
from fractions import Fraction

from hypothesis import assume
from hypothesis import strategies as st

from hunt import reference
from hunt.operators import OutOfReach
from hunt.spelling import show, show_block, show_state

DECLARATIONS = " ".join(f"{sort} {name};" for name, sort in reference.SORTS.items())
_HALF = Fraction(1, 2)
_ODDS = [_HALF, Fraction(1, 3), Fraction(3, 4), Fraction(1, 10), Fraction(1, 10**9), Fraction(0), Fraction(1)]

_small = st.sampled_from([1, 0, 2, 3, -1])
_counter = st.sampled_from("ab")
_whole = st.sampled_from("abp") | _small | st.tuples(st.sampled_from(["+", "-", "*", "min", "max"]), _counter, _small)
_whole |= st.tuples(st.sampled_from("+-*"), _counter, st.sampled_from("abp")) | st.just(("abs", "b"))
_relation = st.sampled_from(["<", ">", "!=", "<=", ">=", "="])
_atom = st.tuples(_relation, _counter, _whole) | st.tuples(_relation, st.just("r"), st.sampled_from([_HALF, 0, 1, "a"]))
_atom |= st.sampled_from(["c", ("not", "c")])
_condition = _atom | st.tuples(st.sampled_from("&|"), _atom, _atom)
_probability = st.sampled_from(_ODDS) | st.sampled_from(
    [
        ("/", 1, ("+", "a", 2)),
        ("/", "a", ("+", "a", 1)),
        ("/", ("min", ("abs", "b"), 3), 4),
        ("min", ("abs", "r"), 1),
        ("/", 1, ("+", "p", 1)),
    ]
)
_payoff = st.tuples(st.just("[]"), _condition) | st.sampled_from(
    [1, "a", ("abs", "b"), ("max", "r", 0), ("*", "b", "b"), ("+", "a", "p"), ("/", 1, ("+", "a", 1))]
)


def _step(name, amount):
    return ("assign", name, ("+", name, amount))


_uniform = st.tuples(st.just("unif"), st.sampled_from([0, -1]), st.sampled_from([2, 1, "p", ("min", "a", 3)]))
_binomial = st.tuples(st.just("binomial"), st.sampled_from([2, "p"]), _probability)
_simple = st.one_of(
    st.builds(_step, _counter, st.sampled_from([-1, 1, -2, 2])),
    st.builds(lambda name, e: ("assign", name, ("min", ("max", e, -2), 3)), _counter, _whole),
    st.tuples(st.just("assign"), st.just("c"), st.tuples(st.just("[]"), _atom)),
    st.sampled_from([("-", 1, "r"), _HALF, ("min", ("+", "r", _HALF), 2), ("/", "a", 3)]).map(
        lambda e: ("assign", "r", e)
    ),
    st.tuples(st.just("assign"), st.sampled_from("ca"), st.tuples(st.just("bernoulli"), _probability)),
    st.tuples(st.just("assign"), _counter, _uniform),
    st.builds(lambda x, u, v: ("categorical", x, (u, Fraction(1, 4)), (v, Fraction(3, 4))), _counter, _small, _whole),
    st.tuples(st.just("tick"), _payoff),
    st.sampled_from([("skip",), ("diverge",)]),
)


_signed = st.sampled_from(["b", ("-", "a", 2), ("*", "b", "r"), ("-", ("[]", "c"), _HALF)])
_EXTRAS = {
    "plain": st.nothing(),
    "choices": st.tuples(st.just("either"), st.tuples(_simple), st.tuples(_simple) | st.tuples(_simple, _simple)),
    "queries": st.one_of(
        st.tuples(st.just("observe"), _condition),
        st.tuples(st.just("tick"), _signed),
        st.builds(lambda name, sample: ("assign", name, ("-", name, sample)), _counter, _binomial),
        st.tuples(st.just("take"), _counter, st.sampled_from(_ODDS[:4]), st.just(2)),
    ),
}


def _planted(block, extras):
    """The block with some statements put in, each at a position that is counted through all nested blocks."""

    def visit(part):
        if not isinstance(part, tuple) or not all(isinstance(item, tuple) for item in part):
            return part
        found = []
        for statement in part:
            nested = statement[0] in ("if", "while", "choice", "uniform")
            inner = [visit(x) if i or statement[0] == "uniform" else x for i, x in enumerate(statement[1:])]
            found.append((statement[0], *inner) if nested else statement)
            here = next(count)
            found += [extra for position, extra in extras if position == here]
        return tuple(found)

    count = itertools.count()
    return visit(block)


def _block(depth, least=1):
    return st.lists(_statement(depth), min_size=least, max_size=2).map(tuple)


@st.composite
def _loop(draw, depth):
    """Most loops walk between two walls or flip a coin, so that they run for some rounds and may then end."""
    name, chance, extra = draw(_counter), draw(_probability), draw(_block(depth, 0))
    match draw(st.sampled_from(["walk", "coin", "count", "any"])):
        case "walk":
            guard = ("&", (">", name, draw(st.sampled_from([0, -2]))), ("<", name, draw(st.integers(3, 6))))
            return ("while", guard, (("choice", chance, (_step(name, -1),), (_step(name, 1), *extra)),))
        case "coin":
            return ("while", ("not", "c"), (*extra, ("assign", "c", ("bernoulli", chance))))
        case "count":
            return ("while", ("<", name, ("+", "p", 2)), (("choice", chance, (_step(name, 1),), extra),))
    return ("while", draw(_condition), (draw(_statement(depth)), *extra))


def _statement(depth):
    if not depth:
        return _simple
    block = st.deferred(lambda: _block(depth - 1))
    return st.one_of(
        _simple,
        st.tuples(st.just("choice"), _probability, block, block),
        _loop(depth - 1),
        st.tuples(st.just("if"), _condition, block, block | st.just(())),
        st.tuples(st.just("uniform"), block, block, block),
    )


@dataclass(frozen=True)
class Problem:
    """`options` are those of `synth.prove`. Each case is a condition on the initial state, with the value there.

    In place of cases, a property that is a condition has its truth, and input that must be refused has None.
    """

    text: str
    options: dict
    cases: list | bool | None


@st.composite
def _drawn(draw, kind):
    """The text and the options, a state, and the value as a function of the state."""
    program = (*draw(_block(1, 0))[:1], draw(_loop(2)), *draw(_block(1, 0))[:1])
    if kind != "plain":
        program = _planted(program, draw(st.lists(st.tuples(st.integers(0, 2), _EXTRAS[kind]), min_size=1, max_size=2)))
    post, ticks = draw(_payoff | _signed if kind == "queries" else _payoff), draw(st.booleans())
    best = draw(st.sampled_from([min, max]))
    state = {
        "b": draw(st.sampled_from([1, 2, 0, -1])),
        "r": draw(st.sampled_from([_HALF, 0, Fraction(-1, 3)])),
        "c": draw(st.sampled_from([0, 0, 1])),
        "p": draw(st.integers(0, 3)),
    }
    options = {"post": show(post), "ticks": ticks} | ({"nondeterminism": best.__name__} if kind == "choices" else {})

    def value(at):
        return reference.value(program, post, at, ticks, best)

    return f"{DECLARATIONS}\n{show_block(program)}", options, state, value


@st.composite
def problems(draw, kind="plain"):
    text, options, state, value = draw(_drawn(kind))
    low = draw(st.sampled_from([1, 2, 0]))
    starts = range(low, low + draw(st.sampled_from([1, 1, 3])))
    try:
        cases = [(f"a = {a}", value({"a": a, **state})) for a in starts]
    except (OutOfReach, reference.NoValue):
        assume(False)
    return Problem(text, options | {"assume": f"{low} <= a <= {starts[-1]} & {show_state(state)}"}, cases)


@st.composite
def open_problems(draw):
    """For `infer`. Three variables are free, and each case is a state."""
    text, options, state, value = draw(_drawn(draw(st.sampled_from(["plain", "plain", *_EXTRAS]))))
    fixed, cases = {name: state[name] for name in "rc"}, []
    for a, b, p in itertools.product((0, 1, 2, 7), (-2, 0, 1, 4), (0, 3)):
        try:
            cases.append((at := {"a": a, "b": b, "p": p, **fixed}, value(at)))
        except (OutOfReach, reference.NoValue):
            assume(len(cases) > 8)
    return Problem(text, options | {"assume": show_state(fixed)}, cases)
