"""A program that hands back more than a given one does, and whose summaries may so bound that one from above."""

from __future__ import annotations

from dataclasses import replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.model.recursion import Recursion
from synth.model.system import Outcome, always


def _linear(node: Expr) -> Expr:
    """For two numbers that are not negative, the maximum is at most the sum, and the minimum at most the mean."""
    if node.op != "ite" or not all(arm.names for arm in node.args[1:]):
        return node
    a, b = node.args[1:]
    if node in (ex.maximum(a, b), ex.maximum(b, a)):
        return a + b
    return (a + b) / 2 if node in (ex.minimum(a, b), ex.minimum(b, a)) else node


def without_extremes(recursion: Recursion) -> Recursion | None:
    """With no maximum or minimum of the results of calls. None if it has none."""
    results = {name for call in recursion.calls.values() for name in call.stores}

    def relaxed(outcome: Outcome) -> Outcome:
        return replace(outcome, updates={name: ex.rewrite(e, results, _linear) for name, e in outcome.updates.items()})

    locations = list(recursion.system.locations)
    for index in recursion.resumed:
        if (outcomes := list(map(relaxed, locations[index].outcomes()))) != list(locations[index].outcomes()):
            locations[index] = replace(locations[index], actions=(always(outcomes),))
    if tuple(locations) == recursion.system.locations:
        return None
    return replace(recursion, system=replace(recursion.system, locations=tuple(locations)))
