"""The variables of a pGCL program: those that it declares, and those that the reader makes up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from synth.algebra import asymptotics
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base import limits
from synth.base.errors import Source
from synth.lang.pgcl.arrays import Array
from synth.lang.problem import Problem
from synth.lang.scope import Scope, Visible
from synth.lang.syntax import Node
from synth.lang.terms import INFINITE, Terms, as_number


def terms_of(problem: Problem, scope: Scope, source: Source, visible: Visible | None = None) -> Terms:
    return Terms(source, scope.seeing(visible or {}), True, problem.subtraction == "truncated")


def variable_of(name: str, sort: str) -> Variable:
    low, high = {"nat": (0, None), "bool": (0, 1)}.get(sort, (None, None))
    return Variable(name, "real" if sort == "real" else "int", low, high)


def declare_internal(node: Node, name: str, terms: Terms, scope: Scope) -> Variable | Array:
    """Enter an array, or a variable of a procedure."""
    if node.kind == "declaration":
        if node.parts[1:]:
            raise terms.error("a local starts at 0, and takes no range", node.parts[1])
        return scope.add_internal(name, variable_of(name, node.text), terms.span(node))
    size = terms.rational(node.parts[1])
    if size.denominator != 1 or not 1 <= size <= limits.ARRAY_SIZE:
        raise terms.error(f"the size of an array is an integer from 1 to the limit of {limits.ARRAY_SIZE}", node)
    elements = tuple(variable_of(f"{name}[{index}]", node.text) for index in range(int(size)))
    return scope.add_internal(name, elements, terms.span(node))


def declare(items: Sequence[Node], problem: Problem, scope: Scope) -> tuple[Visible, Expr]:
    """Enter the declarations into the scope. Return the program's variables, and what ranges say of initial states."""
    terms = terms_of(problem, scope, problem.source())
    for node in items:
        if node.kind == "constant":
            scope.add_constant(node.text, None, terms_of(problem, scope, terms.source), node.parts[0], terms.span(node))
        elif node.kind == "declaration":
            scope.add_variable(variable_of(node.parts[0].text, node.text), node.text == "bool", terms.span(node))
    for node in (node for node in items if node.kind == "array"):
        declare_internal(node, node.parts[0].text, terms, scope)
    ranges = []
    for name, *ends in (node.parts for node in items if node.kind == "declaration" and node.parts[1:]):
        least, most = (as_number(terms.value(end)) for end in ends)
        ranges.append(asymptotics.eventually(ex.between(least, scope.variables[name.text].term, most), INFINITE))
        if ranges[-1] is ex.FALSE or ex.lt(most, least) is ex.TRUE or terms.take_faults():
            raise terms.error(f"the range of '{name.text}' is empty or undefined", ends[0])
    return {**scope.variables, **scope.named}, ex.conj(ranges)


class Helpers:
    """Variables that the program does not declare, one for each purpose and place in the text. All views share them.

    Certificates read their names and rely on their order, so neither may change.
    """

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.made: dict[tuple[str, int], Variable] = {}
        self.counters: dict[Variable, Variable] = {}
        self._stands_for: dict[str, str] = {}

    def get(self, purpose: str, offset: int = 0, sort: str = "nat") -> Variable:
        return self.like(variable_of(purpose, sort), purpose, offset)

    def like(self, model: Variable, purpose: str, offset: int) -> Variable:
        """One of the same type as the model."""
        if (purpose, offset) not in self.made:
            number = 1 + sum(key[0] == purpose for key in self.made)
            name = self.scope.fresh(f"_{purpose}{number}")
            self.made[purpose, offset] = self.scope.internal[name] = replace(model, name=name)
            self._stands_for[name] = self.shown(model)
        return self.made[purpose, offset]

    def shown(self, variable: Variable) -> str:
        """The name for an error: a helper has that of its model."""
        return self._stands_for.get(variable.name, variable.name)

    def counter(self, wanted: Variable) -> Variable:
        """Loops whose counters agree in name and type never nest, so they share one."""
        if wanted not in self.counters:
            name = self.scope.fresh(wanted.name)
            self.counters[wanted] = self.scope.add_internal(name, replace(wanted, name=name))
        return self.counters[wanted]
