"""Syntax trees with source positions, and the Lark parsers that build them."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lark

from synth.base import limits
from synth.base.errors import InputError, Source, Span

_STARTS = {
    "pgcl": ["program", "formula", "bindings"],
    "prism": ["model", "formula", "property", "declarations"],
}
# One character for one, so that positions stay true. The grammars know the signs that need two.
_PASTED = str.maketrans("−–×·⋅∗∧∨¬′’‘“”„", "--****&|!'''\"\"\"")
_SPELLED = {"≤": "<=", "≥": ">=", "≠": "!=", "==": "=", "⩽": "<=", "⩾": ">="}
_DECIMAL_COMMA = re.compile(r"[0-9]+,[0-9]+")
_WORDS = {
    "NAME": "a name",
    "NUMBER": "a number",
    "STRING": "a quoted name",
    "$END": "the end",
    "RELATION": "a comparison",
}


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    """`kind` is the grammar rule. A leaf has the kind of its token, and its `text`. A part left out is None."""

    kind: str
    parts: tuple[Any, ...] = ()
    offset: int = 0
    text: str = ""
    depth: int = 0


def _node(kind: str, children: list[Any]) -> Node | list[Any] | lark.Tree[Any]:
    if kind.startswith("_"):  # Lark splices these into their parent
        return lark.Tree(kind, children)
    parts = tuple(
        Node(c.type.lower(), (), c.start_pos or 0, _SPELLED.get(c.value, c.value)) if isinstance(c, lark.Token) else c
        for c in children
    )
    present = [part for part in parts if part is not None]
    depth = 1 + max((part.depth for part in present), default=0)
    if depth > limits.NESTING_DEPTH:
        raise _TooDeep(present[0].offset)
    return Node(str(kind), parts, present[0].offset if present else 0, "", depth)


class _TooDeep(Exception):
    pass


class _Builder:
    """Stands in for a Lark transformer: it has a callback for every rule and none for tokens."""

    def __getattr__(self, kind: str) -> Any:
        if kind.isupper() or kind.startswith("_"):
            raise AttributeError(kind)
        return lambda children: _node(kind, children)


@functools.cache
def parser(language: str) -> lark.Lark:
    grammar = Path(__file__).with_name(f"{language}.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, parser="lalr", start=_STARTS[language], transformer=_Builder(), maybe_placeholders=True)  # type: ignore[arg-type]


def _expected(language: str, names: set[str]) -> str:
    if {"NAME", "NUMBER"} <= names:
        return "; expected an expression"
    patterns = {terminal.name: terminal.pattern for terminal in parser(language).terminals}
    words = sorted(
        _WORDS.get(name) or (f"'{patterns[name].value}'" if patterns[name].type == "str" else name.strip("_").lower())
        for name in names
        if name in patterns or name in _WORDS
    )
    return f"; expected {' or '.join(words)}" if 0 < len(words) <= 4 else ""


def _syntax_error(language: str, source: Source, error: lark.UnexpectedInput) -> InputError:
    token = getattr(error, "token", None)
    ended = token is not None and token.type == "$END"
    offset = len(source.text.rstrip()) if ended else error.pos_in_stream or 0
    start = max(0, offset - 40)
    for match in _DECIMAL_COMMA.finditer(source.text, start, offset + 40):
        if match.start() <= offset <= match.end():
            fixed = match[0].replace(",", ".")
            return InputError(f"'{match[0]}' has a decimal comma: write {fixed}", Span(source, match.start()))
    found = "the text ends too early" if ended else f"unexpected {str(token or source.text[offset])[:40]!r}"
    return InputError(
        f"syntax error: {found}{_expected(language, getattr(error, 'expected', set()))}", Span(source, offset)
    )


def parse(language: str, start: str, source: Source, begin: int = 0, end: int | None = None) -> Node:
    """Parse a source, or the part of it between two offsets."""
    if len(source.text) > limits.FILE_BYTES:
        raise InputError(f"{source.name}: the text is larger than the limit of {limits.FILE_BYTES // 2**20} MB")
    text = " " * begin + source.text[begin:end].translate(_PASTED)
    try:
        tree: Any = parser(language).parse(text, start=start)
    except lark.UnexpectedInput as error:
        raise _syntax_error(language, source, error) from None
    except _TooDeep as error:
        raise InputError(
            f"nested deeper than the limit of {limits.NESTING_DEPTH}", Span(source, error.args[0])
        ) from None
    return tree
