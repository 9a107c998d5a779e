"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from synth.search import race

Decorator = Callable[[Any], Any]


def _together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _joined(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> str | None:
    return ", ".join(values) or None


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else, on stdout.")
post = click.option("--post", metavar="F", help="The postexpectation of a pGCL program.")
at = click.option("--at", metavar="STATE", help='One initial state, such as "x=1, y=0".')
const = click.option(
    "--const", metavar="VALUES", multiple=True, callback=_joined, help='Constants, such as "M=10, a=3".'
)
timeout = click.option(
    "--timeout", type=float, default=60, show_default=True, help="Seconds for the run, or for each point."
)
precision = click.option(
    "--precision",
    type=float,
    default=1e-6,
    show_default=True,
    help="The relative width at which bounds are close enough.",
)
claim = _together(
    click.option("--lower", metavar="L", help="The lower bound to prove."),
    click.option("--upper", metavar="U", help="The upper bound to prove."),
)
side = click.option(
    "--side", type=click.Choice(["lower", "upper", "both"]), help="The bounds to infer.  [default: both]"
)
problem = _together(
    click.argument("file"),
    post,
    click.option("--property", metavar="P", help="For PRISM and JANI: a formula, or a property's name."),
    click.option("--properties", metavar="FILE", help="A PRISM properties file."),
    click.option("--assume", metavar="G", help="The condition on the initial states."),
    at,
    const,
    click.option("--ticks", is_flag=True, help="Add the sum of the ticks to the value."),
    click.option(
        "--nondeterminism",
        type=click.Choice(["all", "min", "max"]),
        default="all",
        show_default=True,
        help="The schedulers that a bound speaks of.",
    ),
    click.option(
        "--subtraction",
        type=click.Choice(["exact", "truncated"]),
        default="exact",
        show_default=True,
        help="Truncated, a - b is max(a - b, 0), as in kipro2.",
    ),
)
search = _together(
    click.option(
        "--strengthen", metavar="G", multiple=True, help="Use this region; once for each loop, in source order."
    ),
    click.option("--invariant", metavar="L", multiple=True, help="Check this subinvariant; once for each loop."),
    click.option("--limit", metavar="M", help="Keep M symbolic, and take the limit as it grows."),
    click.option("--template", metavar="NAME_OR_FILE", help="The template family to start from."),
    click.option("--engine", type=click.Choice(race.NAMES), default="auto", show_default=True),
    click.option(
        "--language", type=click.Choice(["pgcl", "prism", "jani"]), help="By default, the file's name decides."
    ),
    timeout,
    click.option("--max-states", type=int, metavar="N", help="Stop growing a chain at this many states."),
    click.option("--max-memory", type=int, metavar="MB", help="Memory for an engine.  [default: 70% of what is free]"),
)
output = _together(
    click.option("--certificate", metavar="FILE", help="Write the proof as one self-contained file."),
    click.option("--scheduler-out", metavar="FILE", help="Save the choices that the proof names, as CSV."),
    as_json,
    click.option("--latex", is_flag=True, help="Print the claim and its proof as LaTeX."),
    click.option("--verbose", "-v", is_flag=True, help="Show long regions in full, and the search's statistics."),
)
executor = _together(
    click.option("--jobs", "-j", type=click.IntRange(min=1), help="Local processes.  [default: the number of cores]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
)
certificates = click.option(
    "--certificates", "--certificate", "certificates", metavar="DIR", help="Keep each certificate in this folder."
)
