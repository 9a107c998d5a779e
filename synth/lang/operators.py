"""The probability, reward and filter operators of both property languages, as parts of one formula."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.base.errors import InputError
from synth.base.rationals import Q
from synth.lang.network import Network
from synth.lang.paths import Builder, Reward, Until, Window
from synth.lang.problem import Aggregate, Bound, Filter, Formula, Part, Problem, Reading, Side, part_name
from synth.lang.syntax import Node
from synth.lang.terms import INFINITE, Terms, as_condition, as_number, related
from synth.model.system import Fault, Optimum, System

FILTERS = ("min", "max", "sum", "avg", "count", "forall", "exists", "state", "first", "range", "print", "printall")
_SWAPPED: dict[Optimum, Optimum] = {"min": "max", "max": "min", "all": "all"}
_SECOND_OPTIMUM = "unsupported: {} in an MDP. The optimum of the whole is not that of its parts"


def window(terms: Terms, reward: Reward | None, ends: Sequence[tuple[Node, bool] | None], node: Node) -> Window:
    """`ends` has the lower and the upper one, each with whether it is excluded."""
    low, high = (None if end is None else (terms.rational(end[0]), end[1]) for end in ends)
    if reward is not None:
        return Window(reward, low, high)
    if any(end is not None and (end[0] % 1 or end[0] < 0) for end in (low, high)):
        raise terms.error("a step bound must be a whole number that is not negative", node)
    first, last = low[0] + low[1] if low else Q(0), high[0] - high[1] if high else math.inf
    if first > last:
        raise terms.error("a step bound must admit at least one step", node)
    return Window(None, (first, False), None if high is None else (Q(last), False))


def until(
    terms: Terms, word: str, left: Node | None, right: Node, windows: Sequence[Window], state: Callable[[Node], Expr]
) -> Until:
    """One of X, F, G, U, W and R. `state` reads a condition on a state."""
    first, b = len(terms.faults), state(right)
    with terms.given(~b if word in "UW" and not any(w.low and w.low[0] for w in windows) else ex.TRUE):
        a = ex.TRUE if left is None else state(left)
    faults, terms.faults[first:] = tuple(terms.faults[first:]), []
    if word == "X":
        return Until(b, windows=(Window(None, (Q(1), False), (Q(1), False)),), faults=faults)
    goal, through = {"F": (b, a), "U": (b, a), "G": (~b, a), "W": (~a & ~b, a & ~b), "R": (~b, ~a)}[word]
    return Until(goal, through, tuple(windows), faults, negated=word in "GWR")


class Operators:
    """Each method returns a number or a condition that reads the variables of the parts and filters that it adds."""

    def __init__(self, problem: Problem, network: Network, initial: Expr) -> None:
        self.problem, self.network, self.initial = problem, network, initial
        self.parts: dict[str, Part] = {}
        self.filters: dict[str, Filter] = {}
        self.among: Expr | None = None
        self.thresholds: dict[Expr, tuple[Expr, Side, Bound, str]] = {}
        self.tops: dict[Expr, tuple[str, Expr, str]] = {}
        """For the result of each filter: its kind as written, what it ranges over, and its name."""
        self.built_in: dict[str, Callable[[], tuple[Expr, list[Fault]]]] = {
            "initial": lambda: (initial, []),
            "deadlock": lambda: (network.deadlock, network.faults),
        }
        network.scope.definitions |= {'"init"': self.built_in["initial"], '"deadlock"': self.built_in["deadlock"]}

    def condition(self, terms: Terms, node: Node) -> Expr:
        """One on the state alone."""
        found = terms.condition(node)
        if not found.names <= self.network.scope.variables.keys():
            raise terms.error("unsupported: nested probability operators", node)
        return found

    def _part(self, system: System, optimum: Optimum, is_probability: bool = False) -> Expr:
        system = replace(system, optimum=optimum if self.network.mode == "scheduler" else None)
        self.parts[name := part_name(len(self.parts))] = Part(system, self.among, is_probability)
        return ex.var(name, "real")

    def _builders(self, reward: Reward) -> list[tuple[int, Builder]]:
        if self.problem.split is None:
            return [(1, Builder(self.network))]
        if self.network.mode == "scheduler":
            raise InputError(_SECOND_OPTIMUM.format("a negative reward"), reward.span)
        return [(sign, Builder(self.network, functools.partial(self.problem.gain, sign=sign))) for sign in (1, -1)]

    def _joint(self, builder: Builder, paths: Sequence[Until], optimum: Optimum, reward: Reward | None = None) -> Expr:
        """The probability that all paths succeed, times the reward until the first one does."""
        for index, path in enumerate(paths):
            if path.negated:
                others, plain = [*paths[:index], *paths[index + 1 :]], replace(path, negated=False)
                whole = self._joint(Builder(self.network, builder.gain), others, optimum, reward) if others else ex.ONE
                return whole - self._joint(builder, [*others, plain], _SWAPPED[optimum], reward)
        decided = [builder.decided(path, len(paths) == 1 and reward is None) for path in paths]
        won = ex.conj(success for success, _ in decided)
        going = ~won & ex.conj(~failure if len(paths) == 1 else success | ~failure for success, failure in decided)
        worth = ex.ite(won, 1 if reward is None else builder.spent_until(reward, decided[0][0]), 0)
        system = builder.system(going, (worth, ()), faults=[fault for path in paths for fault in path.faults])
        return self._part(system, optimum, reward is None)

    def probability(self, paths: Sequence[Until], optimum: Optimum) -> Expr:
        return self._joint(Builder(self.network), paths, optimum)

    def conditional(self, terms: Terms, node: Node, path: Until, given: Until, reward: Reward | None) -> Expr:
        if self.network.mode == "scheduler":
            raise terms.error(_SECOND_OPTIMUM.format("a condition `||`"), node)
        chance = self.probability([given], "all")
        terms.fault(ex.le(chance, 0), "the condition has probability 0", node)
        paths = [path] if path == given else [path, given]
        if reward is None:
            return self.probability(paths, "all") / chance
        value = ex.linear([(s, self._joint(b, paths, "all", reward)) for s, b in self._builders(reward)]) / chance
        return (
            value
            if path == given
            else ex.ite(ex.lt(self.probability(paths, "all"), chance), ex.var(INFINITE, "real"), value)
        )

    def reward(
        self,
        reward: Reward,
        optimum: Optimum,
        goal: Until | None = None,
        steps: Window | None = None,
        instant: bool = False,
    ) -> Expr:
        """Until a goal, for some steps or for ever; or that of the state after some steps."""
        found = []
        for sign, builder in self._builders(reward):
            path = goal or Until(ex.FALSE, windows=() if steps is None else (steps,))
            won, lost = builder.decided(path, alone=True)
            builder.loops_in_deadlocks |= goal is None
            worth = builder.checked(reward.state, reward.span) if instant else (ex.ZERO, ())
            system = builder.system(~won & ~lost, worth, None if instant else reward, path.faults)
            found.append((sign, self._part(replace(system, must_end=goal is not None and sign > 0), optimum)))
        return ex.linear(found)

    def threshold(self, terms: Terms, value: Expr, relation: str, node: Node, text: str) -> Expr:
        limit = terms.constant(node, self.network.scope.parameters)
        if limit.sort == "bool":
            raise terms.error("a threshold must be a number", node)
        holds = related(value, relation, limit)
        bound = Bound(limit, ex.FALSE, show(limit), strict="=" not in relation)
        if value.op == "var" and value.data in self.parts and not limit.inexact:
            self.thresholds[holds] = value, "lower" if ">" in relation else "upper", bound, text
        return holds

    def _starts_in_one_state(self) -> bool:
        scope = self.network.scope
        equations = (part for part in ex.conjuncts(self.initial) if part.op == "eq" and ex.is_affine(part.args[0]))
        pinned = {part.names - scope.parameters for part in equations}
        return all(frozenset((name,)) in pinned for name in scope.variables.keys() - scope.parameters)

    def filter(self, terms: Terms, kind: str, inner: Node, states: Node | None, node: Node) -> Expr:
        if kind not in FILTERS:
            raise terms.error(f"unsupported: the filter '{kind}'; synth reads {', '.join(FILTERS)}", node)
        first = len(terms.faults)
        condition = ex.TRUE if states is None else self.condition(terms, states)
        if len(terms.faults) > first and condition is not self.initial:
            raise terms.error("unsupported: a division by a variable among the states of a filter", node)
        if kind.startswith("print"):
            return terms.value(inner)
        if self.network.scope.parameters:  # each value of the parameters is a model of its own
            if condition is not self.initial or not self._starts_in_one_state():
                raise terms.error("unsupported: a filter over several states of a model with parameters", node)
            return as_number(terms.value(inner)) if kind in ("count", "sum", "avg") else terms.value(inner)
        outer, among = (self.among, terms.take_faults()), None if condition is self.initial and states else condition
        self.among = among
        value = terms.value(inner)
        faults, (self.among, terms.faults) = tuple(terms.faults), outer
        if value.sort != "bool" and kind in ("count", "forall", "exists"):
            raise terms.error(f"the filter '{kind}' needs a condition", inner)
        # Each logical filter is a count, which has a value for no states too.
        logical = value.sort == "bool" and kind in ("forall", "exists", "min", "max", "range")
        counted = ~value if logical and kind not in ("exists", "max") else value
        found: Any = "sum" if logical or kind == "count" else "state" if kind == "range" else kind
        self.filters[name := f"@filter{len(self.filters)}"] = Filter(found, as_number(counted), faults, among)
        result = ex.var(name, "int" if value.sort == "bool" and kind != "avg" else "real")
        if logical:
            result = as_condition(result) if counted is value else ~as_condition(result)
        elif value.sort == "bool" and kind in ("state", "first"):
            result = as_condition(result)
        self.tops[result] = kind, value, name
        return result

    def reading(self, terms: Terms, node: Node, text: str, faults: Sequence[Fault]) -> Reading:
        """Where they can, an outermost filter and a threshold go to the engines as part of the claim."""
        value, among, claims = terms.value(node), None, []
        aggregate: Aggregate = "all"
        if value in self.tops:
            kind, inner, name = self.tops[value]
            around = self.filters[name]
            single = inner in self.thresholds or (inner.op == "var" and inner.data in self.parts)
            direct = single and around.among is None and not around.faults and not terms.faults and len(self.parts) == 1
            if kind in ("range", "forall") or (direct and kind in ("min", "max", "exists", "state")):
                value, among, terms.faults = inner, around.among, [*terms.faults, *around.faults]
                del self.filters[name]
                if inner in self.thresholds and kind in ("exists", "max"):
                    aggregate = "max" if self.thresholds[inner][1] == "lower" else "min"
                elif inner.sort != "bool" and kind in ("min", "max"):
                    aggregate = kind  # type: ignore[assignment]
        if value in self.thresholds and among is None and not terms.faults and len(self.parts) == 1:
            value, side, bound, asked = self.thresholds[value]
            claims, text = (
                [(side, bound)],
                asked + {"all": "", "max": " at its greatest", "min": " at its least"}[aggregate],
            )
        formula = Formula(value, self.parts, tuple(terms.faults), self.filters, among)
        dynamics = functools.partial(Builder(self.network).system, ex.TRUE)
        return Reading(
            formula, self.network.scope, self.initial, text, aggregate, tuple(claims), tuple(faults), dynamics
        )
