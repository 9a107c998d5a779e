"""Summaries that bound one side, where no formula solves the equations."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.engines.analysis import probes
from synth.engines.context import Context
from synth.engines.recursion import exact
from synth.engines.recursion.fitting import Demand, Learner
from synth.engines.recursion.templates import Functions, Shape, Summary, filled
from synth.lang.problem import Side
from synth.model.system import ENTRY
from synth.proof.recursion.formulas import GAIN

_SHAPES = tuple(
    Shape(degree, kind, beside, split)
    for degree, kind, beside in ((1, "hints", 0), (1, "catalogue", 0), (1, "logarithms", 0), (2, "hints", 0))
    for split in (False, True)
)
_GRIDS = (1, 12, 0)
_SECONDS, _DESCENTS = 2, 12


def _known(summary: Summary) -> Functions:
    """The measures, as far as they have an exact solution."""
    stages = [slots for slots in summary.stages if slots[0][1] != GAIN]
    for count in reversed(range(len(stages))):
        if (branches := next(exact.solutions(summary, stages[: count + 1]), None)) is not None:
            return exact.glued(branches)
    return {}


def _demands(summary: Summary, functions: Functions, open_ones: Functions, sign: int) -> tuple[list[Demand], Expr]:
    """With the value at the entry."""
    layout, column, demands = summary.layout, summary.column(functions), []
    for (head, j), own in open_ones.items():
        demands += [(layout.premise(head), e) for e in (own, (own - layout.step(column, head, j)) * sign)]
    for index, call in summary.program.recursion.calls.items():
        demands += [(layout.premise(index), c) for entry in column[call.resume] for c in entry]
        for j in range(layout.width(index)):
            gap = layout.function(column, call.resume, j) - layout.step(column, call.resume, j)
            demands.append((layout.premise(call.resume), gap * sign))
    return [demand for demand in demands if demand[1] is not ex.ZERO], layout.step(column, ENTRY, GAIN)


def _best(context: Context, learner: Learner, value: Expr, sign: int) -> dict[str, Expr] | None:
    """By bisection on the sum of the values in the largest states, and then in the smallest."""
    scales, best, kept = probes.spread(context.system, context.admitted), learner.fit(), ex.TRUE
    for states in (scales[0], scales[-1]) if best is not None else ():
        cost = ex.total(learner.at(value, state) for state in states) * sign
        plain = ex.total(ex.substitute(value, {n: ex.num(x) for n, x in state.items()}) for state in states) * sign

        def reached() -> Q:
            return learner.at(ex.substitute(plain, best or {}), {}).data

        step = abs(reached()) / 2 or Q(1)
        for _ in range(_DESCENTS):
            better = learner.fit(kept & ex.le(cost, reached() - step))
            best, step = better or best, max(step, abs(reached()) / 2) if better else step / 4
        kept &= ex.le(cost, reached())
    return best


def fits(context: Context, summaries: Sequence[Summary], side: Side) -> Iterator[tuple[Summary, Functions]]:
    """They meet the claim, if there is one."""
    sign, known = 1 if side == "upper" else -1, {summary: _known(summary) for summary in summaries}
    claimed = context.job.mode == "prove"
    for shape, grid, summary in itertools.product(_SHAPES, _GRIDS if claimed else _GRIDS[:1], summaries):
        slots = [slot for slot in summary.slots if slot not in known[summary]]
        if not context.system.has_rewards:
            slots = [slot for slot in slots if slot[1] != GAIN or _can_gain(summary, slot[0])]
        with contextlib.suppress(Unsupported):
            template = summary.template(slots, shape, known[summary])
            functions = dict.fromkeys(summary.slots, ex.ZERO) | {**known[summary], **template}
            demands, value = _demands(summary, functions, template, sign)
            if claimed:
                goal = context.goal(side)
                demands.append((goal.pressing, (goal.bound.value - value) * sign))
            (learner := Learner(demands, grid, _SECONDS * (1 if claimed else 3))).seed()
            if (values := learner.fit() if claimed else _best(context, learner, value, sign)) is not None:
                yield summary, filled(functions, values)


def _can_gain(summary: Summary, head: int) -> bool:
    """Without rewards, only an end of the run gains anything."""
    exits, places = summary.program.recursion.exits, summary.program.places
    inside = (o for end, place in zip(exits, places) if end is not None for o in place.outcomes())
    return exits[head] is None or any(o.worth is not ex.ZERO for o in inside)
