"""The transition system. Location 0 is the entry; the others are loop heads.

In a state, a *choice* is an enabled action with one enabled command from each of its factors. A step takes one
choice uniformly, and then one outcome of each command, independently. Without any choice the run diverges.
A pGCL location has one choice everywhere; synchronising modules need the factors.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw, Variable
from synth.base.errors import Span

ENTRY, END, DIVERGE = 0, -1, -2


@dataclass(frozen=True)
class Fault:
    """A condition under which the input has no meaning. It must not hold in any reachable state."""

    condition: Expr
    cause: str
    span: Span | None
    draws: tuple[Draw, ...] = ()

    def under(self, condition: Expr) -> Fault:
        return replace(self, condition=condition & self.condition)


@dataclass(frozen=True)
class Outcome:
    """Where `condition` holds, with probability `weight`: collect `reward`, update, and move to `target`.

    All expressions read the state before the step, and the draws. `worth` is the postexpectation, at `END`.
    """

    target: int
    weight: Expr = ex.ONE
    updates: Mapping[str, Expr] = field(default_factory=dict)
    condition: Expr = ex.TRUE
    reward: Expr = ex.ZERO
    worth: Expr = ex.ZERO
    draws: tuple[Draw, ...] = ()

    @property
    def possible(self) -> Expr:
        return ex.conj([self.condition, ex.lt(0, self.weight), *(draw.support for draw in self.draws)])


@dataclass(frozen=True)
class Command:
    guard: Expr
    outcomes: tuple[Outcome, ...]
    faults: tuple[Fault, ...] = ()


@dataclass(frozen=True, eq=False)
class Action:
    """Factors of one action write different variables, share their target, and have no draws if they are several."""

    guard: Expr
    factors: tuple[tuple[Command, ...], ...]
    reward: Expr = ex.ZERO


@dataclass(frozen=True, eq=False)
class Location:
    """`variables` are those whose values matter here. `guard` holds on arrival. `final` states stop in one step."""

    name: str
    variables: tuple[Variable, ...]
    guard: Expr
    actions: tuple[Action, ...]
    faults: tuple[Fault, ...] = ()
    final: Expr = ex.FALSE

    @property
    def names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    @property
    def domain(self) -> Expr:
        return ex.conj([*(variable.admits(variable.term) for variable in self.variables), self.guard])

    def commands(self) -> Iterator[Command]:
        return (command for action in self.actions for factor in action.factors for command in factor)

    def outcomes(self) -> Iterator[Outcome]:
        return (outcome for command in self.commands() for outcome in command.outcomes)


@dataclass(frozen=True, eq=False)
class System:
    """With `must_end`, the value is infinite unless the run ends almost surely, as for reachability rewards."""

    variables: tuple[Variable, ...]
    locations: tuple[Location, ...]
    written: frozenset[str]
    must_end: bool = False

    @property
    def loops(self) -> range:
        return range(1, len(self.locations))

    @property
    def parameters(self) -> list[Variable]:
        """The variables that the program never writes."""
        return [variable for variable in self.variables if variable.name not in self.written]

    @property
    def has_rewards(self) -> bool:
        return any(
            part.reward is not ex.ZERO  # type: ignore[attr-defined]
            for location in self.locations
            for part in (*location.actions, *location.outcomes())
        )


def single_choice(outcomes: Iterable[Outcome]) -> tuple[Action, ...]:
    return (Action(ex.TRUE, ((Command(ex.TRUE, tuple(outcomes)),),)),)


def with_parameter(system: System, parameter: Variable) -> System:
    """Add a variable that nothing reads or writes, such as a symbolic bound."""
    locations = tuple(replace(place, variables=(*place.variables, parameter)) for place in system.locations)
    return replace(system, variables=(*system.variables, parameter), locations=locations)


def with_counter(system: System, name: str) -> System:
    """Add a variable that counts the steps from loop heads. The program does not read it."""
    counter = Variable(name, "int", 0)

    def counted(action: Action, value: Expr) -> Action:
        first = tuple(
            replace(c, outcomes=tuple(replace(o, updates={**o.updates, name: value}) for o in c.outcomes))
            for c in action.factors[0]
        )
        return replace(action, factors=(first, *action.factors[1:]))

    entry, *heads = system.locations
    locations = [replace(entry, actions=tuple(counted(action, ex.ZERO) for action in entry.actions))]
    for head in heads:
        actions = tuple(counted(action, counter.term + 1) for action in head.actions)
        locations.append(replace(head, variables=(*head.variables, counter), actions=actions))
    return System((*system.variables, counter), tuple(locations), system.written | {name}, system.must_end)
