"""Solves `x = P x + b` by eliminating states, in rationals or in floats of any precision.

A pivot is the sum of what leaves a state, never 1 minus what stays (Grassmann, Taksar and Heyman). Nothing is
subtracted, so every entry of the solution keeps its relative precision, however stiff the chain.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from synth.base import rationals


class OverBudget(Exception):
    pass


class Elimination:
    """`leaks` is each state's chance of leaving the system. A class of states without any gets the value 0."""

    def __init__(
        self, chances: Sequence[Mapping[int, Any]], leaks: Sequence[Any], number: Callable[[Any], Any], budget: float
    ) -> None:
        """`budget` limits the work on rationals, in products of small numbers."""
        rows = [{j: number(p) for j, p in row.items() if j != i} for i, row in enumerate(chances)]
        leaks = [number(leak) for leak in leaks]
        sources: list[dict[int, None]] = [{} for _ in rows]
        for i, row in enumerate(rows):
            for j in row:
                sources[j][i] = None
        self.number, self.budget = number, budget
        self.steps: list[tuple[int, Any, dict[int, Any], list[tuple[int, Any]]]] = []
        queue = [(len(row) * len(sources[i]), len(row), i) for i, row in enumerate(rows)]
        heapq.heapify(queue)
        done = [False] * len(rows)
        while queue:
            fill, _, k = heapq.heappop(queue)
            row = rows[k]
            if done[k] or fill != len(row) * len(sources[k]):
                continue
            done[k], pivot = True, sum(row.values(), leaks[k])
            self._spend(pivot, fill + 1)
            shares = []
            for i in sources[k]:
                share = rows[i].pop(k) / (pivot or 1)
                shares.append((i, share))
                leaks[i] += share * leaks[k] if pivot else share
                for j, p in row.items():
                    if j != i:
                        rows[i][j] = rows[i].get(j, 0) + share * p
                        sources[j][i] = None
            for j in row:
                del sources[j][k]
            for i in (*sources[k], *row):
                heapq.heappush(queue, (len(rows[i]) * len(sources[i]), len(rows[i]), i))
            self.steps.append((k, pivot, row, shares))

    def _spend(self, sample: Any, products: int) -> None:
        if self.budget != rationals.INFINITY:
            self.budget -= products * (1 + rationals.bits(sample) / 200)
            if self.budget < 0:
                raise OverBudget

    def solve(self, gains: Sequence[Any]) -> list[Any]:
        x = [self.number(gain) for gain in gains]
        for k, pivot, _, shares in self.steps:
            for i, share in shares if pivot and x[k] else ():
                x[i] += share * x[k]
        for k, pivot, row, _ in reversed(self.steps):
            x[k] = sum([p * x[j] for j, p in row.items()], x[k]) / pivot if pivot else pivot
            self._spend(x[k], len(row))
        return x
