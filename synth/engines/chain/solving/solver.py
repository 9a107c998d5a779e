"""Safe floating-point bounds on a graph, component by component. Each large one gets the method that suits it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from synth.algebra.arrays import Array
from synth.base.errors import Unsupported
from synth.engines.chain.exploring.machine import STOP
from synth.engines.chain.solving import bellman as b
from synth.engines.chain.solving import factors, levels
from synth.engines.chain.solving.graph import Graph
from synth.engines.chain.solving.multigrid import Level

Coordinates = Callable[[Array], Iterable[Array]]
"""The variables of some states, counted from 0."""
_FIRST_SWEEPS, _WORTH_SWEEPING = 12, 150
_BETWEEN_FACTORS = 40
"""Sweeps carry a change of policy on, at a fraction of the cost of new factors."""
_THIN = 30
"""Elimination goes first if it costs no more than this for each edge."""
_MOST_ELIMINATION = 10**9
_MOST_CYCLES, _CYCLES_BEFORE_FACTORS, _STALLS = 300, 36, 8
_MOST_SWEEPS = 200_000
_MOST_COPIES = 200
_SAVE_MEMORY = 2**22
"""From this many states on, multigrid keeps fewer vectors."""
_RARE = 1e-7
"""Multigrid loses the digits of a value that is this much below the largest in its component."""
_FEW_EDGES = 50_000
"""On fewer, some hundred sweeps take less time than loading SciPy."""
_TOO_STIFF = "the chain is too stiff for double precision"


@dataclass(frozen=True)
class Aim:
    """`sign` is -1 for a lower bound and 1 for an upper one. `errors` is the checker's, for no terms and for each more.

    `precision` is relative, and is met if a run takes some thousand steps. With `positive`, no upper value is 0.
    An `optimistic` upper bound starts from a lower bound, and may stay a share of the precision above that.
    """

    sign: int
    maximum: bool
    errors: tuple[float, float]
    precision: float
    positive: bool = False
    optimistic: bool = False


class _Solver:
    """`layout` is the states by components, where each component begins, and the position of each state."""

    def __init__(
        self, graph: Graph, aim: Aim, x: Array, policy: Array, coordinates: Coordinates, layout: Sequence[Array]
    ) -> None:
        self.graph, self.aim, self.x, self.policy, self.coordinates = graph, aim, x, policy, coordinates
        self.order, self.ends, self.position = layout
        self.cycles = 0
        """What multigrid has left."""
        self.arrays = (*graph.shape, graph.chances, graph.gains, graph.marks, self.order)
        errors = [3 * error for error in aim.errors]  # the checker adds in another order, and allows for rounding too
        self.settings = np.array(
            [
                aim.sign,
                1 if aim.maximum else -1,
                aim.precision * 1e-4,
                0,
                *errors,
                b.TINY * aim.positive,
                0,
                aim.optimistic,
            ]
        )

    def scratch(self, size: int, work: int, entries: int, rate: int = 0) -> tuple[Array, ...]:
        lists = np.empty(3 * size, np.int32), np.empty(size, np.int32), np.empty(2 * size)
        return self.position, *lists, np.empty(entries, np.int32), np.empty(entries), np.array([work, entries, rate])

    def sweep(self, span: tuple[int, int], moving: bool = True) -> int:
        return b.sweep(*self.arrays, *span, self.x, self.policy, self.settings, moving)  # type: ignore[call-arg]

    def eliminated(self, span: tuple[int, int], work: int, rate: int = 0) -> bool:
        """`rate` is the further work allowed for each edge of the rows so far, so that a hopeless try ends early."""
        states = self.order[slice(*span)]
        before, scratch = (
            (self.x[states], self.policy[states]),
            self.scratch(len(states), work, min(work // 4, 2**25) + rate * len(states) // 3, rate),
        )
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

    def level(self, span: tuple[int, int], factor: float) -> tuple[Level, float]:
        """With a guess of the greatest expected number of steps."""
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
        level = Level(matrix, self.coordinates(states))
        return level, max(1.0, float(np.nan_to_num(level.iterate(np.ones(level.size, np.float32), 2)).max()))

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
            if self.cycles < 0 or self.is_rare(states, size):
                return False
            if size <= enough or stalls > _STALLS or not size < math.inf:
                return size <= 3 * enough
            wanted = min(6, 1 + int(math.log(size / max(enough, 1e-300), 3))) + 4 * stalls
            count = 2 if level.size > _SAVE_MEMORY else wanted
            self.cycles -= count
            self.x[states] += level.iterate(r, count) * np.float64(scale)
            scale = size
        return False

    def is_rare(self, states: Array, residual: float) -> bool:
        """Whether a small residual shows that the first state is worth far less than others."""
        return residual * 10 < (faint := _RARE * (x := self.x[states]).max()) and abs(x[-1]) < faint

    def by_factors(self, span: tuple[int, int]) -> bool:
        """Policy iteration, with a margin that is relative to each state's value."""
        graph, states, settings, slack = self.graph, self.order[slice(*span)], self.settings, self.settings[b.SLACK]
        chooses = (graph.last[states] - graph.first[states]).max() > 1
        settings[b.SLACK], terms = slack / 100 * chooses, np.diff(graph.starts) + graph.marks // STOP
        for _ in range(_MOST_CYCLES):
            choices, before = self.policy[states] if chooses else graph.picks[graph.first[states]], self.x[states]
            margins = settings[b.SLACK] + settings[b.ERROR] + settings[b.ERROR_A_TERM] * terms[choices]
            found = graph.factored[span] or factors.Factors(graph, states, choices)
            graph.factored[span] = None if chooses else found
            found.solve(self.x, graph.gains[choices], 1 + self.aim.sign * margins, self.aim.sign * b.TINY)
            if not (chooses and self.sweep(span, moving=False)):
                break
            if np.allclose(before, self.x[states], rtol=1e-11, atol=0):  # the change was between equal choices
                settings[b.SLACK] *= 8
            self.swept(span, _BETWEEN_FACTORS)
        solved, settings[b.SLACK] = not self.swept(span, _FIRST_SWEEPS), slack
        return solved

    def by_multigrid(self, span: tuple[int, int]) -> bool:
        """The margin is the same in all states, and follows the expected number of steps."""
        states, settings, slack = self.order[slice(*span)], self.settings, self.settings[b.SLACK]
        chooses = (self.graph.last[states] - self.graph.first[states]).max() > 1
        before = (self.x[states], self.policy[states]) if chooses or len(states) <= _SAVE_MEMORY else None
        settings[b.SLACK], steps = 0, 0.0
        factor = 1 + self.aim.sign * (settings[b.ERROR] + settings[b.ERROR_A_TERM] * np.diff(self.graph.starts).max())

        def tolerance() -> float:
            x = self.x[states]  # the last state was found first, and its value counts most
            settings[b.FLOOR] = max(self.aim.precision * min(x[-1], 30 * x.mean()) / (8 * steps), 2e-15 * x.max())
            return settings[b.FLOOR] / 6

        solved = False
        for _ in range(_MOST_CYCLES):
            level, length = self.graph.levels.get(span) or self.level(span, factor)
            steps = max(steps, length)
            if not chooses:
                self.graph.levels[span] = level, length
            if not self.refined(span, level, factor, tolerance):
                break
            del level
            if not (chooses and self.sweep(span, moving=False)):
                solved = not self.swept(span, _FIRST_SWEEPS)
                break
            self.swept(span, 4)
        if not solved:
            self.x[states], self.policy[states] = before or (0, self.policy[states])
        settings[[b.SLACK, b.FLOOR]] = slack, 0
        return solved

    def globally(self, span: tuple[int, int]) -> bool:
        """Multigrid gets few cycles where the factors would be small."""
        graph, narrow = self.graph, factors.is_narrow(self.graph, self.order[slice(*span)])
        self.cycles = _CYCLES_BEFORE_FACTORS if narrow else _MOST_CYCLES**2
        if span not in graph.factored and self.by_multigrid(span):
            return True
        graph.factored.setdefault(span, None)
        few = (span[1] - span[0]) * len(graph.targets) < _FEW_EDGES * graph.size
        return (few and not self.swept(span, 1000)) or (narrow and self.by_factors(span))

    def reordered(self, states: Array) -> None:
        """Solve a component in a copy of its own, so that the sweeps read memory in order."""
        graph, origins = self.graph.among(states, self.x)
        x, order = self.x[states], np.arange(len(states), dtype=np.int32)
        local = np.zeros(len(self.graph.gains), np.int32)
        local[origins] = graph.picks
        policy = np.clip(local[self.policy[states]], graph.first, graph.last - 1)
        del local
        own = _Solver(graph, self.aim, x, policy, lambda some: self.coordinates(states[some]), (order, order, order))
        own.hard((0, len(states)), _WORTH_SWEEPING * 4)
        self.x[states], self.policy[states] = x, origins[policy]

    def hard(self, span: tuple[int, int], patience: int = _WORTH_SWEEPING) -> None:
        """`patience` is the number of sweeps that is worth a try before multigrid."""
        graph, states = self.graph, self.order[slice(*span)]
        edges = len(graph.targets) * len(states) // len(self.order) + len(states)
        if (span in graph.levels or span in graph.factored) and self.globally(span):
            return
        if self.aim.optimistic:  # Hartmanns and Kaminski: raise the lower bound a little, and see it fall
            self.x[states] *= 1 + self.aim.precision / 10
        if not (needed := self.swept(span, 3)) or (needed < _THIN and not self.swept(span, 2 * _THIN)):
            return
        if self.eliminated(span, min(_THIN * edges // 8, _MOST_ELIMINATION // 200), _THIN):
            return
        if not (needed := self.swept(span, _FIRST_SWEEPS // 2)):
            return
        faint = self.x[states[-1]] < _RARE**3 * self.x[states].max() and edges > _FEW_EDGES
        if needed < patience and faint and factors.is_narrow(graph, states):  # sweeps settle only the large values
            graph.factored.setdefault(span, None)
        elif needed < patience and not self.swept(span, 2 * patience):
            return
        if self.globally(span):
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
            span = int(self.ends[component]), int(self.ends[component + 1])
            large = span[1] - span[0] > self.graph.size // _MOST_COPIES
            if large and (states := self.graph.better_order(*span)) is not None:
                self.reordered(states)
            else:
                self.hard(span)
            component += 1


def solve(graph: Graph, aim: Aim, x: Array, policy: Array, coordinates: Coordinates) -> None:
    """Put the bound into `x`, and its choices into `policy`.

    `x` comes with the values of the states without choices, and a start for the others. For an upper bound, the
    policy that is given must leave the graph, and so must any that is as good.
    """
    try:
        with np.errstate(all="ignore"):
            _Solver(graph, aim, x, policy, coordinates, graph.components).run()
    except (ArithmeticError, np.linalg.LinAlgError):
        raise Unsupported(_TOO_STIFF) from None
    if np.isnan(x).any():
        raise Unsupported(_TOO_STIFF)
