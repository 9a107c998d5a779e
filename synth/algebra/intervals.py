"""Interval bounds that a condition implies, and the states of a condition that has finitely many."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.evaluation import plain
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base import limits
from synth.base.errors import Unsupported

Interval = tuple[Any, Any]
"""Closed; an end is a rational, or None where there is no bound."""
Box = dict[str, Interval]
_ANY: Interval = (None, None)
_ROUNDS = 4


def declared(variables: Sequence[Variable]) -> Box:
    return {variable.name: (variable.low, variable.high) for variable in variables}


def _scale(interval: Interval, factor: Any) -> Interval:
    low, high = (None if end is None else end * factor for end in interval)
    return (low, high) if factor > 0 else (high, low)


def _add(intervals: Sequence[Interval], constant: Any) -> Interval:
    low, high = ([interval[side] for interval in intervals] for side in (0, 1))
    return (None if None in low else sum(low, constant)), (None if None in high else sum(high, constant))


def hull(intervals: Sequence[Interval]) -> Interval:
    low, high = zip(*intervals)
    return (None if None in low else min(low)), (None if None in high else max(high))


def _times(a: Interval, b: Interval) -> Interval:
    if None not in (*a, *b):
        return hull([(x * y, x * y) for x in a for y in b])
    return (a[0] * b[0], None) if a[0] is not None and b[0] is not None and min(a[0], b[0]) >= 0 else _ANY


def extent(e: Expr, box: Mapping[str, Interval]) -> Interval:
    """An interval that holds the values of `e` on a box."""
    known: dict[Expr, Interval] = {}
    for node in ex.walk((e,), lambda node: node.sort != "bool"):
        args = [known.get(arg, _ANY) for arg in node.args]
        match node.op:
            case "num":
                known[node] = (node.data, node.data)
            case "var":
                known[node] = box.get(node.data, _ANY)
            case "sum":
                known[node] = _add([_scale(arg, weight) for arg, weight in zip(args, node.data[0])], node.data[1])
            case "mul":
                known[node] = _times(*args)
            case "ite" if node.args[1].op == "num" and node is ex.maximum(node.args[2], node.args[1]):
                known[node] = (node.args[1].data, hull(args[1:])[1])
            case "ite":
                known[node] = hull(args[1:])
            case "normal_cdf" | "normal_pdf":
                known[node] = (0, 1)
            case "exp" | "harmonic":
                known[node] = (0, None)
            case "floor":
                low, high = (None if end is None else math.floor(end) for end in args[0])
                known[node] = (low, high)
    return known.get(e, _ANY)


def _at_most_zero(e: Expr, box: Box) -> Box | None:
    terms, constant = ex.summands(e)
    parts = [_scale(extent(term, box), weight) for weight, term in terms]
    unbounded = sum(part[0] is None for part in parts)
    least = sum((part[0] for part in parts if part[0] is not None), constant)
    if not unbounded and least > 0:
        return None
    for (weight, term), part in zip(terms, parts):
        if unbounded > (part[0] is None):
            continue
        limit = ((part[0] or 0) - least) / weight
        if term.op == "var":
            low, high = box.get(term.data, _ANY)
            if term.sort == "int":
                limit = math.floor(limit) if weight > 0 else math.ceil(limit)
            if weight > 0:
                high = limit if high is None else min(high, limit)
            else:
                low = limit if low is None else max(low, limit)
            if None not in (low, high) and low > high:
                return None
            box = {**box, term.data: (low, high)}
        elif term.op == "ite" and len(terms) == 1:
            arms = [ex.le(arm * weight + constant, 0) for arm in term.args[1:]]
            if all(arm.op != "ite" for arm in term.args[1:]):
                return _narrow(ex.ite(term.args[0], *arms), box)
    return box


def _narrow(condition: Expr, box: Box) -> Box | None:
    for part in ex.conjuncts(condition):
        negated = part.op == "not"
        atom = part.args[0] if negated else part
        narrowed: Box | None = box
        if part is ex.FALSE:
            return None
        if atom.op in ("or", "and"):
            options = [found for arg in atom.args if (found := _narrow(~arg if negated else arg, box)) is not None]
            names = dict.fromkeys(name for option in options for name in option)
            narrowed = {n: hull([option.get(n, _ANY) for option in options]) for n in names} if options else None
        elif atom.op in ("le", "lt"):
            gap = 1 if atom.op == "le" and atom.args[0].sort == "int" else 0
            narrowed = _at_most_zero(gap - atom.args[0] if negated else atom.args[0], box)
        elif atom.op == "eq" and not negated:
            narrowed = _at_most_zero(atom.args[0], box)
            narrowed = None if narrowed is None else _at_most_zero(-atom.args[0], narrowed)
        if narrowed is None:
            return None
        box = narrowed
    return box


def implied(condition: Expr, box: Box) -> Box | None:
    """A box around the states of `box` that satisfy the condition, or None if there can be none."""
    for _ in range(_ROUNDS):
        narrowed = _narrow(condition, box)
        if narrowed is None or narrowed == box:
            return narrowed
        box = narrowed
    return box


def _options(variable: Variable, interval: Interval) -> Sequence[Any] | None:
    low, high = interval
    if low is None or high is None:
        return None
    if low == high:
        return [plain(low)]
    return range(int(low), int(high) + 1) if variable.sort == "int" and high - low < limits.INITIAL_STATES else None


def _solutions(condition: Expr, box: Box, variables: Sequence[Variable]) -> Iterator[tuple[Any, ...] | None]:
    """Yields None at each dead end, so that the caller can bound the work."""
    narrowed = implied(condition, box)
    if narrowed is None:
        yield None
        return
    options = {v.name: found for v in variables if (found := _options(v, narrowed[v.name])) is not None}
    # Bounds on single integers are all in the box by now, and need no more search.
    condition = ex.conj(part for part in ex.conjuncts(condition) if not _is_range(part))
    open_names = sorted(condition.names & options.keys(), key=lambda name: (len(options[name]), name))
    if open_names:
        name = open_names[0]
        chosen = [n for n in open_names if len(options[n]) == 1 and n != name]
        for value in options[name]:
            fixed = {name: value, **{n: options[n][0] for n in chosen}}
            rest = ex.substitute(condition, {n: ex.num(v) for n, v in fixed.items()})
            yield from _solutions(rest, {**narrowed, **{n: (v, v) for n, v in fixed.items()}}, variables)
    elif condition.names or len(options) < len(variables):
        names = ", ".join(v.name for v in variables if v.name not in options)
        raise Unsupported(f"too many initial values of {names}")
    elif math.prod(map(len, options.values())) > limits.INITIAL_STATES:
        raise Unsupported(f"more than {limits.INITIAL_STATES} initial states")
    else:
        yield from itertools.product(*options.values())


def _is_range(part: Expr) -> bool:
    atom = part.args[0] if part.op == "not" else part
    return atom.op == "le" and len(atom.names) == 1 and atom.args[0].sort == "int" and ex.is_affine(atom.args[0])


def finite_states(condition: Expr, variables: Sequence[Variable]) -> list[tuple[Any, ...]]:
    """Every state of `variables` that satisfies a condition on them."""
    found = list(itertools.islice(_solutions(condition, declared(variables), variables), limits.INITIAL_STATES + 1))
    if len(found) > limits.INITIAL_STATES:
        raise Unsupported(f"more than {limits.INITIAL_STATES} initial states")
    return [state for state in found if state is not None]
