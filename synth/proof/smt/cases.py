"""Nonlinear formulas, case by case.

Within a case no linear condition inside a number is left open, and equations that the case implies are used up. Most
of a tight inequality then cancels in its normal form, which a solver is slow to see.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from synth.algebra import expr as ex
from synth.algebra import functional
from synth.algebra.evaluation import evaluate, evaluator
from synth.algebra.expr import Expr
from synth.algebra.quotients import Field
from synth.proof.certificate import Sector
from synth.proof.smt import sectors as sector_rule

State = Mapping[str, Any]


@functools.cache
def is_linear(e: Expr) -> bool:
    return e.op in ex.LINEAR and all(map(is_linear, e.args))


def decided(e: Expr, state: State, case: dict[Expr, None]) -> Expr:
    """`e` with the branches that a state takes at linear conditions, which are added to the `case`."""
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node not in done:
            if node.op == "ite" and is_linear(node.args[0]):
                holds = evaluate(node.args[0], {name: state.get(name, 0) for name in node.args[0].names})
                case[node.args[0] if holds else ~node.args[0]] = None
                done[node] = visit(node.args[1 if holds else 2])
            else:
                done[node] = (
                    node
                    if node.sort == "bool" and is_linear(node)
                    else ex.rebuild(node, [visit(arg) for arg in node.args])
                )
        return done[node]

    return visit(e)


def equations(case: Expr, state: State, counterexample: Callable[[Expr], State | None]) -> list[Expr]:
    """Linear expressions that are 0 in the whole case. The candidates are those that are 0 in one of its states."""
    forms = [
        node.args[0] if node.op != "floor" else node
        for node in ex.walk((case,))
        if node.op in (*ex.COMPARISONS, "floor")
    ]

    def values(at: State) -> list[Any]:
        return evaluator(forms, names)([at.get(name, 0) for name in names])

    names = sorted(case.names)
    kept = {form - value: None for form, value in zip(forms, values(state)) if value in (0, 1) or form.op == "floor"}
    while kept and (other := counterexample(case & ~ex.conj(ex.eq(form, 0) for form in kept))) is not None:
        forms = list(kept)
        kept = {form: None for form, value in zip(forms, values(other)) if not value}
    return list(kept)


def using(e: Expr, zeros: Sequence[Expr]) -> Expr:
    """`e` with one term less for each expression that is known to be 0."""
    pending = list(zeros)
    while pending:
        zero = pending.pop(0)
        for weight, term in reversed(ex.summands(zero)[0]):
            rest = term - zero / weight
            if term.op in ("var", "floor") and (rest.sort == "int" or term.sort == "real"):
                e, pending = ex.replace(e, term, rest), [ex.replace(other, term, rest) for other in pending]
                break
    return e


@functools.lru_cache(maxsize=256)
def _normal(atom: Expr, sectors: tuple[Sector, ...]) -> tuple[Expr, list[Expr]]:
    """With the conditions under which the result may differ from the atom."""
    (difference,), applies = functional.reduced(atom.args)
    field = Field([difference])
    number, factors = field.factors(field.of(difference))
    kept = [(field.polynomial(factor), count % 2) for factor, count in factors]
    zero = ex.disj(
        [ex.truth(not number), *(ex.eq(factor, 0) for (factor, _), (_, count) in zip(kept, factors) if count > 0)]
    )
    odd = functools.reduce(
        lambda a, b: ex.ite(a, ~b, b), (ex.lt(factor, 0) for factor, parity in kept if parity), ex.truth(number < 0)
    )
    normal = zero if atom.op == "eq" else zero | odd if atom.op == "le" else ~zero & odd
    terms = {g.data: g for g in field.generators if isinstance(g, Expr) and g.op == "var"}
    signs = [sector_rule.signs(factor, sectors) for factor, _ in kept] if sectors else []
    for index, sector in enumerate(sectors):
        sign = math.prod((own[index] ** abs(count) for own, (_, count) in zip(signs, factors)), start=number)
        if sign and sector.axis in terms:
            normal = ex.ite(sector_rule.inside(sector, terms), ex.truth(sign < 0 and atom.op != "eq"), normal)
    return normal, [~applies, *(ex.eq(divisor, 0) for divisor in field.divisors)]


def normalised(formula: Expr, sectors: tuple[Sector, ...]) -> tuple[Expr, Expr]:
    """The formula with each nonlinear comparison as the signs of its factors, and where the two may differ."""
    done: dict[Expr, Expr] = {}
    exceptions: list[Expr] = []
    for node in ex.walk((formula,), lambda node: node.sort == "bool" and not is_linear(node)):
        if node.op in ex.COMPARISONS:
            done[node], more = _normal(node, sectors)
            exceptions += more
        else:
            done[node] = ex.rebuild(node, [done.get(arg, arg) for arg in node.args])
    return done.get(formula, formula), ex.disj(exceptions)
