"""The simplex method on rationals. It finishes what the floating-point LP has begun.

A basis has one slot for each unknown. A slot holds a tight row, or is still free. Its edge is the direction that
loosens that row by 1 and keeps the others tight.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.engines.cegis.constraints import Row

Point = dict[str, Q]
_FREE = -1


@dataclass(frozen=True)
class Solution:
    """`support` lists the rows that bar a better point, or any point if `point` is None."""

    point: Point | None
    support: list[int]
    work: int = 0


def value(row: Iterable[tuple[str, Q]], point: Point) -> Q:
    return sum([weight * point[name] for name, weight in row if name in point], Q(0))


class _Basis:
    def __init__(self, rows: Sequence[Row], names: Sequence[str]) -> None:
        self.rows, self.slots = rows, [_FREE] * len(names)
        self.edges: list[Point] = [{name: Q(1)} for name in names]
        self.point: Point = {"": Q(1), **dict.fromkeys(names, Q(0))}
        self.pivots = self.work = 0

    def slopes(self, row: Row) -> list[Q]:
        return [value(row, edge) for edge in self.edges]

    def pivot(self, slot: int, index: int, slopes: list[Q]) -> None:
        edge = {name: weight / slopes[slot] for name, weight in self.edges[slot].items()}
        distance = value(self.rows[index], self.point)
        for name, weight in edge.items():
            self.point[name] -= distance * weight
        for other, slope in zip(self.edges, slopes):
            if slope and other is not self.edges[slot]:
                self.work += len(edge)
                for name, weight in edge.items():
                    if remainder := other.get(name, 0) - slope * weight:
                        other[name] = remainder
                    else:
                        del other[name]
        self.edges[slot], self.slots[slot] = edge, index
        self.pivots += 1
        if self.pivots > 30 * len(self.slots) + 300:
            raise Unsupported("the exact LP takes too many steps")

    def enter_free(self, index: int, slopes: list[Q]) -> bool:
        free = [slot for slot, slope in enumerate(slopes) if slope and self.slots[slot] == _FREE]
        if free:
            self.pivot(min(free, key=lambda slot: len(self.edges[slot])), index, slopes)
        return bool(free)

    def make_feasible(self) -> list[int] | None:
        """Return rows that contradict each other, if there are any. Least indices rule out cycling."""
        while True:
            self.work += 4 * len(self.rows)
            index = next((i for i, row in enumerate(self.rows) if value(row, self.point) < 0), None)
            if index is None:
                return None
            slopes = self.slopes(self.rows[index])
            if not self.enter_free(index, slopes):
                helpful = [slot for slot, slope in enumerate(slopes) if slope > 0]
                if not helpful:
                    return [index, *(self.slots[slot] for slot, slope in enumerate(slopes) if slope)]
                self.pivot(min(helpful, key=self.slots.__getitem__), index, slopes)

    def optimise(self, objective: Row) -> list[int]:
        while True:
            self.work += 8 * len(self.rows)
            costs = self.slopes(objective)
            better = [slot for slot, cost in enumerate(costs) if cost < 0 or (cost and self.slots[slot] == _FREE)]
            if not better:
                return [self.slots[slot] for slot, cost in enumerate(costs) if cost]
            slot = min(better, key=self.slots.__getitem__)
            sign = 1 if costs[slot] < 0 else -1
            falling = [
                (i, rate) for i, row in enumerate(self.rows) if (rate := sign * value(row, self.edges[slot])) < 0
            ]
            _, index = min((value(self.rows[i], self.point) / -rate, i) for i, rate in falling)
            self.pivot(slot, index, self.slopes(self.rows[index]))


def minimise(rows: Sequence[Row], names: Sequence[str], objective: Row, hint: Iterable[int] = ()) -> Solution:
    """The rows must bound the objective from below. `hint` lists rows that are probably tight, the surest first."""
    basis = _Basis(rows, names)
    for index in hint:
        if _FREE in basis.slots:
            basis.enter_free(index, basis.slopes(rows[index]))
    if (conflict := basis.make_feasible()) is not None:
        return Solution(None, conflict, basis.work)
    support = basis.optimise(objective)
    return Solution(basis.point, support, basis.work)
