"""A problem as the user wrote it, and as a task for the engines and the checker."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from synth.base.errors import Source

if TYPE_CHECKING:
    from synth.algebra.expr import Expr
    from synth.lang.scope import Scope
    from synth.model.system import Fault, System

Side = Literal["lower", "upper"]
Aggregate = Literal["all", "min", "max"]
SIDES: tuple[Side, Side] = ("lower", "upper")
LANGUAGES = ("pgcl", "prism", "jani")


def opposite(side: Side) -> Side:
    return "upper" if side == "lower" else "lower"


@dataclass(frozen=True)
class Problem:
    """Only text, so that a certificate can hold it. `observed` names, for each loop, variables not to drop."""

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

    def source(self) -> Source:
        return Source(self.name, self.text)


@dataclass(frozen=True)
class Bound:
    """A function of the initial state: infinite where `infinite` holds, and `value` elsewhere."""

    value: Expr
    infinite: Expr
    text: str
    strict: bool = False


@dataclass(frozen=True)
class Reading:
    """What a reader makes of a file and its property."""

    system: System
    scope: Scope
    initial: Expr
    measure: str
    aggregate: Aggregate = "all"
    claims: tuple[tuple[Side, Bound], ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Task:
    """`initial` holds in the admitted initial states, on which none of `faults` may hold.

    With the aggregate `min` or `max`, the quantity is the least or greatest value over those states.
    """

    problem: Problem
    system: System
    scope: Scope
    initial: Expr
    faults: tuple[Fault, ...]
    measure: str
    aggregate: Aggregate
    claims: dict[Side, Bound]
    warnings: tuple[str, ...]

    def one_state_suffices(self, side: Side) -> bool:
        """Whether a bound at a single initial state bounds the quantity."""
        return self.aggregate == ("max" if side == "lower" else "min")
