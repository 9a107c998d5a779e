"""The checker, which gives every verdict. It reads the problem from its text, and trusts nothing else."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.errors import InputError, OutOfLayout, Unsupported
from synth.lang import tasks
from synth.lang.problem import SIDES, Question, Side, Task
from synth.model.system import ENTRY
from synth.proof import combination, facts, lemmas
from synth.proof.certificate import (
    Averages,
    Beyond,
    Bias,
    Certificate,
    Combination,
    ExactTable,
    Fact,
    Kind,
    Lemma,
    Moments,
    PartProof,
    Proof,
    RecursiveProof,
    Rounds,
    Subinvariant,
    Summaries,
    SummaryTable,
    Table,
    TotalProof,
)
from synth.proof.facts import Goal
from synth.proof.obligations import Obligation, Reader, Rejected, Settle, discharge, rational, require
from synth.proof.recursion import formulas, tables
from synth.proof.rules import limit, park, safety, subinvariance
from synth.proof.smt import solver
from synth.proof.tables import borders, exact, moments
from synth.proof.timed import checks as timed

Listener = Callable[[Obligation, solver.Answer], None]


def _follows(goal: Goal, value: Expr, symbol: str | None = None) -> Obligation:
    if symbol is not None:
        return Obligation(
            "the claim follows in the limit", "the entry", goal.pressing, limit.reaches(value, symbol, goal.bound)
        )
    sides = (goal.bound.value, value) if goal.side == "lower" else (value, goal.bound.value)
    plain = goal.bound.infinite is ex.FALSE and not goal.bound.strict
    return Obligation("the claim follows", "the entry", goal.pressing, goal.met_by(value), sides if plain else None)


def _formula(task: Task, proof: Lemma, start: Expr, goals: Sequence[Goal]) -> Iterator[Obligation]:
    """For runs from `start`. A lemma has no goals."""
    read, side = Reader(task, task.system).integrated(proof.integrals), lemmas.side_of(proof)
    for lemma in proof.lemmas:
        yield from _formula(task, lemma, start, ())
    outside, fitting = lemmas.known(read, proof.lemmas), all(goal.side == side and goal.each is None for goal in goals)
    if isinstance(proof, Subinvariant):
        require(fitting, "a subinvariant bounds from below")
        switching = proof.limit is not None and any(names_choices(lemma, side) for lemma in proof.lemmas)
        require(not switching, "one scheduler attains the limit")
        extended = subinvariance.extended(read, proof)
        own = subinvariance.obligations(extended, proof, outside)
        claims = (_follows(goal, subinvariance.entry_value(extended, proof, outside), proof.limit) for goal in goals)
    else:
        require(fitting, "a superinvariant bounds from above")
        own = park.obligations(read, ex.disj(goal.pressing for goal in goals), proof.superinvariant, outside)
        claims = (_follows(goal, park.entry_value(read, proof.superinvariant, outside)) for goal in goals)
    yield from (replace(found, by_balls=proof.integrals == "numeric") for found in itertools.chain(own, claims))
    yield from safety.obligations(task.system, start, read.per_loop(proof.safety, truth=True))


def _recursive(task: Task, proof: RecursiveProof, start: Expr, goals: Sequence[Goal]) -> Iterator[Obligation]:
    read, recursion = Reader(task, task.system), task.part.recursion
    assert recursion is not None
    if isinstance(proof, Summaries):
        require(all(goal.each is None for goal in goals), "a summary is one formula for all states")
        summaries = formulas.Proof(read, recursion, proof)
        yield from summaries.obligations(start)
        yield from (_follows(goal, summaries.entry_value(goal.side), proof.limit) for goal in goals)
    elif proof.safety is not None:
        system, invariants = formulas.invariants(read, recursion, proof.safety)
        yield from safety.obligations(system, start, invariants)
        if proof.ceiling is not None:
            yield from park.ceiling(system, start, invariants, ex.num(rational(proof.ceiling)))


def obligations(task: Task, proof: PartProof, goals: Sequence[Goal]) -> Iterator[Obligation]:
    """Everything about a proof that goes to the solver."""
    start, undefined = ex.disj(goal.start for goal in goals), ex.disj(f.condition for g in goals for f in g.faults)
    yield Obligation("the claim is defined", "the entry", start, ~undefined)
    if isinstance(proof, Lemma):
        yield from _formula(task, proof, start, goals)
    elif isinstance(proof, RecursiveProof):
        yield from _recursive(task, proof, start, goals)
    elif not isinstance(proof, TotalProof):
        yield from timed.obligations(task, proof, start, goals)
        if isinstance(proof, Bias):
            require(all(goal.each is None for goal in goals), "a gain is one number for all states")
            yield from (_follows(goal, Reader(task, task.system).constant(proof.gain)) for goal in goals)
        elif isinstance(proof, Rounds) and (last := timed.last_phase(task)) is not None:
            yield from obligations(last, proof.table, goals)
    elif proof.beyond is not None:
        read = Reader(form := borders.form_for(task, proof), form.system)
        for lemma in proof.beyond.lemmas:
            yield from _formula(task, lemma, start, ())
        yield from borders.obligations(read, start, proof.beyond)
        yield from safety.obligations(read.system, start, read.per_loop(proof.beyond.safety, truth=True))


def names_choices(proof: PartProof, side: Side) -> bool:
    """Whether the proof of a side holds for one scheduler, and not for all."""
    if isinstance(proof, RecursiveProof):
        return False
    if isinstance(proof, Bias):
        return proof.scheduler is not None
    if isinstance(proof, Rounds | Averages):
        return (isinstance(proof, Rounds) and proof.scheduled == side) or names_choices(proof.table, side)
    if isinstance(proof, Lemma):
        own = (proof if isinstance(proof, Subinvariant) else proof.superinvariant).scheduler is not None
        return lemmas.side_of(proof) == side and (own or any(names_choices(lemma, side) for lemma in proof.lemmas))
    beyond = proof.beyond or Beyond(())
    formulas = [*(far for far in beyond.far if far.side == side), *[beyond.tail] * (side == "upper")]
    return (
        (not isinstance(proof, Moments) and proof.scheduled == side)
        or any(formula and formula.scheduler is not None for formula in formulas)
        or any(names_choices(lemma, side) for lemma in beyond.lemmas)
    )


def _check_table(
    task: Task, table: Table, goals: Sequence[Goal], outside: borders.Outside, arrivals: borders.Arrivals
) -> None:
    if isinstance(table, ExactTable):
        exact.check(task, table, goals, outside, arrivals)
    else:
        from synth.proof.tables import packed  # which loads NumPy

        packed.check(task, table, goals, outside, arrivals)


def _check(task: Task, proof: PartProof, refuting: bool, settle: Settle) -> None:
    """That the facts of a proof are true."""
    require(proof.facts, "each proof states a fact")
    require(timed.suits(task.part, proof), "the rule is one for this kind of value")
    for side in {fact.side for fact in proof.facts}:
        covered = not names_choices(proof, side) or task.one_scheduler_suffices(side, refuting)
        require(covered, "the proof covers every scheduler")
    form = borders.form_for(task, proof)
    goals = [facts.goal(form, fact) for fact in proof.facts]
    if any(goal.each is not None for goal in goals):
        entries = {tuple(one.system.locations[ENTRY].names) for one in (form, task.for_tables)}
        require(len(entries) == 1, "the numbers of a fact are in the order of the initial states")
    for obligation in obligations(task, proof, goals):
        settle(obligation)
    if isinstance(proof, Moments):
        for level in moments.each_level(form, proof, goals, borders.outside(task, form, proof.beyond)):
            _check_table(*level)
    elif isinstance(proof, Rounds | Averages):
        if (last := timed.last_phase(task)) is not None:
            _check_table(last, proof.table, (), borders.outside(last, last, proof.table.beyond), {})
        borders.check_goals(task, goals, proof.table.beyond is not None, timed.values(task, proof))
    elif isinstance(proof, SummaryTable) and task.part.recursion is not None:
        tables.check(task, task.part.recursion, proof, goals)
    elif isinstance(proof, Table):
        _check_table(form, proof, goals, borders.outside(task, form, proof.beyond), {})


@contextlib.contextmanager
def checking(seconds: float = 10**6, listener: Listener | None = None) -> Iterator[Settle]:
    """Gives the way to settle an obligation within `seconds`. Whatever goes wrong inside is a rejection."""

    def settle(obligation: Obligation) -> None:
        answer = discharge(obligation, seconds)
        if listener is not None:
            listener(obligation, answer)

    try:
        yield settle
    except OutOfLayout as error:
        raise Rejected("the table is well formed", f"fails: {error}") from None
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
    require(facts.can_start(question), "some initial state is admitted")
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
        question = tasks.load(problem := certificate.problem)
        require(not problem.printing, "the problem is the one that its sentence states")
        for proof in certificate.proofs:
            check_proof(question, certificate.kind, proof, settle)
    accepted = [fact for proof in certificate.proofs for fact in proof.facts]
    require(is_complete(certificate.kind, question.claims, accepted), "every part of the claim has a proof")
    if certificate.kind == "bound":
        ends = ([rationals.from_signed(f.value or "") for f in accepted if f.side == side] for side in SIDES)
        facts.uncrossed(max(next(ends), default=-rationals.INFINITY), min(next(ends), default=rationals.INFINITY))
    return accepted
