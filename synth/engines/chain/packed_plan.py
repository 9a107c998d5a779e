"""Packed tables on ever larger boxes."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.base.errors import Unsupported
from synth.engines.analysis import regions
from synth.engines.chain import findings, thinning
from synth.engines.chain.exploring import machine, sharing
from synth.engines.chain.exploring.explorer import Explorer
from synth.engines.chain.run import ChainRun, Growth
from synth.engines.chain.solving import moments, packed
from synth.engines.chain.solving.solution import Solved
from synth.model import batches
from synth.report.pieces import tighten

if TYPE_CHECKING:
    from synth.engines.chain.far.surround import Surround

_GROWTH, _LEAST_GROWTH, _CHEAP = 6, 1.3, 100_000
_LEAST_TO_GIVE_UP = 1_500_000
"""Bounds that stand still on fewer states may be waiting for a long counter."""
_BYTES_A_STATE, _BYTES_AN_EDGE = 130, 22
_LARGEST_EXACT = 300_000
_FINEST, _FINER = 1e-12, 1e-3
_AT_A_SEAM, _SEAM_GAIN = 1e-6, 50
"""The coarsest precision for a table with formulas around it, and how much a seam may multiply the solver's margins."""
_HEAD_START_SECONDS, _HEAD_START_STATES = 4, 300_000
_WAIT_FACTOR = 1.3
_SURELY_THIN, _HUGE = 400_000, 8_000_000
"""Likely states cost about twice as much each. So many of them are tried only once the model is known to be huge."""


class _Rounds:
    def __init__(self, run: ChainRun) -> None:
        shared = sharing.explored(run.system, len(run.entries)) if run.sample.whole and run.counter is None else None
        self.run, self.explorer = run, shared or Explorer(run.explored, run.regions, run.entries)
        self.origin = regions.origin(run.system, run.context.admitted if run.sample.whole else ex.TRUE) | run.origin
        self.distance, self.before, self.round_states = 8, (0.5, 1), math.inf
        self.surround: Surround | None = None
        self.may_thin = shared is None and thinning.applies(run)
        self.racing, self.waited = run.job.engine == "auto" and not run.job.chain_first, False

    def give_way(self, states: float, seconds: float) -> None:
        """Wait once before the chain gets large. CEGIS settles most of what it can soon, and in far less memory."""
        if self.racing and not self.waited and states > _HEAD_START_STATES:
            self.waited = True
            time.sleep(max(0, min(seconds, self.run.context.seconds_left() / 10)))

    def wall(self, direction: regions.Direction, distance: int | None = None) -> Expr:
        return direction.within(self.distance if distance is None else distance, self.origin)

    def at_limit(self) -> bool:
        states, edges = self.explorer.states, self.explorer.edges
        return states >= self.run.most_states or states * _BYTES_A_STATE + edges * _BYTES_AN_EDGE > self.run.room

    def _is_full(self, pause: float) -> bool:
        self.give_way(self.explorer.states, _WAIT_FACTOR * (self.run.job.timeout - self.run.context.seconds_left()))
        return self.at_limit() or self.explorer.states > self.round_states or time.monotonic() > pause

    def fullness(self) -> Callable[[], bool]:
        """Tells when a limit or a quarter of the time that is left ends a round."""
        return functools.partial(self._is_full, time.monotonic() + self.run.context.seconds_left() / 4)

    def explore(self) -> bool:
        """False if the round ended early."""
        run, full = self.run, self.fullness()
        walled = regions.confined(run.system, run.regions, run.runaways, self.wall)
        complete = self.explorer.explore(walled, full, run.most_states)
        if complete and self.surround is not None:
            self.surround.prepare(self.explorer, self.distance, self.wall)
            return self.explorer.explore(walled, full, run.most_states)
        return complete

    def thin(self, most: float) -> None:
        """Should that not do, the likely states are kept only if they are many: their order slows down later work."""
        run, explorer = self.run, Explorer(self.run.explored, self.run.regions, self.run.entries)
        self.explorer, whole, self.round_states = explorer, self.explorer, math.inf
        if (found := thinning.solved(run, explorer, self.fullness(), most)) is not None:
            region = [f"{found.states:,} likely states"] * len(run.system.loops)
            run.report(found, region, "strict", bool(explorer.counters[machine.OVERLAP]))
        if explorer.states < min(max(whole.states, _SURELY_THIN), explorer.counters[machine.STATES] / 1.01):
            self.explorer = whole

    def region(self, chain: packed.Chain, complete: bool) -> list[str]:
        """The region in words, without the walls that no run has met."""
        system, given, size = self.run.system, self.run.job.strengthen, self.explorer.states
        if not complete:
            return [f"the first {size:,} states (--max-states {size})"] * len(system.loops)
        frames = {place: frame for place, _, frame in batches.by_location(system, chain.layout, chain.leaving_to)}
        met = [d for d in self.run.runaways if d.place in frames and not frames[d.place].mask(self.wall(d)).all()]
        walls = [ex.conj(self.wall(d) for d in met if d.place == index) for index in system.loops]
        return [*given, *(show(tighten(wall)) for wall in walls[len(given) :])]

    def _solved(self, chain: packed.Chain, complete: bool, precision: float) -> Solved:
        outside = self.run.outside(chain.closed)
        if self.run.counter is not None:
            return moments.closely(self.run.system, self.run.counter, chain, outside, precision)
        columns = chain.columns(
            outside, precision, exact_ones=self.run.job.mode == "prove" or self.run.job.part is not None
        )
        escape = chain.escape(columns, outside)
        far = (
            self.surround.improve(chain, outside, columns, precision)
            if complete and self.surround and not chain.closed
            else ()
        )
        return chain.solved(columns, escape, far)

    def solve(self, maximum: bool, complete: bool, last: bool) -> Solved:
        run, chain = self.run, packed.Chain(self.explorer, maximum)
        region, precision = self.region(chain, complete), max(run.job.precision, _FINEST)
        if self.surround is not None:
            precision = max(min(precision / _SEAM_GAIN, _AT_A_SEAM), _FINEST)
        solved, overlap = self._solved(chain, complete, precision), bool(self.explorer.counters[machine.OVERLAP])
        while last and precision > _FINEST and not run.sharp(solved) and not self.would_settle(solved):
            try:
                before, solved = solved, self._solved(chain, complete, precision := precision * _FINER)
            except Unsupported:
                break
            if before.values == solved.values:  # the margins are down to the rounding errors
                break
        del chain  # the checker needs the room
        if (last or self.at_limit()) and maximum == run.optima[-1]:
            self.explorer.release()
        run.report(solved, region, "strict", overlap)
        return solved

    def would_settle(self, solved: Solved) -> bool:
        run = self.run
        return run.job.mode == "prove" and bool(findings.supported(run.context, run.sample, solved)[1])

    def enlarge(self, states: int, complete: bool, factor: float) -> None:
        """Aim for `factor` times the states, from how their number has grown with the distance so far."""
        run, explored = self.run, self.explorer.states
        if complete:
            growth = math.log(max(1.0, states / self.before[1])) / math.log(self.distance / self.before[0])
            self.before = self.distance, states
            self.distance = max(self.distance + 1, math.floor(self.distance * factor ** (1 / max(0.25, growth))))
        self.round_states = max(10 * _GROWTH * explored if complete else factor * explored, 10_000)
        if explored < _CHEAP:
            run.measure_room()
        run.context.note("help", "")
        run.sharpen_tail()
        if (
            self.surround is None
            and complete
            and not run.converges()
            and not run.context.regions
            and run.beyond is not None
            and run.counter is None
        ):
            from synth.engines.chain.far import surround

            self.surround = surround.Surround(run)
        self.racing = run.job.engine == "auto"
        self.give_way(factor * explored, run.began + _HEAD_START_SECONDS - time.monotonic())


def _room_to_grow(rounds: _Rounds, solved: Solved, seconds: float) -> float:
    """The factor by which the next round may have more states, after one that took some seconds. 0 if there is none."""
    run, glued = rounds.run, bool(rounds.surround and rounds.surround.ends)
    # With formulas, the time of a small round went into them, whatever the size of the table.
    affordable = _GROWTH if glued and solved.states < _CHEAP else run.context.seconds_left() / (1.5 * seconds)
    if affordable < _LEAST_GROWTH:
        run.stopped_growing(solved.states, "a larger one would not be done within the time limit")
    elif glued and run.most_states / solved.states < _LEAST_GROWTH:  # formulas need a whole box
        run.stopped_growing(solved.states, "--max-states leaves no room for a larger box")
    elif run.stalled() and solved.states > _LEAST_TO_GIVE_UP:
        run.at_a_standstill()
    else:
        return min(_GROWTH, affordable, run.most_states / solved.states if glued else _GROWTH)
    return 0


def grow(run: ChainRun) -> Growth:
    rounds = _Rounds(run)
    if rounds.may_thin:
        rounds.thin(_SURELY_THIN)
        rounds.round_states = _HUGE
    while not run.done:
        started, complete = time.monotonic(), rounds.explore()
        if rounds.may_thin and not complete:
            rounds.may_thin = False
            rounds.thin(math.inf)
            continue
        last = complete and not len(rounds.explorer.inside(rounds.explorer.unexpanded(), run.regions))
        full = not complete and rounds.at_limit()
        wanted = (maximum for maximum in run.optima if maximum == run.optima[0] or not run.done)
        solutions = [rounds.solve(maximum, complete, last) for maximum in wanted]
        states = solutions[-1].states
        if last:
            run.whole_size = states
            settled = run.done or all(map(run.sharp, solutions)) or states > _LARGEST_EXACT
            return Growth.SOLVED if settled else Growth.NEEDS_EXACT_NUMBERS
        if full:
            run.stopped_growing(states)
        if run.done or full or not (factor := _room_to_grow(rounds, solutions[-1], time.monotonic() - started)):
            return Growth.STOPPED
        rounds.enlarge(states, complete, factor)
    return Growth.STOPPED
