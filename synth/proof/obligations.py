"""Proof obligations, and the setting in which a rule states them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.evaluation import evaluate
from synth.algebra.expr import Expr, Operand
from synth.algebra.printing import show_number, show_state
from synth.algebra.variables import Variable
from synth.base import rationals
from synth.base.errors import Source
from synth.base.rationals import Q
from synth.lang import tasks
from synth.lang.problem import Task
from synth.model import wp
from synth.model.system import Integrals, Location, System, integrated, with_counter, with_parameter
from synth.proof.certificate import Sector, SideCondition
from synth.proof.smt import solver


class Rejected(Exception):
    """A proof does not hold. `obligation` names the part that fails."""

    def __init__(self, obligation: str, detail: str = "") -> None:
        super().__init__(f"'{obligation}' {detail or 'fails'}")
        self.obligation, self.detail = obligation, detail

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.obligation, self.detail)


class Undecided(Rejected):
    """The solver settled an obligation neither way."""


def require(holds: object, obligation: str, detail: str = "") -> None:
    if not holds:
        raise Rejected(obligation, detail)


@dataclass(frozen=True)
class Obligation:
    """`premise` implies `conclusion` in all states. `sides` are the two sides of an inequality."""

    name: str
    place: str
    premise: Expr
    conclusion: Expr
    sides: tuple[Expr, Expr] | None = None
    sectors: tuple[Sector, ...] = ()
    by_balls: bool = False

    @property
    def violation(self) -> Expr:
        return self.premise & ~self.conclusion


Settle = Callable[[Obligation], None]
"""Raises `Rejected` unless an obligation holds."""


def rational(text: str) -> Q:
    value = rationals.from_ratio(text)
    if isinstance(value, float):
        raise ValueError("a multiplier is infinite")
    return value


def at_most(name: str, place: str, premise: Expr, left: Operand, right: Operand) -> Obligation:
    return Obligation(name, place, premise, ex.le(left, right), (ex.lift(left), ex.lift(right)))


def discharge(obligation: Obligation, seconds: float = 10**6) -> solver.Answer:
    answer = solver.solve(obligation.violation, seconds, obligation.sectors, obligation.by_balls)
    if answer.status == "unknown":
        raise Undecided(obligation.name, f"is undecided at {obligation.place}: the solver answered unknown")
    if answer.status == "sat":
        names = sorted(frozenset().union(answer.state, *(side.names for side in obligation.sides or ())))
        state = {name: answer.state.get(name, 0) for name in names}
        detail = f"fails at {obligation.place}" + f", in the state {show_state(state)}" * bool(state)
        if obligation.sides is not None and not any(side.inexact for side in obligation.sides):
            left, right = (show_number(Q(evaluate(side, state))) for side in obligation.sides)
            detail += f": it needs {left} <= {right}"
        raise Rejected(obligation.name, detail)
    return answer


@dataclass(frozen=True)
class Reader:
    """Reads a certificate's expressions, each over the variables that it may depend on."""

    task: Task
    system: System

    def _read(self, text: str, allowed: Sequence[str], truth: bool, what: str) -> Expr:
        extra = [variable for variable in self.system.variables if variable.name not in self.task.scope.variables]
        terms, node = tasks.formula(self.task.scope, Source("the certificate", text), extra)
        value = terms.condition(node) if truth else terms.number(node)
        require(value.names <= set(allowed), what, f"fails for {text[:80]}")
        return value

    def at(self, location: Location, text: str, truth: bool = False) -> Expr:
        return self._read(text, location.names, truth, "an expression reads only the variables of its loop")

    def per_loop(self, texts: Sequence[str] | None, truth: bool = False) -> list[Expr]:
        heads = self.system.locations[1:]
        require(texts is not None and len(texts) == len(heads), "the proof has an expression for each loop")
        return [ex.TRUE if truth else ex.ZERO, *(self.at(head, text, truth) for head, text in zip(heads, texts or ()))]

    def scheduled(self, texts: Sequence[str] | None) -> Reader:
        """For the Markov chain that is left when a proof names its choices."""
        return self if texts is None else Reader(self.task, wp.scheduled(self.system, self.per_loop(texts)))

    def integrated(self, integrals: Integrals) -> Reader:
        return Reader(self.task, integrated(self.system, integrals))

    def with_names(self, counter: str | None, limit: str | None) -> Reader:
        """The system with a count of steps and a symbolic bound, neither of which changes its value."""
        system, taken = self.system, [variable.name for variable in self.system.variables]
        for name in (counter, limit):
            fresh = name is None or (name.isidentifier() and name not in taken and counter != limit)
            require(fresh, "the step counter and the symbolic bound have new names")
        system = system if counter is None else with_counter(system, counter)
        return Reader(self.task, system if limit is None else with_parameter(system, Variable(limit, "int")))

    def constant(self, text: str | None) -> Expr:
        require(text is not None, "the side condition is complete")
        names = [variable.name for variable in self.system.parameters]
        return self._read(text or "", names, False, "a constant reads only variables that are never written")


@dataclass(frozen=True, eq=False)
class Strengthened:
    """A system with a region at each loop head. Its formulas hold for every choice that is left open."""

    system: System
    regions: Sequence[Expr]
    damping: Any = 0

    def heads(self) -> Iterator[tuple[int, Location, Expr]]:
        """Each loop head with the condition for its live states."""
        for index in self.system.loops:
            location = self.system.locations[index]
            yield index, location, location.domain & self.regions[index]

    def everywhere(self, name: str, conclusion: Callable[[int], Expr]) -> Iterator[Obligation]:
        for index, location, live in self.heads():
            yield Obligation(name, location.name, live, ex.TRUE if live is ex.FALSE else conclusion(index))

    def below(self, name: str, left: Callable[[int], Operand], right: Callable[[int], Operand]) -> Iterator[Obligation]:
        for index, location, live in (head for head in self.heads() if head[2] is not ex.FALSE):
            yield at_most(name, location.name, live, left(index), right(index))

    def each_live_successor(
        self, name: str, conclusion: Callable[[int, Callable[[wp.PerLocation], Expr]], Expr]
    ) -> Iterator[Obligation]:
        """`conclusion` gets the location, and a function that evaluates expressions at the successor."""
        for index, location, live in self.heads():
            cases = [
                ex.implies(o.possible & wp.after(o, self.regions), conclusion(index, functools.partial(wp.after, o)))
                for o in wp.outcomes(location)
                if o.target >= 0
            ]
            yield Obligation(name, location.name, live, ex.conj(cases))

    def next_value(self, index: int, values: wp.PerLocation) -> Expr:
        return wp.next_value(self.system.locations[index], wp.within(self.regions, values), self.damping)

    def characteristic(self, index: int, values: wp.PerLocation) -> Expr:
        return wp.characteristic(self.system.locations[index], wp.within(self.regions, values), self.damping)


Rule = Callable[[Strengthened, wp.PerLocation, Reader, SideCondition], Iterator[Obligation]]
"""States what makes a subinvariant a lower bound."""
