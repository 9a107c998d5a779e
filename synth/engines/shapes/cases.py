"""Where a value may have a kink: at the sign of a variable, and of each factor of a product in a guard."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.engines.shapes.loops import Loop

_MOST_SIGNS = 3


def of_products(guards: list[Expr]) -> list[Expr]:
    """Conditions that tell the sign of each factor."""
    products = (node for node in ex.walk(guards) if node.op == "mul" and node.args[0] is not node.args[1])
    factors = dict.fromkeys(arg for node in products for arg in node.args if ex.is_affine(arg))
    return [test for factor in list(factors)[:_MOST_SIGNS] for test in (ex.le(factor, 0), ex.lt(factor, 0))]


def terms(loop: Loop) -> Iterator[Expr]:
    """The positive and the negative part of each variable of either sign, and their products with a distance."""
    variables = [v.term for v in loop.system.variables if v.name in loop.names and v.low is None]
    signed = [x for x in variables if not loop.always(ex.le(0, x)) and not loop.always(ex.le(x, 0))][:_MOST_SIGNS]
    parts = [ex.maximum(x * sign, 0) for x in signed for sign in (1, -1)]
    yield from parts
    distances = (ex.absolute(atom.args[0]) for atom in loop.guards if ex.is_affine(atom.args[0]))
    yield from (part * distance for distance, part in itertools.product(distances, parts))
