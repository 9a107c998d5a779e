"""The reference's expressions as synth reads them, and their values by both."""

import contextlib
from fractions import Fraction

import synth
from hunt import reference
from hunt.operators import Near, OutOfReach, Undefined
from hunt.spelling import show
from synth.algebra import balls
from synth.algebra import expr as ex
from synth.algebra.variables import Variable
from synth.base.errors import Source, Unsupported
from synth.lang import tasks
from synth.lang.scope import Scope

WHOLE = {"a": "w", "b": "w"}
MIXED = WHOLE | {"r": "n"}
VARIABLES = [*(Variable(name, "int") for name in ("a", "b", "k", "M")), Variable("r", "real"), Variable("u", "real")]


def read_text(text):
    """The expression, and where it is undefined. A refusal must name a limit."""
    terms, node = tasks.formula(Scope({}), Source("drawn", text), VARIABLES)
    try:
        return terms.value(node), ex.disj(fault.condition for fault in terms.faults)
    except synth.InputError as error:
        assert any(words in error.cause for words in ("more than", "at most", "too close")), error
        raise Unsupported(error.cause) from None


def read(tree):
    return read_text(show(tree))[0]


def known(tree, states):
    """The states in which the reference has a value, each with it."""
    found = []
    for state in states:
        with contextlib.suppress(Undefined, OutOfReach):
            found.append((state, reference.evaluate(tree, state)))
    return found


def fraction(x):
    return Fraction(int(x.numerator), int(x.denominator))


def constant_at(e, state):
    return ex.substitute(e, {name: ex.num(fraction(x)) for name, x in state.items()})


def value_at(e, state):
    constant = constant_at(e, state)
    assert not constant.names, f"{set(constant.names)} are left"
    return Near(fraction(balls.enclosure(constant)[0])) if constant.inexact else fraction(constant.data)


def agree(x, y):
    return abs(x - y) <= Fraction(1, 10**25) * (1 + abs(x)) if Near in (type(x), type(y)) else x == y
