"""`synth bench`."""

from __future__ import annotations

import json
from collections import Counter
from typing import Any

import click

from synth.cli import options, terminal

_BENCH_HEADER = "task status verdict lower upper seconds MB states pieces cells counterexamples"


@click.command(cls=options.Command, epilog="synth bench benchmarks/suite.toml -k walk --out walks.csv")
@click.argument("suite")
@options.group(
    "The tasks",
    click.option("-k", "only", metavar="TEXT", default="", help="Only the tasks whose names hold this text."),
    click.option(
        "--size-limit",
        "--max-states",
        type=int,
        default=10**6,
        show_default=True,
        help="For QVBS: the most states of an instance.",
    ),
    click.option("--timeout", type=float, default=60, show_default=True, help="Seconds for a task that sets none."),
)
@options.executor
@click.option("--out", metavar="FILE", help="Save the rows as CSV, or as JSON Lines in a .jsonl file.")
@click.option("--baseline", metavar="FILE", help="An earlier --out file. A task that does worse is a regression.")
@click.option(
    "--slowdown", type=float, default=2, show_default=True, help="The factor in time, plus 1 s, that is a regression."
)
@options.certificates
@options.as_json
def bench(as_json: bool, **given: Any) -> int:
    """Run a TOML suite or a QVBS checkout against the known answers."""
    from synth.runs import benchmarking

    with terminal.status_line() as show:
        found = benchmarking.bench(progress=lambda done, total: show(terminal.tally(done, total)), **given)
    if as_json:
        click.echo(json.dumps({"rows": [row.to_dict() for row in found]}))
    else:
        lines = [
            [
                row.name,
                row.status,
                row.verdict,
                *terminal.bounds(row),
                f"{row.seconds:.2f}",
                *(str(count or "") for count in (row.megabytes, row.states, row.pieces, row.cells)),
                str(row.counterexamples),
                terminal.short(f"regression: {row.regression}" if row.regression else row.reason),
            ]
            for row in found
        ]
        terminal.table([*_BENCH_HEADER.split(), ""], lines)
        terminal.counts(Counter([row.status for row in found] + ["regressed" for row in found if row.regression]))
    statuses = {row.status for row in found}
    return 3 if "wrong" in statuses else 2 if "error" in statuses else 4 if any(row.regression for row in found) else 0
