"""Variables with their types, and samples with their distributions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from synth.algebra import expr as ex
from synth.algebra.expr import Expr, Sort
from synth.base.rationals import Q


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
    """A sample. A uniform integer has its two ends as `parameters`, and a uniform real lies in (0, 1).

    The normal and the exponential law are the standard ones.
    """

    term: Expr
    parameters: tuple[Expr, ...] = ()
    law: Literal["uniform", "binomial", "geometric", "poisson", "normal", "exponential"] = "uniform"

    @property
    def valid(self) -> tuple[Expr, ...]:
        """The parameters where they are valid, and valid ones elsewhere.

        Safety speaks only of draws that a run makes. A formula also speaks of those on branches that are not taken,
        and at each value of an earlier draw, so it needs a law there too. Which one does not matter.
        """
        given = self.parameters
        match self.law:
            case "binomial":
                return ex.maximum(given[0], 0), ex.ite(ex.between(0, given[1], 1), given[1], 0)
            case "geometric":
                return (ex.ite(ex.lt(0, given[0]) & ex.le(given[0], 1), given[0], 1),)
            case "poisson":
                return (ex.maximum(given[0], 0),)
        return given  # the reader has made the ends of a uniform integer valid

    @property
    def support(self) -> Expr:
        x, given = self.term, self.valid
        match self.law:
            case "uniform":
                return ex.between(given[0], x, given[1]) if given else ex.lt(0, x) & ex.lt(x, 1)
            case "binomial":
                return ex.between(self.usual, x, ex.ite(ex.lt(0, given[1]), given[0], 0))
            case "geometric" | "poisson":
                return ex.le(0, x) & (
                    ex.le(x, 0) | (ex.lt(given[0], 1) if self.law == "geometric" else ex.lt(0, given[0]))
                )
        return ex.lt(0, x) if self.law == "exponential" else ex.TRUE

    @property
    def usual(self) -> Expr:
        """One value in the support."""
        if self.law == "binomial":
            return ex.ite(ex.lt(self.valid[1], 1), 0, self.valid[0])
        return ex.num(Q(1, 2)) if self.term.sort == "real" else self.parameters[0] if self.law == "uniform" else ex.ZERO

    def given(self, values: Mapping[str, Expr]) -> Draw:
        return replace(self, parameters=tuple(ex.substitute(parameter, values) for parameter in self.parameters))
