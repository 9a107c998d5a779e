"""A loop that looks the same after some variables have all grown by 1, as the score of a tie-break does."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.model import wp
from synth.model.system import ENTRY, System


def representative(system: System, index: int, terms: Sequence[Expr]) -> list[Expr]:
    """The values of some variables, shifted back for as long as no condition of the loop can tell."""
    steps = wp.outcomes(system.locations[index])
    moves = {x: [o.updates.get(x.data, x) - x for o in steps if o.target == index] for x in terms if x.sort == "int"}
    growing = [
        x for x, own in moves.items() if all(m.op == "num" and m.data >= 0 for m in own) and any(m.data for m in own)
    ]
    shift, marks = {x.data: x + 1 for x in growing}, dict.fromkeys(growing, 0)
    read = [e for o in steps for e in (o.condition, o.weight, o.reward, o.worth)]
    read += [e for o in steps for name, e in o.updates.items() if name not in shift or o.target != index]
    if index == ENTRY or len(growing) < 2:
        return list(terms)
    for atom in (atom for atom in ex.atoms(*read) if ex.substitute(atom, shift) is not atom):
        (weight, x), *others = ex.summands(atom.args[0])[0]
        if others or x not in marks:
            return list(terms)
        marks[x] = max(marks[x], int(-ex.summands(atom.args[0])[1] / weight) + 1)
    if any(
        node.op == "var" and node.data in shift for node in ex.walk(read, lambda node: node.op not in ex.COMPARISONS)
    ):
        return list(terms)
    excess = ex.maximum(functools.reduce(ex.minimum, (x - mark for x, mark in marks.items())), 0)
    return [x - excess if x in marks else x for x in terms]
