"""A function that may be the value or a bound on it, and the proofs that it is one."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.engines.analysis import coordinates, pretty
from synth.engines.cegis import submission, vanishing
from synth.engines.cegis.settings import Setting
from synth.engines.cegis.side_conditions import Stopping, texts
from synth.engines.cegis.witnesses import valid
from synth.engines.equations import closed_forms, finite
from synth.lang.problem import SIDES, Side
from synth.model import wp
from synth.model.system import ENTRY
from synth.proof.certificate import Fact, Kind, Lemma, Phase, SideCondition
from synth.proof.obligations import Strengthened
from synth.proof.smt import cases
from synth.report.pieces import pieces

Scheduler = tuple[Expr, ...] | None


def _exactly(loop: Strengthened, cost: wp.PerLocation) -> list[Expr] | None:
    if any(wp.CHOICE.data in o.condition.names for at in loop.system.locations if at.hidden for o in wp.outcomes(at)):
        return None  # the solution at a point of choice would read the choice
    with contextlib.suppress(Unsupported):
        return next((functions for functions, _ in closed_forms.Search(loop, cost)), None)
    return None


def _alone(stopping: Stopping, lower: wp.PerLocation) -> SideCondition | None:
    """Powers decay or are summable sooner than a loop that has them is seen to end."""
    decays = bool(vanishing.decaying(stopping.loop, lower))
    ways: list[Callable[[], SideCondition | None]] = [
        lambda: next(filter(None, stopping.quick(lower)), None),
        lambda: vanishing.search(stopping, lower, weighted=False) if decays else None,
        lambda: next(filter(None, stopping.summable(lower)), None) if decays else None,
        lambda: next(filter(None, stopping.ranked(lower)), None),
        lambda: next(filter(None, stopping.summable(lower)), None) if stopping.ranking and not decays else None,
        lambda: vanishing.search(stopping, lower, weighted=True),
    ]
    for way in ways:
        with contextlib.suppress(Unsupported):
            if (found := way()) is not None:
                return found
    return None


@dataclass(eq=False)
class Candidate:
    """`setting` has the invariants, and the scheduler for which the `functions` solve the equation.

    `regimes` are ranges of the parameters that may need side conditions of their own. A fitted function is meant for
    only one of the `sides`. A `ranking` supermartingale may be known for the scheduler.
    """

    setting: Setting
    functions: list[Expr]
    regimes: Sequence[Expr] = ()
    chain: finite.Chain | None = None
    sides: Sequence[Side] = SIDES
    ranking: list[Expr] | None = None
    seconds: float = 2
    """What the solver may take for the inequality."""

    def __post_init__(self) -> None:
        self.found: dict[tuple[Side, bool], tuple[Setting, SideCondition | None, list[Expr] | None] | None] = {}

    @functools.cached_property
    def value(self) -> Expr:
        return wp.characteristic(self.setting.loop.system.locations[ENTRY], self.functions)

    def _positive(self) -> list[Expr]:
        """The regions without the pieces on which the value is 0, which a run may never leave."""
        if self.chain is not None:
            return [a & b for a, b in zip(self.setting.regions, self.chain.region(self.chain.gaining))]
        places = self.setting.context.system.locations
        zero = [
            ex.disj(c for c, value in pieces(f) if value is ex.ZERO) if not at.hidden else ex.FALSE
            for at, f in zip(places, self.functions)
        ]
        return [ex.TRUE, *(region & ~trap for region, trap in zip(self.setting.regions[1:], zero[1:]))]

    def _side_condition(self, setting: Setting) -> SideCondition | None:
        loop, lower = setting.loop, self.functions
        whole = Stopping(loop, setting.read, setting.effort, exactly=_exactly)
        if self.chain is not None and whole.holds(lower, parts := self.chain.side_condition()):
            return parts
        groups = coordinates.components(loop.system)
        tests = [*self.regimes, ~ex.disj(self.regimes)] if self.regimes else [ex.TRUE]
        if len(groups) * len(tests) <= 1:
            return _alone(whole, lower)
        phases = []
        for group, test in itertools.product(groups, tests):
            own = [
                test if i in group and test.names <= set(at.names) else ex.truth(i in group)
                for i, at in enumerate(loop.system.locations)
            ]
            part = Stopping(
                Strengthened(loop.system, [r & o for r, o in zip(loop.regions, own)]),
                setting.read,
                setting.effort,
                exactly=_exactly,
            )
            if (found := _alone(part, lower)) is None:
                return None
            phases.append(Phase(texts(own), found))
        return SideCondition("phases", phases=tuple(phases))

    def _prepare(self, side: Side, named: bool) -> tuple[Setting, SideCondition | None, list[Expr] | None] | None:
        setting = replace(self.setting, scheduler=self.setting.scheduler if named else None)
        f, loop = self.functions, setting.loop
        step = (lambda i: loop.characteristic(i, f), f.__getitem__)[:: 1 if side == "upper" else -1]
        stopping, timed = Stopping(loop, setting.read, setting.effort, exactly=_exactly), None
        if not self.chain:
            if not valid(loop.below("", *step), self.seconds):
                return None
            if stopping.countdown is not None and not loop.system.must_end:
                timed = SideCondition("bounded time", ranking=texts(stopping.countdown))
                timed = timed if stopping.holds(f, timed) else None
            if timed is not None and not all(map(cases.is_linear, f)):
                return setting, timed, None
            if not valid(loop.below("", lambda i: 0, f.__getitem__)):
                return None
        if side == "lower":
            setting = replace(setting, regions=tuple(self._positive()))
            return (setting, parts, None) if (parts := self._side_condition(setting)) else None
        if not loop.system.must_end:
            return setting, None, None
        ranking = (
            self.chain.solution(counting_steps=True) if self.chain else (named and self.ranking) or stopping.ranking
        )
        return (setting, None, ranking) if ranking else None

    def bounds(self, side: Side, refuting: bool = False) -> bool:
        """Whether all that a proof of one side needs has been found."""
        key = side, self.setting.context.task.one_scheduler_suffices(side, refuting)
        if key not in self.found:
            self.found[key] = self._prepare(*key) if side in self.sides else None
        return self.found[key] is not None

    def lemma(self, side: Side) -> Lemma | None:
        if not self.bounds(side):
            return None
        setting, parts, ranking = self.found[side, self.setting.context.task.one_scheduler_suffices(side)]  # type: ignore[misc]
        return submission.proof(setting, side, self.functions, parts, ranking)

    def submit(self, kind: Kind, fact: Fact) -> bool:
        context = self.setting.context
        if not self.bounds(fact.side, kind == "refute"):
            return False
        setting, parts, ranking = self.found[
            fact.side, context.task.one_scheduler_suffices(fact.side, kind == "refute")
        ]  # type: ignore[misc]
        if (
            rejection := submission.submit(setting, kind, fact, self.functions, parts, ranking, engine="equations")
        ) is not None:
            context.note("obstacle", f"a closed form solves the equation, but {rejection}", "equations")
        return rejection is None

    def improved(self, maximum: bool) -> Scheduler:
        """The scheduler that is best for one step, if linear conditions describe it."""
        found = []
        for location in self.setting.context.system.locations:
            step = wp.characteristic(location, self.functions) if location.mode == "scheduler" else ex.ZERO
            options = [ex.substitute(step, {wp.CHOICE.data: ex.num(n)}) for n in range(min(location.offsets[-1], 4))]
            choice, best = ex.ZERO, options[0]
            for number, value in enumerate(options[1:], 1):
                better = ex.lt(best, value) if maximum else ex.lt(value, best)
                choice, best = ex.ite(better, number, choice), ex.ite(better, value, best)
            if not cases.is_linear(choice) or not choice.names <= set(location.names):
                return None
            found.append(pretty.simplified(choice, location.domain))
        return tuple(found) if all(number.op == "num" for choice in found for _, number in pieces(choice)) else None
