"""A counter: a variable `c >= 0` that steps only add to, and that only the postexpectation reads, as a polynomial.

The value is then `sum of c^j * V_j`. The *level* `j` is a system for `V_j`, in which the counter holds only what the
last step has added. Its gain lacks one part, which the higher levels give: see `proof/tables/moments.py`.
"""

from __future__ import annotations

import functools
from dataclasses import replace

from synth.algebra import expansions
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base.errors import Unsupported
from synth.model.system import ENTRY, Action, Command, Fault, Location, Outcome, System

NO_COUNTER = "a counter or a gain is negative"


def _free_of(name: str, *read: Expr) -> None:
    if any(name in e.names for e in read):
        raise Unsupported(f"'{name}' is no counter")


class _Level:
    def __init__(self, system: System, counter: Variable, power: int) -> None:
        self.system, self.name, self.term, self.power = system, counter.name, counter.term, power
        self.degree = 0

    def _faults(self, faults: tuple[Fault, ...]) -> tuple[Fault, ...]:
        """Each gain gets a fault of its own below, so those of sign that read the counter can go."""
        kept = tuple(fault for fault in faults if not (fault.of_sign and self.name in fault.condition.names))
        _free_of(self.name, *(e for f in kept for e in (f.condition, *(p for d in f.draws for p in d.parameters))))
        return kept

    def _outcome(self, o: Outcome, counting: bool, adds: bool) -> tuple[Outcome, Expr]:
        """With the condition under which something is negative. Before `counting` begins, all is in level 0."""
        updates, arrives = dict(o.updates), o.target >= 0 and self.name in self.system.locations[o.target].names
        worths = expansions.coefficients(o.worth, self.name) if counting else [o.worth]
        if counting:
            if o.target >= 0 and not arrives:
                raise Unsupported(f"'{self.name}' is dropped on the way")
            if arrives and adds:
                updates[self.name] = updates.get(self.name, self.term) - self.term
            drawn = (parameter for draw in o.draws for parameter in draw.parameters)
            _free_of(self.name, o.condition, o.weight, o.reward, *updates.values(), *drawn)
        self.degree = max(self.degree, len(worths) - 1)
        amounts = [o.reward, *worths, *([updates.get(self.name, self.term)] if arrives and adds else [])]
        worth = worths[self.power] if self.power < len(worths) else ex.ZERO
        own = replace(o, updates=updates, worth=worth, reward=ex.ZERO if self.power else o.reward)
        return own, o.possible & ex.disj(ex.lt(amount, 0) for amount in amounts)

    def _command(self, command: Command, counting: bool, adds: bool) -> Command:
        pairs = [self._outcome(o, counting, adds) for o in command.outcomes]
        faults = [Fault(negative, NO_COUNTER, None, o.draws) for o, negative in pairs if negative is not ex.FALSE]
        _free_of(self.name, *[command.guard] * counting)
        kept = self._faults(command.faults) if counting else command.faults
        return replace(command, outcomes=tuple(o for o, _ in pairs), faults=(*kept, *faults))

    def _action(self, action: Action, counting: bool) -> Action:
        """One factor writes the counter. If none does, the first one adds 0."""
        writes = (any(self.name in o.updates for c in factor for o in c.outcomes) for factor in action.factors)
        writer = next((index for index, found in enumerate(writes) if found), 0)
        factors = (tuple(self._command(c, counting, i == writer) for c in f) for i, f in enumerate(action.factors))
        _free_of(self.name, *[action.guard, action.reward] * counting)
        return replace(action, factors=tuple(factors), reward=ex.ZERO if self.power else action.reward)

    def location(self, index: int, place: Location) -> Location:
        counting = index != ENTRY and self.name in place.names
        _free_of(self.name, *[place.guard, place.rent] * counting)
        actions, rent = tuple(self._action(a, counting) for a in place.actions), ex.ZERO if self.power else place.rent
        return replace(
            place, actions=actions, rent=rent, faults=self._faults(place.faults) if counting else place.faults
        )


@functools.cache
def levels(system: System, name: str) -> list[System]:
    """From the power 0 on. Raises `Unsupported` if the variable is no counter."""
    counter = next((variable for variable in system.variables if variable.name == name), None)
    if counter is None or system.optimum is not None or system.must_end:
        raise Unsupported("a counter is a variable of a problem without choices")
    found: list[System] = []
    while True:
        level = _Level(system, counter, len(found))
        found.append(
            replace(system, locations=tuple(map(level.location, range(len(system.locations)), system.locations)))
        )
        if len(found) > level.degree:
            return found
