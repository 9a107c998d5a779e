"""Where to divide a template that has no solution. The rows that bar the LP name the pieces to blame."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.engines.analysis.cells import bounding_box
from synth.engines.cegis.templates import Piece, Template, Tree, by_conditions
from synth.model import wp
from synth.model.system import System

Blame = Mapping[int, Counter[Expr]]
"""For each blamed piece by its position, how often each condition bounds one of its blamed cells."""
Refiner = Callable[[Template, Piece, Counter[Expr]], Tree]

_FEW_VALUES = 12
_EDGE = 4
_MOST_RANGES = 4
_CONDITIONS_AT_ONCE = 2


@functools.cache
def steering(system: System) -> list[Variable]:
    """The variables that decide conditions or probabilities, as against those that only add up a payoff."""
    roots = [location.guard for location in system.locations]
    outcomes = [o for index in system.loops for o in wp.outcomes(system.locations[index])]
    roots += [e for o in outcomes for e in (o.condition, o.weight)]
    names = set().union(*(root.names for root in roots))
    while (
        more := {n for o in outcomes for name, value in o.updates.items() if name in names for n in value.names} - names
    ):
        names |= more
    return [variable for variable in system.variables if variable.name in names]


def _at(term: Expr, cuts: Sequence[Any]) -> Tree:
    """A balanced tree with a leaf below each cut and one above the last."""
    if not cuts:
        return None
    middle = len(cuts) // 2
    return ex.lt(term, cuts[middle]), _at(term, cuts[:middle]), _at(term, cuts[middle + 1 :])


def _by_value(template: Template, piece: Piece) -> Tree:
    """The narrowest variable, value by value. A parameter comes last, since its pieces all have the same shape."""
    widths = []
    for variable in template.loop.system.locations[piece.place].variables:
        low, high = piece.box.get(variable.name, (None, None))
        if variable.sort == "int" and None not in (low, high) and 0 < math.floor(high) - math.ceil(low) < _FEW_VALUES:
            fixed = variable.name not in template.loop.system.written
            widths.append((fixed, math.floor(high) - math.ceil(low), math.ceil(low), variable.term))
    if not widths:
        return None
    _, width, low, term = min(widths, key=lambda entry: entry[:2])
    return _at(term, range(low + 1, low + width + 1))


def _along(template: Template, piece: Piece, variable: Variable) -> Tree:
    """Halve a bounded range and double an open one. Values at the region's edge get pieces of their own."""
    low, high = piece.box.get(variable.name, (None, None))
    if variable not in template.loop.system.locations[piece.place].variables or (low is not None and low == high):
        return None
    live = next(live for index, _, live in template.loop.heads() if index == piece.place)
    first, last = (bounding_box(live) or {}).get(variable.name, (None, None))
    if low is None and high is None:
        cuts = [0]
    elif high is None:
        cuts = [low + max(_EDGE, abs(low - (first or 0)))]
    elif low is None:
        cuts = [high - max(_EDGE, abs(high - (last or 0)))]
    elif variable.sort == "real":
        cuts = [(low + high) / 2]
    else:
        cuts = [(low + high) // 2 + 1]
        if (low, high) == (first, last) and high - low > 4 * _EDGE:
            cuts = [low + _EDGE, *cuts, high - _EDGE + 1]
    return _at(variable.term, cuts)


def by_ranges(variables: Sequence[Variable]) -> Refiner:
    """Small ranges by value; then the given variables in turn."""

    def refine(template: Template, piece: Piece, _: Counter[Expr]) -> Tree:
        used = Counter(name for condition in piece.path for name in condition.names)
        trees = (_along(template, piece, v) for v in sorted(variables, key=lambda v: used[v.name]))
        return _by_value(template, piece) or next(filter(None, trees), None)

    return refine


def by_cells(template: Template, piece: Piece, conditions: Counter[Expr]) -> Tree:
    """Along the borders of the blamed cells: the program's conditions, and the preimages of other pieces."""
    names = set(template.loop.system.locations[piece.place].names)
    dividing = (
        atom
        for atom, _ in conditions.most_common()
        if atom.names <= names and by_conditions(piece.premise, [atom]) is not None
    )
    chosen = [atom for atom, _ in zip(dividing, range(_CONDITIONS_AT_ONCE))]
    return by_conditions(piece.premise, chosen) or _by_value(template, piece)


def by_values_then_cells(template: Template, piece: Piece, conditions: Counter[Expr]) -> Tree:
    return _by_value(template, piece) or by_cells(template, piece, conditions)


def named(way: str, system: System) -> list[Refiner]:
    """The refiners that a strategy names. "one range" has one for each variable, where there are several."""
    moving = [variable for variable in steering(system) if variable.name in system.written]
    if way == "one range":
        return [by_ranges([variable]) for variable in moving[:_MOST_RANGES] if len(moving) > 1]
    return [by_ranges(moving) if way == "ranges" else by_cells if way == "cells" else by_values_then_cells]


def refine(template: Template, blame: Blame, refiner: Refiner) -> Template | None:
    """Divide the blamed pieces; if none of them can be divided, all pieces. None when that fails too."""
    everything = {index: blame.get(index, Counter()) for index in range(len(template.pieces))}
    for suspects in (blame, everything) if template.family.refine else ():
        pieces = [(template.pieces[index], conditions) for index, conditions in suspects.items()]
        trees = {(p.place, p.path): refiner(template, p, conditions) for p, conditions in pieces if p.terms}
        if grafts := {key: tree for key, tree in trees.items() if tree is not None}:
            return template.grafted(grafts)
    return None
