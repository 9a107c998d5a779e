"""Decides a formula on a bounded box by ball arithmetic, dividing the box until each part is settled."""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mpoly_ctx

from synth.algebra import balls, expansions, integration, intervals
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.quotients import to_flint
from synth.algebra.taylor import Model, TooWide
from synth.algebra.variables import Draw
from synth.base.errors import Unsupported

_MOST_POINTS, _DEEPEST = 100_000, 60
_ORDERS = (16, 16, 10, 6)
"""Of Taylor's formula, by the number of real variables."""
_RANGES = {"uniform": (0, 1), "normal": (-10, 10), "exponential": (0, 60)}
"""Where a mean is integrated. The rest is bounded in closed form."""


class Span(NamedTuple):
    """The values of one variable. An end that is `open` is left out."""

    low: Any
    high: Any
    open: tuple[bool, bool] = (False, False)

    def divided(self, at: Any = None) -> list[Span]:
        """In the middle; or at a point, which becomes a span of its own."""
        left, right = self.open
        if at is None:
            middle = (self.low + self.high) / 2
            return [Span(self.low, middle, (left, False)), Span(middle, self.high, (True, right))]
        sides = [Span(self.low, at, (left, True)), Span(at, self.high, (True, right))]
        return [Span(at, at), *(side for side in sides if side.low < side.high)]


Box = dict[str, Span]


class _Cut(Exception):
    """A condition changes where one variable has a certain value."""

    def __init__(self, name: str, at: Any) -> None:
        self.name, self.at = name, at


class OnBox:
    """Models of expressions on one box. A mean is divided into at most `cells` parts."""

    def __init__(self, box: Box, cells: int, axes: tuple[str, ...]) -> None:
        """`axes` are the real variables, and those that means bind."""
        self.box, self.cells, self.axes = box, cells, axes
        self.ring = fmpq_mpoly_ctx.get(("t", max(1, len(axes))), "lex")
        self.zero, self.order = Model(self.ring.constant(0)), _ORDERS[min(len(axes), len(_ORDERS) - 1)]
        self.known: dict[Expr, Any] = {}

    def of(self, e: Expr) -> Any:
        """The model of a number. For a condition its truth on the whole box, or None if that is not settled."""
        if e not in self.known:
            self.known[e] = self._truth(e) if e.sort == "bool" else self._model(e)
        return self.known[e]

    def _truth(self, e: Expr) -> bool | None:
        if e.op in ("and", "or"):
            deciding, found = e.op == "or", []
            for arg in e.args:
                found.append(self.of(arg))
                if found[-1] is deciding:
                    return deciding
            return None if None in found else not deciding
        if e.op in ("bool", "not"):
            return e.data if e.op == "bool" else None if (inner := self.of(e.args[0])) is None else not inner
        try:
            signs = self._signs(self.of(e.args[0]))
        except TooWide:
            return None
        accepted = {"le": {-1, 0}, "lt": {-1}, "eq": {0}}[e.op]
        return True if signs <= accepted else None if signs & accepted else False

    def _signs(self, model: Model) -> set[int]:
        """All that the function may have."""
        low, high = model.ends
        signs = {sign for sign, possible in ((-1, low < 0), (0, low <= 0 <= high), (1, high > 0)) if possible}
        degrees = list(model.polynomial.degrees())
        if len(signs) == 1 or model.error or sum(degrees) != 1:
            return signs
        name, slope = self.axes[degrees.index(1)], model.polynomial.leading_coefficient()
        span = self.box[name]
        root = (span.low + span.high - (span.high - span.low) * model.centre / slope) / 2
        if (root, True) in zip((span.low, span.high), span.open):
            return signs - {0}
        raise _Cut(name, root)

    def _model(self, e: Expr) -> Model:
        if not e.names:
            return self.zero.between(*map(to_flint, balls.enclosure(e)))
        match e.op:
            case "var":
                low, high, _ = self.box[e.data]
                spread = self.ring.gen(self.axes.index(e.data)) * ((high - low) / 2) if low < high else 0
                return Model(self.zero.polynomial + spread + (low + high) / 2)
            case "sum":
                parts = (self.of(arg).scaled(to_flint(weight)) for weight, arg in zip(e.data[0], e.args))
                return sum(parts, self.of(ex.num(e.data[1])))
            case "mul":
                return self.of(e.args[0]) * self.of(e.args[1])
            case "ite":
                if (holds := self.of(e.args[0])) is None:
                    return self.of(e.args[1]).either(self.of(e.args[2]))
                return self.of(e.args[1 if holds else 2])
            case "floor":
                return self.zero.between(*(fmpq(end.floor()) for end in self.of(e.args[0]).ends))
            case "mean":
                return self._mean(e.args[0], e.data)
            case "log":
                return self.of(ex.ln(e.args[0]) / ex.ln(e.args[1]))
            case "pow" | "root":
                return self._power(*e.args)
        argument = self.of(e.args[0])
        if e.op in ("inv", "harmonic") and not argument.error and argument.polynomial.is_constant():
            return self.of(ex.BUILDERS[e.op](ex.num(str(argument.centre))))
        if e.op == "harmonic":
            raise TooWide
        return argument.applied(e.op, self.order)

    def _power(self, base: Expr, exponent: Expr) -> Model:
        (low, high), (least, most) = self.of(base).ends, self.of(exponent).ends
        if exponent.sort == "int" and least == most and exponent.names:
            return self.of(ex.power(base, ex.num(str(least))))
        if low > 0:
            return (self.of(base).applied("ln", self.order) * self.of(exponent)).applied("exp", self.order)
        if exponent.op == "num" and exponent.data > 0:  # a root is 0 left of 0, and rises from there
            return self.zero.between(fmpq(0), self.of(ex.root(ex.num(str(high)), exponent)).ends[1])
        raise TooWide

    def _mean(self, e: Expr, draw: Draw) -> Model:
        """The cell with the greatest error is divided first."""
        t, (low, high) = draw.term, _RANGES[draw.law]
        weighted = e * {"uniform": ex.ONE, "normal": ex.normal_pdf(t), "exponential": ex.exp(-t)}[draw.law]
        axis, numbers, cells = self.axes.index(t.data), itertools.count(), []  # type: ignore[var-annotated]

        def add(span: Span) -> None:
            try:
                model = OnBox({**self.box, t.data: span}, self.cells, self.axes).of(weighted)
            except _Cut as cut:
                if cut.name != t.data:
                    raise
                for side in span.divided(cut.at)[1:]:  # a point has no weight
                    add(side)
                return
            except TooWide:
                heapq.heappush(cells, (-math.inf, next(numbers), span, None))
                return
            primitive = model.polynomial.integral(axis)
            area = Model(primitive.subs({axis: 1}) - primitive.subs({axis: -1}), 2 * model.error)
            area = area.scaled((span.high - span.low) / 2).cut(self.order)
            heapq.heappush(cells, (-float(min(area.error, 10**100)), next(numbers), span, area))

        add(Span(fmpq(low), fmpq(high), (True, True)))
        while len(cells) < self.cells and cells[0][0] < -1e-18:
            for half in heapq.heappop(cells)[2].divided():
                add(half._replace(open=(True, True)))
        if any(area is None for *_, area in cells):
            raise TooWide
        outside = ex.ZERO if draw.law == "uniform" else ex.ite(ex.between(low, t, high), 0, _envelope(e, t))
        rest = self.of(integration.average(outside, draw)).size
        return sum((area for *_, area in cells), self.zero.between(-rest, rest))


def _envelope(e: Expr, t: Expr) -> Expr:
    """A polynomial in `|t|` that is at least `|e|`."""
    if t.data not in e.names or e is t:
        if any(node.op == "mean" for node in ex.walk((e,))):
            raise Unsupported("an integral inside an unbounded one has no closed form")
        return ex.absolute(e)
    if e.op in ("normal_cdf", "normal_pdf"):
        return ex.ONE
    if e.op == "exp" and intervals.extent(e.args[0], {})[1] is not None:
        return ex.exp(ex.num(intervals.extent(e.args[0], {})[1]))
    if e.op == "root" and e.args[1].op == "num" and 0 < e.args[1].data <= 1:
        return _envelope(e.args[0], t) + 1
    if e.op not in ("sum", "mul", "ite"):
        raise Unsupported("the tail of an integral has no bound")
    parts = [_envelope(arg, t) for arg in e.args[e.op == "ite" :]]
    if e.op == "sum":
        return ex.linear(zip(map(abs, e.data[0]), parts), abs(e.data[1]))
    return parts[0] * parts[1] if e.op == "mul" else parts[0] + parts[1]


def axes(e: Expr) -> tuple[str, ...]:
    return tuple(sorted(node.data for node in ex.walk((e,)) if node.op == "var" and node.sort == "real"))


def _free(e: Expr) -> set[str]:
    """A variable that a mean binds occurs nowhere else in a step's formula."""
    return set(e.names) - {node.data.term.data for node in ex.walk((e,)) if node.op == "mean"}


def _telling(formula: Expr) -> intervals.Box:
    """For each integer that is only compared with constants, a range outside of which nothing new happens."""
    marks: dict[str, list[Any]] = {}
    plain = {atom for atom in ex.atoms(formula) if len(atom.names) == 1 and ex.is_affine(atom.args[0])}
    for atom in (atom for atom in plain if atom.args[0].sort == "int"):
        ((weight, term),), constant = ex.summands(atom.args[0])
        marks.setdefault(term.data, []).append(-constant / weight)
    others = {node.data for node in ex.walk((formula,), lambda node: node not in plain) if node.op == "var"}
    return {name: (min(own) - 1, max(own) + 1) for name, own in marks.items() if name not in others}


def _bounded(formula: Expr) -> tuple[Expr, Box]:
    """A formula on a bounded box that holds somewhere if the given one does.

    Linear conditions on unbounded variables are dropped. A polynomial in one of them, which is bounded below, is
    positive somewhere only if one of its coefficients is, counted from that bound.
    """
    parts = ex.conjuncts(formula)
    linear = [part for part in parts if all(node.op in ex.LINEAR for node in ex.walk((part,)))]
    if (ranges := intervals.implied(ex.conj(linear), {})) is None:
        return ex.FALSE, {}
    ranges = ranges | {n: ends for n, ends in _telling(formula).items() if None in ranges.get(n, (None, None))}
    hard = ex.conj(part for part in parts if part not in linear)
    wide = {name for name in _free(formula) if None in ranges.get(name, (None, None))}
    kept = [part for part in parts if not part.names & wide]
    for part in (part for part in ex.conjuncts(hard) if part.names & wide):
        atom = part.args[0] if part.op == "not" else part
        terms = [node for node in ex.walk((part,)) if node.op == "var" and node.data in wide]
        if atom.op == ("le" if part.op == "not" else "lt") and all(
            ranges.get(x.data, [None])[0] is not None for x in terms
        ):
            positive = [atom.args[0] if part.op == "not" else -atom.args[0]]
            for x in terms:
                shifted = (ex.substitute(e, {x.data: x + ranges[x.data][0]}) for e in positive)
                positive = [c for e in shifted for c in expansions.coefficients(e, x.data)]
            kept.append(ex.disj(ex.lt(0, c) for c in positive))
    if all(part in linear for part in kept):
        raise Unsupported("the states lie in no bounded box")
    names = _free(ex.conj(part for part in kept if part not in linear))
    kept = [part for part in kept if part not in linear or part.names <= names]
    return ex.conj(sorted(kept, key=lambda part: part not in linear)), {
        name: Span(*map(to_flint, ranges[name])) for name in sorted(names)
    }


def _points(box: Box, reals: tuple[str, ...]) -> Iterator[Box]:
    """A box for each value of the integers."""
    ranges = {n: range(int(s.low.ceil()), int(s.high.floor()) + 1) for n, s in box.items() if n not in reals}
    if math.prod(r.stop - r.start for r in ranges.values()) > _MOST_POINTS:
        raise Unsupported("the box has too many integer points")
    for values in itertools.product(*ranges.values()):
        yield box | {name: Span(fmpq(x), fmpq(x)) for name, x in zip(ranges, values)}


def never_holds(formula: Expr, deadline: float) -> bool:
    """False if that was not shown. Raises `Unsupported` if the states of the formula lie in no bounded box."""
    formula, whole = _bounded(formula)
    reals = axes(formula)
    stack = [(box, 0) for box in _points(whole, reals)]
    while stack:
        box, depth = stack.pop()
        try:
            if (holds := OnBox(box, 24 + 12 * depth, reals).of(formula)) is False:
                continue
        except _Cut as cut:
            stack += [(box | {cut.name: span}, depth) for span in box[cut.name].divided(cut.at)]
            continue
        if holds or depth > _DEEPEST or time.monotonic() > deadline:
            return False
        shares = {n: (s.high - s.low) / (whole[n].high - whole[n].low) for n, s in box.items() if s.low < s.high}
        widest = max(shares, key=shares.__getitem__, default=None)
        stack += (
            [(box, 2 * depth + 2)]
            if widest is None
            else [(box | {widest: s}, depth + 1) for s in box[widest].divided()]
        )
    return True
