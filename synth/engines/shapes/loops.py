"""What a kind of term sees of a loop."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.quotients import Field
from synth.engines.analysis import coordinates
from synth.lang.problem import Side
from synth.model import wp
from synth.model.system import Outcome, System
from synth.proof.smt import solver


@dataclass(frozen=True, eq=False)
class Loop:
    """Some locations that follow each other, with the condition `live` for their states.

    Terms for one `side` may round an irrational number to that side, with some `digits`. Without a side they are exact.
    `claims` are the user's formulas, which hint at the answer.
    """

    system: System
    places: Sequence[int]
    live: Expr
    side: Side | None = None
    claims: Sequence[Expr] = ()
    digits: int = 10

    @functools.cached_property
    def steps(self) -> list[Outcome]:
        return [o for index in self.places for o in wp.outcomes(self.system.locations[index])]

    @functools.cached_property
    def moving(self) -> frozenset[str]:
        return frozenset(coordinates.written_within(self.system, self.places))

    @functools.cached_property
    def names(self) -> frozenset[str]:
        return frozenset(name for index in self.places for name in self.system.locations[index].names)

    @functools.cached_property
    def guards(self) -> list[Expr]:
        """The comparisons that decide whether the run goes on."""
        found = (atom for index in self.places for atom in coordinates.guard_atoms(self.system.locations[index]))
        return [atom for atom in dict.fromkeys(found) if atom.names & self.moving]

    def always(self, condition: Expr) -> bool:
        return solver.solve(self.live & ~condition, 1).status == "unsat"

    def linear_factors(self, e: Expr) -> Iterator[tuple[Expr, int]]:
        """Those that move, with their exponents, and with the sign that they keep if they keep one."""
        for part in (node for node in ex.walk((e,)) if node.sort != "bool" and not ex.atoms(node)):
            if part.names & self.moving and part.names <= self.names and (part is e or part.op in ("mul", "inv")):
                field = Field([part])
                for polynomial, count in field.factors(field.of(part))[1]:
                    if ex.is_affine(factor := field.polynomial(polynomial)) and factor.names & self.moving:
                        yield (-factor if self.always(ex.le(factor, 0)) else factor), count
