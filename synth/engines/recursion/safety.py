"""Invariants of a recursive program, on the system without a stack."""

from __future__ import annotations

from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.engines.analysis import invariants, probes
from synth.engines.analysis.safety import Safety
from synth.engines.context import Context
from synth.engines.recursion.exploring import Explorer
from synth.model import wp
from synth.model.recursion import Recursion
from synth.model.system import ENTRY, System
from synth.proof.smt import solver

_COPIES = 3
_WORK_FOR_A_FAULT, _SCALES_FOR_A_FAULT = 3000, (0, 1, 2, 4, 12)


def _hints(system: System, start: Expr) -> Iterator[Expr]:
    """The start and the absence of each fault, as they read in the variables that values are copied to and from.

    The conditions of the steps are hints too, since they may still hold after a call.
    """
    outcomes = [o for location in system.locations for o in location.outcomes()]
    pairs = {(name, e.data): e for o in outcomes for name, e in o.updates.items() if e.op == "var"}
    terms = {variable.name: variable.term for variable in system.variables}
    copies = [{a: terms[b]} for pair in pairs if pair[1] in terms for a, b in (pair, pair[::-1])]
    faults = (fault.condition for location in system.locations for fault in wp.faults(location))
    causes = (cause for fault in faults for cause in ex.conjuncts(fault)[-1:])
    found = dict.fromkeys(
        part for condition in (start, *(~cause for cause in causes)) for part in ex.conjuncts(condition)
    )
    constants = ((terms[name], e) for o in outcomes for name, e in o.updates.items() if e.op == "num")
    found |= dict.fromkeys(ex.eq(term, e) for term, e in constants if term.sort == "real")
    for _ in range(_COPIES):
        found |= dict.fromkeys(ex.substitute(hint, copy) for hint in list(found) for copy in copies)
    found |= dict.fromkeys(part for o in outcomes for part in ex.conjuncts(o.condition))
    return (hint for hint in found if hint.names <= terms.keys())


class RecursiveSafety(Safety):
    """A fault on a path of the system without a stack may be none of the program, so only a table can show one."""

    def __init__(self, context: Context, recursion: Recursion) -> None:
        self.context, self.recursion = context, recursion
        system = recursion.without_stack(dict.fromkeys(recursion.system.loops, ex.TRUE))
        super().__init__(system, context.admitted, context.task.problem.split is None)

    def _inferred(self, thorough: bool) -> list[Expr]:
        """Results are assumed not to be negative, as far as the procedures then bear that out."""
        places, hints = self.system.locations, list(_hints(self.system, self.start))
        exits = {call.exit for call in self.recursion.calls.values()}
        assumed = {end: [ex.le(0, v.term) for v in places[end].variables if v.low is None] for end in exits}
        while True:
            system = self.recursion.without_stack({end: ex.conj(own) for end, own in assumed.items()})
            found = invariants.infer(system, self.start, thorough=thorough, hints=hints)
            kept = {
                end: [one for one in own if solver.solve(found[end] & ~one, 1).status == "unsat"]
                for end, own in assumed.items()
            }
            if kept == assumed:
                return found
            assumed = kept

    def _hunt(self) -> None:
        context, names = self.context, self.system.locations[ENTRY].names
        for states in probes.growing(context.system, self.start, context.some_state or {}, _SCALES_FOR_A_FAULT):
            Explorer(self.recursion, [tuple(state[name] for name in names) for state in states]).grow(_WORK_FOR_A_FAULT)


def install(context: Context) -> Recursion:
    """Make the context's safety that of its recursive program, and return the program."""
    recursion = context.task.part.recursion
    assert recursion is not None
    context.safety = RecursiveSafety(context, recursion)
    return recursion
