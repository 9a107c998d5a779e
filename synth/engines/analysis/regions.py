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
from synth.engines.analysis import coordinates
from synth.model.system import System
from synth.proof.smt import solver

_FAR = 10**30


@dataclass(frozen=True)
class Direction:
    """A variable or a linear form that has no bound above (`sign` 1) or below (-1) at some loop."""

    place: int
    form: Expr
    sign: int

    def within(self, distance: Operand, origin: Box) -> Expr:
        """Less than `distance` beyond the form's initial values, or beyond 0."""
        start = intervals.extent(self.form, origin)[self.sign > 0] or 0
        return ex.lt((self.form - start) * self.sign, distance)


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
                    Direction(place, variable.term, sign) for sign, end in ((-1, low), (1, high)) if end is None or wide
                ]
    return found


def along_guards(system: System, lives: Mapping[int, Expr]) -> list[Direction]:
    """The open directions of the forms that the guards read, on the live states of some locations."""
    found = []
    for place, live in lives.items():
        group = next(group for group in coordinates.components(system) if place in group)
        atoms = (atom for other in group for atom in coordinates.guard_atoms(system.locations[other]))
        for form in dict.fromkeys(
            coordinates.linear_part(atom.args[0]) for atom in atoms if ex.is_affine(atom.args[0])
        ):
            if form.names <= set(system.locations[place].names) and form.names & system.written:
                size = (
                    ex.total(ex.absolute(v.term) for v in system.parameters if v in system.locations[place].variables)
                    + 1
                )
                far = (
                    sign
                    for sign in (-1, 1)
                    if solver.solve(live & ex.lt(size * _FAR, form * sign), 1).status != "unsat"
                )
                found += [Direction(place, form, sign) for sign in far]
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
