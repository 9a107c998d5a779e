"""Expressions in floating point, on many states at once. Good enough to search with, and never to judge."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from synth.algebra import expr as ex
from synth.algebra import integration
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported

_LARGEST_EXPONENT = 600


def _special(function: str, x: Any) -> Any:
    from scipy import special

    return special.ndtr(x) if function == "normal_cdf" else special.digamma(np.maximum(x, 0) + 1) + np.euler_gamma


def _ln(x: Any) -> Any:
    return np.log(np.where(x > 0, x, 1))


def apply(node: Expr, args: list[Any]) -> Any:
    x: Any = args[0] if args else None
    match node.op:
        case "num":
            return np.float64(max(-1e300, min(node.data, 1e300)))  # type: ignore[call-overload]
        case "bool":
            return np.bool_(node.data)
        case "sum":
            return sum(
                (apply(ex.num(w), []) * arg for w, arg in zip(node.data[0], args)), apply(ex.num(node.data[1]), [])
            )
        case "mul":
            return x * args[1]
        case "inv":
            return np.where(x == 0, 0, 1 / x)
        case "pow" | "root":
            return np.where((x == 0) & (args[1] < 0) if node.op == "pow" else x <= 0, 0, np.power(x, args[1]))
        case "exp":
            return np.exp(np.minimum(args[0], _LARGEST_EXPONENT))
        case "ln" | "log":
            return _ln(x) / (_ln(args[1]) if args[1:] else 1)
        case "normal_pdf":
            return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)  # type: ignore[operator]
        case "normal_cdf" | "harmonic":
            return _special(node.op, x)
        case "floor":
            return np.floor(args[0])
        case "ite":
            return np.where(*args)
        case "le" | "lt" | "eq":
            return {"le": np.less_equal, "lt": np.less, "eq": np.equal}[node.op](args[0], 0)
        case "not":
            return np.logical_not(args[0])
        case "and" | "or":
            return functools.reduce(np.logical_and if node.op == "and" else np.logical_or, args)
    raise Unsupported("an integral has no closed form")


def values(roots: Sequence[Expr], state: Mapping[str, Any]) -> list[Any]:
    """The state's values may be arrays that broadcast. An expectation without a value is NaN, and other unknowns 0."""
    known: dict[Expr, Any] = {}
    with np.errstate(all="ignore"):
        for node in ex.walk(roots):
            if node.op == "var":
                missing = np.nan if node.data.startswith(integration.NO_MEAN) else 0
                known[node] = np.asarray(state.get(node.data, missing), float)
            else:
                known[node] = apply(node, [known[arg] for arg in node.args])
    return [known[root] for root in roots]


def value(e: Expr, state: Mapping[str, Any]) -> Any:
    return values([e], state)[0]


def columns(states: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    names = {name for state in states for name in state}
    return {name: np.array([float(state.get(name, 0)) for state in states]) for name in names}
