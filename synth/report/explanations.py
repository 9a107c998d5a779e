"""How a side was proved, in words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.lang.problem import Side
from synth.proof.certificate import SideCondition
from synth.report.pieces import pieces


@dataclass(frozen=True)
class Explanation:
    """How one side was proved. `regions` can be passed back as `--strengthen`, and `functions` as `--invariant`."""

    side: Side
    engine: str
    rule: str
    regions: tuple[str, ...] = ()
    functions: tuple[str, ...] = ()
    cases: tuple[tuple[tuple[str, str], ...], ...] = field(default=(), repr=False)
    """For each loop, the pieces of its function, each a condition and a value."""
    side_condition: str = ""
    limit: str | None = None
    pieces: int = 0
    cells: int = 0
    counterexamples: int = 0
    states: int = 0
    escape: float | None = None
    scheduler: tuple[str, ...] = ()
    """The choices that the proof names, in the user's terms."""
    part: int | None = None
    """Which expectation it bounds, from 0, if the question has several."""


def _rule(parts: SideCondition) -> str:
    return f"{parts.rule} ({side_condition(parts)})"


def side_condition(parts: SideCondition) -> str:
    words = [f"c = {parts.constant}"] if parts.constant else []
    words += [f"margin {parts.margin}"] if parts.margin else []
    words += [f"bounded: {', '.join(parts.bounded)}"] if parts.bounded else []
    if (core := parts.core) is not None:
        weight = f" times the supermartingale {' | '.join(core.weights)}" if core.weights else ""
        words.append(f"outside {' | '.join(core.regions)}, at most {core.rest}{weight}; inside, {_rule(core.inside)}")
    words += [f"phase {number}: {_rule(phase.side_condition)}" for number, phase in enumerate(parts.phases, 1)]
    words += [f"r = {' | '.join(parts.ranking)}"] if parts.ranking else []
    if (witness := parts.witness) is not None:
        variants = ", then ".join(" | ".join(variant) for variant in witness.variants)
        falling = f"the variant {variants} (at most {witness.ceiling}) falls or " if variants else ""
        words.append(f"exit witness: {falling}the run stops with probability >= {witness.chance}")
        words += [f"a sample lies between {low} and {high}" for low, high in witness.windows]
    return "; ".join(words)


def _summands(function: Expr) -> list[tuple[Expr, Expr]]:
    return [piece for piece in pieces(function) if piece[1] is not ex.ZERO] or [(ex.TRUE, ex.ZERO)]


def cases(functions: Sequence[Expr]) -> tuple[tuple[tuple[str, str], ...], ...]:
    return tuple(tuple((show(condition), show(value)) for condition, value in _summands(f)) for f in functions)
