"""From the bounds in a solved chain to the facts that they support."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from synth.base import rationals
from synth.engines.chain.solving.solution import Solved
from synth.engines.context import Context
from synth.lang.problem import Side, opposite
from synth.proof import facts
from synth.proof.certificate import Fact, Kind
from synth.proof.facts import Starts


@dataclass(frozen=True)
class Sample:
    """Initial states. They are all that matter for the sides in `covers`; for the others they can only refute."""

    starts: Starts
    covers: tuple[Side, ...]
    whole: bool
    """Whether they are all admitted states, so that a closed table shows that no fault is reachable."""


def _extreme(values: Sequence[Any], greatest: bool) -> int:
    return (max if greatest else min)(range(len(values)), key=values.__getitem__)


def _state(context: Context, sample: Sample, row: int) -> dict[str, Any] | None:
    return context.complete(dict(zip(sample.starts.names, sample.starts.states[row])))


def _each(values: Sequence[Any]) -> tuple[str, ...] | bytes:
    if set(map(type, values)) == {float}:
        return struct.pack(f"<{len(values)}d", *values)
    return tuple(rationals.ratio(rationals.extended(value)) for value in values)


def _bounds(context: Context, sample: Sample, solved: Solved) -> list[Fact]:
    found = []
    for side, values in solved.values.items():
        if side not in context.job.sides or (
            side == solved.scheduled and not context.task.one_scheduler_suffices(side)
        ):
            continue
        one = context.task.one_state_suffices(side)
        row = _extreme(values, greatest=(side == "lower") == one)
        if context.job.part is not None and context.job.mode == "bound" and len(values) > 1 and sample.whole:
            found.append(Fact(side, each=_each(values)))
            continue
        exact = all(column[row] == values[row] for column in solved.values.values()) and len(solved.values) == 2
        value = context.shortened(side, values[row], exact)
        useful = context.improves(side, value) and (side == "lower" or value != rationals.INFINITY)
        if useful and (side in sample.covers or one):
            at = _state(context, sample, row) if one else None
            found += [context.fact(side, value, at)] if at is not None or not one else []
    return found


def _meeting(side: Side, values: Sequence[Any], wanted: Sequence[Any], strict: bool) -> list[bool]:
    known = {pair: facts.meets(side, rationals.extended(pair[0]), pair[1], strict) for pair in set(zip(values, wanted))}
    return [known[pair] for pair in zip(values, wanted)]


def _refutation(context: Context, sample: Sample, solved: Solved, side: Side) -> Fact | None:
    claim, other = context.task.claims[side], opposite(side)
    if other == solved.scheduled and not context.task.one_scheduler_suffices(other, refuting=True):
        return None
    values, wanted = solved.values[other], sample.starts.wanted(claim, other)
    beaten = _meeting(other, values, wanted, not claim.strict)
    at = None
    if context.task.one_state_suffices(side):
        if not (all(beaten) and sample.whole):
            return None
        row = _extreme(values, greatest=other == "upper")
    elif not any(beaten) or (at := _state(context, sample, row := beaten.index(True))) is None:
        return None
    value = context.shortened(other, values[row])
    sharp = facts.meets(other, value, wanted[row], not claim.strict)
    return context.fact(other, value if sharp else rationals.extended(values[row]), at)


def supported(context: Context, sample: Sample, solved: Solved) -> tuple[Kind, tuple[Fact, ...]]:
    """The news in a solution: better bounds, sides of the claim, or a refutation."""
    if context.job.mode != "prove":
        return "bound", tuple(_bounds(context, sample, solved))
    found = []
    for side in context.open_sides:
        if (refutation := _refutation(context, sample, solved, side)) is not None:
            return "refute", (refutation,)
        if side != solved.scheduled or context.task.one_scheduler_suffices(side):
            claim = context.task.claims[side]
            met = _meeting(side, solved.values[side], sample.starts.wanted(claim, side), claim.strict)
            if context.task.one_state_suffices(side):
                at = _state(context, sample, met.index(True)) if any(met) else None
                found += [] if at is None else [context.fact(side, None, at)]
            elif side in sample.covers and all(met):
                found.append(context.fact(side))
    return "prove", tuple(found)
