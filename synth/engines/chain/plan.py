"""The chain engine's plan: try a small exact table, then packed tables on growing boxes, then the exact path."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from synth.base.errors import InputError, Unsupported
from synth.engines.analysis import probes
from synth.engines.chain import exact_plan
from synth.engines.chain.exploring.likeliest import Explorer
from synth.engines.chain.findings import Sample
from synth.engines.chain.run import ChainRun, Growth
from synth.engines.context import Context
from synth.model import counters
from synth.model.states import FaultReached
from synth.model.system import ENTRY
from synth.proof import facts
from synth.proof.facts import Starts
from synth.proof.obligations import Rejected

_SMALL = 600
_MOST_LISTING = 1100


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


def samples(context: Context) -> Iterator[Sample]:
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
    explorer = Explorer(run.explored, run.regions, run.entries)
    explorer.grow(min(_SMALL + len(run.entries), run.most_states), whole=True)
    if explorer.exhausted:
        return exact_plan.solve(run, explorer, [exact_plan.Way.QUICKLY])
    if run.job.mode == "bound" and (run.context.regions or run.runaways):
        # The initial states alone give a first answer, in case the time runs out in the first real round.
        first = Explorer(run.explored, run.regions, run.entries)
        first.grow(0)
        exact_plan.solve(run, first, [exact_plan.Way.QUICKLY])
    return False


def _solve(run: ChainRun) -> Growth:
    with contextlib.suppress(Unsupported):  # floats can enclose what no exact number holds
        if len(run.entries) <= _SMALL and _solve_if_small(run):
            return Growth.SOLVED
    from synth.engines.chain import packed_plan

    with contextlib.suppress(Unsupported):
        if run.job.precision > 0 and (growth := packed_plan.grow(run)) is not Growth.NEEDS_EXACT_NUMBERS:
            return growth
    return exact_plan.grow(run)


def _counter(context: Context) -> str | None:
    """A variable without a bound that only adds up, and that the user's regions do not read."""
    system, read = context.system, frozenset().union(*(region.names for region in context.regions.values()))
    paid = frozenset().union(*(o.worth.names for place in system.locations[1:] for o in place.outcomes()))
    for variable in system.variables:
        if variable.high is None and variable.name in (paid & system.written) - read:
            with contextlib.suppress(Unsupported):
                counters.levels(system, variable.name)
                return variable.name
    return None


def _search(context: Context, sample: Sample) -> tuple[ChainRun, Growth]:
    """Without a counter in the states, unless it turns out to go down."""
    if (counter := _counter(context)) is not None:
        try:
            return (search := ChainRun(context, sample, counter)), _solve(search)
        except InputError as error:
            if not error.cause.startswith(counters.NO_COUNTER):
                raise
        except (FaultReached, Rejected, Unsupported):
            pass
    return (search := ChainRun(context, sample)), _solve(search)


def _by_listing(context: Context) -> bool:
    """A few states with many successors each, before the samples are unrolled into many states. True if that is all."""
    with contextlib.suppress(Unsupported):
        starts = facts.starts(context.task, context.admitted, *context.task.claims.values())
        search = ChainRun(context, Sample(starts, ("lower", "upper"), whole=True))
        if 0 < len(search.entries) <= _SMALL and not context.task.faults:
            search.most_states = min(search.most_states, _MOST_LISTING)
            solved = exact_plan.grow(search, quietly=True) is Growth.SOLVED
            return search.done or (solved and context.is_capped)
    return False


def run(context: Context) -> None:
    try:
        if context.task.part.unrolled is not None and _counter(context) is None and _by_listing(context):
            if context.job.mode == "bound":
                context.note("final", "")
            return
        context.work_on(context.task.for_tables)
        for sample in samples(context):
            search, growth = _search(context, sample)
            if (growth is Growth.SOLVED or search.done) and sample.whole and context.job.mode == "bound":
                context.note("final", "")
            if search.done:
                return
    except Unsupported as error:
        context.note("obstacle", f"the chain engine stopped: {error}", "chain stop")
