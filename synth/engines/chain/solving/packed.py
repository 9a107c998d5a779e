"""From an explored graph to a packed table of bounds."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from synth.algebra.arrays import Array
from synth.engines.chain.exploring import machine
from synth.engines.chain.exploring.explorer import Explorer
from synth.engines.chain.solving.bounds import Column, Optimum
from synth.engines.chain.solving.solution import Solved, scheduled_side, uses
from synth.lang.problem import SIDES, Side
from synth.model.packing import Keys
from synth.proof.certificate import Beyond, Fact, Far, PackedTable
from synth.proof.tables import seam
from synth.proof.tables.borders import Outside

_QUICK_GRAPH = 300_000
_WORTH_A_CORE = 100_000
_ROUGH = 1e-3


class Chain:
    """The equations of the states that an explorer has expanded, for the greatest value or the least."""

    def __init__(self, explorer: Explorer, maximum: bool) -> None:
        self.explorer, self.system, self.layout, self.entries = (
            explorer,
            explorer.system,
            explorer.layout,
            explorer.entries,
        )
        self.graph, self.leaving_to = explorer.graph(), explorer.keys(explorer.unexpanded())
        self.closed, self.scheduled = not len(self.leaving_to[0]), scheduled_side(self.system, maximum)
        self.optimum = Optimum(self.system, self.graph, maximum, self._coordinates)
        self.is_probability = not (
            self.system.has_rewards or self.system.must_end or explorer.counters[machine.ABOVE_ONE]
        )

    def _coordinates(self, states: Array) -> Iterator[Array]:
        keys = self.explorer.keys(states)
        for name in self.layout.fields:
            column = self.layout.field(keys, name)
            column -= column.min()
            if top := int(column.max()):
                yield column.astype(np.min_scalar_type(-top - 1))

    def outside_values(self, outside: Outside, side: Side) -> Array:
        return seam.outside_values(self.system, self.layout, self.leaving_to, outside, side)

    def _cannot_fail(self) -> bool:
        """Whether every way to stop is worth 1, so that no upper bound below 1 can rest on a ceiling."""
        return (
            not self.graph.marked(machine.SHORT | machine.DIVERGES).any() and not self.optimum.end_components[0].any()
        )

    def columns(self, outside: Outside, precision: float, exact_ones: bool) -> dict[Side, Column]:
        optimum, beyond = self.optimum, self.outside_values(outside, "upper")
        capped = self.is_probability and (self.closed or outside.at_most_one)
        worth_a_search = self.closed and (self.graph.size < _QUICK_GRAPH or not self.graph.is_acyclic)
        ones = self.is_probability and (exact_ones or worth_a_search) and optimum.any_certain(self.entries)
        lower = functools.partial(optimum.column, "lower", self.outside_values(outside, "lower"), precision, ones=ones)
        upper = functools.partial(optimum.column, "upper", beyond, precision, ones=ones and capped)
        found: dict[Side, Column]
        if capped and not self.closed and beyond.min() == 1 and self._cannot_fail():
            found = {"lower": lower(), "upper": Column(np.ones(self.graph.size), self.graph.first)}
        elif self.graph.size > _WORTH_A_CORE and optimum.needs_no_start():
            with ThreadPoolExecutor(1) as background:
                pending = background.submit(upper)
                found = {"lower": lower(), "upper": pending.result()}
        else:
            found = {"lower": (start := lower()), "upper": upper(start)}
        if capped:
            np.minimum(found["upper"].values, 1, out=found["upper"].values)
        return found

    def column(self, outside: Outside, side: Side, precision: float, start: Column) -> Column:
        """One side again, for other values outside the table."""
        found = self.optimum.column(side, self.outside_values(outside, side), precision, start)
        if side == "upper" and self.is_probability and outside.at_most_one:
            np.minimum(found.values, 1, out=found.values)
        return found

    def column_for(self, gains: Array, outside: Outside, side: Side, precision: float, start: Column | None) -> Column:
        """For other gains on the same graph."""
        graph = replace(self.graph, gains=np.where(gains < np.inf, gains, 0))
        vars(graph).update({name: found for name, found in vars(self.graph).items() if name not in vars(graph)})
        optimum = Optimum(self.system, graph, True, self._coordinates, has_rewards=True, endless=gains == np.inf)
        return optimum.column(side, self.outside_values(outside, side), precision, start)

    def escape(self, columns: dict[Side, Column], outside: Outside) -> float:
        """Where a ceiling of 1 stands outside, the gap between the bounds is that chance."""
        if self.closed or (
            self.is_probability and outside.at_most_one and self.outside_values(outside, "upper").min() == 1
        ):
            gap = 0 if self.closed else (columns["upper"].values - columns["lower"].values)[self.entries].max()
            return min(1.0, max(0.0, float(gap)))
        return self.escape_by_graph()

    def escape_by_graph(self) -> float:
        if self.closed:
            return 0
        free = replace(self.graph, gains=np.zeros_like(self.graph.gains))
        escaping = Optimum(replace(self.system, must_end=False), free, True, self._coordinates)
        return float(escaping.column("lower", np.ones(len(self.leaving_to[0])), _ROUGH).values[self.entries].max())

    def solved(self, columns: dict[Side, Column], escape: float, far: tuple[Far, ...] = ()) -> Solved:
        """Holds on to the table alone, so that the graph can go before the checker runs."""
        self.graph.levels.clear()
        self.graph.factored.update(dict.fromkeys(self.graph.factored))
        rows, scheduled = slice(None) if self.closed else ~self.optimum.border, self.scheduled
        ranges = tuple((name, low, high) for name, (low, high) in self.layout.ranges.items())
        keys: Keys = self.explorer.keys(rows)
        words, table = tuple(word.astype("<i8", copy=False).tobytes() for word in keys), {}
        for side, column in columns.items():
            table[side] = column.values[rows].astype("<f8", copy=False).tobytes()
        named = (
            self.explorer.arrays["numbers"][columns[scheduled].policy[rows]].astype("<i8").tobytes()
            if scheduled
            else b""
        )

        def proof(facts: tuple[Fact, ...], beyond: Beyond | None) -> PackedTable:
            lower, upper = (table[side] if uses(facts, side) else None for side in SIDES)
            choices = (scheduled, named) if uses(facts, scheduled) else (None, b"")
            return PackedTable(facts, ranges, words, lower, upper, beyond, *choices)

        values = {side: column.values[self.entries].tolist() for side, column in columns.items()}
        return Solved(dict(values), proof, self.explorer.states, self.closed, escape, scheduled, far)
