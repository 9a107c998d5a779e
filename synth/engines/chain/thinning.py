"""Leaves out the states of a finite model that almost no run visits.

Two small tables show how the gap between the bounds falls with the least mass of a state. That tells the mass at which
it meets the precision. What was explored is kept, but in an order that suits the processor's cache less.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.engines.chain.exploring import machine
from synth.engines.chain.exploring.explorer import Explorer
from synth.engines.chain.run import ChainRun
from synth.engines.chain.solving import packed
from synth.engines.chain.solving.solution import Solved
from synth.proof.certificate import Beyond
from synth.proof.tables import borders

_FIRST_DIGITS, _MORE_DIGITS, _MOST_DIGITS = 4, 2, 200
_FIRST_STATES, _LARGE, _PATIENCE, _MOST_TABLES = 8_000, 1_000_000, 8_000_000, 10
_NEARLY_WHOLE, _FEW_ENTRIES = 0.005, 100


def applies(run: ChainRun) -> bool:
    """To one probability that is wanted to some digits, on a model that needs no walls."""
    job, context = run.job, run.context
    free = job.mode == "bound" and job.part is None and job.max_states is None and job.precision >= 1e-10
    plain = run.counter is None and len(run.optima) == 1 and len(run.entries) <= _FEW_ENTRIES and run.context.is_capped
    ends = (o.worth for place in run.system.locations for o in place.outcomes())
    plain = plain and all(intervals.extent(worth, {})[1] <= 1 for worth in ends)
    return free and plain and not context.regions and not run.runaways


class _Thinning:
    def __init__(self, run: ChainRun, explorer: Explorer, full: Callable[[], bool]) -> None:
        self.run, self.explorer, self.full, self.digits = run, explorer, full, 0.0
        self.outside = borders.outside(run.context.whole_task, run.context.task, Beyond((), "1"))

    def _down_to(self, digits: float) -> bool:
        """Whether it is still worth leaving states out. Mass may come after a state's turn, so it takes some passes."""
        explorer, before, self.digits = self.explorer, -1, digits
        explorer.flow[machine.LEAST_MASS] = 10**-digits
        while explorer.states > 1.05 * before:
            before = explorer.states
            if not explorer.explore([ex.TRUE] * len(self.run.regions), self.full, self.run.most_states):
                return False
        return explorer.counters[machine.STATES] > (1 + _NEARLY_WHOLE) * explorer.states and digits < _MOST_DIGITS

    def grown(self, states: float, digits: float) -> bool:
        """In small steps, since masses are the more wrong the longer the step."""
        most = max(_LARGE, 1.8 * self.explorer.states)
        while self.explorer.states < states or (self.digits < digits and self.explorer.states < most):
            step = max(_FIRST_DIGITS, self.digits + _MORE_DIGITS, self.digits * 1.15)
            if not self._down_to(step if self.explorer.states < states else min(step, digits)):
                return False
        return True

    def solved(self) -> Solved:
        chain, precision = packed.Chain(self.explorer, self.run.optima[0]), self.run.job.precision / 4
        columns = chain.columns(self.outside, precision, exact_ones=False)
        return chain.solved(columns, chain.escape(columns, self.outside))

    def search(self, most: float) -> Solved | None:
        points: list[tuple[float, float, int]] = []
        states, digits, wanted = _FIRST_STATES, 0.0, 0.3 - math.log10(self.run.job.precision)
        while len(points) < _MOST_TABLES and self.grown(states, digits):
            if most < math.inf and not self.explorer.flow[machine.EARNED]:
                return None  # no likely run has come to the goal
            solved = self.solved()
            if min(solved.values["lower"]) <= 0 or max(solved.values["upper"]) == 1 or solved.escape > 0.99:
                states = 3 * solved.states  # the value may be 0 or 1, which only the whole graph shows
                if states > _PATIENCE or most < math.inf:
                    return None
                continue
            if self.run.narrow(solved):
                return solved
            gaps = (high / low - 1 for low, high in zip(solved.values["lower"], solved.values["upper"]))
            points.append((self.digits, -math.log10(max(gaps)), solved.states))
            states = int(solved.states * (1.2 if points[1:] else 2))
            for (a, before, few), (b, now, many) in itertools.pairwise(points[-2:]):
                digits = b + (b - a) * (wanted - now) / max(now - before, 1e-3)
                if math.log(most / many) < math.log(digits / b) * math.log(many / few) / math.log(b / a):
                    return None
        return None


def solved(run: ChainRun, explorer: Explorer, full: Callable[[], bool], most: float = math.inf) -> Solved | None:
    """A table of likely states that is precise enough, unless it would have more than the `most` states.

    Any later exploration takes all states.
    """
    explorer.arrays["masses"][explorer.entries] = 1
    found = _Thinning(run, explorer, full).search(most)
    explorer.flow[machine.LEAST_MASS] = 0
    return found if found is not None and run.beyond is not None else None
