"""The reader for discrete-time Markov chains in JANI."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass, field, replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base.errors import InputError
from synth.lang import network
from synth.lang.jani import properties
from synth.lang.jani.document import Entry, Numeral, load
from synth.lang.jani.properties import Question
from synth.lang.prism import properties as inline
from synth.lang.problem import Problem, Reading
from synth.lang.scope import Scope
from synth.lang.syntax import Node
from synth.lang.terms import Terms, as_number
from synth.model.system import Action, Command, Fault, Outcome

_FEATURES = ("derived-operators", "functions", "state-exit-rewards")


@dataclass(eq=False)
class _Automaton:
    """One element of the composition. `names` maps names in the file to those in the system."""

    entry: Entry
    names: dict[str, str] = field(default_factory=dict)
    places: list[str] = field(default_factory=list)
    counter: Variable | None = None

    def place(self, name: str, owner: Entry) -> int:
        if name not in self.places:
            raise owner.error(f"unknown location '{name}'")
        return self.places.index(name)

    def at(self, name: str, owner: Entry) -> Expr:
        index = self.place(name, owner)
        return ex.TRUE if self.counter is None else ex.eq(self.counter.term, index)


class _Model:
    def __init__(self, problem: Problem, given: dict[str, Expr]) -> None:
        self.source, self.scope = problem.source(), Scope(given)
        self.document = document = load(self.source)
        if document.name("type") != "dtmc":
            at = re.search(rf'"type"\s*:\s*"{re.escape(document["type"])}"', self.source.text)
            span = replace(document.span, offset=at.start() if at else 0)
            raise InputError(f"unsupported: '{document['type']}'; synth reads discrete-time Markov chains (dtmc)", span)
        if foreign := [feature for feature in document.many("features", str) if feature not in _FEATURES]:
            raise document.error(f"unsupported: the feature '{foreign[0]}'")
        self.whole = _Automaton(document)
        self.defaults: dict[str, Expr] = {}
        self.starts: list[Expr] = []
        self.faults: list[Fault] = []
        self.builder = network.Commands(self.scope.variables, self.scope.booleans)
        for entry in document.many("constants"):
            kind = entry.need("type")
            value = entry.expression("value") if "value" in entry else None
            sort = kind.name("base") if isinstance(kind, Entry) else entry.name("type")
            self.scope.add_constant(entry.name(), sort, self.source, value, entry.span)
        listed = {entry.name(): entry for entry in document.many("automata")}
        self.automata = []
        for element in document.entry("system").many("elements"):
            if element.name("automaton") not in listed or element.many("input-enable", str):
                raise element.error('unknown automaton, or the unsupported "input-enable"')
            self.automata.append(_Automaton(listed[element["automaton"]]))
        for automaton in (self.whole, *self.automata):
            self._declare(automaton)
        for automaton in (self.whole, *self.automata):
            terms = self.terms(automaton)
            self.starts.append(terms.condition(automaton.entry.wrapped("restrict-initial", True)))
            if terms.faults:
                raise automaton.entry.error("unsupported: a division by a variable among the initial states")

    def _fresh(self, name: str) -> str:
        """A name that pGCL text can spell, since regions and certificates are written in it."""
        name = re.sub(r"^(?=\d)|^(?=(not|and|or|true|false|infinity)?$)|\W", "_", name)
        while self.scope.declares(name):
            name += "_"
        return name

    def terms(self, automaton: _Automaton, bound: dict[str, Expr] | None = None, calls: tuple[str, ...] = ()) -> Terms:
        """`bound` gives the values of a function's parameters, or of transient variables during a transition."""

        def lookup(node: Node, terms: Terms) -> Expr:
            name = node.parts[0].text
            if node.kind == "call":
                return self._call(automaton, node, terms, bound or {}, calls)
            known = automaton.names.get(name, self.whole.names.get(name, name))
            for key in (name + "()", known):
                if bound and key in bound:
                    return bound[key]
            return self.scope.meaning(known, node, terms)

        return Terms(self.source, lookup)

    def _call(
        self, automaton: _Automaton, node: Node, terms: Terms, bound: dict[str, Expr], calls: tuple[str, ...]
    ) -> Expr:
        name, args = node.parts[0].text.removesuffix("()"), node.parts[1:]
        functions = {f.name(): (owner, f) for owner in (self.whole, automaton) for f in owner.entry.many("functions")}
        if name not in functions or len(args) != len(functions[name][1].many("parameters")):
            raise terms.error(f"there is no function '{name}' with {len(args)} parameters", node)
        if name in calls:
            raise terms.error(f"unsupported: the recursive function '{name}'", node)
        owner, function = functions[name]
        values = {p.name() + "()": terms.value(arg) for p, arg in zip(function.many("parameters"), args)}
        inner = self.terms(owner, {k: v for k, v in bound.items() if not k.endswith("()")} | values, (*calls, name))
        value = inner.value(function.expression("body"))
        terms.faults += [fault.under(terms.context) for fault in inner.faults]
        return value

    def _type(self, name: str, entry: Entry, terms: Terms) -> Variable:
        kind = entry.need("type")
        if kind in ("bool", "int", "real"):
            return Variable(name, "int", 0, 1) if kind == "bool" else Variable(name, kind)
        if not isinstance(kind, Entry) or (kind.get("kind"), kind.get("base")) != ("bounded", "int"):
            raise entry.error(f"unsupported: the type of '{name}'")
        ends = [terms.constant(kind.expression(key)) if key in kind else None for key in ("lower-bound", "upper-bound")]
        if any(end is not None and end.sort != "int" for end in ends):
            raise kind.error(f"the bounds of '{name}' must be integers")
        low, high = (None if end is None else int(end.data) for end in ends)
        return Variable(name, "int", low, high)

    def _declare(self, automaton: _Automaton) -> None:
        terms = self.terms(automaton)
        for entry in automaton.entry.many("variables"):
            if entry.name() in automaton.names:
                raise entry.error(f"'{entry.name()}' is declared twice")
            name = automaton.names[entry.name()] = self._fresh(entry.name())
            variable, boolean = self._type(name, entry, terms), entry["type"] == "bool"
            transient = entry.get("transient") is True
            start = terms.constant(entry.expression("initial-value")) if transient or "initial-value" in entry else None
            if start is not None and (
                (start.sort == "bool") != boolean or variable.admits(as_number(start)) is ex.FALSE
            ):
                raise entry.error(f"the initial value of '{name}' lies outside its type")
            if transient and start is not None:
                self.defaults[name] = start
                self.scope.definitions[name] = self.scope.definitions[f'"{name}"'] = functools.partial(
                    self._in_state, name
                )
                continue
            self.scope.add_variable(variable, boolean, entry.span)
            self.starts += [] if start is None else [ex.eq(variable.term, as_number(start))]
        if automaton is not self.whole:
            automaton.places = [place.name() for place in automaton.entry.many("locations")]
            if len(automaton.places) > 1:
                automaton.counter = Variable(
                    self._fresh(f"at_{automaton.entry.name()}"), "int", 0, len(automaton.places) - 1
                )
                self.scope.add_variable(automaton.counter, False, automaton.entry.span)
            initial = automaton.entry.many("initial-locations", str)
            self.starts.append(ex.disj(automaton.at(place, automaton.entry) for place in initial))

    def _target(self, automaton: _Automaton, assignment: Entry) -> str:
        name = automaton.names.get(assignment.name("ref"), self.whole.names.get(assignment["ref"]))
        if name is None:
            raise assignment.error(f"unknown variable '{assignment['ref']}'")
        return name

    def _transient(self, terms: Terms, name: str, node: Node) -> Expr:
        return terms.condition(node) if self.defaults[name].sort == "bool" else terms.number(node)

    def _in_state(self, name: str) -> tuple[Expr, list[Fault]]:
        """The value that the current locations give a transient variable."""
        value, faults = self.defaults[name], []
        for automaton in self.automata:
            terms = self.terms(automaton)
            for place in automaton.entry.many("locations"):
                here = automaton.at(place.name(), place)
                for entry in place.many("transient-values"):
                    if self._target(automaton, entry) == name:
                        with terms.given(here):
                            value = ex.ite(here, self._transient(terms, name, entry.expression("value")), value)
            faults += terms.faults
        return value, faults

    def _assignments(
        self, automaton: _Automaton, terms: Terms, entry: Entry
    ) -> tuple[dict[str, Expr], dict[str, Expr]]:
        """The updates of a destination, and the values that it gives transient variables."""
        updates: dict[str, Expr] = {}
        passing: dict[str, Expr] = {}
        for assignment in entry.many("assignments"):
            name, node = self._target(automaton, assignment), assignment.expression("value")
            if assignment.get("index", "0") != "0":
                raise assignment.error('unsupported: an assignment with an "index"')
            if name in updates or name in passing:
                raise assignment.error(f"'{name}' is assigned twice")
            if name in self.defaults:
                passing[name] = self._transient(terms, name, node)
            else:
                updates[name] = self.builder.update(terms, name, node)
        place = automaton.place(entry.name("location"), entry)
        return updates | ({} if automaton.counter is None else {automaton.counter.name: ex.num(place)}), passing

    def edge(self, automaton: _Automaton, entry: Entry, rewards: _Rewards) -> Command:
        if "rate" in entry:
            raise entry.error('unsupported: an edge with a "rate"')
        terms, here = self.terms(automaton), automaton.at(entry.name("location"), entry)
        with terms.given(here):
            guard = here & terms.condition(entry.wrapped("guard", True))
        self.faults += terms.take_faults()
        outcomes = []
        for destination in entry.many("destinations"):
            weight = terms.number(destination.wrapped("probability", Numeral("1")))
            with terms.given(ex.lt(0, weight)):
                updates, passing = self._assignments(automaton, terms, destination)
                reward = rewards.extra(passing, terms, destination)
            outcomes.append(Outcome(network.HEAD, weight, updates, reward=reward))
        return self.builder.command(terms, guard, outcomes, Node("edge", (), entry.span.offset))


class _Rewards:
    """A transition's reward is `base`, plus what the transient assignments of its destinations add to it."""

    def __init__(self, model: _Model, question: Question) -> None:
        self.model, self.node = model, question.reward if "steps" in question.accumulate else None
        self.idle = self.base = ex.ZERO
        if question.reward is None:
            return
        for kind in dict.fromkeys(question.accumulate):
            terms = model.terms(model.whole, model.defaults if kind == "steps" else None)
            amount = terms.number(question.reward)
            terms.fault(ex.lt(amount, 0), "a reward is negative", question.reward)
            model.faults += terms.faults
            self.base += amount
            self.idle = amount if kind == "steps" else self.idle

    def extra(self, passing: dict[str, Expr], terms: Terms, destination: Entry) -> Expr:
        if self.node is None or not passing:
            return ex.ZERO
        inner = self.model.terms(self.model.whole, self.model.defaults | passing)
        extra = inner.number(self.node) - self.idle
        terms.faults += [fault.under(terms.context) for fault in inner.faults]
        cause = "unsupported: a reward that is negative, or below that of a transition without assignments"
        terms.fault(ex.lt(extra, 0), cause, Node("destination", (), destination.span.offset))
        return extra


def _actions(model: _Model, rewards: _Rewards) -> list[Action]:
    edges: dict[tuple[int, str | None], list[Command]] = {}
    for index, automaton in enumerate(model.automata):
        for entry in automaton.entry.many("edges"):
            label = entry.name("action") if "action" in entry else None
            edges.setdefault((index, label), []).append(model.edge(automaton, entry, rewards))
    composition = model.document.entry("system")
    vectors = composition.many("syncs")
    alone = [c for (_, label), group in edges.items() if label is None or "syncs" not in composition for c in group]
    actions = network.action([alone], rewards.base, composition.error(""))
    for vector in vectors:
        labels = vector.many("synchronise", str | None)
        factors = [edges.get((index, label), []) for index, label in enumerate(labels) if label is not None]
        if len(labels) != len(model.automata) or not factors:
            raise vector.error("a synchronisation vector needs one entry for each automaton, and an action among them")
        if sum(any(o.reward is not ex.ZERO for c in factor for o in c.outcomes) for factor in factors) > 1:
            raise vector.error("unsupported: edges that synchronise and each assign the reward")
        clash = vector.error("unsupported: edges that synchronise and assign the same variable")
        actions += network.action(factors, rewards.base, clash)
    return actions


def _inline(model: _Model, problem: Problem, initial: Expr) -> Question:
    """A property in PRISM's syntax. Its labels and reward structures are transient variables."""
    model.scope.definitions['"init"'] = lambda: (initial, [])
    wanted = inline.read(problem, model.scope, initial)
    question = Question(
        replace(wanted.query, rewarded=wanted.operator != "P"), wanted.text, wanted.aggregate, wanted.claims
    )
    if wanted.operator == "T":
        return replace(question, reward=Node("literal", (Node("token", text="1"),)), accumulate=("steps",))
    if wanted.operator == "R":
        names = [name for name, value in model.defaults.items() if value is ex.ZERO]
        name = wanted.rewards.strip('"') if wanted.rewards else next(iter(names), "")
        if name not in names:
            raise InputError(f"the model has no such reward; it has {', '.join(names) or 'none'}", wanted.span)
        return replace(question, reward=Node("identifier", (Node("token", text=name),)), accumulate=("steps", "exit"))
    return question


def read(problem: Problem, given: dict[str, Expr]) -> Reading:
    model = _Model(problem, given)
    initial = ex.conj(model.starts)
    if problem.properties is not None or "[" in (problem.property or ""):
        question = _inline(model, problem, initial)
    else:
        question = properties.read(model.document, problem.property, model.terms(model.whole))
    actions = _actions(model, _Rewards(model, question))
    system = network.system(list(model.scope.variables.values()), actions, model.faults, question.query)
    warnings = tuple(dict.fromkeys(model.builder.warnings))
    return Reading(system, model.scope, initial, question.text, question.aggregate, question.claims, warnings)
