"""What the LP must find: subinvariants, superinvariants, ranking functions and sum bounds."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from synth.algebra import asymptotics
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.rationals import Q
from synth.engines.analysis.cells import UNKNOWN
from synth.engines.cegis import families
from synth.engines.cegis.loop import GAP, Requirement, Specification
from synth.engines.cegis.templates import Template
from synth.lang.problem import Side
from synth.model import wp
from synth.model.system import ENTRY
from synth.proof.certificate import Kind
from synth.proof.facts import Goal

DISCOUNT, SHIFT = Q(1, 10**18), Q(1, 10**18)
"""If `(1 + DISCOUNT) l <= P l + g`, then `max(l - SHIFT, 0)` is a strict subinvariant with their product as margin."""
UNLIMITED = Q(10**30)
_STRICT_GAP = Q(1, 10**30)
_GAP, _CEILING = ex.var(GAP, "real"), ex.var(f"{UNKNOWN}ceiling", "real")


@dataclass(frozen=True)
class Aim:
    """What a search is for. With `best`, any bound is welcome, and the goal's own is 0.

    With `samples` of the initial states, the bound is to be a formula that is as good as it can be in them.
    """

    kind: Kind
    goal: Goal
    at: Mapping[str, Any] | None = None
    samples: Sequence[Mapping[str, Any]] = ()

    @property
    def best(self) -> bool:
        return self.kind == "bound" and self.goal.bound.infinite is ex.FALSE

    @property
    def side(self) -> Side:
        return self.goal.side

    @property
    def states(self) -> Expr:
        """The initial states at which there is something to show."""
        return self.goal.start if self.best else self.goal.pressing


def _per_piece(template: Template, *values: Callable[[int], Expr]) -> Iterator[Requirement]:
    cached = [functools.cache(value) for value in values]
    for position, piece in enumerate(template.pieces):
        yield from (Requirement(piece.premise, value(piece.place), position) for value in cached)


def _aiming_at(aim: Aim, requirements: Callable[[Template], list[Requirement]]) -> Specification:
    """For the best bound, the goal's own is 0, and the gap is the bound itself, negated for a lower one."""
    goal = aim.goal
    if aim.best:
        return Specification(requirements, -UNLIMITED if goal.side == "lower" else Q(0), None, rough=bool(aim.samples))
    scale = abs(goal.bound.value.data) if goal.bound.value.op == "num" and goal.bound.value.data else Q(1)
    margin = -_STRICT_GAP * scale * goal.bound.strict
    # A strict goal, such as a refutation, is passed by as much as the template allows.
    return Specification(requirements, -scale * goal.bound.strict, margin, max(scale, Q(1, 10**6)))


def in_the_limit(value: Expr, limit: str) -> tuple[Expr, Expr]:
    """A guess, which the checker verifies: quotients and powers vanish, and the rest has an offset and a slope."""

    def settle(node: Expr) -> Expr:
        return asymptotics.eventually(node, limit) if node.sort == "bool" else node

    value = ex.rewrite(value, (limit,), settle)
    value = ex.rewrite(
        value, (limit,), lambda node: ex.ZERO if node.op in ("inv", "pow") and limit in node.names else node
    )
    offset = ex.substitute(value, {limit: ex.ZERO})
    return offset, ex.substitute(value, {limit: ex.ONE}) - offset


def _reaching(aim: Aim, value: Expr) -> Requirement:
    """That a bound at the entry is within the gap of its goal. For a formula, the mean of its samples counts."""
    sign = 1 if aim.side == "lower" else -1
    if not aim.samples:
        return Requirement(aim.states & ~aim.goal.bound.infinite, (value - aim.goal.bound.value) * sign + _GAP)
    values = [ex.substitute(value, {name: ex.num(x) for name, x in state.items()}) for state in aim.samples]
    return Requirement(ex.TRUE, ex.total(values) * Q(sign, len(values)) + _GAP)


def subinvariant(aim: Aim, bounded: bool = False, strict: bool = False) -> Specification:
    def requirements(template: Template) -> list[Requirement]:
        loop, lower = template.loop, template.symbolic()
        found = list(_per_piece(template, lambda i: loop.characteristic(i, lower) - lower[i] * (1 + DISCOUNT * strict)))
        found += _per_piece(
            template, *[lambda i: _CEILING - lower[i]] * (bounded or strict), *[lower.__getitem__] * strict
        )
        value = loop.characteristic(ENTRY, [function - SHIFT * strict for function in lower])
        if families.LIMIT in template.symbols:
            value, slope = in_the_limit(value, template.symbols[families.LIMIT].data)
            found += [
                Requirement(aim.states, slope),
                Requirement(aim.states & aim.goal.bound.infinite, slope + _GAP - 1 / Q(16)),
            ]
        elif aim.goal.bound.infinite is not ex.FALSE:
            found.append(Requirement(aim.states & aim.goal.bound.infinite, _GAP - 1))
        return [*found, _reaching(aim, value)]

    return _aiming_at(aim, requirements)


def superinvariant(aim: Aim | None) -> Specification:
    """Without an aim, any superinvariant will do."""

    def requirements(template: Template) -> list[Requirement]:
        places, upper = template.loop.system.locations, template.symbolic()
        found = list(_per_piece(template, upper.__getitem__, lambda i: upper[i] - wp.characteristic(places[i], upper)))
        return found if aim is None else [*found, _reaching(aim, wp.characteristic(places[ENTRY], upper))]

    return Specification(requirements) if aim is None else _aiming_at(aim, requirements)


def dominating(cost: wp.PerLocation, floors: Sequence[Sequence[Expr]] = ()) -> Specification:
    """`r >= 0` and `r >= cost + P r`: a ranking supermartingale for the cost 1, a sum bound for a subinvariant.

    With `floors`, `r` is at least each of those of its location.
    """

    def requirements(template: Template) -> list[Requirement]:
        r = template.symbolic()
        found = list(
            _per_piece(template, r.__getitem__, lambda i: r[i] - template.loop.next_value(i, r) - cost[i] * (1 - _GAP))
        )
        for position, piece in enumerate(template.pieces) if floors else ():
            found += [
                Requirement(piece.premise, r[piece.place] - floor * (1 - _GAP), position)
                for floor in floors[piece.place]
            ]
        return found

    return Specification(requirements)
