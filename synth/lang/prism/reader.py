"""The reader for discrete-time Markov chains in the PRISM language."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base.errors import InputError, Source, Span
from synth.lang import network, syntax
from synth.lang.prism import properties
from synth.lang.problem import Problem, Reading
from synth.lang.scope import Scope
from synth.lang.syntax import Node
from synth.lang.terms import Terms, as_number, unknown_name
from synth.model.system import Action, Command, Fault, Outcome

_FOREIGN = re.compile(
    r'//[^\n]*|/\*(?s:.*?)\*/|"[^"\n]*"|\b(mdp|nondeterministic|ctmc|stochastic|ctmdp|pta|pomdp|popta|smg|csg|lts'
    r"|clock|invariant|observables|player|system(?!\s+\w+(\s*\|\|\s*\w+)*\s+endsystem)(?=(?s:.*)endsystem))\b(?!\s*[:=')&|<>+*])"
)


@dataclass(frozen=True, eq=False)
class _Module:
    """A renamed module has the body of its original, read through `renaming`."""

    body: tuple[Node, ...]
    renaming: dict[str, str] = field(default_factory=dict)

    def name(self, token: Node) -> str:
        name = token.text.rstrip("' \t")
        return self.renaming.get(name, name)


def _refuse_other_models(source: Source) -> None:
    for match in _FOREIGN.finditer(source.text):
        if match[1]:
            what = "a `system` block with hiding, renaming or interleaving" if match[1] == "system" else f"'{match[1]}'"
            raise InputError(
                f"unsupported: {what}; synth reads discrete-time Markov chains (dtmc)", Span(source, match.start())
            )


class _Model:
    def __init__(self, source: Source, given: dict[str, Expr]) -> None:
        _refuse_other_models(source)
        self.source, self.scope = source, Scope(given)
        self.terms = self.scope.terms(source)
        self.items = syntax.parse("prism", "model", source).parts
        if not self.all("type"):
            raise InputError("unsupported: a model without the keyword `dtmc` is an MDP in PRISM", Span(source, 0))
        properties.declare(self.items, source, self.scope)
        self.formulas = {node.parts[0].text: node.parts[1] for node in self.all("named")}
        self.modules = self._modules()
        self.owners: dict[str, _Module | None] = {}
        self.initial = self._variables()
        self.builder = network.Commands(self.scope.variables, self.scope.booleans)
        self.faults: list[Fault] = []

    def all(self, kind: str) -> list[Node]:
        return [item for item in self.items if item.kind == kind]

    def _modules(self) -> list[_Module]:
        originals = {node.parts[0].text: node.parts[1:] for node in self.all("module")}
        modules: dict[str, _Module] = {}
        for node in (item for item in self.items if item.kind in ("module", "renamed")):
            name = node.parts[0].text
            if name in modules:
                raise self.terms.error(f"the module '{name}' is declared twice", node)
            if node.kind == "module":
                modules[name] = _Module(node.parts[1:])
            elif node.parts[1].text in originals:
                renaming = {pair.parts[0].text: pair.parts[1].text for pair in node.parts[2:]}
                modules[name] = _Module(originals[node.parts[1].text], renaming)
            else:
                raise unknown_name(node.parts[1].text, originals, self.terms.span(node.parts[1]))
        for node in self.all("composition"):
            if sorted(part.text for part in node.parts) != sorted(modules):
                raise self.terms.error("unsupported: a `system` block that does not list each module once", node)
        if not modules:
            raise InputError("the model has no module", Span(self.source, 0))
        return list(modules.values())

    def _terms(self, module: _Module) -> Terms:
        """Formulas are expanded before renaming, as the manual says."""
        expanded: dict[str, tuple[Expr, list[Fault]]] = {}

        def lookup(node: Node, terms: Terms) -> Expr:
            name = node.parts[0].text
            if node.kind != "identifier":
                return self.terms.lookup(node, terms)
            if name not in self.formulas or not module.renaming:
                return self.scope.meaning(module.name(node.parts[0]), node, terms)
            if name not in expanded:
                self.scope.meaning(name, node, self.scope.terms(self.source))  # reports a cycle
                inner = Terms(self.source, lookup)
                expanded[name] = inner.value(self.formulas[name]), list(dict.fromkeys(inner.faults))
            terms.faults += [fault.under(terms.context) for fault in expanded[name][1]]
            return expanded[name][0]

        return Terms(self.source, lookup)

    def _variables(self) -> Expr:
        declared: list[tuple[Node, _Module | None]] = [(node.parts[0], None) for node in self.all("global")]
        declared += [(node, module) for module in self.modules for node in module.body if node.kind == "variable"]
        blocks, starts = self.all("initial"), []
        for node, owner in declared:
            module = owner or _Module(())
            terms, (token, kind, start) = self._terms(module), node.parts
            variable, boolean = _variable(module.name(token), kind, terms)
            self.scope.add_variable(variable, boolean, terms.span(node))
            self.owners[variable.name] = owner
            if blocks and start is not None:
                raise terms.error("a variable cannot have `init` beside an `init ... endinit` block", start)
            value = ex.num(variable.low or 0) if start is None else terms.constant(start)
            typed = start is None or value.sort == ("bool" if boolean else "int")
            if not typed or variable.admits(as_number(value)) is ex.FALSE:
                raise terms.error(f"the initial value of '{variable.name}' lies outside its type", node)
            starts.append(ex.eq(variable.term, as_number(value)))
        if len(blocks) > 1:
            raise self.terms.error("a model has at most one `init ... endinit` block", blocks[1])
        initial = self.terms.condition(blocks[0].parts[0]) if blocks else ex.conj(starts)
        if self.terms.take_faults():
            raise self.terms.error("unsupported: a division by a variable among the initial states", blocks[0])
        return initial

    def _outcome(self, module: _Module, terms: Terms, node: Node) -> Outcome:
        weight, update = (terms.number(node.parts[0]), node.parts[1]) if node.kind == "weighted" else (ex.ONE, node)
        updates: dict[str, Expr] = {}
        for token, value in (change.parts for change in update.parts if change.kind == "change"):
            name = module.name(token)
            if name not in self.owners:
                raise unknown_name(name, self.owners, terms.span(token))
            if name in updates or self.owners[name] not in (None, module):
                raise terms.error(f"'{name}' is updated twice, or outside its own module", token)
            with terms.given(ex.lt(0, weight)):
                updates[name] = self.builder.update(terms, name, value)
        return Outcome(network.HEAD, weight, updates)

    def commands(self) -> dict[str, list[list[Command]]]:
        """For each action label, the commands of each module that has it. The label "" does not synchronise."""
        labelled: dict[str, list[list[Command]]] = {}
        for module in self.modules:
            terms = self._terms(module)
            own: dict[str, list[Command]] = {}
            for node in (item for item in module.body if item.kind == "command"):
                label, test, *updates = node.parts
                guard = terms.condition(test)
                self.faults += terms.take_faults()
                outcomes = [self._outcome(module, terms, update) for update in updates]
                name = "" if label.parts[1] is None else module.name(label.parts[1])
                own.setdefault(name, []).append(self.builder.command(terms, guard, outcomes, node))
            for name, commands in own.items():
                labelled.setdefault(name, []).append(commands)
        return labelled

    def rewards(self, wanted: properties.Property) -> dict[str | None, Expr]:
        """The reward of each action label, and that of states under None."""
        if wanted.operator != "R":
            return {None: ex.num(wanted.operator == "T")}
        structures = self.all("rewards")
        names = [node.parts[0] and node.parts[0].text for node in structures]
        index = names.index(wanted.rewards) if wanted.rewards in names and wanted.rewards else -1
        if wanted.rewards is None or wanted.rewards.isdecimal():
            index = int((wanted.rewards or "1")[:9]) - 1
        if not 0 <= index < len(structures):
            known = ", ".join(filter(None, names)) or "none with a name"
            raise InputError(
                f"the model lacks the reward structure {wanted.rewards or ''}; it has {known}", wanted.span
            )
        totals: dict[str | None, Expr] = {}
        for node in structures[index].parts[1:]:
            label, test, amount = node.parts
            guard = self.terms.condition(test)
            with self.terms.given(guard):
                value = self.terms.number(amount)
                self.terms.fault(ex.lt(value, 0), "a reward is negative", amount)
            key = None if label is None else label.parts[1].text if label.parts[1] else ""
            totals[key] = totals.get(key, ex.ZERO) + ex.ite(guard, value, 0)
        self.faults += self.terms.take_faults()
        return totals


def _variable(name: str, kind: Node, terms: Terms) -> tuple[Variable, bool]:
    if kind.kind == "range":
        low, high = (terms.constant(end) for end in kind.parts)
        if low.sort != "int" or high.sort != "int" or low.data > high.data:
            raise terms.error(f"the range of '{name}' needs two integers, the lower one first", kind)
        return Variable(name, "int", int(low.data), int(high.data)), False
    if kind.parts[0].text == "double":
        raise terms.error("unsupported: a variable of type double", kind)
    return (Variable(name, "int", 0, 1), True) if kind.parts[0].text == "bool" else (Variable(name, "int"), False)


def read(problem: Problem, given: dict[str, Expr]) -> Reading:
    model = _Model(problem.source(), given)
    labelled = model.commands()
    enabled = ex.disj(
        (ex.conj if label else ex.disj)(ex.disj(command.guard for command in factor) for factor in factors)
        for label, factors in labelled.items()
    )
    model.scope.definitions['"init"'] = lambda: (model.initial, [])
    model.scope.definitions['"deadlock"'] = lambda: (~enabled, [])
    wanted = properties.read(problem, model.scope, model.initial)
    rewards = model.rewards(wanted)
    actions: list[Action] = []
    for label, factors in labelled.items():
        clash = InputError(f"{problem.name}: modules that synchronise on '{label}' update the same global variable")
        joined = factors if label else [[command for factor in factors for command in factor]]
        actions += network.action(joined, rewards.get(None, ex.ZERO) + rewards.get(label, ex.ZERO), clash)
    query = replace(wanted.query, rewarded=wanted.operator != "P")
    system = network.system(list(model.scope.variables.values()), actions, model.faults, query)
    warnings = tuple(dict.fromkeys(model.builder.warnings))
    return Reading(system, model.scope, wanted.states, wanted.text, wanted.aggregate, wanted.claims, warnings)
