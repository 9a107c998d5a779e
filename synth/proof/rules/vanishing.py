"""Vanishing: outside some growing cores, l is at most a share of a supermartingale w >= 0, and that share tends to 0.

On each core, l less that share of w is then a subinvariant, which needs a side condition of its own. With w = 1 the
rule is for a function that tends to 0 far out. With l = 1 it is McIver and Morgan's rule for almost-sure termination.
"""

from __future__ import annotations

from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.model import wp
from synth.proof import facts
from synth.proof.certificate import SideCondition
from synth.proof.obligations import Obligation, Reader, Rule, Strengthened, require
from synth.proof.rules import limit


def obligations(
    further: Rule, loop: Strengthened, lower: wp.PerLocation, read: Reader, parts: SideCondition
) -> Iterator[Obligation]:
    require(parts.core is not None, "the side condition is complete", "fails: the core is missing")
    assert parts.core is not None
    core, w = parts.core, [ex.ONE] * len(lower) if parts.core.weights is None else read.per_loop(parts.core.weights)
    if core.weights is not None:
        yield from loop.below("the weight is non-negative", lambda i: 0, lambda i: w[i])
        yield from loop.below("the weight is a supermartingale", lambda i: loop.next_value(i, w), lambda i: w[i])
    read = read.with_names(None, core.name)
    large, cores, rest = (
        ex.le(1, ex.var(core.name, "int")),
        read.per_loop(core.regions, truth=True),
        read.constant(core.rest),
    )
    yield from loop.everywhere(
        "the rest tends to 0",
        lambda i: ex.implies(large, ex.le(0, rest)) & limit.reaches(-rest, core.name, facts.constant(0)),
    )
    outside = Strengthened(read.system, [region & large & ~c for region, c in zip(loop.regions, cores)])
    yield from outside.below("the subinvariant is small outside the core", lambda i: lower[i], lambda i: rest * w[i])
    inside = Strengthened(read.system, [region & large & c for region, c in zip(loop.regions, cores)])
    yield from further(inside, [f - rest * weight for f, weight in zip(lower, w)], read, core.inside)
