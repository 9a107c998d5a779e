"""pGCL statements: from the syntax tree to checked statements over model expressions."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from synth.algebra import asymptotics, intervals
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw, Variable
from synth.base.errors import Source
from synth.base.rationals import Q
from synth.lang.scope import Scope
from synth.lang.syntax import Node
from synth.lang.terms import INFINITE, as_number, stored, unknown_name
from synth.model.system import Fault

_LISTED_VALUES = 256
_MOST_READINGS = 1024
_DISTRIBUTIONS = {"unif": 2, "unif_d": 2, "unif_c": 2, "bernoulli": 1}


@dataclass(frozen=True, eq=False)
class Check:
    fault: Fault


@dataclass(frozen=True, eq=False)
class Assign:
    """`value` may read `draw`, which is sampled first."""

    name: str
    value: Expr
    draw: Draw | None = None


@dataclass(frozen=True, eq=False)
class Tick:
    amount: Expr


@dataclass(frozen=True, eq=False)
class Diverge:
    pass


@dataclass(frozen=True, eq=False)
class Branch:
    guard: Expr
    then: Block
    otherwise: Block


@dataclass(frozen=True, eq=False)
class Choice:
    arms: list[tuple[Expr, Block]]


@dataclass(frozen=True, eq=False)
class Loop:
    """`checks` are the faults of the guard."""

    guard: Expr
    checks: Block
    body: Block
    line: int


Statement = Check | Assign | Tick | Diverge | Branch | Choice | Loop
Block = list[Statement]


class Translator:
    def __init__(self, source: Source, scope: Scope, ticks: bool) -> None:
        self.scope, self.ticks, self.terms = scope, ticks, scope.terms(source)
        self.box = intervals.declared(list(scope.variables.values()))
        self.written: set[str] = set()

    def _checks(self) -> Block:
        return [Check(fault) for fault in self.terms.take_faults()]

    def block(self, items: Sequence[Node]) -> Block:
        result: Block = []
        taken = None
        for item, following in itertools.zip_longest(items, items[1:]):
            if item is taken or item.kind in ("separator", "skip", "declaration", "constant"):
                continue
            if item.kind == "branch":
                taken = following if following is not None and following.kind == "block" and _lacks_else(item) else None
                result += self._branch(item, taken)
            else:
                result += getattr(self, "_" + item.kind)(item)
        return result

    def _block(self, node: Node) -> Block:
        return self.block(node.parts[1:-1])

    def _diverge(self, node: Node) -> Block:
        return [Diverge()]

    def _tick(self, node: Node) -> Block:
        amount = self.terms.number(node.parts[0])
        self.terms.fault(ex.lt(amount, 0), "a tick is negative", node)
        checks = self._checks()
        return [*checks, Tick(amount)] if self.ticks else []

    def _branch(self, node: Node, bare_else: Node | None) -> Block:
        test, then, otherwise = node.parts
        guard, checks = self.terms.condition(test), self._checks()
        first, otherwise = self._block(then), otherwise or bare_else
        if otherwise is not None and otherwise.kind == "branch":
            return [*checks, Branch(guard, first, self._branch(otherwise, bare_else))]
        return [*checks, Branch(guard, first, [] if otherwise is None else self._block(otherwise))]

    def _loop(self, node: Node) -> Block:
        guard, checks = self.terms.condition(node.parts[1]), self._checks()
        return [Loop(guard, checks, self._block(node.parts[2]), self.terms.source.text.count("\n", 0, node.offset) + 1)]

    def _probability(self, node: Node) -> Expr:
        chance = self.terms.number(node)
        self.terms.fault(~ex.between(0, chance, 1), "a probability lies outside [0, 1]", node)
        return chance

    def _choice(self, node: Node) -> Block:
        left, weight, right = node.parts
        chance, checks = self._probability(weight), self._checks()
        return [*checks, Choice([(chance, self._block(left)), (1 - chance, self.block([right]))])]

    def _uniform(self, node: Node) -> Block:
        return [Choice([(ex.num(Q(1, len(node.parts))), self._block(part)) for part in node.parts])]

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
        target, *right = node.parts
        variable = self.scope.variables.get(target.text)
        if variable is None:
            if self.scope.declares(target.text):
                raise self.terms.error(f"'{target.text}' is a constant and cannot be assigned", node)
            raise unknown_name(target.text, self.scope.variables, self.terms.span(node), "; declare it first")
        self.written.add(variable.name)
        if len(right) > 1:
            return self._categorical(variable, right)
        if right[0].kind == "call" and right[0].parts[0].text in _DISTRIBUTIONS:
            return self._sample(variable, right[0])
        return self._store(variable, self.terms.number(right[0]), right[0])

    def _sample(self, variable: Variable, node: Node) -> Block:
        name, args = node.parts[0].text, node.parts[1:]
        if len(args) != _DISTRIBUTIONS[name]:
            raise self.terms.error(f"{name} takes {_DISTRIBUTIONS[name]} argument{'s' * (name != 'bernoulli')}", node)
        if name == "bernoulli":
            chance = self._probability(args[0])
            return self._pick(variable, [(chance, ex.ONE), (1 - chance, ex.ZERO)], node)
        low, high = self.terms.number(args[0]), self.terms.number(args[1])
        self.terms.fault(ex.lt(high, low), "the range of a sample is empty", node)
        if name == "unif_c":
            if variable.sort != "real":
                raise self.terms.error(
                    f"a continuous sample needs a real variable, and '{variable.name}' is none", node
                )
            draw = Draw(ex.var(f"draw@{node.offset}", "real"))
            return [*self._checks(), Assign(variable.name, low + (high - low) * draw.term, draw)]
        low, high = (stored(self.terms, end, "int", f"bound of {name}", node) for end in (low, high))
        width = high - low
        if width.op == "num" and 0 <= width.data < _LISTED_VALUES:
            return self._pick(variable, [(ex.inv(width + 1), low + i) for i in range(int(width.data) + 1)], node)
        draw = Draw(ex.var(f"draw@{node.offset}", "int"), low, ex.maximum(high, low))
        checks = self._checks()
        if variable.name in self.scope.booleans:
            return [*checks, Assign(variable.name, draw.term, draw), *self._store(variable, variable.term, node)]
        return [*checks, Assign(variable.name, self._clamped(variable, draw.term, low), draw)]

    def _pick(self, variable: Variable, options: list[tuple[Expr, Expr]], node: Node) -> Block:
        checks = self._checks()
        return [*checks, Choice([(chance, self._store(variable, value, node)) for chance, value in options])]

    def _categorical(self, variable: Variable, parts: list[Node]) -> Block:
        """`v1 : p1 + v2 : p2` parses as `v1`, `p1 + v2`, `p2`. Each middle part is cut at a plus sign."""
        cuts = [_cuts(part) for part in parts[1:-1]]
        if not all(cuts):
            raise self.terms.error("expected `probability + value` between two colons", parts[1 + cuts.index([])])
        readings = list(itertools.islice(itertools.product(*cuts), _MOST_READINGS))
        if len(readings) > 1:
            probe = self.scope.terms(self.terms.source)
            sums = [ex.total(probe.number(weight) for weight in (*(w for w, _ in r), parts[-1])) for r in readings]
            readings = [reading for reading, whole in zip(readings, sums) if whole is ex.ONE]
            if len(readings) != 1:
                raise self.terms.error("it is unclear where a probability ends: put sums in parentheses", parts[1])
        weights = [self._probability(weight) for weight in (*(w for w, _ in readings[0]), parts[-1])]
        values = [self.terms.number(value) for value in (parts[0], *(v for _, v in readings[0]))]
        self.terms.fault(~ex.eq(ex.total(weights), 1), "the probability weights do not sum to 1", parts[1])
        return self._pick(variable, list(zip(weights, values)), parts[0])


def _lacks_else(branch: Node) -> bool:
    while branch.parts[2] is not None and branch.parts[2].kind == "branch":
        branch = branch.parts[2]
    return branch.parts[2] is None


def _cuts(node: Node) -> list[tuple[Node, Node]]:
    parts = node.parts if node.kind == "sum" else ()
    return [
        (Node("sum", parts[:index], node.offset), Node("sum", parts[index + 1 :], parts[index + 1].offset))
        for index in range(1, len(parts), 2)
        if parts[index].text == "+"
    ]


def declare(tree: Node, source: Source, scope: Scope) -> Expr:
    """Enter the declarations into the scope. Return what their ranges say of the initial states."""
    terms = scope.terms(source)
    for node in tree.parts:
        if node.kind == "constant":
            scope.add_constant(node.parts[0].text, None, source, node.parts[1], terms.span(node))
        elif node.kind == "declaration":
            kind, name = node.parts[0].parts[0].text, node.parts[1]
            low, high = {"nat": (0, None), "bool": (0, 1)}.get(kind, (None, None))
            variable = Variable(name.text, "real" if kind == "real" else "int", low, high)
            scope.add_variable(variable, kind == "bool", terms.span(name))
    ranges = []
    for node in tree.parts:
        if node.kind == "declaration" and node.parts[2] is not None:
            term = scope.variables[node.parts[1].text].term
            least, most = (as_number(terms.value(end)) for end in node.parts[2].parts)
            ranges.append(asymptotics.eventually(ex.between(least, term, most), INFINITE))
            if ranges[-1] is ex.FALSE or ex.lt(most, least) is ex.TRUE or terms.take_faults():
                raise terms.error(f"the range of '{node.parts[1].text}' is empty or undefined", node.parts[2])
    return ex.conj(ranges)
