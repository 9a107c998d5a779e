"""Exact tables of ever more of the likeliest states."""

from __future__ import annotations

import contextlib
import enum
import functools
from collections.abc import Sequence

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.base import rationals
from synth.engines.chain.exploring.likeliest import Explorer
from synth.engines.chain.run import ChainRun, Growth
from synth.engines.chain.solving import exact, moments
from synth.engines.chain.solving.elimination import OverBudget
from synth.engines.chain.solving.solution import Solved

_QUICK_WORK = 60_000
_BYTES_AN_EXACT_EDGE = 2500
_LISTED_STATES = 300
_SHORT = 1000
"""With more states than this, the exact solution of a part of the chain has numbers that are too long to pay."""


class Way(enum.Enum):
    QUICKLY = enum.auto()
    """In rationals, as long as they stay short."""
    CLOSELY = enum.auto()
    """In floats of as many bits as are needed."""
    EXACTLY = enum.auto()


def _region(run: ChainRun, explorer: Explorer) -> list[str]:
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


def _solved(run: ChainRun, way: Way, chain: exact.Chain) -> Solved:
    if way is Way.CLOSELY:
        return chain.solve_closely(run.job.precision / 100 if run.job.mode != "prove" else 1e-30)
    return chain.solve_exactly(_QUICK_WORK if way is Way.QUICKLY else rationals.INFINITY)


def _solve(run: ChainRun, explorer: Explorer, maximum: bool, ways: Sequence[Way]) -> bool:
    outside = run.outside(explorer.closed)
    chain = exact.Chain(explorer, outside, maximum) if run.counter is None else None
    for way in (Way.EXACTLY if way is Way.CLOSELY and run.system.optimum else way for way in ways):
        with contextlib.suppress(OverBudget):
            solver = functools.partial(_solved, run, way)
            solved = (
                solver(chain) if chain else moments.exactly(run.system, run.counter or "", explorer, outside, solver)
            )
            run.report(solved, _region(run, explorer), "bounded", explorer.stepper.overlap)
            if way is not Way.CLOSELY or run.done or (run.job.precision > 0 and run.sharp(solved)):
                return True
    return False


def solve(run: ChainRun, explorer: Explorer, ways: Sequence[Way]) -> bool:
    """Try some ways in turn. True if the last that was tried left nothing to gain."""
    return all(run.done or _solve(run, explorer, maximum, ways) for maximum in run.optima)


def grow(run: ChainRun, quietly: bool = False) -> Growth:
    """If it grows `quietly`, another kind of table comes after it, so its limits are no news."""
    explorer, states = (
        Explorer(run.explored, run.regions, run.entries),
        max(len(run.entries) + 64, 10 * run.whole_size),
    )
    while not run.done:
        explorer.grow(min(states, run.most_states))
        solve(run, explorer, list(Way) if explorer.exhausted else [Way.QUICKLY, Way.CLOSELY][states > _SHORT :])
        if explorer.exhausted:
            return Growth.SOLVED
        size = max(rationals.bits(value) for value in (0, *next(reversed(explorer.steps))[1]))
        if states >= run.most_states or 4 * explorer.edges * (_BYTES_AN_EXACT_EDGE + size) > run.room:
            if not quietly:
                run.stopped_growing(len(explorer.steps))
            break
        if run.stalled():
            if not quietly:
                run.at_a_standstill()
            break
        run.context.note("help", "")
        run.sharpen_tail()
        states = int(states * (4 if states < _SHORT else run.growth_needed(4)))
    return Growth.STOPPED
