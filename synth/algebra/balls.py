"""Irrational constants, enclosed by Arb's ball arithmetic. A sign that no ball settles is refused, never guessed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from synth.base import rationals
from synth.base.errors import Unsupported
from synth.base.rationals import Q

_PRECISIONS = (128, 1024, 8192)


def ball(value: Any) -> Any:
    """Around a rational."""
    from flint import arb

    return arb(int(value.numerator)) / int(value.denominator)


def ends(x: Any) -> tuple[Q, Q]:
    middle, radius = (int(m) * rationals.power(Q(2), int(k)) for m, k in (x.mid().man_exp(), x.rad().man_exp()))
    return middle - radius, middle + radius


def applied(function: str, x: Any) -> Any:
    """A function of one argument, on a ball or a power series. That of `ln` and `harmonic` is positive."""
    from flint import arb

    match function:
        case "inv":
            return 1 / x
        case "exp":
            return x.exp()
        case "ln":
            return x.log()
        case "harmonic":
            return (x + 1).digamma() + arb.const_euler()
        case "normal_cdf":
            return (-x / arb(2).sqrt()).erfc() / 2
        case "normal_pdf":
            return (-x * x / 2).exp() / (2 * arb.pi()).sqrt()
    raise Unsupported(f"no ball arithmetic for {function}")


def _evaluated(e: Any, known: dict[Any, Any]) -> Any:
    if e not in known:
        args = [_evaluated(arg, known) for arg in e.args]
        match e.op:
            case "num":
                known[e] = ball(e.data)
            case "sum":
                known[e] = sum((ball(w) * x for w, x in zip(e.data[0], args)), ball(e.data[1]))
            case "mul":
                known[e] = args[0] * args[1]
            case "pow" | "root":
                known[e] = args[0] ** args[1]
            case "log":
                known[e] = args[0].log() / args[1].log()
            case "var":
                raise Unsupported(f"'{e.data}' has no value here")
            case _:
                known[e] = applied(e.op, args[0])
    return known[e]


def _narrowing(e: Any) -> Iterator[Any]:
    """Ever smaller balls around a constant expression."""
    from flint import ctx

    for bits in _PRECISIONS:
        ctx.prec = bits
        if (found := _evaluated(e, {})).is_finite():
            yield found
    raise Unsupported("an irrational number is too close to another number to tell them apart")


def sign(e: Any) -> int:
    return next(1 if x > 0 else -1 for x in _narrowing(e) if x > 0 or x < 0)


def floor(e: Any) -> int:
    return next(math.floor(low) for low, high in map(ends, _narrowing(e)) if math.floor(low) == math.floor(high))


def enclosure(e: Any) -> tuple[Q, Q]:
    """Two rationals around a constant, whose relative distance is below 2^-100."""
    if e.op == "num":
        return e.data, e.data
    found = map(ends, _narrowing(e))
    return next((low, high) for low, high in found if (high - low) * 2**100 < min(abs(low), abs(high)))
