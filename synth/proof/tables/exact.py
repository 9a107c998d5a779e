"""Checks a table of states with rational bounds. The transitions come from the program, never from the table.

The lower values are a subinvariant on the region of the table's states. They are a bound because no scheduler can keep
a run for ever among choices that cannot stop and whose inequality is tight. The upper values satisfy Park
induction, with the bounds beyond the table standing in where a run leaves it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

from synth.algebra.evaluation import plain
from synth.algebra.printing import show_state
from synth.base import rationals
from synth.base.rationals import INFINITY
from synth.lang.problem import SIDES, Side, Task
from synth.model.graphs import Graph
from synth.model.states import FaultReached, State, Step, Stepper
from synth.model.system import ENTRY, System
from synth.proof.certificate import ExactTable
from synth.proof.facts import Goal
from synth.proof.obligations import Rejected, require
from synth.proof.tables import borders

FINEST_LISTING = 90
"""An irrational probability is known to 100 bits."""


def read_state(system: System, text: str) -> State:
    place, *values = map(rationals.from_ratio, text.split(" "))
    require(INFINITY not in values and place in range(len(system.locations)), "each state fits its location")
    variables = system.locations[int(place)].variables
    state = tuple(map(plain, values))
    typed = len(state) == len(variables) and all(v.sort == "real" or type(x) is int for v, x in zip(variables, state))
    require(typed, "each state fits its location")
    return int(place), state


class _Table:
    """`steps` lists the choices of all states, and `owners` has the row of each."""

    def __init__(self, system: System, states: list[State], choices: list[list[Step]]) -> None:
        self.system, self.states = system, states
        self.index = {state: row for row, state in enumerate(states)}
        self.steps = [step for own in choices for step in own]
        self.owners = [row for row, own in enumerate(choices) for _ in own]
        rows = [[self.index[s] for s in step.successors if s in self.index] for step in self.steps]
        self.escapes = [len(row) < len(step.successors) or step.lost > 0 for row, step in zip(rows, self.steps)]
        self.exits = [escapes or step.ends > 0 for escapes, step in zip(self.escapes, self.steps)]
        self.diverges = [step.diverges > 0 for step in self.steps]
        self.graph = Graph(len(states), self.owners, rows)

    def compared(self, values: list[Any], beyond: Any, arrival: Sequence[Any] | None) -> list[tuple[Any, Any]]:
        """For each choice, the value of its state and the expected value after it."""
        found, after = [], values if arrival is None else [x + gain for x, gain in zip(values, arrival)]
        for owner, step in zip(self.owners, self.steps):
            terms = [(p, after[self.index[s]] if s in self.index else beyond(s)) for s, p in step.successors.items()]
            terms += [(step.lost, beyond(None))] if step.lost else []
            endless = any(v == INFINITY for _, v in terms) or (self.system.must_end and step.diverges > 0)
            found.append((values[owner], INFINITY if endless else sum((p * v for p, v in terms), step.gain)))
        return found

    def nowhere(self, rows: Iterable[int], obligation: str) -> None:
        for row in itertools.islice(rows, 1):
            location = self.system.locations[self.states[row][0]]
            require(
                False,
                obligation,
                f"fails at {location.name}, in the state {show_state(dict(zip(location.names, self.states[row][1])))}",
            )


def _check_lower(table: _Table, lower: list[Any], beyond: Any, arrival: Sequence[Any] | None) -> None:
    must_end, pairs = table.system.must_end, table.compared(lower, beyond, arrival)
    if INFINITY in lower:
        paying = table.graph.into(row for row, gain in enumerate(arrival or ()) if gain)
        gains = [step.gain > 0 or pays for step, pays in zip(table.steps, paying)]
        finite = table.graph.finite(table.exits, table.diverges, gains, must_end)
        table.nowhere((row for row in finite if lower[row] is INFINITY), "an infinite value is certain")
    table.nowhere((row for row, (v, e) in zip(table.owners, pairs) if v is not INFINITY and v > e), "subinvariance")
    if not must_end:
        settled = [a or b or v in (0, INFINITY) or v < e for a, b, (v, e) in zip(table.exits, table.diverges, pairs)]
        stopping = table.graph.attracted(settled, every=True)
        table.nowhere((row for row in range(len(lower)) if row not in stopping), "each state has a path that stops")


def _check_upper(table: _Table, upper: list[Any], beyond: Any, arrival: Sequence[Any] | None) -> None:
    if table.system.must_end:
        ending = table.graph.attracted(table.exits, every=True)
        stuck = (row for row, lost in zip(table.owners, table.diverges) if lost or row not in ending)
        table.nowhere((row for row in stuck if upper[row] is not INFINITY), "the run never gets stuck")
    table.nowhere(
        (row for row, (v, e) in zip(table.owners, table.compared(upper, beyond, arrival)) if e > v), "superinvariance"
    )


def check(
    task: Task, proof: ExactTable, goals: Sequence[Goal], outside: borders.Outside, arrivals: borders.Arrivals
) -> None:
    system, stepper = task.system, Stepper(task.system, proof.listing)
    require(0 <= proof.listing <= FINEST_LISTING, "the table is well formed")
    states = [read_state(system, text) for text in proof.states]
    require(len(set(states)) == len(states), "the table lists each state once")
    require(not outside.far, "only a packed table has formulas around it")
    try:
        choices = [stepper.steps(state) for state in states]
    except FaultReached as fault:
        raise Rejected("no fault is reachable", f"fails: {fault.error.cause}") from None
    whole, columns = _Table(system, states, choices), {}
    require(proof.beyond is not None or not any(whole.escapes), "safety is proved beyond the table")
    for side, texts in zip(SIDES, (proof.lower, proof.upper)):
        if texts is None:
            continue
        table, columns[side] = whole, [rationals.from_ratio(text) for text in texts]
        require(len(texts) == len(states) and all(v >= 0 for v in columns[side]), "each state has a non-negative bound")
        if proof.scheduled == side:
            named = [[step for step in own if step.choice == number] for own, number in zip(choices, proof.choices)]
            require(len(named) == len(states) and all(named), "each state has the choice that is named")
            table = _Table(system, states, named)
        check_side = _check_lower if side == "lower" else _check_upper
        check_side(table, columns[side], outside.exactly(system, side), arrivals.get(side))

    def values(side: Side, entries: list[tuple[Any, ...]]) -> list[Any]:
        require(
            side in columns and all((ENTRY, entry) in whole.index for entry in entries),
            "the table has each initial state",
        )
        return [columns[side][whole.index[ENTRY, entry]] for entry in entries]

    borders.check_goals(task, goals, proof.beyond is not None, values)
