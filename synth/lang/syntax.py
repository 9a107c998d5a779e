"""Tokens, syntax trees, and the parser of expressions that pGCL and PRISM share.

The parsers descend recursively. A table-driven library took longer to load than a small proof takes, and was too slow
for generated models of some megabytes.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

from synth.base import limits
from synth.base.errors import InputError, Source, Span

END = ""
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
_LISTS = ("or", "and", "sum", "product")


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


def is_name(token: str) -> bool:
    return token[:1].isalpha() or token[:1] == "_"


class Parser:
    """`token` is the next one. A language sets its `TOKENS`, and the strength and kind of its `INFIX` operators."""

    TOKENS: ClassVar[re.Pattern[str]]
    INFIX: ClassVar[dict[str, tuple[int, str]]]

    def __init__(self, source: Source, begin: int = 0, end: int | None = None) -> None:
        if len(source.text) > limits.FILE_BYTES:
            raise InputError(f"{source.name}: the text is larger than the limit of {limits.FILE_BYTES // 2**20} MB")
        text = source.text[:end] if source.text.isascii() else source.text[:end].translate(_PASTED)
        self.source, self.tokens, self.offsets = source, [], []
        for match in self.TOKENS.finditer(text, begin):
            if (token := match[1]) is not None:
                self.tokens.append(_SPELLED.get(token, token))
                self.offsets.append(match.start(1))
        self.tokens += [END] * 3
        self.offsets += [max(begin, len(text.rstrip()))] * 3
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
        for match in _DECIMAL_COMMA.finditer(self.source.text, max(0, self.offset - 40), self.offset + 40):
            if match.start() <= self.offset <= match.end():
                return self.error(
                    f"'{match[0]}' has a decimal comma: write {match[0].replace(',', '.')}", match.start()
                )
        found = f"unexpected {self.token[:40]!r}" if self.token else "the text ends too early"
        return self.error(f"syntax error: {found}; expected {wanted}")

    def deeper(self) -> None:
        self.depth += 1
        if self.depth > limits.NESTING_DEPTH:
            raise self.error(f"nested deeper than the limit of {limits.NESTING_DEPTH}")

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
