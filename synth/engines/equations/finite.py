"""A chain with finitely many states whose probabilities read parameters, solved in their rational functions."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.evaluation import evaluator
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.algebra.quotients import Field
from synth.base.errors import Unsupported
from synth.engines.analysis import pretty
from synth.engines.cegis.side_conditions import texts
from synth.engines.equations import linear, symmetry
from synth.model import wp
from synth.model.graphs import Graph
from synth.model.system import END, ENTRY, System
from synth.proof import facts
from synth.proof.certificate import ExitWitness, SideCondition

_MOST_STATES = 2500
State = tuple[int, tuple[Any, ...]]


@dataclass(frozen=True)
class _Step:
    edges: list[tuple[Expr, State]]
    gain: Expr
    stops: bool
    weights: list[Expr]


def _tree(terms: Sequence[Expr], values: Mapping[tuple[Any, ...], Expr], elsewhere: Expr | None) -> Expr:
    """A function by halving. Outside its states it is `elsewhere`, or whatever is shortest."""
    if not values or (elsewhere is None and len(set(values.values())) == 1):
        return next(iter(values.values()), ex.ZERO if elsewhere is None else elsewhere)
    for position, term in enumerate(terms):
        if len(seen := sorted({state[position] for state in values})) > 1:
            middle = seen[(len(seen) - 1) // 2]
            halves = ({s: v for s, v in values.items() if (s[position] <= middle) == low} for low in (True, False))
            return ex.ite(ex.le(term, middle), *(_tree(terms, half, elsewhere) for half in halves))
    ((state, value),) = values.items()
    return ex.ite(ex.conj(map(ex.eq, terms, state)), value, ex.ZERO if elsewhere is None else elsewhere)


class Chain:
    """Raises `Unsupported` unless the states are few, and the parameters decide nothing but weights and gains."""

    def __init__(self, system: System, start: Expr) -> None:
        self.system, self.parameters = system, {v.name for v in system.parameters if v.sort == "real"}
        self.terms = [[v.term for v in at.variables if v.name not in self.parameters] for at in system.locations]
        self.classes = [symmetry.representative(system, index, terms) for index, terms in enumerate(self.terms)]
        """At each location, the values of the state that stands for a state."""
        if not self.parameters and self.classes == self.terms:
            raise Unsupported("")
        self.folded = [evaluator(own, [term.data for term in terms]) for own, terms in zip(self.classes, self.terms)]
        self.tests = [self._tests(index) for index in range(len(system.locations))]
        entry = [v for v in system.locations[ENTRY].variables if v.name not in self.parameters]
        others = [v for v in system.variables if v.name not in self.parameters]
        starts = facts.listing(
            entry, others, ex.conj(p for p in ex.conjuncts(start) if not p.names & self.parameters), ()
        )
        self.steps: dict[State, _Step] = {}
        pending = [(ENTRY, state) for state in starts.entries()]
        for state in pending:
            if len(self.steps) > _MOST_STATES:
                raise Unsupported("")
            if state not in self.steps:
                self.steps[state] = self._step(state)
                pending += [target for _, target in self.steps[state].edges if target not in self.steps]
        self.states = list(self.steps)
        self.rows = {state: row for row, state in enumerate(self.states)}
        self.graph = Graph(
            len(self.states), range(len(self.states)), ([self.rows[t] for _, t in s.edges] for s in self.steps.values())
        )

    def _tests(self, index: int) -> Callable[[Sequence[Any]], list[Any]]:
        steps = wp.outcomes(self.system.locations[index])
        if any(o.draws or any(e.names & self.parameters for e in (o.condition, *o.updates.values())) for o in steps):
            raise Unsupported("")
        return evaluator([o.condition for o in steps], [term.data for term in self.terms[index]])

    def _step(self, state: State) -> _Step:
        values = {term.data: ex.num(x) for term, x in zip(self.terms[state[0]], state[1])}
        edges, gain, stops, weights = [], ex.ZERO, False, []
        for outcome, applies in zip(wp.outcomes(self.system.locations[state[0]]), self.tests[state[0]](state[1])):
            if applies and (weight := ex.substitute(outcome.weight, values)) is not ex.ZERO:
                weights.append(weight)
                gain += weight * ex.substitute(outcome.reward + outcome.worth, values)
                if outcome.target < 0:
                    stops = True
                    if outcome.target != END and self.system.must_end:
                        raise Unsupported("")
                    continue
                after = (
                    ex.substitute(outcome.updates.get(term.data, term), values).data
                    for term in self.terms[outcome.target]
                )
                edges.append((weight, (outcome.target, tuple(self.folded[outcome.target](list(after))))))
        return _Step(edges, gain, stops, weights)

    def _per_location(self, values: Mapping[int, Expr], elsewhere: Expr | None = None) -> list[Expr]:
        own = [
            {self.states[row][1]: v for row, v in values.items() if self.states[row][0] == i}
            for i in range(len(self.terms))
        ]
        return [_tree(terms, found, elsewhere) for terms, found in zip(self.classes, own)]

    def region(self, rows: Any) -> list[Expr]:
        return [ex.TRUE, *self._per_location(dict.fromkeys(rows, ex.TRUE), ex.FALSE)[1:]]

    @property
    def gaining(self) -> dict[int, int]:
        return self.graph.attracted([step.gain is not ex.ZERO for step in self.steps.values()], every=False)

    def solution(self, counting_steps: bool = False) -> list[Expr]:
        """The value, or the expected number of steps."""
        steps, rows = list(self.steps.values()), range(len(self.states)) if counting_steps else self.gaining
        field, equations = Field(e for step in steps for e in (step.gain, *(weight for weight, _ in step.edges))), []
        for row in rows:
            equation = {
                "": field.constant(1) if counting_steps else field.of(steps[row].gain),
                str(row): field.constant(-1),
            }
            for weight, target in (edge for edge in steps[row].edges if self.rows[edge[1]] in rows):
                name = str(self.rows[target])
                equation[name] = equation.get(name, field.constant(0)) + field.of(weight)
            equations.append({name: entry for name, entry in equation.items() if entry})
        if (values := linear.solve(equations, [str(row) for row in sorted(rows, reverse=True)])) is None:
            raise Unsupported("")
        return self._per_location(
            {row: pretty.factored(field, values.get(str(row), field.constant(0))) for row in range(len(steps))}
        )

    def side_condition(self) -> SideCondition:
        """Where a state can gain, the variant is the length of a way out, whose steps may all be the least likely."""
        gaining, steps = self.gaining, list(self.steps.values())
        leaves = [step.stops or any(self.rows[t] not in gaining for _, t in step.edges) for step in steps]
        order = {row: ex.num(rank) for rank, row in enumerate(self.graph.attracted(leaves, every=False))}
        weights = {weight for step in steps for weight in step.weights}
        least = min((w.data for w in weights if w.op == "num" and w.data), default=1)
        chance = math.prod(sorted((w for w in weights if w.names), key=lambda w: w.serial), start=ex.num(least))  # type: ignore[call-overload]
        witness = ExitWitness((texts(self._per_location(order)),), str(len(steps)), show(chance))
        return SideCondition("bounded updates", "1", witness=witness)
