"""The measures of a procedure's result, and how a function of the result is written in them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base.rationals import Q

Truths = Literal["apart", "true", "false"]
"""For a `bool`, the measures are its two values; or 1 and one of them, which suits bounds that are not exact."""
_MOST_MEASURES = 12
_POWERS = {
    0: [{0: 1}],
    1: [{0: 1}, {0: -1, 1: 1}],
    2: [{0: 1}, {0: Q(-3, 2), 1: 2, 2: Q(-1, 2)}, {0: Q(1, 2), 1: -1, 2: Q(1, 2)}],
}
"""For each degree, the coefficients of a polynomial from its values at 0, 1 and 2."""


@dataclass(frozen=True)
class Measure:
    """Its coefficient in a function is a weighted sum of that function's values at some results."""

    term: Expr
    degree: int
    samples: tuple[tuple[Q, tuple[int, ...]], ...]

    def coefficient(self, function: Expr, names: Sequence[str]) -> Expr:
        return ex.linear((w, ex.substitute(function, dict(zip(names, map(ex.num, at))))) for w, at in self.samples)


Bases = Mapping[int, Sequence[Measure]]
"""By exit."""


def _factors(variable: Variable, degree: int, truths: Truths) -> list[tuple[Expr, int, Mapping[int, Q | int]]]:
    x = variable.term
    if variable.high is None or not degree:
        return [(ex.power(x, ex.num(k)), k, weights) for k, weights in enumerate(_POWERS[degree])]  # type: ignore[misc]
    if truths == "apart":
        return [(x, 0, {1: 1}), (1 - x, 0, {0: 1})]
    return (
        [(ex.ONE, 0, {0: 1}), (x, 1, {0: -1, 1: 1})]
        if truths == "true"
        else [(ex.ONE, 0, {1: 1}), (1 - x, 1, {0: 1, 1: -1})]
    )


def _measures(variables: Sequence[Variable], degree: int, truths: Truths) -> Iterator[Measure]:
    for factors in itertools.product(*(_factors(variable, degree, truths) for variable in variables)):
        if (total := sum(k for _, k, _ in factors)) <= degree:
            points = itertools.product(*(weights.items() for _, _, weights in factors))
            samples = tuple((Q(math.prod(w for _, w in point)), tuple(x for x, _ in point)) for point in points)
            yield Measure(math.prod((term for term, _, _ in factors), start=ex.ONE), total, samples)  # type: ignore[call-overload]


def proposed(exits: Mapping[int, Sequence[Variable]], truths: Sequence[Truths]) -> Iterator[Bases]:
    """By rising degree. The first has only the probability of returning."""
    seen = []
    for degree, kind in itertools.product(_POWERS, truths):
        if degree and any(len(variables) > _MOST_MEASURES // 2 for variables in exits.values()):
            return
        found = {end: list(_measures(variables, degree, kind)) for end, variables in exits.items()}
        if found not in seen and all(len(own) <= _MOST_MEASURES for own in found.values()):
            seen.append(found)
            yield found
