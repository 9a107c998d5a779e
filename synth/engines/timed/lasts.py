"""The ordinary table for the last phase of a path without an upper bound, as in `F>=t`."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from synth.algebra.arrays import Array
from synth.engines.chain import tails
from synth.engines.chain.solving import packed
from synth.engines.timed.regions import Region
from synth.engines.timed.run import Run
from synth.engines.timed.weights import Drifts
from synth.lang.problem import SIDES, Part, Side
from synth.model.system import System
from synth.proof.certificate import Beyond, PackedTable
from synth.proof.tables import borders

_FEW = 500


class Rest:
    """Its states are those of the earlier phases, and more each time."""

    def __init__(self, run: Run, system: System, drifts: Drifts) -> None:
        self.context = copy.copy(run.context)
        system = replace(system, optimum=run.context.system.optimum)
        self.context.work_on(replace(run.context.task, part=Part(system)))
        self.context.safety = drifts.safety  # this phase starts wherever the first one has led
        self.region, self.tables = Region(run, system), 0
        self.beyond: Beyond | None = None

    def _outside(self, given: Beyond) -> Beyond:
        """The ceiling 1, and from the second table on a tail that decays if there is one."""
        if self.beyond is None or self.tables == 1:
            capped = replace(given, ceiling="1")
            self.beyond = capped if self.beyond is None else tails.sharpened(self.context, capped)
        return self.beyond

    def table(
        self, earlier: Region, states: Array, beyond: Beyond | None, scheduled: Side | None, precision: float
    ) -> PackedTable:
        region, frame, task = self.region, earlier.frame(states), self.context.task
        numbers = region.numbered({v.name: frame.column(v.name).values for v in task.system.variables})
        region.extend(0, numbers)
        region.extend(_FEW + 3 * region.size * (self.tables > 0))
        beyond, self.tables = beyond and self._outside(beyond), self.tables + 1
        chain, rows = packed.Chain(region.explorer, scheduled != "upper"), region.expanded()
        columns = chain.columns(borders.outside(task, task, beyond), precision / 10, exact_ones=False)
        arrays = region.explorer.arrays
        rows = rows[np.argsort(arrays["first"][rows] - arrays["last"][rows], kind="stable")]
        values = {side: columns[side].values[rows].astype("<f8").tobytes() for side in SIDES}
        choices = arrays["numbers"][columns[scheduled].policy[rows]].astype("<i8").tobytes() if scheduled else b""
        return region.table(rows, beyond=beyond, scheduled=scheduled, choices=choices, **values)
