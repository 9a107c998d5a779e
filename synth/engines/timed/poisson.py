"""Poisson's equation `b + P h = h + g * time` for a chain in which each state leads to just one closed class."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from synth.algebra.arrays import Array
from synth.base.errors import Unsupported
from synth.engines.timed import kernels

_DISCOUNT = 1e-14
"""Keeps the factors regular where a pin is almost never visited. Refinement makes up for it."""
_QUICK_TO_FACTOR, _WIDEST_TO_FACTOR = 2e9, 2000
_ITERATIONS, _FIRST_SWEEPS, _MOST_SWEEPS = 100, 3, 800
"""An iteration that fails is tried again with four times the sweeps in each step."""
_WIDTH_A_SWEEP = 50
"""Factoring a matrix of this width costs as much as one more sweep in each step of an iteration."""
_SWEEPS = 12


def greatest_in_each(labels: Array, values: Array) -> Array:
    """The position of the greatest value for each label from 0 on."""
    most = np.full(labels.max() + 1, -np.inf)
    np.maximum.at(most, labels, values)
    found, winners = np.zeros(len(most), np.intp), np.flatnonzero(values == most[labels])[::-1]
    found[labels[winners]] = winners
    return found


class Poisson:
    """`labels` numbers the classes from 0. `time` is the mean length of a step from each state.

    `pins` are likely states, one of each class, if any are known.
    """

    def __init__(self, matrix: Any, time: Array, labels: Array, pins: Array | None = None) -> None:
        self.pins, self.sweeps = pins, _FIRST_SWEEPS
        self.matrix, self.time, self.labels, self.size = matrix, time, labels, len(time)
        self.rows = matrix.indptr, matrix.indices, matrix.data
        sources = np.repeat(np.arange(self.size, dtype=np.int32), np.diff(matrix.indptr))
        self.moving = np.bincount(sources, matrix.data * (matrix.indices != sources), self.size)
        self.inverse = 1 / np.where(self.moving > 0, self.moving, 1)
        # In breadth-first order this is the size of a layer, and so of a cut through the graph.
        self.width = int((matrix.indices - sources).max(initial=0))
        self.direct = self.size * float(self.width) ** 2 < _QUICK_TO_FACTOR

    def _sums(self, values: Array) -> Array:
        return np.bincount(self.labels, values) if self.labels.any() else np.array([values.sum()])

    def _wandered(self) -> Array:
        mass, visits = np.ones(self.size), np.zeros(self.size)
        for sweep in range(2 * _SWEEPS):
            visits *= sweep > _SWEEPS
            kernels.wander(*self.rows, self.size, self.inverse, mass, visits)
        return np.where(self.moving > 0, visits, 1e300)

    def _factored(self, pins: Array) -> tuple[Any, Array]:
        """The factors with `h = 0` at the pins, and the visits to each state between two to its pin."""
        free = np.ones(self.size)
        free[pins] = 0
        others = self.matrix - sparse.diags_array(self.matrix.diagonal())
        own = sparse.diags_array(self.moving * (1 + _DISCOUNT) * free + (1 - free)) - sparse.diags_array(free) @ others
        try:
            # With SuperLU's relaxed supernodes, some of these matrices take a hundred times as long.
            factors = linalg.splu(own.tocsc(), "MMD_AT_PLUS_A", 0, relax=1, options={"SymmetricMode": True})
        except RuntimeError:
            raise Unsupported("the chain is too stiff for double precision") from None
        visits = np.abs(factors.solve((1 - free) @ others, "T"))
        visits[pins] = 1
        return factors, np.nan_to_num(visits)

    @functools.cached_property
    def _factors(self) -> tuple[Any, Array, Array]:
        """A pin that is seldom visited would cost digits."""
        pins = greatest_in_each(self.labels, self._wandered()) if self.pins is None else self.pins
        factors, visits = self._factored(pins)
        if visits.max() > 100:
            del factors
            factors, visits = self._factored(pins := greatest_in_each(self.labels, visits))
        self.pins = pins
        return factors, pins, visits

    @functools.cached_property
    def visits(self) -> Array:
        """Roughly the stationary law of the steps, up to a factor for each class."""
        return self._factors[2] if self.direct else self._wandered()

    def _until_pin(self, b: Array) -> tuple[Array, Array]:
        """The sum of `b` from each state until its pin, and over one cycle from each pin."""
        (factors, pins, _), right = self._factors, b.copy()
        right[pins] = 0
        found = factors.solve(right)
        return found, b[pins] + self.matrix[pins] @ found

    @functools.cached_property
    def _times(self) -> tuple[Array, Array]:
        return self._until_pin(self.time)

    def _relaxed(self, b: Array, x: Array) -> Array:
        for _ in range(self.sweeps):
            kernels.relax(*self.rows, self.size, self.inverse, b, x)
        return x

    def _by_krylov(self, b: Array, tolerance: float) -> tuple[Array, Array] | None:
        """On the fixed point of the sweeps. The mean of the solution, which they leave open, stands for the gain."""
        zero, scale = np.zeros(self.size), np.abs(b).max() or 1
        unit = self._relaxed(self.time, zero.copy())
        unit_sums = self._sums(unit)

        def apply(x: Array) -> Array:
            means = self._sums(x) / unit_sums
            return x - self._relaxed(zero, x.copy()) + unit * (means[self.labels] if len(means) > 1 else means[0])

        operator = linalg.LinearOperator((self.size, self.size), apply, dtype=float)
        right = self._relaxed(b / scale, zero.copy())
        x, _ = linalg.bicgstab(operator, right, rtol=tolerance, maxiter=_ITERATIONS)
        if not np.linalg.norm(apply(x) - right) <= max(1e-3, tolerance * 10) * np.linalg.norm(right):
            return None
        return self._sums(x) / unit_sums * scale, x * scale

    def solve(self, b: Array, tolerance: float) -> tuple[Array, Array]:
        """The gain of each class, and the bias. An iteration aims at the relative `tolerance`."""
        while not self.direct:
            if found := self._by_krylov(b, tolerance):
                return found
            self.sweeps *= 4
            self.direct = self.width < min(_WIDEST_TO_FACTOR, _WIDTH_A_SWEEP * self.sweeps)
            if self.sweeps > _MOST_SWEEPS:
                raise Unsupported("the chain mixes too slowly for its size")
        (paid, cycle), (spent, length) = self._until_pin(b), self._times
        return (gains := cycle / length), paid - gains[self.labels] * spent
