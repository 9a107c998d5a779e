"""Cells: the polyhedra on which every condition of an expression is decided, so that it is one quotient.

A condition that is not linear is followed both ways without a cut, unless its range decides it.
That can only enlarge a cell.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.evaluation import evaluate
from synth.algebra.expr import Expr
from synth.algebra.intervals import Box, Interval
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.engines.analysis import polyhedra, polynomials
from synth.engines.analysis.polyhedra import Cone, Form, apply
from synth.engines.analysis.polynomials import CONSTANT, Quotient

UNKNOWN = "?"
"""The prefix of the variables that stand for a template's coefficients."""
_ROUNDING_CUTS = 6
_CELLS_FOR_BOX = 64
_FAR = 1000
_KEPT_CELLS, _KEPT_DEPTH = 16, 200


@dataclass(frozen=True)
class Cell:
    """`axes` gives the coordinate of each variable and floor. `reals` are those of no integer.

    `splits` are the conditions that were cut along.
    """

    axes: dict[Expr, int]
    reals: frozenset[int]
    cone: Cone
    strict: tuple[Form, ...] = ()
    splits: tuple[Expr, ...] = ()
    roundings: int = 0

    def cut(self, linear: Form, strict: bool = False) -> Cell | None:
        """Where the form is positive, or not negative. None if that is nowhere."""
        cone, forms = self.cone.cut(linear), (*self.strict, linear) if strict else self.strict
        if not any(ray[0] for ray, _ in cone.rays) or not all(any(apply(f, g) for g in cone.generators) for f in forms):
            return None
        return Cell(self.axes, self.reals, cone, forms, self.splits, self.roundings)

    def extent(self, linear: Form) -> Interval:
        generators = self.cone.generators
        values = [Q(apply(linear, g), g[0]) for g in generators if g[0]]
        slopes = [apply(linear, g) for g in generators if not g[0]]
        return None if min(slopes, default=0) < 0 else min(values), None if max(slopes, default=0) > 0 else max(values)

    def form(self, e: Expr) -> Form | None:
        """A positive multiple of an expression, if that is linear in the axes."""
        terms, constant = ex.summands(e)
        known = all(term in self.axes for _, term in terms)
        return polyhedra.form({0: constant, **{self.axes[term]: weight for weight, term in terms}}) if known else None

    def vertices(self) -> list[dict[str, Q]]:
        names = {node.data: axis for node, axis in self.axes.items() if node.op == "var"}
        return [{name: Q(g[axis], g[0]) for name, axis in names.items()} for g, _ in self.cone.rays if g[0]]

    def far_states(self, distance: int = _FAR) -> list[dict[str, Q]]:
        """One state far out along each ray."""
        names = {node.data: axis for node, axis in self.axes.items() if node.op == "var"}
        vertex, rays = self.vertices()[0], [g for g in self.cone.generators if not g[0]]
        return [{name: vertex[name] + distance * g[axis] for name, axis in names.items()} for g in rays]


class _Fork(Exception):
    """The cell must be divided. Each branch is a part of it, with what holds there."""

    def __init__(self, branches: list[tuple[Cell, dict[Expr, Any], Expr]]) -> None:
        self.branches = branches


class _Evaluation:
    def __init__(self, cell: Cell, known: dict[Expr, Any]) -> None:
        self.cell, self.known = cell, known

    def of(self, e: Expr) -> Any:
        if e not in self.known:
            self.known[e] = self._truth(e) if e.sort == "bool" else self._value(e)
        return self.known[e]

    def _truth(self, e: Expr) -> bool:
        match e.op:
            case "bool":
                return e.data
            case "not":
                return not self.of(e.args[0])
            case "and" | "or":
                for arg in e.args:
                    if self.of(arg) == (e.op == "or"):
                        return e.op == "or"
                return e.op == "and"
        return self._compare(e)

    def _compare(self, atom: Expr) -> bool:
        difference = atom.args[0]
        value = self.of(difference)
        if any(len(axes) > 1 or growth for _, axes, growth in value.top):
            box = {
                node.data: self.cell.extent(((axis, 1),)) for node, axis in self.cell.axes.items() if node.op == "var"
            }
            low, high = intervals.extent(difference, box)
            if (low is not None and low > 0) or (high is not None and high < 0):
                return high is not None and high < 0 and atom.op != "eq"
            raise _Fork([(self.cell, {atom: True}, atom), (self.cell, {atom: False}, ~atom)])
        linear = polyhedra.form({axes[0] if axes else 0: Q(c) for (_, axes, _), c in value.top.items()})
        signs = {(v > 0) - (v < 0) for g in self.cell.cone.generators if (v := apply(linear, g)) or g[0]}
        accepted = {"le": {-1, 0}, "lt": {-1}, "eq": {0}}[atom.op]
        if len(signs) == 1 or (signs == {-1, 0} and atom.op == "le") or (signs == {0, 1} and atom.op == "lt"):
            return signs <= accepted
        below = tuple((axis, -c) for axis, c in linear)
        if atom.op == "eq":
            level = self._part(linear, False)
            parts = [(level and _Evaluation(level, {})._part(below, False), True, atom)]
            parts += [
                (self._part(below, True), False, ex.lt(difference, 0)),
                (self._part(linear, True), False, ex.lt(0, difference)),
            ]
        else:
            parts = [
                (self._part(below, atom.op == "lt"), True, atom),
                (self._part(linear, atom.op == "le"), False, ~atom),
            ]
        found = [(cell, {atom: holds}, case) for cell, holds, case in parts if cell is not None]
        if len(found) > 1:
            found = [(replace(cell, splits=(*cell.splits, atom)), facts, case) for cell, facts, case in found]
        raise _Fork(found)

    def _part(self, linear: Form, strict: bool) -> Cell | None:
        """Between integers there is a gap, which a cut may use."""
        if any(axis in self.cell.reals for axis, _ in linear):
            return self.cell.cut(linear, strict)
        divisor = math.gcd(*(c for axis, c in linear if axis)) or 1
        offset = (dict(linear).get(0, 0) - strict) // divisor
        return self.cell.cut(((0, offset), *((axis, c // divisor) for axis, c in linear if axis)))

    def _value(self, e: Expr) -> Quotient:
        match e.op:
            case "num":
                return polynomials.constant(e.data)
            case "var" if e.data.startswith(UNKNOWN):
                return Quotient({(e.data, (), ()): 1})
            case "var" | "floor":
                axis = self.cell.axes[e]
                low, high = self.cell.extent(((axis, 1),))
                return (
                    polynomials.constant(low) if low is not None and low == high else Quotient({("", (axis,), ()): 1})
                )
            case "sum":
                return polynomials.combination(zip(e.data[0], [self.of(arg) for arg in e.args]), e.data[1])
            case "mul":
                return self.of(e.args[0]) * self.of(e.args[1])
            case "ite":
                return self.of(e.args[1] if self.of(e.args[0]) else e.args[2])
            case "inv":
                return self._inverse(e.args[0])
            case "pow":
                return self._power(*e.args)
        raise Unsupported("templates need polynomials and powers")

    def _inverse(self, e: Expr) -> Quotient:
        if e.op == "mul":
            return self.of(ex.inv(e.args[0])) * self.of(ex.inv(e.args[1]))
        value = self.of(e)
        if not value.top:
            return value
        if all(len(axes) <= 1 and not growth for _, axes, growth in value.top):
            sign = 1 if self.of(ex.lt(0, e)) else -1 if self.of(ex.lt(e, 0)) else 0
        else:  # a guess from one point, which the checker will put to the test
            sign = -1 if evaluate(e, {n: math.ceil(v) for n, v in self.cell.vertices()[0].items()}) < 0 else 1
        return value.inverse(sign) if sign else polynomials.constant(0)

    def _power(self, base: Expr, exponent: Expr) -> Quotient:
        r, e = self.of(base), self.of(exponent)
        affine = not e.bottom and all(len(axes) <= 1 and not g and c == int(c) for (_, axes, g), c in e.top.items())
        if r.top.keys() != {CONSTANT} or r.bottom or r.top[CONSTANT] <= 0 or not affine:
            raise Unsupported("templates need powers with a positive constant base and a linear exponent")
        factors = {axes: rationals.power(Q(r.top[CONSTANT]), c) for (_, axes, _), c in e.top.items()}
        growth = tuple(sorted((axes[0], factor) for axes, factor in factors.items() if axes and factor != 1))
        return Quotient({("", (), growth): factors.get((), 1)})

    def round_vertices(self) -> None:
        """Cut off a vertex at which an integer is fractional, since no state lies near it."""
        cell = self.cell
        for g, _ in cell.cone.rays if cell.roundings < _ROUNDING_CUTS else ():
            for node, axis in cell.axes.items() if g[0] > 1 else ():
                if node.sort == "int" and g[axis] % g[0]:
                    below, more = g[axis] // g[0], replace(cell, roundings=cell.roundings + 1)
                    halves = (more.cut(((0, below), (axis, -1))), more.cut(((0, -below - 1), (axis, 1))))
                    cases = (ex.le(node, below), ex.lt(below, node))
                    raise _Fork([(half, {}, case) for half, case in zip(halves, cases) if half is not None])


class _Resolution(_Evaluation):
    """Decides the conditions in a number, and leaves its arithmetic as it is."""

    def resolved(self, e: Expr) -> Expr:
        done: dict[Expr, Expr] = {}

        def visit(node: Expr) -> Expr:
            if node not in done:
                taken = node.args[1 if self.of(node.args[0]) else 2] if node.op == "ite" else None
                done[node] = ex.rebuild(node, [visit(arg) for arg in node.args]) if taken is None else visit(taken)
            return done[node]

        return visit(e)


@functools.lru_cache(maxsize=4096)
def _leaves(e: Expr) -> tuple[Expr, ...]:
    return tuple(n for n in ex.walk((e,)) if n.op == "floor" or (n.op == "var" and not n.data.startswith(UNKNOWN)))


def _divide(
    starts: Iterable[_Evaluation], e: Expr, state: Mapping[str, Any] | None, last: bool
) -> Iterator[_Evaluation]:
    """The parts of some cells on which `e` is decided. The `last` division also rounds their vertices."""
    for start in starts:
        stack = [type(start)(start.cell, dict(start.known))]
        while stack:
            current = stack.pop()
            try:
                current.known[e] = current.resolved(e) if isinstance(current, _Resolution) and last else current.of(e)
                if last:
                    current.round_vertices()
                yield current
            except _Fork as fork:
                for cell, facts, case in reversed(fork.branches):
                    if state is None or evaluate(case, state):
                        stack.append(type(start)(cell, current.known | facts))


def _inside(
    conditions: Sequence[Expr], leaves: Sequence[Expr], state: Mapping[str, Any] | None
) -> Iterable[_Evaluation]:
    """The cells on which all conditions hold."""
    axes = {node: axis for axis, node in enumerate(leaves, 1)}
    reals = frozenset(axis for node, axis in axes.items() if node.sort == "real")
    whole = _Evaluation(Cell(axes, reals, Cone.space(len(leaves) + 1).cut(((0, 1),))), {})
    required = ex.conj(conditions)
    return (part for part in _divide([whole], required, state, last=False) if part.known[required])


@functools.lru_cache(maxsize=4096)
def _few_inside(conditions: tuple[Expr, ...], leaves: tuple[Expr, ...]) -> tuple[_Evaluation, ...] | None:
    """As `_inside`, if the cells are few. A piece's conditions extend those of its parent, whose cells are at hand."""
    if len(conditions) <= 1:
        found = _inside(conditions, leaves, None)
    elif (outer := _few_inside(conditions[:-1], leaves)) is None:
        return None
    else:
        found = (part for part in _divide(outer, conditions[-1], None, last=False) if part.known[conditions[-1]])
    kept = tuple(itertools.islice(found, _KEPT_CELLS + 1))
    return kept if len(kept) <= _KEPT_CELLS else None


def cells(
    premise: Expr, e: Expr, around: Mapping[str, Any] | None = None, symbolic: bool = False
) -> Iterator[tuple[Cell, Any]]:
    """The cells inside a premise, each with the value of `e`: a `Quotient`, or if `symbolic` an expression.

    With `around`, only the cell of that state.
    """
    leaves = tuple(sorted({*_leaves(premise), *_leaves(e)}, key=lambda node: node.serial))
    floors = [ex.le(node, node.args[0]) & ex.lt(node.args[0], node + 1) for node in leaves if node.op == "floor"]
    conditions = sorted(ex.conjuncts(premise), key=lambda part: (part.args[0] if part.op == "not" else part).op != "le")
    state = None if around is None else {node.data: around.get(node.data, 0) for node in leaves if node.op == "var"}
    kept = _few_inside((*conditions, *floors), leaves) if state is None and len(conditions) <= _KEPT_DEPTH else None
    starts = _inside([*conditions, *floors], leaves, state) if kept is None else kept
    for part in _divide((_Resolution(s.cell, s.known) for s in starts) if symbolic else starts, e, state, last=True):
        yield part.cell, part.known[e]


@functools.cache
def bounding_box(premise: Expr) -> Box | None:
    """The range of each variable that a premise reads, or None if no state satisfies it."""
    found = [cell for cell, _ in itertools.islice(cells(premise, ex.ZERO), _CELLS_FOR_BOX)]
    if len(found) == _CELLS_FOR_BOX:
        return intervals.implied(premise, {})
    if not found:
        return None
    box = {}
    for node, axis in found[0].axes.items():
        if node.op == "var":
            box[node.data] = intervals.hull([cell.extent(((axis, 1),)) for cell in found])
    return box
