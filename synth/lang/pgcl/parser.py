"""pGCL text to syntax trees, by Lark from grammar.lark. Options and certificates write expressions as pGCL does."""

from __future__ import annotations

import functools
import io
import itertools
import re
import sys
from pathlib import Path
from typing import Any

import lark

from synth.base import cache, limits
from synth.base.errors import InputError, Source, Span
from synth.lang import syntax
from synth.lang.pgcl import mistakes, trees
from synth.lang.syntax import Node

_OPENING = frozenset("( [ { := if | || or & && and not ! < <= = != >= > + - * / % ^".split())  # noqa: SIM905
"""Each of these tokens is a level of nesting until its construct is complete."""


class _Builder:
    """Lark asks it for the function of each rule. Unlike a module, it can be saved with the tables."""

    def __getattr__(self, rule: str) -> Any:
        return getattr(trees, rule)


def _load() -> lark.Lark:
    """Making the tables takes about as long as a small proof, so they are kept."""
    grammar = Path(__file__).with_name("grammar.lark").read_text("utf-8")
    options = {"parser": "lalr", "lexer": "basic", "start": ["program", "formula", "bindings"], "keep_all_tokens": True}

    def tables() -> bytes:
        lark.Lark(grammar, transformer=_Builder(), **options).save(saved := io.BytesIO())
        return saved.getvalue()

    return lark.Lark.load(io.BytesIO(cache.kept(repr((grammar, options, lark.__version__, sys.version)), tables)))


_LARK = _load()
"""Loaded before any worker is forked, so that all share it."""


def _too_deep(stack: list[Any], levels: list[tuple[int, lark.Token]]) -> bool:
    """`levels` has the opening tokens on the parser's stack with their positions, and is brought up to date."""
    while levels and (levels[-1][0] >= len(stack) or stack[levels[-1][0]] is not levels[-1][1]):
        levels.pop()
    if stack[-1].type != "NAME" and syntax.spelled(stack[-1].value) in _OPENING:
        levels.append((len(stack) - 1, stack[-1]))
    return len(levels) > limits.NESTING_DEPTH


def _parse(rule: str, source: Source, begin: int = 0, end: int | None = None) -> Any:
    text = " " * begin + syntax.plain(source)[begin:end]
    parsing = _LARK.parse_interactive(text, rule)
    state, previous = parsing.parser_state, ""
    levels: list[tuple[int, lark.Token]] = []
    try:
        for token in parsing.lexer_thread.lex(state):
            try:
                parsing.feed_token(token)
            except lark.UnexpectedToken:
                if not token.isidentifier():
                    raise
                if token in ("true", "false", "infinity") and "NAME" in parsing.accepts():
                    raise InputError(f"'{token}' is a value, not a name", Span(source, token.start_pos)) from None
                parsing.feed_token(token.update("NAME"))  # no other word is reserved
            if _too_deep(state.value_stack, levels):
                raise InputError(syntax.TOO_DEEP, Span(source, token.start_pos))
            previous = token.value
        return parsing.feed_eof()
    except lark.UnexpectedCharacters as error:
        found, offset = error.char, error.pos_in_stream
    except lark.UnexpectedToken as error:
        found = error.token.value
        offset = error.token.start_pos if found else max(begin, len(text.rstrip()))
    except trees.Malformed as error:
        span = Span(source, error.offset)
        raise syntax.decimal_comma(span) or InputError(error.cause, span) from None
    raise mistakes.unexpected(Span(source, offset or 0), previous, syntax.spelled(found), parsing.accepts())


def one_line(text: str) -> str:
    """Without comments, which would hide the rest of a sentence that quotes the text."""
    return " ".join(re.sub(r"(#|//).*", "", text).split())


def program(source: Source) -> list[Node]:
    return _parse("program", source)


@functools.lru_cache(maxsize=256)
def formula(source: Source, begin: int = 0, end: int | None = None) -> Node:
    """The tree is shared, since the rules of a proof read the same text many times."""
    return _parse("formula", source, begin, end)


def bindings(source: Source) -> list[tuple[Node, Node, str]]:
    """Read `a=1, b=1/2`: each name, its value, and the text of both."""
    items = [*_parse("bindings", source), Node("separator", (), len(source.text))]
    return [
        (item.parts[0], item.parts[1], source.text[item.offset : following.offset].strip())
        for item, following in itertools.pairwise(items)
        if item.kind == "binding"
    ]
