"""The checker, which gives every verdict. It reads the problem from its text, and trusts nothing else."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import InputError, Unsupported
from synth.lang import tasks
from synth.lang.problem import Question, Side, Task
from synth.proof import combination, facts
from synth.proof.certificate import (
    Beyond,
    Certificate,
    Combination,
    ExactTable,
    Fact,
    Kind,
    Park,
    PartProof,
    Proof,
    Subinvariant,
)
from synth.proof.facts import Goal
from synth.proof.obligations import Obligation, Reader, Rejected, Settle, discharge, require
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


def obligations(task: Task, proof: PartProof, goals: Sequence[Goal]) -> Iterator[Obligation]:
    """Everything about a proof that goes to the solver."""
    read, start = Reader(task, task.system), ex.disj(goal.start for goal in goals)
    undefined = ex.disj(fault.condition for goal in goals for fault in goal.faults)
    yield Obligation("the claim is defined", "the entry", start, ~undefined)
    if isinstance(proof, Subinvariant):
        require(all(goal.side == "lower" and goal.each is None for goal in goals), "a subinvariant bounds from below")
        extended = subinvariance.extended(read, proof)
        yield from subinvariance.obligations(extended, proof)
        yield from (_follows(goal, subinvariance.entry_value(extended, proof), proof.limit) for goal in goals)
    elif isinstance(proof, Park):
        require(all(goal.side == "upper" and goal.each is None for goal in goals), "a superinvariant bounds from above")
        yield from park.obligations(read, ex.disj(goal.pressing for goal in goals), proof.superinvariant)
        yield from (_follows(goal, park.entry_value(read, proof.superinvariant)) for goal in goals)
    elif proof.beyond is not None:
        yield from borders.obligations(read, start, proof.beyond)
    owner = proof if isinstance(proof, Subinvariant | Park) else proof.beyond
    if owner is not None:
        yield from safety.obligations(task.system, start, read.per_loop(owner.safety, truth=True))


def names_choices(proof: PartProof, side: Side) -> bool:
    """Whether the proof of a side holds for one scheduler, and not for all."""
    if isinstance(proof, Subinvariant | Park):
        return (proof if isinstance(proof, Subinvariant) else proof.superinvariant).scheduler is not None
    beyond = proof.beyond or Beyond(())
    formulas = [*(far for far in beyond.far if far.side == side), *[beyond.tail] * (side == "upper")]
    return proof.scheduled == side or any(formula and formula.scheduler is not None for formula in formulas)


def _check(task: Task, proof: PartProof, refuting: bool, settle: Settle) -> None:
    """That the facts of a proof are true."""
    require(proof.facts, "each proof states a fact")
    for side in {fact.side for fact in proof.facts}:
        covered = not names_choices(proof, side) or task.one_scheduler_suffices(side, refuting)
        require(covered, "the proof covers every scheduler")
    task = task if isinstance(proof, Subinvariant | Park) else task.for_tables
    goals = [facts.goal(task, fact) for fact in proof.facts]
    for obligation in obligations(task, proof, goals):
        settle(obligation)
    if isinstance(proof, Subinvariant | Park):
        return
    outside = borders.outside(Reader(task, task.system), proof.beyond)
    if isinstance(proof, ExactTable):
        exact.check(task, proof, goals, outside)
    else:
        from synth.proof.tables import packed

        packed.check(task, proof, goals, outside)


@contextlib.contextmanager
def checking(seconds: float = 10**6, listener: Listener | None = None) -> Iterator[Settle]:
    """Gives the way to settle an obligation within `seconds`. Whatever goes wrong inside is a rejection."""

    def settle(obligation: Obligation) -> None:
        answer = discharge(obligation, seconds)
        if listener is not None:
            listener(obligation, answer)

    try:
        yield settle
    except (InputError, Unsupported, ValueError) as error:
        raise Rejected("the proof can be read", f"fails: {getattr(error, 'cause', error)}") from None


def check_part(question: Question, number: int, proof: PartProof, settle: Settle) -> None:
    """Raise `Rejected` unless the proof's facts are true bounds on one expectation of the question."""
    stated = (sum(way is not None for way in (f.value, f.formula, f.each)) for f in proof.facts)
    require(all(count == 1 for count in stated), "the facts fit the kind of certificate")
    _check(question.tasks[number], proof, False, settle)


def check_proof(question: Question, kind: Kind, proof: Proof, settle: Settle) -> None:
    """Raise `Rejected` unless the proof's facts are true and settle what `kind` says."""
    fitting = (
        len(proof.parts) == len(question.tasks) and not question.direct
        if isinstance(proof, Combination)
        else question.direct
    )
    require(fitting, "the proof has a part for each expectation")
    if not isinstance(proof, Combination):
        for fact in proof.facts:
            facts.require_settles(question.tasks[0], kind, fact)
        _check(question.tasks[0], proof, kind == "refute", settle)
        return
    for number, proofs in enumerate(proof.parts):
        for part in proofs:
            check_part(question, number, part, settle)
    known = combination.Known(question, [[fact for part in proofs for fact in part.facts] for proofs in proof.parts])
    for fact in proof.facts:
        known.check(kind, fact, settle)


def is_complete(kind: Kind, claimed: Iterable[Side], accepted: Sequence[Fact]) -> bool:
    """Whether facts that `check_proof` has accepted add up to a verdict."""
    return bool(accepted) and (kind != "prove" or set(claimed) <= {fact.side for fact in accepted})


def check(certificate: Certificate, listener: Listener | None = None) -> list[Fact]:
    """Return the facts of a valid certificate, or raise `Rejected`."""
    with checking(listener=listener) as settle:
        question = tasks.load(certificate.problem)
        for proof in certificate.proofs:
            check_proof(question, certificate.kind, proof, settle)
    accepted = [fact for proof in certificate.proofs for fact in proof.facts]
    require(is_complete(certificate.kind, question.claims, accepted), "every part of the claim has a proof")
    return accepted
