"""What a simulation has found."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from synth.report import numbers
from synth.report.paths import Path

CONFIDENCE = 0.99


@dataclass(frozen=True)
class Histogram:
    """`counts` has the runs whose value lies between each two neighbouring `edges`. Some may be `left_out`."""

    edges: tuple[float, ...]
    counts: tuple[int, ...]
    left_out: int = 0


@dataclass(frozen=True)
class Estimate:
    """The mean of some random runs, with a confidence `interval`. It is no proof.

    `unfinished` is the share of the runs that did not finish: those of a program that are seen never to end, and
    those that were `cut_off` after `max_steps`. `rejected` is the share that failed an observation. `remarks` say what
    a reader has to know of these, and of the `scheduler`.
    """

    quantity: str
    estimate: float
    interval: tuple[float, float]
    runs: int
    unfinished: float
    cut_off: float
    rejected: float
    max_steps: int
    seed: int
    scheduler: str | None = None
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    confidence: float = CONFIDENCE
    trace: Path | None = field(default=None, repr=False)
    histogram: Histogram | None = field(default=None, repr=False)
    seconds: float = field(default=0.0, compare=False)

    def in_words(self) -> tuple[str, str]:
        """The value, and its interval."""
        value, low, high = numbers.within(self.estimate, *self.interval)
        runs = numbers.counted(self.runs, "run")
        if math.isinf(self.estimate):
            return "infinite" if self.estimate > 0 else "-infinity", f"seen in {runs}"
        return f"about {value}", f"{numbers.percent(self.confidence)} confidence interval {low} to {high}, from {runs}"

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints. JSON has no number for infinity, which is the string `inf`."""
        value, *ends = (x if math.isfinite(x) else str(x) for x in (self.estimate, *self.interval))
        return {
            **{key: item for key, item in vars(self).items() if key != "histogram"},
            "estimate": value,
            "interval": ends,
            "remarks": list(self.remarks),
            "warnings": list(self.warnings),
            "trace": self.trace and self.trace.to_dict(),
            "seconds": round(self.seconds, 3),
        }
