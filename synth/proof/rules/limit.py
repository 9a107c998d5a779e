"""Limits: if l_M is a lower bound for all large M, so is every number that l_M eventually exceeds."""

from __future__ import annotations

from synth.algebra import asymptotics, integration
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.lang.problem import Bound


def reaches(value: Expr, name: str, bound: Bound) -> Expr:
    """That `value` tends to `bound` or more: it eventually passes any `level` below the bound.

    For a strict claim it must pass the bound itself.
    """
    unknown = any(integration.UNKNOWN in other for other in value.names)  # it would depend on the symbolic bound
    if unknown or any(node.op == "mean" for node in ex.walk((value,))):
        raise Unsupported("a limit needs an exact expectation of the statements before the first loop")
    if bound.strict:
        return ~bound.infinite & asymptotics.eventually(ex.lt(bound.value, value), name)
    level = ex.var("level@", "real")
    below = bound.infinite | ex.lt(level, bound.value)
    return ex.implies(below, asymptotics.eventually(ex.le(level, value), name))
