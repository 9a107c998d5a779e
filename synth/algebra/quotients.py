"""Expressions as quotients of polynomials in lowest terms, in which equal ones look alike.

The generators are variables, floors and other nodes that are no arithmetic, powers `b^x` of one prime or one
irreducible polynomial `b` to one term `x`, and `exp` of a multiple of one term.
A quotient equals its expression wherever no member of `divisors` is 0.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx

from synth.algebra import expr as ex
from synth.algebra import radicals
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.errors import TooLarge
from synth.base.rationals import Q

Generator = Expr | tuple[Expr, Expr]
_ARITHMETIC = ("num", "sum", "mul", "inv")
_MOST_PRODUCTS = 4_000_000
_HIGHEST_SHIFT, _HIGHEST_SLOPE = 200, 10**5
_HIGHEST_MULTIPLE = 8


def to_flint(value: Any) -> Any:
    return fmpq(int(value.numerator), int(value.denominator))


def from_flint(value: Any) -> Q:
    return Q(int(value.p), int(value.q))


@dataclass(frozen=True, eq=False)
class Quotient:
    top: Any
    bottom: Any

    @staticmethod
    def reduced(top: Any, bottom: Any) -> Quotient:
        if not bottom.is_constant():
            common = top.gcd(bottom)
            top, bottom = top / common, bottom / common
        return Quotient(top / bottom.leading_coefficient(), bottom / bottom.leading_coefficient())

    def __add__(self, other: Quotient) -> Quotient:
        if self.bottom == other.bottom:
            return Quotient.reduced(self.top + other.top, self.bottom)
        return Quotient.reduced(self.top * other.bottom + other.top * self.bottom, self.bottom * other.bottom)

    def __neg__(self) -> Quotient:
        return Quotient(-self.top, self.bottom)

    def __mul__(self, other: Quotient) -> Quotient:
        if (len(self.top) + len(self.bottom)) * (len(other.top) + len(other.bottom)) > _MOST_PRODUCTS:
            raise TooLarge("a polynomial has too many terms")
        return Quotient.reduced(self.top * other.top, self.bottom * other.bottom)

    def __truediv__(self, other: Quotient) -> Quotient:
        return self * other**-1

    def __pow__(self, count: int) -> Quotient:
        if count >= 0 or self.top.is_zero():
            return Quotient(self.top ** abs(count), self.bottom ** abs(count))
        return Quotient.reduced(self.bottom**-count, self.top**-count)

    def __bool__(self) -> bool:
        return not self.top.is_zero()


@functools.cache
def _irreducible(base: Expr) -> dict[Expr, int]:
    """A base as a product of powers. Different factors may turn out as one expression, so their exponents add up."""
    if base.op == "num":
        primes = radicals.primes(abs(base.data)) if base.data else {0: 1}
        return {ex.num(p): count for p, count in primes.items()} | ({ex.num(-1): 1} if base.data < 0 else {})
    field = Field([base])
    number, factors = field.factors(field.of(base))
    found = Counter(_irreducible(ex.num(number)))
    for factor, count in factors:
        found[field.polynomial(factor)] += count
    return dict(found)


def _multiplied_out(e: Expr) -> list[tuple[Q, Expr]]:
    """The summands, with 1 as the term of the constant."""
    terms, constant = ex.summands(e)
    parts = []
    for weight, term in terms:
        pairs = itertools.product(*map(_multiplied_out, term.args)) if term.op == "mul" else [((1, term), (1, ex.ONE))]
        parts += [(weight * v * w, a * b) for (v, a), (w, b) in pairs]
    terms, constant = ex.summands(ex.linear(parts, constant))
    return terms + [(constant, ex.ONE)] * bool(constant)


def _exponent(e: Expr) -> list[tuple[Q, Expr]] | None:
    """The summands of `x`, if `e` is `exp(x)` or can be written so."""
    if e.op == "root" and e.args[0].op == "num" and e.args[0].data > 0 and e.names:
        return _multiplied_out(e.args[1] * ex.ln(e.args[0]))
    return _multiplied_out(e.args[0]) if e.op == "exp" else None


def _units(summands: Iterable[tuple[Q, Expr]]) -> dict[tuple[Q, Expr], tuple[Expr, int]]:
    """The `exp` of each summand, as a generator and its exponent. Small multiples of one unit share a generator."""
    weights: dict[Expr, set[Q]] = {}
    for weight, term in summands:
        weights.setdefault(term, set()).add(weight)
    found = {}
    for term, own in weights.items():
        common = Q(math.gcd(*(int(w.numerator) for w in own)), math.lcm(*(int(w.denominator) for w in own)))
        for weight in own:
            unit = common if max(map(abs, own)) <= _HIGHEST_MULTIPLE * common else abs(weight)
            found[weight, term] = ex.exp(term * unit), int(weight / unit)
    return found


class Field:
    """The quotients in which some expressions can be written."""

    def __init__(self, roots: Iterable[Expr]) -> None:
        found: dict[Generator, None] = {}
        self.divisors: list[Expr] = []
        nodes = self._nodes(roots)
        self.units = _units(summand for node in nodes for summand in _exponent(node) or ())
        found |= {generator: None for generator, _ in self.units.values()}
        for node in nodes:
            if node.op == "pow":
                found |= {(b, x): None for b in _irreducible(node.args[0]) for _, x in ex.summands(node.args[1])[0]}
            elif node.op not in _ARITHMETIC and _exponent(node) is None:
                found[node] = None
            self.divisors += node.args[:1] if node.op in ("inv", "pow") else ()
        self.generators = sorted(
            found, key=lambda g: (1, g[1].serial, g[0].serial) if isinstance(g, tuple) else (0, g.serial)
        )
        self.ring = fmpq_mpoly_ctx.get(("g", max(1, len(found))), "lex")
        self.one = self.ring.constant(1)
        self.known: dict[Generator, Quotient] = {
            g: Quotient(x, self.one) for g, x in zip(self.generators, self.ring.gens())
        }

    @staticmethod
    def _nodes(roots: Iterable[Expr]) -> list[Expr]:
        """Arguments first, down to the generators. Of a power, only the base is entered."""
        found: dict[Expr, None] = {}

        def visit(node: Expr) -> None:
            if node not in found:
                for arg in node.args if node.op in _ARITHMETIC else node.args[: node.op == "pow"]:
                    visit(arg)
                found[node] = None

        for root in roots:
            visit(root)
        return list(found)

    def constant(self, value: Any) -> Quotient:
        return Quotient(self.ring.constant(to_flint(value)), self.one)

    def of(self, e: Expr) -> Quotient:
        if e not in self.known:
            self.known[e] = self._convert(e)
        return self.known[e]

    def _convert(self, e: Expr) -> Quotient:
        match e.op:
            case "num":
                return self.constant(e.data)
            case "sum":
                return sum((self.constant(w) * self.of(x) for w, x in zip(e.data[0], e.args)), self.constant(e.data[1]))
            case "mul":
                return self.of(e.args[0]) * self.of(e.args[1])
            case "inv":
                return self.of(e.args[0]) ** -1
        if (summands := _exponent(e)) is not None:
            factors = (self.known[generator] ** count for generator, count in map(self.units.__getitem__, summands))
            return math.prod(factors, start=self.constant(1))  # type: ignore[call-overload]
        base, (terms, shift) = e.args[0], ex.summands(e.args[1])
        if (base.op != "num" and abs(shift) > _HIGHEST_SHIFT) or any(abs(w) > _HIGHEST_SLOPE for w, _ in terms):
            raise TooLarge("a power has too high a degree")
        first = self.constant(rationals.power(base.data, shift)) if base.op == "num" else self.of(base) ** int(shift)
        powers = (self.known[b, x] ** int(count * w) for b, count in _irreducible(base).items() for w, x in terms)
        return math.prod(powers, start=first)  # type: ignore[call-overload]

    def factors(self, value: Quotient) -> tuple[Q, list[tuple[Any, int]]]:
        """A number, and irreducible polynomials with their exponents. Each polynomial's last term is positive."""
        number, found = Q(1), []
        for polynomial, sign in ((value.top, 1), (value.bottom, -1)):
            content, factors = polynomial.factor()
            number *= rationals.power(from_flint(content), sign)
            for factor, count in factors:
                flip = -1 if factor.coeffs()[-1] < 0 else 1
                number *= flip**count
                found.append((factor * flip, sign * int(count)))
        return number, found

    def monomial(self, exponents: Iterable[Any]) -> Expr:
        """Powers that have one exponent share their base, and those with one base share their exponent."""
        result, bases, merged = ex.ONE, {}, {}  # type: ignore[var-annotated]
        exponential = ex.ONE
        for generator, count in zip(self.generators, map(int, exponents)):
            if count and isinstance(generator, Expr) and generator.op == "exp":
                exponential *= ex.power(generator, ex.num(count))
            elif count and isinstance(generator, tuple):
                bases.setdefault(generator[1], {})[generator[0]] = count % 2 if generator[0] is ex.num(-1) else count
            elif count:
                result *= ex.power(generator, ex.num(count))  # type: ignore[arg-type]
        for term, counts in bases.items():
            scale = math.gcd(*counts.values()) or 1
            scale *= -1 if next((count for count in counts.values() if count), 0) < 0 else 1
            base = math.prod((ex.power(b, ex.num(count // scale)) for b, count in counts.items()), start=ex.ONE)  # type: ignore[call-overload]
            if base.op == "num" and abs(base.data) > 1:
                base, scale = ex.inv(base), -scale
            merged[base] = merged.get(base, ex.ZERO) + term * scale
        return math.prod((ex.power(base, exponent) for base, exponent in merged.items()), start=result * exponential)  # type: ignore[call-overload]

    def polynomial(self, polynomial: Any) -> Expr:
        return ex.linear((from_flint(factor), self.monomial(exponents)) for exponents, factor in polynomial.terms())
