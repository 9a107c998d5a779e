"""From a series to a formula whose inequality holds beyond the walls, with a multiple that is still open."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.algebra.quotients import to_flint
from synth.base import rationals
from synth.base.rationals import Q
from synth.engines.chain.far.ends import Mode, Point
from synth.engines.chain.far.series import Expansion, Polynomials, Series
from synth.lang.problem import Side
from synth.model.states import FaultReached, Stepper
from synth.model.system import System
from synth.proof.certificate import RealPower, Sector
from synth.proof.rules import far

Probe = tuple[Mode, Point]
_SCALES = (1, 2, 10, 10**9)
_SAFETY = Q(3, 2)
_WEAKER = (Q(1, 1000), Q(1, 100), Q(1, 20), Q(1, 5), Q(1, 2), Q(9, 10))
"""Shares by which an exponent yields, where no series has the sign that is needed."""


@dataclass(frozen=True)
class Shape:
    """`(fixed + c * scaled) * power` at each location. Unless `c` is `free`, it can only make the bound weaker."""

    fixed: Sequence[Expr]
    scaled: Sequence[Expr]
    power: RealPower | None
    free: bool
    decay: Q = Q(0)
    """The exponent with which a power starts."""


class Shapes:
    """For one side at one end. `system` has the choices for which that side must hold; `probes` lie on the walls."""

    def __init__(self, expansion: Expansion, system: System, side: Side, probes: Sequence[Probe], cache: dict) -> None:
        self.expansion, self.side, self.sign, self.cache = expansion, side, 1 if side == "upper" else -1, cache
        self.at, self.places, stepper = expansion.end.at, range(len(system.locations)), Stepper(system)
        self.reach = min(max(map(abs, point)) for _, point in probes)
        self.steps = []
        for scale, (mode, point) in itertools.product(_SCALES, probes):
            here = mode, tuple(y * scale for y in point)
            try:
                steps = stepper.steps(self.at.state(*here))
            except FaultReached:
                continue
            self.steps += [(here, s.gain, [(p, self.at.split(to)) for to, p in s.successors.items()]) for s in steps]
        self.bases = {
            point: expansion.value(expansion.base, point)
            for here, _, following in self.steps
            for _, point in (here, *(to for _, to in following))
        }

    def _series(self, method: str, *arguments: object) -> Series | None:
        if (method, arguments) not in self.cache:
            self.cache[method, arguments] = getattr(self.expansion, method)(*arguments)
        return self.cache[method, arguments]

    def _spare(
        self, series: Series, side: Side, gains: bool, ratio: Sequence[Q] | None, room: int = 1
    ) -> Polynomials | None:
        """The series with enough of its spare part to give the residual one sign. `ratio` is a Taylor polynomial."""
        sign, value, needed = 1 if side == "upper" else -1, self.expansion.value, Q(1, self.reach**2)
        for here, gain, following in self.steps:
            base, residuals = (
                self.bases[here[1]],
                [-gain / self.bases[here[1]] ** int(series.exponent) if gains else 0, 0],
            )
            for chance, (mode, point) in [(Q(-1), here), *following]:
                if mode in series.main:
                    t = self.bases[point] / base - 1
                    factor = (
                        (1 + t) ** int(series.exponent) if ratio is None else sum(c * t**k for k, c in enumerate(ratio))
                    )
                    residuals = [
                        r - chance * factor * value(f[mode], point)
                        for r, f in zip(residuals, (series.main, series.spare))
                    ]
            if residuals[0] * sign < 0:
                if residuals[1] <= 0:
                    return None
                needed = max(needed, Q(-residuals[0] * sign / residuals[1]))
        share = rationals.rounded(needed * _SAFETY * room, 2, up=True) * sign
        found = {mode: series.main[mode] + series.spare[mode] * to_flint(share) for mode in series.main}
        close = (
            abs(value(found[m], y) - value(series.main[m], y)) * 2 <= value(series.main[m], y)
            for (m, y), _, _ in self.steps
        )
        return found if all(close) else None

    def _per_location(self, polynomials: Polynomials, divisor: Expr = ex.ONE) -> list[Expr]:
        found: dict[int, Expr] = {}
        for (place, fixed), polynomial in polynomials.items():
            value = self.expansion.expression(polynomial) / divisor
            inside = ex.conj(ex.eq(ex.var(name, "int"), x) for name, x in fixed)
            found[place] = ex.ite(inside, value, found.get(place, value))
        return [found.get(place, ex.ZERO) for place in self.places]

    def _rational(self, series: Series | None, side: Side, gains: bool) -> list[Expr] | None:
        if series is None or (found := self._spare(series, side, gains, None)) is None:
            return None
        base = self.expansion.expression(self.expansion.base)
        return self._per_location(found, ex.power(base, ex.num(-series.exponent)))

    def _sectors(self, cuts: int) -> tuple[Sector, ...]:
        at, spans = (
            self.at,
            [(rationals.ratio(Q(k, cuts)), rationals.ratio(Q(k + 1, cuts))) for k in range(-cuts, cuts)],
        )
        centre = tuple((name, c) for name, c in zip(at.names, at.centre) if c)
        return tuple(
            Sector(
                axis,
                sign,
                self.reach - self.expansion.end.inward,
                tuple((name, *span) for name, span in zip(others, chosen)),
                centre,
            )
            for axis in at.names
            for others in [[name for name in at.names if name != axis]]
            for sign in ((at.sign,) if not others else (1, -1))
            for chosen in itertools.product(spans, repeat=len(others))
        )

    def _powers(self, exponents: tuple[Q, Q]) -> Iterator[Shape]:
        exponent, dimension = exponents[self.side == "upper"], len(self.at.names)
        drop = max(
            1 - self.bases[to[1]] / self.bases[here[1]] for here, _, following in self.steps for _, to in following
        )
        shrink = Q(math.ceil(drop * _SAFETY * 64) + 1, 64)
        orders = [(5, 5), (3, 3)] if dimension == 1 else [(3, 4), (2, 3)][dimension > 3 :]
        plans = [(exponent, *order) for order in orders]
        plans += [(exponent * (1 - self.sign * share), 2, 2) for share in _WEAKER]
        for start, count, depth in plans if shrink < Q(1, 2) else ():
            series, degree = (
                self._series("without_gain", start, count, depth),
                2 * (depth // 2) + 4,
            )
            if series is None or series.exponent < -far.STEEPEST or shrink * (degree - series.exponent) >= degree:
                continue
            ratio = far.taylor(series.exponent, degree, shrink, self.side)
            for room, cuts in ((1, 1), (3, 1), (6, 2 if dimension in (2, 3) else 1)):
                if (found := self._spare(series, self.side, False, ratio, room)) is None:
                    break
                base, factors = self.expansion.expression(self.expansion.base), self._per_location(found)
                bases = tuple(show(base if any(m[0] == i for m in found) else ex.ONE) for i in self.places[1:])
                numbers = rationals.ratio(series.exponent), degree, rationals.ratio(shrink)
                yield Shape(
                    [ex.ZERO] * len(factors), factors, RealPower(bases, *numbers, self._sectors(cuts)), True, start
                )

    def __iter__(self) -> Iterator[Shape]:
        """The most precise first."""
        expansion, exponents = self.expansion, self.expansion.exponents
        ones, gains = [ex.ONE] * len(self.places), any(expansion.gains.values())
        closed = all(sum(chance for chance, _ in following) == 1 for _, _, following in self.steps)
        returns = (
            closed and len(self.at.names) == 1 and (expansion.drift < 0 if exponents is None else exponents[0] >= 0)
        )
        if not gains and exponents is not None and exponents[1] < 0:
            yield from self._powers(exponents)
        elif not gains and returns:
            yield Shape([ex.ZERO] * len(ones), ones, None, free=True)
        elif gains and len(self.at.names) == 1:
            whole = 0 if exponents is None else min(0, math.ceil(exponents[1]))
            scaled = self._rational(self._series("without_gain", Q(whole), 3, 3), "upper", False) if whole else None
            for last in (3, 1, 0):
                if fixed := self._rational(self._series("with_gain", last), self.side, True):
                    yield Shape(fixed, scaled or ones, None, free=returns)
