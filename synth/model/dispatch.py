"""Finds the few commands that a state may enable, so that a long list of them costs no more than a short one."""

from __future__ import annotations

import functools
from collections import Counter
from dataclasses import dataclass
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.model.system import Action, Command

_WORTH_SORTING = 24


@dataclass(frozen=True)
class Dispatch:
    """A command in `by_value` is enabled only where the variable `name` has that value."""

    name: str | None
    by_value: dict[Any, list[Command]]
    others: list[Command]


def _pinned(guard: Expr) -> dict[str, Any]:
    """The values that a guard's equations demand of single variables."""
    equations = (ex.summands(part.args[0]) for part in ex.conjuncts(guard) if part.op == "eq")
    return {
        terms[0][1].data: -constant / terms[0][0]
        for terms, constant in equations
        if len(terms) == 1 and terms[0][1].op == "var"
    }


def _sorted(factor: tuple[Command, ...]) -> Dispatch:
    pins = [_pinned(command.guard) for command in factor] if len(factor) >= _WORTH_SORTING else []
    spread = Counter(name for name, _ in dict.fromkeys(pin for values in pins for pin in values.items()))
    if not spread:
        return Dispatch(None, {}, list(factor))
    found = Dispatch(name := spread.most_common(1)[0][0], {}, [])
    for command, values in zip(factor, pins):
        (found.by_value.setdefault(values[name], []) if name in values else found.others).append(command)
    return found


@functools.cache
def of(action: Action) -> list[Dispatch]:
    """One for each factor."""
    return [_sorted(factor) for factor in action.factors]
