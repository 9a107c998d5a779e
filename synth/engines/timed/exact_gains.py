"""Gains and biases of a small model in rationals, by Howard's policy iteration for several closed classes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from synth.base import rationals
from synth.base.rationals import Q
from synth.engines.chain.exploring.likeliest import Explorer
from synth.engines.chain.solving.elimination import Elimination
from synth.engines.chain.solving.solution import Solved, uses
from synth.lang.problem import SIDES, Side
from synth.model.states import Step
from synth.model.system import HEAD
from synth.proof.certificate import Averages, ExactTable, Fact

Row = dict[int, Q]


def _mean(row: Row, values: Sequence[Any]) -> Any:
    return sum((p * values[to] for to, p in row.items()), Q(0))


def _evaluated(policy: Sequence[tuple[Step, Row]], budget: float) -> tuple[list[Any], list[Any], float]:
    """With the budget that is left. The bias has the mean 0 on each class, so that the iteration cannot cycle."""
    rows, times = [row for _, row in policy], [1 / step.rate for step, _ in policy]
    elimination = Elimination(rows, [0] * len(rows), Q, budget)
    pins = [state for state, pivot, _, _ in elimination.steps if not pivot]  # one in each class, where sums stop
    spent = elimination.solve(times)

    def average(reward: Sequence[Any]) -> list[Any]:
        paid, own = elimination.solve(reward), [Q(0)] * len(rows)
        for pin in pins:
            own[pin] = (reward[pin] + _mean(rows[pin], paid)) / (times[pin] + _mean(rows[pin], spent))
        return [a + b for a, b in zip(own, elimination.solve([_mean(row, own) for row in rows]))]

    gains = average([step.gain for step, _ in policy])
    biases = elimination.solve([step.gain - gain * time for (step, _), gain, time in zip(policy, gains, times)])
    means = average([bias * time for bias, time in zip(biases, times)])
    return gains, [bias - mean for bias, mean in zip(biases, means)], elimination.budget


def solve(explorer: Explorer, scheduled: Side | None, budget: float) -> Solved:
    """For an explorer that has all states. Raises `OverBudget` if the numbers grow too long."""
    states, sign = [state for state in explorer.steps if state[0] == HEAD], -1 if scheduled == "upper" else 1
    index = {state: row for row, state in enumerate(states)}
    choices = [[(s, {index[to]: p for to, p in s.successors.items()}) for s in explorer.steps[one]] for one in states]
    policy = [own[0] for own in choices]
    while True:
        gains, biases, budget = _evaluated(policy, budget)

        def merit(choice: tuple[Step, Row]) -> tuple[Any, Any]:
            return sign * _mean(choice[1], gains), sign * (choice[0].gain + _mean(choice[1], biases))

        better = [max([taken, *own], key=merit) if len(own) > 1 else taken for taken, own in zip(policy, choices)]
        rising = [new if new is not old and merit(new)[0] > merit(old)[0] else old for new, old in zip(better, policy)]
        improved = next((found for found in (rising, better) if any(map(lambda a, b: a is not b, found, policy))), None)
        if improved is None:
            break
        policy = improved

    def proof(facts: tuple[Fact, ...], _: Any) -> Any:
        texts = tuple(" ".join(map(rationals.ratio, (place, *values))) for place, values in states)
        g, h = ([tuple(map(rationals.ratio, f)) if uses(facts, s) else None for s in SIDES] for f in (gains, biases))
        named = (scheduled, tuple(step.choice for step, _ in policy)) if uses(facts, scheduled) else (None, ())
        return Averages(facts, ExactTable((), texts, g[0], g[1], None, *named), h[0], h[1])

    values = [gains[index[HEAD, entry]] for _, entry in explorer.entries]
    return Solved({"lower": values, "upper": values}, proof, len(states), True, 0, scheduled)
