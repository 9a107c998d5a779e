"""Satisfiability with Z3. Only `unsat` counts as a proof, and a state is reported only after exact evaluation."""

from __future__ import annotations

import contextlib
import time
from dataclasses import dataclass
from typing import Any, Literal

from synth.algebra import expr as ex
from synth.algebra.evaluation import evaluate, plain
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.proof.certificate import Sector
from synth.proof.smt import functions, powers, smtlib

_POWER_ROUNDS = 60
_FIRST_SLICE = 0.5
_GLANCE, _FIRST_ROUND = 0.1, 20
_MOST_CASES = 5000


@dataclass(frozen=True)
class Answer:
    """For `unsat`, `queries` has each set of formulas that Z3 has refuted, and whether its integers were relaxed."""

    status: Literal["sat", "unsat", "unknown"]
    state: dict[str, Any]
    queries: tuple[tuple[tuple[Expr, ...], bool], ...] = ()


def _ask(formulas: list[Expr], relaxed: bool, linear: bool, seconds: float) -> tuple[str, dict[str, Any]]:
    import z3

    script = smtlib.encode(formulas, relaxed)
    solver = z3.Tactic("qfnra-nlsat").solver() if relaxed else z3.SimpleSolver() if linear else z3.Solver()
    solver.set("timeout", max(1, int(min(seconds, 10**6) * 1000)))
    solver.set("ctrl_c", False)
    try:
        solver.from_string(script.text)
        status = str(solver.check())
    except z3.Z3Exception:
        return "unknown", {}
    state = {variable.data: 0 for variable in script.symbols.values()}
    if status == "sat":
        model = solver.model()
        for symbol in model.decls():
            if (variable := script.symbols.get(symbol.name())) is not None:
                value = model[symbol].approx(20) if z3.is_algebraic_value(model[symbol]) else model[symbol]
                number = Q(value.as_string())
                state[variable.data] = plain(number) if variable.sort == "real" else int(round(number))
    return status, state


def _holds(formula: Expr, state: dict[str, Any]) -> bool:
    try:
        return bool(evaluate(formula, dict.fromkeys(formula.names, 0) | state))
    except Unsupported:
        return False


def _directly(formula: Expr, seconds: float) -> Answer:
    """Nonlinear formulas go in turn to real arithmetic and to integer arithmetic, with growing time slices."""
    if formula.op == "bool":
        return Answer("sat" if formula.data else "unsat", {}, (((formula,), False),))
    try:
        abstraction = functions.Abstraction(formula) if any(node.inexact for node in ex.walk((formula,))) else None
    except Unsupported:
        return Answer("unknown", {})
    formulas = [formula] if abstraction is None else list(abstraction.formulas)
    found, sizes = powers.with_sizes([node for node in ex.walk(formulas) if node.op == "pow"])
    products = (node for node in ex.walk(formulas) if node.op == "mul" and any(arg.op == "pow" for arg in node.args))
    scaled = any(arg.op == "var" and arg.sort == "int" for node in products for arg in node.args)
    formulas += sizes + powers.general_facts(found) + (powers.chords(found) if scaled else [])
    linear = smtlib.is_linear(formulas)
    deadline, rounds = time.monotonic() + seconds, 0
    methods = [(False, seconds)] if linear else [(True, _FIRST_SLICE), (False, _FIRST_SLICE)]
    while methods and (left := deadline - time.monotonic()) > 0:
        relaxed, share = methods.pop(0)
        started = time.monotonic()
        status, state = _ask(formulas, relaxed, linear, min(share, left))
        if status == "unsat":
            return Answer("unsat", {}, ((tuple(formulas), relaxed),))
        if status == "sat" and _holds(formula, state):
            return Answer("sat", {name: value for name, value in state.items() if name in formula.names})
        if status == "sat" and rounds < _POWER_ROUNDS:
            rounds += 1
            closer = abstraction.facts_at(state, 2 + rounds // 2) if abstraction else []
            with contextlib.suppress(Unsupported):
                closer += powers.facts_at(found, state)
            if new := [fact for fact in closer if fact not in formulas]:
                formulas += new
                linear = linear and smtlib.is_linear(new)
                methods.insert(0, (relaxed, share))
        elif status == "unknown" and time.monotonic() - started > share / 2:
            methods.append((relaxed, 3 * share))
    return Answer("unknown", {})


class Cases:
    """A formula is unsatisfiable if some cases cover its linear conjuncts, and it is unsatisfiable in each.

    `patience` limits the seconds for each nonlinear query.
    """

    def __init__(self, formula: Expr, deadline: float, sectors: tuple[Sector, ...], patience: float = 10**6) -> None:
        self.formula, self.deadline, self.sectors, self.patience = formula, deadline, sectors, patience
        self.queries: list[tuple[tuple[Expr, ...], bool]] = []

    def ask(self, formula: Expr, seconds: float = 10**6) -> Answer:
        seconds = seconds if smtlib.is_linear([formula]) else min(seconds, self.patience)
        answer = _directly(formula, min(seconds, self.deadline - time.monotonic()))
        self.queries += answer.queries
        return answer

    def state(self, formula: Expr) -> dict[str, Any] | None:
        if (answer := self.ask(formula)).status == "unknown":
            raise Unsupported("the cases are undecided")
        return answer.state if answer.status == "sat" else None

    def within(self, case: Expr, rest: Expr, state: dict[str, Any]) -> Answer:
        from synth.proof.smt import cases

        zeros = cases.equations(case, state, self.state)
        rest = cases.using(rest, [zero for zero in zeros if not self.sectors or ex.is_affine(zero)])
        normal, undefined = cases.normalised(rest, self.sectors)
        if self.sectors:
            either = ex.disj([normal, *cases.normalised(undefined, self.sectors)])
            if (answer := self.ask(smtlib.without_products(case & either))).status == "unsat":
                return answer
        if (answer := self.ask(case & undefined & rest, _GLANCE if undefined.names else 10**6)).status == "unknown":
            plain = ex.conj(part for part in ex.conjuncts(rest) if not any(n.op == "inv" for n in ex.walk((part,))))
            answer = self.ask(case & undefined & plain)
            answer = answer if answer.status == "unsat" else self.ask(case & undefined & rest)
        if answer.status != "unsat":
            return answer
        answer = self.ask(smtlib.without_products(case & normal))
        return answer if answer.status == "unsat" else self.ask(case & ~undefined & normal)

    def solve(self) -> Answer:
        from synth.proof.smt import cases

        parts = ex.conjuncts(self.formula)
        linear, covered = ex.conj(filter(cases.is_linear, parts)), ex.FALSE
        for _ in range(_MOST_CASES):
            if (state := self.state(linear & ~covered)) is None:
                return Answer("unsat", {}, tuple(self.queries))
            conditions: dict[Expr, None] = {}
            rest = cases.decided(ex.conj(part for part in parts if not cases.is_linear(part)), state, conditions)
            answer = self.within(linear & ex.conj(conditions), rest, state)
            if answer.status != "unsat":
                found = dict.fromkeys(self.formula.names, 0) | answer.state
                return (
                    Answer("sat", found)
                    if answer.status == "sat" and _holds(self.formula, found)
                    else Answer("unknown", {})
                )
            covered = ex.disj([*(covered.args if covered.op == "or" else [covered]), ex.conj(conditions)])
        return Answer("unknown", {})


def _by_balls(formula: Expr, deadline: float) -> Answer | None:
    """None if the formula's states lie in no bounded box."""
    from synth.proof.smt import boxes

    try:
        return Answer("unsat" if boxes.never_holds(formula, deadline) else "unknown", {})
    except Unsupported:
        return None


def solve(formula: Expr, seconds: float = 10**6, sectors: tuple[Sector, ...] = (), by_balls: bool = False) -> Answer:
    """What a glance does not settle goes case by case, and then whole.

    `sectors` help with signs of polynomials. With `by_balls`, ball arithmetic decides a formula on a bounded box.
    """
    deadline, operations = time.monotonic() + seconds, {node.op for node in ex.walk((formula,))}
    if operations <= set(ex.LINEAR):
        return _directly(formula, seconds)
    if by_balls and (decided := _by_balls(formula, deadline)) is not None:
        return decided
    if "mean" in operations:
        return Answer("unknown", {})
    if not sectors and (answer := _directly(formula, min(seconds, _GLANCE))).status != "unknown":
        return answer
    for share in (min(seconds / 2, _FIRST_ROUND), seconds):
        with contextlib.suppress(Unsupported):
            if (answer := Cases(formula, min(deadline, time.monotonic() + share), sectors).solve()).status != "unknown":
                return answer
        if (answer := _directly(formula, min(share, deadline - time.monotonic()))).status != "unknown":
            return answer
    return answer
