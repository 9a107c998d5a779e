"""The typed results of the Python API."""

from __future__ import annotations

import dataclasses
import os
from dataclasses import dataclass
from typing import Any, NamedTuple

from synth.base import files, rationals
from synth.base.errors import InputError
from synth.proof.verdict import Judgement, Number
from synth.report import latex
from synth.report.estimates import Estimate
from synth.report.explanations import Explanation
from synth.report.paths import Path


class Listed(NamedTuple):
    """A state of a `print` filter. A condition is 1 where it holds."""

    state: dict[str, Any]
    lower: Number
    upper: Number


@dataclass(frozen=True)
class Result(Judgement):
    """The outcome of `prove`, `bound` or `infer`: the checker's judgement, and how the search came to it."""

    proofs: tuple[Explanation, ...] = ()
    seconds: float = 0.0
    megabytes: float = 0.0
    states: tuple[Listed, ...] | None = dataclasses.field(default=None, repr=False)
    remarks: tuple[str, ...] = ()
    """What a person should know beside the verdict. Like the `estimate` and the `path`, they are no part of a proof."""
    estimate: Estimate | None = None
    path: Path | None = dataclasses.field(default=None, repr=False)

    @staticmethod
    def of(judgement: Judgement) -> Result:
        return Result(**{**vars(judgement), "proofs": judgement.explanations})

    def latex(self) -> str:
        """The claim and its proofs as an environment for a paper, which needs the package amsmath."""
        return latex.result(self, self.proofs)

    def _repr_latex_(self) -> str:
        return self.latex()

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
        listed = [
            {
                "state": {n: rationals.ratio(x) for n, x in state.items()},
                "lower": rationals.ratio(low),
                "upper": rationals.ratio(high),
            }
            for state, low, high in self.states or ()
        ]
        return {
            **({} if self.states is None else {"states": listed}),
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
            "remarks": list(self.remarks),
            "estimate": self.estimate and self.estimate.to_dict(),
            "path": self.path and self.path.to_dict(),
            "warnings": list(self.warnings),
            "seconds": round(self.seconds, 3),
            "megabytes": round(self.megabytes),
        }
