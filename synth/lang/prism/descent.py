"""Tokens and expressions, for the parsers of PRISM's models and properties.

They descend recursively, since Lark is too slow for generated models of some megabytes.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import ClassVar

from synth.base import limits
from synth.base.errors import InputError, Source, Span
from synth.lang import syntax
from synth.lang.syntax import Node

END = ""
_LISTS = ("or", "and", "sum", "product")


def is_name(token: str) -> bool:
    return token[:1].isalpha() or token[:1] == "_"


class Parser:
    """`token` is the next one. A language sets its `TOKENS`, and the strength and kind of its `INFIX` operators."""

    TOKENS: ClassVar[re.Pattern[str]]
    INFIX: ClassVar[dict[str, tuple[int, str]]]

    def __init__(self, source: Source) -> None:
        text = syntax.plain(source)
        self.source, self.tokens, self.offsets = source, [], []
        for match in self.TOKENS.finditer(text):
            if (token := match[1]) is not None:
                self.tokens.append(syntax.spelled(token))
                self.offsets.append(match.start(1))
        self.tokens += [END] * 3
        self.offsets += [len(text.rstrip())] * 3
        self.at = self.depth = 0
        self.token: str = self.tokens[0]

    @property
    def offset(self) -> int:
        return self.offsets[self.at]

    def peek(self, ahead: int = 1) -> str:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)]

    def go_to(self, position: int) -> None:
        self.at, self.token = position, self.tokens[position]

    def next(self) -> str:
        token, self.at = self.token, self.at + 1
        self.token = self.tokens[self.at]
        return token

    def take(self, token: str) -> bool:
        return self.token == token and bool(self.next())

    def expect(self, token: str) -> None:
        if self.token != token:
            raise self.unexpected(f"'{token}'" if token else "the end")
        self.next()

    def name(self) -> Node:
        if not is_name(self.token):
            raise self.unexpected("a name")
        return Node("identifier", (), self.offsets[self.at], self.next())

    def error(self, cause: str, offset: int | None = None) -> InputError:
        return InputError(cause, Span(self.source, self.offset if offset is None else offset))

    def unexpected(self, wanted: str) -> InputError:
        return syntax.unexpected(Span(self.source, self.offset), self.token, wanted)

    def deeper(self) -> None:
        self.depth += 1
        if self.depth > limits.NESTING_DEPTH:
            raise self.error(syntax.TOO_DEEP)

    def separated(self, item: Callable[[], Node], separator: str) -> tuple[Node, ...]:
        found = [item()]
        while self.take(separator):
            found.append(item())
        return tuple(found)

    def expression(self, weakest: int = 0) -> Node:
        """The longest expression whose operators are at least this strong."""
        self.deeper()
        node = self.operand(weakest)
        while (operator := self.INFIX.get(self.token)) is not None and operator[0] >= weakest:
            node = self.chain(node, *operator) if operator[1] in _LISTS else self.infix(node, *operator)
        self.depth -= 1
        return node

    def chain(self, first: Node, strength: int, kind: str) -> Node:
        parts, signs = [first], []
        while self.INFIX.get(self.token) == (strength, kind):
            signs.append(self.next())
            parts.append(self.expression(strength + 1))
        return Node(kind, tuple(parts), first.offset, " ".join(signs))

    def infix(self, left: Node, strength: int, kind: str) -> Node:
        raise NotImplementedError

    def operand(self, weakest: int) -> Node:
        """A number, a truth value, a name, a call, or an expression in parentheses."""
        token, offset = self.token, self.offsets[self.at]
        if is_name(token):
            self.next()
            if token in ("true", "false"):
                return Node("boolean", (), offset, token)
            if not self.take("("):
                return Node("identifier", (), offset, token)
            node = Node("call", self.separated(self.expression, ","), offset, token)
        elif token and token.lstrip(".")[:1] in tuple("0123456789"):
            return Node("literal", (), offset, self.next())
        elif self.take("("):
            node = self.expression()
            node = Node("group", (node,), node.offset) if node.kind == "sum" else node
        else:
            raise self.unexpected("an expression")
        self.expect(")")
        return node
