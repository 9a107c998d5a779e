"""Schedulers: some that are worth a try, and those of proofs in the user's terms."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

from synth.algebra import expr as ex
from synth.algebra import printing
from synth.algebra.expr import Expr
from synth.base.errors import InputError
from synth.model.system import Location, System
from synth.proof.certificate import ExactTable, PackedTable
from synth.report.pieces import pieces

_MOST_FIXED, _MOST_SWITCHING = 8, 6
_MOST_SHOWN = 6


def _places(system: System) -> list[int]:
    return [index for index in system.loops if system.locations[index].mode == "scheduler"]


def _options(location: Location) -> range:
    return range(int(location.final is not ex.FALSE), location.offsets[-1])  # a model's first choice is to stop


def fixed(system: System) -> list[tuple[Expr, ...]]:
    """Schedulers that prefer one choice at each location."""
    places, found = _places(system), []
    for numbers in itertools.islice(itertools.product(*(_options(system.locations[i]) for i in places)), _MOST_FIXED):
        chosen = dict(zip(places, numbers))
        found.append(tuple(ex.num(chosen.get(index, 0)) for index in range(len(system.locations))))
    return found


def switching(system: System) -> Iterator[tuple[Expr, ...]]:
    """Schedulers that follow one condition of the program, or the order of two variables."""
    for index in _places(system):
        location = system.locations[index]
        atoms = ex.atoms(*(e for o in location.outcomes() for e in (o.condition, o.worth, o.reward)))
        atoms += [ex.le(x.term, y.term) for x, y in itertools.combinations(location.variables, 2)]
        usable = [atom for atom in atoms if atom.names <= set(location.names)]
        pairs = ((atom, a, b) for atom in usable for a, b in itertools.permutations(_options(location)[:3], 2))
        for atom, a, b in itertools.islice(pairs, _MOST_SWITCHING):
            yield tuple(ex.ite(atom, a, b) if i == index else ex.ZERO for i in range(len(system.locations)))


def name(location: Location, number: int, with_lines: bool | None = None) -> str:
    """An action's label, with the lines of its commands: by default, where the label does not tell which."""
    number = max(0, min(number, location.offsets[-1] - 1))
    index = max(i for i, offset in enumerate(location.offsets[:-1]) if offset <= number)
    action, rest = location.actions[index], number - location.offsets[index]
    if location.final is not ex.FALSE and not index:
        return "stop"
    spans = [factor[rest // stride % len(factor)].span for factor, stride in zip(action.factors, action.strides)]
    lines = [
        str(InputError("", span).line)
        for span in spans
        if span is not None and (not action.label or (action.choices > 1 if with_lines is None else with_lines))
    ]
    return " ".join(filter(None, [action.label, f"(line {', '.join(lines)})" * bool(lines)])) or "stay"


def in_words(system: System, scheduler: Sequence[Expr] | None) -> tuple[str, ...]:
    lines = []
    for index in _places(system) if scheduler is not None else ():
        location = system.locations[index]
        for condition, number in pieces((scheduler or [])[index]):
            choice = name(location, int(number.data)) if number.op == "num" else f"choice {printing.show(number)}"
            where = "" if condition is ex.TRUE else f" if {printing.show(condition)}"
            lines.append(
                f"at {location.name}: {choice}{where}"
                + ", or else the next one that is enabled" * (location.final is not ex.FALSE)
            )
    return tuple(lines)


def summary(system: System, table: ExactTable | PackedTable) -> tuple[str, ...]:
    """How often a table names each choice."""
    if table.scheduled is None:
        return ()
    if isinstance(table, ExactTable):
        counts = Counter(zip((int(state.split()[0]) for state in table.states), table.choices))
    else:
        import numpy as np

        from synth.model.packing import PLACE, Layout

        layout = Layout({key: (low, high) for key, low, high in table.ranges})
        places, numbers = (
            layout.field([np.frombuffer(word, "<i8") for word in table.words], PLACE),
            np.frombuffer(table.choices, "<i8"),
        )
        counts = Counter(
            {
                (i, int(n)): int(c)
                for i in _places(system)
                for n, c in zip(*np.unique(numbers[places == i], return_counts=True))
            }
        )
    named: Counter[str] = Counter()
    for (index, number), count in counts.most_common(20 * _MOST_SHOWN):
        if index in _places(system) and (choice := name(system.locations[index], number)) != "stop":
            named[f"at {system.locations[index].name}: {choice}"] += count
    lines = [f"{text} in {count:,} state{'s' * (count > 1)}" for text, count in named.most_common(_MOST_SHOWN)]
    return (*lines, *["and others; --scheduler-out saves them all"] * (len(named) > _MOST_SHOWN))
