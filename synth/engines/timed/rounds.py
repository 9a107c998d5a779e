"""Ever larger tables for a horizon, until what escapes them is below the precision, relative to the value.

The bounds come from the checker's own iteration, which keeps its last result for the check that follows.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from synth.algebra.arrays import Array
from synth.base.errors import Unsupported
from synth.engines.chain.solving.solution import Solved
from synth.engines.timed import levels
from synth.engines.timed.choosing import Choice
from synth.engines.timed.run import Run
from synth.lang.problem import SIDES, Horizon, Side
from synth.model.system import System
from synth.proof.certificate import Beyond, Rounds
from synth.proof.obligations import Rejected
from synth.proof.tables import packed
from synth.proof.timed import phases, rounds

_FINEST, _ROUNDING, _CLOSE = 1e-13, 1e-11, 1e-4
_RUN, _STALLS = 2048, 2
_RULES = {"steps": "rounds of the step", "time": "uniformisation", "payments": "a level for each budget"}

prepared: dict[Any, Rounds] = {}
"""Proofs without facts, from the earlier points of a sweep. Forked workers inherit them."""


def form(horizon: Horizon, scheduled: Side | None) -> Any:
    """All but the length of the first phase."""
    return rounds.shape((horizon.clock, horizon.phases[0].system, horizon.phases[1:], horizon.last, scheduled))


class Search:
    """`proofs` has the latest for each scheduled side."""

    def __init__(self, run: Run) -> None:
        self.run, self.task, self.precision = run, run.context.task, max(run.job.precision, _FINEST)
        self.horizon: Horizon = self.task.part.horizon()  # type: ignore[assignment]
        self.system = replace(self.horizon.phases[0].system, optimum=self.task.system.optimum)
        self.proofs: dict[Side | None, Rounds] = {}
        self.overlap, self.gap, self.stalls = False, np.inf, 0
        self.rest: Any = None

    def _headroom(self, choice: Choice, states: Array) -> str:
        """The least with which the roundings leave room for the precision."""
        arrays, count = (
            choice.region.explorer.arrays,
            float(min(choice.length, 10**100)) * choice.region.rates()[states].max(),
        )
        terms = np.diff(arrays["starts"][: arrays["last"][states].max() + 1]).max()
        allowed = self.precision / (3 * (count + 100) * packed.relative_error(self.system, terms + 2))
        return next((f"1/{n}" for n in (64, 16, 4) if 2 + n < allowed), "1")

    def _ordered(self, choice: Choice, states: Array) -> tuple[Array, tuple[int, ...]]:
        """With most choices first, as the checker's layers need it. Rows of one length in a run are faster too."""
        arrays = choice.region.explorer.arrays
        first, last = arrays["first"][states], arrays["last"][states]
        if self.horizon.clock == "payments":
            return levels.ordered(choice.region, states, last - first)
        edges = arrays["starts"][last] - arrays["starts"][first]
        return states[np.lexsort((edges, np.arange(len(states)) // _RUN, first - last))], ()

    def _proofs_on(self, choice: Choice, states: Array) -> Iterator[Rounds]:
        region, near = choice.region, choice.within_reach()
        closed, (states, cuts) = region.closed and len(states) == region.size, self._ordered(choice, states)
        if closed and self.run.sample.whole:
            growth, safe = None, None
        elif closed or (near is not None and np.isin(near, states).all()):
            growth, safe = None, choice.drifts.safe
        else:
            growth, safe = choice.outside
        table, self.overlap = region.table(states, beyond=safe and Beyond(safe)), region.overlap
        headroom = self._headroom(choice, states) if choice.timed else "1"
        for scheduled in self.run.scheduled:
            if isinstance(self.horizon.last, System):
                from synth.engines.timed.lasts import Rest

                self.rest = self.rest or Rest(self.run, self.horizon.last, choice.drifts)
                table = self.rest.table(region, states, table.beyond, scheduled, self.precision)
            yield Rounds((), table, growth, scheduled, headroom, choice.deviations, (), cuts)

    def offer(self, proof: Rounds) -> None:
        try:
            bounds = rounds.bounds(self.task, proof)
        except Rejected as rejection:
            raise Unsupported(f"the checker rejected a table: {rejection}") from None
        lower, upper = (np.array(bounds(side, self.run.entries)) for side in SIDES)
        closed, self.proofs[proof.scheduled] = proof.table.beyond is None, proof
        # Another machine may round otherwise when it checks the certificate, though far within the allowance.
        slack = np.where(lower < upper, np.minimum((upper - lower) / 8, lower * _ROUNDING), 0)
        lower, upper = lower - slack, np.minimum(upper + slack, 1 if self.task.part.is_probability else np.inf)
        escape = 0 if closed else float((upper - lower).max()) if self.task.part.is_probability else np.nan
        values: Any = {"lower": lower.tolist(), "upper": upper.tolist()}

        def with_facts(facts: Any, _: Any) -> Any:
            return replace(proof, facts=facts)

        solved = Solved(values, with_facts, len(proof.table.words[0]) // 8, closed, escape, proof.scheduled)
        beyond = proof.growth and f"weight {proof.growth.weight}, which grows at the rate {proof.growth.rate}"
        self.run.report(solved, _RULES[self.horizon.clock], beyond or "", self.overlap)

    def _offer_each(self, proofs: list[Rounds]) -> None:
        for proof in proofs:
            if not self.run.done and proof != self.proofs.get(proof.scheduled):
                self.offer(proof)

    def _tighten(self, choice: Choice, closed: bool) -> bool:
        """False if nothing more is to be had from a lower tolerance."""
        if self.run.done or len(self.run.gaps) < len(self.run.scheduled):
            return False
        before, self.gap = self.gap, max(self.run.gaps.values())
        wanted = _ROUNDING if self.run.job.mode == "prove" else self.precision
        self.stalls += 0.9 * before < self.gap < _CLOSE  # then the roundings may be all that keeps the bounds apart
        return self.gap > 0.9 * wanted and self.stalls < _STALLS and choice.tighten(wanted / self.gap, closed)

    def go(self) -> None:
        keys = (form(self.horizon, side) for side in self.run.scheduled if prepared)
        self._offer_each([prepared[key] for key in keys if key in prepared])
        if self.run.done:
            return
        phases.limited(0 if self.horizon.clock == "time" else sum(phase.length for phase in self.horizon.phases))
        choice = Choice(self.run, self.horizon, self.system, self.precision)
        for states in choice.tables():
            proofs = list(self._proofs_on(choice, states))
            if closed := proofs[0].table.beyond is None:
                choice.region.explorer.release()  # the checker needs the room
            self._offer_each(proofs)
            while closed and choice.timed and self._tighten(choice, closed):
                self._offer_each([replace(proof, deviations=choice.deviations) for proof in proofs])
            if closed or not self._tighten(choice, closed):
                return
