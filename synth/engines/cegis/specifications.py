"""What the LP must find: subinvariants, superinvariants, ranking functions and sum bounds."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

from synth.algebra import asymptotics
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.rationals import Q
from synth.engines.analysis.cells import UNKNOWN
from synth.engines.cegis import families
from synth.engines.cegis.loop import GAP, Requirement, Specification
from synth.engines.cegis.templates import Template
from synth.model import wp
from synth.model.system import ENTRY
from synth.proof.facts import Goal

DISCOUNT, SHIFT = Q(1, 10**18), Q(1, 10**18)
"""If `(1 + DISCOUNT) l <= P l + g`, then `max(l - SHIFT, 0)` is a strict subinvariant with their product as margin."""
UNLIMITED = Q(10**30)
_STRICT_GAP = Q(1, 10**30)
_GAP, _CEILING = ex.var(GAP, "real"), ex.var(f"{UNKNOWN}ceiling", "real")


def _per_piece(template: Template, *values: Callable[[int], Expr]) -> Iterator[Requirement]:
    cached = [functools.cache(value) for value in values]
    for position, piece in enumerate(template.pieces):
        yield from (Requirement(piece.premise, value(piece.place), position) for value in cached)


def _aiming_at(goal: Goal, best: bool, requirements: Callable[[Template], list[Requirement]]) -> Specification:
    """With `best`, the goal's bound is 0, and the gap is the bound itself, negated for a lower one."""
    if best:
        return Specification(requirements, -UNLIMITED if goal.side == "lower" else Q(0), None)
    scale = abs(goal.bound.value.data) if goal.bound.value.op == "num" and goal.bound.value.data else Q(1)
    margin = -_STRICT_GAP * scale * goal.bound.strict
    # A strict goal, such as a refutation, is passed by as much as the template allows.
    return Specification(requirements, -scale * goal.bound.strict, margin, max(scale, Q(1, 10**6)))


def _limit_requirements(template: Template, goal: Goal, start: Expr, limit: str) -> Iterator[Requirement]:
    """A guess of the limit, which the checker verifies: quotients and powers vanish, and the rest is affine in it."""

    def settle(node: Expr) -> Expr:
        return asymptotics.eventually(node, limit) if node.sort == "bool" else node

    value = ex.rewrite(template.loop.characteristic(ENTRY, template.symbolic()), (limit,), settle)
    value = ex.rewrite(
        value, (limit,), lambda node: ex.ZERO if node.op in ("inv", "pow") and limit in node.names else node
    )
    offset = ex.substitute(value, {limit: ex.ZERO})
    slope = ex.substitute(value, {limit: ex.ONE}) - offset
    yield Requirement(start, slope)
    yield Requirement(start & goal.bound.infinite, slope + _GAP - 1 / Q(16))
    yield Requirement(start & ~goal.bound.infinite, offset + _GAP - goal.bound.value)


def subinvariant(goal: Goal, best: bool, bounded: bool = False, strict: bool = False) -> Specification:
    start = goal.start if best else goal.pressing

    def requirements(template: Template) -> list[Requirement]:
        loop, lower = template.loop, template.symbolic()
        found = list(_per_piece(template, lambda i: loop.characteristic(i, lower) - lower[i] * (1 + DISCOUNT * strict)))
        found += _per_piece(
            template, *[lambda i: _CEILING - lower[i]] * (bounded or strict), *[lower.__getitem__] * strict
        )
        if families.LIMIT in template.symbols:
            return [*found, *_limit_requirements(template, goal, start, template.symbols[families.LIMIT].data)]
        shifted = [function - SHIFT * strict for function in lower]
        return [*found, Requirement(start, loop.characteristic(ENTRY, shifted) + _GAP - goal.bound.value)]

    return _aiming_at(goal, best, requirements)


def superinvariant(goal: Goal | None, best: bool) -> Specification:
    """Without a goal, any superinvariant will do."""

    def requirements(template: Template) -> list[Requirement]:
        places, upper = template.loop.system.locations, template.symbolic()
        found = list(_per_piece(template, upper.__getitem__, lambda i: upper[i] - wp.characteristic(places[i], upper)))
        if goal is not None:
            found.append(Requirement(goal.pressing, goal.bound.value + _GAP - wp.characteristic(places[ENTRY], upper)))
        return found

    return Specification(requirements) if goal is None else _aiming_at(goal, best, requirements)


def dominating(cost: wp.PerLocation) -> Specification:
    """`r >= 0` and `r >= cost + P r`: a ranking supermartingale for the cost 1, a sum bound for a subinvariant."""

    def requirements(template: Template) -> list[Requirement]:
        r = template.symbolic()
        return list(
            _per_piece(template, r.__getitem__, lambda i: r[i] - template.loop.next_value(i, r) - cost[i] * (1 - _GAP))
        )

    return Specification(requirements)
