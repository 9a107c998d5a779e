"""The tables for the powers of a counter, from the highest down, on one explored graph."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from synth.engines.chain.exploring.likeliest import Explorer
from synth.engines.chain.solving import exact
from synth.engines.chain.solving.solution import Solved
from synth.lang.problem import SIDES, Side
from synth.model import counters
from synth.model.states import Stepper
from synth.model.system import System
from synth.proof.certificate import Beyond, Fact, Moments
from synth.proof.tables import moments
from synth.proof.tables.borders import Outside

if TYPE_CHECKING:
    from synth.engines.chain.solving import packed


def _together(counter: str, levels: Sequence[Solved]) -> Solved:
    def proof(facts: tuple[Fact, ...], beyond: Beyond | None) -> Moments:
        tables: Any = tuple(replace(level.proof(facts, None), facts=()) for level in levels)
        return Moments(facts, counter, tables, beyond)

    return replace(levels[-1], proof=proof)


def exactly(
    system: System, counter: str, explorer: Explorer, outside: Outside, solve: Callable[[exact.Chain], Solved]
) -> Solved:
    places, solved = moments.counting(system, counter), []  # type: ignore[var-annotated]
    added = [values[system.locations[at].names.index(counter)] if at in places else 0 for at, values in explorer.steps]
    for power, level in reversed(list(enumerate(counters.levels(system, counter)))):
        own, stepper = copy.copy(explorer), Stepper(level)
        own.steps = {state: stepper.steps(state) for state in explorer.steps} if power else explorer.steps
        chain = exact.Chain(own, moments.outside_of_level(system, outside.known, counter, power), maximum=True)
        for side in SIDES if solved else ():
            arrival = moments.exact_arrival(side, power, added, [one.columns[side] for one in reversed(solved)])
            paid = ([(p, arrival[row]) for row, p in chances.items()] for chances in chain.chances)
            chain.gains[side] = list(map(exact.expected, paid, chain.gains[side]))
        solved.append(solve(chain))
    return _together(counter, solved)


def _worths(chain: packed.Chain, level: System) -> Any:
    """What each choice gains in a higher level, where only the end of a run pays."""
    import numpy as np

    from synth.engines.chain.exploring.machine import ENDS
    from synth.model import batches

    graph, stepper = chain.graph, batches.BatchStepper(level, chain.layout)
    gains, choices = np.zeros_like(graph.gains), np.flatnonzero(graph.marked(ENDS))
    while len(choices):
        batch = stepper.step(chain.explorer.keys(graph.owners[choices[: stepper.rows]]))
        gains[choices[: batch.count]], choices = batch.gain, choices[batch.count :]
    return gains


def closely(system: System, counter: str, chain: packed.Chain, outside: Outside, precision: float) -> Solved:
    import numpy as np

    from synth.model.packing import PLACE

    graph, keys, levels = chain.graph, chain.explorer.keys(slice(None)), counters.levels(system, counter)
    counts = np.isin(chain.layout.field(keys, PLACE), moments.counting(system, counter)) & (graph.last > 0)
    added, sources = chain.layout.column(keys, counter).values * counts, np.repeat(graph.picks, np.diff(graph.starts))
    higher: list[dict[Side, Any]] = []
    solved, escape = [], chain.escape_by_graph()
    for power in reversed(range(len(levels))):
        gains = _worths(chain, levels[power]) if power else graph.gains
        columns: dict[Side, Any] = {}
        around = moments.outside_of_level(system, outside.known, counter, power)
        for side in SIDES:
            arrival = moments.packed_arrival(side, power, added, [one[side] for one in higher]) if higher else 0 * added
            paid = gains + np.bincount(sources, graph.chances * arrival[graph.targets], len(gains))
            columns[side] = chain.column_for(paid, around, side, precision / len(levels), columns.get("lower"))
        higher.insert(0, {side: column.values for side, column in columns.items()})
        solved.append(chain.solved(columns, escape))
    return _together(counter, solved)
