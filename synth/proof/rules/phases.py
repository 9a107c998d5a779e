"""Phases: the live states fall into sets that a run passes in their order, each with a side condition of its own.

From the last set backwards, l <= V holds on the later ones. Their values then count as a gain of the set before.
"""

from __future__ import annotations

from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.model import wp
from synth.proof.certificate import SideCondition
from synth.proof.obligations import Obligation, Reader, Rule, Strengthened


def obligations(
    further: Rule, loop: Strengthened, lower: wp.PerLocation, read: Reader, parts: SideCondition
) -> Iterator[Obligation]:
    earlier = [ex.FALSE] * len(lower)
    for phase in parts.phases:
        own = read.per_loop(phase.regions, truth=True)
        regions = [region & one & ~before for region, one, before in zip(loop.regions, own, earlier)]
        leaving = Strengthened(loop.system, regions)
        yield from leaving.everywhere(
            "no run returns to an earlier phase",
            lambda i: ex.conj(
                ~(o.possible & wp.after(o, loop.regions, ex.FALSE) & wp.after(o, earlier, ex.FALSE))
                for o in wp.outcomes(loop.system.locations[i])
            ),
        )
        yield from further(leaving, lower, read, phase.side_condition)
        earlier = [before | one for before, one in zip(earlier, own)]
    yield from loop.everywhere("each live state has a phase", earlier.__getitem__)
