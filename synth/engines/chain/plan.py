"""The chain engine's plan: try a small exact table, then packed tables on growing boxes, then the exact path."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from synth.base.errors import Unsupported
from synth.engines.analysis import probes
from synth.engines.chain import exact, exact_plan
from synth.engines.chain.findings import Sample
from synth.engines.chain.run import ChainRun
from synth.engines.context import Context
from synth.model.system import ENTRY
from synth.proof import facts
from synth.proof.facts import Starts

_SMALL = 600


def _probes(context: Context) -> Iterator[Sample]:
    """Ever larger initial states, at which a claim on infinitely many may fail."""
    task = context.task
    names = {*context.system.locations[ENTRY].names}.union(
        *(c.value.names | c.infinite.names for c in task.claims.values())
    )
    entry = context.system.locations[ENTRY].names
    listed = [*entry, *sorted(names - set(entry))]
    for states in probes.growing(context.system, context.admitted, context.some_state or {}):
        rows = list(dict.fromkeys(tuple(state[name] for name in listed) for state in states))
        yield Sample(Starts(listed, rows, len(entry)), (), whole=False)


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
    if task.claims or task.aggregate != "all":
        yield from _probes(context)
    elif context.job.mode == "bound":
        context.note("advice", "for bounds that depend on the initial state, use `synth infer`")


def _solve_if_small(run: ChainRun) -> bool:
    explorer = exact.Explorer(run.system, run.regions, run.entries)
    explorer.grow(min(_SMALL + len(run.entries), run.most_states), whole=True)
    if explorer.exhausted:
        return exact_plan.solve(run, explorer, ["quick"])
    if run.job.mode == "bound" and (run.context.regions or run.runaways):
        # The initial states alone give a first answer, in case the time runs out in the first real round.
        first = exact.Explorer(run.system, run.regions, run.entries)
        first.grow(0)
        exact_plan.solve(run, first, ["quick"])
    return False


def _solve(run: ChainRun) -> bool:
    """True if the whole chain of the regions was solved."""
    with contextlib.suppress(Unsupported):  # floats can enclose what no exact number holds
        if len(run.entries) <= _SMALL and _solve_if_small(run):
            return True
    from synth.engines.chain import packed_plan

    with contextlib.suppress(Unsupported):
        if run.job.precision > 0 and (finished := packed_plan.grow(run)) is not None:
            return finished
    return exact_plan.grow(run)


def run(context: Context) -> None:
    try:
        context.work_on(context.task.for_tables)
        for sample in _samples(context):
            search = ChainRun(context, sample)
            if (_solve(search) or search.done) and sample.whole and context.job.mode == "bound":
                context.note("final", "")
            if search.done:
                return
    except Unsupported as error:
        context.note("obstacle", f"the chain engine stopped: {error}", "chain stop")
