"""Park induction: u >= 0 and u >= P u + E[reward + f] on an inductive invariant give V <= u there.

A run may leave the invariant for states on which a lemma bounds V. That bound is then the gain of leaving.

If the time is bounded, induction over the steps that are left gives the same without u >= 0.

A reachability reward is finite only if the run ends almost surely. That takes a ranking supermartingale, and no
outcome that diverges.
"""

from __future__ import annotations

from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.model import wp
from synth.model.system import DIVERGE, END, ENTRY, System
from synth.proof.certificate import SideCondition, Superinvariant
from synth.proof.lemmas import Known
from synth.proof.obligations import Obligation, Reader, Strengthened, rational, require
from synth.proof.rules import bounded_time, safety, stopping


def _glued(read: Reader, proof: Superinvariant, outside: Known) -> list[Expr]:
    parts = read.per_loop(proof.invariants, truth=True), read.per_loop(proof.functions), outside.covered, outside.upper
    return [ex.ite(inside | ~covered, own, other) for inside, own, covered, other in zip(*parts)]


def obligations(read: Reader, start: Expr, proof: Superinvariant, outside: Known) -> Iterator[Obligation]:
    read, damping = read.scheduled(proof.scheduler), rational(proof.damping)
    system, glued = read.system, _glued(read, proof, outside)
    invariants, upper = read.per_loop(proof.invariants, truth=True), read.per_loop(proof.functions)
    loop = Strengthened(system, invariants, damping)
    yield from safety.inductive(system, start, invariants, outside.covered)
    if proof.countdown is None:
        yield from loop.below("the superinvariant is non-negative", lambda i: 0, lambda i: upper[i])
    else:
        yield from bounded_time.obligations(loop, upper, read, SideCondition("bounded time", ranking=proof.countdown))
    yield from loop.below(
        "superinvariance", lambda i: wp.characteristic(system.locations[i], glued, damping), lambda i: upper[i]
    )
    if system.must_end:
        yield from stopping.ranking(loop, read.per_loop(proof.ranking))
        yield from loop.everywhere(
            "the run never gets stuck",
            lambda i: ex.conj(~o.possible for o in wp.outcomes(system.locations[i]) if o.target == DIVERGE),
        )


def entry_value(read: Reader, proof: Superinvariant, outside: Known) -> Expr:
    return wp.characteristic(read.system.locations[ENTRY], _glued(read, proof, outside), rational(proof.damping))


def ceiling(system: System, start: Expr, invariants: wp.PerLocation, value: Expr) -> Iterator[Obligation]:
    """Without rewards, a constant c >= 0 with f <= c wherever the run can end is a superinvariant."""
    require(not system.has_rewards and not system.must_end, "a ceiling needs a problem without rewards")
    require(value.op == "num" and value.data >= 0, "the ceiling is a non-negative number")
    sampled = any(draw.law != "uniform" for outcome in system.locations[ENTRY].outcomes() for draw in outcome.draws)
    for index in range(0 if sampled else 1, len(system.locations)):  # a table lists any other first step whole
        location = system.locations[index]
        ends = (o for o in location.outcomes() if o.target == END)
        below = ex.conj(ex.implies(o.possible, ex.le(o.worth, value)) for o in ends)
        premise = safety.premise(system, index, start, invariants)
        yield Obligation("the postexpectation is below the ceiling", location.name, premise, below)
