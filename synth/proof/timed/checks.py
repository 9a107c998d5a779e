"""What the checker asks of the proofs for a horizon and for the long run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from synth.algebra.expr import Expr
from synth.lang.problem import Part, Task
from synth.model.system import HEAD, System
from synth.proof.certificate import Averages, Beyond, Bias, ExactTable, PartProof, RecursiveProof, Rounds, TotalProof
from synth.proof.facts import Goal
from synth.proof.obligations import Obligation, Reader
from synth.proof.rules import safety
from synth.proof.timed import averages, formulas


def suits(part: Part, proof: PartProof) -> bool:
    """Above all, no rule for total rewards may speak of a time bound or of the long run."""
    if isinstance(proof, Rounds):
        return part.horizon() is not None
    if isinstance(proof, RecursiveProof):
        return part.kind == "recursive"
    return part.kind == ("total" if isinstance(proof, TotalProof) else "long run")


def last_phase(task: Task) -> Task | None:
    """If a horizon ends in a phase without a bound: the task for which the proof's table must be an ordinary one."""
    horizon = task.part.horizon()
    if horizon is None or not isinstance(horizon.last, System):
        return None
    return replace(task, part=Part(replace(horizon.last, optimum=task.system.optimum)))


def obligations(
    task: Task, proof: Rounds | Averages | Bias, start: Expr, goals: Sequence[Goal]
) -> Iterator[Obligation]:
    """A table that no run leaves has none, since its rows show that no fault is reachable."""
    horizon, beyond = task.part.horizon(), Beyond(proof.safety) if isinstance(proof, Bias) else proof.table.beyond
    if beyond is None:
        return
    systems = [task.system] if horizon is None else [phase.system for phase in horizon.phases]
    read = Reader(task, systems[0])
    invariants = read.per_loop(beyond.safety, truth=True)
    inside = read.system.locations[HEAD].domain & invariants[HEAD]
    for system in systems:
        yield from safety.obligations(system, start, invariants)
    if isinstance(proof, Bias):
        for side in {goal.side for goal in goals}:
            yield from formulas.bias(read, inside, side, proof)
    elif isinstance(proof, Averages) and proof.foster is not None:
        yield from formulas.foster(read, inside, proof.foster)
    elif isinstance(proof, Rounds) and proof.growth is not None and horizon and isinstance(horizon.last, Expr):
        yield from formulas.growth(read, inside, horizon.clock, horizon.last, proof.growth)


def values(task: Task, proof: Rounds | Averages) -> averages.Values:
    """The bounds in the initial states. Only the packed tables load NumPy."""
    if isinstance(proof, Rounds):
        from synth.proof.timed import rounds

        return rounds.bounds(task, proof)
    if isinstance(proof.table, ExactTable):
        return averages.in_rationals(task, proof, proof.table)
    from synth.proof.timed import packed_averages

    return packed_averages.in_doubles(task, proof, proof.table)
