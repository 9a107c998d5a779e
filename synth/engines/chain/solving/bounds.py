"""One side of the optimum on an explored graph. The graph decides the values 0, 1 and infinity; the solver the rest."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from synth.algebra.arrays import LARGEST, Array
from synth.base.errors import Unsupported
from synth.engines.chain.exploring.machine import DIVERGES, ENDS, SHORT
from synth.engines.chain.solving import solver
from synth.engines.chain.solving.graph import Graph
from synth.lang.problem import Side
from synth.model.system import System
from synth.proof.tables import packed

_FEW = 400


@dataclass(frozen=True)
class Column:
    """A bound for each state, and the choice by which it is reached."""

    values: Array
    policy: Array


class Optimum:
    """The greatest or least value. A chain without choices counts as a maximum."""

    def __init__(
        self,
        system: System,
        graph: Graph,
        maximum: bool,
        coordinates: solver.Coordinates,
        has_rewards: bool = False,
        endless: Array | None = None,
    ) -> None:
        """The graph may have rewards that the system lacks, and choices whose gain is `endless`."""
        self.has_rewards, self.endless = has_rewards or system.has_rewards, endless
        self.system, self.graph, self.maximum, self.coordinates = system, graph, maximum, coordinates
        self.border = graph.last == 0
        least = packed.relative_error(system, 0)
        self.errors = least, packed.relative_error(system, 1) - least

    @functools.cached_property
    def end_components(self) -> tuple[Array, Array]:
        """For a minimum, only those without gain."""
        return self.graph.end_components(None if self.maximum else self.graph.gains == 0)

    @functools.cached_property
    def _has_wide_loops(self) -> bool:
        """Whether an end component has several states. The solver copes with those of one."""
        if self.graph.is_acyclic or not (inner := self.end_components[0]).any():
            return False
        return np.bincount(self.end_components[1][np.unique(self.graph.owners[inner])]).max() > 1

    @functools.cached_property
    def certain(self) -> Array:
        """A choice for each state whose value is 1 or more because the run surely ends well; else -1."""
        graph = self.graph
        ends, fails = graph.marked(ENDS), graph.marked(SHORT | DIVERGES) | graph.into(self.border)
        if self.maximum and self.system.optimum is not None:
            return graph.surely(ends, graph.without_risk(~fails))
        fails |= (graph.attracted(ends, every=True) < 0)[graph.owners]
        return np.where((graph.attracted(fails, every=False) < 0) & ~self.border, graph.first, -1)

    def any_certain(self, entries: Array) -> bool:
        """Each state of the graph can be reached from an entry."""
        best = self.maximum and self.system.optimum is not None
        if len(entries) == 1 and not best and (self.border.any() or self.graph.marked(SHORT | DIVERGES).any()):
            return False
        return bool(np.any(self.certain[entries] >= 0))

    def needs_no_start(self) -> bool:
        """Whether each component is eliminated, so that the two sides share nothing and can be solved at once."""
        if np.diff(self.graph.components[1]).max(initial=0) > _FEW:
            return False
        return self.maximum or not (self.system.must_end and self.end_components[0].any())

    def _infinite_maximum(self, x: Array, policy: Array) -> None:
        graph, (inner, _) = self.graph, self.end_components
        seeds = inner | graph.marked(DIVERGES) if self.system.must_end else inner & (graph.gains > 0)
        seeds = seeds if self.endless is None else seeds | self.endless
        if (seeds := seeds | graph.into(x == np.inf)).any():
            within = graph.attracted(seeds, False, inner)  # a run that has come to such a component stays in it
            found = np.where(within >= 0, within, graph.attracted(seeds, every=False))
            x[found >= 0], policy[found >= 0] = np.inf, found[found >= 0]

    def _extreme_minimum(self, x: Array, policy: Array, fixed: Array) -> Array:
        """Fix the states that need never gain, and those that must gain for ever. Returns the useful choices."""
        graph, endless = self.graph, self.border & (x == np.inf)
        exits, allowed = graph.marked(ENDS) | graph.into(fixed & ~endless), ~graph.into(endless)
        if self.system.must_end:
            allowed &= ~graph.marked(DIVERGES)
        else:
            gains = (graph.gains > 0) | graph.into(fixed & (x > 0))
            idle = np.flatnonzero(~gains & ~graph.into(graph.attracted(gains, every=True) >= 0))
            x[graph.owners[idle]], policy[graph.owners[idle]], fixed[graph.owners[idle]] = 0, idle, True
            exits |= graph.marked(DIVERGES)
            exits[idle] = True
            if not self.has_rewards and not endless.any():
                return allowed
        found = graph.surely(exits, graph.without_risk(allowed))
        x[lost := (found < 0) & ~fixed] = np.inf
        policy[~lost & ~fixed] = found[~lost & ~fixed]
        return allowed & ~graph.into(lost)

    def _collapsed(self, useful: Array) -> tuple[Graph, Array]:
        """One state for each end component, with the choices that leave it; and that state for each of its members."""
        graph, (inner, labels) = self.graph, self.end_components
        members, leader = np.unique(graph.owners[inner & useful]), np.arange(graph.size, dtype=np.int32)
        first = np.empty(graph.size, np.int32)
        first[labels[members]] = members
        leader[members] = first[labels[members]]
        smaller = graph.keeping(useful & ~inner, leader[graph.owners])
        return replace(smaller, targets=leader[graph.targets]) if np.any(
            leader[members] != members
        ) else smaller, leader

    def column(
        self, side: Side, outside: Array, precision: float, start: Column | None = None, ones: bool = False
    ) -> Column:
        """`outside` has the values of the unexpanded states. With `ones`, the `certain` states are worth exactly 1."""
        graph, must_end, lower = self.graph, self.system.must_end, side == "lower"
        x = np.zeros(graph.size) if start is None else np.where(start.values < np.inf, start.values, 0)
        x[self.border], policy, fixed = outside, graph.first.copy(), self.border.copy()
        useful, leader = None, None
        if ones:
            sure = self.certain >= 0
            x[sure], fixed[sure], policy[sure] = 1, True, self.certain[sure]
        if not self.maximum and (must_end or self.has_rewards or not graph.is_acyclic):
            useful = self._extreme_minimum(x, policy, fixed)
        elif self.maximum and (self.has_rewards or must_end or np.any(outside == np.inf)):
            self._infinite_maximum(x, policy)
        fixed |= x == np.inf
        free_loops = self._has_wide_loops if self.maximum else must_end and self.end_components[0].any()
        if free_loops and lower != self.maximum:
            graph, leader = self._collapsed(~fixed[graph.owners] & (True if useful is None else useful))
            x[(graph.first == graph.last) & ~fixed] = 0
            policy = graph.picks[np.minimum(graph.first, len(graph.picks) - 1)] if len(graph.picks) else policy
        elif np.any(fixed != self.border) or (useful is not None and not useful.all()):
            graph = graph.keeping(~fixed[graph.owners] & (True if useful is None else useful))
        if free_loops and not lower and not self.maximum and start is not None:
            x[~fixed] *= 1 + 10 * precision  # from below, the value of a free loop would only creep
        optimistic = not lower and start is not None and not self.border.any()
        aim = solver.Aim(-1 if lower else 1, self.maximum, self.errors, precision, must_end and not lower, optimistic)
        solver.solve(graph, aim, x, policy, self.coordinates)
        x = x if leader is None else x[leader]
        if lower:
            x[x < packed.LEAST_VALUE] = 0
        if np.any((x > LARGEST) & ~fixed & ((x < np.inf) | lower)):
            raise Unsupported("a value is outside the range of the floating-point path")
        return Column(x, policy)
