"""Tables for a value that is a polynomial in a counter `c`, one for each power.

A step that adds `e` turns `sum of c^i * V_i` into `sum of (c + e)^i * V_i`. So on arrival in a state, `V_j` gains
`sum over i > j of binomial(i, j) * e^(i - j) * V_i`, for which the tables before it are lemmas. A row's own entry for
the counter is `e`. The entry state passes on the counter's first value in the same way, and its value is `V_0`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from synth.algebra import expansions
from synth.algebra import expr as ex
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.base.rationals import INFINITY, Q
from synth.lang.problem import SIDES, Part, Side, Task
from synth.model import counters
from synth.model.system import System
from synth.proof.certificate import ExactTable, Moments, Table
from synth.proof.facts import Goal
from synth.proof.lemmas import Known
from synth.proof.obligations import require
from synth.proof.tables import borders, exact

_CAP = 10**100
"""A lower gain must be finite, and within the range of a packed table."""


def counting(system: System, counter: str) -> list[int]:
    """The locations whose rows hold what the last step has added."""
    return [index for index in system.loops if counter in system.locations[index].names]


def outside_of_level(system: System, known: Known, counter: str, power: int) -> borders.Outside:
    """An upper bound that is a polynomial in the counter serves each level by one coefficient."""
    term, count = next(v.term for v in system.variables if v.name == counter), len(system.locations)
    upper = []
    for covered, value in zip(known.covered, known.upper):
        require(counter not in covered.names, "a bound beyond the table holds for every value of the counter")
        found = expansions.coefficients(
            ex.substitute(value, {counter: term + ex.var("earlier@", term.sort)}), "earlier@"
        )
        require(len(found) <= len(counters.levels(system, counter)), "a bound beyond the table has the table's degree")
        upper.append(found[power] if power < len(found) else ex.ZERO)
    return borders.Outside(replace(Known.nothing(count), covered=known.covered, upper=upper))


def exact_arrival(side: Side, power: int, added: Sequence[Any], higher: Sequence[Sequence[Any]]) -> list[Any]:
    """`higher` has the columns from the next power on."""
    found: list[Any] = []
    for e, *values in zip(added, *higher):
        if e and INFINITY in values:
            found.append(INFINITY if side == "upper" else Q(_CAP))
        else:
            found.append(sum(math.comb(power + k, k) * e**k * x for k, x in enumerate(values, 1)) if e else 0)
    return found


def packed_arrival(side: Side, power: int, added: Any, higher: Sequence[Any]) -> Any:
    """Moved outward by more than its roundings. A tiny upper gain is raised, so that no product with it is 0."""
    import numpy as np

    if (2 * int(added.max())) ** len(higher) * 2**power > _CAP:  # it bounds each factor below, so nothing overflows
        raise Unsupported("a step adds too much to a counter for the floating-point path")
    rows = (np.where(added > 0, x, 0) for x in higher)
    total = sum(math.comb(power + k, k) * added.astype(float) ** k * x for k, x in enumerate(rows, 1))
    if side == "lower":
        return np.minimum(total * (1 - 2.0**-40), float(_CAP))
    return np.where(total > 0, np.maximum(total * (1 + 2.0**-40), 1e-200), 0)


def _exact_arrivals(system: System, counter: str, tables: Sequence[Any], power: int, side: Side) -> list[Any]:
    states = [exact.read_state(system, text) for text in tables[0].states]
    places = counting(system, counter)
    added = [values[system.locations[at].names.index(counter)] if at in places else 0 for at, values in states]
    require(all(e >= 0 for e in added), "each state fits its location")
    return exact_arrival(side, power, added, [[*map(rationals.from_ratio, getattr(t, side))] for t in tables[1:]])


def _packed_arrivals(system: System, counter: str, tables: Sequence[Any], power: int, side: Side) -> Any:
    import numpy as np

    from synth.model.packing import PLACE, Layout

    layout = Layout({name: (low, high) for name, low, high in tables[0].ranges})
    keys = [np.frombuffer(word, "<i8") for word in tables[0].words]
    added = np.where(
        np.isin(layout.field(keys, PLACE), counting(system, counter)), layout.column(keys, counter).values, 0
    )
    return packed_arrival(side, power, added, [np.frombuffer(getattr(table, side), "<f8") for table in tables[1:]])


def _rows(table: Table) -> object:
    listed = table.states if isinstance(table, ExactTable) else (table.ranges, table.words)
    return listed, table.lower is None, table.upper is None


def each_level(
    task: Task, proof: Moments, goals: Sequence[Goal], outside: borders.Outside
) -> Iterator[tuple[Task, Table, Sequence[Goal], borders.Outside, borders.Arrivals]]:
    """The arguments for the check of each table, from the highest power down."""
    systems, rising = counters.levels(task.system, proof.counter), proof.tables[::-1]
    require(len(rising) == len(systems) and not outside.far, "each power of the counter has a table")
    require(all(_rows(table) == _rows(rising[0]) for table in rising), "the tables of a counter are alike")
    require(not any(getattr(table, "listing", 0) for table in rising), "the tables of a counter are alike")
    arrivals = _exact_arrivals if isinstance(rising[0], ExactTable) else _packed_arrivals
    for power in reversed(range(len(systems))):
        sides = [side for side in SIDES if getattr(rising[0], side) is not None and rising[power + 1 :]]
        yield (
            replace(task, part=Part(systems[power])),
            replace(rising[power], beyond=proof.beyond),
            () if power else goals,
            outside_of_level(task.system, outside.known, proof.counter, power),
            {side: arrivals(task.system, proof.counter, rising[power:], power, side) for side in sides},
        )
