"""Exact tables: the equations of some states, solved in rationals or in floats of any length."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any

import gmpy2

from synth.base import rationals
from synth.base.rationals import INFINITY, Q
from synth.engines.chain.exploring.likeliest import Explorer
from synth.engines.chain.solving.elimination import Elimination
from synth.engines.chain.solving.solution import Solved, scheduled_side, uses
from synth.lang.problem import SIDES, Side
from synth.model.graphs import Graph
from synth.proof.certificate import Beyond, ExactTable, Fact
from synth.proof.tables.borders import Outside

_GUARD_BITS = 40


def expected(terms: Sequence[tuple[Any, Any]], gain: Any) -> Any:
    """A gain plus some values, each with its probability."""
    return INFINITY if INFINITY in (gain, *(value for _, value in terms)) else sum((p * x for p, x in terms), gain)


class Chain:
    """The equations of what an explorer has found. A list has an entry for each choice, unless it is a column."""

    def __init__(self, explorer: Explorer, outside: Outside, maximum: bool) -> None:
        self.system, self.maximum, self.states = explorer.system, maximum, list(explorer.steps)
        self.listing = explorer.listing
        index = {state: row for row, state in enumerate(self.states)}
        self.entries = [index[entry] for entry in explorer.entries]
        self.steps = steps = [step for own in explorer.steps.values() for step in own]
        self.owners = [row for row, own in enumerate(explorer.steps.values()) for _ in own]
        self.chances = [{index[s]: p for s, p in step.successors.items() if s in index} for step in steps]
        self.leaks = [1 - sum(row.values()) for row in self.chances]
        self.escapes = [leak - step.ends - step.diverges for leak, step in zip(self.leaks, steps)]
        self.gains: dict[Side, list[Any]] = {}
        for side in SIDES:
            beyond = functools.cache(outside.exactly(self.system, side))
            edges = ([*step.successors.items(), *[(None, step.lost)] * bool(step.lost)] for step in steps)
            leaving = ([(p, beyond(s)) for s, p in own if s not in index] for own in edges)
            self.gains[side] = [expected(terms, step.gain) for terms, step in zip(leaving, steps)]
        self.graph = Graph(len(self.states), self.owners, self.chances)

    def _start(self, gains: list[Any]) -> tuple[list[int], set[int], set[int]]:
        """A first policy, the states whose value is infinite, and those whose value is 0 by a choice that stays."""
        graph, must_end, rows = self.graph, self.system.must_end, set(range(len(self.states)))
        policy = {row: choice for choice, row in enumerate(self.owners)}
        exits = [escape + step.ends > 0 for escape, step in zip(self.escapes, self.steps)]
        bad = [gain is INFINITY or (must_end and step.diverges > 0) for gain, step in zip(gains, self.steps)]
        gaining = graph.attracted([gain > 0 for gain in gains], every=True)
        if self.maximum and self.system.optimum is not None:
            if must_end:
                ending = graph.attracted(exits, every=True)
                bad = [b or not (e or risky) for b, e, risky in zip(bad, exits, graph.into(ending))]
            endless = graph.attracted(bad, every=False)
            return list((policy | endless).values()), set(endless), set()
        idle = [not must_end and not gain and not risky for gain, risky in zip(gains, graph.into(gaining))]
        stops = [e or i or (step.diverges > 0 and not must_end) for e, i, step in zip(exits, idle, self.steps)]
        finite, resting = (
            graph.surely(stops, [not b for b in bad]),
            {self.owners[c]: c for c, i in enumerate(idle) if i},
        )
        return list((policy | finite | resting).values()), rows - set(finite), set(resting)

    def _endless(self, policy: list[int], gains: list[Any]) -> set[int]:
        """The states from which a policy gains for ever."""
        steps = [self.steps[choice] for choice in policy]
        graph = Graph(len(policy), range(len(policy)), (self.chances[choice] for choice in policy))
        exits = [self.leaks[choice] > 0 for choice in policy]
        return set(range(len(policy))) - set(
            graph.finite(exits, [s.diverges > 0 for s in steps], [gains[c] > 0 for c in policy], False)
        )

    def _system(self, policy: list[int], number: Any, budget: float) -> Elimination:
        return Elimination([self.chances[c] for c in policy], [self.leaks[c] for c in policy], number, budget)

    def _optimal(self, gains: list[Any], budget: float) -> tuple[list[Any], list[int], Elimination]:
        """Policy iteration. A choice changes only for a better one, so a policy that can leave still can."""
        (policy, endless, resting), better = self._start(gains), operator.gt if self.maximum else operator.lt
        while True:
            elimination = self._system(policy, Q, budget)
            if self.maximum and self.system.optimum is not None and self.system.has_rewards:
                endless |= self._endless(policy, gains)
            x = elimination.solve([0 if row in endless else gains[choice] for row, choice in enumerate(policy)])
            x, budget = [INFINITY if row in endless else value for row, value in enumerate(x)], elimination.budget
            best, improved = list(x), set()
            for choice, row in enumerate(self.owners):
                if choice != policy[row] and row not in endless and row not in resting:
                    stuck = self.system.must_end and self.steps[choice].diverges > 0
                    lost = stuck or gains[choice] is INFINITY or not endless.isdisjoint(self.chances[choice])
                    value = (
                        INFINITY if lost else sum((p * x[j] for j, p in self.chances[choice].items()), gains[choice])
                    )
                    if better(value, best[row]):
                        best[row], policy[row] = value, choice
                        improved.add(row)
            if not improved:
                return x, policy, elimination
            endless |= {row for row in improved if best[row] is INFINITY}
            if self.maximum and endless:
                spread = self.graph.attracted(self.graph.into(endless), every=False)
                policy = [choice if row in endless else spread.get(row, choice) for row, choice in enumerate(policy)]
                endless |= set(spread)

    def solve_exactly(self, budget: float = INFINITY) -> Solved:
        """Raises `OverBudget` if the numbers grow too long for the budget."""
        lower = self._optimal(self.gains["lower"], budget)
        upper = lower if self.gains["upper"] == self.gains["lower"] else self._optimal(self.gains["upper"], budget)
        return self._solved(
            lower[2], lower[1], {"lower": lower[0], "upper": upper[0]}, (lower if self.maximum else upper)[1]
        )

    def solve_closely(self, precision: float) -> Solved:
        """For a chain without choices, in floats with as many bits as its stiffness and the precision call for."""
        wanted = _GUARD_BITS + len(self.states).bit_length() - int(math.log2(max(precision, 1e-300)))
        bits, policy = wanted + 2 * _GUARD_BITS, list(range(len(self.states)))
        endless = {side: self._start(gains)[1] for side, gains in self.gains.items()}
        while True:
            with gmpy2.context(precision=bits):
                elimination = self._system(policy, gmpy2.mpfr, INFINITY)
                solutions = {
                    s: elimination.solve([0 if row in endless[s] else g for row, g in enumerate(self.gains[s])])
                    for s in SIDES
                }
                margins = {side: elimination.solve(x) for side, x in solutions.items()}
                ratios = [t / x for side in solutions for t, x in zip(margins[side], solutions[side]) if x]
                stiffness = int(gmpy2.log2(max(ratios, default=1))) + 1
                if wanted + stiffness <= bits:
                    share = gmpy2.mpfr(2) ** (len(self.states).bit_length() + 16 - bits)
                    columns = {
                        s: [
                            INFINITY if row in endless[s] else Q(x + sign * share * t)
                            for row, (x, t) in enumerate(zip(solutions[s], margins[s]))
                        ]
                        for s, sign in zip(SIDES, (-1, 1))
                    }
                    return self._solved(elimination, policy, columns, policy)
            bits = wanted + stiffness + _GUARD_BITS

    def _solved(
        self, elimination: Elimination, solved_for: list[int], columns: dict[Side, list[Any]], policy: list[int]
    ) -> Solved:
        closed, scheduled = not any(self.escapes), scheduled_side(self.system, self.maximum)
        escapes = [0] * len(policy) if closed else elimination.solve([self.escapes[choice] for choice in solved_for])

        def proof(facts: tuple[Fact, ...], beyond: Beyond | None) -> ExactTable:
            states = tuple(" ".join(map(rationals.ratio, (place, *values))) for place, values in self.states)
            lower, upper = (tuple(map(rationals.ratio, columns[s])) if uses(facts, s) else None for s in SIDES)
            named = (
                (scheduled, tuple(self.steps[choice].choice for choice in policy))
                if uses(facts, scheduled)
                else (None, ())
            )
            return ExactTable(facts, states, lower, upper, beyond, *named, listing=self.listing)

        values = {side: [column[row] for row in self.entries] for side, column in columns.items()}
        return Solved(
            dict(values),
            proof,
            len(self.states),
            closed,
            float(max(escapes[row] for row in self.entries)),
            scheduled,
            columns=columns,
        )
