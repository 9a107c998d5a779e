"""Evaluation on arrays, packed keys, and the values that a packed table takes outside itself."""

import contextlib
import math
from fractions import Fraction

import numpy as np

from hunt.expressions import RELATIONS, SMALL, Expressions
from hunt.operations.plain import WHOLE, agree, fraction, known, read
from hunt.spelling import show
from synth.algebra import expr as ex
from synth.algebra.arrays import Frame, Whole
from synth.algebra.variables import Variable
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.model.packing import PLACE, Index, Layout
from synth.model.system import Location, System
from synth.proof.lemmas import Known
from synth.proof.rules.far import Formula
from synth.proof.tables import borders, seam

_COLUMNS = [
    (0,),
    (1,),
    (0, 1),
    (0, 1, -1),
    SMALL,
    SMALL,
    (127, 128, -128, -129),
    (2**31, -(2**31), 3),
    (2**60, -(2**60), 1),
]
_UNSURE = Fraction(1, 10**60)
"""The reference's own error in an irrational number."""
_ROUNDING = Fraction(3, 2**53) * (1 + Fraction(1, 2**50))


def _states(rng):
    columns = {name: rng.choice(_COLUMNS) for name in WHOLE}
    return [{name: rng.choice(values) for name, values in columns.items()} for _ in range(rng.choice([1, 2, 6]))]


def _on_a_frame(tree, states):
    if not (pairs := known(tree, states)):
        return 0
    e, (states, expected) = read(tree), zip(*pairs)
    columns = {name: np.array([state[name] for state in states]) for name in WHOLE}
    frame = Frame(len(states), lambda name: Whole(columns[name], max(1, int(abs(columns[name]).max()))))
    about = f"{show(tree)} at {states}"
    if e.sort == "bool":
        mask = np.asarray(frame.mask(e))
        assert np.broadcast_to(mask, len(states)).tolist() == list(expected) and mask.dtype == bool, f"{about}: {mask}"
        assert mask.shape == (len(states),), f"{about}, and no scalar"
        return len(states)
    with contextlib.suppress(Unsupported):
        assert all(map(agree, np.broadcast_to(frame.integers(e), len(states)).tolist(), expected)), about
    floats = frame.floats(e).tolist()
    assert all(abs(Fraction(f) - x) <= abs(x) * _ROUNDING for f, x in zip(floats, expected, strict=True)), about
    return len(states)


def frames(rng):
    """Each expression is used as a step uses it: as it is, stored in an integer, and in a guard."""
    source, states, count = Expressions(rng, WHOLE), _states(rng), 0
    for tree in [source.draw(rng.choice("wnc"), 3), *source.tower(3)]:
        values = (tree, ("floor", tree))
        for use in (*values, *((rng.choice(RELATIONS), value, rng.choice(SMALL)) for value in values)):
            with contextlib.suppress(Unsupported):
                count += _on_a_frame(use, states)
    return count


def packing(rng):
    """Fields come back from their keys, and an index finds just the keys that it has."""
    lows = [rng.choice([0, -3, 2**40]) for _ in range(rng.randint(1, 4))]
    ranges = {f"x{i}": (low, low + rng.choice([0, 1, 2, 255, 256, 2**31, 2**59])) for i, low in enumerate(lows)}
    layout, count = Layout(ranges), rng.choice([2, 30, 600])
    rows = list({tuple(rng.choice([*ends, rng.randint(*ends)]) for ends in ranges.values()) for _ in range(count)})
    keys = layout.pack(len(rows), dict(zip(ranges, np.array(rows).T)))
    assert list(zip(*(layout.column(keys, name).values.tolist() for name in ranges))) == rows, ranges
    stored = len(rows) // 2 + 1
    found = Index(layout, [word[:stored] for word in keys]).find(keys).tolist()
    assert found == [*range(stored), *[-1] * (len(rows) - stored)], ranges
    return len(rows)


def _is_on(side, value, factor, base, exponent):
    """Whether a float lies on its side of `factor * base^exponent`."""
    if value == math.inf:
        return side == "upper"
    factor *= 1 + (-_UNSURE if side == "upper" else _UNSURE)
    ours, exact = Fraction(value) ** exponent.denominator, factor**exponent.denominator * base**exponent.numerator
    return ours >= exact if side == "upper" else ours <= exact


def _known(side, covered, values):
    return Known.nothing(len(values)).with_bound(side, covered, values)


def outside_values(rng):
    """Each lies on the safe side of a bound that covers its state, or of a formula around the table."""
    source, side = Expressions(rng, WHOLE), rng.choice(["lower", "upper"])
    value, factor = (("abs", source.total("n", rng.randint(0, 2))) for _ in range(2))
    covered, region = (rng.choice([True, source.leaf("c")]) for _ in range(2))
    base, exponent = ("+", ("abs", source.leaf("n")), 1), rng.choice([0, 0, -1, Fraction(-1, 2), Fraction(-31, 3)])
    trees, states = (value, factor, covered, region, base), _states(rng)
    truths = [[known(tree, [state]) for tree in trees] for state in states]
    if not all(map(all, truths)):
        return 0
    ranges = {name: (min(s[name] for s in states), max(s[name] for s in states)) for name in WHOLE}
    place = Location("the loop", tuple(Variable(name, "int") for name in WHOLE), ex.TRUE, ())
    system, layout = System(place.variables, (place, place), frozenset()), Layout(ranges | {PLACE: (0, 1)})
    keys = layout.pack_states(system, 1, [tuple(state.values()) for state in states])
    values, factors, covers, regions, bases = ([read(tree)] * 2 for tree in trees)
    far = [Formula(side, regions, regions, factors, bases, Q(exponent))] * rng.randint(0, 1)
    found = seam.outside_values(system, layout, keys, borders.Outside(_known(side, covers, values), far), side)
    for state, x, truth in zip(states, found.tolist(), truths):
        ceiling, scale, is_covered, in_region, number = (fraction(pairs[0][1]) for pairs in truth)
        justified = x == (math.inf if side == "upper" else 0) or (
            is_covered and _is_on(side, x, ceiling, 1, Fraction(0))
        )
        justified = justified or (far and in_region and _is_on(side, x, scale, number, Fraction(exponent)))
        assert justified, f"{side} {x!r} at {state}, for {list(map(show, trees))} and the exponent {exponent}"
    return len(states)
