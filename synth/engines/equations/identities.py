"""An equation between piecewise expressions, as identities without conditions: one for each cell, on its own plane."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence, Set

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import TooLarge
from synth.base.rationals import Q
from synth.engines.analysis.cells import Cell, cells
from synth.engines.equations import linear
from synth.proof.smt import cases

_FEW_VALUES = 8
_MOST_CELLS = 300


def _slices(cell: Cell, forms: Sequence[Expr]) -> Iterator[Cell]:
    """A form with only a few values in a cell gives an identity for each, which asks less than one for all."""
    for index, form in enumerate(forms):
        if (axes := cell.form(form)) is None:
            continue
        low, high = cell.extent(axes)
        if None not in (low, high) and 0 < high - low < _FEW_VALUES:
            for value in range(math.ceil(low), math.floor(high) + 1):
                level = tuple({**dict(axes), 0: dict(axes).get(0, 0) - value}.items())
                half = cell.cut(level)
                part = half and half.cut(tuple((axis, -c) for axis, c in level))
                yield from _slices(part, forms[index + 1 :]) if part else ()
            return
    yield cell


def _plane(cell: Cell, parameters: Set[str]) -> list[tuple[Expr, Expr]]:
    """The equations of the cell, each solved for one term. That is a parameter only where no other is in it."""
    terms = {"1": (0, ex.ONE)} | {str(axis + 1): (axis, node) for node, axis in cell.axes.items()}
    names = sorted(
        terms, key=lambda name: (name != "1", not terms[name][1].names <= parameters, terms[name][1].op == "var")
    )
    rows = [{name: Q(g[axis]) for name, (axis, _) in terms.items() if g[axis]} for g in cell.cone.generators]
    pivots, zeros = {name for name, _, _ in linear.eliminate(rows, names)[0]}, []
    for free in (name for name in names if name not in pivots):
        shifted = [
            {("" if name == free else name): x for name, x in row.items() if name in pivots or name == free}
            for row in rows
        ]
        values = linear.solve(shifted, [name for name in names if name in pivots]) or {}
        zeros.append((terms[free][1], -ex.linear((x, terms[name][1]) for name, x in values.items())))
    return zeros


def of(premise: Expr, difference: Expr, parameters: Set[str], forms: Sequence[Expr], pinned: Set[str]) -> list[Expr]:
    """Cells that exist only for special values of the parameters are left out, but for those that are `pinned`."""
    found, listed = [], list(itertools.islice(cells(premise, difference, symbolic=True), _MOST_CELLS + 1))
    if len(listed) > _MOST_CELLS:
        raise TooLarge("an equation has too many cases")
    for whole, resolved in listed:
        leaves = [node for node in whole.axes if node.sort == "int" and not node.names <= parameters]
        for cell in _slices(whole, [*forms, *leaves]):
            solved = _plane(cell, parameters)
            if all(not term.names <= parameters or term.names <= pinned for term, _ in solved):
                found.append(_on_plane(resolved, solved))
    return found


def _on_plane(e: Expr, solved: Sequence[tuple[Expr, Expr]]) -> Expr:
    """Floors go first, before the variables in them are replaced."""
    for term, value in sorted(solved, key=lambda pair: pair[0].op == "var"):
        e = ex.replace(e, term, value) if value.sort == "int" or term.sort == "real" else cases.using(e, [term - value])
    return e
