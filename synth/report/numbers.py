"""Numbers as a person writes them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from synth.base import rationals

_SHORT_FRACTION = 5
"""The characters of a fraction that is grasped at a glance, such as 11/36."""
_DIGITS = 12


def plain(value: Any) -> str:
    """An exact number exactly, and a float with the digits that mean something."""
    if not isinstance(value, float):
        return rationals.ratio(value)
    return str(int(value)) if value.is_integer() and abs(value) < 1e15 else f"{value:.6g}"


def state(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={plain(value)}" for name, value in values.items()) or "any state"


def decimal_of(value: Any) -> str | None:
    """`0.125` or `about 0.124144672532`, for a fraction that is too long to be read as it is."""
    if isinstance(value, float) or value.denominator == 1 or len(rationals.ratio(value)) <= _SHORT_FRACTION:
        return None
    exact = rationals.Q(value.numerator, value.denominator)
    below, above = (rationals.rounded(exact, _DIGITS, up) for up in (False, True))
    if below == above:
        return rationals.decimal(below, False)
    nearest = below if exact - below <= above - exact else above
    if nearest.denominator == 1 and abs(nearest) < 10 ** (_DIGITS // 2):  # it would read as that very integer
        gap = rationals.decimal(abs(exact - nearest), True, 6)
        return f"about {nearest} {'+' if exact > nearest else '-'} {gap}"
    return f"about {rationals.decimal(nearest, False)}"


def within(value: float, low: float, high: float) -> tuple[str, str, str]:
    """An estimate and the ends of its interval, with two digits of the interval's width."""
    size, width = max(abs(low), abs(high)), high - low
    if not 0 < width < math.inf:
        return plain(value), plain(low), plain(high)
    last = math.floor(math.log10(width)) - 1
    digits = min(15, max(2, math.floor(math.log10(size)) - last + 1))
    form = f".{min(15, max(0, -last))}f" if 1e-5 <= size < 1e9 else f".{digits}g"
    first, second, third = (format(x, form) if x not in (0, 1) else plain(x) for x in (value, low, high))
    return first, second, third


def percent(share: float) -> str:
    """It reads as none or all only if it is."""
    digits = 2 if not 0.9 < share < 1 else 2 + math.ceil(-math.log10(100 * (1 - share))) + 1
    return f"{float(f'{100 * share:.{max(2, digits)}g}'):.10g}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
