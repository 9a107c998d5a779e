"""A network with some paths and a reward, as one transition system.

The system has one loop head, whose states stop in a step once the paths are decided. Counters and flags, which are
further variables, remember what the paths need of the past.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base.errors import InputError, Span, Unsupported
from synth.base.rationals import Q
from synth.lang.network import Branch, Edge, Effect, Network, Sync
from synth.lang.problem import Clock
from synth.model.system import END, HEAD, Action, Fault, Location, Outcome, System, always

Amount = tuple[Expr, Sequence[Fault]]
NOTHING: Amount = (ex.ZERO, ())


@dataclass(frozen=True)
class Reward:
    """Paid on leaving a state, for an action's label, for each unit of time, and as read `after` a transition."""

    span: Span
    state: Amount = NOTHING
    labels: Mapping[str, Amount] = field(default_factory=dict)
    rent: Amount = NOTHING
    after: Amount = NOTHING
    in_deadlocks: bool = True
    """Whether `state` is paid in a deadlock. PRISM gives one a loop, and in JANI it is never exited."""


@dataclass(frozen=True)
class Window:
    """The steps, a reward or the time so far lie between two ends. An end is a number, and whether it is excluded.

    The ends of steps are integers, and never excluded. No counter can hold the time.
    """

    reward: Reward | None
    low: tuple[Q, bool] | None
    high: tuple[Q, bool] | None
    timed: bool = False

    @property
    def clock(self) -> Clock:
        return "time" if self.timed else "steps" if self.reward is None else "payments"

    @property
    def waits(self) -> bool:
        """Whether the start of a run may lie before the window."""
        return self.low is not None and (self.low[0] > 0 or self.low[1])


@dataclass(frozen=True)
class Until:
    """Reach `goal` within the windows, through states that satisfy `through`."""

    goal: Expr
    through: Expr = ex.TRUE
    windows: tuple[Window, ...] = ()
    faults: tuple[Fault, ...] = ()
    negated: bool = False


def _denominator(e: Expr) -> int | None:
    """A number by which `e` is always an integer, if its form shows one."""
    if e.sort == "int" or e.op == "num":
        return 1 if e.sort == "int" else int(e.data.denominator)
    parts = [_denominator(arg) or 0 for arg in e.args[e.op == "ite" :]] if e.op in ("sum", "ite", "mul") else [0]
    if e.op == "sum":
        parts = [part * int(w.denominator) for part, w in zip(parts, e.data[0])] + [int(e.data[1].denominator)]
    return (math.prod(parts) if e.op == "mul" else math.lcm(*parts)) or None


class Builder:
    """Makes one system. `gain` gives the share of an amount that counts, if amounts may be negative."""

    def __init__(self, network: Network, gain: Callable[[Expr], Expr] | None = None) -> None:
        self.network, self.gain = network, gain
        self.variables = list(network.scope.variables.values())
        self.box = intervals.declared(self.variables)
        self.faults: list[Fault] = []
        self.effects: list[Callable[[Sync], Effect]] = []
        self.idle = Sync("", [])
        """Stands for the loop of a deadlock, which pays only what its state does."""
        self.loops_in_deadlocks = False

    def _variable(self, name: str, sort: ex.Sort, low: int | None, high: int | None) -> Expr:
        while any(variable.name == name for variable in self.variables):
            name += "_"
        self.variables.append(Variable(name, sort, low, high))
        return self.variables[-1].term

    def checked(self, amount: Amount, span: Span, bounding: bool = False) -> Amount:
        """An amount that is not negative, or else a fault."""
        value, faults = amount
        if self.gain is not None and not bounding:
            return self.gain(value), faults
        low = intervals.extent(value, self.box)[0]
        if low is not None and low >= 0:
            return amount
        cause = "unsupported: a bound on a reward that is negative" if bounding else "a reward is negative"
        return value, [*faults, Fault(ex.lt(value, 0), cause, span, of_sign=not bounding)]

    def _before(self, reward: Reward, sync: Sync, bounding: bool = False) -> Expr:
        """What a step pays by the state that it leaves. A label's reward counts only where its action is enabled."""
        total = ex.ZERO
        amounts = [reward.state, reward.labels.get(sync.label, NOTHING)]
        for amount in amounts[: int(reward.in_deadlocks)] if sync is self.idle else amounts:
            value, faults = self.checked(amount, reward.span, bounding)
            total += value
            self.faults += faults if amount is reward.state else [fault.under(sync.enabled) for fault in faults]
        return total

    def _after(self, reward: Reward, sync: Sync, bounding: bool = False) -> Amount:
        return NOTHING if sync is self.idle else self.checked(reward.after, reward.span, bounding)

    def _track(
        self, variable: Expr, update: Callable[[Expr], Expr], reward: Reward | None = None, bounding: bool = True
    ) -> None:
        """Each step gives a variable a new value, which may read what the step pays."""
        if reward is not None and reward.rent[0] is not ex.ZERO:
            raise InputError("unsupported: a bound or a condition on a reward for time", reward.span)

        def effect(sync: Sync) -> Effect:
            before = ex.ZERO if reward is None else self._before(reward, sync, bounding)
            after, faults = NOTHING if reward is None else self._after(reward, sync, bounding)
            return Effect(
                after, faults, lambda o, paid: replace(o, updates={**o.updates, variable.data: update(before + paid)})
            )

        self.effects.append(effect)

    def scale(self, reward: Reward) -> int | None:
        """A number by which each payment is an integer."""
        stages = (
            s for sync in self.network.syncs for f in sync.factors for e in f for b in e.branches for s in b.assignments
        )
        (after, _), amounts = reward.after, [reward.state[0], *(value for value, _ in reward.labels.values())]
        if after.op == "var" and after.data in self.network.transient:
            amounts += [self.network.transient[after.data], *(s.updates.get(after.data, ex.ZERO) for s in stages)]
        else:
            amounts.append(after)
        return math.lcm(*(_denominator(amount) or 0 for amount in amounts)) or None

    def _window(self, window: Window, alone: bool) -> tuple[Expr, Expr]:
        """Where a state lies within the window, and where no later state can."""
        if window.timed:
            raise Unsupported("a time bound beside another bound, or beside a condition `||`")
        scale, (low, low_open) = 1 if window.reward is None else self.scale(window.reward), window.low or (Q(0), False)
        last = window.high[0] if window.high else low
        top = max(0, math.floor(last * (scale or 1)) + (window.reward is not None or not alone))
        name = "steps_taken" if window.reward is None else "reward_so_far"
        counter = self._variable(name, "int", 0, top) if scale else self._variable(name, "real", 0, None)
        if window.reward is None:
            self._track(counter, lambda _: counter + 1 if alone and window.high else ex.minimum(counter + 1, top))
        else:
            self._track(
                counter,
                lambda paid: ex.minimum(counter + (ex.floor(paid * scale) if scale else paid), top),
                window.reward,
            )
        self.loops_in_deadlocks |= low > 0 or low_open
        spent = counter / (scale or 1)
        late = ex.FALSE if window.high is None else (ex.le if window.high[1] else ex.lt)(last, spent)
        begun = (ex.lt if low_open else ex.le)(low, spent) if low > 0 or low_open else ex.TRUE
        if window.reward is None and window.high:
            return begun & (ex.TRUE if alone else ~late), ex.le(last, spent)
        return begun & ~late, late

    def decided(self, path: Until, alone: bool) -> tuple[Expr, Expr]:
        """Where a path has succeeded, and where it fails unless it has. One of several must remember its success."""
        windows = [self._window(window, alone) for window in path.windows]
        won = ex.conj([path.goal, *(within for within, _ in windows)])
        if not alone:
            flag = self._variable("path_held", "int", 0, 1)
            won |= ex.le(1, flag)
            self._track(flag, lambda _: ex.indicator(won))
        return won, ex.disj([~path.through, *(late for _, late in windows)])

    def spent_until(self, reward: Reward, reached: Expr) -> Expr:
        """A variable that adds up a reward, until a condition holds."""
        scale = self.scale(reward)
        total = self._variable("reward_so_far", "int" if scale else "real", 0, None)
        self._track(
            total, lambda paid: total + ex.ite(reached, 0, ex.floor(paid * scale) if scale else paid), reward, False
        )
        return total / (scale or 1)

    def keep_last_payment(self, reward: Reward, scale: int, top: int) -> None:
        """Add a variable for what the last step has paid, in units of `1/scale`, and up to a greatest value."""
        last = self._variable("last_payment", "int", 0, top)
        self._track(last, lambda paid: ex.minimum(ex.floor(paid * scale), top), reward)

    def _actions(self, going: Expr, reward: Reward | None) -> list[Action]:
        network, actions = self.network, []
        if self.loops_in_deadlocks:
            self.idle = Sync("", [[Edge(network.deadlock, [Branch(ex.ONE, ())], (), None)]])
        for sync in [*network.syncs, *[self.idle] * self.loops_in_deadlocks]:
            effects = [effect(sync) for effect in self.effects]
            if reward is not None and reward.after[0] is not ex.ZERO:
                effects.append(Effect(*self._after(reward, sync), lambda o, paid: replace(o, reward=paid)))
            if all(factors := network.factors(sync, effects)):
                actions.append(
                    Action(going, factors, ex.ZERO if reward is None else self._before(reward, sync), sync.label)
                )
        return actions

    def system(
        self, going: Expr, worth: Amount = NOTHING, reward: Reward | None = None, faults: Sequence[Fault] = ()
    ) -> System:
        """The model moves while `going` holds, and then stops with a `worth`. `faults` count in every state."""
        actions, entry = self._actions(going, reward), tuple(self.network.scope.variables.values())
        rent, undefined = NOTHING if reward is None else self.checked(reward.rent, reward.span)
        moving = dict.fromkeys((*self.network.faults, *self.faults, *undefined))
        head = Location(
            "the model",
            tuple(self.variables),
            ex.TRUE,
            (replace(always([Outcome(END, worth=worth[0])]), guard=~going), *actions),
            (*faults, *(fault.under(~going) for fault in worth[1]), *(fault.under(going) for fault in moving)),
            final=~going,
            mode=self.network.mode,
            rent=ex.ite(going, rent, 0),
        )
        start = {variable.name: ex.ZERO for variable in self.variables[len(entry) :]}
        first = Location("the entry", entry, ex.TRUE, (always([Outcome(HEAD, updates=start)]),))
        written = frozenset(name for outcome in head.outcomes() for name in outcome.updates)
        return System(tuple(self.variables), (first, head), written.union(start))
