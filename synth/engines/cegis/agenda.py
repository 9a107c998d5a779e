"""How strategies share the time.

The strategy that has done the least work goes next, after a handicap for the less likely ones. Work counts for
more with each refinement that gains nothing. It is counted and not timed, so the order is the same on every run.
"""

from __future__ import annotations

import heapq
import itertools
from dataclasses import dataclass, field

from synth.engines.cegis.loop import Effort
from synth.engines.cegis.prover import Prover, Steps

_STAGNATION = 1.3


@dataclass(order=True)
class _Entry:
    cost: float
    order: int
    steps: Steps = field(compare=False)
    prover: Prover = field(compare=False)
    weight: float = field(compare=False)


class Agenda:
    """Strategies with one purpose. `spent` is their work so far."""

    def __init__(self, effort: Effort) -> None:
        self.effort, self.numbers = effort, itertools.count()
        self.waiting: list[_Entry] = []
        self.now = self.spent = 0.0

    def add(self, prover: Prover, handicap: float, steps: Steps, weight: float) -> None:
        heapq.heappush(self.waiting, _Entry(self.now + handicap * weight, next(self.numbers), steps, prover, weight))

    def step(self) -> Prover:
        """Let one strategy take a step, and return its prover. A strategy that raises an error is dropped."""
        entry, before = heapq.heappop(self.waiting), self.effort.work
        self.now = entry.cost
        try:
            stagnant = next(entry.steps, None) if entry.prover.wanted else None
        finally:
            self.spent += self.effort.work - before
        if stagnant is not None:
            entry.weight *= _STAGNATION if stagnant else 1
            entry.cost += entry.weight * (self.effort.work - before + 1)
            heapq.heappush(self.waiting, entry)
        return entry.prover
