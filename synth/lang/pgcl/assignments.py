"""pGCL's assignments to statements: the samples in them, the types that they store to, and their checks."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw, Variable
from synth.lang.pgcl import arrays, samples
from synth.lang.pgcl.arrays import Array
from synth.lang.pgcl.declarations import Helpers, terms_of
from synth.lang.pgcl.statements import Assign, Block, Branch, Check, Choice
from synth.lang.problem import Problem
from synth.lang.scope import Visible, is_boolean, value_of
from synth.lang.syntax import Node
from synth.lang.terms import Terms, stored, unknown_name

_MOST_READINGS = 1024


class Assigner:
    """`terms` reads expressions over the names that are `visible` at the place that is being translated.

    With `unrolled`, loops of coin flips stand for the unbounded samples.
    """

    def __init__(self, problem: Problem, helpers: Helpers, visible: Visible, unrolled: bool) -> None:
        self.helpers, self.scope, self.visible, self.unrolled = helpers, helpers.scope, visible, unrolled
        self.terms = terms_of(problem, self.scope, problem.source())
        self.terms.lookup = self._lookup
        self.written: set[str] = set()
        self.hoisted: Block | None = None
        """The samples inside the right side that is being read."""
        self.results: dict[Node, Variable | None] = {}
        """Where the calls that have been made left theirs."""

    def _lookup(self, node: Node, terms: Terms) -> Expr:
        if node.kind == "invocation":
            return self._result(node)
        if node.kind != "call" or node.text not in samples.ARITY:
            return self.scope.lookup(node, terms, self.visible)
        if self.hoisted is None:
            raise terms.error(
                "a sample may stand only in the right side of an assignment, and not in a list of options", node
            )
        variable = self.helpers.get("sample", node.offset, "real" if node.text in samples.CONTINUOUS else "int")
        # Its faults are checked with those of the whole right side, which may shield them.
        first, drawn = len(terms.faults), samples.read(terms, node)
        faults, terms.faults = terms.faults, []
        undefined = ex.disj(fault.condition for fault in faults[first:])
        self.hoisted.append(Branch(undefined, [Assign(variable.name, ex.ZERO)], self._draw(variable, drawn, node)))
        terms.faults = faults
        return variable.term

    def _result(self, call: Node) -> Expr:
        if call not in self.results:
            raise self.terms.error("a call may stand only by itself, in a right side or after `return`", call)
        if (result := self.results[call]) is None:
            raise self.terms.error(f"'{call.text}' has no result", call)
        return value_of(result)

    def checks(self) -> Block:
        """For the expressions that were read since the last ones."""
        return [Check(fault) for fault in self.terms.take_faults()]

    def line(self, node: Node) -> int:
        return self.terms.source.text.count("\n", 0, node.offset) + 1

    def is_never_negative(self, value: Expr) -> bool:
        """Going by the types of its variables."""
        known = [self.scope.every[name] for name in value.names if name in self.scope.every]
        low = intervals.extent(value, intervals.declared(known))[0]
        return low is not None and low >= 0

    def assign(self, nodes: Sequence[Node]) -> Block:
        """All at once. Helpers hold every index and value until the last has been read."""
        if len(nodes) == 1 and nodes[0].kind == "assign":
            return self.give(self._target(nodes[0])[0][0], nodes[0].parts)
        reading: Block = []
        writing: Block = []
        for node in nodes:
            target, right = (node.parts[0], node.parts[1:]) if node.kind == "store" else (node, node.parts)
            array, index = self._target(target)
            reading += self.checks()
            if index.names:
                held = self.helpers.get("index", node.offset, "int")
                reading.append(Assign(held.name, index))
                index = held.term
            value = self.helpers.like(replace(array[0], name=node.text), "value", node.offset)
            reading += self.give(value, right)
            for condition, element in arrays.cases(array, index):
                writing.append(Assign(element.name, ex.ite(condition, value.term, element.term)))
        return reading + writing

    def _target(self, node: Node) -> tuple[Array, Expr]:
        meaning = self.visible.get(node.text)
        if isinstance(meaning, Expr):
            raise self.terms.error(f"'{node.text}' is the counter of a `for`, which its body cannot write", node)
        if meaning is None:
            if self.scope.declares(node.text) and node.text not in self.scope.internal:
                raise self.terms.error(f"'{node.text}' is a constant and cannot be assigned", node)
            raise unknown_name(node.text, self.visible, self.terms.span(node), "; declare it first")
        array, index = arrays.indexed(self.terms, meaning, node)
        self.written.update(variable.name for variable in array)
        return array, index

    def give(self, variable: Variable, parts: Sequence[Node]) -> Block:
        """Evaluate a right side into a variable. Several parts are a list of values and probabilities."""
        if len(parts) > 1:
            return self._categorical(variable, parts)
        right = parts[0]
        hoisted = self.hoisted = []
        if right.kind != "call" or right.text not in samples.ARITY:
            stores = self._store(variable, self.terms.number(right), right)
        elif right.text in samples.CONTINUOUS and variable.sort != "real":
            cause = f"a continuous sample needs a real variable, and '{self.helpers.shown(variable)}' is none"
            raise self.terms.error(cause, right)
        else:
            stores = self._draw(variable, samples.read(self.terms, right), right)
        self.hoisted = None
        return [*hoisted, *stores]

    def _store(self, variable: Variable, value: Expr, node: Node) -> Block:
        name = self.helpers.shown(variable)
        value = stored(self.terms, value, variable.sort, name, node)
        if is_boolean(variable):
            self.terms.fault(~variable.admits(value), f"the bool '{name}' is given neither 0 nor 1", node)
        else:
            value = self._clamped(variable, value, value)
        return [*self.checks(), Assign(variable.name, value)]

    def _clamped(self, variable: Variable, value: Expr, least: Expr) -> Expr:
        """A `nat` stores a negative value as 0. The value is known to be `least` or more."""
        return value if variable.low is None or self.is_never_negative(least) else ex.maximum(value, 0)

    def _draw(self, variable: Variable, drawn: samples.Options | tuple[Expr, Draw], node: Node) -> Block:
        checks = self.checks()
        if isinstance(drawn, list):
            return [*checks, Choice([(chance, self._store(variable, value, node)) for chance, value in drawn])]
        value, draw = drawn
        if draw.law in samples.COUNTING:
            loop, count = samples.unrolled(draw, lambda name: self.helpers.get(name, node.offset).term, self.line(node))
            if self.unrolled:
                return [*checks, *loop, *self._store(variable, count, node)]
        if is_boolean(variable):
            return [*checks, Assign(variable.name, value, draw), *self._store(variable, variable.term, node)]
        least = draw.parameters[0] if draw.law == "uniform" and draw.parameters else ex.ZERO
        return [*checks, Assign(variable.name, self._clamped(variable, value, least), draw)]

    def _categorical(self, variable: Variable, parts: Sequence[Node]) -> Block:
        """`v1 : p1 + v2 : p2` parses as `v1`, `p1 + v2`, `p2`. Each middle part is cut at a plus sign."""
        cuts = [_cuts(part) for part in parts[1:-1]]
        if not all(cuts):
            raise self.terms.error("expected `probability + value` between two colons", parts[1 + cuts.index([])])
        readings = list(itertools.islice(itertools.product(*cuts), _MOST_READINGS))
        if len(readings) > 1:
            probe = Terms(self.terms.source, self._lookup, True, self.terms.truncating)
            sums = [ex.total(probe.number(weight) for weight in (*(w for w, _ in r), parts[-1])) for r in readings]
            readings = [reading for reading, whole in zip(readings, sums) if whole is ex.ONE]
            if len(readings) != 1:
                raise self.terms.error("it is unclear where a probability ends: put sums in parentheses", parts[1])
        weights = [samples.probability(self.terms, weight) for weight in (*(w for w, _ in readings[0]), parts[-1])]
        values = [self.terms.number(value) for value in (parts[0], *(v for _, v in readings[0]))]
        self.terms.fault(~ex.eq(ex.total(weights), 1), "the probability weights do not sum to 1", parts[1])
        return self._draw(variable, list(zip(weights, values)), parts[0])


def _cuts(node: Node) -> list[tuple[Node, Node]]:
    parts, signs = node.parts, node.text.split() if node.kind == "sum" else []
    return [
        (
            Node("sum", parts[:cut], node.offset, " ".join(signs[: cut - 1])),
            Node("sum", parts[cut:], parts[cut].offset, " ".join(signs[cut:])),
        )
        for cut, sign in enumerate(signs, 1)
        if sign == "+"
    ]
