"""Ever larger tables for a horizon, until what escapes them is below the precision, relative to the value."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from synth.algebra.arrays import Array
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.engines.chain.solving.solution import Solved
from synth.engines.timed import kernels, levels
from synth.engines.timed.regions import Region
from synth.engines.timed.run import Run
from synth.engines.timed.weights import Drifts
from synth.lang.problem import SIDES, Horizon, Side
from synth.model.system import System
from synth.proof.certificate import Beyond, Growth, Rounds
from synth.proof.obligations import Rejected
from synth.proof.tables import packed
from synth.proof.timed import phases, rounds

_FEW, _MANY_STARTS, _GROWTH = 3000, 2000, 5
_FIRST_TOLERANCE, _LEAST_TOLERANCE = 1e-5, 1e-185
"""How much may escape: at first as a share of the precision, and at the least."""
_EDGES_A_SECOND = 3e8
"""What the checker iterates on a slow machine."""
_WORTH_EXPLORING = 3_000_000
_RUN = 2048
_ROUNDING = 1e-11
_RULES = {"steps": "rounds of the step", "time": "uniformisation", "payments": "a level for each budget"}

prepared: dict[Any, Rounds] = {}
"""Proofs without facts, from the earlier points of a sweep. Forked workers inherit them."""


def form(horizon: Horizon, scheduled: Side | None) -> Any:
    """All but the length of the first phase."""
    return repr(rounds.shape((horizon.clock, horizon.phases[0].system, horizon.phases[1:], horizon.last, scheduled)))


class Search:
    """`tolerance` is the probability that may escape the table or be cut off."""

    def __init__(self, run: Run) -> None:
        self.run, self.context, self.task = run, run.context, run.context.task
        self.horizon: Horizon = self.task.part.horizon()  # type: ignore[assignment]
        self.system = replace(self.horizon.phases[0].system, optimum=self.task.system.optimum)
        self.length, self.timed = sum(phase.length for phase in self.horizon.phases), self.horizon.clock == "time"
        self.precision = max(run.job.precision, 1e-13)
        self.tolerance, self.least = self.precision * _FIRST_TOLERANCE, 0.0
        self.drifts = Drifts(self.context, self.system)
        self.proofs: dict[Side | None, Rounds] = {}

    @functools.cached_property
    def region(self) -> Region:
        return Region(self.run, self.system)

    @functools.cached_property
    def rest(self) -> Any:
        from synth.engines.timed.lasts import Rest

        return Rest(self.run, self.horizon.last, self.drifts)

    @property
    def deviations(self) -> int:
        return min(40, math.ceil(math.sqrt(-2 * math.log(self.tolerance))) + 1) if self.timed else 0

    @functools.cached_property
    def outside(self) -> tuple[Growth | None, tuple[str, ...] | None]:
        """The growth lemma of a reward if there is one, and the invariants that exclude faults."""
        if self.drifts.safe is None or self.task.part.is_probability:
            return None, self.drifts.safe
        try:
            usable = isinstance(self.horizon.last, Expr) and self.timed == (self.drifts.head.mode == "rates")
            found = self.drifts.growth(self.horizon.last, self.length) if usable else None  # type: ignore[arg-type]
        except Unsupported:
            found = None
        if found is None:
            self.context.note("advice", "no weight was found that bounds the reward beyond the table", "growth")
        return found or (None, self.drifts.safe)

    def _budget(self) -> float:
        """The products of an edge and a round that there is time for, in each of two vectors."""
        return self.context.seconds_left() * _EDGES_A_SECOND / (4 * len(self.run.scheduled))

    def _may_leave_out(self) -> bool:
        """Whether a table that omits unlikely states can still give both sides."""
        if self.drifts.bounded and not self.drifts.plainly_safe and self._explores(_WORTH_EXPLORING):
            return False
        growth, safe = self.outside
        return safe is not None and (self.task.part.is_probability or growth is not None or not self.drifts.bounded)

    def _explores(self, states: float) -> bool:
        """Whether that many states are all, or all that the steps can lead to."""
        more = float(_FEW)
        while not self.region.exhausted and self.region.size < states and not self.region.full and self._near() is None:
            self.region.extend(min(more := more * _GROWTH, states - self.region.size))
        return self.region.exhausted

    def _near(self) -> Array | None:
        counted = self.horizon.clock == "steps" and not isinstance(self.horizon.last, System)
        return self.region.within(int(self.length)) if counted else None

    def _likeliest(self) -> Iterator[Array]:
        budget, coarse = self._budget(), self.tolerance
        while True:
            arguments = float(self.length), self.timed, self.tolerance * 1e-3, self.deviations
            states, complete = self.region.likeliest(*arguments, budget)
            if not complete and not self.proofs and self.tolerance < 1e-2:
                self.tolerance, budget = self.tolerance**0.5, budget / 3  # rough bounds are better than none
                continue
            yield states
            if not complete or self.tolerance >= coarse:
                cause = "" if self.region.full else "a larger one would not be done within the time limit"
                self.run.stopped(len(states), cause) if not complete else None
                return
            budget = self._budget()

    def _nearest(self) -> Iterator[Array]:
        """For choices, or many initial states. A finite model goes whole if it can."""
        states = float(_WORTH_EXPLORING if self.drifts.bounded else _FEW)
        while True:
            exhausted, near = self._explores(states), self._near()
            cut = near is not None and not (exhausted and 3 * len(near) > self.region.size)
            if cut and self.drifts.safe is not None:
                yield near  # type: ignore[misc]
                return
            if cut and not exhausted:
                raise Unsupported("faults beyond the bound could not be ruled out")
            if exhausted or self.drifts.safe is not None:
                yield self.region.expanded()
            elif not self.drifts.bounded:
                return
            if self.region.full and not exhausted:
                self.run.stopped(self.region.size)
                return
            states *= _GROWTH
            self.context.note("help", "")

    def _tables(self) -> Iterator[Array]:
        """The caller lowers the tolerance before it asks for the next one."""
        by_chance = self.system.optimum is None and len(self.run.entries) <= _MANY_STARTS
        by_chance &= self.horizon.clock != "payments" and not self.run.job.strengthen
        if not by_chance or self._explores(_FEW) or self._near() is not None or not self._may_leave_out():
            return self._nearest()
        lacks_ceiling = not self.task.part.is_probability and self.outside[0] is None
        return self._nearest() if lacks_ceiling and not self.timed else self._likeliest()

    def _headroom(self, states: Array) -> str:
        """The least with which the roundings leave room for the precision."""
        arrays, count = self.region.explorer.arrays, float(self.length) * self.region.rates()[states].max()
        terms = np.diff(arrays["starts"][: arrays["last"][states].max() + 1]).max()
        allowed = self.precision / (10 * (count + 100) * packed.relative_error(self.system, terms + 2))
        return next((f"1/{n}" for n in (64, 16, 4) if 2 + n < allowed and not self.proofs), "1/2")

    def _proof(self, states: Array, scheduled: Side | None) -> Rounds:
        arrays, cuts = self.region.explorer.arrays, ()
        closed = self.region.closed and len(states) == self.region.size
        choices = arrays["last"][states] - arrays["first"][states]
        if self.horizon.clock == "payments":
            states, cuts = levels.ordered(self.region, states, choices, int(self.length))
        else:  # rows of one length in a run spare the processor a wrong guess at the end of each
            edges = arrays["starts"][arrays["last"][states]] - arrays["starts"][arrays["first"][states]]
            states = states[np.lexsort((edges, np.arange(len(states)) // _RUN, -choices))]
        growth, safe = None, None
        if not (closed and self.run.sample.whole):
            within_reach = closed or (self._near() is not None and len(self._near()) == len(states))  # type: ignore[arg-type]
            growth, safe = (None, self.drifts.safe) if within_reach else self.outside
        table = self.region.table(states, beyond=None if safe is None else Beyond(safe))
        if isinstance(self.horizon.last, System):
            table = self.rest.table(self.region, states, table.beyond, scheduled, self.precision)
        headroom = self._headroom(states) if self.timed else "1"
        return Rounds((), table, growth, scheduled, headroom, self.deviations, (), cuts)

    def offer(self, proof: Rounds) -> None:
        try:
            bounds = rounds.bounds(self.task, self.horizon, proof)
        except Rejected as rejection:
            raise Unsupported(f"the checker rejected a table: {rejection}") from None
        lower, upper = (np.array(bounds(side, self.run.entries)) for side in SIDES)
        closed, self.proofs[proof.scheduled] = proof.table.beyond is None, proof
        self.least = float(lower[lower < upper].min(initial=np.inf))
        # Another machine may round otherwise when it checks the certificate, though far within the allowance.
        slack = np.where((lower < upper) & (upper < np.inf), np.minimum((upper - lower) / 8, lower * _ROUNDING), 0)
        lower, upper = lower - slack, np.minimum(upper + slack, 1 if self.task.part.is_probability else np.inf)
        escape = 0 if closed else float((upper - lower).max()) if self.task.part.is_probability else -1
        values: Any = {"lower": lower.tolist(), "upper": upper.tolist()}

        def with_facts(facts: Any, _: Any) -> Any:
            return replace(proof, facts=facts)

        solved = Solved(values, with_facts, len(proof.table.words[0]) // 8, closed, escape, proof.scheduled)
        beyond = "" if proof.growth is None else f"weight {proof.growth.weight}, which grows at the rate {proof.growth.rate}"
        overlap = "region" in vars(self) and self.region.overlap
        self.run.report(solved, _RULES[self.horizon.clock], beyond, overlap)

    def _tighten(self) -> None:
        gap, wanted = max(self.run.gaps.values()), _ROUNDING if self.run.job.mode == "prove" else self.precision
        self.tolerance = max(self.tolerance * min(wanted / max(gap, 1e-300), 1) / 100, self.tolerance**2, _LEAST_TOLERANCE)

    def go(self) -> None:
        for proof in filter(None, (prepared.get(form(self.horizon, side)) for side in self.run.scheduled)):
            self.offer(proof)
        if self.run.done:
            return
        phases.limited(0 if self.timed else self.length)
        before: tuple[Any, ...] = ()
        for states in self._tables():
            if before == (before := (len(states), self.deviations, isinstance(self.horizon.last, System) and self.rest.size)):
                if self.region.exhausted or self.tolerance <= _LEAST_TOLERANCE:
                    return
            else:
                for side in self.run.scheduled:
                    self.offer(self._proof(states, side))
                    if self.run.done:
                        return
            if len(self.run.gaps) < len(self.run.scheduled):
                return
            self._tighten()
