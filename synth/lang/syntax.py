"""Syntax trees, and the spellings and errors that the parsers of pGCL and PRISM share."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from synth.base import limits
from synth.base.errors import InputError, Source, Span

TOO_DEEP = f"nested deeper than the limit of {limits.NESTING_DEPTH}"
# One character for one, so that positions stay true.
_PASTED = str.maketrans("−–×·⋅∗∧∨¬′’‘“”„", "--****&|!'''\"\"\"")
_SPELLED = {
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "⩽": "<=",
    "⩾": ">=",
    "→": "->",
    "⇒": "=>",
    "≔": ":=",
    "⊕": "(+)",
    "==": "=",
}
_DECIMAL_COMMA = re.compile(r"[0-9]+,[0-9]+")


class Node:
    """`kind` names the construct, and a part that is left out is None.

    `text` is that of a name or a literal, a function's name, or the operators between the parts, apart by spaces.
    """

    __slots__ = ("kind", "offset", "parts", "text")

    def __init__(self, kind: str, parts: tuple[Any, ...] = (), offset: int = 0, text: str = "") -> None:
        self.kind, self.parts, self.offset, self.text = kind, parts, offset, text

    def walk(self) -> Iterator[Node]:
        stack = [self]
        while stack:
            yield (node := stack.pop())
            stack += [part for part in node.parts if isinstance(part, Node)]


def plain(source: Source) -> str:
    """The text for a parser, with ASCII in the place of pasted characters."""
    if len(source.text) > limits.FILE_BYTES:
        raise InputError(f"{source.name}: the text is larger than the limit of {limits.FILE_BYTES // 2**20} MB")
    return source.text if source.text.isascii() else source.text.translate(_PASTED)


def spelled(token: str) -> str:
    """The usual one among the spellings of a token."""
    return _SPELLED.get(token, token)


def decimal_comma(span: Span) -> InputError | None:
    for match in _DECIMAL_COMMA.finditer(span.source.text, max(0, span.offset - 40), span.offset + 40):
        if match.start() <= span.offset <= match.end():
            cause = f"'{match[0]}' has a decimal comma: write {match[0].replace(',', '.')}"
            return InputError(cause, Span(span.source, match.start()))
    return None


def unexpected(span: Span, token: str, wanted: str) -> InputError:
    """The token is empty at the end of the text."""
    found = f"unexpected {token[:40]!r}" if token else "the text ends too early"
    return decimal_comma(span) or InputError(f"syntax error: {found}; expected {wanted}", span)
