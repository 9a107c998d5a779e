"""Interval arithmetic on the extended numbers, for formulas whose variables are known only between two bounds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

from synth.algebra import balls
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.rationals import INFINITY, Q

Enclosure = tuple[Any, Any]
"""An infinite end is a value that may be taken. A condition is 1 where it holds, and 0 where it fails."""


class NoValue(Exception):
    """The bounds do not show that the formula has a value. If `certain`, they show that it has none."""

    def __init__(self, cause: str, certain: bool) -> None:
        super().__init__(cause)
        self.certain = certain


def exact(ends: tuple[Any, ...]) -> Enclosure:
    """With rationals for any finite doubles."""
    return rationals.extended(ends[0]), rationals.extended(ends[1])


def _times(x: Any, y: Any) -> Any:
    return (INFINITY if (x > 0) == (y > 0) else -INFINITY) if INFINITY in (abs(x), abs(y)) else x * y


def total(parts: list[Enclosure]) -> Enclosure:
    rising, falling = ([i for i, part in enumerate(parts) if end in part] for end in (INFINITY, -INFINITY))
    if any(i != j for i in rising[:2] for j in falling[:2]):
        certain = (INFINITY, INFINITY) in parts and (-INFINITY, -INFINITY) in parts
        raise NoValue("its positive and its negative part are both infinite", certain)
    columns = ([part[end] for part in parts] for end in (0, 1))
    low, high = (next((x for x in ends if abs(x) == INFINITY), None) or sum(ends, Q(0)) for ends in columns)
    return low, high


def _product(a: Enclosure, b: Enclosure) -> Enclosure:
    for one, other in ((a, b), (b, a)):
        if INFINITY in map(abs, one) and other[0] <= 0 <= other[1]:
            raise NoValue("it multiplies 0 and infinity", one[0] == one[1] and other == (0, 0))
    corners = [_times(x, y) for x in a for y in b]
    return min(corners), max(corners)


def _monotone(node: Expr, args: list[Enclosure]) -> Enclosure:
    """A function, a power or a logarithm, on a range where it is monotone in each argument."""
    exact, least = all(low == high for low, high in args), [low for low, _ in args]
    if node.op in ("pow", "root"):
        regular = least[0] > 0 or least[0] == 0 < least[1]
    else:
        positive = least[0] > 0 and (node.op != "log" or least[1] > 1)
        regular = positive or node.op in ("exp", "harmonic", "normal_cdf")
    if not (exact or regular) or any(abs(end) == INFINITY for arg in args for end in arg):
        raise NoValue("a power or a logarithm is outside its range", False)
    corners = [
        ex.BUILDERS["root" if node.op == "pow" else node.op](*map(ex.num, ends)) for ends in itertools.product(*args)
    ]
    ends = [end for c in corners for end in balls.enclosure(c)]
    return min(ends), max(ends)


def enclose(e: Expr, variable: Callable[[str], Enclosure]) -> Enclosure:
    known: dict[Expr, Enclosure] = {}

    def of(node: Expr) -> Enclosure:
        if node not in known:
            known[node] = variable(node.data) if node.op == "var" else compute(node)
        return known[node]

    def compute(node: Expr) -> Enclosure:
        if node.op == "ite":
            surely, maybe = of(node.args[0])
            arms = [of(arm) for arm, taken in zip(node.args[1:], (maybe, not surely)) if taken]
            return min(low for low, _ in arms), max(high for _, high in arms)
        args = [of(arg) for arg in node.args]
        low, high = args[0] if args else (node.data, node.data)
        match node.op:
            case "num" | "bool":
                return low, high
            case "sum":
                return total([(node.data[1],) * 2, *(_product((w, w), arg) for w, arg in zip(node.data[0], args))])
            case "mul":
                return _product(*args)
            case "inv" if low <= 0 <= high:
                return (Q(0), Q(0)) if low == high else (-INFINITY, INFINITY)
            case "inv":
                return Q(0) if abs(high) == INFINITY else 1 / Q(high), Q(0) if abs(low) == INFINITY else 1 / Q(low)
            case "floor":
                return low if abs(low) == INFINITY else math.floor(low), high if abs(high) == INFINITY else math.floor(
                    high
                )
            case "le" | "lt":
                return (high <= 0, low <= 0) if node.op == "le" else (high < 0, low < 0)
            case "eq":
                return low == high == 0, low <= 0 <= high
            case "not":
                return not high, not low
            case "and" | "or":
                join = all if node.op == "and" else any
                return join(arg[0] for arg in args), join(arg[1] for arg in args)
        return _monotone(node, args)

    return of(e)
