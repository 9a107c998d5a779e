"""The plan of the pieces engine: solve on a grid, submit what it gives, and refine the grid where the residual is."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from synth.algebra import expr as ex
from synth.base import limits, rationals
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.engines.analysis import probes, regions, schedulers
from synth.engines.cegis import loop as cegis
from synth.engines.cegis import submission
from synth.engines.cegis.settings import Setting
from synth.engines.cegis.side_conditions import texts
from synth.engines.chain import tails
from synth.engines.context import Context
from synth.engines.pieces import grid as grids
from synth.engines.pieces.collocation import Equations
from synth.engines.pieces.grid import Grid
from synth.engines.pieces.sides import Approximation
from synth.lang.problem import SIDES, Side, opposite
from synth.model.system import integrated
from synth.proof import facts, lemmas
from synth.proof.certificate import Fact, Kind, Lemma, Park, SideCondition, Superinvariant
from synth.proof.obligations import Reader
from synth.report.explanations import Explanation

_FIRST_DEGREE, _FIRST_DISTANCE, _FARTHEST = 4, 4, 10**5
_FIRST_PIECES = (40, 6, 6)
_HIGHEST_DEGREE = (0, 16, 8)
"""By the number of real variables."""
_MOST_UNKNOWNS = 2000
_WORTH_A_DEGREE, _WORTH_A_CHECK = 1.55, 30
"""The factors by which each degree must cut the residual for more to be tried, and by which a bound must be closer."""
_ROOMS = (1.6, 4)
_SECONDS, _PATIENCE = 60, 10


def _if_small(grid: Grid) -> Grid | None:
    return grid if grid.offsets[-1] <= _MOST_UNKNOWNS and len(grid.pieces) <= limits.PIECES else None


class _Plan:
    def __init__(self, context: Context) -> None:
        self.context, self.system = context, integrated(context.system, "numeric")
        self.distance, self.origin = _FIRST_DISTANCE, regions.origin(context.system, context.admitted)
        self.widest, self.last_residual, self.raising = math.inf, math.inf, True
        try:
            found = facts.starts(context.task, context.admitted, *context.task.claims.values())
            self.starts, self.listed = [dict(zip(found.names, state)) for state in found.states], True
        except Unsupported:
            self.starts, self.listed = (
                [s for states in probes.spread(self.system, context.admitted) for s in states],
                False,
            )

    def _whole(self, degree: int) -> Grid:
        invariants = self.context.safety.invariants
        heads = {i: grids.head(self.system, i, invariants[i], self.origin, self.distance) for i in self.system.loops}
        return Grid.first(self.system, heads, degree)

    def first_grid(self) -> Grid:
        """Cut at the kinks that the guards cause, and at those that these cause, while the pieces are few."""
        grid = self._whole(_FIRST_DEGREE)
        for most in _FIRST_PIECES:
            cut = grid.cut_at(Equations(grid, []).kinks)
            if len(cut.pieces) > most:
                break
            grid = cut
        return grid

    def wider(self, grid: Grid) -> Grid | None:
        self.distance, self.raising, self.last_residual = self.distance * 2, True, math.inf
        return _if_small(self._whole(grid.degree).cut_at(grid.ends)) if self.distance < _FARTHEST else None

    def lemmas(self, side: Side, grid: Grid) -> tuple[Lemma, ...]:
        """What bounds the value beyond the walls: another engine's formula, or a ceiling."""
        if not grid.is_walled:
            return ()
        shared = [
            one for one in tails.lemmas(self.context) if lemmas.side_of(one) == side and one.integrals != "numeric"
        ]
        safety, loops = self.context.safety.texts or (), len(self.system.loops)
        if side == "upper" and not shared and (ceiling := tails.ceiling(self.context, safety)) is not None:
            return (Park((), safety, Superinvariant(safety, (ceiling,) * loops)),)
        return tuple(shared[-1:])

    def _fact(self, side: Side, values: list[Q]) -> tuple[Kind, Fact] | None:
        context, claims = self.context, self.context.task.claims
        if context.job.mode != "prove":
            value = (min if side == "lower" else max)(values)
            slack = 0 if self.listed else (max(values) - min(values)) / 100
            value = rationals.rounded(
                value + slack if side == "upper" else max(Q(0), value - slack), 12, side == "upper"
            )
            return ("bound", context.fact(side, value)) if context.improves(side, value) else None
        for state, value in zip(self.starts, values) if opposite(side) in context.open_sides else ():
            short = rationals.rounded(value, 12, side == "upper")
            if facts.meets(side, short, facts.value_at(claims[opposite(side)], state, opposite(side)), strict=True):
                return "refute", context.fact(side, short, context.complete(state))
        wanted = (facts.value_at(claims[side], state, opposite(side)) for state in self.starts)
        met = side in context.open_sides and all(facts.meets(side, x, y, strict=True) for x, y in zip(values, wanted))
        return ("prove", context.fact(side)) if met else None

    def _submit(self, side: Side, near: Approximation, used: tuple[Lemma, ...], least: float) -> bool:
        context, grid = self.context, near.grid
        inside = (ex.TRUE, *(head.region for head in grid.heads.values()))
        setting = Setting(context, inside, cegis.Effort(), scheduler=near.scheduler(), integrals="numeric")
        for room in _ROOMS:
            coefficients = near.bound(room, least * room)
            # The checker integrates the first step more roughly, so the bound yields a little more.
            values = [
                (high + 2 * (high - low) + Q(least), low - 2 * (high - low) - Q(least))[side == "lower"]
                for low, high in near.at(coefficients, self.starts)
            ]
            if (found := self._fact(side, values)) is None:
                return True
            parts = (
                SideCondition("summable", ranking=texts(grid.functions(near.above(coefficients))))
                if side == "lower"
                else None
            )
            proof = submission.proof(setting, side, grid.functions(coefficients), parts, None, used)
            rule = f"{'summable' if parts else 'Park induction'}, for degree {grid.degree}, by ball arithmetic"
            words = Explanation(
                side,
                "pieces",
                rule,
                texts(inside),
                pieces=len(grid.pieces),
                scheduler=schedulers.in_words(self.system, setting.scheduler),
            )
            if (rejection := context.submit(found[0], replace(proof, facts=(found[1],)), [words], _SECONDS)) is None:
                return True
            context.note("obstacle", f"polynomial pieces fit, but {rejection}", "pieces")
        return False

    def finer(self, grid: Grid, near: Mapping[Side, Approximation]) -> Grid | None:
        """A higher degree for as long as that pays, and then the worst pieces halved."""
        errors = np.zeros(len(grid.pieces))
        for one in near.values():
            np.maximum.at(errors, one.equations.owners, abs(one.residual))
        highest = _HIGHEST_DEGREE[max([0, *(len(piece.box) for piece in grid.pieces)])]
        more = highest // 4
        self.raising &= errors.max(initial=0) * _WORTH_A_DEGREE**more < self.last_residual and grid.degree < highest
        self.last_residual = errors.max(initial=0)
        if self.raising:
            found = replace(grid, degree=grid.degree + more)
        else:
            found = grid.cut(np.flatnonzero(errors > errors.max(initial=0) / 3).tolist(), near["lower"].equations.kinks)
        return _if_small(found) if found.offsets[-1] > grid.offsets[-1] else None

    def approximations(self, grid: Grid, used: Mapping[Side, tuple[Lemma, ...]]) -> dict[Side, Approximation]:
        read, optimum = Reader(self.context.task, self.system), self.system.optimum
        known = {side: lemmas.known(read, used[side]) for side in SIDES}
        lower, bounded = known["lower"].lower, used["upper"] or not grid.is_walled
        # Where nothing bounds the value beyond the walls, 1 more there tells how much of the probability escapes.
        equations = Equations(grid, [lower, known["upper"].upper if bounded else [e + 1 for e in lower]])
        return {
            side: Approximation(
                equations,
                number,
                side,
                optimum == "max" or (optimum == "all" and side == "upper"),
                self.context.task.one_scheduler_suffices(side),
            )
            for number, side in enumerate(SIDES)
            if side == "lower" or bounded
        }

    def _ends(self, near: Mapping[Side, Approximation], room: float) -> list[float]:
        found = {s: one.at(one.bound(room, 0), self.starts[:1])[0][s == "upper"] for s, one in near.items()}
        return [float(found.get(side, found["lower"])) for side in SIDES]

    def _wanted_width(self, low: float, high: float) -> float:
        claims = self.context.task.claims.values()
        gaps = [abs(float(facts.value_at(claim, self.starts[0], "lower")) - (low + high) / 2) for claim in claims]
        return min(gaps) if gaps else self.context.job.precision * abs(low + high) / 2

    def _lost(self, near: Mapping[Side, Approximation]) -> float:
        """What the walls add to the width."""
        one = near["lower"]
        scale = 1 if "upper" in near else abs(one.equations.values @ one.coefficients).max(initial=1)
        return one.cost_of_walls(self.starts[0]) * scale if one.grid.is_walled else 0

    def _lemma_arrives(self, grid: Grid) -> bool:
        end = time.monotonic() + min(_PATIENCE, self.context.seconds_left() / 2)
        while not self.lemmas("upper", grid) and time.monotonic() < end:
            time.sleep(0.05)
        return bool(self.lemmas("upper", grid))

    def run(self) -> None:
        context, grid = self.context, self.first_grid()
        while context.open_sides:
            used = {side: self.lemmas(side, grid) for side in SIDES}
            near = self.approximations(grid, used)
            self.correct(near, used)
            outer, inner = self._ends(near, _ROOMS[0]), self._ends(near, 0)
            coarse, lost = abs(inner[0] - outer[0]) + abs(outer[1] - inner[1]), self._lost(near)
            wanted, width = self._wanted_width(*inner), coarse + lost
            following = self.wider(grid) if lost > max(coarse, wanted / 4) else self.finer(grid, near)
            close = width < 0.7 * wanted
            telling = context.job.mode != "prove" and width < min(self.widest / _WORTH_A_CHECK, abs(sum(inner)) / 4)
            accepted = (close or telling or following is None) and self.check(near, used, wanted)
            self.widest = width if accepted else self.widest
            context.note("progress", f"{len(grid.pieces)} pieces of degree {grid.degree}", "pieces")
            over = following is None or (close and accepted and context.job.mode != "prove")
            if not over:
                grid = following or grid
            elif "upper" in near or "upper" not in context.open_sides or not self._lemma_arrives(grid):
                return self._end(close and accepted, "upper" in near)
        return None

    def _end(self, close: bool, both: bool) -> None:
        if not close:
            self.context.note("limit", "the pieces are as fine as they can be", "pieces")
        elif both and self.listed and len(self.starts) == 1:
            self.context.note("final", "")

    def _least(self, one: Approximation, wanted: float) -> float:
        """A margin in each step that costs the bound little of the width that is wanted, and spares the checker."""
        return wanted / 40 / max(1.0, abs(one.equations.values @ sum(one.steps)).max(initial=0))

    def correct(self, near: Mapping[Side, Approximation], used: Mapping[Side, tuple[Lemma, ...]]) -> None:
        same, first = self.system.optimum is None and not any(used.values()), near["lower"]
        wanted = self._wanted_width(*self._ends(near, 0))
        for side, one in near.items():
            if same and side == "upper":
                one.coefficients, one.residual, one.doubt = first.coefficients, first.residual, first.doubt
            else:
                one.correct(self._least(one, wanted))

    def check(self, near: Mapping[Side, Approximation], used: Mapping[Side, tuple[Lemma, ...]], wanted: float) -> bool:
        """Whether the checker had no objection."""
        sides = (side for side in near if self.context.open_sides)
        verdicts = [self._submit(side, near[side], used[side], self._least(near[side], wanted)) for side in sides]
        return all(verdicts)


def run(context: Context) -> None:
    context.require_initial_state()
    try:
        if context.safety.texts is not None and context.task.aggregate == "all":
            _Plan(context).run()
    except (Unsupported, np.linalg.LinAlgError) as error:
        context.note("obstacle", f"the pieces engine stopped: {error}", "pieces stop")
