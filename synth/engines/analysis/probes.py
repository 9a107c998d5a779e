"""A few states of a condition that has infinitely many: small ones first, the ends of ranges, and states that grow."""

from __future__ import annotations

import contextlib
import itertools
import math
import random
from collections.abc import Iterator, Mapping
from typing import Any

from synth.algebra import intervals
from synth.algebra.evaluation import evaluator, plain
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.lang.problem import Bound, Side
from synth.model.system import System
from synth.proof import facts
from synth.proof.smt import solver

SCALES = (0, 1, 2, 4, 12, 40, 150, 1000)
_MOST_A_SCALE, _MOST_TRIED = 48, 3000


def _values(variable: Variable, ends: intervals.Interval, known: Any, scale: int) -> list[Any]:
    low, high = ends
    anchor = min(max(0, -math.inf if low is None else low), math.inf if high is None else high)
    found = (
        [anchor, known] if scale < 2 else [anchor + scale, anchor, known, known + scale, anchor - scale, known - scale]
    )
    found += [anchor + 1, anchor - 1] if scale == 1 else []
    if None not in ends and variable.sort == "real":
        near = Q(1, 2 + scale * scale)
        found = [low, known, high] if scale == 0 else [low + (high - low) * near, high - (high - low) * near, known]
    elif None not in ends and high - low <= 4 * scale:
        found += [low, high]
    return [plain(Q(x)) for x in dict.fromkeys(found) if (low is None or x >= low) and (high is None or x <= high)]


def growing(
    system: System, condition: Expr, known: Mapping[str, Any], scales: tuple[int, ...] = SCALES
) -> Iterator[list[dict[str, Any]]]:
    """The new states of each scale. `known` is one state of the condition."""
    variables, seen = system.variables, set()
    box, names = intervals.implied(condition, intervals.declared(variables)) or {}, [v.name for v in variables]
    holds = evaluator([condition], names)
    for scale in scales:
        options = [
            _values(v, box.get(v.name, (None, None)), known.get(v.name, 0), scale) or [known.get(v.name, 0)]
            for v in variables
        ]
        tried = itertools.chain(
            (
                [values[(k == i) * j % len(values)] for i, values in enumerate(options)]
                for k in range(len(options))
                for j in range(3)
            ),
            (
                [values[min(j, len(values) - 1) * (k != i)] for i, values in enumerate(options)]
                for k in range(len(options))
                for j in (1, 2)
            ),
            itertools.product(*options),
        )
        found: list[tuple[Any, ...]] = []
        for state in map(tuple, itertools.islice(tried, _MOST_TRIED)):
            try:
                found += [state] if state not in seen and len(found) < _MOST_A_SCALE and holds(state)[0] else []
            except Unsupported:
                continue
            seen.add(state)
        if found:
            yield [dict(zip(names, state)) for state in sorted(found, key=lambda state: sum(map(abs, state)))]


def spread(system: System, condition: Expr) -> list[list[dict[str, Any]]]:
    """States of a few scales, the largest first. Some mix the values of two scales, to lie off axes and diagonals."""
    found = list(growing(system, condition, solver.solve(condition, 5).state, (0, 1, 4, 12, 100, 400)))
    names, chance = [variable.name for variable in system.variables], random.Random(0)
    holds, mixed = evaluator([condition], names), []
    for smaller, larger in itertools.pairwise(found):
        pairs = [(smaller[-1], larger[-1]), *((chance.choice(smaller), chance.choice(larger)) for _ in range(4))]
        states = [b | {name: a[name]} for a, b in pairs for name in names if a[name] != b[name]]
        with contextlib.suppress(Unsupported):
            larger = larger + [state for state in states[:_MOST_A_SCALE] if holds(list(state.values()))[0]]
        mixed.append(list({tuple(state.values()): state for state in larger}.values()))
    return [*found[:1], *mixed][::-1]


def merit(bound: Bound, side: Side, scales: list[list[dict[str, Any]]]) -> tuple[Any, ...]:
    """Greater for a better bound: first by its sum over the largest states, and so by its leading terms."""
    found: list[Any] = []
    for states in scales:
        try:
            values = [max(0, facts.value_at(bound, state, side)) for state in states]
        except Unsupported:
            values = [0 if side == "lower" else math.inf]
        found += [values.count(math.inf), sum(value for value in values if value != math.inf)]
    return tuple(x if side == "lower" else -x for x in found)
