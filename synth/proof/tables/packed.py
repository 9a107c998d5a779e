"""Checks a table of packed states with floating-point bounds, rounding outward.

The transitions come from the program, never from the table, and of a state that is listed twice one row counts.
Each expectation is a sum of products of non-negative numbers that neither underflow nor overflow, so after n roundings
its relative error is below `n * 2^-52`. An inequality must hold beyond that error. It is then strict wherever the
bound is positive, which makes the lower values a bound by the strict rule, and gives a finite expected time under the
upper ones. The values 1 and infinity leave no room for rounding, and may rest on the graph instead.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from synth.algebra.arrays import LARGEST, Array
from synth.algebra.printing import show_state
from synth.lang.problem import Side, Task
from synth.model import batches, graphs
from synth.model.packing import PLACE, Index, Keys, Layout, OutOfLayout, select
from synth.model.system import ENTRY, System
from synth.proof.certificate import PackedTable
from synth.proof.facts import Goal
from synth.proof.obligations import Rejected, require
from synth.proof.tables import borders

LEAST_VALUE = 1e-200


def relative_error(system: System, terms: Any) -> Any:
    """For an expectation over `terms` branches. The constant covers a tail's value and the comparison itself."""
    return (terms + (batches.roundings(system) + 8)) * 2.0**-52


def outside_values(system: System, layout: Layout, keys: Keys, outside: borders.Outside) -> Array:
    values = np.empty(len(keys[0]))
    for place, rows, frame in batches.by_location(system, layout, keys):
        values[rows] = np.where(frame.mask(outside.covered[place]), frame.floats(outside.values[place]), np.inf)
    return values


class _Table:
    def __init__(self, system: System, proof: PackedTable) -> None:
        self.system, self.layout = system, Layout({name: (low, high) for name, low, high in proof.ranges})
        needed = {PLACE}.union(*(location.names for location in system.locations))
        sizes = {len(word) for word in proof.words}
        fits = needed <= self.layout.fields.keys() and len(proof.words) == self.layout.words and len(sizes) == 1
        require(fits and min(sizes) % 8 == 0 and self.layout.ranges[PLACE][0] == 0, "the table is well formed")
        self.keys = [np.frombuffer(word, "<i8") for word in proof.words]
        self.count = len(self.keys[0])
        require(
            self.count > 0 and 0 <= self.keys[0].min() <= self.keys[0].max() < 2**self.layout.bits,
            "the table is well formed",
        )
        self.index = Index(self.layout, self.keys)

    def column(self, data: bytes) -> Array:
        require(len(data) == 8 * self.count, "the table is well formed")
        values = np.frombuffer(data, "<f8")
        usable = (values == 0) | (values == np.inf) | ((values >= LEAST_VALUE) & (values <= LARGEST))
        self.everywhere(0, usable, "each state has a non-negative bound")
        return np.append(values, 0.0)  # a state that the table lacks has the row -1

    def steps(self) -> Iterator[tuple[int, batches.Batch, Array]]:
        stepper, start = batches.BatchStepper(self.system, self.layout), 0
        while start < self.count:
            batch = stepper.step(select(self.keys, slice(start, None)))
            yield start, batch, self.index.find(batch.targets)
            start += len(batch.gain)

    def everywhere(self, start: int, holds: Array, obligation: str) -> None:
        if not holds.all():
            row = start + int(np.argmin(holds))
            state = {
                name: int(self.layout.column(select(self.keys, [row]), name).values[0]) for name in self.layout.fields
            }
            require(False, obligation, f"fails in the state {show_state(state)}")


class _Graph:
    """What the edges alone decide."""

    def __init__(self, table: _Table) -> None:
        from scipy.sparse import csr_array

        sizes, targets, marks = [], [], []
        for _, batch, rows in table.steps():
            inside, count = rows >= 0, len(batch.gain)
            sizes.append(np.bincount(batch.source[inside], minlength=count))
            targets.append(rows[inside][np.argsort(batch.source[inside], kind="stable")])
            escapes = np.bincount(batch.source[~inside], minlength=count) > 0
            marks.append((escapes, batch.ends > 0, batch.diverges > 0, batch.gain > 0, batch.short))
        columns, starts = np.concatenate(targets), np.cumsum(np.concatenate([[0], *sizes]))
        edges = csr_array((np.ones(len(columns), np.int8), columns, starts), shape=(table.count, table.count))
        self.reach, self.must_end = graphs.sparse_reaching(edges), table.system.must_end
        self.escapes, self.ends, self.diverges, self.gains, self.short = map(np.concatenate, zip(*marks))

    def infinite(self) -> Array:
        return graphs.infinite_states(self.reach, self.ends | self.escapes, self.diverges, self.gains, self.must_end)

    def at_least_one(self) -> Array:
        return graphs.certain_states(self.reach, self.ends, self.escapes | self.diverges | self.short)


def _check_steps(table: _Table, columns: dict[Side, Array], outside: borders.Outside, safe: bool) -> Array:
    """Returns the rows with a lower value of exactly 1 that the arithmetic cannot confirm."""
    system, unconfirmed = table.system, np.zeros(table.count, bool)
    capped, needs_cap = not system.has_rewards and not system.must_end, False
    for start, batch, rows in table.steps():
        count, escaping = len(batch.gain), np.flatnonzero(rows < 0)
        table.everywhere(start, ~batch.faulty, "no fault is reachable")
        require(safe or not len(escaping), "safety is proved beyond the table")
        capped &= not batch.above_one and (outside.at_most_one or not len(escaping))
        error = relative_error(system, batch.terms)
        for side, column in columns.items():
            own, following = column[start : start + count], column[rows]
            if side == "upper" and len(escaping):
                following[escaping] = outside_values(system, table.layout, select(batch.targets, escaping), outside)
            expected = batch.gain + np.bincount(batch.source, batch.chance * following, count)
            if side == "lower":
                holds = (own == np.inf) | (own <= expected * (1 - error))
                table.everywhere(start, holds | (own == 1), "subinvariance")
                unconfirmed[start : start + count] = ~holds & (own == 1)
                continue
            holds = own >= expected * (1 + error)
            table.everywhere(start, holds | (own == 1), "superinvariance")
            needs_cap |= bool(np.any(~holds & (own == 1)))
            if system.must_end:
                table.everywhere(
                    start, (own == np.inf) | ((own > 0) & (batch.diverges == 0)), "the run never gets stuck"
                )
    require(capped or not needs_cap, "no value is above 1")
    return unconfirmed


def check(task: Task, proof: PackedTable, goals: Sequence[Goal], outside: borders.Outside) -> None:
    table = _Table(task.system, proof)
    given: dict[Side, bytes | None] = {"lower": proof.lower, "upper": proof.upper}
    columns = {side: table.column(data) for side, data in given.items() if data is not None}

    def values(side: Side, entries: list[tuple[Any, ...]]) -> list[float]:
        rows = table.index.find(table.layout.pack_states(task.system, ENTRY, entries))
        require(side in columns and np.all(rows >= 0), "the table has each initial state")
        return columns[side][rows].tolist()

    try:
        ones = _check_steps(table, columns, outside, proof.beyond is not None)
        if "lower" in columns and ((endless := columns["lower"][:-1] == np.inf) | ones).any():
            graph = _Graph(table)
            table.everywhere(0, ~endless | graph.infinite(), "an infinite value is certain")
            table.everywhere(0, ~ones | graph.at_least_one(), "a value of 1 is certain")
        borders.check_goals(task, goals, proof.beyond is not None, values)
    except OutOfLayout as error:
        raise Rejected("the table is well formed", f"fails: {error}") from None
