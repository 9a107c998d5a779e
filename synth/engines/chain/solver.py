"""Safe floating-point bounds on a graph, component by component. Each large one gets the method that suits it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from synth.algebra.arrays import Array
from synth.base.errors import Unsupported
from synth.engines.chain.graph import Graph
from synth.engines.chain.multigrid import Level
from synth.engines.chain.native import bellman as b
from synth.engines.chain.native import levels

Coordinates = Callable[[Array], Iterable[Array]]
"""The variables of some states, counted from 0."""
_FIRST_SWEEPS, _WORTH_SWEEPING = 12, 150
_THIN = 12
"""Elimination goes first if it costs no more than this many sweeps."""
_MOST_ELIMINATION = 10**9
_MOST_CYCLES, _STALLS = 300, 8
_MOST_SWEEPS = 200_000
_TOO_STIFF = "the chain is too stiff for double precision"


@dataclass(frozen=True)
class Aim:
    """`sign` is -1 for a lower bound and 1 for an upper one. `errors` is the checker's, for no terms and for each more.

    `precision` is relative, and is met if a run takes some thousand steps. With `positive`, no upper value is 0.
    """

    sign: int
    maximum: bool
    errors: tuple[float, float]
    precision: float
    positive: bool = False


class _Solver:
    def __init__(self, graph: Graph, aim: Aim, x: Array, policy: Array, coordinates: Coordinates) -> None:
        self.graph, self.aim, self.x, self.policy, self.coordinates = graph, aim, x, policy, coordinates
        self.order, self.ends, self.position = graph.components
        self.arrays = (*graph.shape, graph.chances, graph.gains, graph.marks, self.order)
        errors = [3 * error for error in aim.errors]  # the checker adds in another order, and allows for rounding too
        self.settings = np.array(
            [aim.sign, 1 if aim.maximum else -1, aim.precision * 1e-4, 0, *errors, b.TINY * aim.positive, 0]
        )

    def scratch(self, size: int, work: int, entries: int) -> tuple[Array, ...]:
        lists = np.empty(3 * size, np.int32), np.empty(size, np.int32), np.empty(2 * size)
        return self.position, *lists, np.empty(entries, np.int32), np.empty(entries), np.array([work, entries])

    def sweep(self, span: tuple[int, int], moving: bool = True) -> int:
        return b.sweep(*self.arrays, *span, self.x, self.policy, self.settings, moving)  # type: ignore[call-arg]

    def eliminated(self, span: tuple[int, int], work: int) -> bool:
        states = self.order[slice(*span)]
        before, scratch = (self.x[states], self.policy[states]), self.scratch(len(states), work, min(work // 4, 2**25))
        if b.iterate_policies(*self.arrays, *span, self.x, self.policy, self.settings, *scratch) == b.SOLVED:  # type: ignore[call-arg]
            return True
        self.x[states], self.policy[states] = before
        return False

    def swept(self, span: tuple[int, int], rounds: int) -> float:
        """0 if the values have settled, and else a guess of the sweeps that they still need."""
        moved = []
        for _ in range(rounds):
            if not self.sweep(span):
                return 0
            moved.append(max(self.settings[b.MOVED], 1e-300))
        rate = math.log(moved[rounds // 2] / moved[-1]) / (rounds - 1 - rounds // 2) if moved[-1] < np.inf else 0
        return -math.log(max(self.settings[b.SLACK], 1e-14)) / rate if rate > 0 else math.inf

    def level(self, span: tuple[int, int], factor: float) -> Level:
        graph, states = self.graph, self.order[slice(*span)]
        edges = int(np.diff(graph.starts)[self.policy[states]].sum())
        matrix = (
            np.zeros(len(states) + 1, np.int32),
            np.empty(edges, np.int32),
            np.empty(edges, np.float32),
            np.empty(len(states)),
        )
        levels.extract(
            graph.starts,
            graph.targets,
            graph.chances,
            self.order,
            span[0],
            len(states),
            self.policy,
            self.position,
            factor,
            *matrix,
        )
        np.maximum(matrix[3], 1e-30, out=matrix[3])
        return Level(matrix, self.coordinates(states))

    def refined(self, span: tuple[int, int], level: Level, factor: float, tolerance: Callable[[], float]) -> bool:
        """Solve for the policy at hand, until the residual is small."""
        graph, states, r = self.graph, self.order[slice(*span)], np.empty(level.size, np.float32)
        scale, best, stalls = float(self.x[states].max()) or 1.0, math.inf, 0
        for _ in range(_MOST_CYCLES):
            enough = tolerance()
            shift = self.aim.sign * self.settings[b.FLOOR]
            size = levels.residual(
                graph.starts,
                graph.targets,
                graph.chances,
                graph.gains,
                self.order,
                span[0],
                level.size,
                self.policy,
                self.x,
                factor,
                shift,
                scale,
                r,
            )
            stalls, best = stalls + 1 if size > 0.9 * best else 0, min(best, size)
            if size <= enough or stalls > _STALLS or not size < math.inf:
                return size <= 4 * enough
            self.x[states] += level.iterate(r, 3 if level.size > 2**22 else 5 + 4 * stalls) * np.float64(scale)
            scale = size
        return False

    def by_multigrid(self, span: tuple[int, int]) -> bool:
        """The margin is the same in all states, and follows the expected number of steps."""
        states, settings, slack = self.order[slice(*span)], self.settings, self.settings[b.SLACK]
        before, settings[b.SLACK], steps = (self.x[states], self.policy[states]), 0, 0.0
        chooses = (self.graph.last[states] - self.graph.first[states]).max() > 1
        factor = 1 + self.aim.sign * (settings[b.ERROR] + settings[b.ERROR_A_TERM] * np.diff(self.graph.starts).max())

        def tolerance() -> float:
            x = self.x[states]
            settings[b.FLOOR] = max(self.aim.precision * x.mean() / (8 * steps), 2e-15 * x.max())
            return settings[b.FLOOR] / 8

        solved = False
        for _ in range(_MOST_CYCLES):
            level = self.level(span, factor)
            steps = max(steps, float(np.nan_to_num(level.iterate(np.ones(level.size, np.float32), 2)).max()), 1.0)
            if not self.refined(span, level, factor, tolerance):
                break
            del level
            if not (chooses and self.sweep(span, moving=False)):
                solved = not self.swept(span, _FIRST_SWEEPS)
                break
            self.swept(span, 4)
        if not solved:
            self.x[states], self.policy[states] = before
        settings[[b.SLACK, b.FLOOR]] = slack, 0
        return solved

    def hard(self, span: tuple[int, int]) -> None:
        graph, states = self.graph, self.order[slice(*span)]
        edges = len(graph.targets) * len(states) // len(self.order) + len(states)
        if not self.swept(span, 3) or self.eliminated(
            span, min(_THIN * edges + 30 * len(states), _MOST_ELIMINATION // 50)
        ):
            return
        if not (needed := self.swept(span, _FIRST_SWEEPS)) or (
            needed < _WORTH_SWEEPING and not self.swept(span, 2 * _WORTH_SWEEPING)
        ):
            return
        if self.by_multigrid(span):
            return
        for rounds in (300, 3000, 30_000, _MOST_SWEEPS):
            if self.eliminated(span, min(rounds * edges // 4, _MOST_ELIMINATION)) or not (
                needed := self.swept(span, rounds)
            ):
                return
            if needed > 100 * _MOST_SWEEPS and rounds * edges > _MOST_ELIMINATION // 100:
                break
        raise Unsupported(_TOO_STIFF)

    def run(self) -> None:
        component, count, scratch = 0, len(self.ends) - 1, self.scratch(b.SMALL_COMPONENT, 0, 2**20)
        while (
            component := b.solve(
                *self.arrays, self.ends, component, count, self.x, self.policy, self.settings, *scratch
            )
        ) < count:  # type: ignore[call-arg]
            self.hard((int(self.ends[component]), int(self.ends[component + 1])))
            component += 1


def solve(graph: Graph, aim: Aim, x: Array, policy: Array, coordinates: Coordinates) -> None:
    """Put the bound into `x`, and its choices into `policy`.

    `x` comes with the values of the states without choices, and a start for the others. For an upper bound, the
    policy that is given must leave the graph, and so must any that is as good.
    """
    _Solver(graph, aim, x, policy, coordinates).run()
