"""Guesses of the ranges that the variables will take. A wrong guess costs only time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from synth.algebra import intervals
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.model import wp
from synth.model.packing import PLACE, Keys, Layout
from synth.model.system import ENTRY, Location, System

_FIRST_WIDTH = 2**10
_STRETCH = 4
_LEAST_COUNTER = 6


def first_layout(system: System, regions: wp.PerLocation, entries: Sequence[tuple[Any, ...]]) -> Layout:
    seen = dict(zip(system.locations[ENTRY].names, zip(*entries)))
    ranges = {}
    for variable in system.variables:
        places = [(at, region) for at, region in zip(system.locations, regions) if variable in at.variables]
        if not places:
            continue
        if not all(type(value) is int for value in seen.get(variable.name, ())):
            raise Unsupported("a state has a value that is no integer")
        ends = list(seen.get(variable.name, ()))
        if variable.low is not None and variable.high is not None and variable.high - variable.low < 2**20:
            ends += [variable.low, variable.high]
        elif variable.name in system.written:
            boxes = [
                intervals.implied(at.domain & region, {}) or {}
                for at, region in places
                if at is not system.locations[ENTRY]
            ]
            low, high = intervals.hull([box.get(variable.name, (None, None)) for box in boxes] or [(None, None)])
            ends += [int(low) - 1, int(high) + 1] if None not in (low, high) and high - low < _FIRST_WIDTH else []
        ranges[variable.name] = (min(ends, default=0), max(ends, default=0))
    return Layout({**ranges, PLACE: (0, len(system.locations) - 1)})


def ahead(location: Location, region: Expr, layout: Layout, seen: Keys, frontier: Keys) -> dict[str, tuple[int, int]]:
    """What was seen at a location, stretched where the frontier stands at its edge."""
    allowed = intervals.implied(location.domain & region, {}) or {}
    box = {}
    for name in location.names:
        values, now = layout.column(seen, name).values, layout.column(frontier, name).values
        low, high = int(values.min()), int(values.max())
        reach, edge = (high - low) * (_STRETCH - 1) * (high - low >= _LEAST_COUNTER), (high - low) // 8
        falling, rising = bool(now.min() <= low + edge < high), bool(now.max() >= high - edge)
        low, high = low - reach * falling, high + reach * rising
        least, most = allowed.get(name, (None, None))
        box[name] = (low if least is None else max(low, int(least)), high if most is None else min(high, int(most)))
    return box
