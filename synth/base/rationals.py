"""Exact numbers: reading them, and printing them rounded outward."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from synth.base import limits
from synth.base.errors import TooLarge

if TYPE_CHECKING:
    Q = Fraction
else:
    from gmpy2 import mpq as Q

INFINITY = math.inf
Extended = Q | float
"""A rational, or `INFINITY` with either sign. No other float ever has this type."""

_DECIMAL = re.compile(r"([0-9]*)\.?([0-9]*)(?:[eE]([+-]?[0-9]+))?")
_RATIO = re.compile(r"-?[0-9]+(/0*[1-9][0-9]*)?")


def bits(value: Any) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def from_decimal(text: str) -> Q:
    """The exact value of an unsigned literal such as `0.001` or `1e-9`."""
    if len(text) > limits.LITERAL_DIGITS:
        raise TooLarge(f"a literal may have at most {limits.LITERAL_DIGITS} digits")
    match = _DECIMAL.fullmatch(text)
    if match is None or not (match[1] or match[2]):
        raise ValueError(f"{text!r} is no number")
    exponent = Q((match[3] or "0").lstrip("+"))
    if abs(exponent) > limits.DECIMAL_EXPONENT:
        raise TooLarge(f"a decimal exponent may be at most {limits.DECIMAL_EXPONENT}")
    return Q(match[1] + match[2]) * Q(10) ** (int(exponent) - len(match[2]))


def from_ratio(text: str) -> Extended:
    """Read what `ratio` writes."""
    if text == "inf":
        return INFINITY
    if len(text) > limits.NUMBER_BITS or not _RATIO.fullmatch(text):
        raise ValueError(f"{text[:40]!r} is no rational number")
    return Q(text)


def from_signed(text: str) -> Extended:
    return -INFINITY if text == "-inf" else from_ratio(text)


def ratio(value: Any) -> str:
    """`7/10`, `3`, `inf` or `-inf`."""
    return str(value if type(value) is Q or abs(value) == INFINITY else Q(value.numerator, value.denominator))


def extended(value: float) -> Extended:
    return value if abs(value) == INFINITY else Q(value)


def fraction(value: Any) -> Fraction | float:
    """The standard library's form of a number, for the public API."""
    return value if abs(value) == INFINITY else Fraction(int(value.numerator), int(value.denominator))


def power(base: Any, exponent: Any) -> Q:
    """`base ^ exponent` for an integer exponent, where a division by 0 gives 0."""
    if base == 0:
        return Q(exponent == 0)
    if abs(base) == 1:
        return Q(base) ** int(exponent % 2)
    if (bits(base) - 1) * abs(exponent) > limits.NUMBER_BITS:
        raise TooLarge(f"a power would have more than {limits.NUMBER_BITS} bits: its exponent is too large")
    return Q(base) ** int(exponent)


def harmonic(last: int, first: int = 1) -> Q:
    """The sum of `1/k` from `first` to `last`, by halves so that most additions are short."""
    if last <= first:
        return Q(int(last == first), first)
    middle = (first + last) // 2
    return harmonic(middle, first) + harmonic(last, middle + 1)


def _magnitude(value: Q) -> int:
    """The exponent of the leading decimal digit."""
    guess = int((value.numerator.bit_length() - value.denominator.bit_length()) * math.log10(2)) - 2
    while Q(10) ** (guess + 1) <= abs(value):
        guess += 1
    return guess


def rounded(value: Q, digits: int, up: bool) -> Q:
    """Round up or down to some significant digits."""
    if value == 0:
        return value
    unit = Q(10) ** (_magnitude(value) - digits + 1)
    return (math.ceil(value / unit) if up else math.floor(value / unit)) * unit


def decimal(value: Any, up: bool, digits: int = 17) -> str:
    """A decimal that is rounded outward: up for an upper bound, down for a lower one."""
    if abs(value) == INFINITY:
        return str(value)
    value = rounded(Q(value.numerator, value.denominator), digits, up)
    if value == 0:
        return "0"
    exponent = _magnitude(value)
    figures = str(abs(value) / Q(10) ** (exponent - digits + 1)).rstrip("0")
    if not -5 <= exponent < digits:
        text = f"{figures[0]}.{figures[1:]}".rstrip(".") + f"e{exponent}"
    elif exponent < 0:
        text = "0." + "0" * (-exponent - 1) + figures
    else:
        text = f"{figures[: exponent + 1].ljust(exponent + 1, '0')}.{figures[exponent + 1 :]}".rstrip(".")
    return "-" + text if value < 0 else text


def simplest(low: Q, high: Q) -> Q:
    """The rational with the least denominator in a closed interval."""
    if low <= 0 <= high:
        return Q(0)
    if high < 0:
        return -simplest(-high, -low)
    before, last = (0, 1), (1, 0)
    while math.ceil(low) > high:
        whole = math.floor(low)
        before, last = last, (whole * last[0] + before[0], whole * last[1] + before[1])
        low, high = 1 / (high - whole), 1 / (low - whole)
    whole = math.ceil(low)
    return Q(whole * last[0] + before[0], whole * last[1] + before[1])
