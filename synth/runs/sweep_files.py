"""The rows of a sweep in its output file, and which of them a later command can keep.

Each row's `sweep` cell names the command by what decides the row, and ends in the time limit that it had.
"""

from __future__ import annotations

import hashlib
import itertools
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from synth.base.errors import InputError
from synth.engines.job import Job
from synth.lang.problem import Problem
from synth.runs import rows, tables
from synth.runs.rows import Row

Varied = dict[str, list[str]]
_CELL = re.compile(r"(t[0-9a-f]{12})-(.+)s")
_USUAL_TIMEOUTS = (60, 1, 2, 3, 5, 10, 15, 20, 30, 45, 90, 100, 120, 180, 300, 600, 900, 1200, 1800, 3600)
_MOST_PREFIXES = 100


def _digest(job: Job, rest: Any) -> str:
    """Defaults are left out, so that a new option changes no name."""
    settings = {key: value for key, value in asdict(job).items() if value != getattr(Job, key, None) and key != "mode"}
    stated = (item for item in asdict(job.problem).items() if item[1] and item[1] != getattr(Problem, item[0], None))
    settings["problem"] = {key: value for key, value in stated if not key.endswith("name")}
    settings["template"] = job.template and job.template.text
    return hashlib.sha256(json.dumps([settings, rest], sort_keys=True).encode()).hexdigest()[:12]


def _grids(varied: Varied, found: Sequence[Row]) -> Iterator[Varied]:
    """Those that a file may have been begun with."""
    yield varied
    present = {name: list(dict.fromkeys(row.values[name] for row in found)) for name in varied}
    yield present
    for name, values in varied.items():
        for end in range(len(present[name]), len(values))[:_MOST_PREFIXES]:
            yield varied | {name: values[:end]}


def _version_1_timeout(job: Job, varied: Varied, found: Sequence[Row], cell: str) -> float:
    """In version 1 the cell is a digest of the grid and the time limit too, so those have to be guessed."""
    told = [float(match[1]) for row in found if (match := re.search(r"time limit of (\S+) s", row.reason))]
    for grid, timeout in itertools.product(
        _grids(varied, found), dict.fromkeys([job.timeout, *told, *_USUAL_TIMEOUTS])
    ):
        if job.mode != "infer" and cell == "s" + _digest(replace(job, timeout=float(timeout)), list(grid.items())):
            return timeout
    raise ValueError


class Log:
    """The rows so far, each with its time limit. Those of points outside the grid stay in the file."""

    def __init__(self, out: Path | None, job: Job, varied: Varied, force: bool) -> None:
        self.out, self.job, self.varied = out, job, varied
        self.name = "t" + _digest(replace(job, timeout=Job.timeout), [job.mode == "infer", list(varied)])
        self.rows: dict[tuple[str, ...], tuple[Row, float]] = {}
        self.tidy = False
        if out is not None and out.is_file() and out.stat().st_size and not force:
            try:
                self._resume(tables.read(out))
            except (InputError, KeyError, ValueError, TypeError, AttributeError, IndexError):
                cause = f"{out} holds something else than this sweep: choose another --out, or replace it with --force"
                raise InputError(cause) from None

    def _resume(self, records: list[tables.Record]) -> None:
        first, last = records[0]["sweep"], records[-1]["sweep"]
        if (
            len(records) > 1
            and last != first
            and not _CELL.fullmatch(last)
            and first.startswith(last[: len(self.name)])
        ):
            records.pop()  # cut short inside its last cell
        found, cells = [Row.from_dict(record, self.varied) for record in records], [r["sweep"] for r in records]
        matches = [match for match in map(_CELL.fullmatch, cells) if match and match[1] == self.name]
        if len(matches) == len(cells):
            timeouts = [float(match[2]) for match in matches]
        else:
            (cell,) = set(cells)
            timeouts = [_version_1_timeout(self.job, self.varied, found, cell)] * len(cells)
        self.rows = {tuple(row.values.values()): (row, timeout) for row, timeout in zip(found, timeouts)}

    def lacks(self, point: dict[str, str]) -> bool:
        """Whether a point has no row, or one that ran out of less time than there is now."""
        row, timeout = self.rows.get(tuple(point.values()), (None, 0))
        return row is None or (timeout < self.job.timeout and "time limit" in row.reason)

    def _record(self, row: Row, timeout: float) -> tables.Record:
        return {**row.to_dict(), "sweep": f"{self.name}-{timeout:g}s"}

    def add(self, row: Row) -> None:
        self.rows[tuple(row.values.values())] = row, self.job.timeout
        if self.out is not None and self.tidy:
            tables.append(self.out, self._record(row, self.job.timeout))
        else:
            self.save()

    def save(self) -> list[Row]:
        """Returns the rows of the grid, in its order."""
        grid = dict.fromkeys(tuple(point.values()) for point in rows.grid(self.varied))
        ordered = [key for key in self.rows if key not in grid] + [key for key in grid if key in self.rows]
        if self.out is not None:
            tables.write(self.out, [self._record(*self.rows[key]) for key in ordered])
            self.tidy = True
        return [self.rows[key][0] for key in ordered if key in grid]
