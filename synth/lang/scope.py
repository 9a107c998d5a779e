"""The names that a text may use, and the values of `--const` and `--at`."""

from __future__ import annotations

import functools
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping, Set
from typing import TypeVar

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base.errors import InputError, Source, Span
from synth.lang.pgcl import arrays, parser
from synth.lang.pgcl.arrays import Array
from synth.lang.syntax import Node
from synth.lang.terms import Lookup, Terms, as_condition, unknown_name
from synth.model.system import Fault

Visible = Mapping[str, Variable | Array | Expr]
"""Names that can be read in one place only. They hide others."""
Named = TypeVar("Named", Variable, Array)


def is_boolean(variable: Variable) -> bool:
    """For pGCL, where no other type has a greatest value."""
    return variable.high is not None


def value_of(variable: Variable) -> Expr:
    """For pGCL, where a `bool` reads as a condition."""
    return as_condition(variable.term) if is_boolean(variable) else variable.term


def elements(meaning: Variable | Array) -> Array:
    return (meaning,) if isinstance(meaning, Variable) else meaning


class Scope:
    """Constants, formulas and labels are evaluated when first used, so they may stand in any order.

    An open constant among the `assumed` names becomes a parameter: a variable that nothing writes.
    """

    def __init__(self, given: dict[str, Expr], lenient: bool = False, assumed: Set[str] = frozenset()) -> None:
        self.given, self.lenient, self.assumed = given, lenient, assumed
        self.variables: dict[str, Variable] = {}
        """Those of the initial state."""
        self.internal: dict[str, Variable] = {}
        """The other variables of a pGCL program, which start at 0. A text can read one only if it is made visible."""
        self.every = ChainMap(self.internal, self.variables)
        self.named: dict[str, Variable | Array] = {}
        """The internal variables that the user has named: arrays, counters, and those of procedures."""
        self.parameters: set[str] = set()
        self.constants: set[str] = set()
        self.ambiguous: set[str] = set()
        """The names that several automata have."""
        self.open: dict[str, Span] = {}
        self.definitions: dict[str, Callable[[], tuple[Expr, list[Fault]]]] = {}
        self.used: set[str] = set()
        """The names from `--const` that something has read without declaring them."""
        self.warnings: list[str] = []
        self._values: dict[str, tuple[Expr, list[Fault]] | None] = {}

    def lookup(self, node: Node, terms: Terms, visible: Visible | None = None) -> Expr:
        if node.kind not in ("identifier", "element"):
            raise terms.error(f"unknown function '{node.text}'" + " without arguments" * (not node.parts), node)
        meaning = visible[node.text] if visible and node.text in visible else self.meaning(node.text, node, terms)
        if isinstance(meaning, Expr):
            if node.kind == "element":
                raise terms.error(f"'{node.text}' is no array", node)
            return meaning
        array, index = arrays.indexed(terms, meaning, node)
        *cases, (_, last) = arrays.cases(array, index) or [(ex.TRUE, array[0])]  # any other index is a fault
        value = value_of(last)
        for condition, element in reversed(cases):
            value = ex.ite(condition, value_of(element), value)
        return value

    def seeing(self, visible: Visible) -> Lookup:
        return functools.partial(self.lookup, visible=visible) if visible else self.lookup

    def terms(self, source: Source, extra: Iterable[Variable] = (), lenient: bool | None = None) -> Terms:
        """For a text about the states at loop heads, or a text of a PRISM or JANI model."""
        visible = {**{variable.name: variable.term for variable in extra}, **self.named}
        return Terms(source, self.seeing(visible), self.lenient if lenient is None else lenient)

    def declares(self, name: str) -> bool:
        return any(name in names for names in (self.variables, self.internal, self.named, self.definitions, self.open))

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
        self._values[variable.name] = as_condition(variable.term) if boolean else variable.term, []
        return variable

    def add_internal(self, name: str, meaning: Named, span: Span | None = None) -> Named:
        self._reserve(name, span)
        self.named[name] = meaning
        self.internal.update({variable.name: variable for variable in elements(meaning)})
        return meaning

    def require_unambiguous(self, source: Source, nodes: Iterable[Node]) -> None:
        for part in (part for node in nodes for part in node.walk() if part.kind == "identifier"):
            if part.text.strip('"') in self.ambiguous:
                raise InputError(f"several automata have a variable '{part.text}'", Span(source, part.offset))

    def require_initial(self, name: str, span: Span) -> None:
        """Refuse a name of the user's that has no initial value to speak of."""
        if isinstance(self.named.get(name), tuple):
            raise InputError(f"the elements of '{name}' start at 0, and are no part of the initial state", span)
        if name in self.named:
            raise InputError(f"'{name}' has a value only inside its loop or procedure", span)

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

        self.constants.add(name)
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
                self.require_initial(name, terms.span(node))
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
        if name.kind == "element":
            cause = f"the elements of an array start at 0, and take no value from {source.name}"
            raise InputError(cause, Span(source, name.offset))
        (scope or earlier).require_unambiguous(source, [name])
        if name.text in found:
            raise InputError(f"'{name.text}' is given twice", Span(source, name.offset))
        value = earlier.given[name.text] = (scope or earlier).terms(source).constant(node)
        found[name.text] = value, Span(source, name.offset), text
    return found
