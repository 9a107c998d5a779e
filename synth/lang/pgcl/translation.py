"""From the syntax tree of a pGCL program to statements, with the checks that they need."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from synth.algebra import asymptotics, intervals
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw, Variable
from synth.base.errors import Source
from synth.base.rationals import Q
from synth.lang.pgcl import samples
from synth.lang.pgcl.statements import Assign, Block, Branch, Check, Choice, Diverge, Loop, Nondeterministic, Stop, Tick
from synth.lang.problem import Problem
from synth.lang.scope import Scope
from synth.lang.syntax import Node
from synth.lang.terms import INFINITE, Terms, as_number, stored, unknown_name

_MOST_READINGS = 1024


@dataclass(frozen=True)
class View:
    """Which expectation of the program is meant.

    `measure` is the gain of all runs, where one that fails an observation stops with nothing more; the probability of
    such a failure; or the ticks of the runs that fail. `sign` is that of `Problem.gain`.
    """

    measure: Literal["gain", "failure", "failed ticks"] = "gain"
    sign: int = 1
    unrolled: bool = False


class Helpers:
    """Variables that the program does not declare. All views share them."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.made: dict[tuple[str, int], Variable] = {}

    def get(self, name: str, offset: int = 0, sort: ex.Sort = "int", low: int | None = 0) -> Variable:
        if (name, offset) not in self.made:
            number = 1 + sum(key[0] == name for key in self.made)
            self.made[name, offset] = self.scope.add_variable(Variable(self.scope.fresh(f"_{name}{number}"), sort, low))
        return self.made[name, offset]


def terms_of(problem: Problem, scope: Scope, source: Source) -> Terms:
    return Terms(source, scope.lookup, True, problem.subtraction == "truncated")


class Translator:
    def __init__(self, problem: Problem, helpers: Helpers, view: View) -> None:
        self.problem, self.helpers, self.view, self.scope = problem, helpers, view, helpers.scope
        self.terms = terms_of(problem, self.scope, problem.source())
        self.terms.lookup = self._lookup
        self.box = intervals.declared(list(self.scope.variables.values()))
        self.written: set[str] = set()
        self.hoisted: Block | None = None
        """The samples inside the right side that is being read."""

    def _lookup(self, node: Node, terms: Terms) -> Expr:
        if node.kind != "call" or node.text not in samples.ARITY:
            return self.scope.lookup(node, terms)
        if self.hoisted is None:
            raise terms.error(
                "a sample may stand only in the right side of an assignment, and not in a list of options", node
            )
        sort: ex.Sort = "real" if node.text in samples.CONTINUOUS else "int"
        variable = self.helpers.get("sample", node.offset, sort, None)
        # Its faults are checked with those of the whole right side, which may shield them.
        first, drawn = len(terms.faults), samples.read(terms, node)
        faults, terms.faults = terms.faults, []
        undefined = ex.disj(fault.condition for fault in faults[first:])
        self.hoisted.append(Branch(undefined, [Assign(variable.name, ex.ZERO)], self._draw(variable, drawn, node)))
        terms.faults = faults
        return variable.term

    def _checks(self) -> Block:
        return [Check(fault) for fault in self.terms.take_faults()]

    def _line(self, node: Node) -> int:
        return self.terms.source.text.count("\n", 0, node.offset) + 1

    def program(self, items: Sequence[Node]) -> Block:
        start = [Assign(self._spent.data, ex.ZERO)] if self.view.measure == "failed ticks" else []
        return [*start, *self.block(items)]

    def block(self, items: Sequence[Node]) -> Block:
        result: Block = []
        taken = None
        for item, following in itertools.zip_longest(items, items[1:]):
            if item is taken or item.kind in ("separator", "declaration", "constant"):
                continue
            if item.kind == "branch":
                taken = following if following is not None and following.kind == "block" and _lacks_else(item) else None
                result += self._branch(item, taken)
            else:
                result += getattr(self, "_" + item.kind)(item)
        return result

    def _block(self, node: Node) -> Block:
        return self.block(node.parts)

    def _diverge(self, node: Node) -> Block:
        return [Diverge()]

    @functools.cached_property
    def _spent(self) -> Expr:
        return self.helpers.get("ticks", sort="real", low=None).term

    def _tick(self, node: Node) -> Block:
        amount = self.problem.gain(self.terms.number(node.parts[0]), self.view.sign)
        if self.problem.split is None:
            self.terms.fault(ex.lt(amount, 0), "a tick is negative", node, of_sign=True)
        checks = self._checks()
        if not self.problem.ticks or self.view.measure == "failure":
            return []
        return [
            *checks,
            Tick(amount) if self.view.measure == "gain" else Assign(self._spent.data, self._spent + amount),
        ]

    def _observe(self, node: Node) -> Block:
        guard, checks, measure = self.terms.condition(node.parts[0]), self._checks(), self.view.measure
        failing = (
            Diverge() if measure == "gain" else Stop(ex.ONE if measure == "failure" else ex.maximum(self._spent, 0))
        )
        return [*checks, Branch(guard, [], [failing])]

    def _branch(self, node: Node, bare_else: Node | None) -> Block:
        test, then, otherwise = node.parts
        guard, checks = self.terms.condition(test), self._checks()
        first, otherwise = self._block(then), otherwise or bare_else
        if otherwise is not None and otherwise.kind == "branch":
            return [*checks, Branch(guard, first, self._branch(otherwise, bare_else))]
        return [*checks, Branch(guard, first, [] if otherwise is None else self._block(otherwise))]

    def _loop(self, node: Node) -> Block:
        guard, checks = self.terms.condition(node.parts[0]), self._checks()
        return [Loop(guard, checks, self._block(node.parts[1]), self._line(node))]

    def _choice(self, node: Node) -> Block:
        left, weight, right = node.parts
        chance, checks = samples.probability(self.terms, weight), self._checks()
        return [*checks, Choice([(chance, self._block(left)), (1 - chance, self.block([right]))])]

    def _uniform(self, node: Node) -> Block:
        return [Choice([(ex.num(Q(1, len(node.parts))), self._block(part)) for part in node.parts])]

    def _nondeterministic(self, node: Node) -> Block:
        return [Nondeterministic([self.block([part]) for part in node.parts], self._line(node))]

    def _store(self, variable: Variable, value: Expr, node: Node) -> Block:
        value = stored(self.terms, value, variable.sort, variable.name, node)
        if variable.name in self.scope.booleans:
            self.terms.fault(~variable.admits(value), f"the bool '{variable.name}' is given neither 0 nor 1", node)
        else:
            value = self._clamped(variable, value, value)
        return [*self._checks(), Assign(variable.name, value)]

    def _clamped(self, variable: Variable, value: Expr, least: Expr) -> Expr:
        """A `nat` stores a negative value as 0. The value is known to be `least` or more."""
        low = intervals.extent(least, self.box)[0]
        return value if variable.low is None or (low is not None and low >= 0) else ex.maximum(value, 0)

    def _assign(self, node: Node) -> Block:
        variable, right = self.scope.variables.get(node.text), node.parts[0]
        if variable is None:
            if self.scope.declares(node.text):
                raise self.terms.error(f"'{node.text}' is a constant and cannot be assigned", node)
            raise unknown_name(node.text, self.scope.variables, self.terms.span(node), "; declare it first")
        self.written.add(variable.name)
        if len(node.parts) > 1:
            return self._categorical(variable, node.parts)
        hoisted = self.hoisted = []
        if right.kind != "call" or right.text not in samples.ARITY:
            stores = self._store(variable, self.terms.number(right), right)
        elif right.text in samples.CONTINUOUS and variable.sort != "real":
            raise self.terms.error(f"a continuous sample needs a real variable, and '{variable.name}' is none", right)
        else:
            stores = self._draw(variable, samples.read(self.terms, right), right)
        self.hoisted = None
        return [*hoisted, *stores]

    def _draw(self, variable: Variable, drawn: samples.Options | tuple[Expr, Draw], node: Node) -> Block:
        checks = self._checks()
        if isinstance(drawn, list):
            return [*checks, Choice([(chance, self._store(variable, value, node)) for chance, value in drawn])]
        value, draw = drawn
        if draw.law in samples.COUNTING:
            loop, count = samples.unrolled(
                draw, lambda name: self.helpers.get(name, node.offset).term, self._line(node)
            )
            if self.view.unrolled:
                self.box[count.data] = (0, None)
                return [*checks, *loop, *self._store(variable, count, node)]
        if variable.name in self.scope.booleans:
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
            probe = terms_of(self.problem, self.scope, self.terms.source)
            sums = [ex.total(probe.number(weight) for weight in (*(w for w, _ in r), parts[-1])) for r in readings]
            readings = [reading for reading, whole in zip(readings, sums) if whole is ex.ONE]
            if len(readings) != 1:
                raise self.terms.error("it is unclear where a probability ends: put sums in parentheses", parts[1])
        weights = [samples.probability(self.terms, weight) for weight in (*(w for w, _ in readings[0]), parts[-1])]
        values = [self.terms.number(value) for value in (parts[0], *(v for _, v in readings[0]))]
        self.terms.fault(~ex.eq(ex.total(weights), 1), "the probability weights do not sum to 1", parts[1])
        return self._draw(variable, list(zip(weights, values)), parts[0])


def _lacks_else(branch: Node) -> bool:
    while branch.parts[2] is not None and branch.parts[2].kind == "branch":
        branch = branch.parts[2]
    return branch.parts[2] is None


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


def declare(items: Sequence[Node], problem: Problem, scope: Scope) -> Expr:
    """Enter the declarations into the scope. Return what their ranges say of the initial states."""
    terms = terms_of(problem, scope, problem.source())
    for node in items:
        if node.kind == "constant":
            scope.add_constant(node.text, None, terms_of(problem, scope, terms.source), node.parts[0], terms.span(node))
        elif node.kind == "declaration":
            low, high = {"nat": (0, None), "bool": (0, 1)}.get(node.text, (None, None))
            variable = Variable(node.parts[0].text, "real" if node.text == "real" else "int", low, high)
            scope.add_variable(variable, node.text == "bool", terms.span(node))
    ranges = []
    for name, *ends in (node.parts for node in items if node.kind == "declaration" and node.parts[1:]):
        least, most = (as_number(terms.value(end)) for end in ends)
        ranges.append(asymptotics.eventually(ex.between(least, scope.variables[name.text].term, most), INFINITE))
        if ranges[-1] is ex.FALSE or ex.lt(most, least) is ex.TRUE or terms.take_faults():
            raise terms.error(f"the range of '{name.text}' is empty or undefined", ends[0])
    return ex.conj(ranges)
