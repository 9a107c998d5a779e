"""The value far out, as a series in the reciprocal of the distance.

A *base* `B` measures the distance: the running variable, or the quadratic form that makes the walk look the same in
all directions. A series is `F * B^exponent`, with a polynomial `F` for each mode. Its *residual* `f - P f - gain` is
linear in the coefficients of `F`, so a linear solve makes the first orders of the residual vanish.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import gmpy2
import numpy as np
from flint import fmpq_mat

from synth.algebra import expr as ex
from synth.algebra.evaluation import evaluate
from synth.algebra.expr import Expr
from synth.algebra.quotients import Field, from_flint, to_flint
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.engines.chain.far.ends import End, Mode, Point
from synth.model import wp
from synth.model.system import Outcome, System

Polynomials = dict[Mode, Any]
_Row = dict[tuple[Mode, tuple[int, ...]], Any]
_Fit = tuple[Polynomials, Any]
_GRID = 2**24
"""An irrational exponent is enclosed between multiples of its reciprocal."""


@dataclass(frozen=True)
class Series:
    """The residual of `main` vanishes up to some order. That of `spare` is positive, and of about that order."""

    main: Polynomials
    spare: Polynomials
    exponent: Q


def _solve(columns: Sequence[_Row], wanted: _Row, least: bool) -> list[Any] | None:
    """The solution of `least` norm, which keeps the walk's symmetries; or else one that uses early columns."""
    keys, count = list(dict.fromkeys(key for column in (*columns, wanted) for key in column)), len(columns)
    flat = [column.get(key, 0) for key in keys for column in (*columns, wanted)]
    reduced, rank = fmpq_mat(len(keys), count + 1, flat).rref()
    rows = reduced.tolist()[:rank]
    pivots = {next(i for i, x in enumerate(row) if x): row[-1] for row in rows}
    if count in pivots:
        return None
    if not least or not rows:
        return [pivots.get(i, 0) for i in range(count)]
    left, right = fmpq_mat([row[:-1] for row in rows]), fmpq_mat([row[-1:] for row in rows])
    return (left.transpose() * (left * left.transpose()).solve(right)).entries()


class Expansion:
    """One end of a chain without choices."""

    def __init__(self, end: End, system: System) -> None:
        self.end, self.system, self.modes = end, system, list(end.moves)
        chances = {(m, *move): self._far_out(m, self._chance(m, *move)) for m in self.modes for move in end.moves[m]}
        nothing = [ex.ZERO] * len(system.locations)
        gains = {m: self._far_out(m, wp.characteristic(system.locations[m[0]], nothing)) for m in self.modes}
        terms = [ex.var(name, "int") for name in end.at.names]
        self.field = field = Field([*terms, *chances.values(), *gains.values()])
        if set(field.generators) != set(terms):
            raise Unsupported("far out, a step is no rational function of the distance")
        self.y = [field.of(term).top for term in terms]
        self.order = [terms.index(generator) for generator in field.generators]  # type: ignore[arg-type]
        self.chances = {key: field.of(chance) for key, chance in chances.items() if field.of(chance)}
        self.gains = {mode: field.of(gain) for mode, gain in gains.items()}
        self.moving = [mode for mode in self.modes if any(key[0] == mode for key in self.chances)]
        if not self.moving:
            raise Unsupported("far out, no run goes on")
        self.divisors = {mode: self._divisor(mode) for mode in self.modes}
        self.base, self.usual, self.drift = self._geometry()
        self.degree = int(self.base.total_degree())

    def _chance(self, mode: Mode, target: Mode, jump: Point) -> Expr:
        wanted = {name: ex.num(value) for name, value in target[1]}
        wanted |= {name: ex.var(name, "int") + y * self.end.at.sign for name, y in zip(self.end.at.names, jump)}

        def taken(o: Outcome) -> Expr:
            same = ex.conj(ex.eq(o.updates.get(name, ex.var(name, "int")), value) for name, value in wanted.items())
            return ex.indicator(same) if o.target == target[0] else ex.ZERO

        return wp.expect(self.system.locations[mode[0]], taken)

    def _far_out(self, mode: Mode, e: Expr) -> Expr:
        """In the end's own coordinates, with the branches that a remote state takes."""
        at, remote, done = self.end.at, dict(zip(self.end.at.names, self.end.remote)), {}  # type: ignore[var-annotated]
        values = {name: ex.var(name, "int") * at.sign + c for name, c in zip(at.names, at.centre)}
        e = ex.substitute(e, values | {name: ex.num(value) for name, value in mode[1]})
        if not e.names <= remote.keys():
            raise Unsupported("a step reads a sample without a bound")
        for node in ex.walk((e,)):
            args = [done[arg] for arg in node.args]
            done[node] = args[1 if evaluate(args[0], remote) else 2] if node.op == "ite" else ex.rebuild(node, args)
        return done[e]

    def value(self, polynomial: Any, point: Point) -> Q:
        return from_flint(polynomial(*(to_flint(point[i]) for i in self.order)))

    def expression(self, polynomial: Any) -> Expr:
        return ex.substitute(self.field.polynomial(polynomial), dict(zip(self.end.at.names, self.end.at.terms)))

    def _divisor(self, mode: Mode) -> Any:
        bottoms = (chance.bottom for key, chance in self.chances.items() if key[0] == mode)
        common = functools.reduce(lambda a, b: a * b / a.gcd(b), bottoms, self.gains[mode].bottom)
        return common if self.value(common, self.end.remote) > 0 else -common

    def _geometry(self) -> tuple[Any, Mode, float]:
        """The base, the most frequent mode, and the mean drift. Within a mode, an offset evens the drift out."""
        size, remote = len(self.moving), self.end.remote
        moves = [
            (
                self.moving.index(a),
                self.moving.index(b),
                np.array(jump),
                float(self.value(p.top, remote) / self.value(p.bottom, remote)),
            )
            for (a, b, jump), p in self.chances.items()
            if b in self.moving
        ]
        matrix, drifts = np.eye(size), np.zeros((size, len(self.y)))
        for a, b, jump, chance in moves:
            matrix[a, b] -= chance
            drifts[a] += chance * jump
        shares = np.linalg.lstsq(np.vstack([matrix.T, np.ones(size)]), np.eye(size + 1)[-1], rcond=1e-9)[0]
        usual, drift = self.moving[int(shares.argmax())], float(np.round(shares @ drifts, 9)[0])
        if len(self.y) == 1:
            return self.y[0], usual, drift
        offsets = np.linalg.lstsq(np.where(abs(matrix) < 1e-12, 0, matrix), drifts, rcond=1e-9)[0]
        steps = ((shares[a] * chance, jump + offsets[b] - offsets[a]) for a, b, jump, chance in moves)
        spread = sum((chance * np.outer(step, step) for chance, step in steps), np.zeros((len(self.y),) * 2))
        exact = fmpq_mat([[to_flint(Q(Fraction(x).limit_denominator(10**6))) for x in row] for row in spread.tolist()])
        if not exact.det():
            raise Unsupported("the walk does not spread in all directions")
        entries = [int(entry) for entry in exact.inv().numer_denom()[0].entries()]
        pairs = zip(entries, itertools.product(self.y, self.y))
        return sum(c // math.gcd(*entries) * a * b for c, (a, b) in pairs), usual, drift

    def _shifted(self, polynomial: Any, jump: Point) -> Any:
        return polynomial.compose(*(self.y[i] + jump[i] for i in self.order))

    def _monomials(self, degrees: Iterable[int]) -> list[Polynomials]:
        products = (itertools.combinations_with_replacement(self.y, degree) for degree in degrees if degree >= 0)
        return [{m: math.prod(ys, start=self.field.one)} for some in products for ys in some for m in self.modes]

    def _cleared(self, mode: Mode, quotient: Any) -> Any:
        return quotient.top * (self.divisors[mode] / quotient.bottom)

    def _fit(self, exponent: Q, top: int, depth: int, columns: list[Polynomials], lead: Polynomials) -> _Fit | None:
        """`lead` plus some of the `columns`, so that the residual vanishes for `depth` orders below the degree `top`.

        With a `lead` the gain is left out, and the second order may stay: its size is returned. Without one, the spare
        polynomials are returned.
        """
        base, weights = self.base, {}
        binomials = itertools.accumulate(range(depth), lambda c, k: c * (exponent - k) / (k + 1), initial=Q(1))
        factors = [to_flint(c) * base ** (depth - k) for k, c in enumerate(binomials)]
        for (mode, target, jump), chance in self.chances.items():
            change = self._shifted(base, jump) - base
            weights[mode, target, jump] = self._cleared(mode, chance) * sum(
                f * change**k for k, f in enumerate(factors)
            )

        def leading(polynomials: Polynomials) -> _Row:
            least = {m: self.divisors[m].total_degree() + self.degree * depth + top - depth for m in polynomials}
            return {
                (m, powers): c for m, p in polynomials.items() for powers, c in p.terms() if sum(powers) >= least[m]
            }

        def residual(f: Polynomials) -> _Row:
            found = {mode: self.divisors[mode] * factors[0] * f.get(mode, 0) for mode in self.modes}
            for (mode, target, jump), weight in weights.items():
                found[mode] -= weight * self._shifted(f[target], jump) if target in f else 0
            return leading(found)

        def of_order(order: int) -> _Row:
            return leading({m: self.divisors[m] * base ** (depth + (top - order) // self.degree) for m in self.moving})

        def total(start: Polynomials, values: Sequence[Any]) -> Polynomials:
            zero = self.field.one * 0
            return {
                m: sum((c[m] * x for c, x in zip(columns, values) if m in c), start.get(m, zero)) for m in self.modes
            }

        rows = list(map(residual, columns))
        if lead:
            values = _solve([*rows, of_order(2)], residual({mode: -p for mode, p in lead.items()}), least=True)
            return None if values is None else (total(lead, values), -values[-1])
        gains = leading({m: self._cleared(m, g) * base ** (depth - int(exponent)) for m, g in self.gains.items()})
        values, spare = (_solve(rows, wanted, least=False) for wanted in (gains, of_order(depth)))
        return None if values is None or spare is None else (total({}, values), total({}, spare))

    def _homogeneous(self, exponent: Q, count: int, depth: int) -> _Fit | None:
        """It starts like `B^exponent`, and `F` like `B^count`."""
        top, lead = count * self.degree, self.base**count
        columns = self._monomials(range(top - 1, top - 1 - depth + 2 * (len(self.modes) == 1), -1))
        columns += [{mode: lead} for mode in self.modes if mode != self.usual]
        return self._fit(exponent - count, top, depth, columns, {self.usual: lead})

    @functools.cached_property
    def exponents(self) -> tuple[Q, Q] | None:
        """Around the least `a` for which `B^a` starts a solution without gain. None unless the drift fades."""
        fits = [self._homogeneous(Q(a), 2, 2) for a in (-1, 0, 1)]
        if None in fits:
            return None
        below, middle, above = (from_flint(fit[1]) for fit in fits if fit)  # a quadratic function of `a`
        if not (curve := (above + below) / 2 - middle):
            return None
        centre = (below - above) / (4 * curve)
        if (square := centre**2 - middle / curve) < 0:
            return None
        root, rest = gmpy2.isqrt_rem(square.numerator * square.denominator)
        if not rest:
            return (centre - Q(root, square.denominator),) * 2
        least = Q(math.floor((centre - math.sqrt(square)) * _GRID), _GRID)
        return least - Q(1, _GRID), least + Q(2, _GRID)

    @functools.cache  # noqa: B019
    def without_gain(self, exponent: Q, count: int, depth: int) -> Series | None:
        """The spare part is a steeper power."""
        less = max(1, -((2 - depth) // self.degree))
        fit, spare = self._homogeneous(exponent, count, depth), self._homogeneous(exponent - less, count - less, 2)
        if fit is None or spare is None or not spare[1]:
            return None
        return Series(fit[0], {mode: p / spare[1] for mode, p in spare[0].items()}, exponent - count)

    @functools.cache  # noqa: B019
    def with_gain(self, last: int) -> Series | None:
        """For one running variable, down to its power `-last`. Of all solutions, the one that grows least."""
        growth = max(int(gain.top.total_degree() - gain.bottom.total_degree()) for gain in self.gains.values() if gain)
        top = max(0, growth + 2) + last
        fits = (
            self._fit(Q(-last), top, top + more, self._monomials(range(top + 1)), {})
            for more in (2, 1, 0, -1)
            if top + more >= 0
        )
        best = min(
            filter(None, fits), key=lambda fit: max(f[m].total_degree() for f in fit for m in self.moving), default=None
        )
        return None if best is None else Series(*best, Q(-last))
