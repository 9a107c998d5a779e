"""`synth prove`, `synth bound` and `synth infer`, which differ only in their options."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import click

from synth.base import files
from synth.base.errors import InputError
from synth.cli import options, terminal
from synth.engines.job import Job, Mode
from synth.search import diagnosis, requests


def _one(
    job: Job, certificate: str | None, scheduler_out: str | None, as_json: bool, latex: bool, verbose: bool
) -> int:
    with terminal.status_line() as progress:
        result = diagnosis.run(job, progress)
    if certificate is not None and result.certificate is not None:
        result.write_certificate(certificate)
    terminal.warn(result.warnings)
    if scheduler_out is not None:
        from synth.runs import scheduler_tables

        if not scheduler_tables.write(result, scheduler_out):
            terminal.warn([f"no proof names a choice, so {scheduler_out} is not written"])
    if as_json:
        click.echo(json.dumps(result.to_dict() | ({"latex": result.latex()} if latex else {})))
    elif latex:
        click.echo(result.latex())
    else:
        terminal.result(result, verbose)
    return terminal.EXIT_CODES[result.verdict]


def _whole_file(job: Job, formulas: dict[str, str], certificate: str | None, as_json: bool) -> int:
    from synth.runs import property_files

    with terminal.status_line() as show:
        found = property_files.run(job, formulas, certificate, lambda *counts: show(terminal.tally(*counts)))
    terminal.warn(list(dict.fromkeys(warning for row in found for warning in row.result.warnings)))
    if as_json:
        click.echo(json.dumps({"rows": [row.to_dict() for row in found]}))
    else:
        lines = [
            [
                row.name,
                row.verdict,
                *terminal.bounds(row.result),
                f"{row.result.seconds:.2f}",
                terminal.short(row.formula),
                terminal.short(row.result.reason),
            ]
            for row in found
        ]
        terminal.table(["property", "verdict", "lower", "upper", "seconds", "formula", "reason"], lines)
        for row in found:
            terminal.details(row.result, row.name)
    verdicts = {row.verdict for row in found}
    return (
        2
        if "error" in verdicts or verdicts == {"unsupported"}
        else 3
        if "refuted" in verdicts
        else 4
        if "unknown" in verdicts
        else 0
    )


def _run(
    mode: Mode,
    file: str,
    certificate: str | None,
    scheduler_out: str | None,
    as_json: bool,
    latex: bool,
    verbose: bool,
    **given: Any,
) -> int:
    lower, upper, side = given.pop("lower", None), given.pop("upper", None), given.pop("side", None)
    job = requests.for_sides(requests.job(mode, Path(file), cast(requests.Options, given), lower, upper), side)
    named = scheduler_out is not None
    job = replace(job, keep_proofs=certificate is not None or named, count_steps=named)
    if job.problem.properties is not None and job.problem.property is None:
        from synth.runs import property_files

        if len(formulas := property_files.formulas(job)) > 1:
            if scheduler_out or latex or lower or upper:
                raise InputError(
                    "--lower, --upper, --latex and --scheduler-out are for one property: name it with --property"
                )
            return _whole_file(job, formulas, certificate, as_json)
    for path in filter(None, (certificate, scheduler_out)):
        files.require_writable(
            path, file, given["properties"], given["template"], certificate if path is scheduler_out else None
        )
    return _one(job, certificate, scheduler_out, as_json, latex, verbose)


@click.command(
    cls=options.Command,
    epilog='synth prove walk.pgcl --post 1 --assume "n >= 0" --lower "(1/2)^n" --certificate walk.cert',
)
@options.problem
@options.claim
@options.search
@options.output
def prove(**given: Any) -> int:
    """Prove or refute bounds on a program's expected value."""
    return _run("prove", **given)


@click.command(
    cls=options.Command,
    epilog="""synth bound walk.pgcl --post "[n = 0]" --at n=3
synth bound queue.prism --property 'P=? [F "empty"]' --const arrive=0.6
synth bound queue.prism queue.props""",
)
@options.problem
@options.precision
@options.search
@options.output
def bound(**given: Any) -> int:
    """Find the tightest bounds that can be proved."""
    return _run("bound", **given)


@click.command(cls=options.Command, epilog='synth infer walk.pgcl --post 1 --assume "n >= 0"')
@options.problem
@options.side
@options.search
@options.output
def infer(**given: Any) -> int:
    """Find and prove bounds that are formulas of the initial state."""
    return _run("infer", **given)
