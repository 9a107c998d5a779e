"""Formulas as SMT-LIB text. A script is satisfiable whenever its formulas are, so `unsat` carries over."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.rationals import Q

_OPERATORS = {"le": "<=", "lt": "<", "eq": "="}


@dataclass(frozen=True)
class Script:
    text: str
    symbols: dict[str, Expr]
    """The variable that each declared symbol stands for."""


def is_linear(formulas: Sequence[Expr]) -> bool:
    return not any(node.op in ("mul", "inv") for node in ex.walk(formulas))


def without_products(formula: Expr) -> Expr:
    """A linear formula that is satisfiable whenever this one is: each product and quotient becomes an unknown."""
    done: dict[Expr, Expr] = {}
    for node in ex.walk((formula,)):
        opaque = node.op not in ex.LINEAR
        done[node] = (
            ex.var(f"product@{node.serial}", "real") if opaque else ex.rebuild(node, [done[arg] for arg in node.args])
        )
    return done[formula]


def numeral(value: Q, sort: str = "Real") -> str:
    top, bottom = Q(abs(value.numerator)), Q(value.denominator)
    text = str(top) if sort == "Int" else f"{top}.0" if bottom == 1 else f"(/ {top}.0 {bottom}.0)"
    return f"(- {text})" if value < 0 else text


class _Writer:
    def __init__(self, relaxed: bool) -> None:
        self.relaxed = relaxed
        self.declarations: list[str] = []
        self.bindings: list[str] = []
        self.facts: list[str] = []
        self.names: dict[Expr, str] = {}
        self.symbols: dict[str, Expr] = {}

    def sort(self, e: Expr) -> str:
        return "Bool" if e.sort == "bool" else "Int" if e.sort == "int" and not self.relaxed else "Real"

    def term(self, e: Expr, sort: str) -> str:
        if e.op == "num":
            return numeral(e.data, sort)
        return f"(to_real {self.names[e]})" if (self.sort(e), sort) == ("Int", "Real") else self.names[e]

    def add(self, node: Expr) -> None:
        if node.op == "num":
            return
        name = self.names[node] = f"t{len(self.names)}"
        sort = self.sort(node)
        if node.op not in ("var", "pow", "inv", "floor"):
            self.bindings.append(f"(let (({name} {self._body(node, sort)}))")
        else:
            self.declarations.append(f"(declare-const {name} {sort})" + (f" ; {node.data}" if node.op == "var" else ""))
        if node.op == "var":
            self.symbols[name] = node
        elif node.op == "inv":
            x = self.term(node.args[0], "Real")
            self.facts.append(f"(ite (= {x} 0.0) (= {name} 0.0) (= (* {name} {x}) 1.0))")
        elif node.op == "floor":
            x, whole = self.term(node.args[0], "Real"), self.term(node, "Real")
            self.facts.append(f"(and (<= {whole} {x}) (< {x} (+ {whole} 1.0)))")
        elif self.relaxed and node.op in ex.COMPARISONS and node.args[0].sort == "int":
            x = self.term(node.args[0], "Real")
            self.facts.append(f"(or (<= {x} (- 1.0)) (= {x} 0.0) (>= {x} 1.0))")

    def _body(self, node: Expr, sort: str) -> str:
        args = node.args
        if node.op == "bool":
            return str(node.data).lower()
        if node.op == "sum":
            parts = [f"(* {numeral(w, sort)} {self.term(arg, sort)})" for w, arg in zip(node.data[0], args)]
            return f"(+ {' '.join(parts)} {numeral(node.data[1], sort)})"
        if node.op in _OPERATORS:
            inner = self.sort(args[0])
            return f"({_OPERATORS[node.op]} {self.term(args[0], inner)} {numeral(Q(0), inner)})"
        return f"({'*' if node.op == 'mul' else node.op} {' '.join(self.term(arg, sort) for arg in args)})"


def encode(formulas: Sequence[Expr], relaxed: bool = False) -> Script:
    """Powers become unknown reals. With `relaxed`, so do integers, but for a gap around each comparison."""
    writer = _Writer(relaxed)
    for node in ex.walk(formulas):
        writer.add(node)
    # `let`, because Z3 keeps a `define-fun` beyond the solver that read it.
    body = f"(and true {' '.join([*writer.facts, *(writer.names[formula] for formula in formulas)])})"
    lines = [*writer.declarations, "(assert", *writer.bindings, body + ")" * (len(writer.bindings) + 1), ""]
    return Script("\n".join(lines), writer.symbols)
