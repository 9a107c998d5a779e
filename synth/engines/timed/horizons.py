"""The plan for a bound on steps, time or a reward: choose states, and let the checker iterate on them.

Where that falls short, the ordinary table with a counter in its states goes on, if there can be one.
"""

from __future__ import annotations

import contextlib

from synth.base.errors import InputError, NegativeGain, TooLarge, Unsupported
from synth.engines.chain import plan as chain
from synth.engines.chain.exploring import likeliest
from synth.engines.context import Context
from synth.engines.timed.run import Run

_SMALL = 600


def _has_few_states(run: Run) -> bool:
    """With its counter. The answer is then exact, and needs no arrays."""
    if len(run.entries) > _SMALL:
        return False
    with contextlib.suppress(Unsupported):
        explorer = likeliest.Explorer(run.context.system, run.regions, run.entries)
        explorer.grow(_SMALL + len(run.entries), whole=True)
        return explorer.exhausted
    return False


def suits_counter(run: Run) -> bool:
    """Whether the job is one for the ordinary table, whose states count the steps."""
    job = run.job
    exact = not job.precision or not run.sample.whole or job.count_steps
    return run.context.task.part.kind == "total" and (exact or _has_few_states(run))


def _search(run: Run) -> bool:
    """Whether a counter may still help. Under a reward no run ends early, so it would need a state for each round."""
    from synth.engines.timed.rounds import Search  # which loads NumPy

    total = run.context.task.part.kind == "total"
    try:
        Search(run).go()
    except InputError as error:
        # With a counter, a fault counts only if it can happen within the bound.
        if not total or (isinstance(error, NegativeGain) and run.context.system.optimum is None):
            raise
    except Unsupported as error:
        run.context.note("limit" if isinstance(error, TooLarge) else "obstacle", str(error), "horizon")
        return total and (run.context.task.part.is_probability or not isinstance(error, TooLarge))
    return total


def run(context: Context) -> None:
    counting = context.task.part.kind == "total"
    for sample in chain.samples(context):
        if suits_counter(search := Run(context, sample)):
            break
        counting = _search(search)
        if search.done:
            if context.job.mode == "bound":
                context.note("final", "")
            return
    if counting:
        chain.run(context)
