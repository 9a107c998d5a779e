"""The reader for models in the PRISM language."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import cast

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import InputError, Source, Span
from synth.lang.network import Assignments, Branch, Edge, Mode, Network, Sync
from synth.lang.paths import NOTHING, Amount, Reward
from synth.lang.prism import properties
from synth.lang.prism.parser import MODES, ModelParser
from synth.lang.problem import Problem, Reading
from synth.lang.scope import Scope
from synth.lang.syntax import Node
from synth.lang.terms import Lookup, Terms, as_number, unknown_name
from synth.model.system import Fault

_FUNCTIONS = ("min", "max", "floor", "ceil", "round", "pow", "log")
"""Those that may be renamed. `mod` is not among them, since `%` is read as a call of it."""


@dataclass(frozen=True, eq=False)
class _Module:
    """A renamed module has the body of its original, read through `renaming`."""

    body: tuple[Node, ...]
    renaming: dict[str, str] = field(default_factory=dict)

    def name(self, node: Node) -> str:
        return self.renaming.get(node.text, node.text)


class _Renaming(Terms):
    """Reads a function by its new name."""

    def __init__(self, source: Source, lookup: Lookup, module: _Module) -> None:
        super().__init__(source, lookup)
        self.module = module

    def value(self, node: Node) -> Expr:
        return super().value(
            Node("call", node.parts, node.offset, self.module.name(node)) if node.kind == "call" else node
        )


class _Model:
    def __init__(self, source: Source, scope: Scope) -> None:
        self.source, self.scope, self.terms = source, scope, scope.terms(source)
        self.items = ModelParser(source, scope.warnings).model()
        if len(types := self.all("type")) > 1:
            raise self.terms.error("the model's type is given twice", types[1])
        self.network = Network(scope, cast(Mode, MODES[types[0].text if types else "mdp"]))
        properties.declare(self.items, source, scope)
        self.formulas = {node.text: node.parts[0] for node in self.all("formula")}
        self.modules = self._modules()
        self.owners: dict[str, _Module | None] = {}
        self.initial, self.faults = self._variables()
        self.labels = self._synchronise()
        self._check_names()

    def all(self, kind: str) -> list[Node]:
        return [item for item in self.items if item.kind == kind]

    def _modules(self) -> list[_Module]:
        declared: dict[str, Node] = {}
        for node in (item for item in self.items if item.kind in ("module", "renamed")):
            if declared.setdefault(node.text, node) is not node:
                raise self.terms.error(f"the module '{node.text}' is declared twice", node)
        modules = {name: self._module(node, declared) for name, node in declared.items()}
        for node in self.all("composition"):
            if sorted(part.text for part in node.parts) != sorted(modules):
                raise self.terms.error("unsupported: a `system` block that does not list each module once", node)
        if not modules:
            raise InputError("the model has no module", Span(self.source, 0))
        return list(modules.values())

    def _module(self, node: Node, declared: dict[str, Node]) -> _Module:
        """A copy of a copy is renamed twice. `declared` lacks the modules that wait for this one."""
        if node.kind == "module":
            return _Module(node.parts)
        others, source = {name: other for name, other in declared.items() if other is not node}, node.parts[0]
        if source.text not in others:
            raise unknown_name(
                source.text,
                others,
                self.terms.span(source),
                "; a module cannot be a copy of itself" * (source.text in declared),
            )
        original, later = self._module(others[source.text], others), self._renaming(node.parts[1:])
        return _Module(original.body, later | {old: later.get(new, new) for old, new in original.renaming.items()})

    def _renaming(self, pairs: tuple[Node, ...]) -> dict[str, str]:
        found: dict[str, str] = {}
        for pair in pairs:
            if pair.text in found:
                raise self.terms.error(f"'{pair.text}' is renamed twice", pair)
            for name in (node for node in (pair, pair.parts[0]) if node.text in self.formulas):
                raise self.terms.error(
                    f"the formula '{name.text}' cannot be renamed: formulas are expanded first", name
                )
            if pair.text == "mod":
                raise self.terms.error("unsupported: a renaming of 'mod'", pair)
            found[pair.text] = pair.parts[0].text
        return found

    def _check_names(self) -> None:
        """Those that would do nothing if they were mistyped."""
        known = {*self.scope.variables, *self.scope.definitions, *self.scope.open, *self.labels, *_FUNCTIONS}
        for pair in (pair for node in self.all("renamed") for pair in node.parts[1:] if pair.text not in known):
            raise unknown_name(
                pair.text, known, self.terms.span(pair), "; a renaming takes a variable, constant, action or function"
            )
        seen = set()
        for node in self.all("rewards"):
            if node.text in seen:
                raise self.terms.error(f"the reward structure {node.text} is declared twice", node)
            seen |= {node.text} - {""}
            for label in (item.parts[0] for item in node.parts if item.parts[0] is not None):
                if label.text and label.text not in self.labels:
                    raise unknown_name(label.text, self.labels, self.terms.span(label), "; no command has this action")

    def _terms(self, module: _Module) -> Terms:
        """Formulas are expanded before renaming, as the manual says."""
        expanded: dict[str, tuple[Expr, list[Fault]]] = {}

        def lookup(node: Node, terms: Terms) -> Expr:
            if node.kind != "identifier":
                return self.scope.lookup(node, terms)
            if (name := node.text) not in self.formulas:
                return self.scope.meaning(module.name(node), node, terms)
            if name not in expanded:
                self.scope.meaning(name, node, self.scope.terms(self.source))  # reports a cycle
                inner = _Renaming(self.source, lookup, module)
                expanded[name] = inner.value(self.formulas[name]), list(dict.fromkeys(inner.faults))
            terms.faults += expanded[name][1]
            return expanded[name][0]

        return _Renaming(self.source, lookup, module) if module.renaming else self.scope.terms(self.source)

    def _variables(self) -> tuple[Expr, list[Fault]]:
        declared: list[tuple[Node, _Module | None]] = [(node, None) for node in self.all("variable")]
        declared += [(node, module) for module in self.modules for node in module.body if node.kind == "variable"]
        blocks, starts, faults, parameters = self.all("initial"), [], [], self.scope.parameters
        for node, owner in declared:
            module = owner or _Module(())
            terms, name, (kind, start) = self._terms(module), module.name(node), node.parts
            ends = [] if isinstance(kind, str) else [terms.constant(end, parameters) for end in kind]
            if ends and (any(end.sort != "int" for end in ends) or ex.le(*ends) is ex.FALSE):
                raise terms.error(f"the range of '{name}' needs two integers, the lower one first", kind[0])
            variable = self.network.declare(name, "bool" if kind == "bool" else "int", *ends)
            self.scope.add_variable(variable, kind == "bool", terms.span(node))
            self.owners[name] = owner
            if blocks and start is not None:
                raise terms.error("a variable cannot have `init` beside an `init ... endinit` block", start)
            value = (*ends, ex.ZERO)[0] if start is None else terms.constant(start, parameters)
            outside, cause = (
                ~self.network.admits(name, as_number(value)),
                f"the initial value of '{name}' lies outside its type",
            )
            if outside is ex.TRUE or (start is not None and value.sort != ("bool" if kind == "bool" else "int")):
                raise terms.error(cause, node)
            terms.fault(outside, cause, node)
            faults += terms.faults
            if not blocks:
                starts.append(ex.eq(variable.term, as_number(value)))
            elif any(end.names for end in ends):
                starts.append(self.network.admits(name, variable.term))
        if len(blocks) > 1:
            raise self.terms.error("a model has at most one `init ... endinit` block", blocks[1])
        starts += [self.terms.condition(block.parts[0]) for block in blocks]
        if self.terms.take_faults():
            raise self.terms.error("unsupported: a division by a variable among the initial states", blocks[0])
        return ex.conj(starts), faults

    def _branch(self, module: _Module, terms: Terms, node: Node) -> Branch:
        weight, updates = ex.ONE if node.parts[0] is None else terms.number(node.parts[0]), {}
        outer = terms.take_faults()
        for change in node.parts[1:]:
            name = module.name(change)
            if name not in self.owners:
                raise unknown_name(name, self.owners, terms.span(change))
            if name in updates or self.owners[name] not in (None, module):
                raise terms.error(f"'{name}' is updated twice, or outside its own module", change)
            updates[name] = self.network.update(terms, name, change.parts[0])
        faults, terms.faults = terms.faults, outer
        return Branch(weight, (Assignments(0, updates, faults),))

    def _synchronise(self) -> set[str]:
        """Enter the commands into the network, and return their labels. The label "" does not synchronise."""
        labelled: dict[str, list[list[Edge]]] = {}
        for module in self.modules:
            terms = self._terms(module)
            own: dict[str, list[Edge]] = {}
            for node in (item for item in module.body if item.kind == "command"):
                label, test, *updates = node.parts
                guard = terms.condition(test)
                self.network.faults += terms.take_faults()
                branches = [self._branch(module, terms, update) for update in updates]
                edge = self.network.edge(terms, guard, branches, node, normalise=self.network.mode != "rates")
                own.setdefault(module.name(label), []).append(edge)
            for name, edges in own.items():
                labelled.setdefault(name, []).append(edges)
        for label, factors in labelled.items():
            self.network.syncs.append(Sync(label, factors if label else [[edge for f in factors for edge in f]]))
        return set(labelled)

    def reward(self, wanted: str | int, span: Span) -> Reward:
        """By its quoted name, or its position from 1."""
        structures = self.all("rewards")
        chosen = [node for position, node in enumerate(structures, 1) if wanted in (position, node.text)]
        if not chosen:
            known = ", ".join(node.text for node in structures if node.text) or "none with a name"
            raise InputError(f"the model lacks the reward structure {wanted}; it has {known}", span)
        items: dict[str | None, list[Amount]] = {}
        for label, test, amount in (node.parts for node in chosen[0].parts):
            guard = self.terms.condition(test)
            with self.terms.given(guard):
                value = ex.ite(guard, self.terms.number(amount), 0)
            items.setdefault(label and label.text, []).append((value, self.terms.take_faults()))
        totals = {
            key: (ex.total(v for v, _ in group), [f for _, faults in group for f in faults])
            for key, group in items.items()
        }
        state, labels = totals.get(None, NOTHING), {key: amount for key, amount in totals.items() if key is not None}
        timed = self.network.mode == "rates"
        return Reward(self.terms.span(chosen[0]), NOTHING if timed else state, labels, state if timed else NOTHING)


def read(problem: Problem, scope: Scope) -> Reading:
    model = _Model(problem.source(), scope)
    return properties.read(problem, model.network, model.initial, model.faults, model.reward)
