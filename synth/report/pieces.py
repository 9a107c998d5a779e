"""Piecewise expressions as lists of cases with short conditions."""

from __future__ import annotations

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.rationals import Q


def pieces(e: Expr) -> list[tuple[Expr, Expr]]:
    """The cases of a piecewise expression: conditions that exclude each other, each with its value."""
    found, stack = [], [(ex.TRUE, e)]
    while stack:
        condition, node = stack.pop()
        if node.op == "ite":
            stack += [(condition & ~node.args[0], node.args[2]), (condition & node.args[0], node.args[1])]
        else:
            found.append((tighten(condition), node))
    return found


def tighten(condition: Expr) -> Expr:
    """A conjunction without the bounds that others in it imply."""
    ends: dict[Expr, dict[bool, Q]] = {}
    rest = []
    for part in ex.conjuncts(condition):
        atom = part.args[0] if part.op == "not" else part
        if atom.op != "le" or atom.args[0].sort != "int":
            rest.append(part)
            continue
        offset, upper = ex.summands(atom.args[0])[1], part is atom
        known = ends.setdefault(atom.args[0] - offset, {})
        value = -offset if upper else 1 - offset
        known[upper] = (min if upper else max)(value, known.get(upper, value))
    bounds = []
    for form, known in ends.items():
        if known.get(True) == known.get(False):
            bounds.append(ex.eq(form, known[True]))
        else:
            bounds += [ex.le(form, known[up]) if up else ex.le(known[up], form) for up in sorted(known)]
    return ex.conj(bounds + rest)
