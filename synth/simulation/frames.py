"""Expressions and samples on the states of many runs.

A program means exact numbers: ten times `0.1` is 1, and `49 * (1/49)` has the floor 1. So where a test or a floor would
turn a rounding error into another path, the error is taken out.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw
from synth.engines.analysis import floats

Array = np.ndarray
_CANCELLED = 1e-12
"""A sum that is this much smaller than its first term is 0."""
_JUST_BELOW = 2.0**-50
_TESTS = {"le": operator.le, "lt": operator.lt, "eq": operator.eq}
_LARGEST_COUNT = 1e18
"""NumPy's counting samplers work in 64 bits."""


@functools.cache
def constant(e: Expr) -> Any:
    return floats.value(e, {})[()] if e.args else floats.apply(e, [])


@functools.cache
def _coefficients(e: Expr) -> tuple[list[Any], Any]:
    return [constant(ex.num(weight)) for weight in e.data[0]], constant(ex.num(e.data[1]))


def _sum(e: Expr, args: list[Any]) -> Any:
    weights, offset = _coefficients(e)
    terms = [arg if weight == 1 else weight * arg for weight, arg in zip(weights, args)] + [offset] * bool(offset)
    total = functools.reduce(operator.add, terms)
    if e.sort == "int" or len(terms) == 1:
        return total
    return np.where(abs(total) < _CANCELLED * abs(terms[0]), 0.0, total)


def _is_shifted_integer(e: Expr) -> bool:
    return e.op == "sum" and e.sort == "int" and e.data[0] == (1,)


def _floor(x: Any) -> Any:
    above = np.ceil(x)
    return above - (above - x > np.minimum(_JUST_BELOW * abs(x), 1 / 64))


class Frame:
    """The states of the runs numbered `rows`. `column` gives a variable's values in them.

    A value that is the same in all states may be a scalar.
    """

    def __init__(self, rows: Array, column: Callable[[Expr], Any]) -> None:
        self.rows, self.column = rows, column
        self.known: dict[Expr, Any] = {}

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, e: Expr) -> Any:
        if not e.names:
            return constant(e)
        if (found := self.known.get(e)) is None:
            found = self.known[e] = self._computed(e)
        return found

    def _computed(self, e: Expr) -> Any:
        if e.op == "var":
            return self.column(e)
        if e.op in _TESTS and _is_shifted_integer(difference := e.args[0]):  # most of a guard, in one operation
            return _TESTS[e.op](self[difference.args[0]], -_coefficients(difference)[1])
        args = [self[arg] for arg in e.args]
        return _sum(e, args) if e.op == "sum" else _floor(args[0]) if e.op == "floor" else floats.apply(e, args)

    def each(self, e: Expr) -> Array:
        return np.broadcast_to(self[e], len(self))

    def part(self, positions: Array) -> Frame:
        """`positions` are different and ascending."""
        return self if len(positions) == len(self) else Frame(self.rows[positions], lambda e: self[e][positions])

    def sampling(self, draw: Draw, random: np.random.Generator) -> Frame:
        """The same states, in which a draw has a value too."""
        return _Sampled(self, draw.term, _sample(draw, [self[e] for e in draw.valid], len(self), random))


class _Sampled(Frame):
    def __init__(self, before: Frame, term: Expr, values: Array) -> None:
        super().__init__(before.rows, lambda _: values)
        self.before, self.name = before, term.data

    def _computed(self, e: Expr) -> Any:
        return super()._computed(e) if self.name in e.names else self.before[e]


def _sample(draw: Draw, given: list[Any], count: int, random: np.random.Generator) -> Array:
    match draw.law:
        case "normal":
            return random.standard_normal(count)
        case "exponential":
            return random.standard_exponential(count)
        case "geometric":
            return np.floor(random.standard_exponential(count) / -np.log1p(-given[0]))
        case "poisson":
            return random.poisson(np.fmin(given[0], _LARGEST_COUNT), count).astype(float)
        case "binomial":
            return random.binomial(np.fmin(given[0], _LARGEST_COUNT).astype(np.int64), given[1], count).astype(float)
    share = random.random(count)
    return given[0] + np.floor(share * (given[1] - given[0] + 1)) if given else share
