"""The names that a text may use, and the values of `--const` and `--at`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Set

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base.errors import InputError, Source, Span
from synth.lang.pgcl import parser
from synth.lang.syntax import Node
from synth.lang.terms import Terms, as_condition, unknown_name
from synth.model.system import Fault


class Scope:
    """Constants, formulas and labels are evaluated when first used, so they may stand in any order.

    An open constant among the `assumed` names becomes a parameter: a variable that nothing writes.
    """

    def __init__(self, given: dict[str, Expr], lenient: bool = False, assumed: Set[str] = frozenset()) -> None:
        self.given, self.lenient, self.assumed = given, lenient, assumed
        self.variables: dict[str, Variable] = {}
        self.booleans: set[str] = set()
        self.parameters: set[str] = set()
        self.open: dict[str, Span] = {}
        self.definitions: dict[str, Callable[[], tuple[Expr, list[Fault]]]] = {}
        self.used: set[str] = set()
        """The names from `--const` that something has read without declaring them."""
        self.warnings: list[str] = []
        self._values: dict[str, tuple[Expr, list[Fault]] | None] = {}

    def lookup(self, node: Node, terms: Terms) -> Expr:
        if node.kind != "identifier":
            raise terms.error(f"unknown function '{node.text}'", node)
        return self.meaning(node.text, node, terms)

    def terms(self, source: Source, extra: Iterable[Variable] = (), lenient: bool | None = None) -> Terms:
        added = {variable.name: variable.term for variable in extra}

        def lookup(node: Node, terms: Terms) -> Expr:
            return added[node.text] if node.kind == "identifier" and node.text in added else self.lookup(node, terms)

        return Terms(source, lookup if added else self.lookup, self.lenient if lenient is None else lenient)

    def declares(self, name: str) -> bool:
        return name in self.variables or name in self.definitions or name in self.open

    def fresh(self, name: str) -> str:
        while self.declares(name) or name in self.given:
            name += "_"
        return name

    def _reserve(self, name: str, span: Span | None) -> None:
        if self.declares(name):
            raise InputError(f"'{name}' is declared twice", span)

    def add_variable(self, variable: Variable, boolean: bool = False, span: Span | None = None) -> Variable:
        self._reserve(variable.name, span)
        self.variables[variable.name] = variable
        if boolean:
            self.booleans.add(variable.name)
        self._values[variable.name] = as_condition(variable.term) if boolean else variable.term, []
        return variable

    def define(self, name: str, span: Span | None, evaluate: Callable[[], tuple[Expr, list[Fault]]]) -> None:
        self._reserve(name, span)
        self.definitions[name] = evaluate

    def add_formula(self, name: str, terms: Terms, node: Node, span: Span) -> None:
        """`terms` must serve nothing else."""
        self.define(name, span, lambda: (terms.value(node), terms.faults))

    def add_constant(self, name: str, sort: str | None, terms: Terms, node: Node | None, span: Span) -> None:
        """`sort` is bool, int, real, or None for any. A value from `--const` goes before the text's own."""

        def evaluate() -> tuple[Expr, list[Fault]]:
            value = self.given[name] if name in self.given or node is None else terms.constant(node, self.parameters)
            if sort not in (None, value.sort) and (sort, value.sort) != ("real", "int"):
                if (sort, value.sort) != ("int", "real") or not value.names:
                    origin = " in --const" if name in self.given else ""
                    raise InputError(f"the {sort} constant '{name}' has a value of another type{origin}", span)
                terms.faults.append(Fault(~ex.eq(ex.floor(value), value), f"the constant '{name}' is no integer", span))
                value = ex.floor(value)
            return value, terms.faults

        if node is not None or name in self.given:
            self.define(name, span, evaluate)
        elif name in self.assumed:
            ends = (0, 1) if sort == "bool" else (None, None)
            self.add_variable(Variable(name, "real" if sort == "real" else "int", *ends), sort == "bool", span)
            self.parameters.add(name)
        else:
            self._reserve(name, span)
            self.open[name] = span

    def missing_value(self, name: str) -> InputError:
        wanted = ", ".join(f"{other}=..." for other in self.open)
        other = "" if self.lenient else ", or a range with --assume"
        return InputError(
            f"the constant '{name}' has no value: give it one with --const \"{wanted}\"{other}", self.open[name]
        )

    def meaning(self, name: str, node: Node, terms: Terms) -> Expr:
        if name not in self._values:
            if name in self.open:
                raise self.missing_value(name)
            if name not in self.definitions:
                if name in self.given:
                    self.used.add(name)
                    return self.given[name]
                hint = "; a new name takes its value from --const" if terms.source.name.startswith("--") else ""
                raise unknown_name(name, [*self.variables, *self.definitions], terms.span(node), hint)
            self._values[name] = None
            try:
                value, faults = self.definitions[name]()
            finally:
                del self._values[name]
            self._values[name] = value, list(dict.fromkeys(faults))
        if (known := self._values[name]) is None:
            raise terms.error(f"'{name}' is defined in terms of itself", node)
        terms.faults += known[1]
        return known[0]


def bindings(source: Source, scope: Scope | None = None) -> dict[str, tuple[Expr, Span, str]]:
    """Each name's value, position and text. Without a scope, a value may use the names before it."""
    found: dict[str, tuple[Expr, Span, str]] = {}
    earlier = Scope({})
    for name, node, text in parser.bindings(source):
        if name.text in found:
            raise InputError(f"'{name.text}' is given twice", Span(source, name.offset))
        value = earlier.given[name.text] = (scope or earlier).terms(source).constant(node)
        found[name.text] = value, Span(source, name.offset), text
    return found
