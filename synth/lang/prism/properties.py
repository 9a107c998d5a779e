"""Properties in PRISM's syntax, inline or from a properties file, for PRISM and JANI models alike."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import InputError, Source, Span
from synth.lang import operators
from synth.lang.network import Network
from synth.lang.operators import Operators
from synth.lang.paths import Reward, Until, Window
from synth.lang.prism.property_parser import Entry, PropertyParser
from synth.lang.problem import Problem, Reading
from synth.lang.scope import Scope
from synth.lang.syntax import Node
from synth.lang.terms import Terms
from synth.model.system import Fault

Rewards = Callable[[str | int, Span], Reward]
_LTL = "unsupported: LTL. A path has one of X, F, G, U, W and R, and may be negated"


def declare(items: Sequence[Node], source: Source, scope: Scope) -> None:
    """Enter constants, formulas and labels, which models and properties files write alike."""
    for node in items:
        span = Span(source, node.offset)
        if node.kind == "constant":
            scope.add_constant(node.text, node.parts[0], scope.terms(source), node.parts[1], span)
        elif node.kind == "formula":
            if node.text in ('"init"', '"deadlock"'):
                raise InputError(f"the label {node.text} is built in", span)
            scope.add_formula(node.text, Terms(source, _declared_lookup(scope)), node.parts[0], span)


def _declared_lookup(scope: Scope) -> Callable[[Node, Terms], Expr]:
    def lookup(node: Node, terms: Terms) -> Expr:
        if node.kind in ("query", "filter"):
            raise terms.error("unsupported: an operator inside a label, a formula or a constant", node)
        return scope.lookup(node, terms)

    return lookup


def is_formula(asked: str) -> bool:
    return bool(re.search(r"[\[(<>=&|]", asked))


def listed(
    problem: Problem, warnings: list[str], names: Collection[str] = "FGXUWR"
) -> tuple[Source, list[Node], dict[str, Entry]]:
    source = Source(problem.properties_name or "properties", problem.properties or "")
    return source, *PropertyParser(source, warnings, names).file()


class _Properties:
    def __init__(self, problem: Problem, network: Network, initial: Expr, rewards: Rewards) -> None:
        self.problem, self.scope, self.rewards, self.timed = problem, network.scope, rewards, network.mode == "rates"
        self.file, declarations, self.entries = listed(problem, self.scope.warnings, self.names)
        declare(declarations, self.file, self.scope)
        self.operators = Operators(problem, network, initial)
        self.scope.require_unambiguous(self.file, declarations)
        self.entered: list[str] = []
        self.about = f"of {problem.name}" + f" and {self.file.name}" * bool(declarations)
        """The files that give the names of a property their meaning."""

    @property
    def names(self) -> list[str]:
        return [letter for letter in "FGXUWR" if self.scope.declares(letter) or letter in self.scope.given]

    def asked(self) -> tuple[Source, Entry]:
        """By name, by position, inline, or the only one."""
        asked = self.problem.property
        if asked is None and len(self.entries) == 1:
            return self.file, next(iter(self.entries.values()))
        if asked is not None and asked.strip('" ') in self.entries:
            return self.file, self.entries[asked.strip('" ')]
        if asked is None or not is_formula(asked):
            choices = (
                f"one of {', '.join(self.entries)}" if self.entries else "a name from the file given with --properties"
            )
            cause = "--property is missing" if asked is None else f"there is no property named '{asked}'"
            raise InputError(f'{cause}: give --property a formula such as "P=? [F done]", or {choices}')
        source = Source("--property", asked)
        return source, PropertyParser(source, self.scope.warnings, self.names).only_entry()

    def is_property(self, node: Node) -> bool:
        """Whether a quoted name stands for a property of the file. A label goes first."""
        return node.text.startswith('"') and node.text.strip('"') in self.entries and not self.scope.declares(node.text)

    def lookup(self, node: Node, terms: Terms) -> Expr:
        name = node.text.strip('"')
        match node.kind:
            case "query":
                return self.query(terms, node)
            case "filter":
                return self.operators.filter(terms, node.text, *node.parts, node)  # type: ignore[call-arg]
            case "path":
                raise terms.error(_LTL, node)
            case "identifier" if self.is_property(node):
                if name in self.entered:
                    raise terms.error(f"the property '{name}' is defined in terms of itself", node)
                self.entered.append(name)
                self.scope.require_unambiguous(self.file, [self.entries[name].node])
                inner = Terms(self.file, self.lookup)
                value = inner.value(self.entries[name].node)
                self.entered.pop()
                terms.faults += inner.faults
                return value
        return self.scope.lookup(node, terms)

    def reward(self, terms: Terms, name: Node | None, node: Node) -> Reward:
        if name is None or (name.kind == "identifier" and name.text.startswith('"')):
            return self.rewards(1 if name is None else name.text, terms.span(node))
        if (position := terms.rational(name)) % 1:
            raise terms.error("a reward structure goes by its quoted name or its position", name)
        return self.rewards(int(position), terms.span(node))

    def window(self, terms: Terms, node: Node) -> Window:
        name, *ends = node.parts
        if name == "time" and not self.timed:
            raise terms.error("unsupported: a time bound in a model that is no ctmc", node)
        reward = self.reward(terms, name, node) if isinstance(name, Node) else None
        excluded, timed = node.text in ("<", ">"), self.timed and name in (None, "time")
        return operators.window(terms, reward, [end and (end, excluded) for end in ends], node, timed)

    def path(self, terms: Terms, node: Node) -> Until:
        def state(part: Node) -> Expr:
            return self.operators.condition(terms, part)

        if node.kind == "not" and any(inner.kind == "path" for inner in node.walk()):
            inner = self.path(terms, node.parts[0])
            return replace(inner, negated=not inner.negated)
        if node.kind != "path":  # a condition holds of a path if it holds in its first state
            return operators.until(terms, "U", Node("boolean", text="false"), node, (), state)
        left, right, *windows = node.parts
        if node.text == "X" and windows:
            raise terms.error("unsupported: X with a bound", node)
        return operators.until(terms, node.text, left, right, [self.window(terms, w) for w in windows], state)

    def expected(self, terms: Terms, node: Node, optimum: str) -> Expr:
        name, _, _, body, given, _ = node.parts
        unit = Reward(terms.span(node), **{"rent" if self.timed else "state": (ex.ONE, ())})  # type: ignore[arg-type]
        reward = unit if node.text == "T" else self.reward(terms, name, node)
        if body.kind == "path" and body.text == "F" and len(body.parts) == 2:
            goal = self.path(terms, body)
            if given is not None:
                return self.operators.conditional(terms, node, goal, self.path(terms, given), reward)
            return self.operators.reward(reward, optimum, goal)  # type: ignore[arg-type]
        if body.kind == "steady" and given is None:
            return self.operators.average(reward, optimum)  # type: ignore[arg-type]
        relations = [(w.text, w.parts[0]) for w in body.parts] if body.kind in ("cumulative", "instant") else None
        allowed = [[("=", None)]] if body.kind == "instant" else [[], [("<=", None)], [("<", None)]]
        if given is not None or relations not in allowed:
            raise terms.error(f"unsupported: {node.text} with anything but F, C, C<=k, I=k and S", body)
        steps = self.window(terms, body.parts[0]) if relations else None
        return self.operators.reward(reward, optimum, None, steps, body.kind == "instant")  # type: ignore[arg-type]

    def query(self, terms: Terms, node: Node) -> Expr:
        name, optimum, threshold, body, given, text = node.parts
        if name is not None and node.text != "R":
            raise terms.error(f"the operator {node.text} takes no reward structure", name)
        if given is not None and node.text not in ("P", "R", "T"):
            raise terms.error(f"unsupported: a condition `||` under the operator {node.text}", given)
        if node.text in ("E", "A"):
            if optimum:
                raise terms.error(f"the operator {node.text} takes no '{optimum}'", node)
            return self.operators.quantified(terms, node, self.path(terms, body), node.text == "A")
        optimum = optimum or (
            self.problem.nondeterminism if threshold is None else "min" if ">" in threshold.text else "max"
        )
        if node.text in ("S", "LRA"):
            value = self.operators.steady_state(terms, body, optimum)
        elif node.text != "P":
            value = self.expected(terms, node, optimum)
        elif given is None:
            value = self.operators.probability([self.path(terms, body)], optimum)
        else:
            value = self.operators.conditional(terms, node, self.path(terms, body), self.path(terms, given), None)
        if threshold is None:
            return value
        if self.operators.network.mode == "scheduler" and not node.parts[1]:
            text = text.replace("=?", f"{optimum}=?", 1)
        return self.operators.threshold(terms, value, threshold.text, threshold.parts[0], f"{text} {self.about}")


def read(problem: Problem, network: Network, initial: Expr, faults: Sequence[Fault], rewards: Rewards) -> Reading:
    properties = _Properties(problem, network, initial, rewards)
    source, entry = properties.asked()
    network.scope.require_unambiguous(source, [entry.node])
    if any(map(properties.is_property, entry.node.walk())):
        properties.about = f"of {problem.name} and {properties.file.name}"
    properties.entered.append(entry.name if source is properties.file else "")
    return properties.operators.reading(
        Terms(source, properties.lookup), entry.node, f"{entry.text} {properties.about}", faults
    )
