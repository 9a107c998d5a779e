"""Steps a sample of a packed table's rows again, in exact numbers.

The explorer hands hard states to the checker's own batches, so a fault in those could make table and check agree.
"""

from __future__ import annotations

import math
import random
from collections import Counter

import numpy as np

from synth.base.errors import InternalError, Unsupported
from synth.model.batches import Batch
from synth.model.packing import Keys, Layout
from synth.model.states import FaultReached, Stepper
from synth.model.system import System

_FIRST_ROWS, _ROWS_A_BATCH = 12, 1
_MOST_EDGES = 1500
"""For all the rows of one process together."""


class Witness:
    def __init__(self, system: System, layout: Layout) -> None:
        self.system, self.layout, self.stepper = system, layout, Stepper(system)
        self.chance, self.edges = random.Random(0), 0

    def compare(self, keys: Keys, start: int, batch: Batch) -> None:
        """The batch has the steps of the keys from `start` on."""
        for row in self.chance.sample(
            range(batch.count), min(batch.count, _ROWS_A_BATCH if self.edges else _FIRST_ROWS)
        ):
            if self.edges >= _MOST_EDGES:
                return
            choices = np.flatnonzero(batch.owner == row).tolist()
            if not 0 < (size := int(batch.terms[choices].sum())) < _MOST_EDGES:
                continue
            self.edges += size
            try:
                steps = self.stepper.steps(self.layout.state(self.system, keys, start + row))
            except Unsupported:  # an irrational probability has no exact step
                continue
            except FaultReached:
                steps = []
            exact = {s.choice: {"gain": s.gain, **s.successors} for s in steps}
            if not _alike(exact, {int(batch.number[c]): self._amounts(batch, c) for c in choices}):
                raise InternalError("the two steppers disagree about a row of a table")

    def _amounts(self, batch: Batch, choice: int) -> dict[object, float]:
        found: Counter[object] = Counter({"gain": batch.gain[choice]})
        for edge in np.flatnonzero(batch.source == choice).tolist():
            found[self.layout.state(self.system, batch.targets, edge)] += batch.chance[edge]
        return dict(found)


def _alike(a: object, b: object) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_alike(a[key], b[key]) for key in a)
    return math.isclose(a, b, rel_tol=1e-9)  # type: ignore[arg-type]
