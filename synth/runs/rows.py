"""The grid of a sweep, and its rows."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from synth.algebra.printing import show_number
from synth.base import limits, rationals
from synth.base.errors import InputError, TooLarge
from synth.base.rationals import Q
from synth.proof.verdict import Number
from synth.runs.tables import Record
from synth.search import requests

Vary = str | Sequence[str] | Mapping[str, str | Iterable[requests.Formula]]
COLUMNS = ("verdict", "lower", "upper", "seconds", "reason", "certificate", "lower_formula", "upper_formula", "sweep")
_FORMULAS = ("lower_formula", "upper_formula")
_RANGE = re.compile(r"(.+?)\.\.(.+?)(?::(.+))?")


@dataclass(frozen=True)
class Row:
    """One point. `verdict` is `error` where the input is bad for these values. The bounds are rounded outward."""

    values: dict[str, str]
    verdict: str
    lower: Number | None
    upper: Number | None
    seconds: float
    reason: str = ""
    certificate: str = ""
    """The name of the certificate's file, if it was kept."""
    lower_formula: str | None = None
    upper_formula: str | None = None
    """Only the rows of `infer` have formulas."""

    def to_dict(self) -> Record:
        bounds = {"lower": outward(self.lower, up=False), "upper": outward(self.upper, up=True)}
        return {
            **self.values,
            "verdict": self.verdict,
            **bounds,
            "seconds": self.seconds,
            "reason": self.reason,
            "certificate": self.certificate,
            **({} if self.lower_formula is None else {key: getattr(self, key) for key in _FORMULAS}),
        }

    @staticmethod
    def from_dict(record: Record, names: Iterable[str]) -> Row:
        values = {name: record[name] for name in names}
        lower, upper = (parse_bound(record[side]) for side in ("lower", "upper"))
        return Row(
            values,
            record["verdict"],
            lower,
            upper,
            float(record["seconds"]),
            record["reason"],
            record["certificate"],
            *map(record.get, _FORMULAS),
        )


def outward(value: Number | None, up: bool, digits: int = 17) -> str | None:
    return None if value is None else rationals.decimal(value, up, digits)


def parse_bound(text: str | None) -> Number | None:
    return None if not text else rationals.fraction(number(text))


def number(text: str) -> Any:
    """A decimal, a ratio of decimals, or `inf`. Raises `ValueError` for anything else."""
    text = text.strip().replace("−", "-")
    if text.removeprefix("-") in ("inf", "infinity", "∞"):
        return -math.inf if text.startswith("-") else math.inf
    try:
        top, *bottom = (rationals.from_decimal(part.strip()) for part in text.removeprefix("-").split("/", 1))
        return (-top if text.startswith("-") else top) / (bottom[0] if bottom else 1)
    except (TooLarge, ZeroDivisionError):
        raise ValueError(f"{text[:40]!r} is no number") from None


def _spelled(value: Q) -> str:
    exact = rationals.rounded(value, 17, up=False) == value and value.denominator > 1
    return rationals.decimal(value, up=False) if exact else show_number(value)


def _values(text: str) -> list[str]:
    found: list[str] = []
    for item in (part.strip() for part in text.split(",")):
        if (match := _RANGE.fullmatch(item)) is None:
            if item not in ("true", "false") and abs(number(item)) == math.inf:
                raise ValueError("a value must be finite")
            found.append(item.replace("−", "-"))
            continue
        first, last, step = (number(part) for part in (match[1], match[2], match[3] or "1"))
        if (
            math.inf in map(abs, (first, last, step))
            or step == 0
            or not 0 <= (last - first) / step < limits.SWEEP_POINTS
        ):
            raise ValueError(f"the range {item} must have from 1 to {limits.SWEEP_POINTS} values")
        found += [_spelled(first + step * index) for index in range(math.floor((last - first) / step) + 1)]
    return list(dict.fromkeys(found))


def axes(vary: Vary) -> dict[str, list[str]]:
    if isinstance(vary, Mapping):
        vary = [
            f"{n}={v if isinstance(v, str) else ','.join(str(requests.formula(x)) for x in v)}" for n, v in vary.items()
        ]
    found: dict[str, list[str]] = {}
    for option in [vary] if isinstance(vary, str) else vary:
        name, _, text = (part.strip() for part in option.partition("="))
        if not name.isidentifier() or name in found or name in COLUMNS:
            raise InputError(
                f"--vary {option}: expected a new name before '=', as in M=4..20, and none of {', '.join(COLUMNS)}"
            )
        try:
            found[name] = _values(text)
        except ValueError as error:
            raise InputError(f"--vary {option}: {error}; write 4..20, 10..100:10 or 1,2,4") from None
    if not found or math.prod(map(len, found.values())) > limits.SWEEP_POINTS:
        raise InputError(f"--vary must give from 1 to {limits.SWEEP_POINTS} points")
    return found


def grid(varied: Mapping[str, Sequence[str]]) -> list[dict[str, str]]:
    return [dict(zip(varied, values)) for values in itertools.product(*varied.values())]
