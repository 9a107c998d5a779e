"""The regions on which CEGIS searches for one aim, and the moment at which each is tried."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.engines.analysis import coordinates, pretty, regions, schedulers
from synth.engines.analysis.cells import bounding_box
from synth.engines.analysis.regions import Direction
from synth.engines.cegis import families, refinement, settings, strategies
from synth.engines.cegis.agenda import Agenda
from synth.engines.cegis.prover import Prover, Steps
from synth.engines.cegis.settings import Setting
from synth.engines.cegis.strategies import (
    AFTER_LINEAR_STALLS,
    AFTER_THE_USUAL,
    AS_A_FALLBACK,
    AT_ONCE,
    DEAR,
    FIRST,
    LAST,
    NEXT,
    Strategy,
)
from synth.engines.context import Context
from synth.lang.problem import Bound
from synth.model import wp
from synth.proof import facts
from synth.proof.smt import solver

_BOX_DISTANCES = (16, 256, 10**4, 10**6, 10**9, 10**12)
_WORK_A_BOX = 2000
"""Charged for each box, so that its templates get some attempts before the next box adds more."""
_MOST_THRESHOLDS = 3
_GIVEN_SECONDS = 20


def _infinite_in_loops(context: Context) -> Bound:
    """Infinity where the first step can reach a loop, and else what that step gains."""
    entry = context.system.locations[0]
    entering = ex.disj(o.possible for o in wp.outcomes(entry) if o.target >= 0 and not o.draws)
    value = pretty.simplified(
        wp.characteristic(entry, [ex.ZERO] * len(context.system.locations)), context.admitted & ~entering
    )
    if not value.names <= {variable.name for variable in context.system.variables}:
        raise Unsupported("")  # the first step has no exact expectation
    if solver.solve(context.admitted & ~entering, 1).status == "unsat":
        return facts.constant(rationals.INFINITY)
    return Bound(
        value, entering, pretty.spelled(context.task.problem, ex.ite(entering, ex.var("infinity", "real"), value))
    )


@dataclass(frozen=True)
class Search:
    """Methods that return `Steps` go on the agenda, and put more on it when they run."""

    prover: Prover
    agenda: Agenda
    nonlinear_first: bool

    def add(self, steps: Steps, delay: float = AT_ONCE, weight: float = 1) -> None:
        self.agenda.add(self.prover, delay, steps, weight)

    def _table(self, setting: Setting) -> Sequence[Strategy]:
        if setting.counter is not None:
            return strategies.COUNTING_STEPS
        if setting.limit is not None:
            finite = self.prover.aim.goal.bound.infinite is ex.FALSE
            return strategies.BELOW_A_SYMBOLIC_WALL if finite else strategies.INFINITE_BELOW_A_SYMBOLIC_WALL
        if self.prover.aim.samples:
            return strategies.FOR_A_FORMULA
        linear = [replace(s, starts=s.starts + AFTER_THE_USUAL * self.nonlinear_first) for s in strategies.LINEAR]
        # For the best bound no linear template is ever good enough, so the others need not wait for it.
        ahead = AFTER_LINEAR_STALLS * (self.nonlinear_first or self.prover.aim.best)
        return [*linear, *(replace(s, starts=s.starts - ahead) for s in strategies.NONLINEAR)]

    def templates(self, setting: Setting, delay: float = AT_ONCE, strict: bool = False) -> None:
        """Put the strategies that suit a setting on the agenda."""
        context, prover = self.prover.context, self.prover
        table = strategies.STRICT if strict else self._table(setting)
        if context.job.template is not None:
            own = families.read(context.job.template, context.task.scope, context.symbols)
            for way in ("values then cells", "ranges"):
                self.add(
                    prover.synthesise(setting, own, refinement.named(way, context.system)[0], strict), delay + FIRST
                )
            table, delay = table if own.refine else (), delay + AS_A_FALLBACK
        shape = {node.op for node in ex.walk(bound.value for bound in context.task.claims.values())}
        for strategy in table:
            splits = coordinates.rivalries(context.system) if prover.aim.samples else ()
            family = replace(families.shipped(strategy.family), roots=strategy.roots, splits=splits)
            starts = FIRST if strategy.sooner_if in shape else strategy.starts
            for refiner in (
                refinement.named(strategy.refine, context.system) if strategy.roots or "pow" in shape else ()
            ):
                self.add(prover.synthesise(setting, family, refiner, strict), delay + starts, strategy.weight)

    def _runaways(self, setting: Setting) -> list[Direction]:
        context = self.prover.context
        boxes = {i: bounding_box(live & ~at.final) for i, at, live in setting.loop.heads() if i not in context.regions}
        return regions.runaways(context.system, boxes, refinement.steering(context.system), rationals.INFINITY)

    def _walled(self, base: Setting, wall: Callable[[Direction], Expr]) -> Iterator[Setting]:
        """With walls at the first loop, which often hold the inner ones too, and then at all."""
        directions = self._runaways(base)
        first = [direction for direction in directions if direction.place == directions[0].place]
        lives = {i: live & ~at.final for i, at, live in base.loop.heads() if any(d.place == i for d in directions)}
        along = regions.along_guards(base.context.system, lives)
        options = (along * any(d.form.op != "var" for d in along), first, directions)
        for chosen in filter(None, dict.fromkeys(map(tuple, options))):
            walled = regions.confined(base.context.system, base.regions, chosen, wall)
            yield replace(base, regions=tuple(walled)).on_reachable(self.prover.aim.goal.start)

    def _below_symbolic_walls(self, setting: Setting) -> Iterator[Setting]:
        return self._walled(setting, lambda direction: direction.within(ex.var(setting.limit or "", "int"), {}))

    def to_infinity(self, setting: Setting, delay: float) -> None:
        """An infinite value meets any finite aim."""
        prover, goal = self.prover, self.prover.aim.goal
        if goal.bound.infinite is ex.FALSE and not prover.context.is_capped:
            bound = _infinite_in_loops(prover.context) if prover.aim.samples else facts.constant(rationals.INFINITY)
            endless = replace(prover.aim, goal=replace(goal, bound=bound), samples=())
            replace(self, prover=replace(prover, aim=endless, closest=0)).templates(setting, delay)

    def in_the_limit(self, base: Setting) -> Steps:
        for setting in self._below_symbolic_walls(base.with_limit(self.prover.aim.goal.start)):
            if setting.stopping.certain():
                self.templates(setting)
                self.to_infinity(setting, AFTER_THE_USUAL)
                return
            yield False

    def counting_steps(self, base: Setting) -> Steps:
        setting = base.with_limit(self.prover.aim.goal.start).with_counter()
        self.templates(setting)
        self.to_infinity(setting, AT_ONCE)
        yield False

    def in_boxes(self, base: Setting) -> Steps:
        origin = regions.origin(base.context.system, self.prover.aim.goal.start)
        for distance in _BOX_DISTANCES if self._runaways(base) else ():
            boxed = self._walled(base, lambda direction, reach=distance: direction.within(reach, origin))  # type: ignore[misc]
            if (setting := next((one for one in boxed if one.stopping.certain()), None)) is not None:
                self.templates(setting)
            self.prover.effort.work += _WORK_A_BOX
            yield False

    def below_thresholds(self, base: Setting) -> Steps:
        """Walls where the program's own behaviour changes, since a walk may turn away beyond them."""
        places = base.context.system.locations
        for index in base.context.system.loops:
            own = coordinates.branch_atoms(base.context.system, index)[:_MOST_THRESHOLDS]
            for test in (
                test for atom in own if atom.op != "eq" and index not in base.context.regions for test in (atom, ~atom)
            ):
                walled = tuple(r & (test | places[i].final) if i == index else r for i, r in enumerate(base.regions))
                if (setting := replace(base, regions=walled)).stopping.certain():
                    self.templates(setting)
                yield False

    def outside_traps(self, base: Setting) -> Steps:
        if (setting := settings.without_traps(base)) is not None:
            yield from self.lower_bounds(setting, traps=False)

    def with_more_patience(self, base: Setting) -> Steps:
        if (setting := replace(base, depth=3)).stopping.ranking is not None:
            self.templates(setting)
        yield False

    def with_relations(self, base: Setting) -> Steps:
        setting = base.on_reachable(self.prover.aim.states, thorough=True)
        if setting.regions != base.regions and (self.prover.aim.side == "upper" or setting.stopping.certain()):
            self.templates(setting)
        yield False

    def lower_bounds(self, base: Setting, traps: bool = True) -> Steps:
        context, aim = self.prover.context, self.prover.aim
        free, stops = len(context.regions) < len(context.system.loops), base.stopping.certain()
        if stops:  # without a limit, no template reaches infinity
            self.templates(base, AS_A_FALLBACK if aim.goal.bound.infinite is ex.TRUE else AT_ONCE)
        else:
            self.add(self.with_more_patience(base), AFTER_THE_USUAL)
            if not aim.samples:
                self.templates(base, AFTER_THE_USUAL, strict=True)
        if free and not stops:
            if traps:
                self.add(self.outside_traps(base))
            self.add(self.below_thresholds(base), NEXT)
            if not aim.samples:
                self.add(self.in_boxes(base), AFTER_LINEAR_STALLS, DEAR)
        if free:
            self.add(self.in_the_limit(base), AFTER_THE_USUAL if stops else AT_ONCE)
        if not context.regions:
            may_be_infinite = aim.goal.bound.infinite is not ex.FALSE or (aim.best and not context.is_capped)
            self.add(self.counting_steps(base), AT_ONCE if may_be_infinite else LAST)
        yield False

    def given(self, setting: Setting) -> Steps:
        """Check the user's functions, and search for those of the other loops."""
        context, prover = self.prover.context, self.prover
        if len(context.invariants) < len(context.system.loops):
            self.templates(setting)
            return
        if prover.aim.best:
            self.add(prover.synthesise(setting, replace(families.shipped("linear"), refine=False), refinement.by_cells))
        functions = [ex.ZERO, *(bound.value for bound in context.invariants.values())]
        if rejection := prover.check(setting, functions, _GIVEN_SECONDS):
            context.note("obstacle", f"the given invariant gives no proof: {rejection}", "given")
        yield False

    def begin(self) -> Steps:
        """Where one scheduler is enough, each of a few gets a search of its own."""
        context, aim = self.prover.context, self.prover.aim
        if not context.task.one_scheduler_suffices(aim.side, aim.kind == "refute"):
            yield from self.under(None)
            return
        for scheduler in schedulers.fixed(context.system):
            self.add(self.under(scheduler))
        for scheduler in schedulers.switching(context.system):
            self.add(self.under(scheduler), LAST)

    def under(self, scheduler: tuple[Expr, ...] | None) -> Steps:
        context, aim = self.prover.context, self.prover.aim
        setting = settings.as_asked(context, aim, self.prover.effort, scheduler)
        if setting.limit and not context.regions:
            *_, setting = setting, *self._below_symbolic_walls(setting)
        if context.invariants and aim.side == settings.given_side(context):
            yield from self.given(setting)
            return
        if context.job.template is None and not self.nonlinear_first and not aim.samples:
            yield from self.prover.claim_itself(setting)
        self.add(self.with_relations(setting), LAST)
        if aim.side == "lower" and not setting.limit:
            yield from self.lower_bounds(setting)
            return
        self.templates(setting)
        if setting.limit and not context.regions:
            self.add(self.counting_steps(replace(setting, limit=None)))
