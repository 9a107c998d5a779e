"""The properties inside a JANI file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import InputError, Span
from synth.lang import operators
from synth.lang.jani.automata import Model
from synth.lang.jani.document import Entry
from synth.lang.operators import Operators
from synth.lang.paths import NOTHING, Amount, Reward, Until, Window
from synth.lang.problem import Problem, Reading
from synth.lang.syntax import Node
from synth.lang.terms import Terms

_FILTERS = {"values": "range", "∀": "forall", "∃": "exists"}
_QUERIES = ("Pmin", "Pmax", "Emin", "Emax", "Smin", "Smax")
_PATHS = ("U", "W", "R", "F", "G")
_MIRRORED = str.maketrans("<>", "><")


def reward(model: Model, node: Node, when: Sequence[str], span: Span) -> Reward:
    """`steps` reads the state after a transition, and `exit` and `time` the state before it."""
    if not set(when) <= {"steps", "exit", "time"} or ("time" in when and model.network.mode != "rates"):
        raise InputError(
            "unsupported: a reward that accumulates anything but steps, exits, and the time of a ctmc", span
        )

    def amount(kind: str) -> Amount:
        terms = model.terms(None, in_step=kind == "steps")
        return (terms.number(node), terms.faults) if kind in when else NOTHING

    return Reward(span, amount("exit"), {}, amount("time"), amount("steps"), in_deadlocks=False)


class _Property:
    def __init__(self, problem: Problem, model: Model, initial: Expr, text: str) -> None:
        self.model, self.text, self.operators = model, text, Operators(problem, model.network, initial)
        self.plain = model.terms(None).lookup

    def lookup(self, node: Node, terms: Terms) -> Expr:
        if node.kind == "threshold":
            return self.operators.threshold(terms, terms.value(node.parts[0]), node.text, node.parts[1], self.text)
        if node.kind != "operator":
            return self.plain(node, terms)
        entry, op = node.parts[0], node.text
        if op in ("initial", "deadlock"):
            entry.only("op")
            value, faults = self.operators.built_in[op]()
            terms.faults += faults
            return value
        if op == "filter":
            kind = entry.only("op fun values states").name("fun")
            return self.operators.filter(
                terms,
                _FILTERS.get(kind, kind),
                _with_threshold(entry.expression("values")),
                entry.expression("states"),
                node,
            )
        if op in ("∀", "∃"):
            path = self.path(terms, entry.only("op exp").expression("exp"))
            return self.operators.quantified(terms, node, path, op == "∀")
        if op not in _QUERIES:
            raise entry.error(f"unsupported in a property: {'LTL' if op in _PATHS else f'the operator {op}'}")
        if op.startswith("S"):
            return self.long_run(terms, entry)
        if op.startswith("E"):
            return self.expected(terms, entry)
        return self.operators.probability([self.path(terms, entry.only("op exp").expression("exp"))], op[1:])  # type: ignore[arg-type]

    def require_time(self, entry: Entry) -> None:
        if self.model.network.mode != "rates":
            raise entry.error("unsupported in a property: a time bound in a model that is no ctmc")

    def window(self, terms: Terms, bounds: Entry, counted: Reward | None, timed: bool = False) -> Window:
        bounds.only("lower lower-exclusive upper upper-exclusive")
        ends = [
            (bounds.expression(key), bounds.flag(f"{key}-exclusive")) if key in bounds else None
            for key in ("lower", "upper")
        ]
        return operators.window(terms, counted, ends, Node("bounds", (), bounds.span.offset), timed)

    def path(self, terms: Terms, node: Node) -> Until:
        def state(part: Node) -> Expr:
            return self.operators.condition(terms, part)

        if node.kind == "not" and any(inner.kind == "operator" and inner.text in _PATHS for inner in node.walk()):
            inner = self.path(terms, node.parts[0])
            return replace(inner, negated=not inner.negated)
        if node.kind != "operator" or node.text not in _PATHS:
            return operators.until(terms, "U", Node("boolean", text="false"), node, (), state)
        entry, unary = node.parts[0], node.text in "FG"
        entry.only("op step-bounds time-bounds reward-bounds " + ("exp" if unary else "left right"))
        windows = [self.window(terms, entry.entry("step-bounds"), None)] if "step-bounds" in entry else []
        if "time-bounds" in entry:
            self.require_time(entry)
            windows.append(self.window(terms, entry.entry("time-bounds"), None, timed=True))
        for bound in entry.many("reward-bounds"):
            counted = reward(
                self.model,
                bound.only("exp accumulate bounds").expression("exp"),
                bound.many("accumulate", str),
                bound.span,
            )
            windows.append(self.window(terms, bound.entry("bounds"), counted))
        left, right = None if unary else entry.expression("left"), entry.expression("exp" if unary else "right")
        return operators.until(terms, node.text, left, right, windows, state)

    def expected(self, terms: Terms, entry: Entry) -> Expr:
        when, optimum = (
            entry.only("op exp accumulate reach step-instant time-instant").many("accumulate", str),
            entry["op"][1:],
        )
        instants, timed = [key for key in ("step-instant", "time-instant") if key in entry], "time-instant" in entry
        if len(instants) + ("reach" in entry) > 1 or not (when or instants):
            raise entry.error('unsupported in a property: "reach" beside an instant, or without "accumulate"')
        if timed:
            self.require_time(entry)
        paid = reward(self.model, entry.expression("exp"), when or ["time" if timed else "exit"], entry.span)
        goal, steps = None, None
        if "reach" in entry:
            goal = operators.until(
                terms, "F", None, entry.expression("reach"), (), lambda part: self.operators.condition(terms, part)
            )
        elif instants:
            last = entry.expression(instants[0])
            steps = operators.window(terms, None, [None, (last, False)], last, timed)
        return self.operators.reward(paid, optimum, goal, steps, instant=not when)

    def long_run(self, terms: Terms, entry: Entry) -> Expr:
        """Without "accumulate", a number counts in the states, and on the edges that assign what it reads."""
        node, optimum, network = entry.only("op exp accumulate").expression("exp"), entry["op"][1:], self.model.network
        if "accumulate" in entry:
            return self.operators.average(reward(self.model, node, entry.many("accumulate", str), entry.span), optimum)
        if any(part.kind == "operator" for part in node.walk()) or self.model.terms(None).value(node).sort == "bool":
            return self.operators.steady_state(terms, node, optimum)
        paid = reward(self.model, node, ["steps", "time" if network.mode == "rates" else "exit"], entry.span)
        if paid.after[0].names.isdisjoint(network.transient):
            paid = replace(paid, after=NOTHING)
        elif ex.substitute(paid.after[0], network.transient) is not ex.ZERO:
            raise entry.error('unsupported in a property: no "accumulate" for a reward that each edge would pay')
        return self.operators.average(replace(paid, in_deadlocks=True), optimum)


def _with_threshold(node: Node) -> Node:
    """A comparison of one operator with a plain expression is a claim about that operator."""
    if node.kind != "compare" or node.text in ("=", "!="):
        return node
    for (query, limit), relation in ((node.parts, node.text), (node.parts[::-1], node.text.translate(_MIRRORED))):
        if (
            query.kind == "operator"
            and query.text in _QUERIES
            and all(part.kind != "operator" for part in limit.walk())
        ):
            return Node("threshold", (query, limit), node.offset, relation)
    return node


def read(problem: Problem, model: Model, initial: Expr, entry: Entry) -> Reading:
    text = f"the property {entry.name()} of {problem.name}"
    asked = _Property(problem, model, initial, text)
    return asked.operators.reading(
        Terms(model.source, asked.lookup), _with_threshold(entry.expression("expression")), text, model.faults
    )
