"""Automatic strengthenings: which variables run away, and regions that hold them.

A *wall* is one bound that a region adds to a guard, such as `n < M`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.expr import Expr, Operand
from synth.algebra.intervals import Box
from synth.algebra.variables import Variable
from synth.model.system import System


@dataclass(frozen=True)
class Direction:
    """A variable that has no bound above (`sign` 1) or below (-1) at some loop."""

    place: int
    variable: Variable
    sign: int

    def within(self, distance: Operand, origin: Box) -> Expr:
        """Less than `distance` beyond the variable's initial values, or beyond 0."""
        start = origin.get(self.variable.name, (None, None))[self.sign > 0] or 0
        return ex.lt((self.variable.term - start) * self.sign, distance)


def runaways(
    system: System, boxes: Mapping[int, Box | None], variables: Sequence[Variable], widest: float
) -> list[Direction]:
    """The open directions of written variables. A range wider than `widest` counts as open both ways."""
    found = []
    for place, box in boxes.items():
        for variable in system.locations[place].variables if box is not None else ():
            low, high = (box or {}).get(variable.name, (None, None))
            wide = None not in (low, high) and high - low > widest
            if variable in variables and variable.name in system.written:
                found += [
                    Direction(place, variable, sign) for sign, end in ((-1, low), (1, high)) if end is None or wide
                ]
    return found


def confined(
    system: System, regions: Sequence[Expr], directions: Sequence[Direction], condition: Callable[[Direction], Expr]
) -> list[Expr]:
    """The regions with a condition for each direction. States that stop at once stay inside."""
    walls = [ex.conj(condition(d) for d in directions if d.place == index) for index in range(len(regions))]
    return [region & (wall | place.final) for region, wall, place in zip(regions, walls, system.locations)]


def origin(system: System, start: Expr) -> Box:
    """Where the variables begin: in the initial states, or after the statements before the first loop."""
    box = intervals.implied(start, intervals.declared(system.variables)) or {}
    moved: dict[str, list[intervals.Interval]] = {}
    for outcome in system.locations[0].outcomes():
        for name, value in outcome.updates.items():
            moved.setdefault(name, []).append(intervals.extent(value, box))
    return box | {name: intervals.hull(extents) for name, extents in moved.items()}
