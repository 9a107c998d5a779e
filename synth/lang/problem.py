"""A problem as the user wrote it, as a question about expectations, and as tasks for the engines and the checker."""

from __future__ import annotations

import builtins
import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from synth.algebra import expr as ex
from synth.base.errors import Source

if TYPE_CHECKING:
    from synth.algebra.expr import Expr
    from synth.lang.scope import Scope
    from synth.model.recursion import Recursion
    from synth.model.system import Fault, System

Side = Literal["lower", "upper"]
Aggregate = Literal["all", "min", "max"]
Clock = Literal["steps", "time", "payments"]
SIDES: tuple[Side, Side] = ("lower", "upper")
LANGUAGES = ("pgcl", "prism", "jani")


def opposite(side: Side) -> Side:
    return "upper" if side == "lower" else "lower"


@dataclass(frozen=True)
class Problem:
    """Only text, so that a certificate can hold it. `observed` names, for each loop, variables not to drop.

    With `split`, a gain x may be negative, and counts as `(x + g) - g`: with `g = max(-x, 0)`, or `g = x^2 + 1`.
    `nested` has a plain condition for each of the first conditions that hold an operator. It stands in for that one,
    and the checker shows that the two agree. With `printing`, a `print` filter is asked in its own states.
    With `faint`, the chance to fail no observation is a sum of two chances, and not 1 less that of a failure.
    """

    language: str
    name: str
    text: str
    post: str | None = None
    assume: str | None = None
    at: str | None = None
    lower: str | None = None
    upper: str | None = None
    constants: str | None = None
    property: str | None = None
    properties: str | None = None
    properties_name: str | None = None
    ticks: bool = False
    observed: tuple[tuple[str, ...], ...] = ()
    nondeterminism: Literal["all", "min", "max"] = "all"
    subtraction: Literal["exact", "truncated"] = "exact"
    split: Literal["parts", "squares"] | None = None
    nested: tuple[str, ...] = ()
    printing: bool = False
    faint: bool = False

    def source(self) -> Source:
        return Source(self.name, self.text)

    def gain(self, amount: Expr, sign: int) -> Expr:
        """The share of an amount that the part with this sign counts."""
        if self.split is None or amount is ex.ZERO:
            return amount
        if self.split == "parts":
            return ex.maximum(amount * sign, 0)
        return amount * amount + 1 + (amount if sign > 0 else 0)

    @builtins.property
    def signs(self) -> tuple[int, ...]:
        return (1,) if self.split is None else (1, -1)


@dataclass(frozen=True)
class Bound:
    """A function of the initial state: infinite where `infinite` holds, and `value` elsewhere."""

    value: Expr
    infinite: Expr
    text: str
    strict: bool = False


@dataclass(frozen=True)
class Phase:
    """A system that runs for some `length`. A run that comes to one of its final states gets that state's worth."""

    system: System
    length: Any


@dataclass(frozen=True)
class Horizon:
    """Phases, one after the other. Then a state is worth `last`: a formula, or its value in a system without a bound.

    The first phase moves wherever a later one does. Only a probability has final states, or more than one phase.
    For `payments`, the last variable holds what the last step has paid, and a run is lost once they pass the length.
    """

    clock: Clock
    phases: tuple[Phase, ...]
    last: Expr | System


@dataclass(frozen=True)
class Part:
    """One expectation, asked in the initial states or else in the reachable states that satisfy `among`.

    `unrolled` makes a system of the same value in which loops of coin flips stand for the unbounded samples.

    Only a `total` is the total reward of its system, and its `horizon` may give the same value without a counter. A
    `timed` part has its value from the horizon alone, and its system is the first phase's. For the `long run`, the
    value is the system's average reward. The system reads only the first `stage` texts of `Problem.nested`.

    The system of a `recursive` part has a meaning only together with its `recursion`.
    """

    system: System
    among: Expr | None = None
    is_probability: bool = False
    unrolled: Callable[[], System] | None = None
    kind: Literal["total", "timed", "long run", "recursive"] = "total"
    horizon: Callable[[], Horizon | None] = lambda: None
    stage: int = 0
    recursion: Recursion | None = None


@dataclass(frozen=True)
class Filter:
    """One number from the values of a formula in some states, chosen as for a `Part`."""

    kind: Literal["min", "max", "sum", "avg", "state", "first"]
    value: Expr
    faults: tuple[Fault, ...]
    among: Expr | None


@dataclass(frozen=True)
class Nested:
    """A `condition` that reads parts and filters, and the plain one that the systems read in its place."""

    condition: Expr
    faults: tuple[Fault, ...]
    plain: Expr


@dataclass(frozen=True)
class Formula:
    """`value` reads the state, and variables that stand for parts and filters. It has none where a fault holds.

    It means what was asked only if each of the `nested` conditions agrees with its plain one in all reachable states.
    `prints` has the kind of each filter that asks for a list of states.
    """

    value: Expr
    parts: dict[str, Part]
    faults: tuple[Fault, ...] = ()
    filters: dict[str, Filter] = field(default_factory=dict)
    among: Expr | None = None
    nested: tuple[Nested, ...] = ()
    prints: tuple[str, ...] = ()


def part_name(number: int) -> str:
    return f"@{number}"


@dataclass(frozen=True)
class Reading:
    """What a reader makes of a file and its property. `faults` are those of the initial states.

    `dynamics` makes a model's system without any goal, whose reachable states are those that filters range over.
    """

    formula: Formula
    scope: Scope
    initial: Expr
    measure: str
    aggregate: Aggregate = "all"
    claims: tuple[tuple[Side, Bound], ...] = ()
    faults: tuple[Fault, ...] = ()
    dynamics: Callable[[], System] | None = None


@dataclass(frozen=True, eq=False)
class Task:
    """One expectation. `initial` holds in the admitted initial states, on which none of `faults` may hold.

    With the aggregate `min` or `max`, the quantity is the least or greatest value over those states. If there are
    `listed` states, only they are admitted.
    """

    problem: Problem
    part: Part
    scope: Scope
    initial: Expr
    faults: tuple[Fault, ...]
    aggregate: Aggregate = "all"
    claims: dict[Side, Bound] = field(default_factory=dict)
    listed: list[tuple[Any, ...]] | None = None

    @property
    def system(self) -> System:
        return self.part.system

    @functools.cached_property
    def for_tables(self) -> Task:
        return self if self.part.unrolled is None else replace(self, part=Part(self.part.unrolled()))

    def one_state_suffices(self, side: Side) -> bool:
        """Whether a bound at a single initial state bounds the quantity."""
        return self.aggregate == ("max" if side == "lower" else "min")

    def one_scheduler_suffices(self, side: Side, refuting: bool = False) -> bool:
        """Whether a bound under a single scheduler bounds the quantity, or refutes a claim about all of them."""
        return self.system.optimum in ("max" if side == "lower" else "min", *["all"] * refuting)


@dataclass(frozen=True, eq=False)
class Question:
    """A whole problem, with a task for each part of its formula.

    A `direct` question is its only task, which then has the claims. A condition counts as 1 where it holds, and claims
    to be at least that. `constants` are those that the question reads, as they were given.
    """

    problem: Problem
    formula: Formula
    tasks: tuple[Task, ...]
    direct: bool
    scope: Scope
    initial: Expr
    faults: tuple[Fault, ...]
    measure: str
    claims: dict[Side, Bound]
    constants: str
    states_among: Callable[[Expr], list[tuple[Any, ...]]]
    """The reachable states of a model that satisfy a condition."""
