"""`1/x`, for a loop whose probabilities are divided by `x`."""

from __future__ import annotations

from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.engines.shapes.loops import Loop


def terms(loop: Loop) -> Iterator[Expr]:
    for weight in dict.fromkeys(o.weight for o in loop.steps):
        for factor, count in loop.linear_factors(weight):
            yield from (ex.inv(factor + step) for step in (0, -1, 1) if count < 0)
