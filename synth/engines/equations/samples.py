"""States at which a function is fitted: the corners of a loop's cells, and random ones at many scales."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from synth.algebra import expr as ex
from synth.algebra import integration, intervals
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.engines.analysis import floats
from synth.engines.analysis.cells import cells
from synth.model import wp
from synth.model.system import Location
from synth.proof.smt import cases

Columns = dict[str, Any]
_DRAWN, _KEPT, _MOST_CELLS, _ALONG_A_RAY = 20_000, 700, 60, 12


def _corners(location: Location, live: Expr, read: Sequence[Expr]) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = []
    tests = ex.atoms(*(e for o in wp.outcomes(location) for e in (o.condition, o.worth)))
    tests = [atom for atom in tests if atom.names <= set(location.names)]
    tests += [atom for atom in ex.atoms(*read) if any(integration.UNKNOWN in name for name in atom.names)]
    usable = (ex.indicator(atom) for atom in tests if cases.is_linear(atom))
    with contextlib.suppress(Unsupported):
        for cell, _ in itertools.islice(cells(live, ex.total(usable)), _MOST_CELLS):
            found += cell.vertices() + cell.far_states(_ALONG_A_RAY)
    return found


def _random(location: Location, live: Expr, largest: float, chance: np.random.Generator) -> Columns:
    """Each variable is near an end of its range, near a simple multiple of another one, or anywhere."""
    box, found = intervals.implied(live, {}) or {}, {}  # type: ignore[var-annotated]
    for variable in location.variables:
        low, high = (
            sign * np.inf if end is None else float(end)
            for sign, end in zip((-1, 1), box.get(variable.name, (None, None)))
        )
        size = np.exp(
            chance.uniform(-4 if variable.sort == "real" else -1, np.log(chance.choice([8, 60, largest], _DRAWN)))
        )
        anchors = [np.full(_DRAWN, end) for end in (low, high, 0) if abs(end) < np.inf] * 2
        anchors += [other * share for other in found.values() for share in (1, 0.5, 2)]
        values = np.choose(chance.integers(len(anchors[:30]), size=_DRAWN), anchors[:30]) + size * chance.choice(
            [-1, 1], _DRAWN
        )
        found[variable.name] = np.clip(np.round(values) if variable.sort == "int" else values, low, high)
    return found


def of(location: Location, live: Expr, read: Sequence[Expr], largest: float) -> Columns:
    """Live states, with values for the choices and the unknown points that some formulas `read`."""
    chance, corners = np.random.default_rng(0), _corners(location, live, read)
    drawn = _random(location, live, largest, chance)
    both = {name: np.concatenate([[float(s.get(name, 0)) for s in corners], column]) for name, column in drawn.items()}
    inside = np.flatnonzero(np.broadcast_to(floats.value(live, both), len(corners) + _DRAWN))[:_KEPT]
    free = {n for n in ex.walk(read) if n.op == "var" and (n is wp.CHOICE or integration.UNKNOWN in n.data)}
    rows = np.tile(inside, 6 if free else 1)
    found = {name: column[rows] for name, column in both.items()}
    sizes = [np.zeros(len(rows)), *found.values()]
    for node in sorted((n for n in free if not n.data.startswith(integration.NO_MEAN)), key=lambda n: n.data):
        near = np.choose(chance.integers(len(sizes), size=len(rows)), sizes) * chance.choice([0, 0.5, 1, -1], len(rows))
        found[node.data] = np.round(near) + chance.integers(-1, 5, len(rows))
        for row, corner in enumerate(inside[inside < len(corners)].tolist()):
            found[node.data][row] = corners[corner].get(node.data, found[node.data][row])
    return found or {"": np.zeros(1)}
