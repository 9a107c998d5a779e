"""The rows of a packed table that lists states of a model, with their steps."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from synth.algebra.arrays import Array
from synth.model.batches import Batch, BatchStepper
from synth.model.system import HEAD, System
from synth.proof.certificate import PackedTable
from synth.proof.lemmas import Known
from synth.proof.obligations import require
from synth.proof.tables import borders, packed, second_opinion


def read(system: System, proof: PackedTable) -> packed.Table:
    return packed.Table(system, proof, borders.Outside(Known.nothing(0)), {})


def steps(system: System, table: packed.Table) -> Iterator[tuple[int, Batch, Array]]:
    """Each batch with the row of its first state, and the rows that its edges lead to, or -1."""
    witness = second_opinion.Witness(system, table.layout)
    for start, batch in BatchStepper(system, table.layout).steps(table.keys):
        table.nowhere(start + np.flatnonzero(batch.faulty), "no fault is reachable")
        witness.compare(table.keys, start, batch)
        at = table.index.find(batch.targets)
        require(table.proof.beyond is not None or np.all(at >= 0), "safety is proved beyond the table")
        yield start, batch, at


def of(table: packed.Table, entries: list[tuple[Any, ...]]) -> Array:
    """The rows of some initial states. A model's entry only leads to its head, and sets any further variable to 0."""
    added = (0,) * (len(table.system.variables) - len(table.system.locations[0].variables))
    states = [entry + added for entry in entries] if added else entries
    found = table.index.find(table.layout.pack_states(table.system, HEAD, states))
    require(np.all(found >= 0), "the table has each initial state")
    return found
