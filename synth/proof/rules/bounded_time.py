"""Bounded time: r >= 0, and r falls by 1 or more on every step to a live state.

Then T <= r + 1, so E[l(X_k); T > k] is 0 from there on. Each sample must have bounded support.
"""

from __future__ import annotations

from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.model import wp
from synth.proof.certificate import SideCondition
from synth.proof.obligations import Obligation, Reader, Strengthened, require


def obligations(loop: Strengthened, lower: wp.PerLocation, read: Reader, parts: SideCondition) -> Iterator[Obligation]:
    laws = {
        draw.law for index in loop.system.loops for o in loop.system.locations[index].outcomes() for draw in o.draws
    }
    require(laws <= {"uniform", "binomial"}, "each sample has bounded support")
    r = read.per_loop(parts.ranking)
    yield from loop.below("the countdown is non-negative", lambda i: 0, lambda i: r[i])
    yield from loop.each_live_successor("the countdown always falls", lambda i, after: ex.le(after(r), r[i] - 1))
