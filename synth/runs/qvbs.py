"""The DTMCs, MDPs and CTMCs of a checkout of the Quantitative Verification Benchmark Set, from its index files."""

from __future__ import annotations

import json
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from synth.base import files
from synth.base.errors import InputError
from synth.base.rationals import Q
from synth.runs import rows
from synth.runs.suites import Case
from synth.search import requests

_EXACT_DIGITS, _ITERATED_DIGITS = Q(1, 10**12), Q(1, 10**3)
"""How far off a reference decimal may be: one rounded from an exact result, and one from value iteration."""
_WIDTH = Q(1, 10**6)
_TYPES = ("dtmc", "mdp", "ctmc")


def _interval(result: dict[str, Any]) -> tuple[Any, Any]:
    value = result["value"]
    if isinstance(value, dict) and "num" in value:
        exact = rows.number(f"{value['num']}/{value['den']}")
        return exact, exact
    ends = (value["lower"], value["upper"]) if isinstance(value, dict) and "lower" in value else (value, value)
    low, high = (rows.number(str(end["approx"] if isinstance(end, dict) else end)) for end in ends)
    error = _EXACT_DIGITS if "exact" in result.get("note", "") or low != high else _ITERATED_DIGITS
    return (low, high) if low == float("inf") else (low - abs(low) * error, high + abs(high) * error)


def _inputs(entry: dict[str, Any], folder: Path) -> tuple[Path, Path | None] | None:
    """The JANI file, or else the PRISM model and its properties, beside the index or one folder up."""
    originals = entry.get("original-file", [])
    for names in ([entry["file"]], originals if isinstance(originals, list) and len(originals) == 2 else []):
        for base in (folder, folder.absolute().parent):
            if names and all((base / name).is_file() for name in names):
                return base / names[0], base / names[1] if len(names) > 1 else None
    return None


def _cases(index: dict[str, Any], folder: Path, size_limit: int, timeout: float) -> Iterator[Case]:
    for entry in index["files"]:
        inputs = _inputs(entry, folder)
        for instance in entry.get("open-parameter-values", []) if inputs else ():
            sizes = [rows.number(str(count["number"])) for count in instance.get("states", [])]
            if inputs is None or not sizes or min(sizes) > size_limit:
                continue
            constants = {value["name"]: value["value"] for value in instance.get("values", [])}
            for result in instance.get("results", []):
                options = requests.Options(
                    const=constants, property=result["property"], properties=inputs[1], timeout=timeout
                )
                name = " ".join(
                    [inputs[0].stem, *(f"{key}={value}" for key, value in constants.items()), result["property"]]
                )
                if isinstance(result["value"], bool):
                    yield Case(
                        name,
                        requests.job("prove", inputs[0], options),
                        "proved" if result["value"] else "refuted",
                        optional=True,
                    )
                else:
                    yield Case(
                        name,
                        requests.job("bound", inputs[0], options),
                        value=_interval(result),
                        width=2 * _WIDTH,
                        optional=True,
                    )


def read(checkout: Path, size_limit: int, timeout: float) -> list[Case]:
    """Every property with a reference result, of each instance whose files are there and that is small enough."""
    cases: list[Case] = []
    for path in sorted(checkout.rglob("*index.json")):
        try:
            index = json.loads(files.read_text(path), parse_float=Decimal, parse_int=Decimal)
            if isinstance(index, dict) and index.get("type") in _TYPES:
                cases += _cases(index, path.parent, size_limit, timeout)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path}: this is no QVBS index: {error!r}") from None
    if not cases:
        raise InputError(
            f"{checkout}: no index.json here lists a model of at most {size_limit} states whose files are present"
        )
    return cases
