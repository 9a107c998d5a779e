"""The procedures of a pGCL program: their variables, whom they call, and what they write."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from synth.algebra.variables import Variable
from synth.lang.pgcl import mistakes
from synth.lang.pgcl.arrays import Array
from synth.lang.pgcl.declarations import Helpers, declare_internal, variable_of
from synth.lang.syntax import Node
from synth.lang.terms import Terms, unknown_name

_TAKEN = ("tick", "observe", "return", "if", "while", "not", "and", "or", "true", "false", "infinity", "mod")
"""A call of these would be read as something else. `%` is a call of `mod`."""


@dataclass(frozen=True, eq=False)
class Procedure:
    """`own` has the parameters and locals by the names that the body uses. Elsewhere, `x` of `f` is `f.x`."""

    name: str
    own: dict[str, Variable | Array]
    parameters: tuple[Variable, ...]
    result: Variable | None
    body: Node


def _declare(node: Node, terms: Terms, helpers: Helpers) -> Procedure:
    *parameters, sort, body = node.parts
    own, every = {}, (*parameters, *(part for part in body.parts if part.kind in ("declaration", "array")))
    for declared in every:
        name = declared.parts[0].text
        if declared.kind == "array" and names_read(declared.parts[1]) & {other.parts[0].text for other in every}:
            raise terms.error("the size of an array cannot read a variable of its procedure", declared.parts[1])
        own[name] = declare_internal(declared, f"{node.text}.{name}", terms, helpers.scope)
    given = tuple(helpers.scope.internal[f"{node.text}.{declared.parts[0].text}"] for declared in parameters)
    result = sort and helpers.like(variable_of(f"{node.text}(...)", sort.text), "result", node.offset)
    return Procedure(node.text, own, given, result, body)


def _assigned(node: Node) -> set[str]:
    return {inner.text for inner in node.walk() if inner.kind in ("assign", "store")}


def _invocations(node: Node) -> list[Node]:
    """From left to right, each after those in its arguments."""
    return [inner for inner in node.walk() if inner.kind == "invocation"][::-1]


def names_read(node: Node, leaving_out: Node | None = None) -> set[str]:
    ignored = {*(leaving_out.walk() if leaving_out else ()), *(n.parts[0] for n in node.walk() if n.kind == "store")}
    return {inner.text for inner in node.walk() if inner.kind in ("identifier", "element") and inner not in ignored}


def _closed_to_calls(node: Node) -> Sequence[Node]:
    """The parts of which a reader could doubt whether they are evaluated, or when."""
    if node.kind in ("assign", "store"):
        is_list = len(node.parts) > 1 + (node.kind == "store")
        return node.parts if is_list else node.parts[:-1]
    is_shielded = node.kind == "product" and any(part.kind == "iverson" for part in node.parts)
    is_conditional = node.kind in ("and", "or") or (node.kind == "call" and node.text in ("ite", "func"))
    return node.parts[1:] if is_shielded or is_conditional else ()


def mark_calls(program: Node) -> None:
    """Calls of procedures become `invocation`s, before anything is evaluated. One hides a function of its name."""
    names = {node.text for node in program.parts if node.kind == "procedure"}.difference(_TAKEN)
    for node in program.walk():
        if node.kind == "run":
            node.parts[0].kind = "invocation"
        elif node.kind == "call":
            called = node.parts[0].text if node.text == "func" and node.parts else node.text
            node.kind = "invocation" if names & {node.text, called} else "call"


class Procedures:
    """Declares those of a program whose calls are marked."""

    def __init__(self, program: Node, terms: Terms, helpers: Helpers) -> None:
        self.terms = terms
        self.by_name: dict[str, Procedure] = {}
        for node in (node for node in program.parts if node.kind == "procedure"):
            if node.text in self.by_name or node.text in _TAKEN:
                cause = "is declared twice" if node.text in self.by_name else "is built in, and cannot name a procedure"
                raise terms.error(f"'{node.text}' {cause}", node)
            self.by_name[node.text] = _declare(node, terms, helpers)
        self._callees = {p: [self.called(call) for call in _invocations(p.body)] for p in self.by_name.values()}
        self._written = {p: _assigned(p.body) - p.own.keys() for p in self.by_name.values()}
        self.recursive = [p for p in self.by_name.values() if p in self.reached(p.body)]

    def called(self, call: Node) -> Procedure:
        if (procedure := self.by_name.get(call.text)) is None:
            if call.text in mistakes.ADVICE:
                raise self.terms.error(mistakes.ADVICE[call.text], call)
            raise unknown_name(call.text, self.by_name, self.terms.span(call), "; no `proc` declares it")
        if len(call.parts) != (count := len(procedure.parameters)):
            raise self.terms.error(f"'{call.text}' takes {count} argument{'s' * (count != 1)}", call)
        return procedure

    def reached(self, node: Node) -> set[Procedure]:
        """Those that can run while a piece of the program does."""
        found, waiting = set(), [self.called(call) for call in _invocations(node)]
        while waiting:
            if (procedure := waiting.pop()) not in found:
                found.add(procedure)
                waiting += self._callees[procedure]
        return found

    def written(self, node: Node) -> set[str]:
        """The names that a piece of the program can write, by itself or through calls."""
        return _assigned(node).union(*(self._written[procedure] for procedure in self.reached(node)))

    def changed(self, procedure: Procedure) -> set[str]:
        """The names outside a procedure that a call of it can write."""
        return self._written[procedure].union(*(self._written[other] for other in self.reached(procedure.body)))

    def calls_in(self, statement: Node) -> list[Node]:
        """Those of a simple statement, in the order in which they run. The rest of it can be evaluated after them."""
        calls = _invocations(statement)
        for part in (part for node in statement.walk() if calls for part in _closed_to_calls(node)):
            if doubtful := _invocations(part):
                raise self.terms.error("it is unclear whether this call runs: assign its result first", doubtful[0])
        for call in calls:
            if shared := self.written(call) & names_read(statement, leaving_out=call):
                cause = f"this call writes '{min(shared)}', which the statement also reads: assign its result first"
                raise self.terms.error(cause, call)
        return calls
