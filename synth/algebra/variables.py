"""Variables with their types, and samples with their distributions."""

from __future__ import annotations

from dataclasses import dataclass

from synth.algebra import expr as ex
from synth.algebra.expr import Expr, Sort


@dataclass(frozen=True)
class Variable:
    """`low` and `high` hold in every state: a step that would leave them is a fault."""

    name: str
    sort: Sort
    low: int | None = None
    high: int | None = None

    @property
    def term(self) -> Expr:
        return ex.var(self.name, self.sort)

    def admits(self, value: Expr) -> Expr:
        low = ex.TRUE if self.low is None else ex.le(self.low, value)
        return low if self.high is None else low & ex.le(value, self.high)


@dataclass(frozen=True)
class Draw:
    """A uniform sample: an integer from `low` to `high`, or a real from (0, 1)."""

    term: Expr
    low: Expr = ex.ZERO
    high: Expr = ex.ONE

    @property
    def support(self) -> Expr:
        if self.term.sort == "int":
            return ex.between(self.low, self.term, self.high)
        return ex.lt(0, self.term) & ex.lt(self.term, 1)
