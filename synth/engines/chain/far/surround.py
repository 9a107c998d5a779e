"""Glues formulas to a table. Each gets the best multiple for which the table is as good as it on the rim.

The *rim* is the part of the table into which a step from outside can lead.
"""

from __future__ import annotations

import contextlib
import itertools
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from synth.algebra import expr as ex
from synth.algebra.arrays import Array
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.engines.analysis import schedulers
from synth.engines.cegis import loop as cegis
from synth.engines.cegis import vanishing
from synth.engines.cegis.side_conditions import Stopping, texts
from synth.engines.chain.exploring.explorer import Explorer
from synth.engines.chain.far import ends, probes, shapes
from synth.engines.chain.far.series import Expansion
from synth.engines.chain.far.shapes import Shape
from synth.engines.chain.run import ChainRun
from synth.engines.chain.solving.bounds import Column
from synth.engines.chain.solving.packed import Chain
from synth.lang.problem import SIDES, Side
from synth.model.packing import Keys, OutOfLayout
from synth.proof.certificate import Far, SideCondition
from synth.proof.obligations import Obligation, Reader, Rejected, Strengthened
from synth.proof.rules import far as far_rule
from synth.proof.smt import solver
from synth.proof.tables import seam
from synth.proof.tables.borders import Outside

_MOST_SHAPES, _MOST_TRIES, _MOST_FAILURES = 4, 7, 3
_SECONDS, _PATIENCE = 20, 0.2
_ROOMY = "10^200"
"""A bound on the factor of a power. Its size costs nothing."""


@dataclass
class _End:
    """An end with its region and rim at today's walls, and with what is kept from round to round."""

    end: ends.End
    regions: Sequence[Expr] = ()
    rims: Sequence[Expr] = ()
    rim: Array = field(default_factory=lambda: np.zeros(0, np.int32))
    expansions: dict[tuple[Expr, ...] | None, Expansion | None] = field(default_factory=dict)
    side_condition: SideCondition | None = None
    failures: Counter[Side] = field(default_factory=Counter)


@dataclass(frozen=True)
class _Choice:
    """A shape at an end, under a scheduler if its side may name one."""

    at: _End
    side: Side
    shape: Shape
    scheduler: tuple[Expr, ...] | None

    def far(self, multiple: float, margin: float = 0) -> Far:
        """The `margin` weakens the formula, so that the table's rounding cannot undercut it."""
        up, at = self.side == "upper", self.at
        c = rationals.rounded(abs(Q(multiple)), 13, up == (multiple > 0)) * (1 if multiple > 0 else -1)
        share = 1 + rationals.rounded(Q(margin), 1, up=True) * (1 if up else -1)
        values = [f * share + w * c for f, w in zip(self.shape.fixed, self.shape.scaled)]
        values = [ex.maximum(value, ex.ZERO) if c < 0 and not self.shape.free else value for value in values]
        named = None if self.scheduler is None else texts(self.scheduler)
        return Far(self.side, texts(at.regions), texts(at.rims), texts(values), self.shape.power, None, named)


def _valid(obligations: Iterator[Obligation]) -> bool:
    """Where the sectors do not settle a polynomial, Z3 seldom does, so it gets little time."""
    cases = (solver.Cases(o.violation, time.monotonic() + _SECONDS, o.sectors, _PATIENCE) for o in obligations)
    return all(one.solve().status == "unsat" for one in cases)


class Surround:
    def __init__(self, run: ChainRun) -> None:
        self.run, self.read = run, Reader(run.context.task, run.system)
        self.ends: list[_End] = []

    def prepare(self, explorer: Explorer, distance: int, wall: ends.Wall) -> None:
        """Once the walls are reached, add the states of each rim that no run has met."""
        invariants = self.read.per_loop(self.run.context.safety.texts, truth=True)
        known = {(e.end.at.names, e.end.at.sign): e for e in self.ends}
        self.ends = []
        for end in ends.find(explorer, self.run.runaways, wall):
            old = known.get((end.at.names, end.at.sign))
            at = old if old is not None and old.end.moves.keys() >= end.moves.keys() else _End(end)
            at.regions = [a & b for a, b in zip(at.end.beyond(wall), invariants)]
            wider = at.end.beyond(lambda direction: wall(direction, distance - at.end.inward))
            walls = ex.conj(map(wall, at.end.directions))
            at.rims = [a & b & walls if at.end.inward else ex.FALSE for a, b in zip(wider, invariants)]
            with contextlib.suppress(Unsupported):
                at.rim = self._seeded(explorer, at)
                self.ends.append(at)

    def _seeded(self, explorer: Explorer, at: _End) -> Array:
        formula = far_rule.Formula("lower", at.regions, at.rims, (), (), Q(0))
        while True:
            try:
                keys = seam.rim_states(explorer.system, explorer.layout, formula)
                return np.concatenate([np.zeros(0, np.int32), *(explorer.numbered(k) for k in keys if len(k[0]))])
            except OutOfLayout as error:
                explorer.widen(error.name, error.low, error.high)

    def _shapes(self, chain: Chain, at: _End, side: Side, scheduler: tuple[Expr, ...] | None) -> Iterator[Shape]:
        chosen = self.read.scheduled(None if scheduler is None else texts(scheduler)).system
        if scheduler not in at.expansions:
            at.expansions[scheduler] = None
            with contextlib.suppress(Unsupported):
                at.expansions[scheduler] = Expansion(at.end, chosen)
        points = probes.on_the_walls(chain.explorer, at.end, at.regions)
        if steps := probes.beyond(chosen if side == chain.scheduled else self.run.system, at.end, points):
            if (expansion := at.expansions[scheduler]) is not None:
                yield from shapes.SeriesShapes(expansion, side, steps)
            if side == "upper":
                yield from shapes.exponentials(at.end, steps)

    def _options(self, chain: Chain, at: _End, side: Side) -> Iterator[_Choice]:
        """The first shape that holds, for each scheduler."""
        for scheduler in schedulers.fixed(self.run.system) if self.run.system.optimum else [None]:
            with contextlib.suppress(Unsupported, Rejected):
                for shape in itertools.islice(self._shapes(chain, at, side, scheduler), _MOST_SHAPES):
                    choice = _Choice(at, side, shape, scheduler if side == chain.scheduled else None)
                    if _valid(far_rule.inequality(self.read, choice.far(float(shape.free or side == "upper")))):
                        yield choice
                        break

    def _best(self, chain: Chain, at: _End, side: Side) -> _Choice | None:
        def merit(choice: _Choice) -> tuple[float, Q]:
            values = self._values(chain, choice.far(1), chain.leaving_to)[1]
            return values.max() if choice.shape.power is None else 0, choice.shape.decay

        options = self._options(chain, at, side) if at.failures[side] < _MOST_FAILURES else ()
        found = (min if side == "upper" else max)(options, key=merit, default=None)
        at.failures[side] += found is None
        return found

    def _values(self, chain: Chain, far: Far, keys: Keys) -> tuple[Array, Array]:
        return seam.formula_values(chain.system, chain.layout, keys, far_rule.Formula.read(self.read, far), rim=True)

    def _on_rim(self, chain: Chain, far: Far, at: _End) -> Array:
        rows, values = self._values(chain, far, chain.explorer.keys(at.rim))
        return values[np.argsort(rows)]

    def _side_condition(self, at: _End, far: Far) -> SideCondition | None:
        """That of the last round, if it still holds."""
        read = self.read.scheduled(far.scheduler)
        formula = far_rule.Formula.read(read, far)
        stopping = Stopping(Strengthened(read.system, formula.regions), read, cegis.Effort())
        if far.power is not None:
            at.side_condition = at.side_condition or vanishing.search(stopping, far_rule.reciprocals(formula), False)
            return at.side_condition and replace(at.side_condition, constant=_ROOMY)
        if at.side_condition is None or not stopping.holds(formula.factors, at.side_condition):
            searches = (
                lambda: next(filter(None, stopping.quick(formula.factors)), None),
                lambda: vanishing.search(stopping, formula.factors, weighted=False),
                lambda: stopping.side_condition(formula.factors),
                lambda: vanishing.search(stopping, formula.factors, weighted=True),
            )
            at.side_condition = next(filter(None, (search() for search in searches)), None)
        return at.side_condition

    def _glued(
        self, chain: Chain, outside: Outside, choices: Sequence[_Choice], start: Column, precision: float
    ) -> tuple[Column, list[Far]] | None:
        """Newton's method for the multiples. Without choices the table is linear in them, and one step does it."""
        side, sign = choices[0].side, 1 if choices[0].side == "upper" else -1
        margin = max(precision / 300, 1e-12)

        def solve(multiples: Array, guess: Array) -> tuple[Column, list[Far], list[Array]]:
            fars = [choice.far(c, margin) for choice, c in zip(choices, multiples)]
            around = replace(outside, far=[far_rule.Formula.read(self.read, far) for far in fars])
            column = chain.column(around, side, precision, replace(start, values=np.maximum(guess, 0)))
            rims = (
                self._on_rim(chain, far, choice.at) * (1 - 2 * sign * seam.SLACK) for far, choice in zip(fars, choices)
            )
            return column, fars, [(column.values[c.at.rim] - rim) * sign for c, rim in zip(choices, rims)]

        multiples, slopes = np.zeros(len(choices)), []
        column, fars, gaps = solve(multiples, start.values)
        if not all(np.isfinite(gap).all() for gap in gaps):
            return None
        for index, choice in enumerate(choices):
            unit = self._unit(chain, choice, column)
            other, _, changed = solve(np.eye(len(choices))[index] * unit, column.values)
            with np.errstate(invalid="ignore"):
                slopes.append(
                    (
                        np.nan_to_num(other.values - column.values) / unit,
                        [(b - a) / unit for a, b in zip(gaps, changed)],
                    )
                )
        for _ in range(_MOST_TRIES):
            steps = _steps(choices, multiples, gaps, [slope for _, slope in slopes], sign, margin)
            guess = sum((step * values for step, (values, _) in zip(steps, slopes)), column.values)
            column, fars, gaps = solve(multiples := multiples + steps, guess)
            if all(np.all(gap <= 0) for gap in gaps):
                return column, fars
            margin *= 8
        return None

    def _unit(self, chain: Chain, choice: _Choice, column: Column) -> float:
        """A multiple of about the size that will be needed, and that stays below a ceiling of 1."""
        alone = replace(choice, shape=replace(choice.shape, fixed=[ex.ZERO] * len(choice.shape.fixed)))
        size = float(column.values[choice.at.rim].max(initial=0)) or 1e-9
        return (min(10 * size, 0.1) if chain.is_probability else size) / self._values(
            chain, alone.far(1), chain.leaving_to
        )[1].max()

    def improve(self, chain: Chain, outside: Outside, columns: dict[Side, Column], precision: float) -> tuple[Far, ...]:
        """Replace each column for which formulas give a better one, and return those."""
        found: list[Far] = []
        for side in SIDES[: 1 if self.run.system.must_end else 2]:
            with contextlib.suppress(Unsupported):
                choices = [choice for at in self.ends if (choice := self._best(chain, at, side))]
                if not choices or not (glued := self._glued(chain, outside, choices, columns["lower"], precision)):
                    continue
                change = (glued[0].values - columns[side].values)[chain.entries]
                if not np.any(change < 0 if side == "upper" else change > 0):
                    continue
                fars = glued[1]
                if side == "lower":
                    fars = [
                        replace(far, side_condition=self._side_condition(c.at, far)) for c, far in zip(choices, fars)
                    ]
                if side == "upper" or all(far.side_condition for far in fars):
                    columns[side] = glued[0]
                    found += fars
        return tuple(found)


def _steps(
    choices: Sequence[_Choice], multiples: Array, gaps: list[Array], slopes: list[list[Array]], sign: int, margin: float
) -> Array:
    """Changes of the multiples that just close each gap. `slopes[j][i]` is that of the gaps `i` in the multiple `j`."""
    steps = np.zeros(len(choices))
    for _, (i, choice) in itertools.product(range(1 if len(choices) == 1 else 500), enumerate(choices)):
        gap = gaps[i] + sum(steps[j] * slopes[j][i] for j in range(len(choices)) if j != i)
        closing = -sign * slopes[i][i]
        needed = sign * float((gap[closing > 0] / closing[closing > 0]).max()) if np.any(closing > 0) else 0
        value = multiples[i] + needed
        value += sign * abs(value) * margin
        steps[i] = (value if choice.shape.free or value * sign > 0 else 0) - multiples[i]
    return steps
