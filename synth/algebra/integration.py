"""Exact expectations over draws: of polynomials, and for uniform draws of piecewise ones with linear conditions."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw
from synth.base.errors import Unsupported
from synth.base.rationals import Q


def average(e: Expr, draw: Draw) -> Expr:
    """The expected value of `e` over one draw, whose parameters must be valid."""
    name = draw.term.data
    if name not in e.names:
        return e
    if draw.law != "uniform":
        if any(name in atom.names for atom in ex.atoms(e)):
            raise Unsupported(f"a condition reads a {draw.law} sample, so its probability has no exact form")
        return ex.total(factor * moment(draw, degree) for degree, factor in enumerate(_coefficients(e, name)))
    low, high = (draw.parameters[0], draw.parameters[1] + 1) if draw.parameters else (ex.ZERO, ex.ONE)
    return _area(e, draw.term, low, high) / (high - low)


@functools.cache
def _stirling(n: int, k: int) -> int:
    return int(n == k) if not n or not k else k * _stirling(n - 1, k) + _stirling(n - 1, k - 1)


def moment(draw: Draw, degree: int) -> Expr:
    """For a law other than the uniform one. The discrete laws go through their factorial moments."""
    if draw.law == "normal":
        return ex.num(0 if degree % 2 else math.prod(range(1, degree, 2)))
    if draw.law == "exponential":
        return ex.num(math.factorial(degree))
    first, last, factorial = draw.parameters[0], draw.parameters[-1], [ex.ONE]
    for k in range(degree):
        step = (
            (first - k) * last
            if draw.law == "binomial"
            else first
            if draw.law == "poisson"
            else (ex.inv(first) - 1) * (k + 1)
        )
        factorial.append(factorial[-1] * step)
    return ex.linear((_stirling(degree, k), value) for k, value in enumerate(factorial))


def some_value(e: Expr, draws: Sequence[Draw], likely: Sequence[Expr], damping: Any, mark: str) -> Expr:
    """A formula with new variables that can lie on either side of the expectation, for draws that are not uniform.

    A polynomial stands in for `e`: its branch where the `likely` conditions hold, and the draws have their means. That
    is averaged exactly. The rest is taken at an unknown point of the support, since somewhere it is at least its own
    average, and somewhere at most. `damping` times a square whose average is 0 keeps it from growing far out.
    """
    wild = [draw for draw in draws if draw.law != "uniform"]
    names = {draw.term.data for draw in wild}
    means: dict[str, Expr] = {}
    for draw in wild:
        means[draw.term.data] = moment(draw.given(means), 1)
    known = {part.args[0] if part.op == "not" else part: ex.truth(part.op != "not") for part in likely}
    done: dict[Expr, Expr] = {}
    for node in ex.walk((e,), lambda node: not names.isdisjoint(node.names)):
        rebuilt = ex.rebuild(node, [done.get(arg, arg) for arg in node.args])
        done[node] = _at_means(known.get(node, rebuilt), means) if node.sort == "bool" else rebuilt
    stand_in = done.get(e, e)
    rest = e - stand_in
    point: dict[str, Expr] = {}
    if rest is not ex.ZERO:
        rest -= (
            ex.total(
                (d.term - moment(d, 1)) * (d.term - moment(d, 1)) + moment(d, 1) * moment(d, 1) - moment(d, 2)
                for d in wild
            )
            * damping
        )
    for draw in draws:
        free = replace(draw.given(point), term=ex.var(f"{draw.term.data}{mark}", draw.term.sort))
        point[draw.term.data] = ex.ite(free.support, free.term, free.usual)
    return functools.reduce(average, reversed(draws), stand_in) + ex.substitute(rest, point)


def _at_means(condition: Expr, means: dict[str, Expr]) -> Expr:
    """An exponent must stay an integer."""
    rounded = any(node.op == "pow" for node in ex.walk((condition,)))
    return ex.substitute(condition, {name: ex.floor(mean) if rounded else mean for name, mean in means.items()})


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
