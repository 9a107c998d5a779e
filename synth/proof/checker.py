"""The checker, which gives every verdict. It reads the problem from its text, and trusts nothing else."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import InputError, Unsupported
from synth.lang import tasks
from synth.lang.problem import Problem, Side, Task
from synth.proof import facts
from synth.proof.certificate import Certificate, ExactTable, Fact, Kind, Park, Proof, Subinvariant
from synth.proof.facts import Goal
from synth.proof.obligations import Obligation, Reader, Rejected, discharge, require
from synth.proof.rules import limit, park, safety, subinvariance
from synth.proof.smt import solver
from synth.proof.tables import borders, exact

Listener = Callable[[Obligation, solver.Answer], None]


def _follows(goal: Goal, value: Expr, symbol: str | None = None) -> Obligation:
    if symbol is not None:
        return Obligation(
            "the claim follows in the limit", "the entry", goal.pressing, limit.reaches(value, symbol, goal.bound)
        )
    sides = (goal.bound.value, value) if goal.side == "lower" else (value, goal.bound.value)
    plain = goal.bound.infinite is ex.FALSE and not goal.bound.strict
    return Obligation("the claim follows", "the entry", goal.pressing, goal.met_by(value), sides if plain else None)


def obligations(task: Task, proof: Proof, goals: Sequence[Goal]) -> Iterator[Obligation]:
    """Everything about a proof that goes to the solver."""
    read, start = Reader(task, task.system), ex.disj(goal.start for goal in goals)
    yield Obligation("the claim is defined", "the entry", start, ~ex.disj(fault.condition for fault in task.faults))
    if isinstance(proof, Subinvariant):
        require(all(goal.side == "lower" for goal in goals), "a subinvariant bounds from below")
        extended = subinvariance.extended(read, proof.counter, proof.limit)
        yield from subinvariance.obligations(extended, proof)
        yield from (_follows(goal, subinvariance.entry_value(extended, proof), proof.limit) for goal in goals)
    elif isinstance(proof, Park):
        require(all(goal.side == "upper" for goal in goals), "a superinvariant bounds from above")
        yield from park.obligations(read, ex.disj(goal.pressing for goal in goals), proof.superinvariant)
        yield from (_follows(goal, park.entry_value(read, proof.superinvariant)) for goal in goals)
    elif proof.beyond is not None:
        yield from borders.obligations(read, start, proof.beyond)
    owner = proof if isinstance(proof, Subinvariant | Park) else proof.beyond
    if owner is not None:
        yield from safety.obligations(task.system, start, read.per_loop(owner.safety, truth=True))


def _check(task: Task, kind: Kind, proof: Proof, seconds: float, listener: Listener | None) -> None:
    require(proof.facts, "each proof states a fact")
    for fact in proof.facts:
        facts.require_settles(task, kind, fact)
    goals = [facts.goal(task, fact) for fact in proof.facts]
    for obligation in obligations(task, proof, goals):
        answer = discharge(obligation, seconds)
        if listener is not None:
            listener(obligation, answer)
    if isinstance(proof, Subinvariant | Park):
        return
    outside = borders.outside(Reader(task, task.system), proof.beyond)
    if isinstance(proof, ExactTable):
        exact.check(task, proof, goals, outside)
    else:
        from synth.proof.tables import packed

        packed.check(task, proof, goals, outside)


def check_proof(
    problem: Problem, kind: Kind, proof: Proof, seconds: float = 10**6, listener: Listener | None = None
) -> None:
    """Raise `Rejected` unless the proof's facts are true and settle what `kind` says. `seconds` is per obligation."""
    try:
        _check(tasks.load(problem), kind, proof, seconds, listener)
    except (InputError, Unsupported, ValueError) as error:
        raise Rejected("the proof can be read", f"fails: {getattr(error, 'cause', error)}") from None


def is_complete(kind: Kind, claimed: Iterable[Side], accepted: Sequence[Fact]) -> bool:
    """Whether facts that `check_proof` has accepted add up to a verdict."""
    return bool(accepted) and (kind != "prove" or set(claimed) <= {fact.side for fact in accepted})


def check(certificate: Certificate, listener: Listener | None = None) -> list[Fact]:
    """Return the facts of a valid certificate, or raise `Rejected`."""
    for proof in certificate.proofs:
        check_proof(certificate.problem, certificate.kind, proof, listener=listener)
    accepted = [fact for proof in certificate.proofs for fact in proof.facts]
    complete = accepted and is_complete(certificate.kind, tasks.load(certificate.problem).claims, accepted)
    require(complete, "every part of the claim has a proof")
    return accepted


def narrowed(proof: Proof, kept: Sequence[Fact]) -> Proof:
    """A proof that states only some of its facts, which is valid if the whole one is."""
    return replace(proof, facts=tuple(fact for fact in proof.facts if fact in kept))
