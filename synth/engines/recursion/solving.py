"""Solves identities that are polynomial in their unknowns, by substitution and by cases over factors."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence, Set
from typing import Any

from synth.algebra import expr as ex
from synth.algebra import functional
from synth.algebra.expr import Expr
from synth.algebra.quotients import Field, Quotient
from synth.base.errors import TooLarge
from synth.base.rationals import Q
from synth.engines.analysis import pretty
from synth.engines.analysis.cells import UNKNOWN
from synth.engines.recursion.templates import BASE

_MOST_STEPS, _MOST_TERMS, _MOST_SOLUTIONS = 1500, 3000, 6
_Solved = list[tuple[str, Expr, Expr]]
"""Unknowns with their values as a numerator and a divisor, which may read the unknowns that come later."""


class _System:
    """Each row is a polynomial in the unknowns and the parameters, which is to be 0."""

    def __init__(self, identities: Sequence[Expr], parameters: Set[str]) -> None:
        identities = functional.reduced(identities)[0]
        self.field = field = Field(identities)
        parts = [g if isinstance(g, tuple) else (g,) for g in field.generators]
        self.names = {i: g.data for i, (g, *rest) in enumerate(parts) if not rest and str(g.data).startswith(UNKNOWN)}
        moving = [i for i, own in enumerate(parts) if i not in self.names and any(g.names - parameters for g in own)]
        rows: dict[Any, dict[Any, Any]] = {}
        for number, identity in enumerate(identities):
            for exponents, coefficient in field.of(identity).top.terms():
                rest = tuple(0 if i in moving else count for i, count in enumerate(exponents))
                rows.setdefault((number, *(exponents[i] for i in moving)), {})[rest] = coefficient
        self.rows, self.steps = [field.ring.from_dict(terms) for terms in rows.values()], 0
        base = field.known.get(BASE)
        self.excluded = [] if base is None else [base.top, base.top - 1]

    def _open(self, row: Any) -> list[int]:
        degrees = row.degrees()
        return [i for i in self.names if degrees[i] > 0]

    def _coefficients(self, row: Any, i: int) -> list[Any]:
        found = []
        while not row.is_zero():
            found.append(row.subs({i: 0}))
            row = (row - found[-1]) / self.field.ring.gens()[i]
        return found

    def _ratio(self, top: Any, bottom: Any) -> Expr:
        value = Quotient.reduced(top, bottom)
        return self.field.polynomial(value.top) / self.field.polynomial(value.bottom)

    def _eliminate(self, rows: list[Any], row: Any, i: int) -> Iterator[_Solved]:
        rest, slope = self._coefficients(row, i)

        def without(other: Any) -> Any:
            if other.degrees()[i] <= 0:
                return other
            parts = self._coefficients(other, i)
            return sum(c * (-rest) ** k * slope ** (len(parts) - 1 - k) for k, c in enumerate(parts))

        for later in self.solutions([without(other) for other in rows if other is not row]):
            yield [(self.names[i], self.field.polynomial(-rest), self.field.polynomial(slope)), *later]

    def _roots(self, row: Any, i: int) -> Iterator[_Solved]:
        c, b, a = self._coefficients(row, i)
        square = pretty.arithmetic(self._ratio(b * b - 4 * a * c, 4 * a * a))
        for sign in (-1, 1) if ex.lt(square, 0) is not ex.TRUE else ():
            yield [(self.names[i], self._ratio(-b, 2 * a) + ex.root(square, ex.num(Q(1, 2))) * sign, ex.ONE)]

    def solutions(self, rows: list[Any]) -> Iterator[_Solved]:
        """For parameters in general position. The last unknowns are solved for last, and so are the ones left free."""
        rows = sorted((row for row in rows if not row.is_zero()), key=len)
        self.steps += 1
        if self.steps > _MOST_STEPS or (rows and len(rows[-1]) > _MOST_TERMS):
            raise TooLarge("the equations of a summary are too large")
        unknowns = [self._open(row) for row in rows]
        if not rows or not all(unknowns):
            yield from [[]] * (not rows)
            return
        linear = [(row, i) for row, own in zip(rows, unknowns) for i in own if row.degrees()[i] == 1]
        if (plain := next(((row, i) for row, i in linear if not self._open(row.derivative(i))), None)) is not None:
            yield from self._eliminate(rows, *plain)
            return
        for row in rows:
            factors = row.factor()[1]
            kept = [factor for factor, _ in factors if self._open(factor) and factor not in self.excluded]
            if len(kept) != 1 or kept[0].total_degree() < row.total_degree():
                for factor in kept:
                    yield from self.solutions([factor, *(other for other in rows if other is not row)])
                return
        if len(unknowns[0]) == 1 and rows[0].degrees()[unknowns[0][0]] == 2 and not any(row % rows[0] for row in rows):
            yield from self._roots(rows[0], unknowns[0][0])
        elif linear:
            yield from self._eliminate(rows, *min(linear, key=lambda pair: self.names[pair[1]] == BASE.data))


def solutions(identities: Sequence[Expr], parameters: Set[str]) -> list[dict[str, Expr]]:
    """Some solutions, in which an unknown that is left free is 0."""
    system, found = _System(identities, parameters), []
    for solved in itertools.islice(system.solutions(system.rows), _MOST_SOLUTIONS):
        values = dict.fromkeys(system.names.values(), ex.ZERO)
        for name, top, bottom in reversed(solved):
            if (divisor := pretty.arithmetic(ex.substitute(bottom, values))) is ex.ZERO:
                break
            value = ex.substitute(top, values) / divisor
            values[name] = value if value.inexact else pretty.arithmetic(value)
            if name == BASE.data and values[name] in (ex.ZERO, ex.ONE):
                break
        else:
            found += [values] if values not in found else []
    return found
