"""pGCL statements over model expressions."""

from __future__ import annotations

from dataclasses import dataclass

from synth.algebra.expr import Expr
from synth.algebra.variables import Draw
from synth.model.system import Fault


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


Statement = Check | Assign | Tick | Diverge | Stop | Nondeterministic | Branch | Choice | Loop
Block = list[Statement]
