"""What the commands print for a person."""

from __future__ import annotations

import contextlib
import shutil
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

from synth.report import numbers
from synth.search import advice

if TYPE_CHECKING:
    from synth.report.estimates import Estimate
    from synth.report.explanations import Explanation
    from synth.report.results import Result

EXIT_CODES = {"proved": 0, "refuted": 3, "unknown": 4}
_DIGITS = 13
_REASON_WIDTH = 70
_COLOURS = {"proved": "green", "refuted": "red", "unknown": "yellow"}
_REASONS = {"proved": "Stopped here: {}.", "refuted": "In fact {}.", "unknown": "{}."}
_LONGEST = 300
_MOST_PIECES = 24
_QUIET_SECONDS = 1.0


@contextlib.contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Keeps a line with the time and the latest news on stderr, if that is a terminal and the run is long."""
    latest, over, began = [""], threading.Event(), time.monotonic()

    def draw() -> None:
        while not over.wait(_QUIET_SECONDS if time.monotonic() - began < _QUIET_SECONDS else 0.2):
            line = f"{time.monotonic() - began:4.0f} s  {latest[0]}"[: shutil.get_terminal_size().columns - 1]
            click.echo(f"\r\x1b[K{line}", err=True, nl=False, color=True)
        click.echo("\r\x1b[K", err=True, nl=False, color=True)

    thread = threading.Thread(target=draw, daemon=True)

    def update(text: str) -> None:
        latest[0] = text
        if sys.stderr.isatty() and thread.ident is None:
            thread.start()

    try:
        yield update
    finally:
        over.set()
        if thread.ident is not None:
            thread.join()


def bar(share: float, label: str = "") -> str:
    return f"[{'#' * int(30 * share):.<30}] {label or f'{share:.0%}'}"


def tally(done: int, total: int) -> str:
    return bar(done / max(1, total), f"{done}/{total}")


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows)]
    for row in (header, *rows):
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())


def warn(messages: Sequence[str]) -> None:
    for message in messages:
        click.echo(f"warning: {message}", err=True)


def _field(label: str, text: str, verbose: bool = True) -> None:
    shown = text if verbose or len(text) <= _LONGEST else f"{text[:_LONGEST]} ... (in full with --verbose)"
    click.echo(f"  {label + ':' if label else '':<16}{shown}")


def _proof(proof: Explanation, verbose: bool) -> None:
    part = "" if proof.part is None else f" on part {proof.part + 1}"
    click.echo(f"\n{proof.side} bound{part}, by the {proof.engine} engine")
    on_invariants = proof.side == "upper" and proof.engine != "chain"
    for number, region in enumerate(proof.regions, 1):
        suffix = f" {number}" * (len(proof.regions) > 1)
        _field(("invariant" if on_invariants else "region") + suffix, region, verbose)
        cases = proof.cases[number - 1] if proof.cases else ()
        label = ("subinvariant" if proof.side == "lower" else "superinvariant") + suffix
        for index, (condition, value) in enumerate(cases if verbose else cases[:_MOST_PIECES]):
            line = value if condition == "true" else f"{'+' if index else ' '} [{condition}] * ({value})"
            _field("" if index else label, line, verbose)
        if len(cases) > _MOST_PIECES and not verbose:
            _field("", f"+ {len(cases) - _MOST_PIECES} more pieces (in full with --verbose)")
    if proof.engine == "chain":
        escape = "" if proof.escape is None else f"; probability {proof.escape:.6g} escapes the region"
        _field("table", f"{proof.states:,} states{escape}")
    for index, line in enumerate(proof.scheduler):
        _field("" if index else "scheduler", line, verbose)
    _field("rule", proof.rule + (f" ({proof.side_condition})" if proof.side_condition else ""), verbose)
    if proof.limit:
        _field("limit", f"for growing {proof.limit}")
    if verbose and proof.engine == "cegis":
        _field("search", f"{proof.pieces} pieces, {proof.cells} cells, {proof.counterexamples} counterexamples from Z3")


def _lines(lines: Sequence[str]) -> None:
    for line in lines:
        click.echo(line)


def _listings(outcome: Result, verbose: bool) -> None:
    """A witness, and the states of a `print` filter."""
    if outcome.path is not None:
        _lines(["", *outcome.path.lines(verbose)])
    if outcome.states is not None:
        click.echo()
        shown = ([", ".join(f"{name}={x}" for name, x in row.state.items()), *bounds(row)] for row in outcome.states)
        table(["state", "lower", "upper"], list(shown))


def details(outcome: Result, name: str) -> None:
    """What has no room in the row of a table."""
    if outcome.remarks or outcome.path is not None or outcome.states is not None:
        _lines([f"\n{name}:", *outcome.remarks])
        _listings(outcome, verbose=False)


def _decimals(outcome: Result) -> dict[str, str]:
    """Of the long fractions that its sentences show as bounds."""
    ends = [value for value in (outcome.lower, outcome.upper) if value is not None]
    found = {numbers.plain(value): decimal for value in ends if (decimal := numbers.decimal_of(value))}
    return {fraction: decimal for fraction, decimal in found.items() if fraction in outcome.claim + outcome.reason}


def estimate(found: Estimate, verbose: bool) -> None:
    value, interval = found.in_words()
    click.echo(f"{click.style('estimate', fg='cyan', bold=True)}: {found.quantity} is {value}")
    click.echo(f"This is no proof: {interval}. --seed {found.seed} repeats them.")
    _lines(found.remarks)
    if found.trace is not None:
        _lines(["", *found.trace.lines(verbose)])


def result(outcome: Result, verbose: bool) -> None:
    click.echo(f"{click.style(outcome.verdict, fg=_COLOURS[outcome.verdict], bold=True)}: {outcome.claim}")
    cause, *advised = advice.apart(outcome.reason)
    reason = [_REASONS[outcome.verdict].format(cause.removesuffix("."))] * bool(cause)
    if outcome.exact:
        decimal = next(iter(_decimals(outcome).values()), None)
        click.echo("The value is exact." + f" As a decimal, it is {decimal}." * bool(decimal))
    elif decimals := _decimals(outcome):
        reason.append(", and ".join(f"{fraction} is {decimal}" for fraction, decimal in decimals.items()) + ".")
    _lines([*reason, *outcome.remarks] if outcome.verdict == "refuted" else [*outcome.remarks, *reason, *advised])
    _listings(outcome, verbose)
    for proof in outcome.proofs:
        _proof(proof, verbose)
    if verbose:
        click.echo(f"\n{outcome.seconds:.2f} s, {outcome.megabytes:.0f} MB")


def short(text: str) -> str:
    return text if len(text) <= _REASON_WIDTH else text[: _REASON_WIDTH - 3] + "..."


def bounds(row: Any) -> list[str]:
    from synth.runs.rows import outward

    return [outward(row.lower, False, _DIGITS) or "", outward(row.upper, True, _DIGITS) or ""]


def counts(counted: Counter[str]) -> None:
    click.echo("\n" + ", ".join(f"{count} {word}" for word, count in counted.items()))
