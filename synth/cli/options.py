"""Options that several commands share, in the groups in which `--help` lists them."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from pathlib import Path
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


def group(title: str, *decorators: Decorator) -> Decorator:
    """Options under one heading. Groups of the same title are listed as one."""

    def apply(command: Any) -> Any:
        known = len(getattr(command, "__click_params__", ()))
        for parameter in _together(*decorators)(command).__click_params__[known:]:
            parameter.group = title
        return command

    return apply


class Command(click.Command):
    """Its help groups the options, and its `epilog` has an example on each line."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        rest = "Output" if any(hasattr(parameter, "group") for parameter in self.params) else "Options"
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)) is not None:
                groups.setdefault(getattr(parameter, "group", rest), []).append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        examples = (self.epilog or "").splitlines()
        with formatter.section("Example" + "s" * (len(examples) > 1)):
            for example in examples:
                formatter.write(f"  {example}\n")

    def invoke(self, ctx: click.Context) -> Any:
        """A properties file may follow the model, as in PRISM."""
        given = ctx.params
        if (second := given.pop("second_file", None)) is not None:
            if given["properties"] is not None or given["post"] is not None:
                raise click.UsageError(
                    f"Got unexpected extra argument ({second}). A formula with spaces needs quotes.", ctx
                )
            given["properties"] = second
        if given.get("properties") is not None:
            given["properties"] = Path(given["properties"])
        return super().invoke(ctx)


class _Count(click.ParamType):
    name = "count"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        with contextlib.suppress(ValueError):
            if float(value).is_integer():
                return int(float(value))
        self.fail(f"{value!r} is not a whole number, such as 5000 or 1e6.", param, ctx)


COUNT = _Count()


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
precision = group(
    "The question",
    click.option(
        "--precision",
        type=float,
        default=1e-6,
        show_default=True,
        help="The relative width at which bounds are close enough.",
    ),
)
claim = group(
    "The question",
    click.option("--lower", metavar="L", help="The lower bound to prove."),
    click.option("--upper", metavar="U", help="The upper bound to prove."),
)
side = group(
    "The question",
    click.option("--side", type=click.Choice(["lower", "upper", "both"]), help="The bounds to infer.  [default: both]"),
)
question = group(
    "The question",
    click.argument("file"),
    click.argument("second_file", metavar="[PROPERTIES]", required=False),
    post,
    click.option("--property", metavar="P", help="For PRISM and JANI: a formula, or a property's name."),
    click.option("--properties", metavar="FILE", help="A PRISM properties file. It may also follow the model."),
    click.option("--assume", metavar="G", help="The condition on the initial states."),
    at,
    const,
    click.option("--ticks", is_flag=True, help="Add the sum of the ticks to the value."),
    click.option(
        "--subtraction",
        type=click.Choice(["exact", "truncated"]),
        default="exact",
        show_default=True,
        help="Truncated, a - b is max(a - b, 0), as in kipro2.",
    ),
    click.option(
        "--language", type=click.Choice(["pgcl", "prism", "jani"]), help="By default, the file's name decides."
    ),
)
problem = group(
    "The question",
    question,
    click.option(
        "--nondeterminism",
        type=click.Choice(["all", "min", "max"]),
        default="all",
        show_default=True,
        help="The schedulers that a bound speaks of.",
    ),
)
_hints = group(
    "Hints for the search",
    click.option(
        "--strengthen", metavar="G", multiple=True, help="Use this region; once for each loop, in source order."
    ),
    click.option("--invariant", metavar="L", multiple=True, help="Check this subinvariant; once for each loop."),
    click.option("--limit", metavar="M", help="Keep M symbolic, and take the limit as it grows."),
    click.option("--template", metavar="NAME_OR_FILE", help="The template family to start from."),
    click.option(
        "--engine", type=click.Choice(race.NAMES), default="auto", show_default=True, help="The one that searches."
    ),
)
_limits = group(
    "Limits",
    timeout,
    click.option("--max-states", type=int, metavar="N", help="Stop growing a chain at this many states."),
    click.option("--max-memory", type=int, metavar="MB", help="Memory for an engine.  [default: 70% of what is free]"),
)
search = _together(_hints, _limits)
output = group(
    "Output",
    click.option("--certificate", metavar="FILE", help="Write the proof as one self-contained file."),
    click.option("--scheduler-out", metavar="FILE", help="Save the choices that the proof names, as CSV."),
    as_json,
    click.option("--latex", is_flag=True, help="Print the claim and its proof as LaTeX."),
    click.option(
        "--verbose", "-v", is_flag=True, help="Show long regions and paths in full, and the search's statistics."
    ),
)
executor = group(
    "Where to run",
    click.option("--jobs", "-j", type=click.IntRange(min=1), help="Local processes.  [default: the number of cores]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
)
certificates = click.option(
    "--certificates", "--certificate", "certificates", metavar="DIR", help="Keep each certificate in this folder."
)
