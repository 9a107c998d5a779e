"""The transition system. Location 0 is the entry; the others are loop heads, or points of nondeterministic choice.

In a state, a *choice* is an enabled action with one enabled command from each of its factors. A step takes one
choice, and then one outcome of each command, independently. Without any choice the run diverges. A pGCL location has
one action for each arm of its `[]`; synchronising modules need the factors.

Choices are numbered from 0 in the order of the actions, and within one in the lexicographic order of its commands.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw, Variable
from synth.base.errors import InputError, NegativeGain, Span

ENTRY, END, DIVERGE = 0, -1, -2
HEAD = 1
"""The only loop head of a PRISM or JANI model."""
Optimum = Literal["all", "min", "max"]
Integrals = Literal["moments", "continued", "closed", "numeric"]
"""How a formula takes the expectation over a sample that is not uniform: by a stand-in's moments alone; the same for
every sample, with the step that goes on as the stand-in even for the last one; in closed form where there is one; or
else, for a continuous sample, by ball arithmetic. Each way is sound."""


@dataclass(frozen=True)
class Fault:
    """A condition under which the input has no meaning. It must not hold in any reachable state."""

    condition: Expr
    cause: str
    span: Span | None
    draws: tuple[Draw, ...] = ()
    of_sign: bool = False
    """Whether it only says that a gain is negative."""

    def error(self, detail: str) -> InputError:
        return (NegativeGain if self.of_sign else InputError)(self.cause + detail, self.span)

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
    span: Span | None = None


@dataclass(frozen=True, eq=False)
class Action:
    """Factors of one action write different variables, share their target, and have no draws if they are several."""

    guard: Expr
    factors: tuple[tuple[Command, ...], ...]
    reward: Expr = ex.ZERO
    label: str = ""

    @property
    def choices(self) -> int:
        return math.prod(map(len, self.factors))

    @functools.cached_property
    def strides(self) -> list[int]:
        """What the position of a command in each factor adds to the number of a choice."""
        return [math.prod(map(len, self.factors[index + 1 :])) for index in range(len(self.factors))]

    @functools.cached_property
    def enabled(self) -> Expr:
        return ex.conj([self.guard, *(ex.disj(command.guard for command in factor) for factor in self.factors)])


@dataclass(frozen=True, eq=False)
class Location:
    """`variables` are those whose values matter here. `guard` holds on arrival. `final` states stop in one step.

    `mode` says who takes the choice: a fair die, a scheduler, or a race in which the weights are rates. The last pays
    `rent` for each unit of time. A `hidden` location is no loop of the user's.
    """

    name: str
    variables: tuple[Variable, ...]
    guard: Expr
    actions: tuple[Action, ...]
    faults: tuple[Fault, ...] = ()
    final: Expr = ex.FALSE
    mode: Literal["uniform", "scheduler", "rates"] = "uniform"
    rent: Expr = ex.ZERO
    hidden: bool = False
    integrals: Integrals = "moments"

    @functools.cached_property
    def offsets(self) -> list[int]:
        """The number of each action's first choice, and then the number of all choices."""
        return [0, *itertools.accumulate(action.choices for action in self.actions)]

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
    """With `must_end`, the value is infinite unless the run ends almost surely, as for reachability rewards.

    `optimum` says of which schedulers a bound speaks, and is None if there are no choices to make.
    """

    variables: tuple[Variable, ...]
    locations: tuple[Location, ...]
    written: frozenset[str]
    must_end: bool = False
    optimum: Optimum | None = None

    @property
    def loops(self) -> range:
        return range(1, len(self.locations))

    @property
    def parameters(self) -> list[Variable]:
        """The variables that the program never writes."""
        return [variable for variable in self.variables if variable.name not in self.written]

    @functools.cached_property
    def has_rewards(self) -> bool:
        return any(location.rent is not ex.ZERO for location in self.locations) or any(
            part.reward is not ex.ZERO  # type: ignore[attr-defined]
            for location in self.locations
            for part in (*location.actions, *location.outcomes())
        )


def always(outcomes: Iterable[Outcome], faults: Iterable[Fault] = (), label: str = "") -> Action:
    return Action(ex.TRUE, ((Command(ex.TRUE, tuple(outcomes), tuple(faults)),),), label=label)


@functools.cache
def integrated(system: System, integrals: Integrals) -> System:
    if all(place.integrals == integrals for place in system.locations):
        return system
    return replace(system, locations=tuple(replace(place, integrals=integrals) for place in system.locations))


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
    return replace(
        system, variables=(*system.variables, counter), locations=tuple(locations), written=system.written | {name}
    )
