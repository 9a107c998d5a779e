"""Formulas whose inequality holds at the probes, each with a multiple that is still open."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.algebra.quotients import to_flint
from synth.base import rationals
from synth.base.rationals import Q
from synth.engines.chain.far.ends import End, Mode
from synth.engines.chain.far.probes import Probe
from synth.engines.chain.far.series import Expansion, Polynomials, Series
from synth.lang.problem import Side
from synth.proof.certificate import RealPower, Sector
from synth.proof.rules import far

_SAFETY = Q(3, 2)
_WEAKER = (Q(1, 1000), Q(1, 100), Q(1, 20), Q(1, 5), Q(1, 2), Q(9, 10))
"""Shares by which an exponent yields, where no series has the sign that is needed."""
_RATES = (Q(1, 2), Q(3, 4), Q(9, 10), Q(97, 100), Q(99, 100), Q(999, 1000))
_ITERATIONS = 60


@dataclass(frozen=True)
class Shape:
    """`(fixed + c * scaled) * power` at each location. Unless `c` is `free`, it can only make the bound weaker.

    `decay` is the exponent with which a power starts.
    """

    fixed: Sequence[Expr]
    scaled: Sequence[Expr]
    free: bool
    power: RealPower | None = None
    decay: Q = Q(0)


def _per_location(end: End, values: Mapping[Mode, Expr], elsewhere: Expr = ex.ZERO) -> list[Expr]:
    found: dict[int, Expr] = {}
    for (place, fixed), value in values.items():
        inside = ex.conj(ex.eq(ex.var(name, "int"), x) for name, x in fixed)
        found[place] = ex.ite(inside, value, found.get(place, value))
    return [found.get(place, elsewhere) for place in range(len(end.at.system.locations))]


def _sectors(end: End, start: int, cuts: int) -> tuple[Sector, ...]:
    at, ends = end.at, [rationals.ratio(Q(k, cuts)) for k in range(-cuts, cuts + 1)]
    centre = tuple((name, c) for name, c in zip(at.names, at.centre) if c)
    return tuple(
        Sector(axis, sign, start, tuple((name, *span) for name, span in zip(others, spans)), centre)
        for axis, others in ((axis, [name for name in at.names if name != axis]) for axis in at.names)
        for sign in ((1, -1) if others else (at.sign,))
        for spans in itertools.product(itertools.pairwise(ends), repeat=len(others))
    )


class SeriesShapes:
    """For one side at one end, the most precise first."""

    def __init__(self, expansion: Expansion, side: Side, probes: Sequence[Probe]) -> None:
        self.expansion, self.end, self.side, self.probes = expansion, expansion.end, side, probes
        self.reach = min(max(map(abs, probe.point)) for probe in probes)
        points = {point for probe in probes for point in (probe.point, *(to[2] for to in probe.successors))}
        self.bases = {point: expansion.value(expansion.base, point) for point in points}
        self.base = expansion.expression(expansion.base)

    def _residual(self, probe: Probe, f: Polynomials, ratio: Callable[[Q], Q]) -> Q:
        """`f - P f`, where `ratio` gives the power's growth from its base's."""
        value, base = self.expansion.value, self.bases[probe.point]
        following = (p * ratio(self.bases[y] / base) * value(f[m], y) for p, m, y in probe.successors if m in f)
        return value(f[probe.mode], probe.point) - sum(following)

    def _signed(
        self, series: Series, side: Side, ratio: Callable[[Q], Q], room: int, gains: bool
    ) -> Polynomials | None:
        """The series with enough of its spare part to give the residual one sign, unless that is too much."""
        sign, value, needed = 1 if side == "upper" else -1, self.expansion.value, Q(1, self.reach**2)
        for probe in self.probes:
            gain = probe.gain / self.bases[probe.point] ** int(series.exponent) if gains else 0
            if (lack := (gain - self._residual(probe, series.main, ratio)) * sign) > 0:
                if (help := self._residual(probe, series.spare, ratio)) <= 0:
                    return None
                needed = max(needed, lack / help)
        share = rationals.rounded(needed * _SAFETY * room, 2, up=True)
        if any(
            abs(value(series.spare[p.mode], p.point)) * share * 2 > value(series.main[p.mode], p.point)
            for p in self.probes
        ):
            return None
        return {mode: series.main[mode] + series.spare[mode] * to_flint(share * sign) for mode in series.main}

    def _rational(self, series: Series | None, side: Side, gains: bool) -> list[Expr] | None:
        if series is None or not (found := self._signed(series, side, lambda x: x ** int(series.exponent), 1, gains)):
            return None
        power = ex.power(self.base, ex.num(series.exponent))
        return _per_location(self.end, {mode: self.expansion.expression(p) * power for mode, p in found.items()})

    def _powers(self, exponent: Q) -> Iterator[Shape]:
        end, dimension, sign = self.end, len(self.end.at.names), 1 if self.side == "upper" else -1
        drop = max(1 - self.bases[to[2]] / self.bases[probe.point] for probe in self.probes for to in probe.successors)
        shrink = Q(math.ceil(drop * 2 * 64) + 2, 64)
        bases = tuple(map(show, _per_location(end, dict.fromkeys(end.moves, self.base), ex.ONE)[1:]))
        orders = [(5, 5), (3, 3)] if dimension == 1 else [(3, 4), (2, 3)][dimension > 3 :]
        plans = [(exponent, *order) for order in orders]
        plans += [(exponent * (1 - sign * share), 2 + (dimension == 1), 2) for share in _WEAKER]
        for start, count, depth in plans:
            series, degree = self.expansion.without_gain(start, count, depth), 2 * (depth // 2) + 4
            if series is None or series.exponent < -far.STEEPEST or shrink * (degree - series.exponent) >= degree:
                continue
            taylor = far.taylor(series.exponent, degree, shrink, self.side)

            def ratio(x: Q) -> Q:
                return sum((c * (x - 1) ** k for k, c in enumerate(taylor)), Q(0))

            for room, cuts in ((1, 1), (2, 2 if dimension in (2, 3) else 1), (6, 1)):
                if (found := self._signed(series, self.side, ratio, room, gains=False)) is None:
                    break
                factors = _per_location(end, {mode: self.expansion.expression(p) for mode, p in found.items()})
                sectors = _sectors(end, self.reach - end.inward, cuts)
                power = RealPower(bases, rationals.ratio(series.exponent), degree, rationals.ratio(shrink), sectors)
                yield Shape([ex.ZERO] * len(factors), factors, True, power, start)

    def __iter__(self) -> Iterator[Shape]:
        expansion, exponents, line = self.expansion, self.expansion.exponents, len(self.end.at.names) == 1
        ones, gains = [ex.ONE] * len(self.end.at.system.locations), any(expansion.gains.values())
        closed = all(sum(to[0] for to in probe.successors) == 1 for probe in self.probes)
        returns = closed and line and (expansion.drift < 0 if exponents is None else exponents[0] >= 0)
        if not gains and exponents is not None and exponents[1] < 0:
            yield from self._powers(exponents[self.side == "upper"])
        elif not gains and returns:
            yield Shape([ex.ZERO] * len(ones), ones, free=True)
        elif gains and line:
            whole = 0 if exponents is None else min(0, math.ceil(exponents[1]))
            scaled = self._rational(expansion.without_gain(Q(whole), 3, 3), "upper", gains=False) if whole else None
            for last in (3, 1, 0):
                if fixed := self._rational(expansion.with_gain(last), self.side, gains=True):
                    yield Shape(fixed, scaled or ones, returns)


def exponentials(end: End, probes: Sequence[Probe]) -> Iterator[Shape]:
    """Upper shapes for one variable that drifts away. A mode in which the run ends at once keeps its worth."""
    moving = [probe for probe in probes if end.moves[probe.mode]]
    worths = {
        mode: max(p.gain for p in probes if p.mode == mode) for mode in {p.mode for p in probes if p not in moving}
    }
    start = min(probe.point[0] for probe in probes)
    for rate in _RATES if moving and len(end.at.names) == 1 else ():
        weights = {probe.mode: Q(1) for probe in moving}

        def following(probe: Probe) -> Q:
            return sum((p * weights.get(m, 0) * rate ** (y - probe.point[0]) for p, m, (y,) in probe.successors), Q(0))

        for _ in range(_ITERATIONS if len(weights) > 1 else 0):
            grown = {m: w + max(following(p) for p in moving if p.mode == m) for m, w in weights.items()}
            weights = {m: rationals.rounded(w / max(grown.values()), 6, up=True) for m, w in grown.items()}
        if any(following(probe) >= weights[probe.mode] for probe in moving):
            continue
        gains = [(p, gain) for p in moving if (gain := p.gain + sum(q * worths.get(m, 0) for q, m, _ in p.successors))]
        if any(probe.point[0] > 100 * start for probe, _ in gains):
            return
        needs = [gain / rate ** (p.point[0] - start) / (weights[p.mode] - following(p)) for p, gain in gains]
        if needs and needs[-1] > needs[0] * _SAFETY:
            continue
        power = ex.power(ex.num(rate), end.at.terms[0] - start)
        scaled = {mode: power * weights.get(mode, 0) for mode in end.moves}
        size = rationals.rounded(max(needs) * 2, 2, up=True) if needs else 0
        yield Shape(
            _per_location(end, {m: w * size + worths.get(m, 0) for m, w in scaled.items()}),
            _per_location(end, scaled),
            False,
        )
