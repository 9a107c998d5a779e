"""What is known of the states outside a proof's region: the best of its lemmas on each side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.lang.problem import Side
from synth.model import wp
from synth.proof.certificate import Lemma, Park
from synth.proof.obligations import Reader, require


@dataclass(frozen=True)
class Known:
    """At each location, the value is at least `lower`; and at most `upper` where `covered` holds."""

    lower: Sequence[Expr]
    covered: Sequence[Expr]
    upper: Sequence[Expr]

    @staticmethod
    def nothing(locations: int) -> Known:
        return Known([ex.ZERO] * locations, [ex.FALSE] * locations, [ex.ZERO] * locations)

    def with_bound(self, side: Side, regions: wp.PerLocation, functions: wp.PerLocation) -> Known:
        """The bound may lack the last locations, which stand for samples."""
        lower, covered, upper = list(self.lower), list(self.covered), list(self.upper)
        for i in range(1, len(regions)):
            if side == "lower":
                own = ex.ite(regions[i], functions[i], 0)
                lower[i] = own if lower[i] is ex.ZERO else ex.maximum(lower[i], own)
            else:
                both = ex.ite(regions[i], ex.minimum(upper[i], functions[i]), upper[i])
                upper[i], covered[i] = ex.ite(covered[i], both, functions[i]), covered[i] | regions[i]
        return replace(self, lower=lower, covered=covered, upper=upper)


def side_of(lemma: Lemma) -> Side:
    return "upper" if isinstance(lemma, Park) else "lower"


def known(read: Reader, lemmas: Sequence[Lemma], before: Known | None = None) -> Known:
    """`checker.py` has the lemmas themselves checked."""
    found = before or Known.nothing(len(read.system.locations))
    for lemma in lemmas:
        if isinstance(lemma, Park):
            regions, functions = lemma.superinvariant.invariants, lemma.superinvariant.functions
        else:
            require(lemma.counter is None and lemma.limit is None, "a lemma reads only the program's variables")
            regions, functions = lemma.regions, lemma.functions
        found = found.with_bound(side_of(lemma), read.per_loop(regions, truth=True), read.per_loop(functions))
    return found
