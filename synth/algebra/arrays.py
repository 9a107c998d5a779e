"""Exact evaluation of expressions on many integer states at once.

A number is a numerator and a positive denominator, each with a bound on its size. A denominator may be one integer for
all states, and so may the numerator of a constant.
An operation whose bound passes 62 bits moves to arrays of Python integers, so nothing ever wraps.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from synth.algebra import balls, evaluation
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import limits, rationals
from synth.base.errors import TooLarge, Unsupported
from synth.base.rationals import Q

Array = np.ndarray
WORD = 2**62
SMALLEST, LARGEST = 1e-100, 1e100
"""Non-zero probabilities and gains stay in this range, so that no product of them underflows or overflows."""

_OUT_OF_RANGE = "a probability or a reward is outside the range of the floating-point path"
_TESTS: dict[str, Any] = {
    "le": operator.le,
    "lt": operator.lt,
    "eq": operator.eq,
    "and": operator.and_,
    "or": operator.or_,
}


class Whole(NamedTuple):
    """Integers whose absolute values are at most `size`."""

    values: Any
    size: int


class Ratio(NamedTuple):
    top: Whole
    bottom: Whole


_ONE = Whole(1, 1)


def _constant(value: Any) -> Whole:
    return Whole(int(value), abs(int(value)))


def _fit(x: Whole, size: int) -> Any:
    """The values, in a type that can hold `size`."""
    if size.bit_length() > limits.NUMBER_BITS:
        raise TooLarge(f"a value has more than {limits.NUMBER_BITS} bits")
    return x.values.astype(object) if size >= WORD and isinstance(x.values, np.ndarray) else x.values


def _times(a: Whole, b: Whole) -> Whole:
    if a is _ONE or b is _ONE:
        return b if a is _ONE else a
    size = max(a.size, 1) * max(b.size, 1)
    return Whole(_fit(a, size) * _fit(b, size), size)


def _plus(a: Whole, b: Whole) -> Whole:
    size = a.size + b.size
    return b if not a.size else a if not b.size else Whole(_fit(a, size) + _fit(b, size), size)


def _where(mask: Array, a: Whole, b: Whole) -> Whole:
    if a is b:
        return a
    size = max(a.size, b.size)
    kind = object if size >= WORD else np.int64
    return Whole(np.where(mask, np.asarray(a.values, kind), np.asarray(b.values, kind)), size)


def _sum(weights: tuple[Q, ...], constant: Q, terms: list[Ratio]) -> Ratio:
    scale = int(math.lcm(constant.denominator, *(weight.denominator for weight in weights)))
    top, bottom = _constant(constant * scale), _ONE
    for weight, term in zip(weights, terms):
        part = term.top if weight * scale == 1 else _times(_constant(weight * scale), term.top)
        top, bottom = _plus(_times(top, term.bottom), _times(part, bottom)), _times(bottom, term.bottom)
    return Ratio(top, bottom if scale == 1 else _times(bottom, _constant(scale)))


def _inverse(x: Ratio) -> Ratio:
    signed = _where(x.top.values < 0, Whole(-x.bottom.values, x.bottom.size), x.bottom)
    zero = x.top.values == 0
    return Ratio(_where(zero, _constant(0), signed), _where(zero, _ONE, Whole(abs(x.top.values), x.top.size)))


def _floor(x: Ratio) -> Whole:
    size = max(x.top.size, x.bottom.size)
    return x.top if x.bottom is _ONE else Whole(_fit(x.top, size) // _fit(x.bottom, size), x.top.size)


def _gathered(values: list[Any], at: Array) -> Ratio:
    def column(parts: list[int]) -> Whole:
        size = max(map(abs, parts), default=1)
        return Whole(np.array(parts, object if size >= WORD else np.int64)[at], size)

    return Ratio(
        column([int(value.numerator) for value in values]), column([int(value.denominator) for value in values])
    )


def _power(base: Ratio, exponent: Ratio) -> Ratio:
    columns = (np.asarray(part.values, object) for part in (base.top, base.bottom, _floor(exponent)))
    known: dict[tuple[int, ...], int] = {}
    at = [known.setdefault(case, len(known)) for case in zip(*(c.tolist() for c in np.broadcast_arrays(*columns)))]
    return _gathered([rationals.power(Q(top, bottom), count) for top, bottom, count in known], np.array(at, np.intp))


@functools.cache
def nearest(constant: Expr) -> float:
    """After at most two roundings."""
    value = balls.enclosure(constant)[0]
    if value and not SMALLEST <= abs(value) <= LARGEST:
        raise Unsupported(_OUT_OF_RANGE)
    return int(value.numerator) / int(value.denominator)


@functools.cache
def _plan(e: Expr) -> tuple[Expr, ...]:
    return tuple(evaluation.plan((e,)))


class Frame:
    """`count` states. `column` gives the values of a variable in them."""

    def __init__(self, count: int, column: Callable[[str], Whole]) -> None:
        self.count, self.column = count, column
        self.known: dict[Expr, Any] = {}
        self.narrow: dict[str, Array] = {}

    def _value(self, e: Expr) -> Any:
        known = self.known
        if e not in known:
            for node in _plan(e):
                if node in known:
                    continue
                if evaluation.is_opaque(node):
                    known[node] = self._exactly(node)
                else:
                    known[node] = self._spread(node, self._apply(node, [known[arg] for arg in node.args]))
        return known[e]

    def _spread(self, node: Expr, value: Any) -> Any:
        """What reads a variable has a numerator for each state, even where its variable parts have all dropped out."""
        if node.sort == "bool" or not node.names or np.ndim(value.top.values):
            return value
        values, size = value.top
        return Ratio(Whole(np.full(self.count, values, object if size >= WORD else np.int64), size), value.bottom)

    def _constants(self, e: Expr) -> tuple[list[Expr], Array]:
        """The different values of `e` as expressions, and the position of each state's among them."""
        names = sorted(e.names)
        if not names:
            return [e], np.zeros(self.count, np.intp)
        cases, at = np.unique(np.column_stack([self.column(n).values for n in names]), axis=0, return_inverse=True)
        return [evaluation.substituted(e, names, case) for case in cases.tolist()], at.ravel()

    def _exactly(self, node: Expr) -> Any:
        constants, at = self._constants(node)
        values = [evaluation.exactly(constant) for constant in constants]
        return np.array(values, bool)[at] if node.sort == "bool" else _gathered(values, at)

    def _test(self, atom: Expr) -> Array | None:
        """A variable against a constant, which is most of a guard, on a narrow copy of its column."""
        terms, constant = ex.summands(atom.args[0])
        if len(terms) > 1 or terms[0][1].op != "var" or terms[0][0] != 1 or atom.args[0].sort != "int":
            return None
        if (name := terms[0][1].data) not in self.narrow:
            values, size = self._value(terms[0][1]).top
            self.narrow[name] = values.astype(np.min_scalar_type(-size - 1))
        return _TESTS[atom.op](self.narrow[name], -int(constant))

    def _apply(self, node: Expr, args: list[Any]) -> Any:
        match node.op:
            case "var":
                return Ratio(self.column(node.data), _ONE)
            case "num":
                return Ratio(
                    _constant(node.data.numerator), _ONE if node.sort == "int" else _constant(node.data.denominator)
                )
            case "bool":
                return np.full(self.count, node.data)
            case "sum":
                return _sum(*node.data, args)  # type: ignore[call-arg]
            case "mul":
                return Ratio(_times(args[0].top, args[1].top), _times(args[0].bottom, args[1].bottom))
            case "inv":
                return _inverse(args[0])
            case "pow":
                return _power(*args)
            case "floor":
                return Ratio(_floor(args[0]), _ONE)
            case "ite":
                return Ratio(_where(args[0], args[1].top, args[2].top), _where(args[0], args[1].bottom, args[2].bottom))
            case "le" | "lt" | "eq":
                return _TESTS[node.op](args[0].top.values, 0)
            case "not":
                return ~args[0]
        return functools.reduce(_TESTS[node.op], args)

    def mask(self, condition: Expr) -> Array:
        if (found := self.known.get(condition)) is None:
            if condition.op in ("and", "or"):
                found = functools.reduce(_TESTS[condition.op], [self.mask(arg) for arg in condition.args])
            elif condition.op == "not":
                found = ~self.mask(condition.args[0])
            elif condition.op == "bool" or (found := self._test(condition)) is None:
                found = self._value(condition)
            self.known[condition] = found
        return found

    def integers(self, e: Expr) -> Any:
        """The values as 64-bit integers; a scalar for a constant."""
        if e.op == "num" and e.sort == "int" and abs(e.data) < WORD:
            return int(e.data)
        value = self._value(e)
        whole = _floor(value)
        if e.sort != "int" and np.any(_times(whole, value.bottom).values != value.top.values):
            raise Unsupported("a state has a value that is no integer")
        if whole.size >= WORD and np.max(np.abs(np.asarray(whole.values, object)), initial=0) >= WORD:
            raise Unsupported("a state has a value past 62 bits")
        return np.asarray(whole.values, np.int64) if isinstance(whole.values, np.ndarray) else whole.values

    def floats(self, e: Expr) -> Array:
        """The values, each after at most three roundings, and 0 only where the value is 0."""
        if not e.names:
            return np.full(self.count, nearest(e))
        if e.inexact:
            constants, at = self._constants(e)
            return np.array([nearest(constant) for constant in constants])[at]
        top, bottom = self._value(e)
        size = max(top.size, bottom.size)
        try:
            values = np.asarray(_fit(top, size) / _fit(bottom, size), np.float64)
        except OverflowError:
            values = np.asarray(np.inf)
        if size >= WORD and np.any((np.abs(values) > LARGEST) | ((np.abs(values) < SMALLEST) & (top.values != 0))):
            raise Unsupported(_OUT_OF_RANGE)
        return values if values.ndim else np.full(self.count, values)
