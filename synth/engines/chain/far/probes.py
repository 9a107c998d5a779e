"""Steps from states beyond the walls, on which a formula is tried before the solver sees it."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.engines.chain.exploring.explorer import Explorer
from synth.engines.chain.far import ends
from synth.engines.chain.far.ends import End, Mode, Point
from synth.model.states import FaultReached, Stepper
from synth.model.system import System

_SCALES = (1, 2, 10, 10**9)
_NEAREST, _SPREAD = 10, 40


@dataclass(frozen=True)
class Probe:
    """One choice in one state."""

    mode: Mode
    point: Point
    gain: Q
    successors: list[tuple[Q, Mode, Point]]


def on_the_walls(explorer: Explorer, end: End, regions: Sequence[Expr]) -> list[Point]:
    """Some points just outside, from the nearest to the farthest."""
    numbers, at = explorer.inside(explorer.unexpanded(), regions), end.at
    keys = explorer.keys(numbers)
    columns = (explorer.layout.column(keys, name).values - c for name, c in zip(at.names, at.centre))
    order = np.argsort(sum(np.square(column, dtype=float) for column in columns), kind="stable")
    chosen = numbers[np.concatenate([order[:_NEAREST], ends.thinned(order, _SPREAD)])]
    return list(dict.fromkeys(at.split(state)[1] for state in ends.states_of(explorer, chosen)))


def beyond(system: System, end: End, points: Sequence[Point]) -> list[Probe]:
    """At the points and at some multiples of them, in each mode."""
    stepper, found = Stepper(system), []
    for scale, mode, near in itertools.product(_SCALES, end.moves, points):
        point = tuple(y * scale for y in near)
        with contextlib.suppress(FaultReached, Unsupported):
            for step in stepper.steps(end.at.state(mode, point)) if max(point) <= max(map(abs, end.remote)) else ():
                found.append(Probe(mode, point, step.gain, [(p, *end.at.split(s)) for s, p in step.successors.items()]))
    return found
