"""Bounded differences (Hark, Kaminski, Giesl and Katoen): a ranking supermartingale, and E|l(next) - l| <= c.

Then |l(X_k)| on T > k is below one integrable variable, and Pr(T > k) tends to 0.
"""

from __future__ import annotations

from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.model import wp
from synth.proof.certificate import SideCondition
from synth.proof.obligations import Obligation, Reader, Strengthened
from synth.proof.rules import stopping


def obligations(loop: Strengthened, lower: wp.PerLocation, read: Reader, parts: SideCondition) -> Iterator[Obligation]:
    constant = read.constant(parts.constant)
    yield from stopping.ranking(loop, read.per_loop(parts.ranking))
    yield from loop.below(
        "the differences are bounded", lambda i: expected_difference(loop, lower, i), lambda i: constant
    )


def expected_difference(loop: Strengthened, lower: wp.PerLocation, index: int) -> Expr:
    return wp.expect(
        loop.system.locations[index],
        lambda o: ex.ite(wp.after(o, loop.regions, ex.FALSE), ex.absolute(wp.after(o, lower) - lower[index]), 0),
    )
