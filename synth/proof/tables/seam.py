"""The values of formulas at packed states, and the seam between a table and the formulas around it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import gmpy2
import numpy as np

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.arrays import LARGEST, SMALLEST, Array, Frame
from synth.algebra.expr import Expr
from synth.base.errors import TooLarge, Unsupported
from synth.base.rationals import Q
from synth.lang.problem import Side
from synth.model import batches
from synth.model.packing import PLACE, Keys, Layout, select
from synth.model.system import System
from synth.proof.rules.far import Formula
from synth.proof.tables.borders import Outside

SLACK = 2.0**-44
"""More than the relative error of a formula's value: 3 roundings of a base, 32 times over, and 6 others."""
_NUDGE = 2.0**-50
"""More than three roundings, and the one of the product."""
_EXACT = 2**40
"""Up to here, a double that is three roundings from an integer is nearer to it than to any other."""
_AT_ONCE = 2**20
_LARGEST_RIM_BOX = 2**29


def _values(formula: Formula, place: int, frame: Frame) -> Array:
    values = frame.floats(formula.factors[place])
    if not formula.exponent:
        return values
    bases, at = np.unique(frame.floats(formula.bases[place]), return_inverse=True)
    exponent = gmpy2.mpfr(formula.exponent, 128)
    powers = np.array([float(gmpy2.mpfr(base) ** exponent) for base in bases.tolist()])  # rounded correctly
    values = values * powers[at]
    if not all(np.all((x == 0) | ((x >= SMALLEST) & (x <= LARGEST))) for x in (powers, values)) or not powers.all():
        raise Unsupported("a formula's value is outside the range of the floating-point path")
    return values


def rounded(frame: Frame, e: Expr, up: bool) -> Array:
    """Doubles on one side of `max(e, 0)`, within the range of a table. A small whole number stays as it is."""
    tiny, huge = ex.le(e, 2 * Q(SMALLEST)), ex.le(Q(LARGEST) / 2, e)
    values = frame.floats(ex.ite(tiny | huge, 0, e))
    if e is not ex.num(values[0]):
        whole = frame.mask(ex.FALSE if e.inexact else ex.eq(ex.floor(e), e) & ex.le(e, _EXACT))
        values = np.where(whole, np.rint(values), values * (1 + (_NUDGE if up else -_NUDGE)))
    values = np.where(frame.mask(tiny & ex.lt(0, e)), 2 * SMALLEST * up, values)
    return np.where(frame.mask(huge), np.inf if up else LARGEST / 2, values)


def formula_values(system: System, layout: Layout, keys: Keys, formula: Formula, rim: bool) -> tuple[Array, Array]:
    """The rows of the keys in the formula's region, or also on its `rim`, and the formula's values there."""
    rows, values = [np.zeros(0, np.intp)], [np.zeros(0)]
    for place, some, frame in batches.by_location(system, layout, keys):
        inside = some[frame.mask((formula.known if rim else formula.regions)[place])]
        if len(inside):
            rows.append(inside)
            values.append(_values(formula, place, layout.frame(select(keys, inside))))
    return np.concatenate(rows), np.concatenate(values)


def outside_values(system: System, layout: Layout, keys: Keys, outside: Outside, side: Side) -> Array:
    """The best bound on one side at states that the table lacks."""
    values = np.zeros(len(keys[0]))
    for place, rows, frame in batches.by_location(system, layout, keys):
        if side == "lower":
            values[rows] = rounded(frame, outside.known.lower[place], up=False)
        else:
            upper = rounded(frame, outside.known.upper[place], up=True)
            values[rows] = np.where(frame.mask(outside.known.covered[place]), upper, np.inf)
    for formula in (formula for formula in outside.far if formula.side == side):
        rows, found = formula_values(system, layout, keys, formula, rim=False)
        best, slack = (np.minimum, SLACK) if side == "upper" else (np.maximum, -SLACK)
        values[rows] = best(values[rows], found * (1 + slack))
    return values


def rim_states(system: System, layout: Layout, formula: Formula) -> Iterator[Keys]:
    """Every state of the rim that is not in the formula's region."""
    for place in system.loops:
        location = system.locations[place]
        condition = location.domain & formula.rims[place] & ~formula.regions[place]
        if (box := intervals.implied(condition, {})) is None:
            continue
        ends = [box.get(name, (None, None)) for name in location.names]
        if any(None in pair for pair in ends) or any(
            v.sort != "int" and a != b for v, (a, b) in zip(location.variables, ends)
        ):
            raise Unsupported("the rim has infinitely many states")
        shape = [int(high - low) + 1 for low, high in ends]
        if any(low % 1 for low, _ in ends) or math.prod(shape) > _LARGEST_RIM_BOX:
            raise TooLarge("the rim does not fit a table")
        for first in range(0, math.prod(shape), _AT_ONCE):
            count = min(_AT_ONCE, math.prod(shape) - first)
            grid = np.unravel_index(np.arange(first, first + count), shape) if shape else ()
            keys = layout.pack(
                count, {PLACE: place, **{n: c + int(low) for n, c, (low, _) in zip(location.names, grid, ends)}}
            )
            yield select(keys, layout.frame(keys).mask(condition))
