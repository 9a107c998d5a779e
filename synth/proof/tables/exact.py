"""Checks a table of states with rational bounds. The transitions come from the program, never from the table.

The lower values are a subinvariant on the region of the table's states. They are a bound because from every state
with l > 0 some path stops, or meets a state with l = 0 or with a strict inequality. The upper values satisfy Park
induction, with the bounds beyond the table standing in where a run leaves it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from synth.algebra.evaluation import evaluator, plain
from synth.algebra.printing import show_state
from synth.base import rationals
from synth.base.rationals import INFINITY
from synth.lang.problem import Side, Task
from synth.model import graphs
from synth.model.states import FaultReached, State, Step, Stepper
from synth.model.system import ENTRY, System
from synth.proof.certificate import ExactTable
from synth.proof.facts import Goal
from synth.proof.obligations import Rejected, require
from synth.proof.tables import borders


def _state(system: System, text: str) -> State:
    place, *values = map(rationals.from_ratio, text.split(" "))
    require(INFINITY not in values and place in range(len(system.locations)), "each state fits its location")
    variables = system.locations[int(place)].variables
    state = tuple(map(plain, values))
    typed = len(state) == len(variables) and all(v.sort == "real" or type(x) is int for v, x in zip(variables, state))
    require(typed, "each state fits its location")
    return int(place), state


class _Chain:
    def __init__(self, system: System, proof: ExactTable) -> None:
        self.system, self.states = system, [_state(system, text) for text in proof.states]
        self.index = {state: row for row, state in enumerate(self.states)}
        require(len(self.index) == len(self.states), "the table lists each state once")
        stepper = Stepper(system)
        try:
            self.steps: list[Step] = [stepper.step(state) for state in self.states]
        except FaultReached as fault:
            raise Rejected("no fault is reachable", f"fails: {fault.error.cause}") from None
        self.rows = [[self.index[s] for s in step.successors if s in self.index] for step in self.steps]
        self.escapes = [len(row) < len(step.successors) for row, step in zip(self.rows, self.steps)]
        self.reach = graphs.reaching(self.rows)

    def column(self, texts: Sequence[str]) -> list[Any]:
        values = [rationals.from_ratio(text) for text in texts]
        require(len(values) == len(self.states) and all(v >= 0 for v in values), "each state has a non-negative bound")
        return values

    def expected(self, row: int, values: list[Any], beyond: Any) -> Any:
        step = self.steps[row]
        terms = [(p, values[self.index[s]] if s in self.index else beyond(s)) for s, p in step.successors.items()]
        return INFINITY if any(v is INFINITY for _, v in terms) else sum((p * v for p, v in terms), step.gain)

    def everywhere(self, holds: Sequence[bool], obligation: str) -> None:
        if not all(holds):
            place, values = self.states[list(holds).index(False)]
            location = self.system.locations[place]
            require(
                False,
                obligation,
                f"fails at {location.name}, in the state {show_state(dict(zip(location.names, values)))}",
            )

    def infinite(self) -> list[bool]:
        exits = [escapes or step.ends > 0 for escapes, step in zip(self.escapes, self.steps)]
        diverges, gains = [step.diverges > 0 for step in self.steps], [step.gain > 0 for step in self.steps]
        return graphs.infinite_states(self.reach, exits, diverges, gains, self.system.must_end)


def _check_lower(chain: _Chain, lower: list[Any]) -> None:
    if INFINITY in lower:
        chain.everywhere(
            [v is not INFINITY or sure for v, sure in zip(lower, chain.infinite())], "an infinite value is certain"
        )
    expected = [chain.expected(row, lower, lambda state: 0) for row in range(len(lower))]
    chain.everywhere([v is INFINITY or v <= e for v, e in zip(lower, expected)], "subinvariance")
    settled = [
        escapes or step.ends + step.diverges > 0 or v in (0, INFINITY) or v < e
        for escapes, step, v, e in zip(chain.escapes, chain.steps, lower, expected)
    ]
    chain.everywhere(chain.reach(settled), "each state has a path that stops")


def _check_upper(chain: _Chain, upper: list[Any], outside: borders.Outside) -> None:
    places = [evaluator(pair, at.names) for at, *pair in zip(chain.system.locations, outside.covered, outside.values)]

    def beyond(state: State) -> Any:
        covered, value = places[state[0]](state[1])
        return value if covered else INFINITY

    chain.everywhere([chain.expected(row, upper, beyond) <= v for row, v in enumerate(upper)], "superinvariance")
    if chain.system.must_end:
        chain.everywhere(
            [v is INFINITY or not sure for v, sure in zip(upper, chain.infinite())], "the run never gets stuck"
        )


def check(task: Task, proof: ExactTable, goals: Sequence[Goal], outside: borders.Outside) -> None:
    chain = _Chain(task.system, proof)
    require(proof.beyond is not None or not any(chain.escapes), "safety is proved beyond the table")
    columns: dict[Side, list[Any]] = {}
    if proof.lower is not None:
        columns["lower"] = chain.column(proof.lower)
        _check_lower(chain, columns["lower"])
    if proof.upper is not None:
        columns["upper"] = chain.column(proof.upper)
        _check_upper(chain, columns["upper"], outside)

    def values(side: Side, entries: list[tuple[Any, ...]]) -> list[Any]:
        require(
            side in columns and all((ENTRY, entry) in chain.index for entry in entries),
            "the table has each initial state",
        )
        return [columns[side][chain.index[ENTRY, entry]] for entry in entries]

    borders.check_goals(task, goals, proof.beyond is not None, values)
