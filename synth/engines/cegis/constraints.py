"""Linear constraints on the unknowns under which a polynomial is non-negative on a whole cell.

For an affine one these are its values at the vertices and its slopes along the rays. For higher degrees they are its
Bernstein coefficients over those generators. Powers `r^x` range over a cone of their own, bounded by their ratios.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any

from synth.base import rationals
from synth.base.errors import TooLarge
from synth.base.rationals import Q
from synth.engines.analysis import polyhedra, polynomials
from synth.engines.analysis.cells import Cell
from synth.engines.analysis.polyhedra import Cone, Vector
from synth.engines.analysis.polynomials import Growth, Polynomial

Row = tuple[tuple[str, Q], ...]
"""Unknowns with coefficients, whose sum is not negative. The name "" holds the constant."""

_NEGLIGIBLE_BITS = 128
_MOST_BITS = 20_000
_MOST_COEFFICIENTS = 4000
_MOST_SIGNED_LINES = 3
_MOST_POWERS = 7


def row(coefficients: dict[str, Any]) -> Row | None:
    """Scaled so that equal constraints are equal rows. None for one that always holds."""
    items = sorted(item for item in coefficients.items() if item[1])
    if not items or (items[-1][0] == "" and items[0][1] > 0):
        return None
    scale = Q(abs(items[-1][1]))
    return tuple([(name, value / scale) for name, value in items])


def _greatest(growth: Growth, cell: Cell) -> Q | None:
    """An upper bound of a product of powers on the cell."""
    best = Q(0)
    for g in cell.cone.generators:
        exponents = [(base, (math.ceil if base > 1 else math.floor)(Q(g[axis], g[0] or 1))) for axis, base in growth]
        size = sum(float(e) * math.log2(base) for base, e in exponents)
        if size < -_NEGLIGIBLE_BITS:
            value = Q(1, 2**_NEGLIGIBLE_BITS)
        elif size > _NEGLIGIBLE_BITS or sum(abs(e) * rationals.bits(base) for base, e in exponents) > _MOST_BITS:
            return None
        else:
            value = math.prod((rationals.power(base, e) for base, e in exponents), start=Q(1))
        if not g[0] and value > 1:
            return None
        best = max(best, value) if g[0] else best
    return best


def _power_rays(growths: list[Growth], cell: Cell) -> list[Vector]:
    if len(growths) > _MOST_POWERS:
        raise TooLarge("a cell has too many different powers")
    cone = Cone.space(len(growths))
    for index in range(len(growths)):
        cone = cone.cut(((index, 1),))
    for (i, a), (j, b) in itertools.permutations(enumerate(growths), 2):
        ratio = _greatest(polynomials.merge_growth(a, tuple((axis, 1 / base) for axis, base in b)), cell)
        if ratio is not None:
            cone = cone.cut(polyhedra.form({i: Q(-1), j: ratio}))
    return cone.generators


def _generator_sets(cell: Cell, axes: list[int], degree: int) -> Iterator[list[Vector]]:
    """Generators seen along some axes. A square is non-negative on a line only if each half is taken alone."""

    def seen(vectors: Any) -> list[Vector]:
        return [v for v in dict.fromkeys(tuple([g[axis] for axis in axes]) for g in vectors) if any(v)]

    rays, lines = seen(ray for ray, _ in cell.cone.rays), seen(cell.cone.lines)
    if degree < 2 or len(lines) > _MOST_SIGNED_LINES:
        yield seen(cell.cone.generators)
        return
    for halves in itertools.product(*((line, polyhedra.negated(line)) for line in lines)):
        yield [*rays, *halves]


def _bernstein(terms: dict[tuple[int, ...], dict[str, Any]], cell: Cell) -> Iterator[dict[str, Any]]:
    degree = max(map(len, terms), default=0)
    axes = sorted({0}.union(*terms))
    for generators in _generator_sets(cell, axes, degree):
        if math.comb(len(generators) + degree, degree) > _MOST_COEFFICIENTS:
            raise TooLarge("a polynomial has too many coefficients on a cell")
        rows: dict[tuple[int, ...], dict[str, Any]] = {}
        for monomial, coefficients in terms.items():
            expansion: dict[tuple[int, ...], int] = {(): 1}
            for axis in monomial + (0,) * (degree - len(monomial)):
                column = [(i, g[axes.index(axis)]) for i, g in enumerate(generators) if g[axes.index(axis)]]
                grown: dict[tuple[int, ...], int] = {}
                for chosen, weight in expansion.items():
                    for i, value in column:
                        key = tuple(sorted((*chosen, i)))
                        grown[key] = grown.get(key, 0) + weight * value
                expansion = grown
            for chosen, weight in expansion.items():
                target = rows.setdefault(chosen, {})
                for name, value in coefficients.items():
                    target[name] = target.get(name, 0) + weight * value
        yield from rows.values()


def non_negative(polynomial: Polynomial, cell: Cell) -> Iterator[Row]:
    growths = list(dict.fromkeys(growth for _, _, growth in polynomial))
    for ray in _power_rays(growths, cell) if len(growths) > 1 else [(1,)]:
        weights = dict(zip(growths, ray))
        terms: dict[tuple[int, ...], dict[str, Any]] = {}
        for (name, monomial, growth), value in polynomial.items():
            if weights[growth]:
                target = terms.setdefault(monomial, {})
                target[name] = target.get(name, 0) + weights[growth] * value
        yield from filter(None, map(row, _bernstein(terms, cell)))
