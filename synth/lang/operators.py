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
from synth.base.errors import InputError, Source
from synth.base.rationals import Q
from synth.lang import horizons
from synth.lang.network import Network
from synth.lang.paths import Builder, Reward, Until, Window
from synth.lang.pgcl import parser
from synth.lang.problem import (
    Aggregate,
    Bound,
    Filter,
    Formula,
    Horizon,
    Nested,
    Part,
    Problem,
    Reading,
    Side,
    part_name,
)
from synth.lang.syntax import Node
from synth.lang.terms import INFINITE, Terms, as_condition, as_number, related
from synth.model.system import Fault, Optimum, System

FILTERS = ("min", "max", "sum", "avg", "count", "forall", "exists", "state", "first", "range", "print", "printall")
_SWAPPED: dict[Optimum, Optimum] = {"min": "max", "max": "min", "all": "all"}
_SECOND_OPTIMUM = "unsupported: {} in an MDP. The optimum of the whole is not that of its parts"


def window(
    terms: Terms, reward: Reward | None, ends: Sequence[tuple[Node, bool] | None], node: Node, timed: bool = False
) -> Window:
    """`ends` has the lower and the upper one, each with whether it is excluded."""
    low, high = (None if end is None else (terms.rational(end[0]), end[1]) for end in ends)
    if reward is not None:
        return Window(reward, low, high)
    if timed:
        (opens, late), (closes, early) = low or (Q(0), False), high or (math.inf, False)
        if not 0 <= opens <= closes or (opens == closes and (late or early)):
            raise terms.error("a time bound must admit some time, and none that is negative", node)
        return Window(None, low, high, timed)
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
        self.nested: list[Nested] = []
        self.prints: list[str] = []
        self.among: Expr | None = None
        self.thresholds: dict[Expr, tuple[Expr, Side, Bound, str]] = {}
        self.tops: dict[Expr, tuple[str, Expr, str]] = {}
        """For the result of each filter: its kind as written, what it ranges over, and its name."""
        self.built_in: dict[str, Callable[[], tuple[Expr, list[Fault]]]] = {
            "initial": lambda: (initial, []),
            "deadlock": lambda: (network.deadlock, network.faults),
        }
        for label in filter(network.scope.declares, ('"init"', '"deadlock"')):
            network.scope.warnings.append(f"{label} is the built-in label; write the variable without quotes")
        network.scope.definitions |= {'"init"': self.built_in["initial"], '"deadlock"': self.built_in["deadlock"]}

    def condition(self, terms: Terms, node: Node) -> Expr:
        """One on the state alone. For one with operators the problem has a plain one, or else `false` stands in."""
        scope, outer, self.among = self.network.scope, (self.among, terms.take_faults()), ex.TRUE
        found = terms.condition(node)
        faults, (self.among, terms.faults) = tuple(terms.faults), outer
        if found.names.union(*(fault.condition.names for fault in faults)) <= scope.variables.keys():
            terms.faults += faults
            return found
        if scope.parameters:
            raise terms.error("unsupported: a nested operator in a model with parameters", node)
        source = Source("a nested condition", (*self.problem.nested[len(self.nested) :], "false")[0])
        plain = scope.terms(source, lenient=True).condition(parser.formula(source))
        self.nested.append(Nested(found, faults, plain))
        return plain

    def _part(
        self, system: System, optimum: Optimum, is_probability: bool = False, kind: Any = "total", horizon: Any = None
    ) -> Expr:
        system = replace(system, optimum=optimum if system.locations[-1].mode == "scheduler" else None)
        part = Part(system, self.among, is_probability, None, kind, horizon or (lambda: None), len(self.nested))
        self.parts[name := part_name(len(self.parts))] = part
        return ex.var(name, "real")

    def _timed(self, horizon: Horizon, is_probability: bool) -> Expr:
        return self._part(horizon.phases[0].system, "all", is_probability, "timed", horizon=lambda: horizon)

    def _builders(self, reward: Reward) -> list[tuple[int, Builder]]:
        if self.problem.split is None:
            return [(1, Builder(self.network))]
        if self.network.mode == "scheduler":
            raise InputError(_SECOND_OPTIMUM.format("a negative reward"), reward.span)
        return [(sign, Builder(self.network, functools.partial(self.problem.gain, sign=sign))) for sign in (1, -1)]

    def _joint(self, builder: Builder, paths: Sequence[Until], optimum: Optimum, reward: Reward | None = None) -> Expr:
        """The probability that all paths succeed, times the reward until the first one does."""
        one_bound = len(paths) == 1 and len(paths[0].windows) == 1 and reward is None
        horizon = functools.cache(lambda: horizons.of_path(builder.network, paths[0]) if one_bound else None)
        if one_bound and (bound := paths[0].windows[0]).timed and (bound.high or not paths[0].negated):
            if (phases := horizon()) is not None:
                return self._timed(phases, True)
            paths, one_bound = [replace(paths[0], windows=())], False  # `>=0` bounds nothing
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
        return self._part(system, optimum, reward is None, horizon=horizon)

    def probability(self, paths: Sequence[Until], optimum: Optimum) -> Expr:
        return self._joint(Builder(self.network), paths, optimum)

    def quantified(self, terms: Terms, node: Node, path: Until, every: bool) -> Expr:
        """That `every` path of the graph is such a one, or else some. Without chance, a probability is 0 or 1."""
        if any(bound.timed for bound in path.windows):
            raise terms.error("unsupported: a time bound under E or A", node)
        return ex.lt(Q(1, 2), self._joint(Builder(self.network.branching()), [path], "min" if every else "max"))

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
        """Until a goal, for some steps, some time or for ever; or that of the state after those steps or that time."""
        found = []
        for sign, builder in self._builders(reward):
            phases = functools.partial(horizons.of_reward, Builder(self.network, builder.gain), reward, steps, instant)
            if steps is not None and steps.timed:
                found.append((sign, self._timed(phases(), False)))
                continue
            path = goal or Until(ex.FALSE, windows=() if steps is None else (steps,))
            won, lost = builder.decided(path, alone=True)
            builder.loops_in_deadlocks |= goal is None
            worth = builder.checked(reward.state, reward.span) if instant else (ex.ZERO, ())
            system = builder.system(~won & ~lost, worth, None if instant else reward, path.faults)
            system = replace(system, must_end=goal is not None and sign > 0)
            found.append((sign, self._part(system, optimum, horizon=functools.cache(phases) if steps else None)))
        return ex.linear(found)

    def average(self, reward: Reward, optimum: Optimum) -> Expr:
        """In the long run, for each step or each unit of time."""
        systems = ((sign, horizons.for_ever(builder, reward)) for sign, builder in self._builders(reward))
        return ex.linear([(sign, self._part(system, optimum, kind="long run")) for sign, system in systems])

    def steady_state(self, terms: Terms, node: Node, optimum: Optimum) -> Expr:
        """The share of the long run in which a condition holds."""
        first, span = len(terms.faults), terms.span(node)
        amount = ex.indicator(self.condition(terms, node)), tuple(terms.faults[first:])
        del terms.faults[first:]
        reward = Reward(span, rent=amount) if self.network.mode == "rates" else Reward(span, state=amount)
        return self._part(horizons.for_ever(Builder(self.network), reward), optimum, True, "long run")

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
        first, stage = len(terms.faults), len(self.nested)
        condition = ex.TRUE if states is None else self.condition(terms, states)
        initially = states is not None and condition is self.initial and len(self.nested) == stage
        if initially and states and (self.problem.at or self.problem.assume):  # those narrow "init", and nothing else
            initially = (states.kind, states.text) in (("identifier", '"init"'), ("operator", "initial"))
        if len(terms.faults) > first and condition is not self.initial:
            raise terms.error("unsupported: a division by a variable among the states of a filter", node)
        if kind.startswith("print"):
            self.prints.append(kind)
            if not self.problem.printing:
                return terms.value(inner)
            kind, initially = "range", False  # even the initial states are listed
        if self.network.scope.parameters:  # each value of the parameters is a model of its own
            if self.among is not None:
                raise terms.error("unsupported: a nested filter in a model with parameters", node)
            if condition is not self.initial or not self._starts_in_one_state():
                raise terms.error("unsupported: a filter over several states of a model with parameters", node)
            return as_number(terms.value(inner)) if kind in ("count", "sum", "avg") else terms.value(inner)
        outer, among = (self.among, terms.take_faults()), None if initially else condition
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
        alone = len(self.parts) == 1 and not self.nested
        aggregate: Aggregate = "all"
        if value in self.tops:
            kind, inner, name = self.tops[value]
            around = self.filters[name]
            single = inner in self.thresholds or (inner.op == "var" and inner.data in self.parts)
            direct = single and around.among is None and not around.faults and not terms.faults and alone
            movable = (
                around.among is None or not terms.faults
            )  # a fault outside the filter is one of the initial states
            if (movable and kind in ("range", "forall")) or (direct and kind in ("min", "max", "exists", "state")):
                value, among, terms.faults = inner, around.among, [*terms.faults, *around.faults]
                del self.filters[name]
                if inner in self.thresholds and kind in ("exists", "max"):
                    aggregate = "max" if self.thresholds[inner][1] == "lower" else "min"
                elif inner.sort != "bool" and kind in ("min", "max"):
                    aggregate = kind  # type: ignore[assignment]
        if value in self.thresholds and among is None and not terms.faults and alone:
            value, side, bound, asked = self.thresholds[value]
            claims, text = (
                [(side, bound)],
                asked + {"all": "", "max": " at its greatest", "min": " at its least"}[aggregate],
            )
        formula = Formula(
            value, self.parts, tuple(terms.faults), self.filters, among, tuple(self.nested), tuple(self.prints)
        )
        dynamics = functools.partial(Builder(self.network).system, ex.TRUE)
        return Reading(
            formula, self.network.scope, self.initial, text, aggregate, tuple(claims), tuple(faults), dynamics
        )
