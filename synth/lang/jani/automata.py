"""The variables, automata and synchronisation of a JANI model, as a network."""

from __future__ import annotations

import functools
import re
from collections import Counter
from dataclasses import dataclass, field, replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base.errors import InputError, Source
from synth.lang.jani.document import Entry, Numeral, load
from synth.lang.network import Assignments, Branch, Edge, Mode, Network, Sync
from synth.lang.prism.parser import GAMES, NO_GAMES
from synth.lang.scope import Scope
from synth.lang.syntax import Node
from synth.lang.terms import Terms, as_condition, as_number, reads_a_part, unknown_name
from synth.model.system import Fault

_MODES: dict[str, Mode] = {"dtmc": "uniform", "mdp": "scheduler", "ctmc": "rates"}
_FEATURES = ("derived-operators", "functions", "state-exit-rewards")
_MODEL = (
    "jani-version name metadata type features actions constants variables restrict-initial functions properties "
    "automata system"
)
_AUTOMATON = "variables restrict-initial functions locations initial-locations edges"


@dataclass(eq=False)
class _Automaton:
    """One element of the composition. `names` maps names in the file to those in the system."""

    entry: Entry
    names: dict[str, str] = field(default_factory=dict)
    places: dict[str, int] = field(default_factory=dict)
    counter: Variable | None = None

    @functools.cached_property
    def functions(self) -> dict[str, Entry]:
        return self.entry.by_name("functions", "type parameters body")

    def place(self, name: str, owner: Entry) -> int:
        if name not in self.places:
            raise owner.error(f"unknown location '{name}'")
        return self.places[name]

    def at(self, name: str, owner: Entry) -> Expr:
        index = self.place(name, owner)
        return ex.TRUE if self.counter is None else ex.eq(self.counter.term, index)


class Model:
    """A transient variable has two readings. In a state it has the value that a location gives it.

    During a step it starts from its initial value, and then takes what the step assigns.
    """

    def __init__(self, source: Source, scope: Scope) -> None:
        self.source, self.scope = source, scope
        self.document = document = load(source)
        if document.name("type") not in _MODES:
            at = re.search(rf'"type"\s*:\s*"{re.escape(document["type"])}"', source.text)
            span = replace(document.span, offset=at.start() if at else 0)
            cause = NO_GAMES if document["type"] in GAMES else "synth reads dtmc, mdp and ctmc models"
            raise InputError(f"unsupported: '{document['type']}'; {cause}", span)
        if foreign := [feature for feature in document.many("features", str) if feature not in _FEATURES]:
            raise document.error(f"unsupported: the feature '{foreign[0]}'")
        if document.only(_MODEL).get("jani-version", "1") != "1":
            raise document.error('unsupported: a "jani-version" other than 1')
        self.network, self.whole = Network(scope, _MODES[document["type"]]), _Automaton(document)
        self.starts: list[Expr] = []
        self.faults: list[Fault] = []
        self.actions, self.constants = document.by_name("actions", ""), document.by_name("constants", "type value")
        self._constants()
        listed, self.automata = document.by_name("automata", _AUTOMATON), []
        for element in document.entry("system").only("elements syncs").many("elements"):
            if element.only("automaton input-enable").many("input-enable", str):
                raise element.error('unsupported: "input-enable"')
            if element.name("automaton") not in listed:
                raise unknown_name(element["automaton"], listed, element.span)
            self.automata.append(_Automaton(listed[element["automaton"]]))
        for automaton in (self.whole, *self.automata):
            self._declare(automaton)
        for automaton in (self.whole, *self.automata):
            terms = self.terms(automaton)
            self.starts.append(terms.condition(automaton.entry.wrapped("restrict-initial", True)))
            if terms.faults:
                raise automaton.entry.error("unsupported: a division by a variable among the initial states")
        local = Counter(own for automaton in self.automata for own in automaton.names if own not in self.whole.names)
        self.scope.ambiguous = {own for own, count in local.items() if count > 1}
        self._synchronise()

    def _constants(self) -> None:
        for name, entry in self.constants.items():
            kind = entry.need("type")
            sort = kind.name("base") if isinstance(kind, Entry) else kind
            if sort not in ("bool", "int", "real"):
                raise entry.error(f"unsupported: the type of '{name}'")
            self.scope.add_constant(
                name, sort, self.terms(self.whole), entry.expression("value") if "value" in entry else None, entry.span
            )
        for name, entry in self.constants.items():
            if isinstance(entry["type"], Entry) and not self._waits(name, set()):
                terms = self.terms(self.whole)
                self._type(name, entry, terms)
                self._within(
                    name,
                    terms.number(Node("identifier", (), entry.span.offset, name)),
                    entry,
                    "the value of the constant",
                )

    def _waits(self, name: str, seen: set[str]) -> bool:
        """Whether a constant's value or type needs one that has no value. That is an error only where it is read."""
        if name in seen or name not in self.constants or name in self.scope.open:
            return name in self.scope.open
        seen.add(name)
        entry, kind = self.constants[name], self.constants[name]["type"]
        nodes = [entry.expression("value")] if "value" in entry and name not in self.scope.given else []
        nodes += [
            kind.expression(key) for key in ("lower-bound", "upper-bound") if isinstance(kind, Entry) and key in kind
        ]
        return any(self._waits(part.text, seen) for node in nodes for part in node.walk() if part.kind == "identifier")

    def _within(self, name: str, value: Expr, entry: Entry, what: str) -> None:
        fault = Fault(~self.network.admits(name, value), f"{what} '{name}' lies outside its type", entry.span)
        if fault.condition is ex.TRUE:
            raise fault.error("")
        self.faults += [fault] * (fault.condition is not ex.FALSE)

    def _fresh(self, name: str, own: str = "") -> str:
        """One that pGCL text can spell, since certificates are written in it, and that is no other variable's `own`."""
        others = {v.get("name") for one in (self.whole, *self.automata) for v in one.entry.many("variables")} - {own}
        name = re.sub(r"^(?=\d)|^(?=(not|and|or|true|false|infinity)?$)|\W", "_", name)
        while self.scope.declares(name) or name in others:
            name += "_"
        return name

    def resolve(self, automaton: _Automaton | None, node: Node, terms: Terms) -> str:
        """A name of the system. A property may read a local variable whose name is unique."""
        name = node.text
        owners = [self.whole] if automaton is None else [automaton, self.whole]
        for owner in owners:
            if name in owner.names:
                return owner.names[name]
        local = [other.names[name] for other in self.automata if name in other.names] if automaton is None else []
        if len(local) > 1:
            raise terms.error(f"several automata have a variable '{name}'", node)
        if local or name in self.constants:
            return local[0] if local else name
        raise unknown_name(
            name, [*self.constants, *(known for owner in owners for known in owner.names)], terms.span(node)
        )

    def terms(
        self,
        automaton: _Automaton | None,
        in_step: bool = False,
        bound: dict[str, Expr] | None = None,
        calls: tuple[str, ...] = (),
    ) -> Terms:
        """`in_step`, a transient variable stands for itself. `bound` has the arguments of the function at hand."""

        def lookup(node: Node, terms: Terms) -> Expr:
            if node.kind == "operator":
                raise terms.error(f"unsupported in an expression: {node.text}", node)
            if node.kind == "function":
                return self._call(automaton or self.whole, node, terms, in_step, calls)
            if bound and node.text in bound:
                return bound[node.text]
            name = self.resolve(automaton, node, terms)
            if not in_step or name not in self.network.transient:
                return self.scope.meaning(name, node, terms)
            kind = self.network.ranges[name][0]
            return (
                as_condition(ex.var(name, "int"))
                if kind == "bool"
                else ex.var(name, "real" if kind == "real" else "int")
            )

        return Terms(self.source, lookup)

    def _call(self, automaton: _Automaton, node: Node, terms: Terms, in_step: bool, calls: tuple[str, ...]) -> Expr:
        name, owner = node.text, automaton if node.text in automaton.functions else self.whole
        parameters = owner.functions[name].by_name("parameters", "type") if name in owner.functions else None
        if parameters is None or len(parameters) != len(node.parts):
            raise terms.error(f"there is no function '{name}' with {len(node.parts)} parameters", node)
        if name in calls:
            raise terms.error(f"unsupported: the recursive function '{name}'", node)
        if any(map(reads_a_part, arguments := [terms.value(part) for part in node.parts])):
            raise terms.error("unsupported: an operator as the argument of a function", node)
        inner = self.terms(owner, in_step, dict(zip(parameters, arguments)), (*calls, name))
        value = inner.value(owner.functions[name].expression("body"))
        terms.faults += inner.faults
        return value

    def _type(self, name: str, entry: Entry, terms: Terms) -> Variable:
        kind = entry.need("type")
        if kind in ("bool", "int", "real"):
            return self.network.declare(name, kind)
        if not isinstance(kind, Entry) or kind.get("kind") != "bounded" or kind.get("base") not in ("int", "real"):
            raise entry.error(f"unsupported: the type of '{name}'")
        kind.only("kind base lower-bound upper-bound")
        ends = [
            terms.constant(kind.expression(key), self.scope.parameters) if key in kind else None
            for key in ("lower-bound", "upper-bound")
        ]
        if any(end is not None and end.sort not in ("int", kind["base"]) for end in ends):
            raise kind.error(f"the bounds of '{name}' must be of its own type")
        return self.network.declare(name, kind["base"], *ends)

    def _declare(self, automaton: _Automaton) -> None:
        terms = self.terms(automaton)
        for own, entry in automaton.entry.by_name("variables", "type transient initial-value").items():
            if own in self.constants:
                raise entry.error(f"'{own}' is declared twice")
            name = automaton.names[own] = self._fresh(own, own)
            variable, boolean = self._type(name, entry, terms), entry["type"] == "bool"
            start = None
            if entry.flag("transient") or "initial-value" in entry:
                start = terms.constant(entry.expression("initial-value"), self.scope.parameters)
                if (start.sort == "bool") != boolean or (start.sort, variable.sort) == ("real", "int"):
                    raise entry.error(f"the initial value of '{name}' lies outside its type")
                self._within(name, as_number(start), entry, "the initial value of")
            if start is not None and entry.flag("transient"):
                self.network.transient[name] = as_number(start)
                self.scope.definitions[name] = self.scope.definitions[f'"{name}"'] = functools.partial(
                    self._in_state, name
                )
                continue
            self.scope.add_variable(variable, boolean, entry.span)
            if start is not None:
                self.starts.append(ex.eq(variable.term, as_number(start)))
            elif (inside := self.network.admits(name, variable.term)) is not variable.admits(variable.term):
                self.starts.append(inside)
        self.faults += terms.faults
        if automaton is not self.whole:
            automaton.places = {
                name: index for index, name in enumerate(automaton.entry.by_name("locations", "transient-values"))
            }
            if len(automaton.places) > 1:
                counter = Variable(self._fresh(f"at_{automaton.entry.name()}"), "int", 0, len(automaton.places) - 1)
                automaton.counter = self.scope.add_variable(counter, False, automaton.entry.span)
            self.starts.append(
                ex.disj(
                    automaton.at(place, automaton.entry) for place in automaton.entry.many("initial-locations", str)
                )
            )

    def _target(self, automaton: _Automaton, assignment: Entry) -> str:
        name = automaton.names.get(assignment.name("ref"), self.whole.names.get(assignment["ref"]))
        if name is None:
            raise assignment.error(f"unknown variable '{assignment['ref']}'")
        return name

    @functools.cached_property
    def _location_values(self) -> list[tuple[_Automaton, Entry, str, Entry]]:
        found = []
        for automaton in self.automata:
            for place in automaton.entry.many("locations"):
                for entry in place.many("transient-values"):
                    if (name := self._target(automaton, entry.only("ref value"))) not in self.network.transient:
                        raise entry.error(f"'{entry['ref']}' is not transient")
                    found.append((automaton, place, name, entry))
        return found

    def _in_state(self, name: str) -> tuple[Expr, list[Fault]]:
        """The value that the current locations give a transient variable."""
        value = self.network.transient[name]
        faults: list[Fault] = []
        setting: dict[_Automaton, list[Expr]] = {}
        for automaton, place, _, entry in (found for found in self._location_values if found[2] == name):
            terms, here, node = (
                self.terms(automaton, in_step=True),
                automaton.at(place.name(), place),
                entry.expression("value"),
            )
            with terms.given(here):
                own = self.network.update(terms, name, node)
            if not self.network.transient.keys().isdisjoint(
                own.names.union(*(f.condition.names for f in terms.faults))
            ):
                raise entry.error("the value of a transient variable in a location may read no transient variable")
            others = ex.disj(
                at for other, places in setting.items() for at in places if other is not automaton or at is here
            )
            terms.fault(here & others, f"two locations give '{name}' a value at once", node)
            setting.setdefault(automaton, []).append(here)
            value, faults = ex.ite(here, own, value), faults + terms.faults
        return as_condition(value) if self.network.ranges[name][0] == "bool" else value, faults

    def _assignments(self, automaton: _Automaton, destination: Entry) -> list[Assignments]:
        terms, place = self.terms(automaton, in_step=True), automaton.place(destination.name("location"), destination)
        levels = {0: Assignments(0, {} if automaton.counter is None else {automaton.counter.name: ex.num(place)}, [])}
        for assignment in destination.many("assignments"):
            name, index = (
                self._target(automaton, assignment.only("ref value index")),
                assignment.get("index", Numeral(0)),
            )
            if not isinstance(index, Numeral) or not re.fullmatch("-?[0-9]{1,9}", index):
                raise assignment.error('an "index" must be an integer')
            level = levels.setdefault(int(index), Assignments(int(index), {}, []))
            if name in level.updates:
                raise assignment.error(f"'{name}' is assigned twice")
            level.updates[name] = self.network.update(terms, name, assignment.expression("value"))
            levels[level.level] = level._replace(faults=[*level.faults, *terms.take_faults()])
        return list(levels.values())

    def _edge(self, automaton: _Automaton, entry: Entry) -> Edge:
        timed, node = self.network.mode == "rates", Node("edge", (), entry.span.offset)
        if ("rate" in entry.only("location action rate guard destinations")) != timed:
            raise entry.error('each edge of a ctmc has a "rate", and no other edge has')
        terms, here = self.terms(automaton), automaton.at(entry.name("location"), entry)
        with terms.given(here):
            guard = here & terms.condition(entry.wrapped("guard", True))
        self.network.faults += terms.take_faults()
        rate = terms.number(entry.wrapped("rate", Numeral(1)))
        terms.fault(ex.lt(rate, 0), "a rate is negative", node)
        destinations = [d.only("location probability assignments") for d in entry.many("destinations")]
        branches = [
            Branch(terms.number(d.wrapped("probability", Numeral(1))), self._assignments(automaton, d))
            for d in destinations
        ]
        edge = self.network.edge(terms, guard, branches, node)
        return replace(edge, branches=[b._replace(weight=b.weight * rate) for b in edge.branches]) if timed else edge

    def _action(self, name: str | None, owner: Entry) -> str | None:
        if name is not None and name not in self.actions:
            raise unknown_name(name, self.actions, owner.span, '; an action must be listed in "actions"')
        return name

    def _synchronise(self) -> None:
        edges: dict[tuple[int, str | None], list[Edge]] = {}
        for index, automaton in enumerate(self.automata):
            for entry in automaton.entry.many("edges"):
                label = self._action(entry.name("action") if "action" in entry else None, entry)
                edges.setdefault((index, label), []).append(self._edge(automaton, entry))
        composition, syncs = self.document.entry("system"), self.network.syncs
        free = "syncs" not in composition
        if not composition.many("syncs") and any(label is not None for _, label in edges):
            reading = "lets each of them move alone" if free else "never takes them"
            self.scope.warnings.append(
                composition.error(f'tools differ on edges with actions and no "syncs"; synth {reading}').placed
            )
        for label in dict.fromkeys(label for _, label in edges if label is None or free):
            syncs.append(
                Sync(label or "", [[edge for (_, own), group in edges.items() if own == label for edge in group]])
            )
        seen = set()
        for vector in composition.many("syncs"):
            labels = tuple(
                self._action(label, vector)
                for label in vector.only("synchronise result").many("synchronise", str | None)
            )
            factors = [edges.get((index, label), []) for index, label in enumerate(labels) if label is not None]
            if len(labels) != len(self.automata) or not factors:
                raise vector.error(
                    "a synchronisation vector needs one entry for each automaton, and an action among them"
                )
            if labels in seen:
                raise vector.error("two synchronisation vectors have the same actions")
            seen.add(labels)
            syncs.append(Sync(str(vector.get("result") or next(filter(None, labels), "")), factors))
        _ = self._location_values
