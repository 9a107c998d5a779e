"""Exact expectations over uniform draws, for piecewise polynomials with linear conditions."""

from __future__ import annotations

import functools
import itertools
import math

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw
from synth.base.errors import Unsupported
from synth.base.rationals import Q


def average(e: Expr, draw: Draw) -> Expr:
    """The expected value of `e` over one draw. A discrete draw must have `low <= high`."""
    if draw.term.data not in e.names:
        return e
    if draw.term.sort == "real":
        return _area(e, draw.term, ex.ZERO, ex.ONE)
    return _area(e, draw.term, draw.low, draw.high + 1) / (draw.high + 1 - draw.low)


def _coefficients(e: Expr, name: str) -> list[Expr]:
    """The coefficients of `e` as a polynomial in a variable that no condition in it reads."""
    known: dict[Expr, list[Expr]] = {}
    for node in ex.walk((e,), lambda node: name in node.names):
        args = [known.get(arg, [arg]) for arg in node.args]
        if node.op == "var":
            known[node] = [ex.ZERO, ex.ONE]
        elif node.op == "sum":
            known[node] = [ex.linear(zip(node.data[0], row)) for row in itertools.zip_longest(*args, fillvalue=ex.ZERO)]
            known[node][0] += node.data[1]
        elif node.op == "mul":
            known[node] = [ex.ZERO] * (len(args[0]) + len(args[1]) - 1)
            for (i, a), (j, b) in itertools.product(enumerate(args[0]), enumerate(args[1])):
                known[node][i + j] += a * b
        elif node.op == "ite":
            known[node] = [ex.ite(node.args[0], a, b) for a, b in itertools.zip_longest(*args[1:], fillvalue=ex.ZERO)]
        else:
            raise Unsupported("a sample occurs in a divisor, a power or a floor, so its expectation has no exact form")
    return known.get(e, [e])


@functools.cache
def _power_sum(degree: int) -> tuple[Q, ...]:
    """The coefficients of the polynomial that gives the sum of `i^degree` for 0 <= i < n."""
    result = [Q(0)] * (degree + 1) + [Q(1)]
    for lower in range(degree):
        for index, value in enumerate(_power_sum(lower)):
            result[index] -= math.comb(degree + 1, lower) * value
    return tuple(value / (degree + 1) for value in result)


def _primitive(degree: int, at: Expr, discrete: bool) -> Expr:
    if discrete:
        return ex.linear((value, ex.power(at, ex.num(index))) for index, value in enumerate(_power_sum(degree)))
    return ex.power(at, ex.num(degree + 1)) / (degree + 1)


def _area(e: Expr, term: Expr, low: Expr, high: Expr) -> Expr:
    """The integral or the sum over `low <= term < high`, given that `low <= high`."""
    name, discrete = term.data, term.sort == "int"
    if low is high:
        return ex.ZERO
    atom = next((node for node in ex.walk((e,), lambda n: name in n.names) if node.op in ex.COMPARISONS), None)
    if atom is None:
        return ex.total(
            factor * (_primitive(degree, high, discrete) - _primitive(degree, low, discrete))
            for degree, factor in enumerate(_coefficients(e, name))
        )
    offset, slope, *higher = (*_coefficients(atom.args[0], name), ex.ZERO)
    if any(factor is not ex.ZERO for factor in higher):
        raise Unsupported("a condition is not linear in a sample, so its probability has no exact form")
    holds, fails = ex.replace(e, atom, ex.TRUE), ex.replace(e, atom, ex.FALSE)
    root = -offset / slope
    first, after = (ex.ceil(root), ex.floor(root) + 1) if discrete else (root, root)
    first, after = (ex.maximum(ex.minimum(cut, high), low) for cut in (first, after))

    def split(rising: bool) -> Expr:
        """`first` and `after` enclose the point at which the atom's argument is 0."""
        if atom.op == "eq":
            return _area(fails, term, low, high) + _area(holds - fails, term, first, after)
        cut = after if (atom.op == "le") == rising else first
        left, right = (holds, fails) if rising else (fails, holds)
        return _area(left, term, low, cut) + _area(right, term, cut, high)

    if slope.op == "num" and slope.data:
        return split(slope.data > 0)
    level = _area(ex.ite(ex.rebuild(atom, [offset]), holds, fails), term, low, high)
    return (
        level
        if slope is ex.ZERO
        else ex.ite(ex.eq(slope, 0), level, ex.ite(ex.lt(0, slope), split(True), split(False)))
    )
