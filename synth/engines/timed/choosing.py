"""Which states a table for a horizon lists: all, all within the steps, the nearest, or the likeliest."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

from synth.algebra.arrays import Array
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.engines.timed import kernels
from synth.engines.timed.regions import Region
from synth.engines.timed.run import Run
from synth.engines.timed.weights import Drifts
from synth.lang.problem import Horizon
from synth.model.system import System
from synth.proof.certificate import Growth

_FEW, _MANY_STARTS, _GROWTH = 2000, 2000, 5
_WORTH_EXPLORING = 3_000_000
_FIRST_TOLERANCE, _LEAST_TOLERANCE = 1e-5, 1e-185
"""The first is a share of the precision."""
_SHARE_OF_A_STATE = 1e-3
_CHEAP, _WHOLE = 1e8, 8
"""A whole model is iterated at once up to this cost, and up to this many budgets if nothing else fits."""
_SOON = 2e9
_NEAR = 30
"""Tolerances within this factor give much the same table."""
_EDGES_A_SECOND = 6e8
"""What the checker iterates on a slow machine."""


class Choice:
    """`tolerance` is the probability that may escape the table or be cut off. The caller lowers it between tables."""

    def __init__(self, run: Run, horizon: Horizon, system: System, precision: float) -> None:
        self.run, self.horizon, self.drifts = run, horizon, Drifts(run.context, system)
        self.length, self.timed = sum(phase.length for phase in horizon.phases), horizon.clock == "time"
        self.tolerance, self.is_probability = precision * _FIRST_TOLERANCE, run.context.task.part.is_probability
        self.region = Region(run, system)

    @property
    def deviations(self) -> int:
        return min(40, math.ceil(math.sqrt(-2 * math.log(self.tolerance))) + 1) if self.timed else 0

    def tighten(self, factor: float, closed: bool) -> bool:
        """False if doubles allow no less. Unless the table is `closed`, the factor rests on a poor lower bound."""
        before, least = self.tolerance, 0 if closed else self.tolerance**2
        self.tolerance = max(before * factor / 1000, least, _LEAST_TOLERANCE)
        return self.tolerance < before

    @functools.cached_property
    def outside(self) -> tuple[Growth | None, tuple[str, ...] | None]:
        """The growth lemma of a reward if there is one, and the invariants that exclude faults."""
        drifts, last, found = self.drifts, self.horizon.last, None
        if drifts.safe is not None and not self.is_probability:
            if isinstance(last, Expr) and self.timed == (drifts.head.mode == "rates"):
                found = drifts.growth(last, self.length)
            if found is None:
                self.run.context.note("advice", "no weight was found that bounds the reward beyond the table", "growth")
        return found or (None, drifts.safe)

    def within_reach(self) -> Array | None:
        """The states that the steps can lead to, once all of them are known."""
        counted = self.horizon.clock == "steps" and not isinstance(self.horizon.last, System)
        return self.region.within(int(self.length)) if counted else None

    def _explores(self, states: float) -> bool:
        """Whether up to that many states are all that matter."""
        region = self.region
        while (
            not (whole := region.exhausted or self.within_reach() is not None)
            and region.size < states
            and not region.full
        ):
            region.extend(min(_GROWTH * region.size + _FEW, states - region.size))
        return whole

    def _nearest(self) -> Iterator[Array]:
        """For choices, or many initial states. A finite model goes whole if it can."""
        region, drifts = self.region, self.drifts
        states = float(_WORTH_EXPLORING if drifts.bounded else _FEW)
        while True:
            self._explores(states)
            near, exhausted = self.within_reach(), region.exhausted
            if near is not None and not (exhausted and 3 * len(near) > region.size) and drifts.safe is not None:
                yield near
                return
            if exhausted or drifts.safe is not None:
                yield region.expanded()
            elif near is not None or not drifts.bounded:
                raise Unsupported("faults beyond a table could not be ruled out")
            if region.full and not exhausted:
                self.run.stopped(region.size)
                return
            states *= _GROWTH
            self.run.context.note("help", "")

    def _cost(self) -> float:
        """Of iterating on all states so far, in products of an edge and a round."""
        pace = self.region.rates()[self.region.expanded()].max() if self.timed else 1
        return (self.region.explorer.edges + kernels.EDGES_A_ROUND) * float(self.length) * pace

    def _likeliest(self) -> Iterator[Array]:
        """Where a tolerance would take too long, the next lies between that and the last one that did not."""
        too_fine, affordable, size = 0.0, 1.0, 0
        while affordable > _NEAR * too_fine:
            self.tolerance = self.tolerance if self.tolerance > too_fine else math.sqrt(too_fine * affordable)
            budget = self.run.context.seconds_left() * _EDGES_A_SECOND / 4  # for the flow, two vectors, and a margin
            threshold, tolerance = self.tolerance * _SHARE_OF_A_STATE, self.tolerance
            states, complete = self.region.likeliest(float(self.length), self.timed, threshold, self.deviations, budget)
            if not complete and self.region.closed and self._cost() < _WHOLE * budget:
                states, complete = self.region.expanded(), True
            if complete:
                affordable, size = tolerance, len(states)
                yield states
                self.run.context.note("help", "")
                if self.drifts.bounded and self._explores(_WHOLE * size) and self._cost() < min(budget, _SOON):
                    yield from self._nearest()  # the value is faint, and further tables would cost more than all states
                    return
            else:
                too_fine = tolerance
        if not size:  # rough bounds are better than none
            self.tolerance = 1 / _NEAR
            yield (states := self.region.likeliest(float(self.length), self.timed, threshold, 1, budget / 10)[0])
        self.run.stopped(size or len(states), late=not self.region.full)

    def _may_leave_out(self) -> bool:
        """Whether a table without the unlikely states is of use. If safety is hard, a finite model goes whole."""
        if self.drifts.bounded and not self.drifts.plainly_safe and self._explores(_WORTH_EXPLORING):
            return False
        growth, safe = self.outside
        only_way = self.timed and not self.drifts.bounded
        return safe is not None and (self.is_probability or growth is not None or only_way)

    def tables(self) -> Iterator[Array]:
        one_flow = self.drifts.system.optimum is None and len(self.run.entries) <= _MANY_STARTS
        suits = one_flow and self.horizon.clock != "payments" and not self.run.job.strengthen
        if not suits or self._explores(_FEW):
            return self._nearest()
        if self.drifts.bounded and self._explores(10 * _FEW) and (self._cost() < _CHEAP or not self.region.closed):
            return self._nearest()
        return self._likeliest() if self._may_leave_out() else self._nearest()
