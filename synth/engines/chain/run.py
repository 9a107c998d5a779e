"""What the exact and the packed rounds share: one sample of initial states, its limits, and the way to the checker."""

from __future__ import annotations

import enum
import functools
import math
import time
from collections.abc import Sequence
from dataclasses import replace

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.base import rationals
from synth.base.machine import peak_megabytes
from synth.engines.analysis import regions, schedulers
from synth.engines.chain import findings, tails
from synth.engines.chain.findings import Sample
from synth.engines.chain.solving.solution import Solved, uses
from synth.engines.context import Context
from synth.lang.problem import Side
from synth.model import counters
from synth.model.system import ENTRY
from synth.proof.certificate import Beyond, Far, Moments
from synth.proof.lemmas import side_of
from synth.proof.tables import borders
from synth.report.explanations import Explanation

_STALLS = 2
_QUICK = 30
_WIDEST = 2**21
_AS_GOOD_AS_0, _FEW = 1e-180, 20_000
"""Floats bound a reward of 0 only by a tiny number. With few states, exact numbers are worth their time."""
_LONGEST_SHOWN = 80


class Growth(enum.Enum):
    """How a series of ever larger tables has ended."""

    SOLVED = enum.auto()
    """The whole chain of the regions, as precisely as is of use."""
    NEEDS_EXACT_NUMBERS = enum.auto()
    STOPPED = enum.auto()
    """Before the chain was whole: the job is done, a limit is reached, or the bounds stand still."""


def _shortfall(solved: Solved) -> str:
    lower = solved.values["lower"]
    low, high = (rationals.decimal(rationals.extended(end(lower)), up=False, digits=9) for end in (min, max))
    reached = f"the lower bound {low}" if low == high else f"lower bounds from {low} to {high}"
    return f"a chain of {solved.states:,} states gives {reached}, and {solved.escape:.3g} of the probability escapes it"


def _rule(solved: Solved, side: Side, own: str) -> str:
    if any(far.side == side for far in solved.far):
        return "a table with a formula around it"
    return own if side == "lower" else "Park induction" if solved.closed else "tightness"


def _formula(far: Far) -> str:
    factors = " | ".join(dict.fromkeys(far.functions))
    if far.power is None:
        return factors if len(factors) < _LONGEST_SHOWN else "a rational function"
    return f"a polynomial times ({' | '.join(dict.fromkeys(far.power.bases))})^({far.power.exponent})"


def _formulas(solved: Solved, side: Side) -> str:
    return "; ".join(f"beyond the table, {_formula(far)}" for far in solved.far if far.side == side)


class ChainRun:
    """The search from one sample of initial states. A `counter` is left out of the states."""

    def __init__(self, context: Context, sample: Sample, counter: str | None = None) -> None:
        self.context, self.sample, self.system, self.job = context, sample, context.system, context.job
        self.counter = counter
        self.explored = self.system if counter is None else counters.levels(self.system, counter)[0]
        """The system whose states the table lists."""
        self.regions = [context.regions.get(index, ex.TRUE) for index in range(len(self.system.locations))]
        self.entries = sample.starts.entries()
        self.measure_room()
        # States that can only refute get a small share, since other work is waiting.
        self.most_states = min(self.job.max_states or 2**30, 2**30 if sample.covers else 20_000)
        self.began = time.monotonic()
        self.history: list[list[float]] = []
        self.sharpened = False
        self.whole_size = 0
        """The number of states, once the chain is known to be finite."""
        self.optima = [False, True] if self.system.optimum == "all" else [self.system.optimum != "min"]
        """For each value that has to be solved for, whether it is the greatest."""
        self.tight: set[Side | None] = set()

    def measure_room(self) -> None:
        """The bytes that a chain may take, beside the libraries that are loaded by now."""
        self.room = (self.context.megabytes - peak_megabytes() - 80) * 2**20

    @functools.cached_property
    def beyond(self) -> Beyond | None:
        found = tails.find(self.context)
        if found is None:
            self.context.note("obstacle", self.context.safety.obstacle, "safety")
        return found

    def outside(self, closed: bool) -> borders.Outside:
        """With the lemmas that the other engines have proved by now."""
        if not closed and self.beyond is not None and self.counter is None:
            self.beyond = replace(self.beyond, lemmas=tails.lemmas(self.context))
        return borders.outside(self.context.whole_task, self.context.task, None if closed else self.beyond)

    @property
    def done(self) -> bool:
        if self.job.mode == "prove":
            return not self.context.open_sides
        if len(self.tight) == len(self.optima):
            return True
        lower, upper = self.context.best.get("lower", 0), self.context.best.get("upper", rationals.INFINITY)
        return lower == upper or (
            upper != rationals.INFINITY and upper - lower <= rationals.Q(self.job.precision) * lower
        )

    def report(self, solved: Solved, region: Sequence[str], rule: str, overlap: bool) -> None:
        context = self.context
        if overlap:
            context.note("warning", "commands overlap in some states; one of them is chosen uniformly", "overlap")
        context.note("progress", f"{solved.states:,} states", "chain")
        if self.sample.covers:
            context.note("obstacle", _shortfall(solved), "chain")
        if solved.scheduled != "lower" or len(self.optima) == 1:
            self.history.append(
                [float(min(1e300, *solved.values["lower"])), float(min(1e300, max(solved.values["upper"])))]
            )
        kind, found = findings.supported(context, self.sample, solved)
        vouches = solved.closed and (self.sample.whole or all(fact.at is not None for fact in found))
        accepted = not found
        if found and (vouches or self.beyond is not None):
            explanations = [
                Explanation(
                    f.side,
                    "chain",
                    _rule(solved, f.side, rule),
                    tuple(region),
                    states=solved.states,
                    escape=solved.escape,
                    side_condition=_formulas(solved, f.side),
                )
                for f in found
            ]
            far = tuple(formula for formula in solved.far if uses(found, formula.side))
            beyond = None if vouches or self.beyond is None else replace(self.beyond, far=far)
            if beyond is not None:
                beyond = replace(beyond, lemmas=tuple(one for one in beyond.lemmas if uses(found, side_of(one))))
            proof = solved.proof(found, beyond)
            named = () if isinstance(proof, Moments) else schedulers.summary(self.system, proof)
            explanations = [replace(e, scheduler=named) if e.side == solved.scheduled else e for e in explanations]
            if rejection := context.submit(kind, proof, explanations, seconds=60):
                context.note("obstacle", f"the checker rejected a table: {rejection}", "table")
            accepted = rejection is None
        if accepted and self.job.mode != "prove" and self.narrow(solved):
            self.tight.add(solved.scheduled)

    def sharpen_tail(self) -> None:
        """Try once for a better bound beyond the table, when a larger table has done little for the gap."""
        if not self.sharpened and not self.converges() and self.beyond is not None:
            self.beyond, self.sharpened = tails.sharpened(self.context, self.beyond), True

    def converges(self) -> bool:
        """Whether the last enlargement has cut the gap so much that a few more will close it."""
        gaps = [upper - lower for lower, upper in self.history[-2:]]
        return len(gaps) < 2 or gaps[1] < gaps[0] / _QUICK

    def growth_needed(self, last: float) -> float:
        """A factor for the number of states, at most the `last` one, if the gap falls exponentially with it."""
        before, now = ([math.inf, math.inf] + [upper - lower for lower, upper in self.history])[-2:]
        wanted = self.job.precision * self.history[-1][0] / 10 if self.history and self.job.mode != "prove" else 0
        if not 0 < wanted < now < before / _QUICK < math.inf:
            return last
        return min(last, 1.25 + (1 - 1 / last) * math.log(wanted / now) / math.log(now / before))

    def stalled(self) -> bool:
        """For `bound`: the last few enlargements have changed nothing that matters."""
        recent = self.history[-_STALLS - 1 :]
        settled = all(math.isclose(a, b, rel_tol=self.job.precision / 100) for a, b in zip(recent[0], recent[-1]))
        return self.job.mode != "prove" and len(recent) > _STALLS and settled and recent[-1][0] > 0

    def narrow(self, solved: Solved) -> bool:
        """Whether the bounds have the precision that was asked for, in each initial state."""
        ends, pick = (
            (solved.values["lower"], solved.values["upper"]),
            {"min": min, "max": max}.get(self.context.task.aggregate),
        )
        pairs = set(zip(*ends)) if pick is None else [map(pick, ends)]
        return all(
            b == a or b - a <= 0.9 * self.job.precision * a or (not a and b < _AS_GOOD_AS_0 and solved.states > _FEW)
            for a, b in pairs
        )

    def sharp(self, solved: Solved) -> bool:
        """Whether a more precise solution of the same chain would be of no use."""
        if not solved.closed:
            return self.job.mode != "prove" or not self._near_claim(solved)
        return self.job.mode != "prove" and self.narrow(solved)

    def _near_claim(self, solved: Solved) -> bool:
        claim = self.context.task.claims.get("lower")
        pairs = set(zip(solved.values["lower"], self.sample.starts.wanted(claim, "lower"))) if claim else ()
        return all(value >= wanted * (1 - 1e-4) for value, wanted in pairs) and bool(pairs)

    def at_a_standstill(self) -> None:
        if self.sample.covers:
            self.context.note(
                "standstill", "the lower bound has stopped moving, and no shape for an upper bound is left to try"
            )

    def stopped_growing(self, states: int, cause: str = "") -> None:
        if self.sample.covers:
            limit = "--max-states" if states >= self.most_states else "the memory limit (--max-memory)"
            cause = cause or f"{limit} is reached"
            self.context.note("limit", f"the chain stopped growing at {states:,} states: {cause}", "growth")

    @functools.cached_property
    def origin(self) -> intervals.Box:
        """The range of each variable among the initial states."""
        columns = zip(self.system.locations[ENTRY].names, zip(*self.entries))
        return {name: (min(values), max(values)) for name, values in columns}

    @functools.cached_property
    def runaways(self) -> list[regions.Direction]:
        places = self.system.locations
        unwritten = {name: ends for name, ends in self.origin.items() if name not in self.system.written}
        free = [index for index in self.system.loops if index not in self.context.regions]
        boxes = {i: intervals.implied(places[i].domain & ~places[i].final, unwritten) for i in free}
        return regions.runaways(
            self.system, boxes, [v for v in self.system.variables if v.name != self.counter], _WIDEST
        )
