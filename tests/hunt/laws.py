"""The samples of pGCL: where their parameters are valid, and their laws as finitely many cells.

A cell is a probability and some values. One value has that probability exactly. Two values are the ends of a stretch
over which it is spread: a tail, or a slice of a continuous law.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from statistics import NormalDist

from hunt.operators import OutOfReach, is_whole

_MOST_VALUES = 400
_TAIL = 1e-8
_SLICES = 19
_FAR = [Fraction(1, 10**k) for k in (15, 7, 4, 2)]
_SHARES = [*_FAR, *(Fraction(k, _SLICES) for k in range(1, _SLICES)), *(1 - share for share in reversed(_FAR))]


@dataclass(frozen=True)
class Law:
    """`parameters` are keys of `expressions.DOMAINS`. `sort` is that of the value, `w` or `n`."""

    parameters: tuple
    sort: str
    defined: Callable
    cells: Callable


def is_probability(p):
    return ("&", ("<=", 0, p), ("<=", p, 1))


def _uniform(low, high):
    if high - low >= _MOST_VALUES:
        raise OutOfReach
    return [(Fraction(1, int(high - low) + 1), (k,)) for k in range(int(low), int(high) + 1)]


def _binomial(n, p):
    if (n := int(n)) > _MOST_VALUES // 10:
        raise OutOfReach
    return [(math.comb(n, k) * p**k * (1 - p) ** (n - k), (k,)) for k in range(n + 1)]


def geometric_chance(p, k):
    return float(p) * float(1 - p) ** k


def poisson_chance(rate, k):
    if rate > _MOST_VALUES // 10:
        raise OutOfReach
    return math.exp(k * math.log(rate) - rate - math.lgamma(k + 1)) if rate else float(k == 0)


def _counted(chance, parameter):
    """For a law whose probabilities fall at least geometrically, once they fall."""
    cells, left = [], 1
    for k in range(_MOST_VALUES):
        if left < 1 / 2 and chance(parameter, k) < _TAIL:
            return [*cells, (sum(chance(parameter, j) for j in range(k, 3 * k)), (k, 3 * k))]
        cells.append((chance(parameter, k), (k,)))
        left -= cells[-1][0]
    raise OutOfReach


def _sliced(quantile, shift, scale):
    if not scale:
        return [(1, (shift,))]
    ends = [shift + scale * Fraction(quantile(share)) for share in _SHARES]
    return [(float(b - a), pair) for (a, b), pair in zip(itertools.pairwise(_SHARES), itertools.pairwise(ends))]


_WHOLE_RANGE = Law(("end", "end"), "w", lambda a, b: ("&", ("<=", a, b), ("&", is_whole(a), is_whole(b))), _uniform)
LAWS = {
    "unif": _WHOLE_RANGE,
    "unif_d": _WHOLE_RANGE,
    "bernoulli": Law(("probability",), "w", is_probability, lambda p: [(p, (1,)), (1 - p, (0,))]),
    "binomial": Law(
        ("count", "probability"),
        "w",
        lambda n, p: ("&", ("&", (">=", n, 0), is_whole(n)), is_probability(p)),
        _binomial,
    ),
    "geometric": Law(("probability",), "w", lambda p: ("chain", 0, p, 1), partial(_counted, geometric_chance)),
    "poisson": Law(("rate",), "w", lambda rate: (">=", rate, 0), partial(_counted, poisson_chance)),
    "unif_c": Law(("number", "number"), "n", lambda a, b: ("<=", a, b), lambda a, b: _sliced(Fraction, a, b - a)),
    "normal": Law(
        ("number", "rate"),
        "n",
        lambda mean, deviation: (">=", deviation, 0),
        lambda mean, deviation: _sliced(lambda share: NormalDist().inv_cdf(float(share)), mean, deviation),
    ),
    "exponential": Law(
        ("rate",),
        "n",
        lambda rate: (">", rate, 0),
        lambda rate: _sliced(lambda share: -math.log1p(-float(share)), 0, 1 / Fraction(rate)),
    ),
}
