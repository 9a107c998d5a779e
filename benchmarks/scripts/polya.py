"""Encloses Pólya's constant with ever larger tables, and draws that beside a guard sweep of the 3-D walk."""

from __future__ import annotations

import argparse
import csv
from pathlib import Path

from matplotlib.figure import Figure

import synth
from synth.runs import rows, tables

CONSTANT = 0.3405373295509991
"""The return probability, from Watson's integral."""
_MOST_STATES = (20_000, 30_000, 60_000, 120_000, 200_000, 1_000_000)


def _enclosure(most_states: int) -> tables.Record:
    walk = Path(__file__).resolve().parent.with_name("walk_3d.pgcl")
    found = synth.bound(
        walk, post=1, at="x=1, y=0, z=0", engine="chain", precision=1e-6, max_states=most_states, timeout=600
    )
    return {
        "states": max(proof.states for proof in found.proofs),
        "lower": rows.outward(found.lower, up=False, digits=10),
        "upper": rows.outward(found.upper, up=True, digits=10),
        "seconds": round(found.seconds, 1),
    }


def _draw(sweep: list[dict[str, str]], enclosures: list[tables.Record]) -> Figure:
    boxes, cut_off = [(2 * int(row["M"]) - 1) ** 3 for row in sweep], [float(row["lower"]) for row in sweep]
    states, lower, upper = ([float(row[key]) for row in enclosures] for key in ("states", "lower", "upper"))
    figure = Figure(figsize=(10, 4.8), dpi=120, layout="constrained")
    bounds, widths = figure.subplots(1, 2, sharex=True)
    bounds.plot(boxes, cut_off, "o-", color="C0", markersize=3, label="guard strengthening alone, as in the paper")
    bounds.plot(states, upper, "v-", color="C3", label="with formulas around the table: upper bound")
    bounds.plot(states, lower, "^-", color="C2", label="with formulas around the table: lower bound")
    bounds.axhline(CONSTANT, color="0.25", linestyle=":", label="Pólya's constant")
    bounds.set(ylabel="proved bound on the return probability", ylim=(0.322, 0.342))
    widths.plot(
        boxes,
        [CONSTANT - x for x in cut_off],
        "o-",
        color="C0",
        markersize=3,
        label="the constant less the paper's bound",
    )
    widths.plot(
        states, [b - a for a, b in zip(lower, upper)], "s-", color="C4", label="the upper bound less the lower one"
    )
    widths.set(ylabel="width", yscale="log")
    for axes in (bounds, widths):
        axes.set(xlabel="states in the table", xscale="log")
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the folder that holds the sweep walk_3d.csv")
    folder = parser.parse_args().results
    with (folder / "walk_3d.csv").open(encoding="utf-8") as file:
        sweep = [row for row in csv.DictReader(file) if row["start"] == "1"]
    tables.write(folder / "walk_3d_enclosed.csv", enclosures := [_enclosure(size) for size in _MOST_STATES])
    _draw(sweep, enclosures).savefig(folder / "walk_3d.png")


if __name__ == "__main__":
    main()
