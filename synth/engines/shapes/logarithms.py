"""`ln(x)`: for a loop that multiplies or divides `x`, and for a walk in the plane without a drift."""

from __future__ import annotations

import math
from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.rationals import Q
from synth.engines.analysis import coordinates
from synth.engines.shapes.loops import Loop


def _scale(value: Expr, variable: Expr, draws: dict[str, Expr]) -> Q | None:
    """The factor other than 1 by which an update changes a variable far out. For a sample it is taken as 2."""
    if any(variable.data in reach.names for name, reach in draws.items() if name in value.names):
        return Q(2)
    for node in ex.walk((coordinates.unclamped(value),), lambda node: node.sort != "bool"):
        weights = [w for w, term in ex.summands(node)[0] if term is variable] if node.op == "sum" else []
        if weights and 0 < weights[0] != 1:
            return max(weights[0], 1 / weights[0])
        if node.op == "mul" and variable in node.args:
            return Q(2)
    return None


def _scaled(loop: Loop) -> Iterator[Expr]:
    variables = {v.name: v.term for v in loop.system.variables}
    for outcome in loop.steps:
        draws = {draw.term.data: ex.total(draw.parameters) for draw in outcome.draws}
        for name, value in outcome.updates.items():
            x = variables[name]
            if name not in loop.names or (base := _scale(value, x, draws)) is None or not loop.always(ex.lt(0, x)):
                continue
            forms = ((w, atom.args[0]) for atom in loop.guards for w, t in ex.summands(atom.args[0])[0] if t is x)
            for limit in (coordinates.linear_part(x - form / weight) for weight, form in forms):
                usable = limit.names and loop.always(ex.lt(0, limit))
                ratio = (limit / x if loop.always(ex.le(x, limit)) else x / limit) if usable else x
                yield ex.log(ratio, ex.num(base))


def _planar(loop: Loop) -> Iterator[Expr]:
    """The quadratic form in which the steps spread evenly, less a share of its least value."""
    walking = [v.term for v in loop.system.variables if v.name in loop.moving and v.sort == "int" and v.low is None]
    going_on = [o for o in loop.steps if o.target >= 0 and o.weight.op == "num"]
    jumps = [(o.weight.data, [o.updates.get(x.data, x) - x for x in walking]) for o in going_on]
    if len(walking) != 2 or any(move.op != "num" for _, jump in jumps for move in jump):
        return
    a, b, c = (sum(p * jump[i].data * jump[j].data for p, jump in jumps) for i, j in ((1, 1), (0, 1), (0, 0)))
    if a * c > b * b and not any(sum(p * jump[i].data for p, jump in jumps) for i in (0, 1)):
        x, y = walking
        form = (x * x * a - x * y * (2 * b) + y * y * c) * math.lcm(*(int(Q(w).denominator) for w in (a, 2 * b, c)))
        least = min(ex.substitute(form, {x.data: u, y.data: v}).data for _, (u, v) in jumps if u.data or v.data)
        yield from (ex.ln(form / least - share) for share in (Q(1, 2), Q(9, 10)))


def terms(loop: Loop) -> Iterator[Expr]:
    yield from _scaled(loop)
    yield from _planar(loop)
