"""The equations of a recursive program on finitely many states, in exact arithmetic.

Each state has an unknown for the probability of each result of its procedure, and one for its `GAIN`: the rewards until
the procedure returns, and the worth of any end of the run before that. Each unknown is a sum of terms without a
negative coefficient, and the true values are the least solution.

A run is `LOST` when it comes to a state, a result or a value of a sample that is not listed. It gains nothing more.
`STEPS` counts the steps in place of the gain, and is infinite for a run that diverges or is lost.

If all that a procedure can do is to return or not, a run in it is not lost but `MAYBE` returns: it does for an upper
bound, and does not for a lower one. That matters where the calls that never return leave every table.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from synth.base.rationals import INFINITY, Q
from synth.model.recursion import Call, Recursion
from synth.model.states import State, Step, Stepper

GAIN, LOST, STEPS = "gain", "lost", "steps"
Result = tuple[Any, ...]
Key = Result | str
Term = tuple[Q, int, int]
"""A coefficient, and the numbers of two unknowns."""
ONE, ENDLESS, MAYBE, FIRST = range(4)
"""The unknowns before `FIRST` are constants, for each side."""
CONSTANTS = {"lower": (Q(1), INFINITY, Q(0)), "upper": (Q(1), INFINITY, Q(1))}


@dataclass
class Moves:
    """The successors of a step, by their kind. A call has the state at the entry, and its own values."""

    step: Step
    onward: list[tuple[Q, State]] = field(default_factory=list)
    results: list[tuple[Q, Result]] = field(default_factory=list)
    calls: list[tuple[Q, State, Call, tuple[Any, ...]]] = field(default_factory=list)


class Unfolding:
    """Samples that are not uniform are listed to some `bits`, as by a `Stepper`."""

    def __init__(self, recursion: Recursion, bits: int) -> None:
        self.recursion, self.stepper = recursion, Stepper(recursion.system, bits)
        self.known: dict[State, Moves] = {}
        self.entering: dict[int, list[int]] = {}
        """For a call, the position among its values of each variable of the entry."""
        self.resuming: dict[int, list[int]] = {}
        """The same for `resume`, among the values of the call and then those of the result."""
        places = recursion.system.locations
        for index, call in recursion.calls.items():
            own, result = places[index].names, places[call.exit].names
            self.entering[index] = [own.index(call.arguments.get(name, name)) for name in places[call.entry].names]
            self.resuming[call.resume] = [
                len(own) + result.index(call.stores[name]) if name in call.stores else own.index(name)
                for name in places[call.resume].names
            ]

    def moves(self, state: State) -> Moves:
        """Raises `FaultReached` if the step has no meaning."""
        if state not in self.known:
            (step,) = self.stepper.steps(state)
            found = Moves(step)
            for (index, values), chance in step.successors.items():
                if (call := self.recursion.calls.get(index)) is not None:
                    entry = call.entry, tuple([values[i] for i in self.entering[index]])
                    found.calls.append((chance, entry, call, values))
                elif self.recursion.exits[index] == index:
                    found.results.append((chance, values))
                else:
                    found.onward.append((chance, (index, values)))
            step.successors, self.known[state] = {}, found
        return self.known[state]

    def resumed(self, call: Call, values: tuple[Any, ...], result: Result) -> State:
        both = values + result
        return call.resume, tuple([both[i] for i in self.resuming[call.resume]])


@functools.lru_cache(maxsize=2)
def unfolding(recursion: Recursion, bits: int) -> Unfolding:
    """Shared, so that a step that a search has taken is not computed again."""
    return Unfolding(recursion, bits)


class Equations:
    """`unknowns` has the number of each key of each state, and `rows` the terms of each unknown.

    A state's unknowns are its `totals` and then its `results`. Without `LOST` among the totals, `losing` lists the
    states that would need it.
    """

    def __init__(self, steps: Unfolding, results: Mapping[State, Iterable[Result]], totals: Sequence[str]) -> None:
        self.steps, count = steps, FIRST
        self.silent = steps.recursion.silent if LOST in totals and STEPS not in totals else frozenset()
        self.unknowns: dict[State, dict[Key, int]] = {}
        for state, own in results.items():
            listed: list[Key] = [*totals, *own]
            self.unknowns[state] = {key: number for number, key in enumerate(dict.fromkeys(listed), count)}
            count += len(self.unknowns[state])
        self.rows: list[list[Term]] = [[] for _ in range(FIRST)]
        self.losing: list[State] = []
        for state, keys in self.unknowns.items():
            terms = self._terms(steps.moves(state), {(): MAYBE} if state[0] in self.silent else {LOST: ONE})
            terms[LOST] += [term for key, own in list(terms.items()) if _is_unlisted(key, keys) for term in own]
            if terms[LOST]:
                terms[STEPS].append((Q(1), ENDLESS, ONE))
                self.losing += [state] * (LOST not in totals)
            self.rows += [terms[key] for key in keys]

    def _terms(self, moves: Moves, unlisted: dict[Key, int]) -> dict[Key, list[Term]]:
        """`unlisted` stands for the unknowns of all that the table does not list."""
        terms: dict[Key, list[Term]] = defaultdict(list)
        terms[GAIN] += [(moves.step.gain, ONE, ONE)] if moves.step.gain else []
        terms[STEPS].append((Q(1), ENDLESS if moves.step.diverges else ONE, ONE))

        def go_on(chance: Q, factor: int, state: State) -> None:
            for key, unknown in self.unknowns.get(state, unlisted).items():
                terms[key].append((chance, factor, unknown))

        for key, unknown in unlisted.items() if moves.step.lost else ():
            terms[key].append((moves.step.lost, ONE, unknown))
        for chance, result in moves.results:
            terms[result].append((chance, ONE, ONE))
        for chance, state in moves.onward:
            go_on(chance, ONE, state)
        for chance, entry, call, values in moves.calls:
            if entry not in self.unknowns:
                go_on(chance, ONE, entry)
            for key, unknown in self.unknowns.get(entry, {}).items():
                if isinstance(key, str):
                    terms[key].append((chance, ONE, unknown))
                else:
                    go_on(chance, unknown, self.steps.resumed(call, values, key))
        return terms


def _is_unlisted(key: Key, keys: Mapping[Key, int]) -> bool:
    return not isinstance(key, str) and key not in keys


def value(terms: Iterable[Term], x: Sequence[Any]) -> Any:
    """Zero times infinity is 0."""
    total = sum([c * x[i] * x[j] for c, i, j in terms if x[i] and x[j]], Q(0))
    return INFINITY if total == INFINITY else total


def components(rows: Sequence[Iterable[int]]) -> list[list[int]]:
    """The strongly connected ones of a graph, each after those that it leads to. This is Tarjan's algorithm."""
    found: list[list[int]] = []
    low: dict[int, float] = {}
    waiting: list[int] = []
    for root in (root for root in range(len(rows)) if root not in low):
        path, low[root] = [(root, 0, iter(rows[root]))], 0
        waiting.append(root)
        while path:
            node, position, successors = path[-1]
            for successor in successors:
                if successor not in low:
                    low[successor] = len(waiting)
                    path.append((successor, len(waiting), iter(rows[successor])))
                    waiting.append(successor)
                    break
                low[node] = min(low[node], low[successor])
            else:
                path.pop()
                if low[node] < position:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])
                else:
                    found.append(waiting[position:])
                    low.update(dict.fromkeys(waiting[position:], INFINITY))
                    del waiting[position:]
    return found
