"""What the tables for a horizon and for the long run share: their limits, and the way to the checker."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from synth.algebra import expr as ex
from synth.base import rationals
from synth.base.machine import peak_megabytes
from synth.engines.analysis import schedulers
from synth.engines.chain import findings
from synth.engines.chain.findings import Sample
from synth.engines.chain.solving.solution import Solved, scheduled_side
from synth.engines.context import Context
from synth.lang.problem import SIDES, Side
from synth.model.system import HEAD
from synth.proof.certificate import Averages
from synth.report.explanations import Explanation

_BYTES_A_STATE, _BYTES_AN_EDGE = 250, 70
_FOR_REFUTING = 20_000
_AS_GOOD_AS_0 = 1e-180


class Run:
    """The search from one sample of initial states. `scheduled` has the side that names its choices, for each table."""

    def __init__(self, context: Context, sample: Sample) -> None:
        self.context, self.sample, self.job, self.entries = context, sample, context.job, sample.starts.entries()
        self.regions = [ex.TRUE, context.regions.get(HEAD, ex.TRUE)]
        self.most_states = min(self.job.max_states or 2**30, 2**30 if sample.covers else _FOR_REFUTING)
        self.room = (context.megabytes - peak_megabytes() - 120) * 2**20
        optima = [False, True] if context.system.optimum == "all" else [context.system.optimum != "min"]
        self.scheduled = [scheduled_side(context.system, maximum) for maximum in optima]
        self.gaps: dict[Side | None, float] = {}
        """The relative width of the latest bounds, in the initial state where it is greatest."""

    @property
    def done(self) -> bool:
        if self.job.mode == "prove":
            return not self.context.open_sides
        return all(self.gaps.get(side, 1e300) <= 0.9 * self.job.precision for side in self.scheduled)

    def fits(self, states: int, edges: int) -> bool:
        return states < self.most_states and states * _BYTES_A_STATE + edges * _BYTES_AN_EDGE < self.room

    def stopped(self, states: int, late: bool = False) -> None:
        limit = "--max-states" if states >= self.most_states else "the memory limit (--max-memory)"
        if self.sample.covers:
            cause = "a larger one would not be done within the time limit" if late else f"{limit} is reached"
            self.context.note("limit", f"the table stopped growing at {states:,} states: {cause}", "growth")

    def gap(self, lower: Sequence[Any], upper: Sequence[Any]) -> float:
        pick = {"min": min, "max": max}.get(self.context.task.aggregate)
        pairs = set(zip(lower, upper)) if pick is None else [(pick(lower), pick(upper))]
        # With a counter, rationals can still tell the digits of a single value that is too small for doubles.
        tiny = 0 if self.context.task.part.kind == "total" and len(lower) == 1 else _AS_GOOD_AS_0
        return max(0 if b == a or b < tiny else float((b - a) / a) if a else 1e300 for a, b in pairs)

    def report(
        self, solved: Solved, rule: str, beyond: str = "", overlap: bool = False, sides: Sequence[Side] = SIDES
    ) -> None:
        """Submit the news on some `sides`. `beyond` says what stands outside the table. The escape may be NaN."""
        context, (lower, upper) = self.context, solved.values.values()
        if overlap:
            context.note("warning", "commands overlap in some states; one of them is chosen uniformly", "overlap")
        context.note("progress", f"{solved.states:,} states", "chain")
        if self.sample.covers:
            low, high = (
                rationals.decimal(rationals.extended(x), up, 9) for x, up in ((min(lower), False), (max(upper), True))
            )
            context.note("obstacle", f"a table of {solved.states:,} states gives {low} to {high}", "chain")
        kind, found = findings.supported(context, self.sample, solved)
        found = tuple(fact for fact in found if fact.side in sides)
        region = self.job.strengthen or ("true" if solved.closed else f"{solved.states:,} states",)
        proof: Any = solved.proof(found, None)
        named = schedulers.summary(context.system, proof.table) if isinstance(proof, Averages) else ()
        escape = None if math.isnan(solved.escape) else solved.escape
        words = Explanation("lower", "chain", rule, region, side_condition=beyond, states=solved.states, escape=escape)
        explanations = [replace(words, side=f.side, scheduler=named * (f.side == solved.scheduled)) for f in found]
        if found and (rejection := context.submit(kind, proof, explanations, seconds=60)):
            context.note("obstacle", f"the checker rejected a table: {rejection}", "table")
        else:
            self.gaps[solved.scheduled] = self.gap(lower, upper)
