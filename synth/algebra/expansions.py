"""An expression as a sum of polynomials in one variable `t`, each times a shape."""

from __future__ import annotations

import itertools
from typing import NamedTuple

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported

Polynomial = list[Expr]
"""The coefficients, from that of degree 0 on. They do not read `t`."""


class Shape(NamedTuple):
    """`base^t`, or else `harmonic(argument)` where that is given."""

    base: Expr = ex.ONE
    argument: Expr | None = None


PLAIN = Shape()
Expansion = dict[Shape, Polynomial]


def _added(parts: list[tuple[Shape, Polynomial]]) -> Expansion:
    groups: dict[Shape, list[Polynomial]] = {}
    for shape, polynomial in parts:
        groups.setdefault(shape, []).append(polynomial)
    return {s: list(map(ex.total, itertools.zip_longest(*group, fillvalue=ex.ZERO))) for s, group in groups.items()}


def _times(a: Expansion, b: Expansion) -> Expansion:
    parts = []
    for (s, p), (t, q) in itertools.product(a.items(), b.items()):
        if PLAIN not in (s, t) and (s.argument, t.argument) != (None, None):
            raise Unsupported("a sample occurs in a product of harmonic numbers")
        shape = t if s == PLAIN else s if t == PLAIN else Shape(s.base * t.base)
        parts += [(shape, [ex.ZERO] * degree + [x * y for y in q]) for degree, x in enumerate(p)]
    return _added(parts)


def _power(node: Expr, name: str) -> Expansion:
    """The laws of exponents that this uses fail for the base 0, which the caller must exclude."""
    *bases, exponent = node.args
    real_exponent = node.op == "root" and (bases[0].names or ex.lt(0, bases[0]) is not ex.TRUE)
    if real_exponent or any(name in base.names for base in bases) or len(line := coefficients(exponent, name)) > 2:
        raise Unsupported("a sample occurs in a power, so its expectation has no exact form")
    first, base = (ex.BUILDERS[node.op](*bases, part) for part in (*line, ex.ZERO)[:2])
    return {Shape(base): [first]}


def expansion(e: Expr, name: str) -> Expansion:
    """For a variable that no condition in `e` reads."""
    known: dict[Expr, Expansion] = {}
    for node in ex.walk((e,), lambda node: name in node.names):
        args = [known.get(arg, {PLAIN: [arg]}) for arg in node.args]
        match node.op:
            case "var":
                known[node] = {PLAIN: [ex.ZERO, ex.ONE]}
            case "sum":
                scaled = [(s, [c * w for c in p]) for w, arg in zip(node.data[0], args) for s, p in arg.items()]
                known[node] = _added([*scaled, (PLAIN, [ex.num(node.data[1])])])
            case "mul":
                known[node] = _times(*args)
            case "ite":
                arms = {s: [arm.get(s, []) for arm in args[1:]] for s in args[1] | args[2]}
                pairs = {s: itertools.zip_longest(*both, fillvalue=ex.ZERO) for s, both in arms.items()}
                known[node] = {s: [ex.ite(node.args[0], a, b) for a, b in own] for s, own in pairs.items()}
            case "mean" if args[0].keys() == {PLAIN}:
                known[node] = {PLAIN: [ex.mean(c, node.data) for c in args[0][PLAIN]]}
            case "pow" | "root" | "exp":
                known[node] = _power(node, name)
            case "harmonic":
                known[node] = {Shape(argument=node.args[0]): [ex.ONE]}
            case _:
                raise Unsupported("a sample occurs in a divisor, a function or a floor, so its mean has no exact form")
    return known.get(e, {PLAIN: [e]})


def coefficients(e: Expr, name: str) -> Polynomial:
    """Raises `Unsupported` unless `e` is a polynomial in the variable."""
    if (found := expansion(e, name)).keys() != {PLAIN}:
        raise Unsupported("a sample occurs in a power, so its expectation has no exact form")
    polynomial = found[PLAIN]
    while len(polynomial) > 1 and polynomial[-1] is ex.ZERO:
        polynomial = polynomial[:-1]
    return polynomial


def value(polynomial: Polynomial, at: Expr) -> Expr:
    return ex.total(c * ex.power(at, ex.num(degree)) for degree, c in enumerate(polynomial) if c is not ex.ZERO)
