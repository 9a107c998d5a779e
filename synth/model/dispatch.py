"""Finds the few commands that a state may enable, so that a long list of them costs no more than a short one."""

from __future__ import annotations

import functools
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.evaluation import plain
from synth.algebra.expr import Expr
from synth.model.system import Action

_WORTH_SORTING = 24


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A tree of commands by their positions in a factor.

    Those under `by_value` are enabled only where the variable `name` has that value. Those under `others`, and the
    `positions` of a leaf, may be enabled anywhere.
    """

    positions: tuple[int, ...] = ()
    name: str | None = None
    by_value: dict[Any, Dispatch] = field(default_factory=dict)
    others: Dispatch | None = None


def _pinned(guard: Expr) -> dict[str, Any]:
    """The values that a guard's equations demand of single variables."""
    equations = (ex.summands(part.args[0]) for part in ex.conjuncts(guard) if part.op == "eq")
    return {
        terms[0][1].data: plain(-constant / terms[0][0])
        for terms, constant in equations
        if len(terms) == 1 and terms[0][1].op == "var"
    }


def _sorted(pins: dict[int, dict[str, Any]], least: int) -> Dispatch:
    pairs = Counter(pin for values in pins.values() for pin in values.items()) if len(pins) >= least else Counter()
    spared: Counter[str] = Counter()
    for (name, _), count in pairs.items():
        spared[name] += count * (len(pins) - count)
    if not spared or max(spared.values()) < len(pins) ** 2 / 8:
        return Dispatch(tuple(pins))
    name = spared.most_common(1)[0][0]
    groups: dict[Any, dict[int, dict[str, Any]]] = {}
    for position, values in pins.items():
        groups.setdefault(values.get(name), {})[position] = values
    trees = {value: _sorted(group, least) for value, group in groups.items()}
    others = trees.pop(None, None)
    return Dispatch((), name, trees, others)


@functools.cache
def of(action: Action, least: int = _WORTH_SORTING) -> list[Dispatch]:
    """One for each factor. Fewer than `least` commands stay in one leaf."""
    return [_sorted({i: _pinned(command.guard) for i, command in enumerate(f)}, least) for f in action.factors]
