"""`synth sweep`."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from synth.cli import options, terminal


def _bounds(row: Any) -> Sequence[str]:
    return terminal.bounds(row) if row.lower_formula is None else (row.lower_formula, row.upper_formula)


@click.command(
    cls=options.Command,
    epilog='synth sweep walk.pgcl --post 1 --at n=3 --strengthen "n < M" --vary M=4..20 --out walk.csv --plot walk.png',
)
@options.problem
@options.claim
@options.precision
@options.group(
    "The grid",
    click.option(
        "--vary",
        metavar="NAME=VALUES",
        multiple=True,
        required=True,
        help="M=4..20, M=10..100:10 or M=1,2,4. Repeat it for a grid.",
    ),
    click.option("--infer", is_flag=True, help="Run infer at each point."),
)
@options.side
@options.search
@options.executor
@click.option("--out", metavar="FILE", help="Save the rows as CSV, or as JSON Lines in a .jsonl file.")
@click.option("--force", is_flag=True, help="Start again, and replace the output file whatever it holds.")
@click.option("--plot", metavar="FILE", help="Draw the bounds into a .png, .svg or .pdf file.")
@click.option(
    "--reference", metavar="[LABEL=]VALUE", help="A horizontal line in the plot. `infer` draws the inferred value."
)
@options.certificates
@options.as_json
def sweep(file: str, as_json: bool, **given: Any) -> int:
    """Run prove, bound or infer at each point of a grid of constants."""
    from synth.runs import sweeps

    with terminal.status_line() as show:
        found = sweeps.sweep(Path(file), progress=lambda done, total: show(terminal.tally(done, total)), **given)
    if as_json:
        click.echo(json.dumps({"rows": [row.to_dict() for row in found]}))
    else:
        lines = [
            [*row.values.values(), row.verdict, *_bounds(row), f"{row.seconds:.2f}", terminal.short(row.reason)]
            for row in found
        ]
        terminal.table([*found[0].values, "verdict", "lower", "upper", "seconds", "reason"], lines)
        terminal.counts(Counter(row.verdict for row in found))
    return 2 if all(row.verdict == "error" for row in found) else 0
