"""`synth simulate`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import click

from synth.cli import options, terminal


@click.command(cls=options.Command, epilog='synth simulate walk.pgcl --post "[n = 0]" --at n=3 --runs 1000000 --seed 1')
@options.question
@options.group(
    "The runs",
    click.option(
        "--runs", type=options.COUNT, metavar="N", help="How many.  [default: 10000, or 200 for the long run]"
    ),
    click.option("--seed", type=int, metavar="S", help="Repeat an earlier simulation.  [default: a random one]"),
    click.option(
        "--max-steps",
        type=options.COUNT,
        metavar="N",
        default=10_000,
        show_default=True,
        help="Cut a run off after this many steps: rounds of loops, calls and returns.",
    ),
    options.timeout,
)
@options.group(
    "Output",
    click.option("--trace", is_flag=True, help="Also print one run, step by step."),
    click.option("--plot", metavar="FILE", help="Draw a histogram of the runs' values into a .png, .svg or .pdf file."),
    options.as_json,
    click.option("--verbose", "-v", is_flag=True, help="Show a long trace in full."),
)
def simulate(file: str, as_json: bool, verbose: bool, **given: Any) -> int:
    """Estimate a value from random runs. An estimate is no proof."""
    from synth.runs import simulations

    with terminal.status_line() as show:
        found = simulations.simulate(Path(file), progress=lambda share: show(terminal.bar(share)), **given)
    terminal.warn(found.warnings)
    if as_json:
        click.echo(json.dumps(found.to_dict()))
    else:
        terminal.estimate(found, verbose)
    return 0
