"""A program with recursion: a system in which some locations make calls, and others return from them.

A run has a stack. It steps as in any system, but for two kinds of location, which have no step of their own:

- At a *call*, it pushes its state, and goes to the `entry` of the procedure. That location's variables get the
  `arguments`, or else keep their values.
- At an *exit*, it pops the state of the call, and goes to that call's `resume`. Its variables in `stores` get the
  values of the exit's variables, and the others those of the popped state.

So the variables of an exit are all that a procedure hands back: its result and the program's variables that it writes,
as far as they matter to some caller. Values of them are a *result*. An outcome that ends or diverges does so for the
whole run, whatever is on the stack. Rewards add up over all of the run.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.model.system import END, Location, Outcome, System, always


@dataclass(frozen=True)
class Call:
    """`arguments` maps parameters to variables of the call, and `stores` variables of `resume` to those of `exit`."""

    entry: int
    exit: int
    resume: int
    arguments: Mapping[str, str]
    stores: Mapping[str, str]

    def carried(self, resume: Location) -> Location:
        """With only those variables that the call leaves as they are."""
        return replace(resume, variables=tuple(v for v in resume.variables if v.name not in self.stores))


@dataclass(frozen=True, eq=False)
class Recursion:
    """`calls` are by their location. `exits` has for each location the exit of its procedure, or None outside any."""

    system: System
    calls: Mapping[int, Call]
    exits: tuple[int | None, ...]

    @functools.cached_property
    def resumed(self) -> dict[int, Call]:
        """The calls by the location at which they resume."""
        return {call.resume: call for call in self.calls.values()}

    @functools.cached_property
    def stepping(self) -> list[int]:
        """The locations that have a step, but for the entry of the program."""
        return [index for index in self.system.loops if index not in self.calls and self.exits[index] != index]

    @functools.cached_property
    def silent(self) -> frozenset[int]:
        """The locations of those procedures that hand nothing back, if no procedure can gain anything."""
        places = self.system.locations
        inside = {index: end for index, end in enumerate(self.exits) if end is not None}
        if self.system.has_rewards or any(o.target == END for index in inside for o in places[index].outcomes()):
            return frozenset()
        return frozenset(index for index, end in inside.items() if not places[end].variables)

    @functools.cached_property
    def _terms(self) -> dict[str, Expr]:
        return {variable.name: variable.term for variable in self.system.variables}

    def passed(self, call: Call) -> dict[str, Expr]:
        return {parameter: self._terms[name] for parameter, name in call.arguments.items()}

    def received(self, call: Call) -> dict[str, Expr]:
        """The variables of the exit as they read at `resume`. One that is not stored gets a new name."""
        stored = {source: self._terms[name] for name, source in call.stores.items()}
        variables = self.system.locations[call.exit].variables
        return {v.name: stored.get(v.name, ex.var(f"{v.name}@returned", v.sort)) for v in variables}

    def without_stack(self, returns: Mapping[int, Expr]) -> System:
        """A system that reaches every state that a run does, if `returns` has a true condition for each exit.

        A call goes both into its procedure, and on with any result that meets the condition.
        """
        locations = list(self.system.locations)
        for index, call in self.calls.items():
            end = locations[call.exit]
            result = {v.name: ex.var(f"{v.name}@returned", v.sort) for v in end.variables}
            stored = {name: result[source] for name, source in call.stores.items()}
            onward = Outcome(
                call.resume, updates=stored, condition=ex.substitute(end.domain & returns[call.exit], result)
            )
            inward = Outcome(call.entry, updates=self.passed(call))
            locations[index] = replace(locations[index], actions=(always([inward, onward]),))
        return replace(self.system, locations=tuple(locations))
