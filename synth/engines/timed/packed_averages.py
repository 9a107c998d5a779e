"""Packed tables for the long run: the whole of a finite model, or ever more states around the core of a weight."""

from __future__ import annotations

import contextlib
import itertools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.printing import show
from synth.base.errors import Unsupported
from synth.engines.chain.solving.solution import Solved, uses
from synth.engines.timed.gains import Bound, Gains, TooSmall
from synth.engines.timed.regions import Region
from synth.engines.timed.run import Run
from synth.engines.timed.weights import Drifts
from synth.lang.problem import SIDES, Side
from synth.proof.certificate import Averages, Beyond, Fact, Foster
from synth.proof.obligations import Reader

_FEW, _WORTH_EXPLORING, _GROWTH, _MOST_GROWTH = 1000, 3_000_000, 3, 8
_LARGEST_STEP = 1e-8
"""The least share of its flux that one enlargement aims to leave at the border."""
_FINEST, _FOR_A_CLAIM = 1e-13, 1e-11
_FEW_VALUES, _MOST_GUESSES = 8, 30
_SHARE_OF_TIME = 1 / 3


class Search:
    def __init__(self, run: Run) -> None:
        self.run, self.context, self.system = run, run.context, run.context.system
        self.drifts, self.core = Drifts(self.context, self.system), np.zeros(0, np.int32)
        self.foster: Foster | None = None
        self.precision, self.scaling = max(run.job.precision, _FINEST), (1, 0)
        self.region, self.states = Region(run, self.system), np.zeros(0, np.int32)
        self.solved_at = 0.0
        self.read = Reader(self.context.task, self.system)

    def _guesses(self) -> Iterator[ex.Expr]:
        """Where a variable has few values, those of the others in the states so far, as when idle means empty."""
        frame, variables = self.region.frame(self.region.expanded()), self.system.variables
        columns = {variable.term: frame.column(variable.name).values for variable in variables}
        for (mode, modes), (other, values) in itertools.permutations(columns.items(), 2):
            for value in found.tolist() if len(found := np.unique(modes)) <= _FEW_VALUES else ():
                low, high = int(values[modes == value].min()), int(values[modes == value].max())
                yield from [ex.implies(ex.eq(mode, value), ex.le(low, other))] * (low > int(values.min()))
                yield from [ex.implies(ex.eq(mode, value), ex.le(other, high))] * (2 * high < int(values.max()))

    def _find_core(self) -> bool:
        """Whether a weight falls outside some states. They are then in the region."""
        drifts, head = self.drifts, self.drifts.head
        if drifts.safe is None:
            return False
        with contextlib.suppress(Unsupported):
            drifts.learn(list(itertools.islice(self._guesses(), _MOST_GUESSES)))
            if (foster := drifts.foster()) is not None:
                core = intervals.finite_states(drifts.inside & self.read.at(head, foster.core, True), head.variables)
                columns = np.array(core, np.int64).reshape(-1, len(head.names)).T
                self.core = self.region.numbered(dict(zip(head.names, columns)))
                self.region.extend(0, self.core)
                self.foster = foster if np.all(self.region.explorer.arrays["last"][self.core]) else None
        return self.foster is not None

    def _proof(self, bounds: dict[Side, Bound], scheduled: Side | None, foster: Foster | None, facts: Any) -> Any:
        used = {side: bound for side, bound in bounds.items() if uses(facts, side)}
        columns: Any = {side: bound.gains.astype("<f8").tobytes() for side, bound in used.items()}
        if scheduled is not None and scheduled in used:
            columns |= {"scheduled": scheduled, "choices": used[scheduled].choices.astype("<i8").tobytes()}
        lower, upper = (used[side].biases.astype("<f8").tobytes() if side in used else None for side in SIDES)
        safe = (show(self.drifts.invariant),) if foster else None if self.run.sample.whole else self.drifts.safe
        table = self.region.table(self.states, beyond=safe and Beyond(safe), **columns)
        return Averages(facts, table, lower, upper, foster)

    def _report(self, bounds: dict[Side, Bound], scheduled: Side | None, foster: Foster | None) -> None:
        rows, cap = (
            np.searchsorted(self.states, self.region.initial),
            1 if self.context.task.part.is_probability else np.inf,
        )
        values: Any = {"lower": [0.0] * len(rows)}
        values |= {side: np.minimum(bound.gains[rows], cap).tolist() for side, bound in bounds.items()}
        if "lower" not in bounds and min(values["upper"]) >= cap:
            return  # it says nothing, and its check may take the solver long

        def proof(facts: tuple[Fact, ...], _: Any) -> Any:
            return self._proof(bounds, scheduled, foster, facts)

        solved = Solved(values, proof, len(self.states), foster is None, np.nan if foster else 0, scheduled)
        beyond = "" if foster is None else f"weight {foster.weight}, which falls outside {foster.core}"
        self.run.report(solved, "gain and bias", beyond, self.region.overlap, sides=list(bounds))

    def _offer(self, scheduled: Side | None) -> Gains | None:
        foster = None if self.region.closed and len(self.states) == self.region.size else self.foster
        weight = None if foster is None else self.read.at(self.drifts.head, foster.weight)
        gains = Gains(self.region, self.states, scheduled != "upper", weight, self.core)
        gains.multiple, gains.constant = self.scaling
        with np.errstate(all="ignore"):
            bounds = {side: bound for side, bound in gains.bounds(self.precision).items() if bound.valid}
        self.solved_at = time.monotonic()
        if foster is None or weight is None:
            del gains  # the checker needs the room
            self._report(bounds, scheduled, None)
            return None
        scaled = Foster(show(weight * gains.multiple + gains.constant), foster.core, str(gains.multiple))
        self._report(bounds, scheduled, scaled)
        return gains

    def _round(self) -> Gains | None:
        """The equations of a table that can be left, if they have a solution."""
        try:
            return [self._offer(side) for side in self.run.scheduled if not self.run.done][-1]
        except TooSmall:
            return None

    def _grow(self, gains: Gains | None) -> None:
        """Where the runs go, if that is known, and else in all directions."""
        before, gap = len(self.states), max(self.run.gaps.values(), default=1)
        if gains is not None and (flux := gains.flux()) is not None:
            self.scaling = (gains.multiple, gains.constant) if gap < 1 else self.scaling
            threshold = max(self.precision / max(gap, self.precision), _LARGEST_STEP) * flux.mean() / 30
            found = self.region.around(self.states, gains.border, flux, threshold, _MOST_GROWTH * before)
            self.states = self.states if found is None else found
        if len(self.states) < 1.01 * before:
            self.region.extend(_GROWTH * before - self.region.size)
            self.states = self.region.expanded()

    def _explore(self, states: float) -> None:
        pause = time.monotonic() + self.context.seconds_left() * _SHARE_OF_TIME
        while not (self.region.exhausted or self.region.full or self.region.size >= states or time.monotonic() > pause):
            self.region.extend(min(states - self.region.size, _GROWTH * self.region.size + _FEW))

    def go(self) -> None:
        run, region = self.run, self.region
        self._explore(_WORTH_EXPLORING if self.drifts.bounded else _FEW)
        if not region.closed:
            self.context.note("help", "")
        if not region.closed and not self._find_core():
            self._explore(np.inf if self.drifts.bounded else _WORTH_EXPLORING / 3)
            if not region.closed:
                raise Unsupported(f"no weight shows that runs come back to the first {region.size:,} states")
        self.states = region.expanded()
        while True:
            began, gains = time.monotonic(), self._round()
            whole = region.exhausted and len(self.states) == region.size
            if run.done or max(run.gaps.values(), default=1) < _FOR_A_CLAIM:
                return
            if run.job.mode == "prove" and self.precision > _FOR_A_CLAIM:
                self.precision = _FOR_A_CLAIM
            elif whole:
                return
            if not whole and (region.full or _GROWTH * (self.solved_at - began) > self.context.seconds_left()):
                run.stopped(len(self.states), late=not region.full)
                return
            self._grow(gains)
