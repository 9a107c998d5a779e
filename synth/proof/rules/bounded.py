"""Bounded: l <= c, and an exit witness or a ranking supermartingale.

Then E[l(X_k); T > k] <= c * Pr(T > k), which tends to 0. A reachability reward needs neither: it is infinite under
any scheduler for which Pr(T > k) does not tend to 0.
"""

from __future__ import annotations

from collections.abc import Iterator

from synth.model import wp
from synth.proof.certificate import SideCondition
from synth.proof.obligations import Obligation, Reader, Strengthened
from synth.proof.rules import stopping


def obligations(loop: Strengthened, lower: wp.PerLocation, read: Reader, parts: SideCondition) -> Iterator[Obligation]:
    constant = read.constant(parts.constant)
    yield from loop.below("the subinvariant is bounded", lambda i: lower[i], lambda i: constant)
    if not loop.system.must_end:
        yield from stopping.either(loop, read, parts)
