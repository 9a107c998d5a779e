"""The ways in which a chain runs off to infinity.

An *end* is one of them: one variable that grows or falls, or several that go in all directions. Far out, the location
and the other variables take finitely many values, the *modes*, and a step moves the running variables by a short jump.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpz_mat

from synth.algebra import expr as ex
from synth.algebra.arrays import Array
from synth.algebra.expr import Expr
from synth.algebra.quotients import from_flint
from synth.base.errors import Unsupported
from synth.engines.analysis.regions import Direction
from synth.engines.chain.exploring.explorer import Explorer
from synth.model import batches
from synth.model.states import FaultReached, State, Stepper
from synth.model.system import System

Point = tuple[int, ...]
Mode = tuple[int, tuple[tuple[str, Any], ...]]
Wall = Callable[..., Expr]
"""The wall in a direction, and optionally at another distance."""
_MOST_MODES, _MOST_MOVES, _LONGEST_JUMP, _MOST_NAMES = 12, 300, 16, 6
_SAMPLE, _FAR, _FAR_FOR_POWERS = 400, 10**15, 10**4


@dataclass(frozen=True)
class Coordinates:
    """The running variables, counted from a centre and towards the end."""

    system: System
    names: tuple[str, ...]
    sign: int
    centre: Point

    def split(self, state: State) -> tuple[Mode, Point]:
        values = dict(zip(self.system.locations[state[0]].names, state[1]))
        if not values.keys() >= set(self.names):
            raise Unsupported("a variable that runs away is dropped")
        point = tuple((values.pop(name) - c) * self.sign for name, c in zip(self.names, self.centre))
        return (state[0], tuple(values.items())), point

    def state(self, mode: Mode, point: Point) -> State:
        values = dict(mode[1]) | {name: y * self.sign + c for name, y, c in zip(self.names, point, self.centre)}
        return mode[0], tuple(values[name] for name in self.system.locations[mode[0]].names)

    @functools.cached_property
    def terms(self) -> list[Expr]:
        return [(ex.var(name, "int") - c) * self.sign for name, c in zip(self.names, self.centre)]


@dataclass(frozen=True)
class End:
    """`moves` has each mode's targets and jumps, as seen at the point `remote`. `members` describes its states."""

    at: Coordinates
    directions: tuple[Direction, ...]
    remote: Point
    moves: dict[Mode, set[tuple[Mode, Point]]]
    members: dict[Mode, Expr]

    @property
    def inward(self) -> int:
        """The longest jump back towards the table."""
        jumps = [y for moves in self.moves.values() for _, jump in moves for y in jump]
        return max([0, *(-y if len(self.at.names) == 1 else abs(y) for y in jumps)])

    def beyond(self, wall: Wall) -> list[Expr]:
        """At each location, the states of this end outside some walls."""
        outside = ex.disj(~wall(direction) for direction in self.directions)
        places = range(len(self.at.system.locations))
        return [ex.disj(c for mode, c in self.members.items() if mode[0] == i) & outside for i in places]


def states_of(explorer: Explorer, numbers: Array) -> list[State]:
    keys = explorer.keys(numbers)
    return [explorer.layout.state(explorer.system, keys, row) for row in range(len(numbers))]


def thinned(items: Array, count: int) -> Array:
    """Evenly spaced ones, with the first and the last."""
    return items[np.unique(np.linspace(0, len(items) - 1, count).astype(int))] if len(items) else items


def _moves(at: Coordinates, modes: list[Mode], remote: Point) -> dict[Mode, set[tuple[Mode, Point]]]:
    stepper, found = Stepper(at.system), {}
    for mode in modes:
        following = (at.split(s) for step in stepper.steps(at.state(mode, remote)) for s in step.successors)
        found[mode] = {(target, tuple(b - a for a, b in zip(remote, point))) for target, point in following}
        modes += sorted({target for target, _ in found[mode]} - set(modes))
        longest = max((abs(y) for _, jump in found[mode] for y in jump), default=0)
        if len(modes) > _MOST_MODES or sum(map(len, found.values())) > _MOST_MOVES or longest > _LONGEST_JUMP:
            raise Unsupported("far out, the chain is no walk with a few modes")
    return found


def _congruences(at: Coordinates, points: Sequence[Point]) -> Expr:
    """Membership of the lattice that some points span. The states between its points are never reached."""
    rows = fmpz_mat([[b - a for a, b in zip(points[0], point)] for point in points]).hnf().tolist()[: len(at.names)]
    if len(rows) < len(at.names) or not all(map(any, rows)):
        return ex.TRUE
    shifted = [term - y for term, y in zip(at.terms, points[0])]
    forms = (ex.linear(zip(map(from_flint, row), shifted)) for row in fmpz_mat(rows).inv().transpose().tolist())
    return ex.conj(ex.eq(ex.floor(form), form) for form in forms if form.sort != "int")


def _end(at: Coordinates, directions: Sequence[Direction], border: list[State], recent: list[State]) -> End:
    seen = [(mode, point) for mode, point in map(at.split, border) if len(point) > 1 or point[0] > 0]
    skew = max((point for _, point in seen), key=lambda point: min(map(abs, point)), default=())
    weights = [outcome.weight for place in at.system.locations for outcome in place.outcomes()]
    far = _FAR_FOR_POWERS if any(node.op == "pow" for node in ex.walk(weights)) else _FAR
    remote = tuple((far + i * far // 7) * (-1 if y < 0 else 1) for i, y in enumerate(skew))
    moves = _moves(at, sorted({mode for mode, _ in seen}), remote)
    seen += [at.split(state) for state in recent if set(at.names) <= set(at.system.locations[state[0]].names)]
    members = {}
    for mode in moves:
        points = [point for other, point in seen if other == mode and (len(point) > 1 or point[0] > 0)]
        fixed = ex.conj(ex.eq(ex.var(name, "int"), value) for name, value in mode[1])
        members[mode] = fixed & _congruences(at, points) if points else fixed
    return End(at, tuple(directions), remote, moves, members)


def _middle_of_gains(explorer: Explorer, names: Sequence[str]) -> Point:
    """From afar, the value looks like that of one target in this place."""
    graph = explorer.graph()
    keys = explorer.keys(graph.owners[graph.gains > 0] if graph.gains.any() else explorer.entries)
    columns = (explorer.layout.column(keys, name).values for name in names)
    return tuple((int(np.min(column)) + int(np.max(column))) // 2 for column in columns)


def find(explorer: Explorer, directions: Sequence[Direction], wall: Wall) -> Iterator[End]:
    """The ends that a chain has reached, when all its states within the walls are explored."""
    system, numbers = explorer.system, explorer.unexpanded()
    frames = {place: frame for place, _, frame in batches.by_location(system, explorer.layout, explorer.keys(numbers))}
    met = [d for d in directions if d.place in frames and not frames[d.place].mask(wall(d)).all()]
    names = tuple(sorted({d.form.data for d in met}))
    border = states_of(explorer, thinned(numbers, _SAMPLE))
    recent = states_of(explorer, thinned(np.arange(explorer.states // 2, explorer.states), _SAMPLE)[::-1])
    recent += states_of(explorer, np.arange(max(0, explorer.states - _SAMPLE // 8), explorer.states))
    options = []
    if 1 < len(names) <= _MOST_NAMES:
        centred = Coordinates(system, names, 1, _middle_of_gains(explorer, names))
        options.append((centred, [d for d in directions if d.form.data in names]))
    for sign in sorted({d.sign for d in met}) if len(names) == 1 else ():
        start = int(np.median(explorer.layout.column(explorer.keys(np.arange(explorer.states)), names[0]).values))
        at = Coordinates(system, names, sign, (0 if start * sign >= 0 else start,))
        options.append((at, [d for d in met if d.sign == sign]))
    for at, own in options:
        try:
            yield _end(at, own, border, recent)
        except (Unsupported, FaultReached):
            continue
