"""The rows of the LP for some requirements, each with the cell that it came from."""

from __future__ import annotations

import itertools
from collections import Counter
from dataclasses import dataclass
from typing import Any

from synth.algebra.expr import Expr
from synth.base.rationals import Q
from synth.engines.analysis.cells import UNKNOWN, Cell, cells
from synth.engines.cegis import constraints, refinement
from synth.engines.cegis.constraints import Row
from synth.engines.cegis.templates import Template

GAP = f"{UNKNOWN}gap"
"""The unknown that the LP minimises: how far the bound stays from its goal."""

_SEED_CELLS = 200


@dataclass(frozen=True)
class Requirement:
    """`value >= 0` wherever `premise` holds. `piece` is the position of the piece that it is about, if any."""

    premise: Expr
    value: Expr
    piece: int | None = None


@dataclass
class Effort:
    """`work` is in units of roughly 0.1 ms. It is counted and not timed, so that runs are reproducible."""

    work: int = 0
    cells: int = 0
    counterexamples: int = 0
    last_gain: int = 0
    """The work at which the checker last accepted a proof."""


class Rows:
    def __init__(self, requirements: list[Requirement], least: Q, effort: Effort) -> None:
        self.requirements, self.effort = requirements, effort
        self.origins: dict[Row, tuple[Requirement, Cell] | None] = {constraints.row({"": -least, GAP: 1}) or (): None}
        self.open = [r for r in requirements if self.add(r, None, _SEED_CELLS) == _SEED_CELLS]

    def add(self, requirement: Requirement, state: dict[str, Any] | None, most: int) -> int:
        count, before = 0, len(self.origins)
        for cell, value in itertools.islice(cells(requirement.premise, requirement.value, state), most):
            count += 1
            for row in constraints.non_negative(value.top, cell):
                self.origins.setdefault(row, (requirement, cell))
        self.effort.cells += count
        self.effort.work += 5 + 5 * count + len(self.origins) - before
        return count


def blame_for(template: Template, rows: Rows, support: list[int]) -> tuple[refinement.Blame, list[dict[str, Q]]]:
    listed = list(rows.origins.items())
    owner = {name: index for index, piece in enumerate(template.pieces) for name in piece.terms}
    blame: dict[int, Counter[Expr]] = {}
    suspects = []
    for row, origin in [listed[index] for index in support] or listed:
        if origin is None:
            continue
        requirement, cell = origin
        if requirement.piece is None:
            # A row without the gap is about a slope, so the claim can fail only some way out.
            suspects += cell.vertices() if any(name == GAP for name, _ in row) else cell.far_states()
        for piece in dict.fromkeys(owner[name] for name, _ in row if name in owner):
            conditions = blame.setdefault(piece, Counter())
            conditions.update(cell.splits if requirement.piece in (piece, None) else ())
    return blame, suspects
