"""Irrational numbers and functions reach the solver as unknowns, with true facts about them.

docs/solver.md proves each fact, and tests/proof/test_functions.py evaluates each in ball arithmetic.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from synth.algebra import balls
from synth.algebra import expr as ex
from synth.algebra.evaluation import evaluate
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.proof.smt import powers

_DIGITS, _FARTHEST, _MOST_PAIRS, _HIGHEST_WEIGHT = 20, 40, 60, 8
_HAZARD, _PEAK = Q(4, 5), Q(2, 5)
"""Just above the normal law's hazard rate at 0, and its density there."""


class Call(NamedTuple):
    value: Expr
    argument: Expr


_ORIGINS = {"exp": Call(ex.ONE, ex.ZERO), "ln": Call(ex.ZERO, ex.ONE), "harmonic": Call(ex.ZERO, ex.ZERO)}
"""A known value of a function, which counts as one more call."""


def around(constant: Expr) -> tuple[Q, Q]:
    low, high = balls.enclosure(constant)
    return (
        (low, high) if low == high else (rationals.rounded(low, _DIGITS, False), rationals.rounded(high, _DIGITS, True))
    )


def alone(function: str, call: Call) -> Expr:
    value, x = call
    match function:
        case "exp":
            return ex.lt(0, value)
        case "ln":
            return ex.lt(0, x) | ex.eq(value, 0)
        case "harmonic":
            return ex.ite(ex.lt(0, x), ex.le(1, value), ex.eq(value, 0))
        case "normal_cdf":
            return ex.lt(0, value) & ex.lt(value, 1)
    return ex.lt(0, value) & ex.le(value, _PEAK)


def ordered(function: str, a: Call, b: Call) -> Expr:
    """What follows for the values if the argument of `a` is at most that of `b`."""
    (u, x), (v, y) = a, b
    if function == "normal_pdf":
        return ex.implies(ex.le(ex.absolute(x), ex.absolute(y)), ex.le(v, u))
    if function == "harmonic":
        steps = ex.le(y - x, (v - u) * y) & ex.le((v - u) * (x + 1), y - x)
        return ex.implies(ex.between(0, x, y), ex.le(u, v) & steps)
    defined = ex.lt(0, x) if function == "ln" else ex.TRUE
    return ex.implies(defined & ex.le(x, y), ex.le(u, v) & ex.implies(ex.lt(x, y), ex.lt(u, v)))


def tangent(function: str, a: Call, b: Call, point: Q) -> Expr:
    """That of `exp` where the difference of the arguments is `point`, or of `ln` where their quotient is."""
    (u, x), (v, y) = a, b
    if function == "exp":
        return ex.le(v * (x - y + 1 - point) * around(ex.exp(ex.num(point)))[0], u)
    below = ex.le((u - v + 1 - around(ex.ln(ex.num(point)))[1]) * y * point, x)
    return ex.implies(ex.lt(0, x) & ex.lt(0, y), below)


def at_point(function: str, call: Call, point: Q) -> Expr:
    """A monotone function lies on one side of its value at a point. This is not for `ln`, which is 0 left of 0."""
    low, high = around(ex.BUILDERS[function](ex.num(point)))
    value, x = call
    if function == "normal_pdf":
        x, point = -ex.absolute(x), -abs(point)
    return ex.implies(ex.le(x, point), ex.le(value, high)) & ex.implies(ex.le(point, x), ex.le(low, value))


def mills(tail: Expr, density: Expr, x: Expr) -> Expr:
    """The normal law's hazard rate at `x` lies between `x` and a little more."""
    return ex.le(tail * x, density) & ex.le(density, tail * (ex.maximum(x, 0) + _HAZARD))


class Abstraction:
    """`formulas` are a formula with unknowns for its irrational parts, and then facts about those."""

    def __init__(self, formula: Expr) -> None:
        self.facts: list[Expr] = []
        self.calls: dict[str, list[Call]] = defaultdict(list)
        self.done: dict[Expr, Expr] = {}
        found = self.of(formula)
        if self.calls["exp"]:
            for node in [node for node in self.done if node.op in ("pow", "root") and node.names]:
                if not node.args[0].names and ex.lt(0, node.args[0]) is ex.TRUE:
                    self.calls["exp"].append(Call(self.done[node], self.of(node.args[1] * ex.ln(node.args[0]))))
        self._link()
        for function, a, b in self._pairs():
            self.facts.append(ordered(function, a, b))
            self.facts += [tangent(function, a, b, Q(int(function == "ln")))] if function in ("exp", "ln") else []
            if function == "exp" and (gap := a.argument - b.argument).op == "num":
                self.facts.append(ex.eq(a.value, b.value * self.of(ex.exp(gap))))
        self.formulas = [found, *self.facts]

    def of(self, e: Expr) -> Expr:
        for node in ex.walk((e,), lambda node: node not in self.done):
            self.done[node] = self._replaced(node, [self.done[arg] for arg in node.args])
        return self.done[e]

    def _replaced(self, node: Expr, args: list[Expr]) -> Expr:
        if node.op == "mean":
            raise Unsupported("an integral has no closed form")
        if node.op == "log":  # also where one of the three is 0 for want of a value
            return self.of(ex.ln(node.args[0]) / ex.ln(node.args[1]))
        if node.op == "root" and args[1].sort == "int":  # the exponent has collapsed on the way
            return self.of(ex.power(*args))
        if node.op in ex.COMPARISONS:
            self._through_the_product(node.args[0])
        if node.op not in ex.IRRATIONAL and (node.names or node.op != "pow"):
            return ex.rebuild(node, args)
        unknown = ex.var(f"{node.op}@{node.serial}", "real")
        if not node.names:
            self.facts.append(ex.between(around(node)[0], unknown, around(node)[1]))
        if node.op == "root":
            self.facts += powers.root_facts(unknown, *args)
        elif node.op != "pow" and (node.names or node.op != "exp"):
            self.calls[node.op].append(Call(unknown, args[0]))
            self.facts.append(alone(node.op, self.calls[node.op][-1]))
        return unknown

    def _through_the_product(self, e: Expr) -> None:
        """A combination of logarithms with small whole weights is the logarithm of a product."""
        terms = [(weight, term) for weight, term in ex.summands(e)[0] if term.op == "ln"]
        if len(terms) < 2:
            return
        unit = Q(math.gcd(*(int(w.numerator) for w, _ in terms)), math.lcm(*(int(w.denominator) for w, _ in terms)))
        if all(abs(weight / unit) <= _HIGHEST_WEIGHT for weight, _ in terms):
            factors = [(ex.power(term.args[0], ex.num(abs(weight / unit))), weight > 0) for weight, term in terms]
            top, bottom = (functools.reduce(ex.mul, [f for f, up in factors if up == side], ex.ONE) for side in (1, 0))
            total, positive = self.of(ex.linear(terms)), ex.conj(ex.lt(0, self.of(t.args[0])) for _, t in terms)
            gap = self.of(top) - self.of(bottom)
            signs = [ex.ite(less(gap, 0), less(total, 0), ~less(total, 0)) for less in (ex.le, ex.lt)]
            self.facts.append(ex.implies(positive, ex.conj(signs)))

    def _link(self) -> None:
        """The facts that speak of two different functions."""
        for node in [node for node in self.done if node.op == "harmonic" and self.calls["ln"]]:
            n, value = self.done[node.args[0]], self.done[node]
            below, above = self.of(ex.ln(node.args[0] + 1)), self.of(ex.ln(node.args[0])) + 1
            self.facts.append(ex.implies(ex.le(1, n), ex.between(below, value, above)))
        for node in [node for node in self.done if node.op == "normal_cdf"]:
            x, value, density = self.done[node.args[0]], self.done[node], self.of(ex.normal_pdf(node.args[0]))
            self.facts += [mills(1 - value, density, x), mills(value, density, -x)]
        for (u, x), (v, y) in itertools.islice(itertools.product(self.calls["ln"], self.calls["exp"]), _MOST_PAIRS):
            self.facts.append(ex.implies(ex.lt(0, x), ex.ite(ex.le(u, y), ex.le(x, v), ex.lt(v, x))))

    def _pairs(self) -> Iterator[tuple[str, Call, Call]]:
        for function, calls in list(self.calls.items()):
            known = [*([_ORIGINS[function]] if function in _ORIGINS else []), *calls]
            pairs = ((a, b) for i, b in enumerate(known) for a in known[:i])
            for a, b in itertools.islice(pairs, _MOST_PAIRS):
                yield from ((function, a, b), (function, b, a))

    def facts_at(self, state: Mapping[str, Any], digits: int) -> list[Expr]:
        """Facts near the arguments of one state, which rule out a solver's wrong guess of the values there."""

        def near(e: Expr, up: bool, digits: int = digits) -> Q:
            return rationals.rounded(Q(evaluate(e, dict.fromkeys(e.names, 0) | dict(state))), digits, up)

        def moderate(x: Any) -> Q:
            return Q(max(-_FARTHEST, min(x, _FARTHEST)))

        found = []
        with contextlib.suppress(Unsupported):
            for function, call in ((function, call) for function, calls in self.calls.items() for call in calls):
                points = {near(call.argument, up, own) for up in (False, True) for own in (1, digits)}
                for point in sorted(points) if function != "ln" else ():
                    found.append(at_point(function, call, point if function == "harmonic" else moderate(point)))
            for function, a, b in self._pairs():
                if function == "exp":
                    found.append(tangent(function, a, b, moderate(near(a.argument - b.argument, False))))
                elif function == "ln" and (ratio := near(a.argument / b.argument, False)) > 0:
                    found.append(tangent(function, a, b, ratio))
        return found
