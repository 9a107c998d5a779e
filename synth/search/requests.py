"""From the arguments of a command or an API call to a job."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, TypedDict, cast

from synth.base import files
from synth.base.errors import InputError, Source
from synth.engines import template_files
from synth.engines.job import Job, Mode
from synth.lang.problem import LANGUAGES, SIDES, Problem, Side
from synth.search import race

Input = str | os.PathLike[str]
"""A path, or the text itself."""
Formula = str | int | float | Fraction
Values = str | Mapping[str, Formula]

_SUFFIXES = {".pgcl": "pgcl", ".prism": "prism", ".pm": "prism", ".nm": "prism", ".sm": "prism", ".jani": "jani"}
_LONGEST_TIMEOUT = 10**7
_NUMBER = r"\s*(-?\d*\.?\d+(?:[eE][+-]?\d+)?)\s*"
_RANGE = re.compile(rf"(\w+)\s*={_NUMBER}(?::{_NUMBER})?(?::|\.\.){_NUMBER}(?::{_NUMBER})?(?:,|$)")
"""PRISM's `T=1:5` and `T=1:2:9`, with the step in the middle, or those of `--vary`."""


class Options(TypedDict, total=False):
    """The keyword arguments that `prove`, `bound`, `infer` and `sweep` share. They are the command's options."""

    post: Formula | None
    assume: str | None
    at: Values | None
    const: Values | None
    strengthen: str | Sequence[str] | None
    invariant: Formula | Sequence[str] | None
    limit: str | None
    template: Input | None
    engine: str
    property: str | None
    properties: Input | None
    ticks: bool
    nondeterminism: str
    subtraction: str
    language: str | None
    precision: float
    timeout: float
    max_states: int | None
    max_memory: int | None


def read(given: Input, name: str, limit: int | None = None) -> Source:
    """A string is the text itself if it looks like one and names no file."""
    if isinstance(given, str) and re.search(r"[\n{;\[]|:=|^terms:", given) and not os.path.exists(given):
        return Source(name, files.tidy(given))
    return Source(os.fspath(given), files.read_text(given) if limit is None else files.read_text(given, limit))


def formula(value: Any) -> str | None:
    """A float stands for the decimal that it prints as."""
    if isinstance(value, bool):
        return str(value).lower()
    return None if value is None else "infinity" if value == math.inf else files.tidy(str(value))


def _values(given: Values | None) -> str | None:
    return (
        ", ".join(f"{name}={formula(value)}" for name, value in given.items())
        if isinstance(given, Mapping)
        else formula(given)
    )


def _constants(given: Values | None) -> str | None:
    if (text := _values(given)) and (found := _RANGE.search(text)):
        name, first, middle, last, behind = found.groups()
        step = middle or behind
        vary = f"--vary {name}={first}..{last}{f':{step}' if step else ''}"
        raise InputError(f"--const gives '{name}' one value. For a range, use `synth sweep` with {vary}")
    return text or None


def _each(given: Any) -> tuple[str, ...]:
    return tuple(
        formula(item) or "" for item in (given if isinstance(given, list | tuple) else [] if given is None else [given])
    )


def _language(source: Source, stated: str | None) -> str:
    if stated is not None and stated not in LANGUAGES:
        raise InputError(f"--language must be one of {', '.join(LANGUAGES)}")
    guess = "prism" if re.search(r"\bendmodule\b", re.sub(r"(#|//).*", "", source.text)) else "pgcl"
    guess = "jani" if re.match(r'\s*\{\s*"', source.text) else guess
    return stated or _SUFFIXES.get(Path(source.name).suffix.lower(), guess)


def _template(given: Input | None) -> Source | None:

    if given is None:
        return None
    return (
        Source("the template", files.tidy(given))
        if isinstance(given, str) and "terms:" in given
        else template_files.locate(os.fspath(given))
    )


def _one_of(given: str | None, option: str, words: Sequence[str]) -> Any:
    if given not in (None, *words):
        raise InputError(f"--{option} must be one of {', '.join(words)}")
    return given or words[0]


def for_sides(job: Job, side: str | None) -> Job:
    return job if _one_of(side, "side", ("both", *SIDES)) == "both" else replace(job, sides=(cast(Side, side),))


def job(mode: Mode, program: Input, options: Options, lower: Any = None, upper: Any = None) -> Job:
    if unknown := sorted(options.keys() - Options.__annotations__.keys()):
        raise TypeError(f"{mode}() got an unexpected keyword argument '{unknown[0]}'")
    source = read(program, "program")
    properties = None if (given := options.get("properties")) is None else read(given, "properties")
    problem = Problem(
        language=_language(source, options.get("language")),
        name=source.name,
        text=source.text,
        post=formula(options.get("post")),
        assume=formula(options.get("assume")),
        at=_values(options.get("at")),
        lower=formula(lower),
        upper=formula(upper),
        constants=_constants(options.get("const")),
        property=formula(options.get("property")),
        properties=None if properties is None else properties.text,
        properties_name=None if properties is None else properties.name,
        ticks=options.get("ticks", False),
        nondeterminism=_one_of(options.get("nondeterminism"), "nondeterminism", ("all", "min", "max")),
        subtraction=_one_of(options.get("subtraction"), "subtraction", ("exact", "truncated")),
    )
    result = Job(
        mode,
        problem,
        strengthen=_each(options.get("strengthen")),
        invariants=_each(options.get("invariant")),
        limit=options.get("limit"),
        template=_template(options.get("template")),
        engine=options.get("engine", "auto"),
        precision=float(options.get("precision", 1e-6)),
        timeout=min(float(options.get("timeout", 60)), _LONGEST_TIMEOUT),
        max_states=options.get("max_states"),
        max_memory=options.get("max_memory"),
    )
    if result.engine not in race.NAMES:
        raise InputError(f"--engine must be one of {', '.join(race.NAMES)}")
    if not 0 <= result.precision < math.inf:
        raise InputError("--precision must be a number that is not negative")
    for name in ("timeout", "max_states", "max_memory"):
        if (value := getattr(result, name)) is not None and not value > 0:
            raise InputError(f"--{name.replace('_', '-')} must be positive")
    return result
