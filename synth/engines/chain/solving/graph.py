"""The explored states with their choices, and what the graph alone says of them."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from synth.algebra.arrays import Array
from synth.engines.chain.exploring.machine import DIVERGES, ENDS, STOP
from synth.engines.chain.solving import graphs

_SAMPLE = 20_000


@dataclass(frozen=True, eq=False)
class Graph:
    """The arrays are those of native/graphs.py, and the gain and the marks of each choice."""

    first: Array
    last: Array
    picks: Array
    starts: Array
    targets: Array
    chances: Array
    gains: Array
    marks: Array

    @property
    def size(self) -> int:
        return len(self.first)

    @property
    def shape(self) -> tuple[Array, Array, Array, Array, Array]:
        return self.first, self.last, self.picks, self.starts, self.targets

    def marked(self, bits: int) -> Array:
        return (self.marks & bits) != 0

    @functools.cached_property
    def owners(self) -> Array:
        """The state of each choice, in a graph that has all its choices."""
        graphs.owning(self.first, self.last, self.size, found := np.zeros(len(self.gains), np.int32))
        return found

    def keeping(self, choices: Array, owners: Array | None = None) -> Graph:
        """With only some choices, and perhaps other owners for them."""
        picks = np.flatnonzero(choices).astype(np.int32)
        owning = (self.owners if owners is None else owners)[picks]
        last = np.cumsum(counts := np.bincount(owning, minlength=self.size), dtype=np.int32)
        return replace(
            self, first=(last - counts).astype(np.int32), last=last, picks=picks[np.argsort(owning, kind="stable")]
        )

    @functools.cached_property
    def _search(self) -> tuple[Array, Array]:
        labels, finished = np.zeros(self.size, np.int32), np.empty(self.size, np.int32)
        stacks = np.empty(self.size, np.int32), np.empty(4 * self.size, np.int32)
        graphs.components(*self.shape, self.size, labels, *stacks, finished)
        return labels, finished

    @property
    def labels(self) -> Array:
        """The component of each state, in an order in which they can be solved; -1 for a state without choices."""
        return self._search[0]

    @functools.cached_property
    def _depth_first(self) -> Array:
        order, ends, _ = self.components
        graphs.regroup(self.labels, self._search[1], len(order), ends.copy(), found := np.empty_like(order))
        return found

    def better_order(self, begin: int, end: int) -> Array | None:
        """A component in the order of a depth-first search, if far fewer steps then lead to later states.

        That suits a protocol, whose cycles are a few restarts. A grid keeps the order in which it was found.
        """
        (order, _, position), stride, masses = self.components, 1 + (end - begin) // _SAMPLE, []
        for states in (self._depth_first, order):
            position[states[begin:end]] = np.arange(begin, end, dtype=np.int32)
            masses.append(graphs.ahead(*self.shape, self.chances, states, begin, end, stride, position))
        return self._depth_first[begin:end] if masses[0] < masses[1] / 2 else None

    def among(self, states: Array, x: Array) -> tuple[Graph, Array]:
        """The graph of some states, given the values `x` of the others; and where each of its choices comes from."""
        position, count = np.full(self.size, -1, np.int32), int((self.last[states] - self.first[states]).sum())
        position[states] = np.arange(len(states), dtype=np.int32)
        ends, origins, starts = (np.zeros(size, np.int32) for size in (len(states) + 1, count, count + 1))
        own = starts, np.empty_like(self.targets), np.empty_like(self.chances), np.empty(count)
        graphs.extract(*self.shape, self.chances, self.gains, states, len(states), position, x, ends, origins, *own)  # type: ignore[call-arg]
        marks = self.marks[origins] + STOP * (self.starts[origins + 1] - self.starts[origins] - np.diff(starts))
        edges = (array[: starts[-1]] for array in own[1:3])
        return Graph(ends[:-1], ends[1:], np.arange(count, dtype=np.int32), starts, *edges, own[3], marks), origins  # type: ignore[call-arg]

    @functools.cached_property
    def components(self) -> tuple[Array, Array, Array]:
        """The states by components, where each component begins, and the position of each state."""
        ends = np.cumsum(np.bincount(self.labels + 1), dtype=np.int32)
        ends -= ends[0]
        order, position = np.empty(ends[-1], np.int32), np.full(self.size, -1, np.int32)
        graphs.group(self.labels, self.size, ends.copy(), order)
        position[order] = np.arange(len(order), dtype=np.int32)
        return order, ends, position

    @functools.cached_property
    def levels(self) -> dict[tuple[int, int], Any]:
        """What multigrid has set up for a component without choices, which serves every later solve."""
        return {}

    @functools.cached_property
    def factored(self) -> dict[tuple[int, int], Any]:
        """The components that multigrid does not suit, with their factors if those last."""
        return {}

    @property
    def is_acyclic(self) -> bool:
        """But for edges from a state to itself."""
        return len(self.components[0]) == len(self.components[1]) - 1

    def into(self, states: Array) -> Array:
        """For each choice, whether it can lead to one of some states."""
        found = np.zeros(len(self.gains), bool)
        if states.any():
            graphs.leading(self.starts, self.targets, len(found), states, found)
        return found

    @functools.cached_property
    def _arriving(self) -> tuple[Array, Array]:
        found = np.zeros(self.size + 2, np.int32), np.empty(len(self.targets), np.int32)
        graphs.transpose(self.starts, self.targets, len(self.gains), self.size, *found)
        return found

    def attracted(self, hits: Array, every: bool, allowed: Array | None = None) -> Array:
        """For states from which `every` scheduler, or else some, can come to take a hit: a choice that leads closer.

        Other states get -1. Only `allowed` choices count.
        """
        found, queue = np.full(self.size, -1, np.int32), np.empty(len(hits), np.int32)
        first = np.flatnonzero(hits if allowed is None else hits & allowed)
        if len(first):
            queue[: len(first)], unused = first, ~hits if allowed is None else allowed & ~hits
            missing = self.last - self.first if every else np.ones(self.size, np.int32)
            graphs.attract(*self._arriving, self.owners, queue, len(first), unused, missing, found)
        return found

    def without_risk(self, allowed: Array) -> Array:
        """The allowed choices, less those that can lead to a state which is left with none."""
        return allowed & ~self.into(self.attracted(~allowed, every=True) >= 0)

    def _peeled(self, allowed: Array, before: Array, hits: Array) -> Array:
        """The allowed choices, less some that lead into a trap without hits. `before` has those of the last round."""
        pending, losers = np.empty(len(allowed), np.int32), self.owners[before & ~allowed]
        pending[: len(losers)], most = losers, 8 + 4 * math.isqrt(self.size)
        shape = self.first, self.last, self.starts, self.targets, *self._arriving, self.owners
        scratch = np.zeros(self.size, np.int32), np.empty(most, np.int32)
        graphs.peel(*shape, allowed, hits, pending, len(losers), *scratch, most, self.size)  # type: ignore[call-arg]
        return allowed

    def surely(self, hits: Array, allowed: Array) -> Array:
        """A choice for each state from which allowed choices can surely leave by one of the hits; else -1."""
        while True:
            found = self.attracted(hits, False, allowed)
            if not (lost := allowed & (found[self.owners] < 0)).any():
                return found
            allowed = self._peeled(self.without_risk(allowed & ~lost), allowed, hits)

    def end_components(self, allowed: Array | None = None) -> tuple[Array, Array]:
        """The choices by which a scheduler can stay among some states for ever, and a label for each such set."""
        inner, labels = ~self.marked(ENDS | DIVERGES), self.labels
        inner &= True if allowed is None else allowed
        graphs.staying(*self.shape, self.size, labels, inner)
        if len(self.gains) == np.count_nonzero(self.last) and not self.is_acyclic:
            own, closed = labels[self.owners], np.ones(self.size, bool)
            closed[own[~inner]] = False  # without choices, a component stays whole or not at all
            return closed[own], labels
        while inner.any() and not self.is_acyclic and (inner := self.without_risk(inner)).any():
            labels, before = self.keeping(inner).labels, inner.copy()
            if not graphs.staying(*self.shape, self.size, labels, inner):
                break
            inner = self._peeled(inner, before, np.zeros_like(inner))
        return inner, labels
