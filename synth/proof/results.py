"""The typed results of the Python API."""

from __future__ import annotations

import dataclasses
import os
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal

from synth.base import files, rationals
from synth.base.errors import InputError
from synth.lang.problem import Side
from synth.proof.certificate import Certificate

if TYPE_CHECKING:
    from synth.proof.wording import Statement

Verdict = Literal["proved", "refuted", "unknown"]
Number = Fraction | float
"""An exact fraction, or `math.inf` with either sign."""


@dataclass(frozen=True)
class Explanation:
    """How one side was proved. `regions` can be passed back as `--strengthen`, and `functions` as `--invariant`."""

    side: Side
    engine: str
    rule: str
    regions: tuple[str, ...] = ()
    functions: tuple[str, ...] = ()
    cases: tuple[tuple[tuple[str, str], ...], ...] = field(default=(), repr=False)
    """For each loop, the pieces of its function, each a condition and a value."""
    side_condition: str = ""
    limit: str | None = None
    pieces: int = 0
    cells: int = 0
    counterexamples: int = 0
    states: int = 0
    escape: float | None = None
    scheduler: tuple[str, ...] = ()
    """The choices that the proof names, in the user's terms."""
    part: int | None = None
    """Which expectation it bounds, from 0, if the question has several."""


@dataclass(frozen=True)
class Result:
    """The outcome of `prove`, `bound` or `infer`.

    `lower` and `upper` are proved constants, where there are any. After a refutation they hold at `witness`, and
    `reason` states them. `exact` says that the two sides meet. The formulas are those that `infer` has found.
    """

    verdict: Verdict
    claim: str
    lower: Number | None = None
    upper: Number | None = None
    exact: bool = False
    reason: str = ""
    witness: dict[str, Fraction] | None = None
    proofs: tuple[Explanation, ...] = ()
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0
    megabytes: float = 0.0
    certificate: Certificate | None = field(default=None, repr=False)
    lower_formula: str | None = None
    upper_formula: str | None = None
    about: Statement | None = field(default=None, repr=False, compare=False)

    def latex(self) -> str:
        """The claim and its proofs as an environment for a paper, which needs the package amsmath."""
        from synth.proof import latex

        return latex.result(self)

    def _repr_latex_(self) -> str:
        return self.latex()

    @property
    def proved(self) -> bool:
        return self.verdict == "proved"

    @property
    def region(self) -> tuple[str, ...]:
        """The strengthening of the lower bound, one condition for each loop."""
        return next((proof.regions for proof in self.proofs if proof.side == "lower"), ())

    @property
    def escape(self) -> float | None:
        """An estimate of the probability that leaves the region, if a chain gave the bound."""
        return min((proof.escape for proof in self.proofs if proof.escape is not None), default=None)

    def write_certificate(self, path: str | os.PathLike[str]) -> None:
        if self.certificate is None:
            raise InputError(f"a result with the verdict {self.verdict} has no certificate")
        files.write_atomically(path, self.certificate.to_json())

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        proofs = [{k: v for k, v in dataclasses.asdict(proof).items() if k != "cases"} for proof in self.proofs]
        return {
            "verdict": self.verdict,
            "claim": self.claim,
            "lower": None if self.lower is None else rationals.ratio(self.lower),
            "upper": None if self.upper is None else rationals.ratio(self.upper),
            "exact": self.exact,
            "lower_formula": self.lower_formula,
            "upper_formula": self.upper_formula,
            "reason": self.reason,
            "witness": None if self.witness is None else {n: rationals.ratio(x) for n, x in self.witness.items()},
            "region": list(self.region),
            "escape": self.escape,
            "proofs": proofs,
            "warnings": list(self.warnings),
            "seconds": round(self.seconds, 3),
            "megabytes": round(self.megabytes),
        }


@dataclass(frozen=True)
class CheckResult:
    """The outcome of `check`. `claim` is what a valid certificate proves; `reason` says why one is invalid."""

    valid: bool
    verdict: Verdict
    claim: str = ""
    obligation: str = ""
    reason: str = ""
    obligations: int = 0
    """How many obligations went to the solver."""

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)
