"""Safety: on invariants that hold at first and are kept by every step, no fault can happen.

Every other rule assumes this: weights are probabilities, and rewards and the postexpectation are not negative.
"""

from __future__ import annotations

from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.model import wp
from synth.model.system import ENTRY, System
from synth.proof.obligations import Obligation


def premise(system: System, index: int, start: Expr, invariants: wp.PerLocation) -> Expr:
    return start if index == ENTRY else system.locations[index].domain & invariants[index]


def inductive(
    system: System, start: Expr, invariants: wp.PerLocation, exits: wp.PerLocation | None = None
) -> Iterator[Obligation]:
    """A step may also lead to the `exits`."""
    allowed = invariants if exits is None else [inside | other for inside, other in zip(invariants, exits)]
    if all(invariant is ex.TRUE for invariant in allowed):
        return
    for index, location in enumerate(system.locations):
        kept = ex.conj(ex.implies(o.possible, wp.after(o, allowed, ex.TRUE)) for o in wp.outcomes(location))
        name = "the invariant holds at first" if index == ENTRY else "the invariant is kept"
        yield Obligation(name, location.name, premise(system, index, start, invariants), kept)


def obligations(system: System, start: Expr, invariants: wp.PerLocation) -> Iterator[Obligation]:
    yield from inductive(system, start, invariants)
    for index, location in enumerate(system.locations):
        sound = ~ex.disj(fault.condition for fault in wp.faults(location))
        yield Obligation("no fault is reachable", location.name, premise(system, index, start, invariants), sound)
