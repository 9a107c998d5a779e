"""A problem in one initial state, with what is known of its value, and the claims on either side of that."""

import math
from dataclasses import dataclass
from fractions import Fraction

SIDES = ("lower", "upper")
GAPS = [Fraction(1, 10**k) for k in (2, 7, 12, 17, 25)]
"""Shares of the value. The last two are below one unit in the last place of a double."""


def beyond(value, side, gap):
    """A claim that says more than `value` does, or less for a negative gap."""
    return value + (gap if side == "lower" else -gap) * (abs(value) or 1) if abs(value) != math.inf else value


@dataclass(frozen=True)
class Case:
    """`options` are those of `synth.prove`. `truth` has two ends for each side, or is None if there is no value.

    `zero` is a formula that is 0 in the initial state. `wider` admits that state among infinitely many.
    """

    text: str
    options: dict
    truth: dict | None
    zero: str = "0"
    wider: str | None = None

    def __str__(self):
        return f"{self.text}\n{self.options}\ntruth: {self.truth}"

    @property
    def exact(self):
        return self.truth is not None and all(low == high for low, high in self.truth.values())

    def is_false(self, side, value):
        if self.truth is None:
            return True
        return value > self.truth[side][1] if side == "lower" else value < self.truth[side][0]

    def best(self, side):
        """The tightest claim that is known to be true."""
        return self.truth[side][side == "upper"]

    def false_claims(self, side):
        """Close to the truth, at the doubles around it, and at round numbers."""
        found = [0, 1, -1, 2**63, math.inf]
        if self.truth is not None and abs(edge := self.truth[side][side == "lower"]) < 1e300:
            doubles = (float(edge), *(math.nextafter(edge, end) for end in (-math.inf, math.inf) if edge))
            found += [*(beyond(edge, side, gap) for gap in GAPS), *map(Fraction, doubles)]
        return [value for value in dict.fromkeys(found) if self.is_false(side, value)]

    def spelled(self, value):
        return "infinity" if value == math.inf else f"{self.zero} + ({value})"
