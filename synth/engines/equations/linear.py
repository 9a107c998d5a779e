"""Identities in the state as linear equations for coefficients that are rational functions of the parameters."""

from __future__ import annotations

import functools
import operator
import random
from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import dataclass
from typing import Any

from flint import fmpq_poly

from synth.algebra import expr as ex
from synth.algebra import functional
from synth.algebra.expr import Expr
from synth.algebra.quotients import Field, Generator, Quotient, from_flint, to_flint
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.engines.analysis.cells import UNKNOWN

Tidy = Callable[[Any], Any]
Row = dict[str, Any]
"""The coefficient of each unknown, and the constant under "". Their sum is 0."""


def _names(generator: Generator) -> frozenset[str]:
    return generator[0].names | generator[1].names if isinstance(generator, tuple) else generator.names


class Equations:
    """That some expressions are 0 for all values of every variable but the `parameters`.

    With a `base`, only the terms count in which that is raised to something other than a parameter.
    """

    def __init__(self, identities: Sequence[Expr], parameters: Set[str], base: Expr | None = None) -> None:
        identities = functional.reduced(identities)[0]
        whole = Field(identities)
        generators = whole.generators
        unknowns = {
            i: g.data
            for i, g in enumerate(generators)
            if isinstance(g, Expr) and g.op == "var" and g.data.startswith(UNKNOWN)
        }
        fixed = [i for i, g in enumerate(generators) if i not in unknowns and _names(g) <= parameters]
        moving = [i for i in range(len(generators)) if i not in unknowns and i not in fixed]
        self.field = field = Field(ex.power(*g) if isinstance(g, tuple) else g for g in (generators[i] for i in fixed))
        if set(field.generators) != {generators[i] for i in fixed}:
            raise Unsupported("the powers of the parameters depend on each other")
        order = [generators.index(g) for g in field.generators]
        signs = {i for i, g in enumerate(generators) if isinstance(g, tuple) and g[0] is ex.num(-1)}
        marked = [i for i in moving if isinstance(generators[i], tuple) and generators[i][0] is base]  # type: ignore[index]
        self.rows: list[Row] = []
        for identity in identities:
            value = whole.of(identity)
            shift = value.bottom.monoms()[0]
            rows: dict[Any, dict[str, dict[Any, Any]]] = {}
            for exponents, coefficient in value.top.terms():
                if base is None or any(exponents[i] != shift[i] for i in marked):
                    key = tuple(exponents[i] % 2 if i in signs else exponents[i] for i in moving)
                    entry = rows.setdefault(key, {}).setdefault(
                        next((n for i, n in unknowns.items() if exponents[i]), ""), {}
                    )
                    monomial = tuple(exponents[i] for i in order) or (0,)
                    entry[monomial] = entry.get(monomial, 0) + coefficient
            for row in rows.values():
                entries = {
                    name: self.tidy(Quotient(field.ring.from_dict(terms), field.one)) for name, terms in row.items()
                }
                self.rows.append({name: entry for name, entry in entries.items() if entry})

    def tidy(self, value: Quotient) -> Quotient:
        """With no square of a square root, and no square root in the divisor."""
        gens = self.field.ring.gens()
        for x, g in zip(gens, self.field.generators):
            if isinstance(g, Expr) and g.op == "root" and not g.names and (square := g * g).op == "num":
                conjugate, relation = (
                    value.bottom.compose(*(-y if y == x else y for y in gens)),
                    x * x - to_flint(square.data),
                )
                value = Quotient.reduced(value.top * conjugate % relation, value.bottom * conjugate % relation)
        return value


def _size(entry: Any) -> int:
    return len(entry.top) + len(entry.bottom) + int(entry.top.total_degree()) if isinstance(entry, Quotient) else 0


def _as_it_is(value: Any) -> Any:
    return value


def eliminate(
    rows: Iterable[Row], names: Sequence[str], tidy: Tidy = _as_it_is
) -> tuple[list[tuple[str, Row, Any]], bool]:
    """Gauss's method, with pivots in the order of the names. Each unknown, its row divided by its pivot, and the pivot.

    The second result says whether the equations have a solution.
    """
    pending, pivots = [dict(row) for row in rows if row], []
    for name in names:
        holding = [row for row in pending if name in row]
        if not holding:
            continue
        chosen = min(holding, key=lambda row: (_size(row[name]), len(row)))
        pivot = chosen.pop(name)
        scaled = {other: tidy(entry / pivot) for other, entry in chosen.items()}
        for row in (row for row in holding if row is not chosen):
            factor = -row.pop(name)
            for other, entry in scaled.items():
                if total := tidy(row[other] + factor * entry if other in row else factor * entry):
                    row[other] = total
                else:
                    row.pop(other, None)
        pending = [row for row in pending if row and row is not chosen]
        pivots.append((name, scaled, pivot))
    return pivots, not pending


def solve(rows: Iterable[Row], names: Sequence[str], tidy: Tidy = _as_it_is) -> dict[str, Any] | None:
    """The solution in which as many of the last unknowns as possible are 0. Those that are 0 are left out."""
    pivots, solvable = eliminate(rows, names, tidy)
    values: dict[str, Any] = {}
    for name, row, _ in reversed(pivots):
        terms = [
            entry * values[other] if other else entry for other, entry in row.items() if not other or other in values
        ]
        if terms and (total := tidy(sum(terms[1:], terms[0]))):
            values[name] = -total
    return values if solvable else None


@dataclass
class Bases:
    """The values of a base at which some equations lose rank."""

    rational: list[Quotient]
    """Rational functions of the parameters."""
    quadratic: list[Expr]
    close: list[float]
    """The least and the greatest positive root of each factor of a higher degree."""


def _irrational(coefficients: list[Q], found: Bases) -> None:
    if len(coefficients) == 3:
        centre = -coefficients[1] / coefficients[2] / 2
        if (square := centre**2 - coefficients[0] / coefficients[2]) > 0:
            found.quadratic += [ex.root(ex.num(square), ex.num(Q(1, 2))) * sign + centre for sign in (1, -1)]
        return
    roots = fmpq_poly([to_flint(c) for c in coefficients]).complex_roots()
    positive = sorted(float(root.real) for root, _ in roots if root.imag == 0 and root.real > 0)
    found.close += positive[:1] + positive[1:][-1:]


def singular_bases(equations: Equations, names: Sequence[str], base: Expr) -> Bases:
    field, found = equations.field, Bases([], [], [])
    if base not in field.generators:
        return found
    pivots, position = eliminate(equations.rows, names, equations.tidy)[0], field.generators.index(base)
    numbers, candidates, seen = random.Random(0), {}, []
    point = [to_flint(Q(numbers.randrange(10**3, 10**4), 10_007)) for _ in field.generators]
    product = functools.reduce(operator.mul, (pivot for _, _, pivot in pivots), field.constant(1))
    for factor in (factor for _, _, pivot in pivots for factor, _ in field.factors(pivot)[1]):
        degree = int(factor.degrees()[position])
        if degree == 1:
            slope = factor.derivative(position)
            root = Quotient.reduced(slope * field.ring.gens()[position] - factor, slope)
            candidates[from_flint(root.top(*point)) / from_flint(root.bottom(*point))] = root
        elif 1 < degree == sum(factor.degrees()) and factor not in seen and not product.top % factor:
            seen.append(factor)
            by_degree = {int(powers[position]): from_flint(c) for powers, c in factor.terms()}
            _irrational([by_degree.get(d, Q(0)) for d in range(degree + 1)], found)
    for value, root in candidates.items():
        point[position] = to_flint(value)
        rows = (
            {name: x for name, entry in row.items() if (x := from_flint(entry.top(*point)))} for row in equations.rows
        )
        if value not in (0, 1) and len(eliminate(rows, names)[0]) < len(pivots):
            found.rational.append(root)
    return found
