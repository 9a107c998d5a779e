"""Guard strengthening: l <= P l + E[reward + g] on live states, with one side condition, gives l <= V there."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from dataclasses import replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.model import wp
from synth.model.system import ENTRY
from synth.proof.certificate import SideCondition, Subinvariant
from synth.proof.obligations import Obligation, Reader, Strengthened, rational, require

RULES = (
    "bounded",
    "bounded updates",
    "bounded differences",
    "bounded time",
    "strict",
    "summable",
    "vanishing",
    "phases",
)
"""Each has the file of its name. The last two apply further rules in turn."""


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
    rule = importlib.import_module(f"synth.proof.rules.{parts.rule.replace(' ', '_')}")
    yield from rule.obligations(replace(loop, damping=rational(parts.damping)), lower, read, parts)


def obligations(read: Reader, proof: Subinvariant) -> Iterator[Obligation]:
    """`read` is the extended reader, so the inequality and the side condition hold for the same choices."""
    loop, lower = _strengthened(read, proof), read.per_loop(proof.functions)
    yield from loop.below("subinvariance", lambda i: lower[i], lambda i: loop.characteristic(i, lower))
    yield from side_condition(loop, lower, read, proof.side_condition)


def entry_value(read: Reader, proof: Subinvariant) -> Expr:
    return _strengthened(read, proof).characteristic(ENTRY, read.per_loop(proof.functions))
