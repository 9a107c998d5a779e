"""The one catalogue of terms that a value may have, proposed from the loop.

A *kind* of term is a file here with a function `terms(loop)`, and its line in `KINDS`. The equations engine solves for
exact combinations of these terms, and fits inexact ones. CEGIS takes the bases of its templates from `powers.py`, and
the chain engine's tails are those templates and the other engines' lemmas. `cases.py` says where to cut a loop into
pieces.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.engines.shapes import cases, harmonics, hints, logarithms, powers, reciprocals
from synth.engines.shapes.loops import Loop


@dataclass(frozen=True)
class Kind:
    """Values are often an `exact` combination of such terms. Other kinds serve bounds, or a `weight` that grows."""

    terms: Callable[[Loop], Iterable[Expr]]
    exact: bool = False
    weight: bool = False


KINDS = (
    Kind(powers.terms, exact=True),
    Kind(reciprocals.terms, exact=True),
    Kind(harmonics.terms, exact=True, weight=True),
    Kind(logarithms.terms, weight=True),
    Kind(hints.terms),
    Kind(cases.terms),
)
_MOST_TERMS = 12


def proposed(loop: Loop, wanted: Callable[[Kind], bool] = lambda kind: True) -> Iterable[list[Expr]]:
    """The terms of each kind that has any for this loop."""
    for kind in filter(wanted, KINDS):
        with contextlib.suppress(Unsupported):
            if found := [term for term in dict.fromkeys(kind.terms(loop)) if term.names][:_MOST_TERMS]:
                yield found
