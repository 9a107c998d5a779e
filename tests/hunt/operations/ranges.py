"""Intervals on boxes, enclosures on the extended numbers, and limits in one variable."""

import itertools
import math
from fractions import Fraction

from hunt.expressions import EDGES, RELATIONS, SMALL, Expressions, conjunction
from hunt.operations.plain import MIXED, VARIABLES, WHOLE, agree, fraction, known, read, value_at
from hunt.spelling import show
from synth.algebra import asymptotics, intervals
from synth.base.rationals import Q
from synth.proof import enclosures

_FAR = (1500, 2001)


def _box(rng, source, unbounded):
    """Some states, and a box around them."""
    states = [source.state(rng.choice([SMALL, SMALL, EDGES])) for _ in range(rng.choice([1, 2, 5, 5]))]
    box = {}
    for name in source.variables:
        ends = (Q(end(state[name] for state in states)) for end in (min, max))
        box[name] = tuple(end if rng.random() < 0.85 else instead for end, instead in zip(ends, unbounded))
    return states, box


def _within(x, low, high):
    ends = (None if end is None or abs(end) == math.inf else fraction(end) for end in (low, high))
    inside = all(end is None or sign * (x - end) >= 0 or agree(x, end) for end, sign in zip(ends, (1, -1)))
    return inside and low != math.inf and high != -math.inf


def extents(rng):
    source = Expressions(rng, MIXED)
    tree, condition, (states, box) = source.draw("n", 3), source.draw("c", 3), _box(rng, source, (None, None))
    ends, values = intervals.extent(read(tree), box), known(tree, states)
    for state, x in values:
        assert _within(x, *ends), f"{show(tree)} at {state} lies outside {ends}, on {box}"
    narrowed = intervals.implied(read(condition), box)
    for state in (state for state, holds in known(condition, states) if holds):
        kept = narrowed is not None and all(_within(x, *narrowed[name]) for name, x in state.items())
        assert kept, f"{show(condition)} holds at {state}, outside {narrowed}, on {box}"
    return len(values)


def listings(rng):
    source, low = Expressions(rng, WHOLE), rng.choice([-2, 0, 2**63])
    tree = conjunction([("chain", low - 1, "a", low + 3), ("chain", -3, "b", 2), source.total("c", 3)])
    grid = [{"a": a, "b": b} for a, b in itertools.product(range(low - 1, low + 5), range(-3, 4))]
    listed, pairs = intervals.finite_states(read(tree), VARIABLES[:2]), known(tree, grid)
    assert len(set(listed)) == len(listed) and set(listed) <= {tuple(state.values()) for state in grid}, show(tree)
    for state, holds in pairs:
        assert (tuple(state.values()) in listed) == holds, f"{show(tree)} at {state}"
    return len(pairs)


def enclosed(rng):
    source = Expressions(rng, MIXED)
    tree, (states, box) = source.draw(rng.choice("nc"), 3), _box(rng, source, (-math.inf, math.inf))
    try:
        ends, values = enclosures.enclose(read(tree), box.get), known(tree, states)
    except enclosures.NoValue:
        return 0
    for state, x in values:
        assert _within(x, *ends), f"{show(tree)} at {state} lies outside {ends}, on {box}"
    return len(values)


def _growing(rng, source, depth):
    if depth:
        operator = rng.choice(["+", "+", "-", "*", "*", "/", "min", "max"])
        return (operator, _growing(rng, source, depth - 1), _growing(rng, source, rng.randrange(depth)))
    base = rng.choice([2, 3, Fraction(1, 2), Fraction(2, 3), Fraction(3, 2), "r", -1])
    power = ("^", base, ("+", ("*", rng.choice([1, 1, -1, 2]), "M"), rng.choice([0, 1, "a"])))
    return rng.choice(["M", "M", power, ("[]", (rng.choice(RELATIONS), "M", "a")), source.leaf("n"), source.leaf("n")])


def _far_values(tree, state):
    return [x for _, x in known(tree, [state | {"M": far} for far in _FAR])]


def limits(rng):
    """A condition that is said to hold from some point on does so far out."""
    source, count = Expressions(rng, MIXED, huge=False), 0
    tree = (rng.choice(RELATIONS), _growing(rng, source, rng.randint(0, 2)), _growing(rng, source, rng.randint(0, 1)))
    tree = rng.choice([tree, ("not", tree), (rng.choice("&|"), tree, source.leaf("c"))])
    settled = asymptotics.eventually(read(tree), "M")
    for state in (source.state() for _ in range(4)):
        if len(far := _far_values(tree, state)) == len(_FAR) and len(set(far)) == 1:
            said = value_at(settled, state)
            assert said == far[0] or (not said and "r^" in show(tree)), f"{show(tree)} at {state} is {far[0]} far out"
            count += 1
    return count


def infinities(rng):
    """Read as infinity, a variable makes an expression infinite just where it grows without a bound."""
    source, count = Expressions(rng, MIXED, huge=False), 0
    infinite, value, undefined = asymptotics.split_infinite(read(tree := _growing(rng, source, rng.randint(1, 2))), "M")
    for state in (source.state() for _ in range(4)):
        if len(far := _far_values(tree, state)) == len(_FAR) and not value_at(undefined, state):
            grows = value_at(infinite, state)
            assert far[0] < far[1] if grows else far == [value_at(value, state)] * 2, f"{show(tree)} at {state}"
            count += 1
    return count
