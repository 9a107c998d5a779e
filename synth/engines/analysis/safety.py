"""Invariants under which no fault can happen, or else a state in which one does."""

from __future__ import annotations

import functools
from collections import deque
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.evaluation import evaluate
from synth.algebra.expr import Expr
from synth.algebra.printing import show, show_state
from synth.base.errors import InputError, Unsupported
from synth.engines.analysis import invariants
from synth.model import wp
from synth.model.system import ENTRY, Fault, System
from synth.proof.rules import safety
from synth.proof.smt import solver

_SECONDS = 5
_MOST_PATHS = 60


class Safety:
    def __init__(self, system: System, start: Expr, may_split: bool = False) -> None:
        """If it `may_split`, a gain that may be negative is reason enough to ask the question as a difference."""
        self.system, self.start, self.may_split = system, start, may_split
        self.obstacle = ""

    def _unexcluded(self, found: wp.PerLocation) -> Fault | None:
        for index, location in enumerate(self.system.locations):
            premise, faults = safety.premise(self.system, index, self.start, found), wp.faults(location)
            if solver.solve(premise & ex.disj(fault.condition for fault in faults), _SECONDS).status != "unsat":
                open_faults = (f for f in faults if solver.solve(premise & f.condition, _SECONDS).status != "unsat")
                return next(open_faults, faults[0])
        return None

    @functools.cached_property
    def invariants(self) -> list[Expr]:
        """Conditions that hold in all reachable states."""
        return self._inferred(thorough=False)

    def _inferred(self, thorough: bool) -> list[Expr]:
        return invariants.infer(self.system, self.start, thorough=thorough)

    @functools.cached_property
    def texts(self) -> tuple[str, ...] | None:
        """Invariants that exclude every fault. If there are none, `obstacle` says why, or an input error is raised."""
        fault = self._unexcluded([ex.TRUE] * len(self.system.locations))
        if fault is None:
            return ("true",) * len(self.system.loops)
        try:
            for thorough in (False, True):
                found = self._inferred(thorough) if thorough else self.invariants
                if (fault := self._unexcluded(found)) is None:
                    self.invariants = found
                    return tuple(map(show, found[1:]))
            self._hunt()
        except Unsupported:
            pass
        assert fault is not None
        if fault.of_sign and self.may_split:
            raise fault.error("")
        place = InputError("", fault.span)
        self.obstacle = f"could not rule out that, at {place.file}:{place.line}:{place.column}, {fault.cause}"
        return None

    def _hunt(self) -> None:
        """Follow the shortest paths from the initial states, and raise an input error for a fault on one."""
        variables = {variable.name: variable.term for variable in self.system.variables}
        queue = deque([(ENTRY, self.start, variables)])
        for step in range(_MOST_PATHS):
            if not queue:
                return
            index, condition, values = queue.popleft()
            location = self.system.locations[index]
            parts: list[Any] = [*location.outcomes(), *wp.faults(location)]
            draws = [wp.CHOICE, *(draw.term for part in parts for draw in part.draws)]
            values = values | {term.data: ex.var(f"{term.data}@{step}", term.sort) for term in draws}
            for fault in wp.faults(location):
                answer = solver.solve(condition & ex.substitute(fault.condition, values), 0.5)
                if answer.status == "sat":
                    known = dict.fromkeys(frozenset().union(*(v.names for v in values.values())), 0) | answer.state
                    state = show_state({name: evaluate(values[name], known) for name in location.names})
                    raise fault.error(f"; this happens from the state {state}")
            for outcome in wp.outcomes(location):
                taken = condition & ex.substitute(outcome.possible, values)
                if outcome.target >= 0 and len(queue) < _MOST_PATHS and solver.solve(taken, 0.5).status == "sat":
                    moved = {name: ex.substitute(value, values) for name, value in outcome.updates.items()}
                    queue.append((outcome.target, taken, values | moved))
