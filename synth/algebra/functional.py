"""The functional equations of logarithms and harmonic numbers, after which equal expressions tend to look alike."""

from __future__ import annotations

import math
from collections.abc import Sequence

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.rationals import Q

_LONGEST_SHIFT = 16


def _logarithm(e: Expr, needs: list[Expr]) -> Expr:
    """`ln(e)` as a sum over the factors of `e`, each of which must be positive."""
    if e.op == "mul":
        return _logarithm(e.args[0], needs) + _logarithm(e.args[1], needs)
    if e.op == "inv":
        return -_logarithm(e.args[0], needs)
    if e.op in ("pow", "root") and e.names:
        return e.args[1] * _logarithm(e.args[0], needs)
    if e.op == "sum" and e.names:
        numbers = [*e.data[0], e.data[1]]
        content = Q(math.gcd(*(int(w.numerator) for w in numbers)), math.lcm(*(int(w.denominator) for w in numbers)))
        if content != 1:
            return ex.ln(ex.num(content)) + _logarithm(e / content, needs)
    needs.append(ex.lt(0, e))
    return ex.ln(e)


def reduced(roots: Sequence[Expr]) -> tuple[list[Expr], Expr]:
    """Expressions that are equal to the given ones where the condition holds.

    Logarithms are split into those of factors. Harmonic numbers whose arguments differ by a constant all become the
    first of them, plus some reciprocals.
    """
    needs: list[Expr] = []
    least: dict[Expr, Q] = {}
    for node in (node for node in ex.walk(roots) if node.op == "harmonic" and node.names):
        shift = ex.summands(node.args[0])[1]
        least[node.args[0] - shift] = min(shift, least.get(node.args[0] - shift, shift))
    done: dict[Expr, Expr] = {}
    for node in ex.walk(roots):
        done[node] = found = ex.rebuild(node, [done[arg] for arg in node.args])
        if found.op in ("ln", "log"):
            done[node] = _logarithm(found.args[0], needs)
            done[node] /= _logarithm(found.args[1], needs) if found.op == "log" else 1
        elif found is node and node.op == "harmonic" and node.names:
            shift = ex.summands(node.args[0])[1]
            if 0 < (count := int(shift - least[node.args[0] - shift])) <= _LONGEST_SHIFT:
                needs.append(ex.le(0, first := node.args[0] - count))
                done[node] = ex.harmonic(first) + ex.total(ex.inv(first + k + 1) for k in range(count))
    return [done[root] for root in roots], ex.conj(needs)
