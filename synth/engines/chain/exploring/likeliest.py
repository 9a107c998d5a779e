"""Explores states of any rational values, in the order of their probability."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from typing import Any

from synth.algebra.evaluation import evaluator
from synth.base.rationals import Q
from synth.model import wp
from synth.model.states import FaultReached, State, Step, Stepper
from synth.model.system import ENTRY, System

_EDGES_A_STATE = 30
_LISTED_BITS = 70


def _surprise(chance: Q) -> float:
    return math.log2(int(chance.denominator)) - math.log2(int(chance.numerator))


class Explorer:
    def __init__(self, system: System, regions: wp.PerLocation, entries: Sequence[tuple[Any, ...]]) -> None:
        sampled = any(d.law != "uniform" for place in system.locations for o in place.outcomes() for d in o.draws)
        self.listing = _LISTED_BITS * sampled
        self.system, self.stepper, self.loses = system, Stepper(system, self.listing), False
        self.inside = [evaluator([region], place.names) for region, place in zip(regions, system.locations)]
        self.entries: list[State] = [(ENTRY, entry) for entry in entries]
        self.steps: dict[State, list[Step]] = {}
        self.queue = [(-1.0, order, state) for order, state in enumerate(dict.fromkeys(self.entries))]
        self.seen = set(self.entries)
        self.edges = 0

    @property
    def exhausted(self) -> bool:
        return not self.queue

    @property
    def closed(self) -> bool:
        """Whether no run leaves the states that are expanded."""
        return len(self.seen) == len(self.steps) and not self.loses

    def grow(self, states: int, whole: bool = False) -> None:
        """Expand the initial states, and then the likeliest others until the table has `states` or is too dense.

        Where only the `whole` chain is of use, the states in the queue count too.
        """
        while self.queue and (
            self.queue[0][0] < 0
            or (len(self.steps) + whole * (len(self.queue) - 1) < states and self.edges < _EDGES_A_STATE * states)
        ):
            surprise, _, state = heapq.heappop(self.queue)
            try:
                self.steps[state] = self.stepper.steps(state)
            except FaultReached as fault:
                raise fault.error from None
            self.loses |= any(step.lost for step in self.steps[state])
            for successor, chance in (edge for step in self.steps[state] for edge in step.successors.items()):
                self.edges += 1
                if successor not in self.seen:
                    self.seen.add(successor)
                    if self.inside[successor[0]](successor[1])[0]:
                        heapq.heappush(self.queue, (max(surprise, 0) + _surprise(chance), len(self.seen), successor))
