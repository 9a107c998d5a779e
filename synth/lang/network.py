"""Networks of guarded edges that synchronise. The PRISM and JANI readers both make one."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.algebra.variables import Variable
from synth.base import limits, rationals
from synth.base.errors import Span, TooLarge
from synth.base.rationals import Q
from synth.lang.scope import Scope
from synth.lang.syntax import Node
from synth.lang.terms import Terms, as_number, stored
from synth.model.system import HEAD, Command, Fault, Outcome

Mode = Literal["uniform", "scheduler", "rates"]
_TOLERANCE = Q(1, 100_000)
"""How far PRISM lets the weights of a command miss 1."""


class Assignments(NamedTuple):
    """Updates that happen at once, after those of a lower level in all edges that take part."""

    level: int
    updates: dict[str, Expr]
    faults: Sequence[Fault]


class Branch(NamedTuple):
    weight: Expr
    assignments: Sequence[Assignments]


@dataclass(frozen=True, eq=False)
class Edge:
    guard: Expr
    branches: Sequence[Branch]
    faults: Sequence[Fault]
    span: Span | None


@dataclass(frozen=True, eq=False)
class Sync:
    """One edge of each factor moves together."""

    label: str
    factors: Sequence[Sequence[Edge]]

    @functools.cached_property
    def enabled(self) -> Expr:
        return ex.conj(ex.disj(edge.guard for edge in factor) for factor in self.factors)


@dataclass(frozen=True)
class Effect:
    """Something that each outcome does with the value of `after` in the state after its step."""

    after: Expr
    faults: Sequence[Fault]
    apply: Callable[[Outcome, Expr], Outcome]

    @property
    def names(self) -> frozenset[str]:
        return self.after.names.union(*(fault.condition.names for fault in self.faults))


@dataclass
class Network:
    """`transient` has the value of each variable that lasts only for a step, before that step assigns it.

    `faults` are those of the guards. `ranges` has the bounds of each variable, which may read parameters.
    """

    scope: Scope
    mode: Mode
    syncs: list[Sync] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    transient: dict[str, Expr] = field(default_factory=dict)
    ranges: dict[str, tuple[str, Expr | None, Expr | None]] = field(default_factory=dict)
    _checked: dict[tuple[str, Expr], Expr] = field(default_factory=dict)

    def declare(self, name: str, kind: str, low: Expr | None = None, high: Expr | None = None) -> Variable:
        """`kind` is bool, int or real."""
        self.ranges[name] = (kind, ex.ZERO, ex.ONE) if kind == "bool" else (kind, low, high)
        least, most = (
            int(end.data) if end is not None and not end.names and kind != "real" else None
            for end in self.ranges[name][1:]
        )
        return Variable(name, "real" if kind == "real" else "int", least, most)

    @functools.cached_property
    def deadlock(self) -> Expr:
        """Where nothing can move. An edge whose rates are all 0 cannot."""

        def moves(edge: Edge) -> Expr:
            racing = self.mode == "rates"
            return edge.guard & (ex.disj(ex.lt(0, branch.weight) for branch in edge.branches) if racing else ex.TRUE)

        return ~ex.disj(ex.conj(ex.disj(map(moves, factor)) for factor in sync.factors) for sync in self.syncs)

    def branching(self) -> Network:
        """The network in which a scheduler picks among the branches that can happen, so that it picks the path."""

        def arms(edge: Edge) -> list[Edge]:
            return [
                Edge(edge.guard & ex.lt(0, branch.weight), [branch._replace(weight=ex.ONE)], (), edge.span)
                for branch in edge.branches
            ]

        syncs, faults = [], list(self.faults)
        for sync in self.syncs:
            syncs.append(Sync(sync.label, [[arm for edge in f for arm in arms(edge)] for f in sync.factors]))
            faults += [fault.under(e.guard & sync.enabled) for f in sync.factors for e in f for fault in e.faults]
        return replace(self, mode="scheduler", syncs=syncs, faults=faults)

    def admits(self, name: str, value: Expr) -> Expr:
        _, low, high = self.ranges[name]
        return ex.conj([ex.TRUE if low is None else ex.le(low, value), ex.TRUE if high is None else ex.le(value, high)])

    def _outside(self, name: str, value: Expr) -> Expr:
        known = [self.scope.variables[n] for n in value.names if n in self.scope.variables]
        ends = intervals.extent(value, intervals.declared(known))
        inside = None not in ends and all(self.admits(name, ex.num(end)) is ex.TRUE for end in ends)
        return ex.FALSE if inside else ~self.admits(name, value)

    def update(self, terms: Terms, name: str, node: Node) -> Expr:
        """The number that a variable is given, with the faults that it must avoid."""
        kind, *ends = self.ranges[name]
        value = terms.condition(node) if kind == "bool" else terms.number(node)
        value = stored(terms, as_number(value), "real" if kind == "real" else "int", name, node)
        if (outside := self._checked.get((name, value))) is None:
            outside = self._checked[name, value] = self._outside(name, value)
        if outside is not ex.FALSE:
            shown = "..".join("" if end is None else show(end) for end in ends)
            terms.fault(outside, f"an update takes '{name}' out of its range [{shown}]", node)
        return value

    def edge(self, terms: Terms, guard: Expr, branches: Sequence[Branch], node: Node, normalise: bool = True) -> Edge:
        """Takes the faults that `terms` has collected for the weights."""
        negative = ex.disj(ex.lt(branch.weight, 0) for branch in branches)
        terms.fault(negative, f"a {'probability' if normalise else 'rate'} is negative", node)
        if normalise and (whole := ex.total(branch.weight for branch in branches)) is not ex.ONE:
            near = ex.between(1 - _TOLERANCE, whole, 1 + _TOLERANCE)
            shown = f"sum to {rationals.decimal(whole.data, False)}, not" if whole.op == "num" else "do not sum to"
            terms.fault(~near, f"the probability weights of a command {shown} 1", node)
            if near is ex.TRUE and guard is not ex.FALSE:
                self.scope.warnings.append(terms.error(f"weights that {shown} 1, are normalised", node).placed)
            branches = [branch._replace(weight=branch.weight / whole) for branch in branches]
        return Edge(guard, [b for b in branches if b.weight is not ex.ZERO], terms.take_faults(), terms.span(node))

    def _outcome(
        self, branches: Sequence[Branch], effects: Sequence[Effect], faults: list[Fault], span: Span | None
    ) -> Outcome:
        """The joint step of some branches. Its faults are added to `faults`."""
        weight, values, found = functools.reduce(ex.mul, [b.weight for b in branches]), dict(self.transient), []  # type: ignore[var-annotated]
        stages = sorted((stage for branch in branches for stage in branch.assignments), key=lambda stage: stage.level)
        for _, level in itertools.groupby(stages, key=lambda stage: stage.level):
            new: dict[str, Expr] = {}
            for stage in level:
                found += _at(stage.faults, values)
                for name, e in stage.updates.items():
                    value = ex.substitute(e, values) if values else e
                    if name in new:  # Storm adds up the rewards that several edges assign, so even equal ones clash
                        clash = ex.TRUE if name in self.transient else ~ex.eq(new[name], value)
                        found.append(Fault(clash, f"edges that synchronise both assign '{name}'", span))
                    new[name] = value
            values |= new
        outcome = Outcome(HEAD, weight, {name: e for name, e in values.items() if name not in self.transient})
        for effect in effects:
            outcome, found = (
                effect.apply(outcome, ex.substitute(effect.after, values)),
                found + _at(effect.faults, values),
            )
        restricted = (fault.under(ex.lt(0, weight)) for fault in found)
        faults += [fault for fault in restricted if fault.condition is not ex.FALSE]
        return outcome

    def _commands(self, factors: Sequence[Sequence[Edge]], effects: Sequence[Effect]) -> tuple[Command, ...]:
        if len(factors) > 1 and math.prod(sum(len(edge.branches) for edge in f) for f in factors) > limits.JOINT_EDGES:
            raise TooLarge(
                f"edges that synchronise and share variables have more than {limits.JOINT_EDGES} combinations"
            )
        found = []
        for edges in itertools.product(*factors):
            if (guard := ex.conj(edge.guard for edge in edges)) is not ex.FALSE:
                faults, joint = (
                    [fault for edge in edges for fault in edge.faults],
                    itertools.product(*(e.branches for e in edges)),
                )
                outcomes = tuple([self._outcome(branches, effects, faults, edges[-1].span) for branches in joint])
                found.append(Command(guard, outcomes, tuple(faults), edges[0].span))
        return tuple(found)

    def factors(self, sync: Sync, effects: Sequence[Effect]) -> tuple[tuple[Command, ...], ...]:
        """Independent factors of commands. Those that share an update or an effect are multiplied out."""
        groups = [{index} for index in range(len(sync.factors))]
        written = [_levels(factor, reading=False) if len(groups) > 1 else {} for factor in sync.factors]
        read = [_levels(factor, reading=True) if len(groups) > 1 else {} for factor in sync.factors]
        writers = [
            {i for i, names in enumerate(written) if not effect.names.isdisjoint(names)} or {0} for effect in effects
        ]
        pairs = [
            {i, j}
            for i, j in itertools.permutations(range(len(groups)), 2)
            if any(name in written[j] or level < read[j].get(name, level) for name, level in written[i].items())
        ]
        for tied in writers + pairs:
            groups = [g for g in groups if not g & tied] + [set().union(*(g for g in groups if g & tied))]
        return tuple(
            self._commands(
                [sync.factors[i] for i in sorted(group)], [e for e, w in zip(effects, writers) if w <= group]
            )
            for group in sorted(groups, key=min)
        )


def _at(faults: Sequence[Fault], values: Mapping[str, Expr]) -> list[Fault]:
    return [replace(fault, condition=ex.substitute(fault.condition, values)) for fault in faults]


def _levels(factor: Sequence[Edge], reading: bool) -> dict[str, int]:
    """The last level at which a factor reads each variable, or the first at which it writes it."""
    found: dict[str, int] = {}
    for stage in (stage for edge in factor for branch in edge.branches for stage in branch.assignments):
        roots = [*stage.updates.values(), *(fault.condition for fault in stage.faults)]
        for name in frozenset().union(*(root.names for root in roots)) if reading else stage.updates:
            found[name] = (max if reading else min)(stage.level, found.get(name, stage.level))
    return found
