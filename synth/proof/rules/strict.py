"""Strict: 0 <= l <= c, and wherever l > 0 the subinvariant inequality holds with a margin eps > 0.

Then the expected number of steps from states with l > 0 is finite, so E[l(X_k); T > k] tends to 0.
"""

from __future__ import annotations

from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.model import wp
from synth.proof.certificate import SideCondition
from synth.proof.obligations import Obligation, Reader, Strengthened


def obligations(loop: Strengthened, lower: wp.PerLocation, read: Reader, parts: SideCondition) -> Iterator[Obligation]:
    constant, margin = read.constant(parts.constant), read.constant(parts.margin)
    yield from loop.everywhere(
        "the subinvariant lies between 0 and a constant", lambda i: ex.between(0, lower[i], constant)
    )
    yield from loop.everywhere("the margin is positive", lambda i: ex.lt(0, margin))
    yield from loop.everywhere(
        "the subinvariant has a margin",
        lambda i: ex.le(lower[i], 0) | ex.le(lower[i] + margin, loop.characteristic(i, lower)),
    )
