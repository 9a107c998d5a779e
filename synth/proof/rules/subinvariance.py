"""Guard strengthening: l <= P l + E[reward + g] on live states, with one side condition, gives l <= V there."""

from __future__ import annotations

from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.model.system import ENTRY, with_counter, with_parameter
from synth.proof.certificate import Subinvariant
from synth.proof.obligations import Obligation, Reader, Strengthened, require
from synth.proof.rules import bounded, bounded_differences, bounded_time, bounded_updates, strict, summable

RULES = {
    "bounded": bounded,
    "bounded updates": bounded_updates,
    "bounded differences": bounded_differences,
    "bounded time": bounded_time,
    "strict": strict,
    "summable": summable,
}


def extended(read: Reader, counter: str | None, limit: str | None) -> Reader:
    """The system with a count of steps and a symbolic bound, neither of which changes its value."""
    system, taken = read.system, [variable.name for variable in read.system.variables]
    for name in (counter, limit):
        fresh = name is None or (name.isidentifier() and name not in taken and counter != limit)
        require(fresh, "the step counter and the symbolic bound have new names")
    system = system if counter is None else with_counter(system, counter)
    return Reader(read.task, system if limit is None else with_parameter(system, Variable(limit, "int")))


def _strengthened(read: Reader, proof: Subinvariant) -> Strengthened:
    large = ex.TRUE if proof.limit is None else ex.le(proof.limit_from, ex.var(proof.limit, "int"))
    return Strengthened(read.system, [region & large for region in read.per_loop(proof.regions, truth=True)])


def obligations(read: Reader, proof: Subinvariant) -> Iterator[Obligation]:
    """`read` is the extended reader."""
    loop, lower = _strengthened(read, proof), read.per_loop(proof.functions)
    yield from loop.below("subinvariance", lambda i: lower[i], lambda i: loop.characteristic(i, lower))
    require(proof.side_condition.rule in RULES, "the side condition is one of the rules")
    yield from RULES[proof.side_condition.rule].obligations(loop, lower, read, proof.side_condition)


def entry_value(read: Reader, proof: Subinvariant) -> Expr:
    return _strengthened(read, proof).characteristic(ENTRY, read.per_loop(proof.functions))
