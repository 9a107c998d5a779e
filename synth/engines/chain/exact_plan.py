"""Exact tables of ever more of the likeliest states."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.base import rationals
from synth.engines.chain import exact
from synth.engines.chain.elimination import OverBudget
from synth.engines.chain.run import ChainRun

_QUICK_WORK = 60_000
_BYTES_AN_EXACT_EDGE = 2500
_LISTED_STATES = 300


def _region(run: ChainRun, explorer: exact.Explorer) -> list[str]:
    if explorer.exhausted:
        return [show(region) for region in run.regions[1:]]
    if len(explorer.steps) > _LISTED_STATES:
        return [f"the {len(explorer.steps):,} likeliest states (--max-states {len(explorer.steps)})"] * len(
            run.system.loops
        )
    listed: list[list[Expr]] = [[] for _ in run.system.locations]
    for place, values in explorer.steps:
        listed[place].append(ex.conj(ex.eq(v.term, x) for v, x in zip(run.system.locations[place].variables, values)))
    return [show(ex.disj(states)) for states in listed[1:]]


def _solve(run: ChainRun, explorer: exact.Explorer, maximum: bool, ways: Sequence[str]) -> bool:
    closed = explorer.exhausted and len(explorer.seen) == len(explorer.steps)
    chain = exact.Chain(explorer, run.outside(closed), maximum)
    for way in ways:
        with contextlib.suppress(OverBudget):
            if way == "close" and run.system.optimum is None:
                solved = chain.solve_closely(run.job.precision / 100 if run.job.mode != "prove" else 1e-30)
            else:
                solved, way = chain.solve_exactly(_QUICK_WORK if way == "quick" else rationals.INFINITY), "exact"
            run.report(solved, _region(run, explorer), "bounded", explorer.stepper.overlap)
            if way != "close" or run.done or (run.job.precision > 0 and run.sharp(solved)):
                return True
    return False


def solve(run: ChainRun, explorer: exact.Explorer, ways: Sequence[str]) -> bool:
    """Try `quick`, `close` and `exact` solutions in turn. True if the last that was tried left nothing to gain."""
    return all(run.done or _solve(run, explorer, maximum, ways) for maximum in run.optima)


def grow(run: ChainRun) -> bool:
    """True if the whole chain of the regions was solved."""
    explorer, states = (
        exact.Explorer(run.system, run.regions, run.entries),
        max(len(run.entries) + 64, 10 * run.whole_size),
    )
    while not run.done:
        explorer.grow(min(states, run.most_states))
        solve(run, explorer, ("quick", "close", "exact") if explorer.exhausted else ("quick", "close"))
        if explorer.exhausted:
            return True
        size = max(rationals.bits(value) for value in (0, *next(reversed(explorer.steps))[1]))
        if states >= run.most_states or 4 * explorer.edges * (_BYTES_AN_EXACT_EDGE + size) > run.room:
            run.stopped_growing(len(explorer.steps))
            break
        if run.stalled():
            run.at_a_standstill()
            break
        run.context.note("help", "")
        run.sharpen_tail()
        states *= 4
    return False
