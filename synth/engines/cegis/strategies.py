"""The templates that CEGIS tries, as tables. Delays are in units of work, each roughly 0.1 ms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

FIRST = -10
"""What the user asked for, or what has the shape of the claim."""
AT_ONCE = 0
NEXT = 300
"""After the first attempt of a likelier strategy, which settles most easy claims."""
AFTER_A_FEW_REFINEMENTS = 600
AFTER_LINEAR_STALLS = 1000
"""Linear pieces that have not closed the gap by now are following a curve."""
AFTER_THE_USUAL = 3000
"""When each of the usual strategies has had several attempts."""
LAST = 5000
"""Large templates, whose every attempt is dear."""
AS_A_FALLBACK = 20_000
"""When something that should have worked has not, such as the user's own template."""

DEAR, DEARER, DEAREST = 2, 3, 6
"""Work on these strategies counts this many times, because it has settled claims less often."""


@dataclass(frozen=True)
class Strategy:
    """A family of templates/, and the way in which its pieces are divided.

    It starts `FIRST` if the claim has the operation `sooner_if`. `roots` is that of `Family`.
    """

    family: str
    refine: Literal["values then cells", "cells", "ranges", "one range"] = "values then cells"
    starts: int = AT_ONCE
    weight: int = 1
    sooner_if: Literal["mul", "pow"] | None = None
    roots: int = 1


LINEAR = (
    Strategy("linear"),
    Strategy("linear", "ranges", NEXT),
    Strategy("linear", "cells", AFTER_A_FEW_REFINEMENTS, DEAR),
    Strategy("linear", "one range", AFTER_A_FEW_REFINEMENTS, DEAR),
)
NONLINEAR = (
    Strategy("quadratic", starts=AFTER_LINEAR_STALLS, weight=DEARER, sooner_if="mul"),
    Strategy("exponential", starts=AFTER_LINEAR_STALLS, weight=DEARER, sooner_if="pow", roots=0),
    Strategy("exponential", starts=AFTER_LINEAR_STALLS, weight=DEARER, sooner_if="pow"),
    Strategy("smooth", "ranges", AFTER_LINEAR_STALLS, DEAR),
    Strategy("exponential", starts=2 * AFTER_LINEAR_STALLS, weight=DEARER, roots=-1),
    Strategy("exponential-product", starts=AFTER_THE_USUAL, weight=DEAREST),
    Strategy("cubic", starts=LAST, weight=DEAREST),
)
FOR_A_FORMULA = (
    Strategy("linear"),
    Strategy("quadratic", starts=NEXT),
    Strategy("exponential", starts=NEXT),
    Strategy("cubic", starts=AFTER_THE_USUAL, weight=DEAR),
)
"""Few pieces and short terms come first, since a later formula is kept only if it is clearly better."""
STRICT = LINEAR[:2]
"""Where no run is known to stop. The strict rule needs a bounded function with a margin."""
BELOW_A_SYMBOLIC_WALL = (
    Strategy("limit-reciprocal", weight=DEAR),
    Strategy("limit-exponential", weight=DEAR, sooner_if="pow", roots=0),
    Strategy("limit-exponential", weight=DEAR, sooner_if="pow"),
    Strategy("linear", starts=AFTER_A_FEW_REFINEMENTS, weight=DEAR),
    Strategy("limit-exponential", starts=AFTER_LINEAR_STALLS, weight=DEAR, roots=-1),
)
INFINITE_BELOW_A_SYMBOLIC_WALL = (Strategy("limit-quadratic", weight=DEAR),)
COUNTING_STEPS = (
    Strategy("limit-steps", weight=DEAR),
    Strategy("limit-steps-exponential", starts=NEXT, weight=DEARER),
)
