"""`synth prove` and `synth bound`, which differ only in their options."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, cast

import click

from synth.base import files
from synth.cli import options, terminal


def _run(
    mode: Literal["prove", "bound"], file: str, certificate: str | None, as_json: bool, verbose: bool, **given: Any
) -> int:
    from synth.search import race, requests

    lower, upper = given.pop("lower", None), given.pop("upper", None)
    given["properties"] = given["properties"] and Path(given["properties"])
    job = requests.job(mode, Path(file), cast(requests.Options, given), lower, upper)
    job = replace(job, keep_proofs=certificate is not None)
    if certificate is not None:
        files.require_writable(certificate, file, given["properties"], given["template"])
    with terminal.status_line() as progress:
        result = race.run(job, progress)
    if certificate is not None and result.certificate is not None:
        result.write_certificate(certificate)
    terminal.warn(result.warnings)
    if as_json:
        click.echo(json.dumps(result.to_dict()))
    else:
        terminal.result(result, verbose)
    return terminal.EXIT_CODES[result.verdict]


@click.command()
@options.problem
@options.claim
@options.search
@options.output
def prove(**given: Any) -> int:
    """Prove or refute bounds on a program's expected value."""
    return _run("prove", **given)


@click.command()
@options.problem
@options.precision
@options.search
@options.output
def bound(**given: Any) -> int:
    """Find the tightest bounds that can be proved."""
    return _run("bound", **given)
