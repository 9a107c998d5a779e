"""Finds numbers for unknowns under which some implications hold in all states, by learning from counterexamples."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from typing import Any

from synth.algebra import balls
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base.rationals import Q
from synth.engines.analysis import probes
from synth.engines.recursion.templates import unknowns
from synth.model.system import System
from synth.proof.smt import solver

Demand = tuple[Expr, Expr]
"""A premise without unknowns, and a number that it must keep from being negative."""
_ROUNDS = 40
_SEEDS_A_SCALE = 4


def _rational(e: Expr) -> Expr:
    """With a rational close to each irrational constant."""
    done: dict[Expr, Expr] = {}
    for node in ex.walk((e,)):
        is_constant = node.inexact and not node.names
        done[node] = ex.num(balls.enclosure(node)[0]) if is_constant else ex.rebuild(node, [done[a] for a in node.args])
    return done[e]


class Learner:
    """The unknowns are multiples of `1/grid`, or any reals if that is 0. On a grid they stay short, and settle soon."""

    def __init__(self, demands: Sequence[Demand], grid: int, seconds: float) -> None:
        self.demands, self.deadline = demands, time.monotonic() + seconds
        self.names = list(dict.fromkeys(unknowns(*(e for _, e in demands))))
        self.terms = {name: ex.var(name, "int") / grid if grid else ex.var(name, "real") for name in self.names}
        self.learnt: list[Expr] = []

    def at(self, e: Expr, state: Mapping[str, Any]) -> Expr:
        values = {name: ex.num(state.get(name, 0)) for name in e.names} | self.terms
        return _rational(ex.substitute(e, values))

    def seed(self) -> None:
        """With states of all sizes, since counterexamples tend to grow slowly."""
        for premise, e in self.demands:
            nodes = (node for node in ex.walk((premise, e)) if node.op == "var" and node.data not in self.terms)
            system = System(tuple(Variable(node.data, node.sort) for node in nodes), (), frozenset())
            if (known := solver.solve(premise, 1)).status == "sat":
                for states in probes.growing(system, premise, known.state):
                    self.learnt += [ex.le(0, self.at(e, state)) for state in states[-_SEEDS_A_SCALE:]]

    def _left(self) -> float:
        return max(0.01, self.deadline - time.monotonic())

    def fit(self, also: Expr = ex.TRUE) -> dict[str, Expr] | None:
        """`also` is a condition on the `terms`."""
        for _ in range(_ROUNDS):
            if time.monotonic() > self.deadline:
                break
            if (guess := solver.solve(ex.conj([also, *self.learnt]), self._left())).status != "sat":
                break
            numbers = {name: ex.num(Q(guess.state.get(name, 0))) for name in self.names}
            values, before = {name: ex.substitute(term, numbers) for name, term in self.terms.items()}, len(self.learnt)
            for premise, e in self.demands:
                answer = solver.solve(premise & ex.lt(ex.substitute(e, values), 0), self._left() / 2)
                if answer.status == "unknown":
                    return None
                self.learnt += [ex.le(0, self.at(e, answer.state))] if answer.status == "sat" else []
            if len(self.learnt) == before:
                return values
        return None
