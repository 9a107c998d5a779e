"""What both chain paths hand back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from synth.lang.problem import Side
from synth.proof.certificate import Beyond, Fact, Proof


@dataclass(frozen=True)
class Solved:
    """`values` has the bounds at the initial states, in their order.

    `escape` estimates the greatest chance of leaving the table. `closed` says that no run leaves the table.
    """

    values: dict[Side, Sequence[Any]]
    proof: Callable[[tuple[Fact, ...], Beyond | None], Proof]
    states: int
    closed: bool
    escape: float


def uses(facts: tuple[Fact, ...], side: Side) -> bool:
    return any(fact.side == side for fact in facts)
