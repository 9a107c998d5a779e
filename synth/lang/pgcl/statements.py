"""pGCL statements over model expressions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from synth.algebra.expr import Expr
from synth.algebra.variables import Draw, Variable
from synth.model.system import Fault

if TYPE_CHECKING:
    from synth.lang.pgcl.procedures import Procedure


@dataclass(frozen=True, eq=False)
class Check:
    fault: Fault


@dataclass(frozen=True, eq=False)
class Assign:
    """`value` may read `draw`, which is sampled first."""

    name: str
    value: Expr
    draw: Draw | None = None


@dataclass(frozen=True, eq=False)
class Tick:
    amount: Expr


@dataclass(frozen=True, eq=False)
class Diverge:
    pass


@dataclass(frozen=True, eq=False)
class Stop:
    """Ends the run with this worth in place of the postexpectation."""

    worth: Expr


@dataclass(frozen=True, eq=False)
class Nondeterministic:
    arms: list[Block]
    line: int


@dataclass(frozen=True, eq=False)
class Branch:
    guard: Expr
    then: Block
    otherwise: Block


@dataclass(frozen=True, eq=False)
class Choice:
    arms: list[tuple[Expr, Block]]


@dataclass(frozen=True, eq=False)
class Loop:
    """`checks` are the faults of the guard. A loop that stands for a sample is `hidden`."""

    guard: Expr
    checks: Block
    body: Block
    line: int
    hidden: bool = False


@dataclass(frozen=True, eq=False)
class Section:
    """A block that can be left early: a loop with a `break`, or the body of a procedure with a `return`."""

    body: Block


@dataclass(frozen=True, eq=False)
class Leave:
    """Goes on after a section that encloses it."""

    section: Section


@dataclass(frozen=True, eq=False)
class Call:
    """The arguments have the types of the parameters already, and `target` has that of the result.

    A call is left in a program only if its procedure is recursive.
    """

    procedure: Procedure
    arguments: tuple[Expr, ...]
    target: Variable | None
    line: int


@dataclass(frozen=True, eq=False)
class Exit:
    """The end of the body of a recursive procedure."""

    procedure: Procedure


@dataclass(frozen=True, eq=False)
class Frame:
    """A recursive procedure. `changed` are the variables of the program that a call of it can write."""

    body: Block
    exit: Exit
    changed: frozenset[str]


Statement = (
    Check | Assign | Tick | Diverge | Stop | Nondeterministic | Branch | Choice | Loop | Section | Leave | Call | Exit
)
Block = list[Statement]


def most_paths(block: Block) -> float:
    """Into how many a block can split a path. Infinity unless it is one step with listed outcomes or real samples."""
    paths = 1.0
    for statement in block:
        match statement:
            case Branch(_, then, otherwise):
                both = most_paths(then) + most_paths(otherwise)
                paths *= 1 if both == 2 else both  # two sides without chance join again
            case Choice(arms):
                paths *= sum(most_paths(arm) for _, arm in arms)
            case Section(body):
                paths *= most_paths(body)
            case Assign(draw=Draw(term=term)) if term.sort == "int":
                return math.inf
            case Loop() | Nondeterministic() | Call():
                return math.inf
    return paths
