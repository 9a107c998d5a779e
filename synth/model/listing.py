"""The values of a discrete draw with their probabilities, for a step in exact numbers."""

from __future__ import annotations

import functools
import math
from typing import Any

from synth.algebra import balls
from synth.algebra import expr as ex
from synth.base import limits
from synth.base.errors import TooLarge
from synth.base.rationals import Q

_MOST_COUNTS = 3000


def uniform(low: Any, high: Any) -> list[tuple[int, Q]]:
    if high - low >= limits.SUCCESSORS:
        raise TooLarge(f"a state has more than {limits.SUCCESSORS} successors")
    share = Q(1, max(1, int(high - low) + 1))
    return [(value, share) for value in range(int(low), int(high) + 1)]


@functools.lru_cache(maxsize=1024)
def counting(law: str, parameters: tuple[Any, ...], bits: int) -> list[tuple[int, Q]]:
    """For valid parameters. No probability is above the true one, and a binomial's are exact.

    Of a law without a bound, the values are listed until at most `2^-bits` is left.
    """
    if law == "binomial":
        n, p = int(parameters[0]), Q(parameters[1])
        if n > _MOST_COUNTS:
            raise TooLarge("a sample has too many values to list")
        return [(k, chance) for k in range(n + 1) if (chance := math.comb(n, k) * p**k * (1 - p) ** (n - k))]
    (given,), found, left = map(Q, parameters), [], Q(1)  # type: ignore[var-annotated]
    chance = given if law == "geometric" else balls.enclosure(ex.exp(ex.num(-given)))[0]
    while left * 2**bits > 1:
        if len(found) > _MOST_COUNTS:
            raise TooLarge("a sample has too many values to list")
        found.append((len(found), chance))
        left -= chance
        chance *= 1 - given if law == "geometric" else given / len(found)
    return found
