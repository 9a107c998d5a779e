"""Bounded updates: an exit witness; l is at most a polynomial; each variable in it is bounded or moves by at most c.

Then l(X_k) grows at most polynomially in k, and Pr(T > k) falls exponentially. A ranking supermartingale with
bounded steps may stand in for the exit witness.
"""

from __future__ import annotations

from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.model import wp
from synth.proof.certificate import SideCondition
from synth.proof.obligations import Obligation, Reader, Strengthened, require
from synth.proof.rules import stopping

_TAME = (*ex.LINEAR, "mul", "harmonic", "normal_cdf", "normal_pdf")
"""The operations that are at most a polynomial in their arguments."""


def obligations(loop: Strengthened, lower: wp.PerLocation, read: Reader, parts: SideCondition) -> Iterator[Obligation]:
    constant, system = read.constant(parts.constant), loop.system
    yield from stopping.either(loop, read, parts)
    if parts.ranking is not None:
        yield from stopping.small_steps(loop, read.per_loop(parts.ranking), constant)
    lower = [ex.ZERO if region is ex.FALSE else function for region, function in zip(loop.regions, lower)]
    moving = [term for term in magnitudes(lower) if term.data in system.written]
    finite = {
        v.name
        for v in system.variables
        if v.name not in system.written or (v.name in parts.bounded and v.sort == "int")
    }
    wild = [node for node in _numbers(lower) if node.op not in _TAME]
    require(all(node.names <= finite for node in wild), "the subinvariant is at most a polynomial")
    held = [variable.term for variable in system.variables if variable.name in parts.bounded]
    yield from loop.everywhere(
        "the bounded variables are bounded",
        lambda i: ex.conj(ex.between(-constant, x, constant) for x in held if x.data in system.locations[i].names),
    )
    free = [term for term in moving if term.data not in parts.bounded]
    heads = [head for _, head, live in loop.heads() if live is not ex.FALSE]
    require(all(x.data in head.names for x in free for head in heads), "a moving variable lasts through every loop")
    yield from loop.each_live_successor(
        "the updates are bounded",
        lambda i, after: ex.conj(ex.between(-constant, after([x] * len(lower)) - x, constant) for x in free),
    )


def _numbers(lower: wp.PerLocation) -> Iterator[Expr]:
    """The subterms outside conditions. A condition only picks among them, whatever it reads."""
    return ex.walk(lower, lambda node: node.sort != "bool")


def magnitudes(lower: wp.PerLocation) -> list[Expr]:
    """The variables on which the size of the subinvariant depends."""
    return [node for node in _numbers(lower) if node.op == "var"]
