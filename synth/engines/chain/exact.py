"""The exact path: states of any rational values, explored in the order of their probability."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from typing import Any

import gmpy2

from synth.algebra.evaluation import evaluator
from synth.base import rationals
from synth.base.rationals import INFINITY, Q
from synth.engines.chain.elimination import Elimination
from synth.engines.chain.solution import Solved, uses
from synth.lang.problem import Side
from synth.model import graphs, wp
from synth.model.states import FaultReached, State, Step, Stepper
from synth.model.system import ENTRY, System
from synth.proof.certificate import Beyond, ExactTable, Fact
from synth.proof.tables.borders import Outside

_EDGES_A_STATE = 30
_GUARD_BITS = 40


def _surprise(chance: Q) -> float:
    return math.log2(int(chance.denominator)) - math.log2(int(chance.numerator))


class Explorer:
    def __init__(self, system: System, regions: wp.PerLocation, entries: Sequence[tuple[Any, ...]]) -> None:
        self.system, self.stepper = system, Stepper(system)
        self.inside = [evaluator([region], place.names) for region, place in zip(regions, system.locations)]
        self.entries: list[State] = [(ENTRY, entry) for entry in entries]
        self.steps: dict[State, Step] = {}
        self.queue = [(-1.0, order, state) for order, state in enumerate(dict.fromkeys(self.entries))]
        self.seen = set(self.entries)
        self.edges = 0
        self.overlap = False

    @property
    def exhausted(self) -> bool:
        return not self.queue

    def grow(self, states: int) -> None:
        """Expand the initial states, and then the likeliest others until the table has `states` or is too dense."""
        while self.queue and (
            self.queue[0][0] < 0 or (len(self.steps) < states and self.edges < _EDGES_A_STATE * states)
        ):
            surprise, _, state = heapq.heappop(self.queue)
            try:
                step = self.steps[state] = self.stepper.step(state)
            except FaultReached as fault:
                raise fault.error from None
            self.edges += len(step.successors)
            self.overlap |= step.choices > 1
            for successor, chance in step.successors.items():
                if successor not in self.seen:
                    self.seen.add(successor)
                    if self.inside[successor[0]](successor[1])[0]:
                        heapq.heappush(self.queue, (max(surprise, 0) + _surprise(chance), len(self.seen), successor))


class Chain:
    """The linear system of what an explorer has found."""

    def __init__(self, explorer: Explorer, outside: Outside) -> None:
        system, steps = explorer.system, list(explorer.steps.values())
        self.states = list(explorer.steps)
        index = {state: row for row, state in enumerate(self.states)}
        self.entries = [index[entry] for entry in explorer.entries]
        self.chances = [{index[s]: p for s, p in step.successors.items() if s in index} for step in steps]
        self.leaks = [1 - sum(row.values()) for row in self.chances]
        self.escapes = [leak - step.ends - step.diverges for leak, step in zip(self.leaks, steps)]
        tails = [evaluator(pair, at.names) for at, *pair in zip(system.locations, outside.covered, outside.values)]
        beyond = [[(p, *tails[s[0]](s[1])) for s, p in step.successors.items() if s not in index] for step in steps]
        self.gains: dict[Side, list[Any]] = {
            "lower": [step.gain for step in steps],
            "upper": [
                sum((p * value for p, covered, value in row if covered), step.gain) for row, step in zip(beyond, steps)
            ],
        }
        reach = graphs.reaching(self.chances)
        exits = [escape + step.ends > 0 for escape, step in zip(self.escapes, steps)]
        endless = graphs.infinite_states(
            reach, exits, [s.diverges > 0 for s in steps], [s.gain > 0 for s in steps], system.must_end
        )
        unbounded = [sure or not all(covered for _, covered, _ in row) for sure, row in zip(endless, beyond)]
        self.infinite: dict[Side, list[bool]] = {"lower": endless, "upper": reach(unbounded)}

    def solve_exactly(self, budget: float = INFINITY) -> Solved:
        """Raises `OverBudget` if the numbers grow too long for the budget."""
        elimination = Elimination(self.chances, self.leaks, Q, budget)
        lower = elimination.solve(self.gains["lower"])
        upper = lower if self.gains["upper"] == self.gains["lower"] else elimination.solve(self.gains["upper"])
        return self._solved(elimination, {"lower": lower, "upper": upper})

    def solve_closely(self, precision: float) -> Solved:
        """In floats with as many bits as the chain's stiffness and the precision call for."""
        wanted = _GUARD_BITS + len(self.states).bit_length() - int(math.log2(max(precision, 1e-300)))
        bits = wanted + 2 * _GUARD_BITS
        while True:
            with gmpy2.context(precision=bits):
                elimination = Elimination(self.chances, self.leaks, gmpy2.mpfr, INFINITY)
                solutions = {side: elimination.solve(gains) for side, gains in self.gains.items()}
                margins = {side: elimination.solve(x) for side, x in solutions.items()}
                ratios = [t / x for side in solutions for t, x in zip(margins[side], solutions[side]) if x]
                stiffness = int(gmpy2.log2(max(ratios, default=1))) + 1
                if wanted + stiffness <= bits:
                    share = gmpy2.mpfr(2) ** (len(self.states).bit_length() + 16 - bits)
                    signed = {"lower": -share, "upper": share}
                    columns = {s: [Q(x + signed[s] * t) for x, t in zip(solutions[s], margins[s])] for s in solutions}
                    return self._solved(elimination, columns)
            bits = wanted + stiffness + _GUARD_BITS

    def _solved(self, elimination: Elimination, finite: dict[Side, list[Any]]) -> Solved:
        columns = {s: [INFINITY if sure else x for sure, x in zip(self.infinite[s], finite[s])] for s in finite}
        closed = not any(self.escapes)
        escapes = self.escapes if closed else elimination.solve(self.escapes)

        def proof(facts: tuple[Fact, ...], beyond: Beyond | None) -> ExactTable:
            states = tuple(" ".join(map(rationals.ratio, (place, *values))) for place, values in self.states)
            lower, upper = (tuple(map(rationals.ratio, columns[s])) if uses(facts, s) else None for s in columns)
            return ExactTable(facts, states, lower, upper, beyond)

        values = {side: [column[row] for row in self.entries] for side, column in columns.items()}
        return Solved(dict(values), proof, len(self.states), closed, float(max(escapes[row] for row in self.entries)))
