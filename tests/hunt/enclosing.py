"""Judges a result against two numbers around the true value."""

import contextlib
import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction

from synth.base.errors import Source
from synth.proof import certificate, checker
from synth.proof.certificate import Certificate, Fact
from synth.proof.obligations import Rejected


def _refuses_more(result, low, high):
    """The accepted proofs, with a fact that is just false."""
    given, count = result.certificate, 0
    for proof in given.proofs:
        for side, edge, sign in (("lower", high, 1), ("upper", low, -1)):
            value = Fraction(edge) + sign * (abs(Fraction(edge)) or 1) / 10**20
            with contextlib.suppress(Rejected):
                checker.check(Certificate("bound", given.problem, (replace(proof, facts=(Fact(side, str(value)),)),)))
                raise AssertionError(f"accepted: {side} {value}\n{given.problem}")
            count += 1
    return count


def judge(result, truth, way, about, precision=1e-6):
    """The bounds must hold the truth. They count as proved if they have the precision. A condition has a `bool`."""
    told = f"{way}: {result.verdict} {result.lower} to {result.upper}, and not {truth}\n{about}"
    if result.certificate is not None:
        assert checker.check(certificate.from_json(Source("hunt", result.certificate.to_json()))), told
    if isinstance(truth, bool):
        assert result.verdict != ("refuted" if truth else "proved"), told
        return Counter({(way, "true" if truth else "false", result.verdict): 1})
    low, high = truth
    assert not result.proved or (result.lower <= high and low <= result.upper), told
    close = result.proved and math.isclose(result.lower, result.upper, rel_tol=2 * precision, abs_tol=1e-100)
    refused = _refuses_more(result, low, high) if result.proved and math.isfinite(high) else 0
    return Counter({(way, "true", "proved" if close else "unknown"): 1, (way, "false", "refuted"): refused})
