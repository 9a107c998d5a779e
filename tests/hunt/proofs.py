"""Writes proofs of each method from a few explored states, with no engine. They need not be valid."""

import contextlib
import math
import struct
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import get_args
from unittest import mock

from hunt.cases import SIDES
from hunt.chains import OUT, least_solution
from synth.base import limits, rationals
from synth.base.errors import Unsupported
from synth.model.packing import PLACE, Layout
from synth.model.states import FaultReached, Stepper
from synth.model.system import ENTRY, Integrals
from synth.proof import facts
from synth.proof.certificate import (
    Beyond,
    ExactTable,
    Fact,
    PackedTable,
    Park,
    SideCondition,
    Subinvariant,
    Superinvariant,
)

_MOST_STATES, _MOST_PIECES, _MOST_SUCCESSORS, _MOST_BITS = 40, 10, 400, 200
_SLACK = Fraction(1, 10**12)
_DAMPINGS = ("0", "0", "1/10", "1", "1000", "-1", "-1000")


def _fraction(x):
    return Fraction(int(x.numerator), int(x.denominator))


def explored(task, most=_MOST_STATES):
    """The steps of the first states, and the states among them that meet a fault."""
    stepper, found, faulty = Stepper(task.system), {}, []
    queue = [(ENTRY, entry) for entry in facts.starts(task, facts.admitted(task)).entries()]
    with mock.patch.object(limits, "SUCCESSORS", _MOST_SUCCESSORS):
        for state in queue:
            if len(found) < most and state not in found and all(rationals.bits(x) < _MOST_BITS for x in state[1]):
                try:
                    found[state] = stepper.steps(state)
                    queue += [after for step in found[state] for after in step.successors]
                except FaultReached:
                    faulty.append(state)
    return found, list(dict.fromkeys(faulty))


@dataclass(frozen=True)
class Sketch:
    """A step for each of some states, the first of which is initial, and `values` that bound them on one side."""

    system: object
    side: str
    steps: dict
    values: dict
    ceiling: Fraction
    scheduled: bool

    def rows(self, scale=1):
        found = {}
        for state, step in self.steps.items():
            row = {after: _fraction(p) * scale for after, p in step.successors.items() if after in self.steps}
            found[state] = row | ({OUT: leak} if (leak := 1 - sum(row.values())) else {})
        return found

    def solved(self, slack=0):
        """With `slack`, each inequality holds strictly, as those between floats must."""
        outside, scale = (self.ceiling, 1 + slack) if self.side == "upper" else (0, 1 - slack)
        gains = {}
        for state, step in self.steps.items():
            escape = sum(_fraction(p) for after, p in step.successors.items() if after not in self.steps)
            endless = self.system.must_end and step.diverges
            gains[state] = math.inf if endless else (_fraction(step.gain) + escape * outside) * scale
        return replace(self, values=least_solution(self.rows(scale), gains))

    @property
    def start(self):
        return next(iter(self.steps))

    @property
    def closed(self):
        return all(after in self.steps for step in self.steps.values() for after in step.successors)

    def per_loop(self, text):
        return (text,) * len(self.system.loops)

    def beyond(self, rng):
        safety, ceiling = self.per_loop("true"), str(self.ceiling)
        if self.closed or self.side == "lower":
            return None if self.closed else Beyond(safety)
        return rng.choice(
            [Beyond(safety, ceiling), Beyond(safety, tail=Superinvariant(safety, self.per_loop(ceiling)))]
        )


def sketch(rng, system, steps, side, size=None):
    """Of the first states that were explored, under a scheduler that is drawn."""
    kept = list(steps)[:size]
    ceiling = max((step.gain / step.ends for own in steps.values() for step in own if step.ends), default=1)
    chosen = {state: rng.choice(steps[state]) for state in kept}
    scheduled = system.optimum is not None and rng.random() < 0.7
    return Sketch(system, side, chosen, {}, _fraction(ceiling), scheduled).solved()


def _columns(sketch, column):
    return [column if side == sketch.side else None for side in SIDES]


def exact_table(rng, sketch, fact):
    states = tuple(" ".join(map(str, (place, *values))) for place, values in sketch.steps)
    column = tuple(str(sketch.values[state]) for state in sketch.steps)
    named = (sketch.side, tuple(step.choice for step in sketch.steps.values())) if sketch.scheduled else ()
    return ExactTable((fact,), states, *_columns(sketch, column), sketch.beyond(rng), *named)


def layout_around(system, states):
    ranges = {name: [0] for location in system.locations for name in location.names}
    for place, values in states:
        for name, x in zip(system.locations[place].names, values):
            ranges[name] += [math.floor(x)]
    return {name: (int(min(xs)), int(max(xs))) for name, xs in ranges.items()} | {PLACE: (0, len(system.locations))}


def packed_table(rng, sketch, fact):
    """Its values are the nearest doubles."""
    system, states = sketch.system, list(sketch.steps)
    ranges = layout_around(system, [*states, *(after for step in sketch.steps.values() for after in step.successors)])
    keys = [Layout(ranges).pack_states(system, place, [values]) for place, values in states]
    words = tuple(b"".join(key.tobytes() for key in word) for word in zip(*keys))
    column = struct.pack(f"<{len(states)}d", *(float(sketch.values[state]) for state in states))
    choices = struct.pack(f"<{len(states)}q", *(step.choice for step in sketch.steps.values()))
    named = (sketch.side, choices) if sketch.scheduled else ()
    fields = tuple((name, *ends) for name, ends in ranges.items())
    return PackedTable((fact,), fields, words, *_columns(sketch, column), sketch.beyond(rng), *named)


def _formula(rng, side, fact, regions, functions, side_condition, scheduler=None):
    safety, damping = regions if side == "upper" else ("true",) * len(regions), rng.choice(_DAMPINGS)
    if side == "upper":
        proof = Park((fact,), safety, Superinvariant(regions, functions, scheduler=scheduler, damping=damping))
    else:
        proof = Subinvariant((fact,), safety, regions, functions, side_condition, scheduler=scheduler, damping=damping)
    return replace(proof, integrals=rng.choice(get_args(Integrals)))


def piecewise(rng, sketch, fact):
    """A formula with a piece for each state."""
    system = sketch.system
    tests = {
        state: " & ".join(f"{name} = {x}" for name, x in zip(system.locations[state[0]].names, state[1])) or "true"
        for state in sketch.steps
    }

    def per_loop(join, piece, empty):
        return tuple(join.join(piece(s) for s in tests if s[0] == place) or empty for place in system.loops)

    def pieces(values):
        return per_loop(" + ", lambda s: f"[{tests[s]}] * ({values[s] if values[s] < math.inf else 2**63})", "0")

    summable = SideCondition("summable", ranking=pieces(least_solution(sketch.rows(), sketch.values)))
    scheduler = pieces({state: step.choice for state, step in sketch.steps.items()}) if sketch.scheduled else None
    regions = per_loop(" | ", tests.get, "false")
    return _formula(rng, sketch.side, fact, regions, pieces(sketch.values), summable, scheduler)


def without_loops(rng, fact):
    """Where there is no loop, a proof is its fact, a damping and a way to integrate."""
    return _formula(rng, fact.side, fact, (), (), SideCondition("summable", ranking=()))


class Writer:
    """For one expectation in one initial state. `methods` is empty if its states cannot be listed."""

    def __init__(self, rng, task):
        self.rng, self.system, self.methods, self.faulty = rng, task.for_tables.system, [], []
        self.loop_free = not task.system.loops
        with contextlib.suppress(Unsupported):
            self.steps, self.faulty = explored(task.for_tables)
            self.methods = [exact_table, packed_table] if self.steps else []
            self.methods += [piecewise] * (0 < len(self.steps) <= _MOST_PIECES and task.for_tables is task)

    def whole_table(self, side):
        found = sketch(self.rng, self.system, self.steps, side)
        return exact_table(self.rng, found, Fact(side, str(found.values[found.start])))

    def proof(self, side, change=None):
        """For the bound that a sketch has after some change. None if that sketch does not fit the method."""
        rng = self.rng
        method, size = rng.choice(self.methods), rng.choice([None, rng.randint(1, len(self.steps))])
        found = sketch(rng, self.system, self.steps, side, size)
        found = found.solved(_SLACK) if method is packed_table and rng.random() < 0.6 else found
        found = change(found) if change else found
        with contextlib.suppress(Unsupported, OverflowError):
            value = found.values[found.start]
            value = Fraction(float(value)) if method is packed_table and abs(value) < math.inf else value
            return method(rng, found, Fact(side, str(value)))
        return None
