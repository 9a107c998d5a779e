"""`r^x` and `exp(t*x)`, for a linear form `x` that drifts: a step keeps them as they are on average.

Where the jumps are few, `r` is a root of a polynomial. With samples it is a root of their generating function.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

from synth.algebra import expr as ex
from synth.algebra import integration, stand_ins
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.rationals import Q
from synth.engines.analysis import coordinates
from synth.engines.analysis.cells import cells
from synth.engines.analysis.polynomials import CONSTANT
from synth.engines.shapes.loops import Loop
from synth.model import wp
from synth.model.system import Location, Outcome, System
from synth.proof.smt import solver

_LONGEST_JUMP = 16
_CELLS = 12
_MOST_BASES = 3
_WIDEST = 10**6
_DEEP = 40
"""How far inside the guard a step is taken as typical."""
_RATE = ex.var("rate@", "real")


def _jump_laws(location: Location, coordinate: Expr, group: Sequence[int]) -> Iterator[dict[int, Q]]:
    """For some cells, the probability of each constant change of a coordinate within a group of loops."""
    chances = []
    for jump in range(-_LONGEST_JUMP, _LONGEST_JUMP + 1):

        def jumps(o: Outcome) -> Expr:
            return ex.indicator(
                ex.eq(ex.substitute(coordinate, o.updates) - coordinate, jump) & ex.truth(o.target in group)
            )

        chances.append(ex.var(f"?{jump}", "real") * wp.expect(location, jumps))
    for cell, value in itertools.islice(cells(location.domain, ex.total(chances)), 8 * _CELLS):
        # A cell on which a condition pins the coordinate is a border, whose law says nothing of the walk.
        forms = [cell.form(atom.args[0]) for atom in cell.splits if coordinate.names & atom.names]
        pinned = any(low is not None and low == high for low, high in (cell.extent(form) for form in forms if form))
        if not pinned and not value.bottom and all(key[1:] == CONSTANT[1:] for key in value.top):
            yield {int(name[1:]): Q(chance) for (name, _, _), chance in value.top.items()}


def _roots(law: dict[int, Q], growing: bool, digits: int) -> Iterator[Q]:
    """The positive roots other than 1 of `sum p * r^jump = 1`; for an irrational one, a rational beside it.

    That lies on the side where `r^x` is `growing` on average, or else on the other.
    """
    import numpy as np

    def excess(r: Q) -> Q:
        return sum((chance * r**jump for jump, chance in law.items()), Q(-1))

    jumps = range(max([0, *law]), min([0, *law]) - 1, -1)
    for root in np.roots([float(law.get(jump, 0) - (jump == 0)) for jump in jumps]):
        if abs(root.imag) < 1e-9 and root.real > 0 and abs(math.log(root.real)) > 1e-6:
            low, high = (Q(float(root.real) * (1 + sign * 1e-10)) for sign in (-1, 1))
            if excess(middle := rationals.simplest(low, high)) == 0:
                yield middle
            else:
                sides = rationals.rounded(low, digits, up=False), rationals.rounded(high, digits, up=True)
                yield (max if growing else min)(sides, key=excess)


def named(system: System, mentioned: Sequence[Expr]) -> dict[Expr, list[Expr]]:
    """For each exponent that `mentioned` or a gain has, its bases."""
    found: dict[Expr, dict[Expr, None]] = {}
    gains = [e for location in system.locations for o in location.outcomes() for e in (o.worth, o.reward)]
    for node in ex.walk([*mentioned, *gains]):
        if node.op == "pow" and node.args[0].op == "num" and node.args[0].data > 0:
            inner = [
                form for form in ex.walk(node.args[1:], lambda n: n.sort != "bool") if form.op != "ite" and form.names
            ]
            exponent = next((form for form in reversed(inner) if not ex.atoms(form)), ex.ZERO)
            for weight, _ in ex.summands(exponent)[0][:1]:
                unit = weight if (coordinates.linear_part(exponent) / weight).sort == "int" else Q(1)
                for sign in (1, -1) if exponent is not node.args[1] else (1,):
                    found.setdefault(coordinates.linear_part(exponent) / unit, {})[
                        ex.power(node.args[0], ex.num(unit * sign))
                    ] = None
    return {exponent: list(bases) for exponent, bases in found.items() if exponent.sort == "int"}


def _is_part(a: dict[int, Q], b: dict[int, Q]) -> bool:
    return a != b and all(chance <= b.get(jump, 0) for jump, chance in a.items())


@functools.cache
def _laws(system: System) -> list[tuple[Expr, dict[int, Q]]]:
    found = []
    for group in coordinates.components(system):
        for location in (system.locations[index] for index in group):
            narrow = {
                v.term for v in location.variables if v.low is not None and v.high is not None and v.high - v.low < 3
            }
            own = [v.term for v in location.variables if v.sort == "int" and v.name in system.written]
            for coordinate in dict.fromkeys([*coordinates.exponents(system, group), *own]):
                if coordinate not in narrow and coordinate.names <= set(location.names):
                    laws = {tuple(sorted(law.items())): None for law in _jump_laws(location, coordinate, group)}
                    # A law that is part of another one belongs to a border of some other coordinate.
                    listed = [dict(law) for law in list(laws)[:_CELLS]]
                    found += [(coordinate, a) for a in listed if not any(_is_part(a, b) for b in listed)]
    return found


def derive(system: System, mentioned: Sequence[Expr], growing: bool, digits: int = 10) -> dict[Expr, list[Expr]]:
    """Each coordinate's named bases, and the roots of its walk. A form of the guard goes before its variables."""
    found, walks = named(system, mentioned), {}  # type: ignore[var-annotated]
    for coordinate, law in _laws(system):
        walks.setdefault(coordinate, []).extend(map(ex.num, _roots(law, growing, digits)))
    covered = frozenset().union(*(form.names for form, roots in walks.items() if form.op != "var" and roots))
    guarded = {c for group in coordinates.components(system) for c in coordinates.exponents(system, group)}
    for coordinate, roots in walks.items():
        if coordinate in guarded or not coordinate.names <= covered:
            found.setdefault(coordinate, []).extend(roots)
    return {coordinate: list(dict.fromkeys(bases))[:_MOST_BASES] for coordinate, bases in found.items() if bases}


def _rates(loop: Loop, form: Expr) -> Iterator[float]:
    """Each `t` other than 0 at which the mean of `exp(t * form)` stays the same in a typical step."""
    import numpy as np

    from synth.engines.analysis import floats

    deep = (loop.live & ex.lt(_DEEP, ex.absolute(form)), loop.live)
    state = next((answer.state for test in deep if (answer := solver.solve(test, 1)).status == "sat"), {})

    def growth(o: Outcome) -> Expr:
        moved = ex.substitute(form, {name: coordinates.unclamped(value) for name, value in o.updates.items()})
        typical = ex.ite(o.condition, o.weight * ex.exp((moved - form) * _RATE), 0)
        return integration.expectation(stand_ins.branch_at_means(typical, o.draws, ()), o.draws)

    mean = ex.total(growth(o) for o in loop.steps if o.target in loop.places)

    def excess(t: Any) -> Any:
        return np.nan_to_num(floats.value(mean, {**state, _RATE.data: t}), nan=np.inf) - 1

    for sign in (-1, 1):
        grid = sign * np.geomspace(1.234e-4, 12, 200)
        above = np.broadcast_to(excess(grid) > 0, grid.shape)
        if above.any() and not above[0]:
            inner, outer = grid[above.argmax() - 1], grid[above.argmax()]
            for _ in range(60):
                inner, outer = (
                    (inner, (inner + outer) / 2) if excess((inner + outer) / 2) > 0 else ((inner + outer) / 2, outer)
                )
            yield float(inner)


def _power(loop: Loop, form: Expr, rate: float) -> Iterator[Expr]:
    """A short number close to the root is taken for it. Any other is rounded so that the inequality of a side holds."""
    whole, up = form.sort == "int", (rate > 0) == (loop.side == "lower")
    root = Q(math.exp(rate) if whole else rate)
    short = rationals.simplest(root - abs(root) / 10**11, root + abs(root) / 10**11)
    if short.denominator > 10**4:
        if loop.side is None:
            return
        short = rationals.rounded(root + abs(root) / 10**12 * (1 if up else -1), loop.digits, up)
    yield ex.power(ex.num(short), form) if whole else ex.exp(form * short)


def terms(loop: Loop) -> Iterator[Expr]:
    """For loops with samples. Without any, `derive` has the bases, and the equations find them in parameters too."""
    drawn = any(o.draws for o in loop.steps)
    for atom in (atom for atom in loop.guards if ex.is_affine(atom.args[0])):
        form = coordinates.linear_part(atom.args[0])
        if len(loop.places) == 1 and drawn:
            for rate in _rates(loop, form):  # a power that grows without bound solves the equation, but is no value
                if loop.always(ex.le(atom.args[0] * (1 if rate > 0 else -1), _WIDEST)) or not atom.names <= loop.moving:
                    yield from _power(loop, form, rate)
