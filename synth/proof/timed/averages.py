"""Checks a table of long-run gains `g` and biases `h`. Here is the upper side; the lower one has all signs reversed.

Each choice has `Q g < 0`, or else `Q g <= 0` and `r + Q h <= g`. As the rows are finitely many, adding a large multiple
of `g` to `h` then gives the second inequality everywhere. Outside the table, `g` is the greatest in it, and `h` is the
weight of `formulas.foster`, which is at least the table's `h`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from synth.lang.problem import SIDES, Side, Task
from synth.model.states import FaultReached, Stepper
from synth.model.system import HEAD
from synth.proof.certificate import Averages, ExactTable
from synth.proof.obligations import Rejected, rational, require
from synth.proof.tables import exact

Values = Callable[[Side, list[tuple[Any, ...]]], list[Any]]


def in_rationals(task: Task, proof: Averages, table: ExactTable) -> Values:
    states, stepper = [exact.read_state(task.system, text) for text in table.states], Stepper(task.system)
    try:
        choices = [stepper.steps(state) for state in states]
    except FaultReached as fault:
        raise Rejected("no fault is reachable", f"fails: {fault.error.cause}") from None
    successors = {successor for own in choices for step in own for successor in step.successors}
    require(successors <= set(states), "an exact table of averages is closed")
    require(len(set(states)) == len(states), "the table lists each state once")
    columns = {}
    for side, sign, gains, biases in zip(SIDES, (-1, 1), (table.lower, table.upper), (proof.lower, proof.upper)):
        if gains is None:
            continue
        named = table.choices if side == table.scheduled else [None] * len(states)
        fitting = isinstance(biases, tuple) and len(gains) == len(biases) == len(named) == len(states)
        require(fitting, "the table is well formed")
        g, h = (dict(zip(states, map(rational, column))) for column in (gains, biases))  # type: ignore[arg-type]
        for state, own, number in zip(states, choices, named):
            require(taken := [s for s in own if number in (None, s.choice)], "each state has the choice that is named")
            for step in taken:
                dg, dh = (sum(p * (f[to] - f[state]) for to, p in step.successors.items()) for f in (g, h))
                excess = sign * (step.gain + dh - g[state] / step.rate)
                require(sign * dg < 0 or (dg == 0 and excess <= 0), "the gain falls, or the bias pays")
        columns[side] = g

    def values(side: Side, entries: list[tuple[Any, ...]]) -> list[Any]:
        require(all((HEAD, entry) in columns.get(side, ()) for entry in entries), "the table has each initial state")
        return [columns[side][HEAD, entry] for entry in entries]

    return values
