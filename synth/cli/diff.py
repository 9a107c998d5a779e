"""`synth diff`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import click

from synth.base import rationals
from synth.cli import options, terminal
from synth.report import numbers


@click.command(cls=options.Command, epilog='synth diff walk.pgcl --post "[n = 0]" --guard "0 < n < 5" --at n=3')
@click.argument("file")
@options.post
@click.option("--guard", metavar="G", required=True, help="The other guard for the program's loop.")
@options.at
@options.const
@options.timeout
@options.as_json
def diff(file: str, as_json: bool, **given: Any) -> int:
    """Compare one loop under two guards, by the wp-difference theorem."""
    from synth.runs import difference

    result = difference.diff(Path(file), **given)
    if as_json:
        click.echo(json.dumps(result.to_dict()))
    elif result.difference is None:
        click.echo(f"unknown: {result.reason}")
    else:
        a, b, c, d = map(rationals.ratio, result.terms)
        click.echo(f"proved: wp[C](f) - wp[C'](f) = {a} + {b} - {c} - {d} = {rationals.ratio(result.difference)}")
        decimal = numbers.decimal_of(result.difference)
        click.echo(f"As a decimal, it is {decimal}.\n" if decimal else "")
        terminal.table(
            ["term", "what f is worth on the runs that"],
            list(zip((f"+ {a}", f"+ {b}", f"- {c}", f"- {d}"), difference.TERMS)),
        )
    return terminal.EXIT_CODES[result.verdict]
