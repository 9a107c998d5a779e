"""Expressions as pGCL text, which the pGCL reader turns back into an equal expression."""

from __future__ import annotations

from collections.abc import Mapping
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


def _summand(weight: Q, term: Expr) -> tuple[bool, str]:
    """Whether it is subtracted, and its text."""
    text = show(term, _PRODUCT)
    if term.op == "floor" and all(w < 0 for w, _ in ex.summands(term.args[0])[0]):
        weight, text = -weight, f"ceil({show(-term.args[0])})"
    top, bottom = Q(abs(weight).numerator), weight.denominator
    if "/" not in show_number(weight):
        top, bottom = abs(weight), 1
    if top != 1:
        text = show_number(top) + (text[1:] if text.startswith("1/") else "*" + text)
    return weight < 0, text + (f"/{bottom}" if bottom != 1 else "")


def _factors(e: Expr) -> int:
    return sum(map(_factors, e.args)) if e.op == "mul" else 1


def _sum(e: Expr) -> tuple[str, int]:
    terms, constant = ex.summands(e)
    parts = [_summand(weight, term) for weight, term in sorted(terms, key=lambda pair: -_factors(pair[1]))]
    if constant:
        parts.append((constant < 0, show_number(abs(constant))))
    parts.sort(key=lambda part: part[0])
    text = ("-" if parts[0][0] else "") + parts[0][1]
    text += "".join((" - " if negative else " + ") + part for negative, part in parts[1:])
    return text, _SUM if len(parts) > 1 or parts[0][0] else _PRODUCT


def _degree(e: Expr) -> tuple[Expr, int] | None:
    """The base and the exponent, if a product is a power."""
    count, base = 1, min(e.args, key=lambda arg: arg.op == "mul")
    while e.op == "mul" and base in e.args:
        count, e = count + 1, e.args[e.args[0] is base]
    return (base, count) if e is base else None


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
        case "mul" if (degree := _degree(e)) and degree[1] <= limits.POLYNOMIAL_DEGREE:
            return f"{show(degree[0], _ATOM)}^{degree[1]}", _POWER
        case "mul":
            a, b = sorted(args, key=lambda arg: arg.op == "inv")
            if b.op == "inv":
                return f"{show(a, _PRODUCT)}/{show(b.args[0], _POWER)}", _PRODUCT
            return f"{show(a, _PRODUCT)}*{show(b, _PRODUCT)}", _PRODUCT
        case "inv":
            return f"1/{show(args[0], _POWER)}", _PRODUCT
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
