"""The `synth` command: its subcommands, and its exit codes for errors."""

from __future__ import annotations

import os
import signal
import sys
import traceback
from typing import NoReturn

import click

import synth
from synth.base.errors import InputError, InternalError
from synth.cli import bench, check, diff, prove, simulate, sweep

BAD_INPUT, OWN_FAULT, INTERRUPTED = 2, 1, 130


@click.group(
    commands=[
        prove.prove,
        prove.bound,
        prove.infer,
        simulate.simulate,
        sweep.sweep,
        diff.diff,
        check.check,
        bench.bench,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog='\b\nExample:\n  synth infer walk.pgcl --post 1 --assume "n >= 0"',
)
@click.version_option(synth.__version__, prog_name="synth")
def command() -> None:
    """Prove bounds on probabilistic programs, with certificates that anyone can recheck."""


def _own_fault(details: str) -> int:
    shown = (
        details if os.environ.get("SYNTH_DEBUG") else f"{details.strip().splitlines()[-1]} (SYNTH_DEBUG=1 shows where)"
    )
    click.echo(f"internal error, please report it: {shown}", err=True)
    return OWN_FAULT


def run(arguments: list[str]) -> int:
    try:
        return command.main(arguments, "synth", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return BAD_INPUT
    except InputError as error:
        click.echo(f"error: {error}", err=True)
        return BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        click.echo("interrupted", err=True)
        return INTERRUPTED
    except InternalError as error:
        return _own_fault(str(error))
    except Exception:
        return _own_fault(traceback.format_exc())


def main() -> NoReturn:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(run(sys.argv[1:]))
