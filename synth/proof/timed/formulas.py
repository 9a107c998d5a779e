"""What goes to the solver. `Q f` is the drift of `f`, and `r` the reward, for each step or each unit of time.

The systems are those of models that never stop, and each inequality holds for every choice that is left open.
"""

from __future__ import annotations

from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.lang.problem import Clock, Side
from synth.model import wp
from synth.model.system import HEAD, Location
from synth.proof.certificate import Bias, Foster, Growth
from synth.proof.obligations import Obligation, Reader, at_most, rational, require


def pace(head: Location) -> Expr:
    """The steps in a unit of time."""
    return wp.per_unit(head, lambda _: ex.ONE) if head.mode == "rates" else ex.ONE


def growth(read: Reader, inside: Expr, clock: Clock, last: Expr, proof: Growth) -> Iterator[Obligation]:
    """With `Q w <= c*w`, the mean of `w` up to the time `t` is at most `exp(c*t) * w`. So is that of any reward."""
    head = read.system.locations[HEAD]
    weight, rate = read.at(head, proof.weight), rational(proof.rate)
    require(rate >= 0, "the rate of growth is not negative")
    require((clock == "time") == (head.mode == "rates"), "the weight grows by the horizon's clock")
    yield at_most("the weight is above the reward", head.name, inside, wp.income(head) + last, weight)
    yield at_most("the weight grows slowly", head.name, inside, wp.drift(head, weight), weight * rate)


def foster(read: Reader, inside: Expr, proof: Foster) -> Iterator[Obligation]:
    """`W` bounds the reward, the gain and the steps until the core. With finitely many steps, nothing explodes."""
    head = read.system.locations[HEAD]
    weight, outside = read.at(head, proof.weight), inside & ~read.at(head, proof.core, truth=True)
    yield at_most("the weight is non-negative", head.name, inside, 0, weight)
    cost = wp.income(head) + ex.maximum(rational(proof.gain), 0) + pace(head)
    yield at_most("the weight falls outside the core", head.name, outside, cost + wp.drift(head, weight), 0)


def bias(read: Reader, inside: Expr, side: Side, proof: Bias) -> Iterator[Obligation]:
    """The long-run average is at most a gain `g >= 0` if `r + Q h <= g`, and at least `g` if `r + Q h >= g`.

    A weight shows that the harmful part of `h`, summed over the time and over the steps, grows only linearly. Over the
    time alone would not do where the rates have no bound. For a lower bound it also counts the steps, so that no run
    explodes.
    """
    head = read.scheduled(proof.scheduler).system.locations[HEAD]
    gain, function, weight = read.constant(proof.gain), read.at(head, proof.bias), read.at(head, proof.weight)
    paid = wp.income(head) + wp.drift(head, function)
    sides = (paid, gain) if side == "upper" else (gain, paid)
    harm = ex.maximum(-function, 0) if side == "upper" else ex.maximum(function, 0) + 1
    rise = (pace(head) + 1) * harm + wp.drift(head, weight)
    yield at_most("the gain is non-negative", head.name, inside, 0, gain)
    yield at_most("the bias pays for the difference", head.name, inside, *sides)
    yield at_most("the weight is non-negative", head.name, inside, 0, weight)
    yield at_most("the weight keeps the bias small", head.name, inside, rise, read.constant(proof.constant))
