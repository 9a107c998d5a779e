"""Expressions as pGCL text, which the pGCL reader turns back into an equal expression."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import limits, rationals
from synth.base.rationals import Q

_OR, _AND, _NOT, _SUM, _PRODUCT, _POWER, _ATOM = range(7)
_SIGNS = {"le": ("<=", ">"), "lt": ("<", ">="), "eq": ("=", "!=")}


def show(e: Expr, context: int = _OR) -> str:
    text, strength = _render(e)
    return f"({text})" if strength < context else text


def show_number(value: Q) -> str:
    """A decimal where that is exact and no longer than the ratio."""
    ratio, decimal = str(value), rationals.decimal(abs(value), up=False)
    if value.denominator > 16 and len(decimal) <= len(ratio) and rationals.rounded(value, 17, False) == value:
        return "-" + decimal if value < 0 else decimal
    return ratio


def show_state(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={rationals.ratio(value)}" for name, value in values.items()) or "any state"


def _comparison(atom: Expr, negated: bool) -> str:
    terms, constant = ex.summands(atom.args[0])
    left = ex.linear((weight, term) for weight, term in terms if weight > 0)
    right = ex.linear((-weight, term) for weight, term in terms if weight < 0)
    sign = _SIGNS[atom.op][negated]
    if atom.op == "le" and atom.args[0].sort == "int":
        # Of `x <= 9` and `x < 10`, or `x <= y - 1` and `x < y`, take the one that reads better.
        plain, strict = abs(constant), abs(constant - 1)
        if (strict == 0 and right is not ex.ZERO) or (plain % 10 == 9 and strict % 10 == 0):
            sign, constant = _SIGNS["lt"][negated], constant - 1
    return f"{show(left, _SUM)} {sign} {show(right - constant, _SUM)}"


def _powers(factors: Iterable[Expr]) -> list[str]:
    found = []
    for factor, count in Counter(factors).items():
        for left in range(count, 0, -limits.POLYNOMIAL_DEGREE):
            degree = min(left, limits.POLYNOMIAL_DEGREE)
            found.append(show(factor, _PRODUCT) if degree == 1 else f"{show(factor, _ATOM)}^{degree}")
    return found


def _product(size: Q, term: Expr) -> str:
    """Of a positive number and a term, with one fraction bar."""
    top, bottom = (Q(size.numerator), Q(size.denominator)) if "/" in show_number(size) else (size, Q(1))
    divisors = [factor for e in ex.factors(term) if e.op == "inv" for factor in ex.factors(e.args[0])]
    if len(divisors) == 1 and divisors[0].op == "sum":
        divisors, bottom = [divisors[0] * bottom], Q(1)
    above = [show_number(top)] * (top != 1) + _powers(e for e in ex.factors(term) if e.op != "inv")
    below = [str(bottom)] * (bottom != 1) + _powers(divisors)
    if len(below) == 1 and len(divisors) == 1:
        below = [show(divisors[0], _POWER)]
    return "*".join(above or ["1"]) + (f"/({'*'.join(below)})" if below[1:] else f"/{below[0]}" if below else "")


def _sum(e: Expr) -> tuple[str, int]:
    """By falling degree; or by rising degree if only that begins with a plus."""
    terms, constant = ex.summands(e)
    parts = [(0, constant < 0, show_number(abs(constant)))] * (constant != 0)
    for weight, term in terms:
        degree = sum(-1 if factor.op == "inv" else 2 for factor in ex.factors(term))
        if term.op == "floor" and all(w < 0 for w, _ in ex.summands(term.args[0])[0]):
            weight, term = -weight, ex.var(f"ceil({show(-term.args[0])})", "int")
        parts.append((degree, weight < 0, _product(abs(weight), term)))
    orders = [sorted(parts, key=lambda part: (sign * part[0], part[1])) for sign in (-1, 1, 0)]
    (_, negative, text), *rest = next((order for order in orders if not order[0][1]), orders[0])
    text = "-" * negative + text + "".join((" - " if minus else " + ") + part for _, minus, part in rest)
    return text, _SUM if rest or negative else _PRODUCT


def _render(e: Expr) -> tuple[str, int]:
    args = e.args
    match e.op:
        case "num":
            return (text := show_number(e.data)), _ATOM if text.replace(".", "").isdigit() else _SUM
        case "var":
            return e.data, _ATOM
        case "bool":
            return str(e.data).lower(), _ATOM
        case "sum":
            return _sum(e)
        case "mul" | "inv":
            return _product(Q(1), e), _PRODUCT
        case "log":
            return f"log({show(args[0])}, {show(args[1])})", _ATOM
        case "root" if args[1] is ex.num(Q(1, 2)):
            return f"sqrt({show(args[0])})", _ATOM
        case "pow" | "root":
            return f"{show(args[0], _ATOM)}^{show(args[1], _ATOM)}", _POWER
        case op if op in ("floor", "mean", *ex.FUNCTIONS):
            return f"{op}({show(args[0])})", _ATOM
        case "ite":
            if e is ex.absolute(args[2]) or e is ex.absolute(args[1]):
                return f"abs({show(args[2])})", _ATOM
            for name, extreme in (("max", ex.maximum), ("min", ex.minimum)):
                if not e.inexact and e in (extreme(args[1], args[2]), extreme(args[2], args[1])):
                    a, b = sorted(args[1:], key=lambda arg: arg.op == "num")
                    return f"{name}({show(a)}, {show(b)})", _ATOM
            if ex.ZERO in args[1:]:
                condition, value = (args[0], args[1]) if args[2] is ex.ZERO else (~args[0], args[2])
                if value.op == "inv":
                    return f"[{show(condition)}]/{show(value.args[0], _POWER)}", _PRODUCT
                return f"[{show(condition)}]" + ("" if value is ex.ONE else "*" + show(value, _POWER)), _PRODUCT
            return f"ite({', '.join([show(arg) for arg in args])})", _ATOM
        case "not" if args[0].op in ex.COMPARISONS:
            return _comparison(args[0], negated=True), _NOT
        case "not":
            return "not " + show(args[0], _ATOM), _NOT
        case "and":
            return " & ".join([show(arg, _AND) for arg in args]), _AND
        case "or":
            return " | ".join([show(arg, _OR) for arg in args]), _OR
    return _comparison(e, negated=False), _NOT
