"""Two ways to show that the strengthened program stops.

Exit witness: bounded variants fall in lexicographic order, or the run stops, with probability at least eps > 0.
The number of steps then has an exponential tail.

Ranking supermartingale: r >= 0 and r >= 1 + P r. The expected number of steps is then at most r.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

from synth.algebra import expr as ex
from synth.algebra import integration
from synth.algebra.expr import Expr
from synth.base.rationals import Q
from synth.model import wp
from synth.model.system import Location, Outcome
from synth.proof.certificate import ExitWitness, SideCondition
from synth.proof.obligations import Obligation, Reader, Strengthened, rational, require

Windows = Sequence[tuple[Q, Q]]


def _within(location: Location, value: Callable[[Outcome], Expr], windows: Windows) -> Expr:
    """At most the expectation of a value that is not negative, for some values of the new variables in it.

    The samples with a window are independent of all others. Somewhere in the windows, the expectation over the others
    is at most its own average there. Each outcome gets variables of its own, since its samples may have other laws.
    """
    parts = []
    for number, o in enumerate(wp.outcomes(location)):
        wild = [draw for draw in o.draws if draw.law != "uniform"]
        drawn = {draw.term.data for draw in o.draws}
        independent = all(drawn.isdisjoint(parameter.names) for draw in wild for parameter in draw.parameters)
        require(independent and len(wild) <= len(windows), "each sample has a window and a law of its own")
        part = integration.expectation(
            ex.ite(o.condition, o.weight * value(o), 0), [d for d in o.draws if d not in wild]
        )
        for draw, (low, high) in zip(wild, windows):
            point = ex.var(f"{draw.term.data}{integration.UNKNOWN}window{number}", draw.term.sort)
            point = ex.ite(ex.between(low, point, high), point, math.ceil(low) if point.sort == "int" else low)
            inside = integration.average(ex.indicator(ex.between(low, draw.term, high)), draw)
            part = ex.substitute(part, {draw.term.data: point}) * inside
        parts.append(part)
    return ex.total(parts)


def chance_of_progress(
    loop: Strengthened, index: int, variants: Sequence[wp.PerLocation], windows: Windows = ()
) -> Expr:
    def progress(outcome: Outcome) -> Expr:
        falls = ex.FALSE
        for variant in reversed(variants):
            now, then = variant[index], wp.after(outcome, variant)
            falls = ex.le(then, now - 1) | (ex.le(then, now) & falls)
        return ex.indicator(~wp.after(outcome, loop.regions, ex.FALSE) | falls)

    location = loop.system.locations[index]
    return _within(location, progress, windows) if windows else wp.expect(location, progress)


def exit_witness(loop: Strengthened, read: Reader, witness: ExitWitness | None) -> Iterator[Obligation]:
    require(witness is not None, "the side condition is complete", "fails: the exit witness is missing")
    assert witness is not None
    variants = [read.per_loop(texts) for texts in witness.variants]
    windows = [(rational(low), rational(high)) for low, high in witness.windows]
    ceiling, chance = read.constant(witness.ceiling), read.constant(witness.chance)
    yield from loop.everywhere(
        "the variant is bounded", lambda i: ex.conj(ex.between(0, v[i], ceiling) for v in variants)
    )
    yield from loop.everywhere("the chance of progress is positive", lambda i: ex.lt(0, chance))
    yield from loop.below(
        "the variant can fall", lambda i: chance, lambda i: chance_of_progress(loop, i, variants, windows)
    )


def ranking(loop: Strengthened, r: wp.PerLocation) -> Iterator[Obligation]:
    yield from loop.below("the ranking function is non-negative", lambda i: 0, lambda i: r[i])
    yield from loop.below("the ranking function falls on average", lambda i: loop.next_value(i, r) + 1, lambda i: r[i])


def either(loop: Strengthened, read: Reader, parts: SideCondition) -> Iterator[Obligation]:
    return (
        exit_witness(loop, read, parts.witness)
        if parts.ranking is None
        else ranking(loop, read.per_loop(parts.ranking))
    )


def small_steps(loop: Strengthened, r: wp.PerLocation, constant: Expr) -> Iterator[Obligation]:
    """They give a ranking supermartingale an exponential tail, by Azuma's inequality. A stop is a step to 0."""
    live = wp.within(loop.regions, r)
    yield from loop.everywhere(
        "the ranking function moves in small steps",
        lambda i: ex.conj(
            ex.implies(o.possible, ex.between(-constant, wp.after(o, live) - r[i], constant))
            for o in wp.outcomes(loop.system.locations[i])
        ),
    )
