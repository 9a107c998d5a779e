"""The chain engine's plan: try a small exact table, then packed tables on growing boxes, then the exact path."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.engines.chain import exact, exact_plan
from synth.engines.chain.findings import Sample
from synth.engines.chain.run import ChainRun
from synth.engines.context import Context
from synth.proof import facts

_SMALL = 600
_SAMPLE_STATES = 400


def _window(context: Context, radius: int) -> Expr:
    """A few of the admitted states: those near the low end of each variable's range, or near one known state."""
    box = intervals.implied(context.admitted, intervals.declared(context.system.variables)) or {}
    known, parts = context.some_state or {}, []
    for variable in context.system.variables:
        low, high = box.get(variable.name, (None, None))
        centre = known.get(variable.name, next((end for end in (low, high) if end is not None), 0))
        near = ex.between(centre - radius, variable.term, centre + radius)
        parts.append(near if variable.sort == "int" else ex.eq(variable.term, centre))
    return context.admitted & ex.conj(parts)


def _samples(context: Context) -> Iterator[Sample]:
    """All initial states if they are finitely many. Else those at which a claim says something, or growing windows."""
    task = context.task
    claims = list(task.claims.values())
    try:
        found = facts.starts(task, context.admitted, *claims)
    except Unsupported as error:
        context.note("help", "")
        context.note("obstacle", f"the chain engine can only refute here: there are {error}", "chain")
    else:
        if task.faults or not found.states:
            context.require_initial_state()
        yield Sample(found, ("lower", "upper"), whole=True)
        return
    context.require_initial_state()
    _ = context.safety.texts  # a fault outside the samples is still an input error
    for side in task.claims:
        with contextlib.suppress(Unsupported):
            if (found := facts.starts(task, context.goal(side).pressing, *claims)).states:
                yield Sample(found, (side,), whole=False)
    size = 0
    for radius in (0, 1, 2, 4, 16, 64) if task.claims or task.aggregate != "all" else ():
        with contextlib.suppress(Unsupported):
            found = facts.starts(task, _window(context, radius), *claims)
            if len(found.states) > _SAMPLE_STATES:
                return
            if len(found.states) > size:
                size = len(found.states)
                yield Sample(found, (), whole=False)


def _solve(run: ChainRun) -> bool:
    """True if the whole chain of the regions was solved."""
    if len(run.entries) <= _SMALL:
        explorer = exact.Explorer(run.system, run.regions, run.entries)
        explorer.grow(min(_SMALL + len(run.entries), run.most_states))
        if explorer.exhausted and exact_plan.solve(run, explorer, ["quick"]):
            return True
        if not explorer.exhausted and run.job.mode == "bound" and (run.context.regions or run.runaways):
            # The initial states alone give a first answer, in case the time runs out in the first real round.
            first = exact.Explorer(run.system, run.regions, run.entries)
            first.grow(0)
            exact_plan.solve(run, first, ["quick"])
    from synth.engines.chain import packed_plan

    with contextlib.suppress(Unsupported):
        if run.job.precision > 0 and (finished := packed_plan.grow(run)) is not None:
            return finished
    return exact_plan.grow(run)


def run(context: Context) -> None:
    try:
        for sample in _samples(context):
            search = ChainRun(context, sample)
            if _solve(search) and sample.whole and context.job.mode == "bound":
                context.note("final", "")
            if search.done:
                return
    except Unsupported as error:
        context.note("obstacle", f"the chain engine stopped: {error}", "chain stop")
