"""Formulas as a person would write them: few pieces, factored where that is shorter.

Nothing here is trusted. A formula is a claim, which the checker then decides.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import operator
from collections.abc import Iterable, Iterator
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.algebra.quotients import Field, Quotient, from_flint
from synth.base.errors import Unsupported
from synth.lang.problem import Problem
from synth.proof.smt import cases, solver
from synth.report.pieces import tighten

_MOST_ARRANGEMENTS = 32
_MOST_CONDITIONS = 40
_MOST_FOLDED = 12
_SECONDS = 0.5


def _shortest(candidates: Iterable[Expr]) -> Expr:
    return min(candidates, key=lambda e: len(show(e)))


def _powers(field: Field, exponents: Iterable[Any]) -> tuple[int, ...]:
    return tuple(int(e) * isinstance(g, tuple) for g, e in zip(field.generators, exponents))


def _arrangements(field: Field, factor: Any) -> Iterator[tuple[tuple[int, ...], Expr]]:
    """The factor divided by the powers in each of its terms, so that `1000^n + 1` can become `1 + 0.001^n`."""
    for shift in dict.fromkeys(_powers(field, exponents) for exponents in factor.monoms()):
        terms = (
            (from_flint(c), field.monomial(map(operator.sub, exponents, shift))) for exponents, c in factor.terms()
        )
        yield shift, ex.linear(terms)


def _merged(field: Field, factors: list[tuple[Any, int]]) -> list[tuple[Any, int]]:
    """With the factors in the same powers multiplied out again, since `1 + 1000^n` has two that say nothing."""
    groups: dict[tuple[Any, ...], Any] = {}
    for index, (factor, count) in enumerate(factors):
        used = [g for g, degree in zip(field.generators, factor.degrees()) if degree]
        exponents = {g[1] if isinstance(g, tuple) else None for g in used}
        key = (frozenset(exponents) if None not in exponents and len(factor) > 1 else index, count)
        groups[key] = groups.get(key, field.one) * factor
    return [(factor, count) for (_, count), factor in groups.items()]


def factored(field: Field, value: Quotient) -> Expr:
    if not value:
        return ex.ZERO
    number, factors = field.factors(value)
    return _shortest(_product(field, number, some) for some in (_merged(field, factors), factors))


def _product(field: Field, number: Any, factors: list[tuple[Any, int]]) -> Expr:
    options, candidates = [list(_arrangements(field, factor)) for factor, _ in factors], []
    for chosen in itertools.islice(itertools.product(*options), _MOST_ARRANGEMENTS):
        shift = [
            sum(count * own[i] for (_, count), (own, _) in zip(factors, chosen)) for i in range(len(field.generators))
        ]
        parts, sign = [(e, count) for (_, count), (_, e) in zip(factors, chosen)], 1
        flippable = [
            i for i, (e, count) in enumerate(parts) if count % 2 and e.op == "sum" and min(e.data[1], *e.data[0]) < 0
        ]
        if number < 0 and flippable:
            parts[flippable[0]], sign = (-parts[flippable[0]][0], parts[flippable[0]][1]), -1
        top, bottom = (
            math.prod((ex.power(e, ex.num(s * c)) for e, c in parts if s * c > 0), start=ex.ONE) for s in (1, -1)
        )  # type: ignore[call-overload]
        candidates.append(top * field.monomial(shift) / bottom * (number * sign))
    return _shortest(candidates)


def _summed(field: Field, value: Quotient, key: Any) -> Expr:
    """The terms of the numerator in groups, each factored."""
    groups: dict[Any, dict[Any, Any]] = {}
    for exponents, coefficient in value.top.terms():
        groups.setdefault(key(exponents), {})[exponents] = coefficient
    return ex.total(
        factored(field, Quotient.reduced(field.ring.from_dict(group), value.bottom)) for group in groups.values()
    )


def written(field: Field, value: Quotient) -> Expr:
    """Factored, or as a sum: by its powers, by whether a term has some variable, or term by term."""
    keys: list[Any] = [functools.partial(_powers, field), lambda exponents: exponents]
    keys += [lambda exponents, i=i: (exponents[i] > 0, _powers(field, exponents)) for i in range(len(field.generators))]
    return _shortest([factored(field, value), *(_summed(field, value, key) for key in keys if len(value.top) <= 60)])


def _one_further(e: Expr, harmonic: Expr) -> Expr:
    """So that `harmonic(n - 1) + 1/n` can become `harmonic(n)`."""
    return ex.replace(e, harmonic, ex.harmonic(n := harmonic.args[0] + 1) - ex.inv(n))


@functools.lru_cache(maxsize=1024)
def arithmetic(e: Expr) -> Expr:
    """For an expression without conditions. It is equal wherever no divisor is 0."""
    with contextlib.suppress(Unsupported):
        forms = [e, *(_one_further(e, node) for node in ex.walk((e,)) if node.op == "harmonic")]
        return _shortest([*(written(field := Field([form]), field.of(form)) for form in forms), e])
    return e


def _never(condition: Expr) -> bool:
    return solver.solve(condition, _SECONDS).status == "unsat"


def _first_condition(e: Expr) -> Expr | None:
    tests = (
        node.args[0] for node in reversed(list(ex.walk((e,), lambda node: node.sort != "bool"))) if node.op == "ite"
    )
    return next(tests, None)


def _clamped(value: Expr, condition: Expr) -> Iterator[Expr]:
    """A formula with a variable held at the border of a condition, or mirrored there."""
    for atom in (atom for atom in ex.atoms(condition) if ex.is_affine(atom.args[0])):
        for weight, term in ex.summands(atom.args[0])[0]:
            for step in (0, 1) if term.sort == "int" else (0,):
                border = term - (atom.args[0] - step) / weight
                held = (ex.maximum(term, border), ex.minimum(term, border), border + ex.absolute(term - border))
                yield from (
                    ex.replace(value, term, h) for h in held if h.sort == term.sort and term.names <= value.names
                )


def _joined(premise: Expr, condition: Expr, a: Expr, b: Expr) -> Expr:
    plain = ex.ite(condition, a, b)
    sides = ((condition, a, b), (~condition, b, a))
    candidates = [
        a,
        b,
        *(c for _, own, _ in sides for c in _clamped(own, condition)),
        ex.minimum(a, b),
        ex.maximum(a, b),
    ]
    candidates += [
        other + ex.ite(test, arithmetic(own - other), 0)
        for test, own, other in sides
        if _first_condition(own - other) is None
    ]
    limit = len(show(plain))
    for candidate in sorted(dict.fromkeys(candidates), key=lambda e: len(show(e))):
        if len(show(candidate)) >= limit:
            break
        undefined = ex.disj(
            ex.eq(n.args[0], 0) for n in ex.walk((candidate,), lambda n: n.op != "ite") if n.op == "inv"
        )
        if _never(premise & (undefined | ~ex.eq(candidate, plain))):
            return candidate
    return plain


def _essential(condition: Expr, premise: Expr) -> Expr:
    parts = ex.conjuncts(tighten(condition))
    for part in list(parts) if len(parts) > 1 else ():
        others = [other for other in parts if other is not part]
        parts = others if _never(ex.conj([premise, *others, ~part])) else parts
    return ex.conj(parts)


def plain_test(test: Expr, premise: Expr) -> Expr:
    """A comparison as the signs of its factors, less those that the premise settles."""
    with contextlib.suppress(Unsupported):
        test = cases.normalised(test, ())[0]
    for atom in ex.atoms(test):
        if _never(premise & atom) or _never(premise & ~atom):
            test = ex.replace(test, atom, ex.truth(_never(premise & ~atom)))
    return test


def upright(e: Expr) -> Expr:
    """With `(3/2)^x` for `(2/3)^(-x)`, and `0.001^n` for `(1/10)^(3*n)`."""
    for node in [node for node in ex.walk((e,)) if node.op == "pow"]:
        (terms, shift), (base, exponent) = ex.summands(node.args[1]), node.args
        scale = math.gcd(int(shift), *(int(w) for w, _ in terms)) if base.op == "num" else 1
        scale *= -1 if all(weight < 0 for weight, _ in terms) else 1
        if 0 < abs(scale) <= _MOST_FOLDED and scale != 1:
            e = ex.replace(e, node, ex.power(arithmetic(ex.power(base, ex.num(scale))), exponent / scale))
    return e


def _positive(e: Expr, premise: Expr) -> Expr:
    """With `(1 - q)*(2*p - 1)` for `(q - 1)*(1 - 2*p)`, if the premise makes both of these negative."""

    def factors(node: Expr) -> list[Expr]:
        return [f for arg in node.args for f in factors(arg)] if node.op in ("mul", "inv") else [node]

    for node in reversed([node for node in ex.walk((e,), lambda n: n.op != "ite") if node.op == "mul"]):
        found = factors(node)
        sums = [f for f in found if f.op == "sum" and found.count(f) == 1 and cases.is_linear(f)]
        if len(pair := [f for f in sums if _never(premise & ex.lt(0, f))][:2]) == 2:
            return ex.replace(e, node, ex.replace(ex.replace(node, pair[0], -pair[0]), pair[1], -pair[1]))
    return e


def simplified(e: Expr, premise: Expr) -> Expr:
    """Equal to `e` where the premise holds."""
    budget = _MOST_CONDITIONS

    def within(rest: Expr, known: Expr) -> tuple[Expr, Expr]:
        """In general, and with the equations of its case used up."""
        nonlocal budget
        if (condition := _first_condition(rest)) is None:
            linear = ex.conj(filter(cases.is_linear, ex.conjuncts(known)))
            zeros = cases.equations(linear, solver.solve(linear, 1).state, _state)
            return arithmetic(rest), _shortest([arithmetic(rest), arithmetic(cases.using(rest, zeros))])
        if (budget := budget - 1) < 0:
            raise Unsupported("a formula has too many pieces")
        arms = [
            (known & test, ex.replace(rest, condition, value))
            for test, value in ((condition, ex.TRUE), (~condition, ex.FALSE))
        ]
        found = [within(arm, case) for case, arm in arms if not _never(case)]
        if len(found) < 2:
            return found[0] if found else (ex.ZERO, ex.ZERO)
        test = _essential(condition, known)
        joined = _shortest(_joined(known, test, *pair) for pair in dict.fromkeys(zip(*found)))
        return joined, joined

    with contextlib.suppress(Unsupported):
        return _positive(upright(within(e, premise)[1]), premise)
    return e


def _state(condition: Expr) -> dict[str, Any] | None:
    answer = solver.solve(condition, 1)
    return answer.state if answer.status == "sat" else None


def spelled(problem: Problem, e: Expr) -> str:
    """As a claim of the problem, in which a minus sign between two terms may truncate."""
    return show(e).replace(" - ", " + -") if problem.subtraction == "truncated" else show(e)


def text(problem: Problem, e: Expr, premise: Expr) -> str:
    return spelled(problem, simplified(e, premise))
