"""Errors that reach users, and the source positions that they point at."""

from __future__ import annotations

from dataclasses import dataclass, field

_EXCERPT_WIDTH = 160


@dataclass(frozen=True)
class Source:
    """A named text: a file, or the value of an option."""

    name: str
    text: str = field(repr=False)


@dataclass(frozen=True)
class Span:
    """A position in a source, as a character offset."""

    source: Source
    offset: int


class InputError(Exception):
    """Bad input. `file`, `line` and `column` are set where the cause has a position."""

    def __init__(self, cause: str, span: Span | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.file: str | None = None
        self.line: int | None = None
        self.column: int | None = None
        self.source_line = ""
        if span is not None:
            text, offset = span.source.text, min(span.offset, len(span.source.text))
            start = text.rfind("\n", 0, offset) + 1
            self.file, self.line, self.column = span.source.name, text.count("\n", 0, offset) + 1, offset - start + 1
            self.source_line = text[start:].partition("\n")[0]

    @property
    def placed(self) -> str:
        """On one line, as for a warning."""
        return f"{self.file}:{self.line}: {self.cause}"

    def __str__(self) -> str:
        if self.column is None:
            return self.cause
        first = max(0, self.column - _EXCERPT_WIDTH // 2) if len(self.source_line) > _EXCERPT_WIDTH else 0
        shown = "".join(c if c.isprintable() else " " for c in self.source_line[first : first + _EXCERPT_WIDTH])
        return f"{self.file}:{self.line}:{self.column}: {self.cause}\n  {shown}\n  {' ' * (self.column - 1 - first)}^"


class NegativeGain(InputError):
    """A postexpectation or a reward may be negative, so the value must be asked for as a difference."""


class Unsupported(Exception):
    """A method does not apply to this problem. Another one may."""


class TooLarge(Unsupported):
    """A number or a formula has passed a stated limit."""


class OutOfLayout(Exception):
    """A variable has values for which its field in a packed state is too narrow."""

    def __init__(self, name: str, low: int, high: int) -> None:
        super().__init__(f"values of {name} from {low} to {high} do not fit the table")
        self.name, self.low, self.high = name, low, high

    def __reduce__(self) -> tuple[object, ...]:
        return OutOfLayout, (self.name, self.low, self.high)


class InternalError(Exception):
    """A fault of the product's own."""


def missing_extra(feature: str, extra: str) -> InputError:
    """The error for an optional dependency that is not installed."""
    return InputError(f"{feature} needs the optional extra '{extra}': in a clone, run  pip install \".[{extra}]\"")
