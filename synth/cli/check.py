"""`synth check`."""

from __future__ import annotations

import json
from pathlib import Path

import click

from synth.cli import options


@click.command(cls=options.Command, epilog="synth check walk.cert --program walk.pgcl")
@click.argument("certificate")
@click.option("--program", metavar="FILE", help="Fail unless the certificate is about this very file.")
@click.option("--smtlib", metavar="DIR", help="Also write each obligation as an SMT-LIB script.")
@click.option(
    "--timeout",
    type=click.FloatRange(min=0, min_open=True),
    default=600,
    show_default=True,
    help="Seconds for the check.",
)
@options.as_json
def check(certificate: str, program: str | None, smtlib: str | None, timeout: float, as_json: bool) -> int:
    """Recheck a certificate from the program text inside it."""
    from synth import api

    result = api.check(Path(certificate), program=program and Path(program), smtlib=smtlib, timeout=timeout)
    if as_json:
        click.echo(json.dumps(result.to_dict()))
    else:
        text = f"valid: {result.claim}" if result.valid else f"invalid: {result.reason}"
        # A stranger's text must not steer the terminal.
        click.echo("".join(c if c.isprintable() else " " for c in text))
    return 0 if result.valid else 4
