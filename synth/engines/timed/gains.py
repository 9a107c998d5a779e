"""The columns of a packed table for the long run: within the end components, on the way to them, and at the border.

A step out of the table is solved for as a restart, which costs the weight outside. A constant is added to the weight,
and grows until the biases are below that.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from synth.algebra.arrays import LARGEST, Array
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.engines.chain.solving.bounds import Column, Optimum
from synth.engines.timed.classes import Classes, Solution, graph_of, submatrix
from synth.engines.timed.regions import Region
from synth.lang.problem import Side
from synth.proof.tables import packed, seam

_MORE_TERMS = 30
_POSITIVE = 1e-250
_MOST_CONSTANTS = 6
_ALLOWANCE = 1e-9


class TooSmall(Exception):
    """Runs leave the table before they come back to where they restart."""


@dataclass(frozen=True)
class Bound:
    """The columns of one side. A lower one is not `valid` if leaving the table costs more than all that is earned."""

    gains: Array
    biases: Array
    choices: Array
    valid: bool


def _round_above(value: float) -> int:
    return 10 ** math.ceil(math.log10(min(3 * max(value, 1), LARGEST)))


class Gains:
    """For the greatest average or the least. Arrays are by the table's `states`, or by their choices."""

    def __init__(self, region: Region, states: Array, maximum: bool, weight: Expr | None, core: Array) -> None:
        self.region, self.system, self.maximum, self.states = region, region.system, maximum, states
        whole, self.size = region.explorer.graph(), len(self.states)
        own, self.origins = whole.among(self.states, np.zeros(whole.size))
        self.owners, self.reward, self.first = own.owners, own.gains, own.first
        self.matrix = sparse.csr_array((own.chances, own.targets, own.starts), (len(own.gains), self.size))
        self.time, self.chooses = 1 / region.rates()[self.states][self.owners], len(self.owners) > self.size
        self.error = packed.relative_error(self.system, np.diff(whole.starts)[self.origins] + 4)
        self.leak = self.cost = np.zeros(len(self.owners))
        """The chance that a choice leaves the table, and the mean weight that it comes to outside."""
        self.multiple, self.constant = 1, 0
        restarted = self.matrix
        if weight is not None:
            edges = sparse.csr_array((whole.chances, whole.targets, whole.starts), (len(whole.gains), whole.size))
            edges = edges[self.origins]
            self.border = np.setdiff1d(edges.indices, states)
            self.leaving = edges[:, self.border]
            self.outside = seam.rounded(region.frame(self.border), weight, up=True)
            self.leak, self.cost = self.leaving.sum(axis=1), self.leaving @ self.outside
            self.weights = seam.rounded(region.frame(self.states), weight, up=False)
            restarted = self.matrix + self._restarts(own, np.searchsorted(self.states, core))
        inner, labels = graph_of(restarted, self.owners).end_components()
        self.members = np.flatnonzero(np.bincount(self.owners[inner], minlength=self.size))
        self.choices, self.labels = np.flatnonzero(inner), np.unique(labels[self.members], return_inverse=True)[1]
        owners = np.searchsorted(self.members, self.owners[self.choices]).astype(np.int32)
        within = submatrix(restarted, self.choices, self.members)
        self.classes = Classes(within, owners, self.time[self.choices], self.labels, self.error[self.choices], maximum)
        if weight is not None:
            self.classes.anchors = np.flatnonzero(np.isin(self.members, self.homes))
        self.columns: dict[Side, Column] = {}

    def _restarts(self, graph: Any, core: Array) -> Any:
        """Within a class of the table that has states of the core, to the first of those. Else to any such state."""
        inner, labels = graph.end_components()
        leaking = np.isin(labels, labels[self.owners[inner & (self.leak > 0)]])
        recurrent = np.sort(core[leaking[core] & np.isin(core, self.owners[inner])])
        homes = np.full(labels.max() + 1, recurrent[0] if len(recurrent) else 0)
        homes[labels[recurrent[::-1]]] = recurrent[::-1]
        self.homes, rows = np.unique(homes), np.flatnonzero(self.leak)
        places = rows.astype(np.int32), homes[labels[self.owners[rows]]].astype(np.int32)
        return sparse.csr_array((self.leak[rows], places), self.matrix.shape)

    def _coordinates(self, states: Array) -> Iterator[Array]:
        frame = self.region.frame(self.states[states])
        for variable in self.system.variables:
            column = frame.column(variable.name).values
            if top := int((column := column - column.min()).max()):
                yield column.astype(np.min_scalar_type(-top - 1))

    @functools.cached_property
    def transient(self) -> Array:
        """The choices of the states in no class."""
        return np.flatnonzero(~np.isin(self.owners, self.members))

    def _total(self, gains: Array, at_classes: Array, side: Side, precision: float) -> Array:
        """The greatest sum of some gains on the way to the classes, plus a value on arrival."""
        rows = self.transient
        graph = graph_of(self.matrix[rows], self.owners[rows], gains[rows], self.leak[rows] > 0, _MORE_TERMS)
        return Optimum(self.system, graph, True, self._coordinates, True).column(side, at_classes, precision).values

    def _spread(self, side: Side, solution: Solution, precision: float) -> tuple[Array, Array]:
        """The gains of a model with choices, and its policy. It is a total reward if a class may stop with its gain."""
        own = solution.gains[self.labels]
        own = np.maximum(own, _POSITIVE) if side == "upper" else own
        order = np.argsort(owners := np.append(self.owners, self.members), kind="stable")
        matrix = sparse.vstack([self.matrix, sparse.csr_array((len(own), self.size))], "csr")[order]
        stops = order >= len(self.owners)
        graph = graph_of(matrix, owners[order], np.append(np.zeros(len(self.owners)), own)[order], stops, _MORE_TERMS)
        optimum = Optimum(replace(self.system, must_end=not self.maximum), graph, self.maximum, self._coordinates, True)
        column = self.columns[side] = optimum.column(side, np.zeros(0), precision, self.columns.get("lower"))
        gains, policy = column.values.copy(), order[column.policy]
        if (side == "lower") != self.maximum:
            return gains, self.first  # this side holds for all choices
        stays = (gains[self.members] <= own) if self.maximum else (gains[self.members] >= own)
        stays |= stops[column.policy[self.members]]
        gains[self.members[stays]], policy[self.members[stays]] = own[stays], self.choices[solution.policy[stays]]
        return gains, policy

    def _side(self, side: Side, precision: float) -> Bound:
        """A class that can be left gets the extreme gain, like the states outside. `biases` has the upper signs."""
        sign, best = (1, np.max) if side == "upper" else (-1, np.min)
        toll = (1 + _ALLOWANCE) * (self.multiple * self.cost + self.constant * self.leak)
        solution = self.classes.bound((self.reward + sign * toll)[self.choices], sign, precision)
        own = np.where(solution.gains < _POSITIVE, (solution.gains > 0) * (sign > 0) * _POSITIVE, solution.gains)
        if not own.max() < LARGEST:
            raise Unsupported("the chain is too stiff for double precision")
        extreme, leaky = best(own), np.unique(self.labels[self.classes.owners[self.leak[self.choices] > 0]])
        valid = sign > 0 or own[leaky].all()
        gains, biases, policy = np.full(self.size, extreme), np.zeros(self.size), self.first.copy()
        own[leaky], policy[self.members] = extreme, self.choices[solution.policy]
        biases[self.members] = np.where((sign < 0) & (own[self.labels] == 0), 0, sign * solution.biases)
        if self.chooses and len(own) > 1:
            if self.leak.any():
                raise Unsupported("an infinite model with choices has several end components")
            gains, policy = self._spread(side, replace(solution, gains=own), precision)
            biases[gains == 0] = biases.max()
        elif len(self.transient):
            if own.min() < own.max():
                gains = self._total(self.leak * extreme, own[self.labels], side, precision)
                gains = np.minimum(gains, extreme) if sign > 0 else np.maximum(gains, extreme)
            if np.isin(gains[self.owners[self.transient]], (0, extreme)).any():  # only these rows need a bias
                due = 2 * (self.reward if sign > 0 else extreme * self.time) + toll + _ALLOWANCE * np.abs(biases).max()
                found = self._total(due + _POSITIVE, np.maximum(biases[self.members], 0), "upper", 1e-6)
                biases[self.owners[self.transient]] = found[self.owners[self.transient]]
        if not self.chooses:
            gains[self.members] = own[self.labels]
        return Bound(gains, sign * biases, self.region.explorer.arrays["numbers"][self.origins[policy]], valid)

    def bounds(self, precision: float) -> dict[Side, Bound]:
        """They hold for a `multiple` of the weight, plus a `constant`."""
        for _ in range(_MOST_CONSTANTS):
            lower, upper = self._side("lower", precision), self._side("upper", precision)
            if not self.leak.any():
                return {"lower": lower, "upper": upper}
            both = (upper.biases, -lower.biases)[: 1 + lower.valid]
            needed = max((biases - self.multiple * self.weights).max() for biases in both)
            if lower.gains.min() > self.multiple:
                self.multiple = _round_above(lower.gains.min())
            elif needed >= self.constant * (1 - _ALLOWANCE):
                self.constant = _round_above(needed)
            else:
                return {"lower": lower, "upper": upper}
        raise TooSmall

    def flux(self) -> Array | None:
        """How often runs in the classes step to each state of the `border`, up to a factor, if that is known."""
        if self.chooses or self.classes.poisson is None:
            return None
        found = self.classes.poisson.visits @ self.leaving[self.choices]
        return found / found.max() if 0 < found.max(initial=0) < np.inf else None
