"""The names that a text may use, and the values of `--const` and `--at`."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base.errors import InputError, Source, Span
from synth.lang import syntax
from synth.lang.syntax import Node
from synth.lang.terms import Terms, as_condition, unknown_name
from synth.model.system import Fault


class Scope:
    """Constants, formulas and labels are evaluated when first used, so they may stand in any order."""

    def __init__(self, given: dict[str, Expr], lenient: bool = False) -> None:
        self.given, self.lenient = given, lenient
        self.variables: dict[str, Variable] = {}
        self.booleans: set[str] = set()
        self.open: dict[str, Span] = {}
        self.definitions: dict[str, Callable[[], tuple[Expr, list[Fault]]]] = {}
        self._values: dict[str, tuple[Expr, list[Fault]] | None] = {}

    def terms(self, source: Source, extra: Iterable[Variable] = (), lenient: bool | None = None) -> Terms:
        added = {variable.name: variable.term for variable in extra}

        def lookup(node: Node, terms: Terms) -> Expr:
            name = node.parts[0].text
            if node.kind == "call":
                raise terms.error(f"unknown function '{name}'", node)
            return added[name] if name in added else self.meaning(name, node, terms)

        return Terms(source, lookup, self.lenient if lenient is None else lenient)

    def declares(self, name: str) -> bool:
        return name in self.variables or name in self.definitions or name in self.open

    def fresh(self, name: str) -> str:
        while self.declares(name) or name in self.given:
            name += "_"
        return name

    def _reserve(self, name: str, span: Span) -> None:
        if self.declares(name):
            raise InputError(f"'{name}' is declared twice", span)

    def add_variable(self, variable: Variable, boolean: bool, span: Span) -> None:
        self._reserve(variable.name, span)
        self.variables[variable.name] = variable
        if boolean:
            self.booleans.add(variable.name)
        _ = variable.term  # terms print in the order of their creation

    def add_formula(self, name: str, source: Source, node: Node, span: Span) -> None:
        def evaluate() -> tuple[Expr, list[Fault]]:
            terms = self.terms(source)
            return terms.value(node), terms.faults

        self._reserve(name, span)
        self.definitions[name] = evaluate

    def add_constant(self, name: str, sort: str | None, source: Source, node: Node | None, span: Span) -> None:
        """`sort` is bool, int, real, or None for any. A value from `--const` goes before the text's own."""

        def evaluate() -> tuple[Expr, list[Fault]]:
            value = self.given[name] if name in self.given or node is None else self.terms(source).constant(node)
            if sort not in (None, value.sort) and (sort, value.sort) != ("real", "int"):
                origin = " in --const" if name in self.given else ""
                raise InputError(f"the {sort} constant '{name}' has a value of another type{origin}", span)
            return value, []

        self._reserve(name, span)
        if node is None and name not in self.given:
            self.open[name] = span
        else:
            self.definitions[name] = evaluate

    def missing_value(self, name: str) -> InputError:
        wanted = ", ".join(f"{other}=..." for other in self.open)
        return InputError(f"the constant '{name}' has no value: give it one with --const \"{wanted}\"", self.open[name])

    def meaning(self, name: str, node: Node, terms: Terms) -> Expr:
        if name in self.variables:
            term = self.variables[name].term
            return as_condition(term) if name in self.booleans else term
        if name in self.open:
            raise self.missing_value(name)
        if name not in self.definitions:
            if name in self.given:
                return self.given[name]
            hint = "; a new name takes its value from --const" if terms.source.name.startswith("--") else ""
            raise unknown_name(name, [*self.variables, *self.definitions], terms.span(node), hint)
        if name not in self._values:
            self._values[name] = None
            self._values[name] = self.definitions[name]()
        known = self._values[name]
        if known is None:
            raise terms.error(f"'{name}' is defined in terms of itself", node)
        terms.faults += [fault.under(terms.context) for fault in dict.fromkeys(known[1])]
        return known[0]


def bindings(source: Source, scope: Scope | None = None) -> dict[str, tuple[Expr, Span]]:
    """Read `a=1, b=1/2`. Without a scope, a value may use the names before it."""
    found: dict[str, tuple[Expr, Span]] = {}
    earlier = Scope({})
    for binding in syntax.parse("pgcl", "bindings", source).parts:
        name, node = binding.parts
        if name.text in found:
            raise InputError(f"'{name.text}' is given twice", Span(source, name.offset))
        value = earlier.given[name.text] = (scope or earlier).terms(source).constant(node)
        found[name.text] = value, Span(source, name.offset)
    return found
