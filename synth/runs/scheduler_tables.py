"""The choices that a result's proofs name, as a table."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from pathlib import Path

from synth.algebra import printing
from synth.base import rationals
from synth.base.errors import InputError
from synth.engines.analysis import schedulers
from synth.lang import tasks
from synth.lang.problem import Task
from synth.proof.certificate import (
    Averages,
    Bias,
    Certificate,
    Combination,
    ExactTable,
    Moments,
    PackedTable,
    Park,
    PartProof,
    RecursiveProof,
    Rounds,
)
from synth.proof.obligations import Reader
from synth.report.pieces import pieces
from synth.report.results import Result
from synth.runs import tables
from synth.search import workers

_SECONDS = 3600


def _listed(task: Task, table: ExactTable | PackedTable) -> Iterator[tuple[int, list[str], int]]:
    """Each row's location, values and choice."""
    if isinstance(table, ExactTable):
        yield from (
            (int(place), values, choice)
            for (place, *values), choice in zip(map(str.split, table.states), table.choices)
        )
        return
    import numpy as np

    from synth.model.packing import PLACE, Layout

    layout, keys = (
        Layout({name: (low, high) for name, low, high in table.ranges}),
        [np.frombuffer(w, "<i8") for w in table.words],
    )
    columns = {name: layout.column(keys, name).values.tolist() for name in layout.fields}
    names = [location.names for location in task.system.locations]
    for row, choice in enumerate(np.frombuffer(table.choices, "<i8").tolist()):
        yield (place := columns[PLACE][row]), [rationals.ratio(columns[name][row]) for name in names[place]], choice


def _rows(task: Task, proof: PartProof) -> Iterator[tuple[str, int, str, int]]:
    """Each with its side, location, condition and choice."""
    proof = proof.table if isinstance(proof, Averages) else proof
    if isinstance(proof, ExactTable | PackedTable):
        places = task.for_tables.system.locations
        for place, values, choice in _listed(task.for_tables, proof) if proof.scheduled else ():
            yield (
                proof.scheduled or "",
                place,
                " & ".join(map("{} = {}".format, places[place].names, values)) or "true",
                choice,
            )
        return
    if isinstance(proof, Moments | Rounds | RecursiveProof):
        return
    read = Reader(task, task.system)
    read, texts = (
        (read, proof.superinvariant.scheduler)
        if isinstance(proof, Park)
        else (read, proof.scheduler)
        if isinstance(proof, Bias)
        else (read.with_names(proof.counter, proof.limit), proof.scheduler)
    )
    for place, function in enumerate(read.per_loop(texts) if texts else ()):
        for condition, number in pieces(function):
            yield proof.facts[0].side, place, printing.show(condition), int(number.data)


def _write(certificate: Certificate, path: Path) -> bool:
    question, records = tasks.load(certificate.problem), []
    for whole in certificate.proofs:
        for task, proofs in zip(question.tasks, whole.parts if isinstance(whole, Combination) else [[whole]]):
            places, name = task.for_tables.system.locations, functools.cache(schedulers.name)
            rows = (row for proof in proofs for row in _rows(task, proof) if places[row[1]].mode == "scheduler")
            records += [
                {"bound": side, "location": places[at].name, "state": state, "choice": name(places[at], number)}
                for side, at, state, number in rows
            ]
    if records := [record for record in records if record["choice"] != "stop"]:
        tables.write(path, records)
    return bool(records)


def write(result: Result, path: str) -> bool:
    """False if no proof names a choice."""
    try:
        return result.certificate is not None and workers.call(
            functools.partial(_write, result.certificate, Path(path)), _SECONDS
        )
    except workers.Stopped as cause:
        raise InputError(f"{path}: writing the scheduler {cause}") from None
