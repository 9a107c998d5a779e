"""Lists the states of a recursive program and the results that each can return, the likeliest first."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from synth.base.rationals import Q
from synth.model import polynomials
from synth.model.polynomials import Result
from synth.model.recursion import Call, Recursion
from synth.model.states import FaultReached, State
from synth.model.system import ENTRY

LISTING = 64
_WORK_A_STATE = 10
"""A state takes about as much time and memory as so many transitions."""
_TOLL = 0.02
"""What each step costs beyond its improbability, so that a run without chance does not starve the others."""


def _cost(chance: Q) -> float:
    return math.log(int(chance.denominator)) - math.log(int(chance.numerator)) + _TOLL


class Explorer:
    """A cost is minus the logarithm of the probability of one path.

    `reach` has the cost of coming to a state, and `results` that of returning each result from there. Only what a run
    can really do is listed, so a fault in a step is an input error.
    """

    def __init__(self, recursion: Recursion, entries: Sequence[tuple[Any, ...]]) -> None:
        self.steps = polynomials.unfolding(recursion, LISTING)
        self.reach: dict[State, float] = {}
        self.results: dict[State, dict[Result, float]] = {}
        self.before: dict[State, dict[State, float]] = defaultdict(dict)
        """The states that return whatever one state returns, with the cost of coming to it."""
        self.callers: dict[State, list[tuple[State, float, Call, tuple[Any, ...]]]] = defaultdict(list)
        self.offered: dict[tuple[State, Result | None], float] = {}
        self.agenda: list[tuple[float, int, State, Result | None]] = []
        self.order, self.work, self.lossy = itertools.count(), 0, False
        for values in entries:
            self._offer((ENTRY, values), None, 0)

    @property
    def closed(self) -> bool:
        return not self.agenda and not self.lossy

    def _offer(self, state: State, result: Result | None, cost: float) -> None:
        """A state to expand, or a result of one, with the cost of the whole path."""
        self.work += 1
        if cost < self.offered.get((state, result), math.inf) - 1:
            self.offered[state, result] = cost
            heapq.heappush(self.agenda, (cost, next(self.order), state, result))

    def _link(self, state: State, successor: State, cost: float) -> None:
        self._offer(successor, None, self.reach[state] + cost)
        if state not in self.before[successor]:
            self.before[successor][state] = cost
            for result, rest in self.results.get(successor, {}).items():
                self._offer(state, result, self.reach[state] + cost + rest)

    def _expand(self, state: State, cost: float) -> None:
        try:
            moves = self.steps.moves(state)
        except FaultReached as fault:
            raise fault.error from None
        self.reach[state], self.results[state] = cost, {}
        self.work += _WORK_A_STATE
        self.lossy |= moves.step.lost > 0
        for chance, result in moves.results:
            self._offer(state, result, cost + _cost(chance))
        for chance, successor in moves.onward:
            self._link(state, successor, _cost(chance))
        for chance, entry, call, values in moves.calls:
            self._offer(entry, None, cost + (own := _cost(chance)))
            self.callers[entry].append((state, own, call, values))
            for result, inside in self.results.get(entry, {}).items():
                self._link(state, self.steps.resumed(call, values, result), own + inside)

    def _return(self, state: State, result: Result, cost: float) -> None:
        self.results[state][result] = inside = max(0.0, cost - self.reach[state])
        for earlier, own in self.before[state].items():
            self._offer(earlier, result, self.reach[earlier] + own + inside)
        for caller, own, call, values in self.callers[state]:
            self._link(caller, self.steps.resumed(call, values, result), own + inside)

    def grow(self, work: float) -> None:
        """Until nothing is left, or so many transitions have been looked at."""
        while self.agenda and (self.work < work or not self.agenda[0][0]):
            cost, _, state, result = heapq.heappop(self.agenda)
            self.offered[state, result] = -math.inf
            if result is None and state not in self.reach:
                self._expand(state, cost)
            elif result is not None and result not in self.results[state]:
                self._return(state, result, cost)
