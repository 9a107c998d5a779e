"""Exact expectations over draws: split at the conditions that read a draw, and integrate each piece in closed form."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

from synth.algebra import expansions, primitives
from synth.algebra import expr as ex
from synth.algebra.expansions import Polynomial, Shape
from synth.algebra.expr import Expr
from synth.algebra.primitives import End
from synth.algebra.variables import Draw
from synth.base.errors import Unsupported
from synth.base.rationals import Q

UNKNOWN = "#"
"""Marks the name of a variable of which nothing is known. An obligation must hold for all its values."""
NO_MEAN = f"mean{UNKNOWN}"
_fresh = itertools.count()


def average(e: Expr, draw: Draw, earlier: Sequence[Draw] = ()) -> Expr:
    """The expected value over one draw, given the `earlier` ones.

    Where a base is such that the expectation may be infinite, or that its formula fails, the result is an unknown.
    """
    if draw.term.data not in e.names:
        return e
    area = _Area(draw)
    if draw.law != "uniform":
        found = area.over(e, None if draw.law == "normal" else ex.ZERO, None)
    else:
        low, high = (draw.valid[0], draw.valid[1] + 1) if draw.parameters else (ex.ZERO, ex.ONE)
        found = area.over(e, low, high) / (high - low)
    valid = ex.conj(area.needs)
    if valid is ex.FALSE or any(other.term.data in valid.names | area.read_by_unknowns for other in earlier):
        raise Unsupported(f"the mean of a power of the {draw.law} sample may be infinite")
    return found if valid is ex.TRUE else ex.ite(valid, found, ex.var(f"{NO_MEAN}{next(_fresh)}", "real"))


def expectation(e: Expr, draws: Sequence[Draw], numeric: bool = False) -> Expr:
    """Over all draws of a step. If `numeric`, continuous ones without a closed form are left to ball arithmetic."""
    for count, draw in reversed(list(enumerate(draws))):
        try:
            e = average(e, draw, draws[:count])
        except Unsupported:
            left = draws[: count + 1]
            if not numeric or any(other.term.sort == "int" for other in left):
                raise
            for other in reversed(left):
                e = ex.mean(e, other)
            break
    return e


def _by_logarithm(atom: Expr, t: Expr) -> Expr | None:
    """A comparison of `a * base^t + b` with 0, for a constant `base > 0`, as one that is linear in `t`.

    If the signs of `a` and `b` differ, the sum has the sign of `a * (t * ln(base) - ln(-b/a))`. Else that of `a + b`.
    """
    parts = expansions.expansion(atom.args[0], t.data)
    b, *higher = parts.pop(expansions.PLAIN, [ex.ZERO])
    if len(parts) != 1 or higher:
        return None
    (((base, harmonic), (a, *higher)),) = parts.items()
    if higher or harmonic is not None or base.names or ex.lt(0, base) is not ex.TRUE:
        return None
    line = t * ex.ln(base) - ex.ln(-b / a)
    rising, falling, level = (ex.rebuild(atom, [e]) for e in (line, -line, a + b))
    return ex.ite(ex.lt(a * b, 0), ex.ite(ex.lt(0, a), rising, falling), level)


class _Area:
    def __init__(self, draw: Draw) -> None:
        self.draw, self.name, self.discrete = draw, draw.term.data, draw.term.sort == "int"
        self.needs: list[Expr] = []
        self.read_by_unknowns: frozenset[str] = frozenset()
        """An unknown sum stands for one number, so it must not vary with an earlier draw."""
        self.rising: dict[tuple[Expr, Expr], bool] = {}
        """For pairs of conditions `0 < slope` and `slope < 0`, of which one holds in the case at hand: the first?"""

    def _piece(self, shape: Shape, polynomial: Polynomial, low: End, high: End) -> Expr:
        draw, base = self.draw, shape.base
        if shape.argument is not None:
            if draw.law != "uniform" or not self.discrete or low is None or high is None:
                raise Unsupported(f"a harmonic number reads a {draw.law} sample")
            return primitives.harmonic_sum(polynomial, shape.argument, draw.term, low, high)
        if low is None or draw.law == "normal":
            return primitives.normal_integral(polynomial, ex.ln(base), low, high)
        if not self.discrete:
            rate = ex.ln(base) - int(draw.law == "exponential")
            return primitives.power_integral(polynomial, rate, low, high, self.needs)
        if draw.law == "uniform":
            return primitives.power_sum(polynomial, base, low, high, self.needs)
        if draw.law != "geometric":
            return primitives.count_sum(polynomial, base, draw, low, high, self.needs)
        chance = draw.valid[0]
        ratio = (1 - chance) * base
        if base is ex.ONE:  # the ratio lies in [0, 1), since the chance is valid
            return primitives.power_sum(polynomial, ratio, low, high, []) * chance
        self.needs += [ex.lt(-1, ratio) & ex.lt(ratio, 1)] if high is None else []
        return primitives.power_sum(polynomial, ratio, low, high, self.needs) * chance

    def _quotient(self, e: Expr, inverse: Expr, low: Any, high: Any) -> Expr:
        """For a divisor `m = +-t + b`, by division with a remainder. `harmonic(m - 1) + harmonic(-m)` sums `1/m`."""
        divisor, t, mark = inverse.args[0], self.draw.term, ex.var(f"inverse{UNKNOWN}", "real")
        rest, *above = expansions.coefficients(ex.replace(e, inverse, mark), mark.data)
        offset, *slope = expansions.coefficients(divisor, self.name)
        if len(above) != 1 or slope not in ([ex.ONE], [ex.num(-1)]) or divisor.sort != "int":
            raise Unsupported("a sample occurs in a divisor, so its mean has no exact form")
        total = ex.ZERO
        for shape, polynomial in expansions.expansion(above[0], self.name).items():
            self.needs.append(~ex.eq(shape.base, 0))
            in_divisor = expansions.value(polynomial, (t - offset) * slope[0])
            remainder, *quotient = expansions.coefficients(in_divisor, self.name)
            factor = ex.power(shape.base, t) if shape.argument is None else ex.harmonic(shape.argument)
            rest += ex.ite(ex.eq(divisor, 0), 0, factor * expansions.value(quotient, divisor))
            if shape == expansions.PLAIN:
                first, last = (
                    ex.harmonic(m - 1) + ex.harmonic(-m) for m in (end + offset * slope[0] for end in (low, high))
                )
                total += remainder * slope[0] * (last - first)
            else:  # this sum has no closed form, and matters only where it is not empty and has a remainder
                self.read_by_unknowns |= (low.names | high.names | divisor.names | factor.names) - t.names
                total += ex.ite(ex.lt(low, high), remainder * ex.var(f"{NO_MEAN}{next(_fresh)}", "real"), 0)
        return total + self.over(rest, low, high)

    def over(self, e: Expr, low: End, high: End) -> Expr:
        """The part of the expectation from `low <= t < high`, given that `low <= high`. A uniform weight is 1."""
        if e is ex.ZERO or (low is high and low is not None):
            return ex.ZERO
        reading = ex.walk((e,), lambda node: self.name in node.names)
        if (atom := next((node for node in reading if node.op in ex.COMPARISONS), None)) is None:
            divided = (node for node in ex.walk((e,), lambda node: self.name in node.names) if node.op == "inv")
            if self.draw.law == "uniform" and self.discrete and (inverse := next(divided, None)) is not None:
                return self._quotient(e, inverse, low, high)
            parts = expansions.expansion(e, self.name).items()
            self.needs += [~ex.eq(shape.base, 0) for shape, _ in parts]  # also where a power has seemed to cancel
            return ex.total(self._piece(shape, p, low, high) for shape, p in parts if any(c is not ex.ZERO for c in p))
        holds, fails = ex.replace(e, atom, ex.TRUE), ex.replace(e, atom, ex.FALSE)
        if not self.discrete and (linear := _by_logarithm(atom, self.draw.term)) is not None:
            return self.over(ex.ite(linear, holds, fails), low, high)
        offset, *higher = expansions.coefficients(atom.args[0], self.name)

        def within(cut: Expr) -> Expr:
            cut = cut if high is None else ex.minimum(cut, high)
            return cut if low is None else ex.maximum(cut, low)

        if len(higher) == 2 and higher[1].op == "num" and not self.discrete:
            # Without roots both cuts fall together, since the square root of a negative number is 0.
            centre = -higher[0] / higher[1] / 2
            reach = ex.root(centre * centre - offset / higher[1], ex.num(Q(1, 2)))
            first, last = within(centre - reach), within(centre + reach)
            inner, outer = (fails, fails) if atom.op == "eq" else (holds, fails)[:: 1 if higher[1].data > 0 else -1]
            return self.over(outer, low, first) + self.over(inner, first, last) + self.over(outer, last, high)
        if len(higher) > 1:
            raise Unsupported("a condition is not linear in a sample, so its probability has no exact form")
        slope = higher[0] if higher else ex.ZERO
        root = -offset / slope
        first, after = map(within, (ex.ceil(root), ex.floor(root) + 1) if self.discrete else (root, root))

        def split(rising: bool) -> Expr:
            """`first` and `after` enclose the point at which the atom's argument is 0."""
            if atom.op == "eq":
                return self.over(fails, low, high) + self.over(holds - fails, first, after)
            cut = after if (atom.op == "le") == rising else first
            left, right = (holds, fails) if rising else (fails, holds)
            return self.over(left, low, cut) + self.over(right, cut, high)

        def case(rising: bool) -> Expr:
            outer = self.rising
            self.rising = outer | {signs: rising, signs[::-1]: not rising}
            found, self.rising = split(rising), outer
            return found

        signs = ex.lt(0, slope), ex.lt(slope, 0)
        if not slope.names and slope is not ex.ZERO:
            return split(signs[0] is ex.TRUE)
        if signs in self.rising:
            return split(self.rising[signs])
        level = self.over(ex.ite(ex.rebuild(atom, [offset]), holds, fails), low, high)
        if slope is ex.ZERO:
            return level
        return ex.ite(ex.eq(slope, 0), level, ex.ite(signs[0], case(True), case(False)))
