"""Result files: CSV, or JSON Lines for a name that ends in .jsonl, .ndjson or .json."""

from __future__ import annotations

import csv
import io
import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from synth.base import files
from synth.base.errors import InputError

Record = dict[str, Any]

_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_FORMULA = re.compile(r"'|\s*[=+\-@]|[\t\r\n]")


def _is_json(path: Path) -> bool:
    return path.suffix.lower() in (".jsonl", ".ndjson", ".json")


def _cell(value: Any) -> str:
    """A spreadsheet would run text that starts like a formula. A leading apostrophe keeps it text."""
    text = "" if value is None else " ".join(str(value).splitlines())
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _lines(path: Path, records: Sequence[Record], header: bool) -> bytes:
    if _is_json(path):
        return "".join(json.dumps(record) + "\n" for record in records).encode()
    out = io.StringIO()
    rows = [list(record) for record in records[:1] if header] + [list(record.values()) for record in records]
    csv.writer(out, lineterminator="\n").writerows([map(_cell, row) for row in rows])
    return out.getvalue().encode(errors="backslashreplace")


def write(path: Path, records: Sequence[Record]) -> None:
    files.write_atomically(path, _lines(path, records, header=True))


def append(path: Path, record: Record) -> None:
    """Add a whole line or nothing."""
    line = _lines(path, [record], header=False)
    try:
        with open(path, "ab", buffering=0) as file:
            size = file.tell()
            if file.write(line) != len(line):
                file.truncate(size)
                raise OSError(0, "the disk is full")
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror}") from None


def read(path: Path) -> list[Record]:
    """The whole records of a file. A last line that a kill has cut short is left out."""
    text = files.read_text(path, 2**30)
    lines = [line for line in text.split("\n") if line.strip()]
    torn = len(lines) > 1 and not text.endswith("\n")
    records: list[Record] = []
    for number, line in enumerate(lines):
        try:
            if _is_json(path):
                records.append(dict(json.loads(line).items()))
            elif number:
                header, cells = (
                    [cell.removeprefix("'") for cell in row] for row in csv.reader([lines[0], line], strict=True)
                )
                records.append(dict(zip(header, cells, strict=True)))
        except (ValueError, AttributeError, RecursionError, csv.Error):
            if not (torn and number == len(lines) - 1):
                raise InputError(f"{path}:{number + 1}: this is no row of a result file") from None
    return records
