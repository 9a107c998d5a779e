"""The search for a rule that makes a subinvariant a lower bound."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.base.errors import Unsupported
from synth.engines.cegis import families, refinement, specifications, witnesses
from synth.engines.cegis import loop as cegis
from synth.engines.cegis.templates import Template
from synth.engines.cegis.witnesses import least_constant, valid
from synth.model import wp
from synth.proof.certificate import ExitWitness, SideCondition
from synth.proof.obligations import Reader, Rejected, Strengthened
from synth.proof.rules import bounded_differences, bounded_updates, subinvariance

_PLANS: list[tuple[str, refinement.Refiner, int]] = [
    ("linear", refinement.by_cells, 3),
    ("linear", refinement.by_values_then_cells, 4),
    ("quadratic", refinement.by_cells, 2),
]
"""For a ranking function or a sum bound: the family, how to refine it, and how often."""
_MOST_WORK = 6000


def texts(functions: Sequence[Expr]) -> tuple[str, ...]:
    return tuple(show(function) for function in functions[1:])


def dominating(loop: Strengthened, cost: wp.PerLocation, effort: cegis.Effort, depth: int = 1) -> list[Expr] | None:
    """Some `r >= 0` with `r >= cost + P r`. A larger `depth` searches for longer."""
    specification = specifications.dominating(cost)
    for name, refiner, rounds in _PLANS:
        template = Template(loop, families.shipped(name), {})
        limit = effort.work + _MOST_WORK * depth
        try:
            for attempt in itertools.islice(cegis.attempts(template, specification, refiner, effort), rounds * depth):
                if attempt.functions is not None:
                    return attempt.functions
                if effort.work > limit:
                    break
        except Unsupported:
            continue
    return None


class Stopping:
    """What is known of how one strengthened program stops. Each part is searched for once, when first needed."""

    def __init__(self, loop: Strengthened, read: Reader, effort: cegis.Effort, depth: int = 1) -> None:
        self.loop, self.read, self.effort, self.depth = loop, read, effort, depth

    @functools.cached_property
    def witness(self) -> ExitWitness | None:
        self.effort.work += 200
        try:
            return witnesses.exit_witness(self.loop)
        except Unsupported:
            return None

    @functools.cached_property
    def countdown(self) -> list[Expr] | None:
        return witnesses.countdown(self.loop)

    @functools.cached_property
    def ranking(self) -> list[Expr] | None:
        if self.countdown is not None:
            return [r + 1 for r in self.countdown]
        return dominating(self.loop, [ex.ONE] * len(self.loop.regions), self.effort, self.depth)

    def certain(self) -> bool:
        return self.witness is not None or self.ranking is not None

    def _ceiling(self, value: Callable[[int], Expr], degree: int = 1) -> str | None:
        found = least_constant(self.loop, lambda c: valid(self.loop.below("", value, lambda i: c)), degree)
        return None if found is None else show(found)

    def _holds(self, lower: wp.PerLocation, parts: SideCondition) -> bool:
        try:
            return valid(subinvariance.RULES[parts.rule].obligations(self.loop, lower, self.read, parts))
        except Rejected:
            return False

    def _bounded_updates(self, lower: wp.PerLocation) -> SideCondition | None:
        def small(x: Expr, c: Expr) -> bool:
            return valid(
                self.loop.everywhere(
                    "", lambda i: ex.between(-c, x, c) if x.data in self.loop.system.locations[i].names else ex.TRUE
                )
            )

        moving = [x for x in bounded_updates.magnitudes(lower) if x.data in self.loop.system.written]
        held = tuple(x.data for x in moving if least_constant(self.loop, functools.partial(small, x)) is not None)
        parts = SideCondition("bounded updates", witness=self.witness, bounded=held)
        constant = least_constant(self.loop, lambda c: self._holds(lower, replace(parts, constant=show(c))))
        return None if constant is None else replace(parts, constant=show(constant))

    def _options(self, lower: wp.PerLocation) -> Iterator[SideCondition | None]:
        """The cheapest rules first."""
        ceiling = self._ceiling(lower.__getitem__, degree=0)
        if self.witness is not None and ceiling is not None:
            yield SideCondition("bounded", ceiling, witness=self.witness)
        if self.countdown is not None:
            yield SideCondition("bounded time", ranking=texts(self.countdown))
        if self.witness is not None:
            yield self._bounded_updates(lower)
        ceiling = ceiling or self._ceiling(lower.__getitem__, degree=2)
        if self.witness is not None and ceiling is not None:
            yield SideCondition("bounded", ceiling, witness=self.witness)
        if self.ranking is not None:
            if ceiling is not None:
                yield SideCondition("bounded", ceiling, ranking=texts(self.ranking))
            if step := self._ceiling(functools.partial(bounded_differences.expected_difference, self.loop, lower)):
                yield SideCondition("bounded differences", step, ranking=texts(self.ranking))
        if ceiling is not None:
            odds = least_constant(
                self.loop, lambda c: self._holds(lower, SideCondition("strict", ceiling, show(ex.inv(c))))
            )
            yield None if odds is None else SideCondition("strict", ceiling, show(ex.inv(odds)))
        total = dominating(self.loop, lower, self.effort)
        yield None if total is None else SideCondition("summable", ranking=texts(total))

    def side_condition(self, lower: wp.PerLocation) -> SideCondition | None:
        self.effort.work += 200
        return next(filter(None, self._options(lower)), None)
