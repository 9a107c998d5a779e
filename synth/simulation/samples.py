"""The values of many runs, and what they say of the mean."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from synth.model.system import DIVERGE
from synth.report.estimates import Histogram
from synth.simulation.frames import Array
from synth.simulation.steps import OVERFLOWN, STUCK

_FEW_RUNS = 200
"""Below this, Student's quantile differs from the normal one enough to be worth loading SciPy."""
_DOMINANT = 0.1
"""The share of the variance, from a single run among many, at which the normal approximation is in doubt."""
_MOST_BARS, _OUTLIERS = 80, 0.001


@dataclass(frozen=True)
class Sample:
    """For each run its value, the place where it has stopped, and the steps that it took to end.

    `limit` is the number of steps after which the others were cut off. A run that fails an observation goes to
    `DIVERGE` if the program is `conditioned`.
    """

    values: Array
    places: Array
    steps: Array
    limit: int
    conditioned: bool
    rounded: bool

    @staticmethod
    def joined(parts: Sequence[Sample]) -> Sample:
        arrays = (np.concatenate([getattr(part, name) for part in parts]) for name in ("values", "places", "steps"))
        values, places, steps = arrays
        limit, rounded = max(part.limit for part in parts), any(part.rounded for part in parts)
        return Sample(values, places, steps, limit, parts[0].conditioned, rounded)

    def every(self, stride: int, first: int) -> Sample:
        values, places, steps = (array[first::stride] for array in (self.values, self.places, self.steps))
        return Sample(values, places, steps, self.limit, self.conditioned, self.rounded)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def kept(self) -> Array:
        """The values of the runs that have failed no observation."""
        return self.values[self.places != DIVERGE] if self.conditioned else self.values

    @property
    def rejected(self) -> float:
        return 1 - len(self.kept) / len(self)

    @property
    def cut_off(self) -> float:
        return float(np.mean(self.places >= 0)) + self.overflown

    @property
    def overflown(self) -> float:
        return float(np.mean(self.places == OVERFLOWN))

    @property
    def endless(self) -> float:
        """The share that is seen never to end."""
        return float(np.mean((self.places == STUCK) | ((self.places == DIVERGE) & (not self.conditioned))))

    @property
    def still_ending(self) -> bool:
        """Whether the runs that were cut off might well have ended: few others have, or some only late."""
        ended = self.steps[self.places < 0]
        return len(ended) < 10 or bool(np.mean(ended > self.limit / 4) > 0.02)

    @property
    def is_constant(self) -> bool:
        kept = self.kept
        return len(kept) > 1 and bool(np.isfinite(kept[0]) and np.all(kept == kept[0]))

    @property
    def heavy_tailed(self) -> bool:
        kept = self.kept
        if len(kept) < _FEW_RUNS or not np.isfinite(kept).all() or _is_binary(kept) or self.is_constant:
            return False
        squares = np.square(kept / np.abs(kept).max() - np.mean(kept / np.abs(kept).max()))
        return bool(squares.max() > max(_DOMINANT, 150 / len(kept)) * squares.sum())

    def mean(self, confidence: float) -> tuple[float, float, float]:
        """With the ends of its interval: Wilson's if all values are 0 or 1, and else Student's."""
        kept, level = self.kept, (1 + confidence) / 2
        count, z = len(kept), NormalDist().inv_cdf(level)
        if len(infinite := kept[np.isinf(kept)]):
            return float(infinite[0]), float(infinite[0]), float(infinite[0])
        if _is_binary(kept):
            mean, pull = float(kept.mean()), z * z / count
            middle, radius = mean + pull / 2, math.sqrt(pull * mean * (1 - mean) + pull * pull / 4)
            return (
                mean,
                (middle - radius) / (1 + pull) if mean else 0.0,
                (middle + radius) / (1 + pull) if mean < 1 else 1.0,
            )
        scale = 2.0 ** (math.frexp(np.abs(kept).max())[1] - 1)  # squares of the values themselves could overflow
        mean = float(np.mean(kept / scale)) * scale
        if count == 1:
            return mean, -math.inf, math.inf
        if count < _FEW_RUNS:
            from scipy.special import stdtrit

            z = float(stdtrit(count - 1, level))
        radius = z * float(np.std(kept / scale, ddof=1)) / math.sqrt(count) * scale
        return mean, mean - radius, mean + radius


def _is_binary(values: Array) -> bool:
    return bool(np.all((values == 0) | (values == 1)))


def histogram(values: Array, runs: int) -> Histogram:
    """Integers get bars of a whole width. Outliers that would squeeze the rest into a few bars are left out."""
    values = values[np.isfinite(values)]
    if not len(values):
        return Histogram((), (), runs)
    low, high = map(float, np.quantile(values, [_OUTLIERS, 1 - _OUTLIERS], method="nearest"))
    if np.ptp(values) <= max(2 * (high - low), 1) or low == high:
        low, high = float(values.min()), float(values.max())
    if np.all(values == np.rint(values)) and max(-low, high) < 2**50:
        width = math.ceil((high - low + 1) / _MOST_BARS)
        edges = low - 0.5 + width * np.arange(math.ceil((high - low + 1) / width) + 1)
    else:
        margin = max(abs(low), 1) / 100 if high - low <= 1e-9 * abs(low) else 0
        edges = np.linspace(low - margin, high + margin, _MOST_BARS + 1)
    counts = np.histogram(values, edges)[0]
    return Histogram(tuple(edges.tolist()), tuple(counts.tolist()), runs - int(counts.sum()))
