"""Guard strengthening: l <= P l + E[reward + g] on live states, with one side condition, gives l <= V there."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.model import wp
from synth.model.system import ENTRY
from synth.proof.certificate import SideCondition, Subinvariant
from synth.proof.lemmas import Known
from synth.proof.obligations import Obligation, Reader, Rule, Strengthened, rational, require
from synth.proof.rules import (
    bounded,
    bounded_differences,
    bounded_time,
    bounded_updates,
    phases,
    strict,
    summable,
    vanishing,
)


def extended(read: Reader, proof: Subinvariant) -> Reader:
    """The scheduler cannot read the symbolic bound, so one and the same scheduler attains the limit."""
    return read.with_names(proof.counter, None).scheduled(proof.scheduler).with_names(None, proof.limit)


def _strengthened(read: Reader, proof: Subinvariant) -> Strengthened:
    large = ex.TRUE if proof.limit is None else ex.le(proof.limit_from, ex.var(proof.limit, "int"))
    return Strengthened(
        read.system, [r & large for r in read.per_loop(proof.regions, truth=True)], rational(proof.damping)
    )


def side_condition(
    loop: Strengthened, lower: wp.PerLocation, read: Reader, parts: SideCondition
) -> Iterator[Obligation]:
    require(parts.rule in RULES, "the side condition is one of the rules")
    yield from RULES[parts.rule](replace(loop, damping=rational(parts.damping)), lower, read, parts)


RULES: dict[str, Rule] = {
    "bounded": bounded.obligations,
    "bounded updates": bounded_updates.obligations,
    "bounded differences": bounded_differences.obligations,
    "bounded time": bounded_time.obligations,
    "strict": strict.obligations,
    "summable": summable.obligations,
    "vanishing": functools.partial(vanishing.obligations, side_condition),
    "phases": functools.partial(phases.obligations, side_condition),
}
"""The last two apply further rules in turn."""


def _step(read: Reader, proof: Subinvariant, outside: Known, index: int) -> Expr:
    """A lemma's bound is at most the value, and no side condition suffers from a larger gain."""
    loop = _strengthened(read, proof)
    glued = list(map(ex.ite, loop.regions, read.per_loop(proof.functions), outside.lower))
    return wp.characteristic(read.system.locations[index], glued, loop.damping)


def obligations(read: Reader, proof: Subinvariant, outside: Known) -> Iterator[Obligation]:
    """`read` is the extended reader, so the inequality and the side condition hold for the same choices."""
    loop, lower = _strengthened(read, proof), read.per_loop(proof.functions)
    yield from loop.below("subinvariance", lambda i: lower[i], lambda i: _step(read, proof, outside, i))
    yield from side_condition(loop, lower, read, proof.side_condition)


def entry_value(read: Reader, proof: Subinvariant, outside: Known) -> Expr:
    return _step(read, proof, outside, ENTRY)
