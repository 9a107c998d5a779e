"""A path or a reward within a bound, as phases of the model itself, with no counter in the state."""

from __future__ import annotations

import math
from collections.abc import Sequence

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.lang.network import Network
from synth.lang.paths import Builder, Reward, Until, Window
from synth.lang.problem import Horizon, Phase
from synth.model.system import Fault, System


def _of_payments(network: Network, path: Until, window: Window, reward: Reward) -> Horizon | None:
    builder = Builder(network)
    if (scale := builder.scale(reward)) is None or window.high is None or window.waits:
        return None
    limit, excluded = window.high
    if (budget := math.ceil(limit * scale) - 1 if excluded else math.floor(limit * scale)) < 0:
        return None
    builder.keep_last_payment(reward, scale, budget + 1)
    system = builder.system(path.through & ~path.goal, (ex.indicator(path.goal), ()), faults=path.faults)
    return Horizon("payments", (Phase(system, budget),), ex.ZERO)


def of_path(network: Network, path: Until) -> Horizon | None:
    """For a path with one window, which has an upper end if the path is negated. Only a reward's may have none.

    A run must keep to `through` until the window opens, and then reach the goal before it closes.
    """
    (window,) = path.windows
    if window.reward is not None:
        return _of_payments(network, path, window, window.reward)

    def worth(success: Expr) -> Expr:
        return ex.indicator(~success if path.negated else success)

    def moving(going: Expr, success: Expr) -> System:
        builder = Builder(network)
        builder.loops_in_deadlocks = window.waits  # later, a deadlock can change nothing
        return builder.system(going, (worth(success), ()), faults=path.faults)

    clock, opens = window.clock, window.low[0] if window.low else 0
    waiting = [Phase(moving(path.through, ex.FALSE), opens)] if window.waits else []
    reaching = moving(path.through & ~path.goal, path.goal)
    if window.high is None:
        return Horizon(clock, tuple(waiting), reaching) if waiting else None
    return Horizon(clock, (*waiting, Phase(reaching, window.high[0] - opens)), worth(path.goal))


def for_ever(builder: Builder, reward: Reward | None, faults: Sequence[Fault] = ()) -> System:
    """The model, which never stops and never diverges."""
    builder.loops_in_deadlocks = True
    return builder.system(ex.TRUE, reward=reward, faults=faults)


def of_reward(builder: Builder, reward: Reward, window: Window | None, instant: bool) -> Horizon:
    """What is paid up to the window's upper end, or the reward of the state at that `instant`."""
    assert window is not None and window.high is not None
    if not instant:
        return Horizon(window.clock, (Phase(for_ever(builder, reward), window.high[0]),), ex.ZERO)
    worth, faults = builder.checked(reward.rent if window.timed else reward.state, reward.span)
    return Horizon(window.clock, (Phase(for_ever(builder, None, faults), window.high[0]),), worth)
