"""Encloses the least solution of polynomial equations, one strongly connected component at a time.

Newton's method rises to it from 0. Its residuals are exact and its linear systems are solved in doubles, so each round
gains digits beyond those of a double. A solution with small denominators is recognised, and then both bounds meet.
"""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import gmpy2

from synth.base import rationals
from synth.base.rationals import INFINITY, Q
from synth.lang.problem import SIDES
from synth.model import polynomials
from synth.model.polynomials import CONSTANTS, ENDLESS, FIRST, ONE, Equations, Term, value
from synth.proof.recursion.tables import is_below, spare

_ROUNDS = 120
_WORST_CONDITION = 1e12
_TINY = 1e-290
_DENSE = 150
_WIDENINGS = (4, 2**8, 2**20)
_WEIGHT_TOLERANCE = Q(1, 10**8)


def _rounded(x: Any, bits: int, up: bool = False) -> Any:
    """To some significant bits, unless it is short."""
    if x == INFINITY or rationals.bits(x) <= bits:
        return x
    unit = Q(2) ** (x.numerator.bit_length() - x.denominator.bit_length() - bits)
    return (gmpy2.c_div if up else gmpy2.f_div)((share := x / unit).numerator, share.denominator) * unit


class _Component:
    """Its own unknowns have the numbers from 1, and all others are put in. A point begins with the constant 1."""

    def __init__(self, rows: Sequence[Sequence[Term]], members: Sequence[int], known: Sequence[Any], bits: int) -> None:
        self.bits, self.size, own = bits, len(members), {row: number for number, row in enumerate(members, 1)}
        self.rows: list[list[Term]] = [[(Q(1), ONE, ONE)]]
        for row in members:
            sums: dict[tuple[int, int], Any] = {}
            for c, i, j in rows[row]:
                a, b = (1 if k in own else known[k] for k in (i, j))
                if a and b:
                    key = own.get(i, ONE), own.get(j, ONE)
                    sums[key] = sums.get(key, 0) + c * a * b
            self.rows.append([(c, i, j) for (i, j), c in sums.items()])
        self.endless = any(c == INFINITY for terms in self.rows for c, _, _ in terms)
        self.linear = not any(i and j for terms in self.rows for _, i, j in terms)
        self.point, self.error = [Q(1)] + [Q(0)] * self.size, Q(0)
        """From below, and an estimate of its relative error."""
        self.direction = [Q(1)] * (self.size + 1)
        """Along which the residual changes by about as much as the point is large."""
        self.singular = False

    def residual(self, x: Sequence[Any]) -> list[Any]:
        return [value(terms, x) - own for terms, own in zip(self.rows, x)]

    def _solver(self, x: Sequence[Any], shift: float = 0) -> Any:
        """Of `(1 + shift - F'(x)) y = b` in doubles. None if that is singular."""
        import numpy as np

        if not hasattr(self, "_arrays"):
            flat = [(row, float(c), i, j) for row, terms in enumerate(self.rows) for c, i, j in terms]
            self._arrays = [np.array(column) for column in zip(*flat)]
        (rows, c, i, j), at, size = self._arrays, np.array([float(one) for one in x]), self.size + 1
        entries = np.concatenate([-c * at[j] * (i > 0), -c * at[i] * (j > 0), np.full(size, 1 + shift)])
        places = np.concatenate([rows, rows, np.arange(size)]), np.concatenate([i, j, np.arange(size)])
        with contextlib.suppress(RuntimeError, np.linalg.LinAlgError), warnings.catch_warnings(action="ignore"):
            if size <= _DENSE:
                np.add.at(matrix := np.zeros((size, size)), places, entries)
                return np.linalg.inv(matrix).dot
            from scipy.sparse import csc_matrix, linalg

            return (lambda lu: lambda b: lu.solve(np.array(b)))(linalg.splu(csc_matrix((entries, places))))
        return None

    def rise(self) -> None:
        x, solve = self.point, None
        for _ in range(_ROUNDS + self.bits):
            residual = self.residual(x)
            if not (scale := max(map(abs, residual))):
                self.error = Q(0)
                return
            solve = solve if self.linear and solve else self._solver(x)
            step = solve([float(r / scale) for r in residual]) if solve else [INFINITY]
            if not all(abs(one) < INFINITY for one in step):
                break
            moved = [max(Q(0), _rounded(own + Q(float(d)) * scale, self.bits + 16)) for own, d in zip(x, step)]
            top = max(moved[1:]) or 1
            sizes = [0, *(max(float(one / top), _TINY) for one in moved[1:])]
            direction = solve(sizes)
            if not all(0.5 < d / size < _WORST_CONDITION for d, size in zip(direction[1:], sizes[1:])) or not any(
                moved[1:]
            ):
                break
            self.direction = [Q(float(d)) * top for d in direction]
            self.error = max(abs(new - old) / new for new, old in zip(moved, x) if new)
            x = self.point = moved
            if self.error * 2**self.bits < 1:
                return
        self.singular = True

    def _recognised(self) -> list[Any] | None:
        """A simple solution close to the point."""
        reach = 4 * self.error + Q(1, 2**self.bits)
        x = [Q(1), *(rationals.simplest(one * (1 - reach), one * (1 + reach)) for one in self.point[1:])]
        return None if any(self.residual(x)) else x

    def _shifted(self, sign: int, slack: Any = 0) -> Iterator[list[Any]]:
        residuals = zip(self.residual(self.point), self.point)
        least = max(slack, Q(1, 2**self.bits), *(abs(r) / x for r, x in residuals if x))
        for factor in _WIDENINGS:
            moved = (max(Q(0), x + sign * factor * least * d) for x, d in zip(self.point[1:], self.direction[1:]))
            yield [Q(1), *(_rounded(x, self.bits + 16, sign > 0) for x in moved)]

    def _weights(self, x: Sequence[Any]) -> Iterator[list[Any]]:
        """Where `F'` has the eigenvalue 1, only its exact eigenvector serves."""
        yield self.direction
        if (solve := self._solver(x, 1e-11)) is not None:
            v = solve(solve([0.0] + [1.0] * self.size))
            if all(0 < one < INFINITY for one in v[1:]):
                shares = (Q(float(one / min(v[1:]))) for one in v)
                yield [rationals.simplest(s * (1 - _WEIGHT_TOLERANCE), s * (1 + _WEIGHT_TOLERANCE)) for s in shares]

    def lower(self, slack: Any) -> tuple[list[Any], list[Any]]:
        """With its weights."""
        infinite, members = [Q(1)] + [INFINITY] * self.size, set(range(1, self.size + 1))
        if self.endless:
            return infinite, self.direction
        self.rise()
        exact = infinite if self.singular and self.linear else self._recognised()
        for v in self._weights([Q(0)] * len(infinite) if exact is infinite else exact) if exact else ():
            if exact and all(exact) and is_below(self.rows, members, exact, v):
                return exact, v
        for x in self._shifted(-1, 0 if self.linear else slack):
            if is_below(self.rows, members, x, self.direction):
                return x, self.direction
        return [Q(1)] + [Q(0)] * self.size, self.direction

    def upper(self) -> list[Any]:
        if not self.endless:
            if not any(self.point[1:]):
                self.rise()
            if (exact := self._recognised()) is not None:
                return exact
            for x in self._shifted(1):
                if max(self.residual(x)) <= 0:
                    return x
        return [Q(1)] + [INFINITY] * self.size


def _order(rows: Sequence[Sequence[Term]]) -> list[tuple[list[int], bool]]:
    """The components, each with whether it has a cycle."""
    graph = [{k for _, i, j in terms for k in (i, j)} for terms in rows]
    found = (members for members in polynomials.components(graph) if members[0] >= FIRST)
    return [(members, len(members) > 1 or members[0] in graph[members[0]]) for members in found]


def _productive(rows: Sequence[Sequence[Term]]) -> list[list[Term]]:
    """Without the terms that are 0 in the lower solution. Newton's method needs all of a component to be positive."""
    readers: list[list[tuple[int, int]]] = [[] for _ in rows]
    for row, terms in enumerate(rows):
        for _, i, j in terms:
            readers[i].append((row, j))
            readers[j].append((row, i))
    positive, waiting = {ONE, ENDLESS}, [ONE, ENDLESS]
    while waiting:
        for row, other in readers[waiting.pop()]:
            if other in positive and row not in positive:
                positive.add(row)
                waiting.append(row)
    return [[(c, i, j) for c, i, j in terms if i in positive and j in positive] for terms in rows]


class Solution:
    """The columns of a table, with the constants at their start. `bits` is the precision of numbers that are long.

    Lower bounds on irrational probabilities yield a share `slack`. A gain that is infinite then has a large lower bound
    which doubles can find.
    """

    def __init__(self, equations: Equations, bits: int, slack: Any = 0) -> None:
        self.rows, self.bits, self.slack = equations.rows, bits, slack
        self.lower, self.upper = ([*CONSTANTS[side], *[Q(0)] * (len(self.rows) - FIRST)] for side in SIDES)
        self.weights, order = [Q(1)] * len(self.rows), _order(self.rows)
        for members, is_cyclic in _order(_productive(self.rows)) if equations.silent else order:
            self._below(members, is_cyclic)
        caps = {row: cap for keys in equations.unknowns.values() for row, cap in spare(keys, self.lower).items()}
        for members, is_cyclic in order:
            for row, bound in zip(members, self._above(members, is_cyclic)):
                self.upper[row] = min(bound, _rounded(caps.get(row, INFINITY), bits + 16, up=True))

    def _below(self, members: list[int], is_cyclic: bool) -> None:
        if not is_cyclic:
            self.lower[members[0]] = _rounded(value(self.rows[members[0]], self.lower), self.bits)
            return
        bounds, weights = _Component(self.rows, members, self.lower, self.bits).lower(self.slack)
        for row, bound, weight in zip(members, bounds[1:], weights[1:]):
            self.lower[row], self.weights[row] = bound, weight

    def _above(self, members: list[int], is_cyclic: bool) -> list[Any]:
        if not is_cyclic:
            return [_rounded(value(self.rows[members[0]], self.upper), self.bits, up=True)]
        component = _Component(self.rows, members, self.upper, self.bits)
        if not component.endless and not any(component.residual(known := [Q(1), *(self.lower[r] for r in members)])):
            return known[1:]
        return component.upper()[1:]
