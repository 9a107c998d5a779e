"""The plan for the long run by tables: a small exact one, then packed ones, and rationals where those fall short."""

from __future__ import annotations

import contextlib

from synth.base import rationals
from synth.base.errors import Unsupported
from synth.engines.chain import plan as chain
from synth.engines.chain.exploring.likeliest import Explorer
from synth.engines.chain.solving.elimination import OverBudget
from synth.engines.context import Context
from synth.engines.timed import exact_gains
from synth.engines.timed.run import Run

_SMALL, _QUICK_WORK = 300, 60_000
_LARGEST_EXACT = 100_000


def _exactly(run: Run, most: int, budget: float) -> bool:
    """False if there are more states or the numbers pass the budget."""
    with contextlib.suppress(Unsupported, OverBudget):
        explorer = Explorer(run.context.system, run.regions, run.entries)
        explorer.grow(min(most, run.most_states) + len(run.entries), whole=True)
        if explorer.closed:
            for side in run.scheduled:
                run.report(exact_gains.solve(explorer, side, budget), "gain and bias", overlap=explorer.stepper.overlap)
            return True
    return False


def _search(run: Run) -> bool:
    """True if no other method could add to what it has found."""
    if len(run.entries) <= _SMALL and _exactly(run, _SMALL, _QUICK_WORK):
        return True
    from synth.engines.timed.packed_averages import Search  # which loads NumPy

    search = None
    try:
        (search := Search(run)).go()
    except Unsupported as error:
        run.context.note("obstacle", f"the chain engine stopped: {error}", "chain stop")
    if not run.done:
        run.context.note("help", "")
    # Without a search, the states do not fit a packed table.
    worth_rationals = search is None or (search.region.closed and search.region.size <= _LARGEST_EXACT)
    return run.done or (worth_rationals and _exactly(run, _LARGEST_EXACT, rationals.INFINITY))


def run(context: Context) -> None:
    for sample in chain.samples(context):
        search = Run(context, sample)
        if (sample.whole or context.job.mode == "prove") and _search(search) and context.job.mode == "bound":
            context.note("final", "")
        if search.done:
            return
