"""One step of a system as formulas: the weakest-preexpectation semantics."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from synth.algebra import expr as ex
from synth.algebra import integration, stand_ins
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw
from synth.base import limits
from synth.base.errors import TooLarge, Unsupported
from synth.base.rationals import Q
from synth.model.system import DIVERGE, Fault, Location, Outcome, System, always

PerLocation = Sequence[Expr]
"""One expression for each location. That of the entry is never read after a step."""

CHOICE = ex.var("choice@", "int")
"""What a scheduler chooses: the first enabled choice with this number or a later one, or else the last enabled one.

Each of its values stands for an enabled choice, and each enabled choice has one. It is free in the formulas of a step,
so an obligation that holds for all values of its variables holds for every choice.
"""
_LINEAR_SHARES = 200


def _together(a: Outcome, b: Outcome) -> Outcome:
    updates = {**a.updates, **b.updates}
    return replace(
        a, weight=a.weight * b.weight, updates=updates, condition=a.condition & b.condition, reward=a.reward + b.reward
    )


def _choices(location: Location) -> list[tuple[Expr, list[Outcome]]]:
    """Where each choice is enabled, and its outcomes."""
    sizes = [[sum(len(c.outcomes) for c in factor) for factor in action.factors] for action in location.actions]
    if max(sum(map(math.prod, sizes)), location.offsets[-1]) > limits.PATHS:
        raise TooLarge(f"a step has more than {limits.PATHS} outcomes, too many for a symbolic proof")
    found = []
    for action in location.actions:
        for commands in itertools.product(*action.factors):
            joint = (functools.reduce(_together, parts) for parts in itertools.product(*(c.outcomes for c in commands)))
            enabled = action.guard & ex.conj(command.guard for command in commands)
            found.append((enabled, [replace(o, reward=o.reward + action.reward) for o in joint]))
    return found


def _taken(enabled: list[Expr]) -> list[Expr]:
    later = list(itertools.accumulate(reversed(enabled), Expr.__or__, initial=ex.FALSE))[-2::-1]
    found, earlier = [], ex.FALSE
    for number, condition in enumerate(enabled):
        found.append(condition & ~earlier & (ex.le(CHOICE, number) | ~later[number]))
        earlier |= condition & ex.le(CHOICE, number)
    return found


def _fair_share(location: Location) -> Expr:
    choices, most = ex.ZERO, location.offsets[-1]
    for action in location.actions:
        counts = [ex.total(ex.indicator(command.guard) for command in factor) for factor in action.factors]
        choices += ex.ite(action.guard, functools.reduce(ex.mul, counts), 0)
    share = ex.inv(choices) if most > _LINEAR_SHARES else ex.num(Q(1, most or 1))
    for count in reversed(range(1, min(most, _LINEAR_SHARES))):
        share = ex.ite(ex.le(choices, count), Q(1, count), share)
    return share


@functools.cache
def outcomes(location: Location) -> tuple[Outcome, ...]:
    """The step with its choices multiplied out. In a state without faults, the weights that apply sum to 1."""
    choices = _choices(location)
    conditions, share, stuck = [c for c, _ in choices], ex.ONE, ~ex.disj(a.enabled for a in location.actions)
    if location.mode == "scheduler":
        conditions = _taken(conditions)
    elif location.mode == "uniform":
        share = _fair_share(location)
    else:
        rate = ex.total(ex.ite(enabled & o.condition, o.weight, 0) for enabled, group in choices for o in group)
        share, stuck = ex.inv(rate), ex.le(rate, 0)
    found = [
        replace(o, condition=taken & o.condition, weight=o.weight * share, reward=o.reward + location.rent * share)
        for taken, (_, group) in zip(conditions, choices)
        for o in group
    ]
    return tuple(o for o in (*found, Outcome(DIVERGE, condition=stuck)) if o.condition is not ex.FALSE)


def faults(location: Location) -> list[Fault]:
    """Every fault of a step under any choice, as a condition on the state and the draws."""
    found = list(location.faults)
    for action in location.actions:
        found += [f.under(action.enabled & c.guard) for factor in action.factors for c in factor for f in c.faults]
    return [f.under(ex.conj(draw.support for draw in f.draws)) for f in found]


def scheduled(system: System, scheduler: PerLocation) -> System:
    """The Markov chain that is left when `CHOICE` has a given value at each location."""

    def resolved(location: Location, choice: Expr) -> Location:
        kept = (replace(o, condition=ex.substitute(o.condition, {CHOICE.data: choice})) for o in outcomes(location))
        action = always(o for o in kept if o.condition is not ex.FALSE)
        return replace(location, actions=(action,), faults=tuple(faults(location)), mode="uniform")

    places = (resolved(at, choice) if at.mode == "scheduler" else at for at, choice in zip(system.locations, scheduler))
    return replace(system, locations=tuple(places), optimum=None)


def after(outcome: Outcome, values: PerLocation, stopped: Expr = ex.ZERO) -> Expr:
    """The value at an outcome's successor, in terms of the state before it."""
    return stopped if outcome.target < 0 else ex.substitute(values[outcome.target], outcome.updates)


def expect(location: Location, value: Callable[[Outcome], Expr], damping: Any = 0) -> Expr:
    """The expected value of something that each outcome yields.

    Where an expectation has no closed form, the result has further free variables. An inequality with the
    result on one side that holds for all their values holds for the expectation.
    """
    groups: dict[tuple[Draw, ...], list[Outcome]] = {}
    for outcome in outcomes(location):
        groups.setdefault(outcome.draws, []).append(outcome)
    return ex.total(_over(location, group, value, damping, str(n)) for n, group in enumerate(groups.values()))


def going_on(group: Sequence[Outcome], value: Callable[[Outcome], Expr]) -> Expr:
    """A stand-in for outcomes with the same draws: those that go on, whether or not their guard holds."""
    steps = [o for o in group if o.target >= 0]
    tests = {test for o in steps for test in ex.conjuncts(o.condition)}
    branches = (ex.conj(test for test in ex.conjuncts(o.condition) if ~test in tests) for o in steps)
    total = ex.total(ex.ite(branch, o.weight * value(o), 0) for branch, o in zip(branches, steps))
    return stand_ins.branch_at_means(total, group[0].draws, ())


def per_unit(location: Location, value: Callable[[Outcome], Expr]) -> Expr:
    """The mean for each step of what the outcomes yield, or in a race for each unit of time. For models only."""
    if location.mode != "rates":
        return expect(location, value)
    racing = ((enabled & o.condition, o) for enabled, group in _choices(location) for o in group)
    return ex.total(ex.ite(condition, o.weight * value(o), 0) for condition, o in racing)


def drift(location: Location, value: Expr) -> Expr:
    """`P h - h`, or in a race `Q h`, for a model that neither stops nor diverges."""
    return per_unit(location, lambda outcome: ex.substitute(value, outcome.updates) - value)


def income(location: Location) -> Expr:
    """The reward for each step, or in a race for each unit of time."""
    return location.rent + per_unit(location, lambda outcome: outcome.reward)


def _over(location: Location, group: list[Outcome], value: Callable[[Outcome], Expr], damping: Any, mark: str) -> Expr:
    """For outcomes with the same draws."""
    draws, numeric = group[0].draws, location.integrals == "numeric"
    parts = [ex.ite(o.condition, o.weight * value(o), 0) for o in group]
    if location.integrals == "continued" and draws:
        return stand_ins.some_value(ex.total(parts), going_on(group, value), draws, 0, mark)
    if all(draw.law == "uniform" for draw in draws):
        return ex.total(integration.expectation(part, draws, numeric) for part in parts)
    if listing := location.integrals != "moments":
        with contextlib.suppress(Unsupported):
            return ex.total(integration.expectation(part, draws, numeric) for part in parts)
    likely, total = ex.conjuncts(max(group, key=lambda o: o.target >= 0).condition), ex.total(parts)
    stand_in = stand_ins.branch_at_means(total, [draw for draw in draws if draw.law != "uniform"], likely)
    return stand_ins.some_value(total, stand_in, draws, damping, mark, listing)


def next_value(location: Location, values: PerLocation, damping: Any = 0) -> Expr:
    """`P h`: the expectation after one step, counting 0 where the run stops."""
    return expect(location, lambda outcome: after(outcome, values), damping)


def characteristic(location: Location, values: PerLocation, damping: Any = 0) -> Expr:
    """`P h`, plus the expected reward of the step and the expected worth where it ends."""
    return expect(location, lambda outcome: outcome.reward + after(outcome, values, outcome.worth), damping)


def within(regions: PerLocation, values: PerLocation) -> list[Expr]:
    return [ex.ite(region, value, 0) for region, value in zip(regions, values)]
