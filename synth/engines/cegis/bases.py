"""Bases `r` for which `r^x` is likely to occur in an invariant."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base import rationals
from synth.base.rationals import Q
from synth.engines.analysis import polyhedra
from synth.engines.analysis.cells import cells
from synth.engines.analysis.polynomials import CONSTANT
from synth.model import wp
from synth.model.system import Location, System

_LONGEST_JUMP = 16
_CELLS = 12
_MOST_BASES = 3


def _jump_laws(location: Location, variable: Variable, index: int) -> Iterator[dict[int, Q]]:
    """For some cells, the probability of each constant change of the variable within the loop."""
    chances = []
    for jump in range(-_LONGEST_JUMP, _LONGEST_JUMP + 1):
        chance = wp.expect(
            location,
            lambda o, jump=jump: ex.indicator(  # type: ignore[misc]
                ex.eq(o.updates.get(variable.name, variable.term) - variable.term, jump)
                if o.target == index
                else ex.FALSE
            ),
        )
        chances.append(ex.var(f"?{jump}", "real") * chance)
    for cell, value in itertools.islice(cells(location.domain, ex.total(chances)), 8 * _CELLS):
        # A cell on which a condition pins the variable is a border, whose law says nothing of the walk.
        forms = [atom.args[0] for atom in cell.splits if variable.name in atom.names and ex.is_affine(atom.args[0])]
        extents = [cell.extent(polyhedra.form({cell.axes[x]: w for w, x in ex.summands(f)[0]})) for f in forms]
        if (
            all(low is None or low != high for low, high in extents)
            and not value.bottom
            and all(key[1:] == CONSTANT[1:] for key in value.top)
        ):
            yield {int(name[1:]): Q(chance) for (name, _, _), chance in value.top.items()}


def _roots(law: dict[int, Q], growing: bool) -> Iterator[Q]:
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
                sides = rationals.rounded(low, 10, up=False), rationals.rounded(high, 10, up=True)
                yield (max if growing else min)(sides, key=excess)


def named(system: System, mentioned: Sequence[Expr]) -> dict[str, list[Expr]]:
    """For each variable, the bases that `mentioned` or a gain raises to it."""
    found: dict[str, dict[Q, None]] = {variable.name: {} for variable in system.variables}
    gains = [e for location in system.locations for o in location.outcomes() for e in (o.worth, o.reward)]
    for node in ex.walk([*mentioned, *gains]):
        if node.op == "pow" and node.args[0].op == "num" and node.args[0].data > 0:
            for weight, term in ex.summands(node.args[1])[0]:
                if term.op == "var" and term.data in found:
                    found[term.data][rationals.power(node.args[0].data, weight)] = None
    return {name: list(map(ex.num, bases)) for name, bases in found.items() if bases}


def _is_part(a: dict[int, Q], b: dict[int, Q]) -> bool:
    return a != b and all(chance <= b.get(jump, 0) for jump, chance in a.items())


@functools.cache
def _laws(system: System) -> list[tuple[str, dict[int, Q]]]:
    found = []
    for index in system.loops:
        location = system.locations[index]
        for variable in location.variables:
            narrow = variable.low is not None and variable.high is not None and variable.high - variable.low < 3
            if variable.sort == "int" and variable.name in system.written and not narrow:
                laws = {tuple(sorted(law.items())): None for law in _jump_laws(location, variable, index)}
                # A law that is part of another one belongs to a border of some other variable.
                listed = [dict(law) for law in list(laws)[:_CELLS]]
                found += [(variable.name, a) for a in listed if not any(_is_part(a, b) for b in listed)]
    return found


def derive(system: System, mentioned: Sequence[Expr], growing: bool) -> dict[str, list[Expr]]:
    """For each variable: its named bases, and the roots of its walk."""
    found = named(system, mentioned)
    for name, law in _laws(system):
        found.setdefault(name, []).extend(map(ex.num, _roots(law, growing)))
    return {name: list(dict.fromkeys(bases))[:_MOST_BASES] for name, bases in found.items() if bases}
