"""What exact and packed tables share: the initial states, and the bounds beyond the table."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show_state
from synth.base import rationals
from synth.lang.problem import Bound, Side, Task
from synth.model.states import State
from synth.model.system import System
from synth.proof import facts, lemmas
from synth.proof.certificate import Beyond, ExactTable, Lemma, PartProof
from synth.proof.facts import Goal
from synth.proof.lemmas import Known
from synth.proof.obligations import Obligation, Reader, require
from synth.proof.rules import far as far_rule
from synth.proof.rules import park

Arrivals = Mapping[Side, Any]
"""On each side, a further gain for each step into a row. It is not negative, and a lower one is finite."""


@dataclass(frozen=True)
class Outside:
    """The bounds on states outside a table. `far` has further ones, on either side, that are glued to the table."""

    known: Known
    far: Sequence[far_rule.Formula] = ()
    ceiling: Any = rationals.INFINITY
    """A bound on all that a run can still gain, even in the middle of a step."""

    @property
    def at_most_one(self) -> bool:
        pairs = zip(self.known.covered[1:], self.known.upper[1:])
        return all(covered is ex.TRUE and _at_most_one(value) for covered, value in pairs)

    def exactly(self, system: System, side: Side) -> Callable[[State | None], Any]:
        """The bound on one side in a state, as a rational. None stands for a step that is not listed."""
        known = self.known
        pairs = zip(known.upper, known.covered) if side == "upper" else ((f, ex.TRUE) for f in known.lower)
        bounds = [Bound(ex.maximum(value, 0), ~covered, "") for value, covered in pairs]

        def at(state: State | None) -> Any:
            if state is None:
                return self.ceiling if side == "upper" else 0
            return facts.value_at(bounds[state[0]], dict(zip(system.locations[state[0]].names, state[1])), side)

        return at


def _at_most_one(e: Expr) -> bool:
    """Whether `e` is a constant up to 1, or made by `Known.with_bound` from one."""
    if e.op != "ite":
        return ex.le(e, 1) is ex.TRUE
    arms = [_at_most_one(arm) for arm in e.args[1:]]
    return all(arms) or (any(arms) and e in (ex.minimum(*e.args[1:]), ex.minimum(*e.args[:0:-1])))


def form_for(task: Task, proof: PartProof) -> Task:
    """The task as a proof sees it: a table unrolls the samples, unless it lists them."""
    return task if isinstance(proof, Lemma) or (isinstance(proof, ExactTable) and proof.listing) else task.for_tables


def outside(task: Task, form: Task, beyond: Beyond | None) -> Outside:
    """The lemmas speak of the task's own system, and the rest of the `form` that the table has."""
    read, beyond, ceiling = Reader(form, form.system), beyond or Beyond(()), rationals.INFINITY
    known = Known.nothing(count := len(read.system.locations))
    if beyond.tail is not None:
        regions = read.per_loop(beyond.tail.invariants, truth=True)
        known = known.with_bound("upper", regions, read.per_loop(beyond.tail.functions))
    elif beyond.ceiling is not None:
        known = known.with_bound("upper", [ex.TRUE] * count, [_ceiling(beyond.ceiling)] * count)
        ceiling = _ceiling(beyond.ceiling).data
    known = lemmas.known(Reader(task, task.system), beyond.lemmas, known)
    return Outside(known, [far_rule.Formula.read(read, one) for one in beyond.far], ceiling)


def _ceiling(text: str) -> Expr:
    require(text != "inf", "the ceiling is a non-negative number")
    return ex.num(rationals.from_ratio(text))


def obligations(read: Reader, start: Expr, beyond: Beyond) -> Iterator[Obligation]:
    """Those for the bounds beyond the table, but for its lemmas. A tail need not cover any initial state."""
    for far in beyond.far:
        yield from far_rule.obligations(read, far)
    if beyond.tail is not None:
        yield from park.obligations(read, ex.FALSE, beyond.tail, Known.nothing(len(read.system.locations)))
    elif beyond.ceiling is not None:
        yield from park.ceiling(read.system, start, read.per_loop(beyond.safety, truth=True), _ceiling(beyond.ceiling))


def check_goals(
    task: Task, goals: Sequence[Goal], safe: bool, values: Callable[[Side, list[tuple[Any, ...]]], Sequence[Any]]
) -> None:
    """`values` looks up entry states. Unless safety is proved apart, the table must hold them all to vouch for it."""
    for goal in goals:
        found = facts.starts(task, goal.pressing if safe and goal.each is None else goal.start, goal.bound)
        claimed = found.wanted(goal.bound, goal.side) if goal.each is None else goal.each
        require(len(claimed) == len(found.states), "a fact has a number for each initial state")
        proved, as_good = values(goal.side, found.entries()), operator.ge if goal.side == "lower" else operator.le
        if not goal.bound.strict and all(map(as_good, proved, claimed)):  # a double compares exactly with a rational
            continue
        cases = dict(zip(zip(proved, claimed), found.states))
        for (value, wanted), state in cases.items():
            if not facts.meets(goal.side, rationals.extended(value), wanted, goal.bound.strict):
                require(False, "the claim follows", f"fails in the state {show_state(dict(zip(found.names, state)))}")
