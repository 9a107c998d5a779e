"""The plain condition that stands in for a nested one: a decision tree that is right on all reachable states."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.algebra.variables import Variable
from synth.base import limits
from synth.base.errors import InputError

_Case = tuple[tuple[Any, ...], bool]


def _between(term: Expr, runs: Sequence[tuple[Any, Expr]]) -> Expr:
    """Each run holds from its value up to that of the next."""
    if len(runs) == 1:
        return runs[0][1]
    low, high = _between(term, runs[: (middle := len(runs) // 2)]), _between(term, runs[middle:])
    test = ex.lt(term, runs[middle][0])
    return test | high if low is ex.TRUE else ~test | low if high is ex.TRUE else ex.ite(test, low, high)


def _tree(terms: Sequence[Expr], cases: list[_Case], depth: int) -> Expr:
    if len({holds for _, holds in cases}) == 1:
        return ex.truth(cases[0][1])
    groups = ((value, list(own)) for value, own in itertools.groupby(cases, lambda case: case[0][depth]))
    parts = [(value, _tree(terms, own, depth + 1)) for value, own in groups]
    return _between(terms[depth], [next(run) for _, run in itertools.groupby(parts, lambda part: part[1])])


def _needed(states: Sequence[tuple[Any, ...]], truths: Sequence[bool]) -> list[int]:
    """The positions of some variables whose values decide the truth."""
    kept = list(range(len(states[0])))
    cases = set(zip(states, truths))
    for position in reversed(range(len(kept))):
        fewer = {(state[:position] + state[position + 1 :], holds) for state, holds in cases}
        if len({state for state, _ in fewer}) == len(fewer):
            cases = fewer
            del kept[position]
    return kept


def condition(variables: Sequence[Variable], states: Sequence[tuple[Any, ...]], truths: Sequence[bool]) -> str:
    if len(set(truths)) < 2:
        return show(ex.truth(any(truths)))
    kept = _needed(states, truths)
    cases = sorted({(tuple(state[i] for i in kept), holds) for state, holds in zip(states, truths)})
    text = show(_tree([variables[i].term for i in kept], cases, 0))
    if text.count("<") + text.count(">") > limits.NESTED_TESTS:
        raise InputError(f"the states of a nested operator take more than {limits.NESTED_TESTS:,} tests to tell apart")
    return text
