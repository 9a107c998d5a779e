"""The plan for summaries as a table: list more and more of it, until it is closed or its bounds settle the job."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any, cast

from synth.base import limits, rationals
from synth.base.errors import Unsupported
from synth.base.rationals import INFINITY
from synth.engines.chain import findings, tails
from synth.engines.chain.findings import Sample
from synth.engines.chain.plan import samples
from synth.engines.chain.solving.solution import Solved
from synth.engines.context import Context
from synth.engines.recursion import newton, safety
from synth.engines.recursion.exploring import LISTING, Explorer
from synth.lang.problem import SIDES, Side
from synth.model.polynomials import FIRST, Equations
from synth.model.recursion import Recursion
from synth.model.system import ENTRY
from synth.proof.certificate import SummaryTable
from synth.proof.recursion import tables
from synth.report.explanations import Explanation

_FIRST_WORK, _GROWTH = 20_000, 4
_WORK_FOR_A_PROBE = 300_000
_SLACK = rationals.Q(1, 10**11)
_BITS, _BITS_FOR_EXACTNESS = 96, (640, 20_000)
_MOST_TERMS_FOR_EXACTNESS = 200_000


def _texts(values: Sequence[Any]) -> tuple[str, ...]:
    return tuple(map(rationals.ratio, values))


@dataclasses.dataclass(frozen=True)
class _Values:
    """As much of a solved chain as the facts are made from."""

    values: dict[Side, list[Any]]
    scheduled: None = None


class _Run:
    """For one sample of initial states."""

    def __init__(self, context: Context, recursion: Recursion, sample: Sample) -> None:
        self.context, self.sample, self.entries = context, sample, sample.starts.entries()
        self.explorer = Explorer(recursion, self.entries)
        self.tight = self.exact = self.unbounded = False

    @property
    def done(self) -> bool:
        return not self.context.open_sides or self.exact or (self.tight and self.context.job.mode != "prove")

    @functools.cached_property
    def _beyond(self) -> dict[str, Any] | None:
        """What a table needs that some run leaves."""
        if (texts := self.context.safety.texts) is None:
            self.context.note("obstacle", self.context.safety.obstacle, "safety")
            return None
        return {"safety": texts, "ceiling": tails.ceiling(self.context, texts)}

    def solve(self, bits: int, steps: bool = False, slack: Any = 0) -> int:
        """Submits what the table shows, and returns the number of its terms."""
        context, explorer = self.context, self.explorer
        if (
            beyond := {} if explorer.closed and (self.sample.whole or not self.sample.covers) else self._beyond
        ) is None:
            return 0
        table = SummaryTable((), (), (), (), (), (), LISTING, steps=steps, **beyond)
        silent = explorer.steps.recursion.silent if table.safety is not None else ()
        results = {state: [()] if state[0] in silent else list(own) for state, own in explorer.results.items()}
        equations = Equations(explorer.steps, results, tables.totals(table))
        solution = newton.Solution(equations, bits, slack)
        ceiling = INFINITY if table.ceiling is None else rationals.from_ratio(table.ceiling)
        bounds = tables.bounds(equations, solution.lower, solution.upper, ceiling)
        values = {side: [bounds[side][ENTRY, entry] for entry in self.entries] for side in SIDES}
        pairs, precision = list(zip(*values.values())), rationals.Q(context.job.precision) * 9 / 10
        self.unbounded = any(high == INFINITY for _, high in pairs)
        self.exact = all(low == high for low, high in pairs)
        self.tight = all(low == high or high <= low * (1 + precision) for low, high in pairs if low < INFINITY)
        kind, facts = findings.supported(context, self.sample, cast(Solved, _Values(values)))
        if facts:
            table = dataclasses.replace(
                table,
                facts=facts,
                states=tuple(" ".join(_texts((index, *state))) for index, state in explorer.results),
                results=tuple(tuple(" ".join(_texts(one)) for one in own) for own in results.values()),
                lower=_texts(solution.lower[FIRST:]),
                upper=_texts(solution.upper[FIRST:]),
                weights=_texts(solution.weights[FIRST:]),
            )
            told = [Explanation(f.side, "chain", "a table of summaries", states=len(table.states)) for f in facts]
            if (rejection := context.submit(kind, table, told)) is not None:
                self.exact = self.tight = False
                context.note("obstacle", f"a table of summaries was found, but {rejection}", "summary table")
        return sum(map(len, equations.rows))

    def _sharpen(self, terms: int, bits: int) -> None:
        """For a closed table whose bounds have not met."""
        if not self.done and not self.context.system.has_rewards and terms < _MOST_TERMS_FOR_EXACTNESS:
            self.solve(bits, steps=True)
        if not self.done and self.unbounded:
            self.solve(bits, slack=_SLACK)
            return
        for more in _BITS_FOR_EXACTNESS:
            if not self.done and terms * more < _MOST_TERMS_FOR_EXACTNESS * _BITS_FOR_EXACTNESS[0]:
                self.solve(max(bits, more))

    def grow(self) -> None:
        context, explorer, work = self.context, self.explorer, _FIRST_WORK + 2 * len(self.entries)
        bits = _BITS + (int(-math.log2(context.job.precision)) if 0 < context.job.precision < 1 else 0)
        most = limits.SUMMARY_TRANSITIONS if self.sample.covers else _WORK_FOR_A_PROBE
        while True:
            explorer.grow(min(work, most))
            context.note("progress", f"{len(explorer.results):,} states", "chain")
            is_full = explorer.work >= most or len(explorer.results) > (context.job.max_states or INFINITY)
            if not explorer.agenda:
                terms = self.solve(bits)
                if explorer.closed:
                    self._sharpen(terms, bits)
                if explorer.closed and not self.done and self.sample.whole and context.job.mode == "bound":
                    context.note("standstill", "the table is complete, and its bounds come no closer", "summary table")
                return
            context.note("help", "")
            if work == _FIRST_WORK + 2 * len(self.entries) or self._can_close_in():
                self.solve(bits)
            if self.done:
                return
            if is_full:
                cause = f"the table of summaries has reached its limit, at {len(explorer.results):,} states"
                context.note("standstill" if self.sample.whole else "obstacle", cause, "summary table")
                return
            work *= _GROWTH

    def _can_close_in(self) -> bool:
        """Whether a table that is not closed can settle the job. One that cannot is worth only a lower bound."""
        context = self.context
        wanted = context.job.mode == "prove" or self.explorer.work < _WORK_FOR_A_PROBE
        return self._beyond is not None and (wanted or self._beyond["ceiling"] is not None)


def run(context: Context) -> None:
    recursion = safety.install(context)
    try:
        for sample in samples(context):
            search = _Run(context, recursion, sample)
            search.grow()
            if sample.whole and context.job.mode == "bound" and search.done:
                context.note("final", "")
            if not context.open_sides:
                return
    except Unsupported as error:
        context.note("obstacle", f"the table of summaries stopped: {error}", "chain stop")
