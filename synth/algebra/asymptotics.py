"""What an expression becomes when one integer variable is large enough.

Each subterm is written as a quotient of sums `c * r^M * M^k * ln(M)^j`, whose coefficients `c` do not read `M`.
The eventual sign of such a sum is that of its first non-zero coefficient, in order of growth.
"""

from __future__ import annotations

from collections.abc import Iterable

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.base.rationals import Q

Growth = tuple[Q, int, int]
"""`r`, `k` and `j`. A later tuple in lexicographic order grows faster."""
Series = dict[Growth, Expr]
Quotient = tuple[Series, Series]
"""The divisor is eventually non-zero in every state."""

_CONSTANT = (Q(1), 0, 0)
_UNIT: Series = {_CONSTANT: ex.ONE}
_MOST_TERMS = 500


def _collect(terms: Iterable[tuple[Growth, Expr]]) -> Series:
    series: Series = {}
    for growth, factor in terms:
        series[growth] = series.get(growth, ex.ZERO) + factor
    if len(series) > _MOST_TERMS:
        raise Unsupported("the limit has too many terms")
    return {growth: factor for growth, factor in series.items() if factor is not ex.ZERO}


def _times(a: Series, b: Series) -> Series:
    return _collect(((r * s, k + m, j + n), x * y) for (r, k, j), x in a.items() for (s, m, n), y in b.items())


def _plus(a: Quotient, b: Quotient) -> Quotient:
    if a[1] == b[1]:
        return _collect([*a[0].items(), *b[0].items()]), a[1]
    return _collect([*_times(a[0], b[1]).items(), *_times(b[0], a[1]).items()]), _times(a[1], b[1])


def _choose(condition: Expr, a: Quotient, b: Quotient) -> Quotient:
    top, bottom = (
        _collect((growth, ex.ite(condition, x.get(growth, 0), y.get(growth, 0))) for growth in {**x, **y})
        for x, y in zip(a, b)
    )
    return top, bottom


def _vanishes(series: Series) -> Expr:
    return ex.conj(ex.eq(factor, 0) for factor in series.values())


def _negative(series: Series) -> Expr:
    result = ex.FALSE
    for growth in sorted(series):
        result = ex.lt(series[growth], 0) | (ex.eq(series[growth], 0) & result)
    return result


class _Expansion:
    def __init__(self, name: str) -> None:
        self.name = name
        self.known: dict[Expr, Quotient] = {}
        self.bases: dict[Expr, None] = {}

    def base(self, base: Expr) -> Q:
        """One base that is no rational number is allowed. It must lie in (0, 1), where it ranks as 1/2 does."""
        self.bases[base] = None
        if base.op == "num" and base.data > 0 and all(other.op == "num" for other in self.bases):
            return base.data
        if len(self.bases) == 1 and base.op != "num" and self.name not in base.names:
            return Q(1, 2)
        raise Unsupported(f"the limit in {self.name} needs positive constant bases, or one base between 0 and 1")

    def quotient(self, e: Expr) -> Quotient:
        if self.name not in e.names:
            return _collect([(_CONSTANT, e)]), _UNIT
        if e not in self.known:
            self.known[e] = self._expand(e)
        return self.known[e]

    def _expand(self, e: Expr) -> Quotient:
        match e.op:
            case "var":
                return {(Q(1), 1, 0): ex.ONE}, _UNIT
            case "ln" if e.args[0].op == "var":
                return {(Q(1), 0, 1): ex.ONE}, _UNIT
            case "sum":
                result = self.quotient(ex.num(e.data[1]))
                for weight, (top, bottom) in zip(e.data[0], [self.quotient(arg) for arg in e.args]):
                    result = _plus(result, (_times(top, {_CONSTANT: ex.num(weight)}), bottom))
                return result
            case "mul":
                a, b = self.quotient(e.args[0]), self.quotient(e.args[1])
                return _times(a[0], b[0]), _times(a[1], b[1])
            case "inv":
                top, bottom = self.quotient(e.args[0])
                return _choose(_vanishes(top), ({}, _UNIT), (bottom, top))
            case "ite":
                return _choose(e.args[0], self.quotient(e.args[1]), self.quotient(e.args[2]))
            case "pow":
                base, exponent = e.args
                rest = ex.substitute(exponent, {self.name: ex.ZERO})
                terms, offset = ex.summands(exponent - rest)
                if not offset and len(terms) == 1 and terms[0][1].op == "var":
                    return {(rationals.power(self.base(base), terms[0][0]), 0, 0): ex.power(base, rest)}, _UNIT
            case "exp":
                rest = ex.substitute(e.args[0], {self.name: ex.ZERO})
                terms, offset = ex.summands(e.args[0] - rest)
                if not offset and len(terms) == 1 and terms[0][1].op == "var" and terms[0][0] < 0:
                    return {(self.base(ex.exp(ex.num(terms[0][0]))), 0, 0): ex.exp(rest)}, _UNIT
        raise Unsupported(f"no limit is known for this use of {self.name}")

    def settle(self, node: Expr) -> Expr:
        if node.sort != "bool" or self.name not in node.names:
            return node
        if node.op not in ex.COMPARISONS:  # a comparison that was rebuilt may have come back negated, or as cases
            return ex.rebuild(node, [self.settle(arg) for arg in node.args])
        top, bottom = self.quotient(node.args[0])
        if node.op == "eq":
            return _vanishes(top)
        negative = ~_vanishes(top) & ex.ite(_negative(bottom), ~_negative(top), _negative(top))
        return negative if node.op == "lt" else negative | _vanishes(top)


def eventually(condition: Expr, name: str) -> Expr:
    """A condition on the other variables under which `condition` holds for all large values of `name`."""
    expansion = _Expansion(name)
    settled = ex.rewrite(condition, (name,), expansion.settle)
    return ex.conj([*(ex.lt(0, base) & ex.lt(base, 1) for base in expansion.bases if base.op != "num"), settled])


def split_infinite(e: Expr, name: str) -> tuple[Expr, Expr, Expr]:
    """Read `name` as infinity. Return where `e` is infinite, its value elsewhere, and where infinity is subtracted."""
    expansion = _Expansion(name)
    e = ex.rewrite(e, (name,), expansion.settle)
    if name not in e.names and all(base.op == "num" for base in expansion.bases):
        return ex.FALSE, e, ex.FALSE
    top, bottom = expansion.quotient(e)
    growing = [factor for growth, factor in top.items() if growth != _CONSTANT]
    if bottom != _UNIT or expansion.bases:
        raise Unsupported("infinity may only be added, scaled and compared")
    rising, falling = (ex.disj(ex.lt(0, factor * sign) for factor in growing) for sign in (1, -1))
    return rising, top.get(_CONSTANT, ex.ZERO), falling
