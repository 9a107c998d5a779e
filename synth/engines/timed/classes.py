"""Gains and biases within the end components of a model, by policy iteration, with bounds that the checker accepts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from synth.algebra.arrays import Array
from synth.engines.chain.exploring.machine import ENDS, STOP
from synth.engines.chain.solving.graph import Graph
from synth.engines.timed import kernels
from synth.engines.timed.poisson import Poisson, greatest_in_each

_MOST_POLICIES, _REFINEMENTS, _SWEEPS = 300, 5, 40
_MARGINS = (4, 1e3, 1e6)
"""As multiples of the checker's allowance for rounding."""


def graph_of(matrix: Any, owners: Array, gains: Array | None = None, ends: Any = False, terms: int = 0) -> Graph:
    """From a row for each choice, in the order of their `owners`. The solver leaves room for some more `terms`."""
    counts = np.bincount(owners, minlength=matrix.shape[1])
    last, picks = np.cumsum(counts, dtype=np.int32) * (counts > 0), np.arange(len(owners), dtype=np.int32)
    marks = np.full(len(owners), STOP * terms, np.int32) + np.int32(ENDS) * ends
    edges = matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False), matrix.data
    paid = np.zeros(len(owners)) if gains is None else gains
    return Graph((last - counts).astype(np.int32), last, picks, *edges, paid, marks.astype(np.int32))


def submatrix(matrix: Any, rows: Array, columns: Array) -> Any:
    """Both are in ascending order, or the rows have one for each column."""
    matrix = matrix if len(rows) == matrix.shape[0] else matrix[rows]
    return matrix if len(columns) == matrix.shape[1] else matrix[:, columns]


@dataclass(frozen=True)
class Solution:
    """A bound on the gain of each class, the bias that shows it, and the choice of each state."""

    gains: Array
    biases: Array
    policy: Array


class Classes:
    """Each class is strongly connected by its choices, and no choice leaves it. `error` is the checker's, for each."""

    def __init__(self, matrix: Any, owners: Array, time: Array, labels: Array, error: Array, maximum: bool) -> None:
        self.matrix, self.owners, self.time, self.labels, self.error = matrix, owners, time, labels, error
        self.graph, self.sign, self.size = graph_of(matrix, owners), 1 if maximum else -1, len(labels)
        self.chooses, self.count = len(owners) > self.size, labels.max() + 1
        self.policy, self.gains, self.biases = self.graph.first.copy(), np.zeros(self.count), np.zeros(self.size)
        self.poisson: Poisson | None = None
        self.pins: Array | None = None
        self.anchors = np.zeros(0, np.intp)
        """States whose bias must be 0, at most one in a class."""

    def _anchor(self, states: Array) -> None:
        shifts = np.zeros(self.count)
        for some in (states, self.anchors):
            shifts[self.labels[some]] = self.biases[some]
        self.biases -= shifts[self.labels]

    def _excess(self, reward: Array) -> tuple[Array, Array]:
        """By how much each choice earns more than its gain, and the size of what goes into that."""
        mean, size, graph = np.empty(len(reward)), np.empty(len(reward)), self.graph
        kernels.differences(graph.starts, graph.targets, graph.chances, self.owners, len(mean), self.biases, mean, size)
        due = self.gains[self.labels[self.owners]] * self.time
        return reward - due + mean, size + np.abs(reward) + np.abs(due)

    def _noise(self, size: Array) -> Array:
        """The checker's allowance, and what the last digit of a bias is worth."""
        return self.error * size + 2.0**-51 * np.abs(self.biases)[self.owners]

    def _connect(self, reward: Array) -> None:
        """Let the policy have one closed class in each component: the best of those that it has."""
        chain = graph_of(self.matrix[self.policy], np.arange(self.size))
        inner, labels = chain.end_components()
        members = np.flatnonzero(inner)
        _, seeds, own = np.unique(labels[members], return_index=True, return_inverse=True)
        if len(seeds) == self.count:
            return
        taken = self.policy[members]
        gains, _ = Poisson(self.matrix[taken][:, members], self.time[taken], own).solve(reward[taken], 1e-9)
        best = np.zeros(self.size, bool)
        best[members[seeds[greatest_in_each(self.labels[members[seeds]], self.sign * gains)]]] = True
        leading = chain.attracted(best, every=False) >= 0
        self.policy[~leading] = self.graph.attracted(self.graph.into(leading), every=False)[~leading]

    def _evaluate(self, reward: Array, tolerance: float) -> None:
        """Refine until what is left is noise, or small beside the gain."""
        if self.poisson is None:
            if self.chooses:
                self._connect(reward)
            self.poisson = Poisson(
                self.matrix[self.policy] if self.chooses else self.matrix,
                self.time[self.policy],
                self.labels,
                self.pins,
            )
            self.gains[:], self.biases[:] = 0, 0
        for _ in range(_REFINEMENTS):
            excess, size = self._excess(reward)
            enough = (
                tolerance * np.abs(self.gains)[self.labels] * self.time[self.policy] + self._noise(size)[self.policy]
            )
            if not (off := float(np.max(np.abs(excess[self.policy]) / (enough + 1e-300)))) > 1:
                return
            wanted = 0.01 / off if self.gains.any() else tolerance / 100
            gains, biases = self.poisson.solve(excess[self.policy], min(max(wanted, 1e-11), 1e-3))
            self.gains, self.biases = self.gains + gains, self.biases + biases
            self._anchor(self.anchors)

    def optimise(self, reward: Array, tolerance: float) -> None:
        shape = self.graph.first, self.graph.last, self.graph.starts, self.graph.targets, self.graph.chances
        for _ in range(_MOST_POLICIES):
            self._evaluate(reward, tolerance)
            if not self.chooses:
                return
            due, policy = self.gains[self.labels[self.owners]] * self.time, self.policy.copy()
            noise = 2 * self._noise(self._excess(reward)[1]) + 2 * tolerance * np.abs(due)
            arguments = self.size, self.sign * (reward - due), noise, self.sign * self.biases, policy
            if not kernels.improve(*shape, *arguments):
                return
            for _ in range(_SWEEPS):  # they are far cheaper than an evaluation, and carry the news further
                kernels.improve(*shape, *arguments)
            assert self.poisson is not None
            self.policy, self.pins, self.poisson = policy, self.poisson.pins, None
        self._evaluate(reward, tolerance)

    def _certified(self, reward: Array, sign: int) -> Solution:
        """The best gains on one side that the biases at hand support."""
        excess, size = self._excess(reward)
        room = sign * excess + 1.5 * self.error * size + (size > 0) * 1e-290
        rows = slice(None) if sign == self.sign else self.policy
        shifts = np.full(self.count, -np.inf)
        np.maximum.at(shifts, self.labels[self.owners[rows]], (room / self.time)[rows])
        gains = np.nan_to_num(self.gains + sign * shifts * (1 + np.sign(shifts) * 1e-9), nan=sign * np.inf)
        return Solution(np.maximum(gains, 0), self.biases.copy(), self.policy.copy())

    def bound(self, reward: Array, sign: int, precision: float) -> Solution:
        """From above for the `sign` 1, and from below for -1.

        Where a gain is far below the biases, the noise in unlikely states would swamp it. So each choice then gets a
        margin of its own as a further reward, which costs only as much as the choice is likely.
        """
        self.optimise(reward, precision / 20)
        estimate, best = self.gains.copy(), self._certified(reward, sign)
        for margin in _MARGINS:
            if np.all(np.abs(best.gains - np.maximum(estimate, 0)) <= precision / 3 * np.abs(estimate)):
                break
            assert self.poisson is not None
            self._anchor(greatest_in_each(self.labels, self.poisson.visits))
            self.optimise(reward + sign * margin * self._noise(self._excess(reward)[1]), precision / 20)
            found = self._certified(reward, sign)
            estimate = self.gains.copy() if margin == _MARGINS[0] else estimate  # the first one may have been noise
            better = sign * found.gains < sign * best.gains
            rows = better[self.labels]
            best.gains[better] = found.gains[better]
            best.biases[rows], best.policy[rows] = found.biases[rows], found.policy[rows]
        return best
