"""Bounded time: r >= 0, and r falls by 1 or more on every step to a live state.

Then T <= r + 1, so E[l(X_k); T > k] is 0 from there on. Every sample of the language has bounded support.
"""

from __future__ import annotations

from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.model import wp
from synth.proof.certificate import SideCondition
from synth.proof.obligations import Obligation, Reader, Strengthened


def obligations(loop: Strengthened, lower: wp.PerLocation, read: Reader, parts: SideCondition) -> Iterator[Obligation]:
    r = read.per_loop(parts.ranking)
    yield from loop.below("the countdown is non-negative", lambda i: 0, lambda i: r[i])
    yield from loop.each_live_successor("the countdown always falls", lambda i, after: ex.le(after(r), r[i] - 1))
