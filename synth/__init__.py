"""Proves bounds on probabilistic programs. docs/python-api.md describes these names."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from synth.base.errors import InputError, InternalError

if TYPE_CHECKING:
    from synth.api import bound, check, infer, prove
    from synth.proof.certificate import Certificate
    from synth.proof.recheck import CheckResult
    from synth.report.estimates import Estimate
    from synth.report.explanations import Explanation
    from synth.report.results import Result
    from synth.runs.benchmarking import BenchRow, bench
    from synth.runs.difference import Difference, diff
    from synth.runs.rows import Row
    from synth.runs.simulations import simulate
    from synth.runs.sweeps import sweep

__version__ = "0.3.0"
__all__ = [
    "BenchRow",
    "Certificate",
    "CheckResult",
    "Difference",
    "Estimate",
    "Explanation",
    "InputError",
    "InternalError",
    "Result",
    "Row",
    "bench",
    "bound",
    "check",
    "diff",
    "infer",
    "prove",
    "simulate",
    "sweep",
]
_HOMES = (
    "api",
    "report.results",
    "report.explanations",
    "report.estimates",
    "runs.simulations",
    "runs.rows",
    "runs.sweeps",
    "runs.difference",
    "runs.benchmarking",
)


def __getattr__(name: str) -> Any:
    """Modules load when first used, which keeps the command's start short."""
    if name in __all__:
        for home in _HOMES:
            if hasattr(module := importlib.import_module(f"synth.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module 'synth' has no attribute '{name}'")
