"""Packed tables for the long run: the whole of a finite model, or ever more states around the core of a weight."""

from __future__ import annotations

import contextlib
import time
from typing import Any

import numpy as np

from synth.algebra import intervals
from synth.algebra.arrays import Array
from synth.algebra.printing import show
from synth.base.errors import Unsupported
from synth.engines.chain.solving.solution import Solved, uses
from synth.engines.timed.gains import Gains, TooSmall
from synth.engines.timed.regions import Region
from synth.engines.timed.run import Run
from synth.engines.timed.weights import Drifts
from synth.lang.problem import SIDES, Side
from synth.proof.certificate import Averages, Beyond, Fact, Foster
from synth.proof.obligations import Reader

_FEW, _WORTH_EXPLORING, _GROWTH = 3000, 3_000_000, 3
_FINEST, _FOR_A_CLAIM = 1e-13, 1e-11
_SHARE_OF_TIME = 1 / 3


class Search:
    def __init__(self, run: Run) -> None:
        self.run, self.context, self.system = run, run.context, run.context.system
        self.drifts, self.foster, self.core = Drifts(self.context, self.system), None, np.zeros(0, np.int32)
        self.precision, self.constant = max(run.job.precision, _FINEST), 0
        self.read = Reader(self.context.task, self.system)

    def _find_core(self) -> bool:
        """Whether a weight falls outside some states. They are then in the region."""
        head = self.drifts.head
        with contextlib.suppress(Unsupported):
            if self.drifts.safe is not None and (foster := self.drifts.foster()) is not None:
                core = intervals.finite_states(self.drifts.inside & self.read.at(head, foster.core, True), head.variables)
                self.core = self.region.numbered(dict(zip(head.names, np.array(core, np.int64).reshape(-1, len(head.names)).T)))
                self.region.extend(0, self.core)
                self.foster = foster if np.all(self.region.explorer.arrays["last"][self.core]) else None
        return self.foster is not None

    def _offer(self, scheduled: Side | None) -> Gains:
        region, foster = self.region, None if self.region.closed else self.foster
        weight = None if foster is None else self.read.at(self.drifts.head, foster.weight)
        gains = Gains(region, scheduled != "upper", weight, self.core)
        gains.constant = self.constant
        with np.errstate(all="ignore"):
            bounds = {side: bound for side, bound in gains.bounds(self.precision).items() if bound.valid}
        if foster is not None and weight is not None:
            foster = Foster(show(weight + gains.constant), foster.core)
        safe = (show(self.drifts.invariant),) if foster else None if self.run.sample.whole else self.drifts.safe

        def proof(facts: tuple[Fact, ...], _: Any) -> Any:
            used = {side: bound for side, bound in bounds.items() if uses(facts, side)}
            columns: Any = {side: bound.gains.astype("<f8").tobytes() for side, bound in used.items()}
            if scheduled in used:
                columns |= {"scheduled": scheduled, "choices": used[scheduled].choices.astype("<i8").tobytes()}
            lower, upper = (used[side].biases.astype("<f8").tobytes() if side in used else None for side in SIDES)
            return Averages(facts, region.table(states, beyond=safe and Beyond(safe), **columns), lower, upper, foster)

        states, rows = gains.states, np.searchsorted(gains.states, region.initial)
        values: Any = {side: bounds[side].gains[rows].tolist() if side in bounds else [0.0] * len(rows) for side in SIDES}
        solved = Solved(values, proof, len(states), foster is None, -(foster is not None), scheduled)
        beyond = "" if foster is None else f"weight {foster.weight}, which falls outside {foster.core}"
        gains = gains if foster else None  # the checker needs the room
        self.run.report(solved, "gain and bias", beyond, region.overlap, sides=list(bounds))
        return gains

    def _round(self) -> Array | None:
        """The states at which the table should grow, or None for all."""
        with contextlib.suppress(TooSmall):
            found = [self._offer(side) for side in self.run.scheduled if not self.run.done]
            if found[-1] is not None and (gap := max(self.run.gaps.values(), default=1)) < 1:
                self.constant = found[-1].constant
                return found[-1].border_states(self.precision / max(gap, self.precision))
        return None

    def _explore(self, states: float) -> None:
        pause = time.monotonic() + self.context.seconds_left() * _SHARE_OF_TIME
        while not (self.region.exhausted or self.region.full or self.region.size >= states or time.monotonic() > pause):
            self.region.extend(min(states - self.region.size, _GROWTH * self.region.size + _FEW))

    def go(self) -> None:
        run, self.region = self.run, Region(self.run, self.system)
        self._explore(_WORTH_EXPLORING if self.drifts.bounded else _FEW)
        if not self.region.closed:
            self.context.note("help", "")
        if not self.region.closed and not self._find_core():
            self._explore(np.inf if self.drifts.bounded else _WORTH_EXPLORING)
            if not self.region.closed:
                raise Unsupported(f"no weight shows that runs come back to the first {self.region.size:,} states")
        while True:
            began, growing = time.monotonic(), self._round()
            if run.job.mode == "prove" and not run.done and self.precision > _FOR_A_CLAIM and self.region.closed:
                self.precision = _FOR_A_CLAIM
                continue
            if run.done or self.region.exhausted or max(run.gaps.values(), default=1) < _FOR_A_CLAIM:
                return
            if self.region.full or _GROWTH * (time.monotonic() - began) > self.context.seconds_left():
                run.stopped(self.region.size, "" if self.region.full else "a larger one would not be done within the time limit")
                return
            self.precision = _FOR_A_CLAIM if run.job.mode == "prove" else self.precision
            self.region.extend((_GROWTH - 1) * self.region.size, growing)
