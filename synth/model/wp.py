"""One step of a system as formulas: the weakest-preexpectation semantics."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.integration import average
from synth.base import limits
from synth.base.errors import TooLarge
from synth.base.rationals import Q
from synth.model.system import DIVERGE, Action, Fault, Location, Outcome

PerLocation = Sequence[Expr]
"""One expression for each location. That of the entry is never read after a step."""

_LINEAR_SHARES = 200


def _enabled(action: Action) -> Expr:
    return ex.conj([action.guard, *(ex.disj(command.guard for command in factor) for factor in action.factors)])


def _together(a: Outcome, b: Outcome) -> Outcome:
    updates = {**a.updates, **b.updates}
    return replace(
        a, weight=a.weight * b.weight, updates=updates, condition=a.condition & b.condition, reward=a.reward + b.reward
    )


@functools.cache
def outcomes(location: Location) -> tuple[Outcome, ...]:
    """The step with its choices multiplied out. In a state without faults, the weights that apply sum to 1."""
    sizes = [[sum(len(c.outcomes) for c in factor) for factor in action.factors] for action in location.actions]
    if sum(map(math.prod, sizes)) > limits.PATHS:
        raise TooLarge(f"a step has more than {limits.PATHS} outcomes, too many for a symbolic proof")
    choices = ex.ZERO
    for action in location.actions:
        counts = [ex.total(ex.indicator(command.guard) for command in factor) for factor in action.factors]
        choices += ex.ite(action.guard, functools.reduce(ex.mul, counts), 0)
    most = sum(math.prod(map(len, action.factors)) for action in location.actions)
    share = ex.inv(choices) if most > _LINEAR_SHARES else ex.num(Q(1, most or 1))
    for count in reversed(range(1, min(most, _LINEAR_SHARES))):
        share = ex.ite(ex.le(choices, count), Q(1, count), share)
    found = []
    for action in location.actions:
        factors = [[replace(o, condition=c.guard & o.condition) for c in f for o in c.outcomes] for f in action.factors]
        for parts in itertools.product(*factors):
            o = functools.reduce(_together, parts)
            found.append(
                replace(
                    o, condition=action.guard & o.condition, weight=o.weight * share, reward=o.reward + action.reward
                )
            )
    found.append(Outcome(DIVERGE, condition=~ex.disj(map(_enabled, location.actions))))
    return tuple(outcome for outcome in found if outcome.condition is not ex.FALSE)


def faults(location: Location) -> list[Fault]:
    """Every fault of a step, as a condition on the state and the draws."""
    found = [replace(f, condition=ex.conj([f.condition, *(d.support for d in f.draws)])) for f in location.faults]
    for action in location.actions:
        enabled = _enabled(action)
        found += [f.under(enabled & c.guard) for factor in action.factors for c in factor for f in c.faults]
    return found


def after(outcome: Outcome, values: PerLocation, stopped: Expr = ex.ZERO) -> Expr:
    """The value at an outcome's successor, in terms of the state before it."""
    return stopped if outcome.target < 0 else ex.substitute(values[outcome.target], outcome.updates)


def expect(location: Location, value: Callable[[Outcome], Expr]) -> Expr:
    """The expected value of something that each outcome yields."""
    parts = []
    for outcome in outcomes(location):
        part = ex.ite(outcome.condition, outcome.weight * value(outcome), 0)
        parts.append(functools.reduce(average, reversed(outcome.draws), part))
    return ex.total(parts)


def next_value(location: Location, values: PerLocation) -> Expr:
    """`P h`: the expectation after one step, counting 0 where the run stops."""
    return expect(location, lambda outcome: after(outcome, values))


def characteristic(location: Location, values: PerLocation) -> Expr:
    """`P h`, plus the expected reward of the step and the expected worth where it ends."""
    return expect(location, lambda outcome: outcome.reward + after(outcome, values, outcome.worth))


def within(regions: PerLocation, values: PerLocation) -> list[Expr]:
    return [ex.ite(region, value, 0) for region, value in zip(regions, values)]
