"""Plots: the bounds of a sweep, and the values of a simulation."""

from __future__ import annotations

import importlib.util
import io
import itertools
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from synth.base import files
from synth.base.errors import InputError, missing_extra
from synth.report.estimates import Estimate
from synth.runs import rows
from synth.runs.rows import Row
from synth.search.requests import Input

Reference = tuple[Any, str]
_FORMATS = (".png", ".svg", ".pdf")
_LOG_RATIO = 100
_NEAR_ONE = 1e-3
_MOST_LABELS = 14


def prepare(path: Input, reference: str | float | None = None) -> list[Reference]:
    """Fail before the long run. The reference is `VALUE` or `LABEL=VALUE`."""
    if importlib.util.find_spec("matplotlib") is None:
        raise missing_extra("--plot", "plot")
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"--plot: the file's name must end in {', '.join(_FORMATS)}")
    if reference is None:
        return []
    label, _, value = str(reference).rpartition("=")
    try:
        return [(rows.number(value), f"{label.strip() or 'reference'} = {value.strip()}")]
    except ValueError as error:
        raise InputError(f"--reference: {error}; write VALUE, LABEL=VALUE or infer") from None


def _position(text: str) -> float:
    return float(text == "true") if text in ("true", "false") else _float(rows.number(text))


def _float(value: Any) -> float:
    return float(max(-1e300, min(value, 1e300)))


def _spans_decades(values: Sequence[Any]) -> bool:
    return bool(values) and min(values) > 0 and max(values) >= _LOG_RATIO * min(values)


def _bounds(found: Sequence[Row]) -> dict[str, dict[int, Any]]:
    """Each side's finite values by row. A constant side would flatten one that moves, and is left out."""
    sides = {
        side: {
            i: v
            for i, row in enumerate(found)
            if row.verdict == "proved" and (v := getattr(row, side)) not in (None, math.inf, -math.inf)
        }
        for side in ("lower", "upper")
    }
    moving = {side: values for side, values in sides.items() if len(set(values.values())) > 1}
    return moving or {side: values for side, values in sides.items() if values}


def across(points: Sequence[dict[str, str]]) -> str:
    """The name on the horizontal axis."""
    return next((name for name in points[0] if len({point[name] for point in points}) > 1), next(iter(points[0])))


def _axes() -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(7.5, 4.6), dpi=130, layout="constrained").subplots()


def _save(axes: Any, path: Path, title: str, remark: str) -> None:
    axes.set_title(title, parse_math=False)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small", title=remark or None)
    picture = io.BytesIO()
    axes.figure.savefig(picture, format=path.suffix[1:].lower())
    files.write_atomically(path, picture.getvalue())


def draw(found: Sequence[Row], path: Path, title: str, references: Sequence[Reference], remark: str = "") -> None:
    """The bounds against the first varied name, with a line for each setting of the others."""
    from matplotlib.ticker import MaxNLocator

    first = across([row.values for row in found])
    xs = [_position(row.values[first]) for row in found]
    lines: dict[str, list[int]] = {}
    for index in sorted(range(len(found)), key=xs.__getitem__):
        lines.setdefault(", ".join(f"{n} = {v}" for n, v in found[index].values.items() if n != first), []).append(
            index
        )
    sides = _bounds(found)
    heights = [value for values in sides.values() for value in values.values()]
    # Bounds such as 0.99999999999 differ only in their distance from 1.
    gaps = [1 - value for value in heights]
    from_one = (
        bool(gaps) and 0 < min(gaps) < _NEAR_ONE and (max(gaps) < _NEAR_ONE or _spans_decades(gaps)) and max(gaps) < 0.9
    )

    def height(value: Any) -> float:
        return _float(1 - value if from_one else value)

    axes = _axes()
    for number, (label, members) in enumerate(lines.items()):
        for side, values in sides.items():
            name = ", ".join(filter(None, [label, f"{side} bound" if len(sides) > 1 or not label else ""]))
            ys = [height(values[i]) if i in values else math.nan for i in members]
            style = "o-" if side == "lower" else "v--"
            axes.plot(
                [xs[i] for i in members],
                ys,
                style,
                color=f"C{number % 10}",
                markersize=3.5,
                label=name if number < _MOST_LABELS else None,
            )
    marked = [("refuted", "x", "C3", 0.03), ("unknown", "s", "0.5", 0.03), ("error", "D", "0.2", 0.03)] + [
        ("proved", "o", "C2", 0.5)
    ] * (not sides)
    for verdict, marker, colour, level in marked:
        if chosen := [x for x, row in zip(xs, found) if row.verdict == verdict]:
            axes.plot(
                chosen, [level] * len(chosen), marker, color=colour, transform=axes.get_xaxis_transform(), label=verdict
            )
    for value, label in references:
        axes.axhline(height(value), color="0.25", linestyle=":", label=label.replace("$", r"\$"))
    if _spans_decades(xs):
        axes.set_xscale("log")
    elif all(x.is_integer() for x in xs):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if from_one or _spans_decades(heights):
        axes.set_yscale("log")
    kind = f"proved {next(iter(sides))} bound" if len(sides) == 1 else "proved bound" if sides else "verdict"
    axes.set(xlabel=first, ylabel=f"1 − {kind}" if from_one else kind)
    _save(axes, path, title, remark)


def draw_histogram(found: Estimate, path: Path) -> None:
    from matplotlib.ticker import MaxNLocator

    assert found.histogram is not None
    axes, edges, counts = _axes(), found.histogram.edges, found.histogram.counts
    whole = sum(counts) + found.histogram.left_out
    widths = [right - left for left, right in itertools.pairwise(edges)]
    shares = [count / whole for count in counts]
    axes.bar(edges[:-1], shares, widths, align="edge", edgecolor="white", linewidth=0.4, label=f"{whole:,} runs")
    if all(map(math.isfinite, found.interval)):
        axes.axvspan(*found.interval, color="C1", alpha=0.25)
        axes.axvline(found.estimate, color="C1", label=f"mean: {found.in_words()[0]}")
    if all(edge % 1 == 0.5 for edge in edges):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="value of a run", ylabel="share of the runs")
    left_out = found.histogram.left_out
    _save(
        axes,
        path,
        textwrap.fill(found.quantity, 70),
        f"not shown: {left_out:,} unfinished or far out" if left_out else "",
    )
