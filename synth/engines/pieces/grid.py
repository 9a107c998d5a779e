"""The pieces: for each loop and each value of its integers, a box of its real variables, cut into smaller boxes."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from synth.algebra import expansions, intervals
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import limits, rationals
from synth.base.errors import TooLarge, Unsupported
from synth.base.rationals import Q
from synth.engines.analysis import floats
from synth.engines.analysis.cells import bounding_box
from synth.model.system import Location, System
from synth.proof.smt import solver

Ends = tuple[Q, Q]
Kinks = dict[tuple[int, Expr], set[Q]]
"""For a loop and a variable, the values at which a step begins to reach the border of a guard or of a piece."""
_DIGITS = 15
_RADII = [Q(k, 4) * 2**j for j in range(-3, 9) for k in (4, 5, 6, 7)]


@dataclass(frozen=True)
class Head:
    """How the variables of one loop serve. `integers` and `reals` have their ranges, and `fixed` ones a single value.

    A `counter` only adds up, and the value is a polynomial of some `degree` in it. A head is `open` if a wall stands
    where the loop has no bound of its own.
    """

    region: Expr
    integers: dict[Expr, Ends]
    reals: dict[Expr, Ends]
    fixed: dict[str, Any]
    counter: Expr | None
    degree: int
    open: bool


def _curved_bound(live: Expr, signed: Expr) -> Q | None:
    """For a guard that is not linear, such as a disc."""
    if all(node.op in ex.LINEAR for node in ex.walk((live,))):
        return None
    return next((r for r in _RADII if solver.solve(live & ex.lt(r, signed), 0.2).status == "unsat"), None)


def _degree(worths: Sequence[Expr], name: str) -> int | None:
    """At least 1; or None unless all are polynomials in the variable."""
    try:
        return max([1, *(len(expansions.coefficients(worth, name)) - 1 for worth in worths)])
    except Unsupported:
        return None


def head(system: System, index: int, invariant: Expr, origin: intervals.Box, distance: int) -> Head:
    """Walls stand at a `distance` beyond the `origin`."""
    place = system.locations[index]
    steps, live, walls, is_open = list(place.outcomes()), place.domain & invariant, [], False
    box = bounding_box(ex.conj(p for p in ex.conjuncts(live) if not any(n.inexact for n in ex.walk((p,))))) or {}
    steering = frozenset().union(*(e.names for o in steps for e in (o.condition, o.weight, o.reward)))
    found = Head(ex.TRUE, {}, {}, {}, None, 0, False)
    for v in place.variables:
        moves = [
            o.updates.get(v.name, v.term) for o in steps if o.target >= 0 and v in system.locations[o.target].variables
        ]
        others = frozenset().union(*(e.names for o in steps for n, e in o.updates.items() if n != v.name))
        paid = [o.worth for o in steps if v.name in o.worth.names]
        low, high = box.get(v.name, (None, None))
        if low is not None and low == high:
            found.fixed[v.name] = low
        elif v.name not in steering | others and not paid and not any(v.name in move.names for move in moves):
            continue
        elif (
            v.name not in steering | others
            and (low, high, found.counter) == (0, None, None)
            and (degree := _degree(paid, v.name))
        ):
            found = replace(found, counter=v.term, degree=degree)
        else:
            ends = []
            for sign, end, start in zip((-1, 1), (low, high), origin.get(v.name, (0, 0))):
                if end is None:
                    curved = _curved_bound(live, v.term * sign)
                    end, is_open = (
                        (curved * sign, is_open) if curved else (math.floor(start or 0) + sign * distance, True)
                    )
                    walls.append(ex.le(v.term * sign, end * sign))
                ends.append(Q(end))
            (found.reals if v.sort == "real" else found.integers)[v.term] = ends[0], ends[1]
    if len(found.reals) > 2:
        raise Unsupported("a loop has more than two real variables")
    return replace(found, region=ex.conj([invariant, *walls]), open=is_open)


@dataclass(frozen=True)
class Piece:
    """It holds the points of its box, but for upper ends that lie inside the loop's box."""

    place: int
    mode: tuple[int, ...]
    box: tuple[Ends, ...]


@dataclass(frozen=True, eq=False)
class Grid:
    """Each piece has a polynomial of some `degree` in its reals, for each power of the counter."""

    system: System
    heads: Mapping[int, Head]
    pieces: Sequence[Piece]
    degree: int

    @staticmethod
    def first(system: System, heads: Mapping[int, Head], degree: int) -> Grid:
        pieces = []
        for index, own in heads.items():
            ranges = [range(math.ceil(low), math.floor(high) + 1) for low, high in own.integers.values()]
            if math.prod(map(len, ranges)) > limits.PIECES:
                raise TooLarge(f"the integers of a loop with real variables have more than {limits.PIECES} values")
            pieces += [Piece(index, mode, tuple(own.reals.values())) for mode in itertools.product(*ranges)]
        return Grid(system, heads, pieces, degree)

    @functools.cache  # noqa: B019
    def powers(self, place: int) -> list[tuple[int, ...]]:
        """The exponents of the reals, and last that of the counter."""
        own = self.heads[place]
        every = itertools.product(*[range(self.degree + 1)] * len(own.reals), range(own.degree + 1))
        return [powers for powers in every if sum(powers[:-1]) <= self.degree]

    @functools.cached_property
    def offsets(self) -> Any:
        """The number of each piece's first coefficient, and then the number of all."""
        return np.cumsum([0, *(len(self.powers(piece.place)) for piece in self.pieces)])

    def points(self, piece: Piece) -> dict[str, Any]:
        """Live states of a piece, dense near its border as Chebyshev's are."""
        own, count = self.heads[piece.place], 2 * self.degree + 3 if len(piece.box) < 2 else self.degree + 4
        nodes = np.round(np.cos(np.linspace(0, np.pi, count)) * (2**20 - 1)) / 2**20
        axes = [float(low + high) / 2 + float(high - low) / 2 * nodes for low, high in piece.box]
        *reals, counts = (axis.ravel() for axis in np.meshgrid(*axes, np.arange(own.degree + 1.0), indexing="ij"))
        found = {x.data: column for x, column in zip(own.reals, reals)}
        values = {**own.fixed, **{x.data: value for x, value in zip(own.integers, piece.mode)}}
        found |= {name: np.full(len(counts), float(value)) for name, value in values.items()}
        found["" if own.counter is None else own.counter.data] = counts
        place: Location = self.system.locations[piece.place]
        tests = ex.conj(p for p in ex.conjuncts(place.domain & own.region) if p.names <= found.keys())
        live = np.broadcast_to(floats.value(tests, found), len(counts))
        return {name: column[live] for name, column in found.items()}

    def locate(self, place: int, state: Mapping[str, Any], shape: tuple[int, ...]) -> tuple[Any, list[Any]]:
        """The piece of each state or -1, and each term of that piece's polynomial there."""
        own, found = self.heads[place], np.full(shape, -1)
        mine = [(number, piece) for number, piece in enumerate(self.pieces) if piece.place == place]
        code = np.zeros(shape, int)
        for x, (low, high) in own.integers.items():
            code = code * (math.floor(high) - math.ceil(low) + 1) + np.rint(state[x.data]).astype(int) - math.ceil(low)
        codes = {mode: k for k, mode in enumerate(dict.fromkeys(piece.mode for _, piece in mine))}
        for box in dict.fromkeys(piece.box for _, piece in mine):
            numbers = np.full(len(codes), -1)
            for number, piece in (entry for entry in mine if entry[1].box == box):
                numbers[codes[piece.mode]] = number
            inside = np.ones(shape, bool)
            for x, (low, high) in zip(own.reals, box):
                inside &= (float(low) <= state[x.data]) & (state[x.data] <= float(high))
            found = np.maximum(found, np.where(inside, numbers[np.clip(code, 0, len(codes) - 1)], -1))
        scaled = []
        for axis, x in enumerate(own.reals):
            low, high = (
                np.array([float(p.box[axis][end]) if p.place == place else end for p in self.pieces])[found]
                for end in (0, 1)
            )
            scaled.append((2 * state[x.data] - low - high) / (high - low))
        scaled.append(np.ones(()) if own.counter is None else state[own.counter.data])
        tables = [
            list(itertools.accumulate([z] * max(self.degree, own.degree), np.multiply, initial=np.ones(())))
            for z in scaled
        ]
        return found, [math.prod(t[k] for t, k in zip(tables, powers)) for powers in self.powers(place)]

    def _polynomial(self, number: int, coefficients: Any) -> Expr:
        piece, own, parts = self.pieces[number], self.heads[self.pieces[number].place], []
        for powers, value in zip(self.powers(piece.place), coefficients[self.offsets[number] :]):
            term, weight = ex.ONE if own.counter is None else ex.power(own.counter, ex.num(powers[-1])), Q(float(value))
            for x, (low, high), k in zip(own.reals, piece.box, powers):
                term, weight = term * ex.power(x - (low + high) / 2, ex.num(k)), weight * (2 / (high - low)) ** k
            parts.append((rationals.rounded(weight, _DIGITS, up=False), term))
        return ex.linear(parts)

    def _tree(self, numbers: list[int], leaves: Mapping[int, Expr]) -> Expr:
        """By the integers, and then by the cut nearest the middle that no piece straddles."""
        pieces, own = [self.pieces[n] for n in numbers], self.heads[self.pieces[numbers[0]].place]
        for axis, x in enumerate(own.integers):
            if len(values := sorted({piece.mode[axis] for piece in pieces})) > 1:
                middle = values[len(values) // 2]
                return self._divided(numbers, ex.lt(x, middle), [piece.mode[axis] < middle for piece in pieces], leaves)
        for axis, x in enumerate(own.reals):
            starts = sorted({piece.box[axis][0] for piece in pieces})[1:]
            if cuts := [c for c in starts if not any(low < c < high for low, high in (p.box[axis] for p in pieces))]:
                cut = cuts[len(cuts) // 2]
                return self._divided(numbers, ex.lt(x, cut), [piece.box[axis][0] < cut for piece in pieces], leaves)
        return leaves[numbers[0]]

    def _divided(self, numbers: list[int], test: Expr, holds: list[bool], leaves: Mapping[int, Expr]) -> Expr:
        return ex.ite(
            test, *(self._tree([n for n, h in zip(numbers, holds) if h == side], leaves) for side in (True, False))
        )

    def piecewise(self, leaves: Sequence[Expr]) -> list[Expr]:
        """The function at each location, from an expression for each piece."""
        own = ([n for n, piece in enumerate(self.pieces) if piece.place == place] for place in self.heads)
        return [ex.ZERO, *(self._tree(numbers, dict(enumerate(leaves))) for numbers in own)]

    @functools.cached_property
    def borders(self) -> list[Expr]:
        """At each location, a function that changes wherever the region or a piece ends along a real variable."""
        boxes = list(dict.fromkeys(piece.box for piece in self.pieces))
        marks = self.piecewise([ex.num(1 + boxes.index(piece.box)) for piece in self.pieces])
        return list(map(ex.ite, [ex.TRUE, *(head.region for head in self.heads.values())], marks, [0] * len(marks)))

    def functions(self, coefficients: Any) -> list[Expr]:
        return self.piecewise([self._polynomial(number, coefficients) for number in range(len(self.pieces))])

    def cut(self, numbers: Sequence[int], kinks: Kinks) -> Grid:
        """With some pieces halved along their longest side, at a kink if there is one inside."""
        pieces = []
        for number, piece in enumerate(self.pieces):
            if number not in numbers or not piece.box:
                pieces.append(piece)
                continue
            axis = max(range(len(piece.box)), key=lambda i: piece.box[i][1] - piece.box[i][0])
            (low, high), x = piece.box[axis], list(self.heads[piece.place].reals)[axis]
            middle = rationals.simplest((5 * low + 4 * high) / 9, (4 * low + 5 * high) / 9)
            inside = (k for k in kinks.get((piece.place, x), ()) if low < k < high)
            at = min(inside, key=lambda k: (abs(k - middle), k), default=middle)
            pieces += [
                replace(piece, box=(*piece.box[:axis], ends, *piece.box[axis + 1 :]))
                for ends in ((low, at), (at, high))
            ]
        return replace(self, pieces=pieces)

    @property
    def is_walled(self) -> bool:
        return any(head.open for head in self.heads.values())

    @property
    def ends(self) -> Kinks:
        """Where its pieces end."""
        found: Kinks = {}
        for piece in self.pieces:
            for x, ends in zip(self.heads[piece.place].reals, piece.box):
                found.setdefault((piece.place, x), set()).update(ends)
        return found

    def cut_at(self, kinks: Kinks) -> Grid:
        """With every piece cut at every kink."""
        pieces = []
        for piece in self.pieces:
            sides = (
                itertools.pairwise([low, *sorted(k for k in kinks.get((piece.place, x), ()) if low < k < high), high])
                for x, (low, high) in zip(self.heads[piece.place].reals, piece.box)
            )
            pieces += [replace(piece, box=box) for box in itertools.product(*sides)]
        return replace(self, pieces=pieces)
