"""Exact evaluation of expressions at one state."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import limits, rationals
from synth.base.errors import TooLarge, Unsupported
from synth.base.rationals import Q

Step = Callable[[list[Any]], Any]


def plain(value: Any) -> Any:
    """Whole numbers as `int`, which is faster than a rational and hashes alike."""
    return int(value) if value.denominator == 1 else value


def _product(a: Any, b: Any) -> Any:
    if rationals.bits(a) + rationals.bits(b) > limits.NUMBER_BITS:
        raise TooLarge(f"a value has more than {limits.NUMBER_BITS} bits")
    return a * b


def is_opaque(node: Expr) -> bool:
    """Whether a node is, or directly reads, a number that may be irrational. Substitution evaluates it as a whole."""
    return node.inexact or any(arg.inexact for arg in node.args)


def substituted(node: Expr, names: Sequence[str], values: Sequence[Any]) -> Expr:
    return ex.substitute(node, {name: ex.num(value) for name, value in zip(names, values)})


def exactly(constant: Expr) -> Any:
    if constant.inexact:
        raise Unsupported("a value is irrational, and exact numbers cannot hold it")
    return plain(constant.data) if constant.op == "num" else constant.data


def plan(roots: Sequence[Expr]) -> list[Expr]:
    """The nodes in an order in which they can be evaluated."""
    opaque: list[Expr] = []

    def enter(node: Expr) -> bool:
        opaque.extend([node] if is_opaque(node) else [])
        return not is_opaque(node)

    others = list(ex.walk(roots, enter))
    return opaque + others


def _whole(node: Expr, position: Mapping[str, int]) -> Step:
    names = sorted(node.names)
    return lambda v: exactly(substituted(node, names, [v[position[name]] for name in names]))


def _step(node: Expr, slots: list[int]) -> Step:
    i, j, k = (*slots, 0, 0, 0)[:3]
    match node.op:
        case "num" | "bool":
            value = plain(node.data)
            return lambda v: value
        case "sum":
            weights, constant = [plain(weight) for weight in node.data[0]], plain(node.data[1])
            if len(slots) == 1:
                weight = weights[0]
                return lambda v: weight * v[i] + constant
            pairs = list(zip(weights, slots))
            return lambda v: sum([weight * v[slot] for weight, slot in pairs], constant)
        case "mul":
            return lambda v: _product(v[i], v[j])
        case "inv":
            return lambda v: Q(1) / v[i] if v[i] else 0
        case "pow":
            return lambda v: rationals.power(v[i], v[j])
        case "floor":
            return lambda v: int(math.floor(v[i]))
        case "ite":
            return lambda v: v[j] if v[i] else v[k]
        case "le":
            return lambda v: v[i] <= 0
        case "lt":
            return lambda v: v[i] < 0
        case "eq":
            return lambda v: v[i] == 0
        case "not":
            return lambda v: not v[i]
        case "and":
            return (lambda v: v[i] and v[j]) if len(slots) == 2 else lambda v: all(v[slot] for slot in slots)
    return lambda v: any(v[slot] for slot in slots)


def evaluator(roots: Sequence[Expr], names: Sequence[str]) -> Callable[[Sequence[Any]], list[Any]]:
    """A function from the values of `names` to the values of `roots`, which computes shared parts once."""
    position = {name: index for index, name in enumerate(names)}
    slots: dict[Expr, int] = {}
    steps: list[Step] = []
    for node in plan(roots):
        if node.op == "var":
            slots[node] = position[node.data]
        else:
            slots[node] = len(names) + len(steps)
            steps.append(_whole(node, position) if is_opaque(node) else _step(node, [slots[arg] for arg in node.args]))
    results = [slots[root] for root in roots]

    def run(state: Sequence[Any]) -> list[Any]:
        values = list(state)
        for step in steps:
            values.append(step(values))
        return [values[slot] for slot in results]

    return run


@functools.lru_cache(maxsize=256)
def _prepared(e: Expr, names: tuple[str, ...]) -> Callable[[Sequence[Any]], list[Any]]:
    return evaluator([e], names)


def evaluate(e: Expr, state: Mapping[str, Any]) -> Any:
    return _prepared(e, tuple(state))(list(state.values()))[0]
