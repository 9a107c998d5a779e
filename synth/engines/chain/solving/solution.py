"""What both chain paths hand back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from synth.lang.problem import Side
from synth.model.system import System
from synth.proof.certificate import Beyond, ExactTable, Fact, Far, Moments, PackedTable


@dataclass(frozen=True)
class Solved:
    """`values` has the bounds at the initial states, in their order.

    `escape` estimates the greatest chance of leaving the table. `closed` says that no run leaves the table. The side
    `scheduled` holds for one scheduler only. `far` has the formulas that the bounds rest on.
    """

    values: dict[Side, Sequence[Any]]
    proof: Callable[[tuple[Fact, ...], Beyond | None], ExactTable | PackedTable | Moments]
    states: int
    closed: bool
    escape: float
    scheduled: Side | None = None
    far: tuple[Far, ...] = ()
    columns: Mapping[Side, Sequence[Any]] = field(default_factory=dict)
    """The bounds in all rows of an exact table."""


def uses(facts: tuple[Fact, ...], side: Side | None) -> bool:
    return any(fact.side == side for fact in facts)


def scheduled_side(system: System, maximum: bool) -> Side | None:
    return None if system.optimum is None else "lower" if maximum else "upper"
