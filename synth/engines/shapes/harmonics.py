"""`harmonic(x)`: the sum of the waiting times of a loop that moves with a chance proportional to `x` or to `1/x`."""

from __future__ import annotations

from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.engines.shapes.loops import Loop


def terms(loop: Loop) -> Iterator[Expr]:
    draws = (draw for o in loop.steps for draw in o.draws if draw.law == "uniform" and draw.parameters)
    ends = ((low, high.args[1:] if high.op == "ite" else [high]) for low, high in (d.parameters for d in draws))
    widths = (high + 1 - low for low, highs in ends for high in highs)
    for e in dict.fromkeys(
        [*(e for o in loop.steps for e in (o.weight, o.reward, *o.updates.values()) if not ex.is_affine(e)), *widths]
    ):
        for factor, _ in loop.linear_factors(e):
            if factor.sort == "int" and abs(ex.summands(factor)[0][0][0]) == 1:
                yield from (ex.harmonic(e) for e in (factor, factor - 1) if loop.always(ex.le(0, e)))
