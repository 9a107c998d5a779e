"""Exact evaluation of expressions on many integer states at once.

A number is a numerator and a positive denominator, each an array or a scalar, with a bound on its size.
An operation whose bound passes 62 bits moves to arrays of Python integers, so nothing ever wraps.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import limits, rationals
from synth.base.errors import TooLarge, Unsupported
from synth.base.rationals import Q

Array = np.ndarray
WORD = 2**62
SMALLEST, LARGEST = 1e-100, 1e100
"""Non-zero probabilities and gains stay in this range, so that no product of them underflows or overflows."""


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


def _power(base: Ratio, exponent: Ratio) -> Ratio:
    columns = (np.asarray(part.values, object) for part in (base.top, base.bottom, _floor(exponent)))
    cases = list(zip(*(column.tolist() for column in np.broadcast_arrays(*columns))))
    known = {case: rationals.power(Q(case[0], case[1]), case[2]) for case in set(cases)}

    def column(part: Callable[[Q], int]) -> Whole:
        size = max((abs(int(part(value))) for value in known.values()), default=1)
        return Whole(np.array([int(part(known[case])) for case in cases], object if size >= WORD else np.int64), size)

    return Ratio(column(lambda value: value.numerator), column(lambda value: value.denominator))


@functools.cache
def _plan(e: Expr) -> tuple[Expr, ...]:
    return tuple(ex.walk((e,)))


class Frame:
    """`count` states. `column` gives the values of a variable in them."""

    def __init__(self, count: int, column: Callable[[str], Whole]) -> None:
        self.count, self.column = count, column
        self.known: dict[Expr, Any] = {}

    def _value(self, e: Expr) -> Any:
        known = self.known
        if e not in known:
            for node in _plan(e):
                if node not in known:
                    known[node] = self._apply(node, [known[arg] for arg in node.args])
        return known[e]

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
            case "le":
                return args[0].top.values <= 0
            case "lt":
                return args[0].top.values < 0
            case "eq":
                return args[0].top.values == 0
            case "not":
                return ~args[0]
        return functools.reduce(np.logical_and if node.op == "and" else np.logical_or, args)

    def mask(self, condition: Expr) -> Array:
        return self._value(condition)

    def integers(self, e: Expr) -> Any:
        """The values as 64-bit integers; a scalar for a constant."""
        value = self._value(e)
        whole = _floor(value)
        if e.sort != "int" and np.any(_times(whole, value.bottom).values != value.top.values):
            raise Unsupported("a state has a value that is no integer")
        if whole.size >= WORD and np.max(np.abs(np.asarray(whole.values, object)), initial=0) >= WORD:
            raise Unsupported("a state has a value past 62 bits")
        return np.asarray(whole.values, np.int64) if isinstance(whole.values, np.ndarray) else whole.values

    def floats(self, e: Expr) -> Array:
        """The values, each after at most three roundings, and 0 only where the value is 0."""
        top, bottom = self._value(e)
        size = max(top.size, bottom.size)
        try:
            values = np.asarray(_fit(top, size) / _fit(bottom, size), np.float64)
        except OverflowError:
            values = np.asarray(np.inf)
        if size >= WORD and np.any((np.abs(values) > LARGEST) | ((np.abs(values) < SMALLEST) & (top.values != 0))):
            raise Unsupported("a probability or a reward is outside the range of the floating-point path")
        return values if values.ndim else np.full(self.count, values)
