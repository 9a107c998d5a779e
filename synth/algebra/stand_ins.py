"""Expectations without a closed form: a stand-in that has one, and the rest at an unknown point of the support.

Somewhere on the support the rest is at least its own expectation, and somewhere it is at most that. So an inequality
that holds for every such point holds for the expectation, whatever the stand-in.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from synth.algebra import expr as ex
from synth.algebra import integration, primitives
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw

_LEAST_LISTED, _MOST_LISTED = 2, 12


def branch_at_means(e: Expr, wild: Sequence[Draw], likely: Sequence[Expr]) -> Expr:
    """The branch where the `likely` conditions hold and the draws have their means, with a logarithm's tangent."""
    means: dict[str, Expr] = {}
    for draw in wild:
        means[draw.term.data] = ex.substitute(integration.average(draw.term, draw), means)
    known = {part.args[0] if part.op == "not" else part: ex.truth(part.op != "not") for part in likely}
    done: dict[Expr, Expr] = {}
    for node in ex.walk((e,), lambda node: not node.names.isdisjoint(means)):
        done[node] = found = ex.rebuild(node, [done.get(arg, arg) for arg in node.args])
        if node.sort == "bool":
            done[node] = _at_means(known.get(node, found), means)
        elif found.op in ("ln", "log"):
            centre, scale = _at_means(found.args[0], means), ex.ln(found.args[1]) if found.op == "log" else ex.ONE
            done[node] = (ex.ln(centre) + found.args[0] / centre - 1) / scale
    return done.get(e, e)


def _at_means(e: Expr, means: dict[str, Expr]) -> Expr:
    """An exponent must stay an integer."""
    rounded = any(node.op == "pow" for node in ex.walk((e,)))
    return ex.substitute(e, {name: ex.floor(mean) if rounded else mean for name, mean in means.items()})


def _centred_square(draw: Draw) -> Expr:
    """Its expectation is 0, at every value of the earlier draws."""
    deviation = draw.term - integration.average(draw.term, draw)
    return deviation * deviation - integration.average(deviation * deviation, draw)


def _listed(e: Expr, draw: Draw) -> int:
    """How many of a counting draw's first values to take one by one: enough to pass the constants that it meets."""
    cuts = [int(abs(ex.summands(atom.args[0])[1])) for atom in ex.atoms(e) if atom.names == {draw.term.data}]
    return min(_MOST_LISTED, max([_LEAST_LISTED, *(cut + 1 for cut in cuts)]))


def some_value(e: Expr, stand_in: Expr, draws: Sequence[Draw], damping: Any, mark: str, listing: bool = False) -> Expr:
    """A formula with new variables that can lie on either side of the expectation.

    `damping` times a square keeps the rest from growing far out. With `listing`, the first values of a single counting
    draw count with their own probabilities, and the unknown point lies beyond them.
    """
    rest, found = e - stand_in, integration.expectation(stand_in, draws)
    if rest is not ex.ZERO and damping:
        rest -= ex.total(_centred_square(draw) for draw in draws if draw.law != "uniform") * damping
    counting = listing and len(draws) == 1 and draws[0].term.sort == "int"
    masses = [primitives.mass(draws[0], k) for k in range(_listed(rest, draws[0]))] if counting else []
    found += ex.total(mass * ex.substitute(rest, {draws[0].term.data: ex.num(k)}) for k, mass in enumerate(masses))
    point: dict[str, Expr] = {}
    for draw in draws:
        name = f"{draw.term.data}{integration.UNKNOWN}{mark}"
        free = replace(draw.given(point), term=ex.var(name, draw.term.sort))
        if masses:  # the fallback need not lie in the support: it only adds a case
            beyond = free.support & ex.le(len(masses), free.term)
            point[draw.term.data] = ex.ite(beyond, free.term, ex.maximum(free.usual, len(masses)))
        else:
            point[draw.term.data] = ex.ite(free.support, free.term, free.usual)
    return found + (1 - ex.total(masses)) * ex.substitute(rest, point)
