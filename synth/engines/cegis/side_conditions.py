"""The search for a rule that makes a subinvariant a lower bound."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.base.errors import Unsupported
from synth.engines.cegis import families, refinement, specifications, witnesses
from synth.engines.cegis import loop as cegis
from synth.engines.cegis.templates import Template
from synth.engines.cegis.witnesses import least_constant, valid
from synth.model import wp
from synth.model.system import integrated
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


def _majorant(e: Expr) -> Expr:
    """With a linear function above each logarithm and harmonic number, since the LP knows only polynomials."""
    return ex.rewrite(e, e.names, lambda node: node.args[0] * 2 if node.op in ("ln", "log", "harmonic") else node)


def _by_moments(loop: Strengthened) -> Strengthened:
    return replace(loop, system=integrated(loop.system, "moments"))


def _solution(
    loop: Strengthened, specification: cegis.Specification, effort: cegis.Effort, depth: int
) -> list[Expr] | None:
    for name, refiner, rounds in _PLANS:
        template, limit = Template(loop, families.shipped(name), {}), effort.work + _MOST_WORK * depth
        with contextlib.suppress(Unsupported):
            for attempt in itertools.islice(cegis.attempts(template, specification, refiner, effort), rounds * depth):
                if attempt.functions is not None:
                    return attempt.functions
                if effort.work > limit:
                    break
    return None


@dataclass(eq=False)
class Stopping:
    """What is known of how one strengthened program stops. Each part is searched for once, when first needed.

    A larger `depth` searches for longer. `exactly` may solve `r = cost + P r` in closed form.
    """

    loop: Strengthened
    read: Reader
    effort: cegis.Effort
    depth: int = 1
    exactly: Callable[[Strengthened, wp.PerLocation], list[Expr] | None] | None = None
    damping: str = "0"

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

    def dominating(self, cost: wp.PerLocation) -> list[Expr] | None:
        """Some `r >= 0` with `r >= cost + P r`."""
        found = None if self.exactly is None else self.exactly(self.loop, cost)
        if found is not None and self.holds(cost, SideCondition("summable", ranking=texts(found))):
            return found
        return _solution(
            _by_moments(self.loop), specifications.dominating(list(map(_majorant, cost))), self.effort, self.depth
        )

    @functools.cached_property
    def ranking(self) -> list[Expr] | None:
        if self.countdown is not None:
            return [r + 1 for r in self.countdown]
        found = self.dominating([ex.ONE] * len(self.loop.regions))
        with contextlib.suppress(Unsupported):
            if found is None and witnesses.is_irregular(self.loop) and (guess := witnesses.scaled_distance(self.loop)):
                found, self.damping = guess[0], str(guess[1])
        return found

    def certain(self) -> bool:
        return self.witness is not None or self.ranking is not None

    def ceiling(self, value: Callable[[int], Expr], degree: int = 1) -> str | None:
        about = [value(index) for index, _, live in self.loop.heads() if live is not ex.FALSE]
        found = least_constant(self.loop, lambda c: valid(self.loop.below("", value, lambda i: c)), degree, about)
        return None if found is None else show(found)

    def holds(self, lower: wp.PerLocation, parts: SideCondition) -> bool:
        try:
            return valid(subinvariance.side_condition(self.loop, lower, self.read, parts))
        except (Rejected, Unsupported):
            return False

    def _bounded_updates(self, lower: wp.PerLocation, parts: SideCondition) -> SideCondition | None:
        def small(x: Expr, c: Expr) -> bool:
            places = self.loop.system.locations
            return valid(
                self.loop.everywhere("", lambda i: ex.between(-c, x, c) if x.data in places[i].names else ex.TRUE)
            )

        moving = [x for x in bounded_updates.magnitudes(lower) if x.data in self.loop.system.written]
        held = tuple(x.data for x in moving if least_constant(self.loop, functools.partial(small, x)) is not None)
        constant = least_constant(
            self.loop, lambda c: self.holds(lower, replace(parts, bounded=held, constant=show(c))), about=lower
        )
        return None if constant is None else replace(parts, bounded=held, constant=show(constant))

    def quick(self, lower: wp.PerLocation) -> Iterator[SideCondition | None]:
        """The rules that need no LP."""
        ceiling = self.ceiling(lower.__getitem__, degree=0)
        if ceiling is not None and (self.loop.system.must_end or self.witness is not None):
            yield SideCondition("bounded", ceiling, witness=None if self.loop.system.must_end else self.witness)
        if self.countdown is not None:
            timed = SideCondition("bounded time", ranking=texts(self.countdown))
            counted = SideCondition("summable", ranking=texts([(r + 1) * f for r, f in zip(self.countdown, lower)]))
            yield next((parts for parts in (timed, counted) if self.holds(lower, parts)), None)
        if self.witness is not None:
            yield self._bounded_updates(lower, SideCondition("bounded updates", witness=self.witness))
            if (ceiling := ceiling or self.ceiling(lower.__getitem__, degree=2)) is not None:
                yield SideCondition("bounded", ceiling, witness=self.witness)

    def ranked(self, lower: wp.PerLocation) -> Iterator[SideCondition | None]:
        if self.ranking is None:
            return
        parts = SideCondition("bounded", ranking=texts(self.ranking), damping=self.damping)
        if (ceiling := self.ceiling(lower.__getitem__, degree=2)) is not None:
            yield replace(parts, constant=ceiling)
        with contextlib.suppress(Unsupported):
            if step := self.ceiling(functools.partial(bounded_differences.expected_difference, self.loop, lower)):
                yield replace(parts, rule="bounded differences", constant=step)
        yield self._bounded_updates(lower, replace(parts, rule="bounded updates"))

    def summable(self, lower: wp.PerLocation) -> Iterator[SideCondition | None]:
        total = self.dominating(lower)
        yield None if total is None else SideCondition("summable", ranking=texts(total))

    def strict(self, lower: wp.PerLocation) -> Iterator[SideCondition | None]:
        if (ceiling := self.ceiling(lower.__getitem__, degree=2)) is not None:
            odds = least_constant(
                self.loop, lambda c: self.holds(lower, SideCondition("strict", ceiling, show(ex.inv(c))))
            )
            yield None if odds is None else SideCondition("strict", ceiling, show(ex.inv(odds)))

    def supermartingale_above(self, floors: Sequence[Sequence[Expr]]) -> list[Expr] | None:
        """`w >= P w`, and `w` is at least 0 and each of the `floors` of its location."""
        return _solution(self.loop, specifications.dominating([ex.ZERO] * len(floors), floors), self.effort, self.depth)

    def side_condition(self, lower: wp.PerLocation) -> SideCondition | None:
        self.effort.work += 200
        options = (rule(lower) for rule in (self.quick, self.ranked, self.strict, self.summable))
        return next(filter(None, itertools.chain.from_iterable(options)), None)
