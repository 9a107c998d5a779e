"""Benchmark suites in TOML: commands with their known answers. docs/benchmarks.md describes the format."""

from __future__ import annotations

import shlex
import tomllib
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, cast

from synth.base import files
from synth.base.errors import InputError
from synth.engines.job import Job, Mode
from synth.runs import rows
from synth.search import requests

EXPECTATIONS = ("proved", "refuted", "not proved", "error")
_NUMERIC = {"timeout": float, "precision": float, "max_states": int, "max_memory": int}
_OWN_OPTIONS = {"prove": ("lower", "upper"), "bound": (), "infer": ("side",)}
_REPEATED = ("strengthen", "invariant")
_WANTED = ("exact", "at_least", "at_most")
_KEYS = {"name", "run", "expect", "value", "lower", "width", "timeout", "message", "warning", "may_refuse", "grid"}
_KEYS |= {*_WANTED, "source", "stretch", "cegispro2"}


@dataclass(frozen=True)
class Case:
    """`value` encloses the true value. `lower` and `width` say how good the bounds must be.

    An `optional` case may use a construct that synth does not read, and is then skipped. `formulas` has
    those that the inferred ones are compared with, in the states of the `grid`.
    """

    name: str
    job: Job
    expect: str = "proved"
    value: tuple[Any, Any] | None = None
    lower: Any = None
    width: Any = None
    message: str = ""
    optional: bool = False
    warning: str = ""
    may_refuse: bool = False
    formulas: dict[str, str] = field(default_factory=dict)
    grid: dict[str, list[Any]] = field(default_factory=dict)


def _near(name: str, folder: Path) -> Path:
    """A path counts from the suite's folder, or else from the one above it."""
    return next((base / name for base in (folder, folder.absolute().parent) if (base / name).exists()), folder / name)


def _job(command: str, folder: Path, timeout: float) -> Job:
    words = shlex.split(command)[::-1]
    mode = words.pop() if words else ""
    if mode not in ("prove", "bound", "infer"):
        raise ValueError("`run` must start with prove, bound or infer")
    options: dict[str, Any] = {"timeout": timeout, **{name: [] for name in _REPEATED}}
    paths = []
    while words:
        word = words.pop()
        flag, joined, value = word.partition("=")
        name = flag[2:].replace("-", "_")
        if not word.startswith("--"):
            paths.append(word)
        elif name == "ticks":
            options[name] = True
        elif name not in {*requests.Options.__annotations__, *_OWN_OPTIONS[mode]} or not (joined or words):
            raise ValueError(f"{flag} is no option of {mode}, or lacks its value")
        elif name in _REPEATED:
            options[name].append(value if joined else words.pop())
        else:
            options[name] = _NUMERIC.get(name, str)(value if joined else words.pop())
    if len(paths) != 1:
        raise ValueError("`run` must name one file")
    for name in ("properties", "template"):
        if name in options and (name == "properties" or _near(options[name], folder).is_file()):
            options[name] = _near(options[name], folder)
    lower, upper, side = (options.pop(name, None) for name in ("lower", "upper", "side"))
    typed = cast(requests.Options, options)
    return requests.for_sides(requests.job(cast(Mode, mode), _near(paths[0], folder), typed, lower, upper), side)


def _case(entry: dict[str, Any], folder: Path, timeout: float) -> Case:
    if odd := sorted(entry.keys() - _KEYS):
        raise ValueError(f"unknown key '{odd[0]}'")
    if (
        not all(isinstance(entry.get(key), str) for key in ("name", "run"))
        or entry.get("expect", "proved") not in EXPECTATIONS
    ):
        raise ValueError(f"it needs the texts `name` and `run`, and `expect` must be one of {', '.join(EXPECTATIONS)}")
    value = entry.get("value")
    ends = [
        rows.number(str(end)) for end in (value if isinstance(value, list) else [] if value is None else [value] * 2)
    ]
    if value is not None and (len(ends) != 2 or ends[0] > ends[1]):
        raise ValueError("`value` is a number, or two numbers in rising order")
    lower, width = (rows.number(str(entry[key])) if key in entry else None for key in ("lower", "width"))
    job = _job(entry["run"], folder, float(entry.get("timeout", timeout)))
    formulas = {key: str(entry[key]) for key in _WANTED if key in entry}
    grid = {name: [rows.number(str(value)) for value in values] for name, values in dict(entry.get("grid", {})).items()}
    if bool(formulas) != bool(grid) or (grid and job.mode != "infer"):
        raise ValueError("`grid` goes with `exact`, `at_least` or `at_most`, in a task that runs infer")
    return Case(
        entry["name"],
        job,
        entry.get("expect", "proved"),
        (ends[0], ends[1]) if ends else None,
        lower,
        width,
        str(entry.get("message", "")),
        warning=str(entry.get("warning", "")),
        may_refuse=bool(entry.get("may_refuse")),
        formulas=formulas,
        grid=grid,
    )


def read(path: Path, timeout: float) -> list[Case]:
    try:
        entries = tomllib.loads(files.read_text(path), parse_float=Decimal).get("task")
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is no TOML suite: {error}; mind straight quotes and decimal points") from None
    if not isinstance(entries, list) or not entries or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{path}: a suite needs at least one [[task]] table")
    cases: dict[str, Case] = {}
    for number, entry in enumerate(entries, 1):
        try:
            case = _case(entry, path.parent, timeout)
            if cases.setdefault(case.name, case) is not case:
                raise ValueError("its name is taken")
        except (ValueError, TypeError, InputError) as error:
            raise InputError(f"{path}: task {number} ({entry.get('name', 'no name')}): {error}") from None
    return list(cases.values())
