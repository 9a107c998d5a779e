"""Satisfiability with Z3. Only `unsat` counts as a proof, and a state is reported only after exact evaluation."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any, Literal

from synth.algebra import expr as ex
from synth.algebra.evaluation import evaluate, plain
from synth.algebra.expr import Expr
from synth.base.errors import TooLarge
from synth.base.rationals import Q
from synth.proof.smt import powers, smtlib

_POWER_ROUNDS = 60
_FIRST_SLICE = 0.5


@dataclass(frozen=True)
class Answer:
    """For `unsat`, `formulas` and `relaxed` give the query that Z3 settled."""

    status: Literal["sat", "unsat", "unknown"]
    state: dict[str, Any]
    formulas: tuple[Expr, ...] = ()
    relaxed: bool = False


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
        return bool(evaluate(formula, state))
    except TooLarge:
        return False


def solve(formula: Expr, seconds: float = 10**6) -> Answer:
    """Nonlinear formulas go in turn to real arithmetic and to integer arithmetic, with growing time slices."""
    if formula.op == "bool":
        return Answer("sat" if formula.data else "unsat", {}, (formula,))
    found = [node for node in ex.walk((formula,)) if node.op == "pow"]
    formulas = [formula, *powers.general_facts(found)]
    linear = smtlib.is_linear(formulas)
    deadline, rounds = time.monotonic() + seconds, 0
    methods = [(False, seconds)] if linear else [(True, _FIRST_SLICE), (False, _FIRST_SLICE)]
    while methods and (left := deadline - time.monotonic()) > 0:
        relaxed, share = methods.pop(0)
        started = time.monotonic()
        status, state = _ask(formulas, relaxed, linear, min(share, left))
        if status == "unsat":
            return Answer("unsat", {}, tuple(formulas), relaxed)
        if status == "sat" and _holds(formula, state):
            return Answer("sat", state)
        if status == "sat" and rounds < _POWER_ROUNDS:
            rounds += 1
            if new := [fact for fact in powers.facts_at(found, state) if fact not in formulas]:
                formulas += new
                methods.insert(0, (relaxed, share))
        elif status == "unknown" and time.monotonic() - started > share / 2:
            methods.append((relaxed, 3 * share))
    return Answer("unknown", {})
