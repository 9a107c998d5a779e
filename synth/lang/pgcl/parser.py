"""pGCL text to syntax trees. Options and certificates write their expressions as pGCL does."""

from __future__ import annotations

import re

from synth.base.errors import Source
from synth.lang.syntax import END, Node, Parser

_NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(3, 9)
_SORTS = ("nat", "int", "real", "bool")


class _Parser(Parser):
    TOKENS = re.compile(
        r"(?:\s+|(?:#|//)[^\n]*)*+"
        r"([^\W\d]\w*|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|\(\+\)|[:<>=!]=|&&|\|\||\\+infty|\S)?"
    )
    INFIX = {
        **dict.fromkeys(("|", "||", "or"), (1, "or")),
        **dict.fromkeys(("&", "&&", "and"), (2, "and")),
        **dict.fromkeys(("<", "<=", "=", "!=", ">=", ">"), (_COMPARISON, "compare")),
        **dict.fromkeys("+-", (_SUM, "sum")),
        **dict.fromkeys("*/", (_PRODUCT, "product")),
        "^": (_POWER, "power"),
    }

    def infix(self, left: Node, strength: int, kind: str) -> Node:
        if kind == "compare":
            return self.chain(left, strength, kind)
        self.next()
        return Node(kind, (left, self.expression(_SIGN)), left.offset)

    def operand(self, weakest: int) -> Node:
        token, offset = self.token, self.offset
        if token in ("not", "!") and weakest <= _NOT:
            self.next()
            return Node("not", (self.expression(_NOT),), offset)
        if token in ("+", "-"):
            self.next()
            return Node("negate" if token == "-" else "group", (self.expression(_SIGN),), offset)
        if token in ("infinity", "∞") or token.endswith("\\infty"):
            return Node("infinite", (), offset, self.next())
        if self.take("["):
            inner = self.expression()
            self.expect("]")
            return Node("iverson", (inner,), inner.offset)
        return super().operand(weakest)

    def block(self) -> Node:
        """Its last part marks the closing brace."""
        offset, items = self.offset, []
        self.expect("{")
        self.deeper()
        while self.token != "}":
            items.append(self.statement())
        self.depth -= 1
        return Node("block", (*items, Node("separator", (), self.offset, self.next())), offset)

    def blocks(self) -> Node:
        """A block, or a choice among several."""
        first = self.block()
        if self.take("(+)"):
            return Node("uniform", (first, *self.separated(self.block, "(+)")), first.offset)
        if self.token != "[":
            return first
        offset, weight = self.offset, None if self.next() and self.token == "]" else self.expression()
        self.expect("]")
        self.deeper()
        rest = self.blocks()
        self.depth -= 1
        if rest.kind == "uniform":
            raise self.error("syntax error: put braces around a `(+)` that follows another choice", rest.offset)
        if weight is None:
            return Node(
                "nondeterministic", (first, *(rest.parts if rest.kind == "nondeterministic" else [rest])), offset
            )
        return Node("choice", (first, weight, rest), first.offset)

    def branch(self) -> Node:
        offset = self.offset
        self.expect("if")
        self.deeper()
        test, then = self.expression(), self.block()
        otherwise = None if not self.take("else") else self.branch() if self.token == "if" else self.block()
        self.depth -= 1
        return Node("branch", (test, then, otherwise), offset)

    def statement(self) -> Node:
        token, offset = self.token, self.offset
        if self.peek() == ":=":
            target = self.name()
            self.next()
            return Node("assign", self.separated(self.expression, ":"), offset, target.text)
        if token in (";", "skip", "diverge"):
            return Node("diverge" if token == "diverge" else "separator", (), offset, self.next())
        if token in ("{", "if"):
            return self.blocks() if token == "{" else self.branch()
        if self.take("while"):
            return Node("loop", (self.expression(), self.block()), offset)
        if token in ("tick", "observe"):
            self.next()
            self.expect("(")
            node = Node(token, (self.expression(),), offset)
            self.expect(")")
            return node
        if token.isidentifier() and token != "else":
            self.next()
            raise self.unexpected("':='")
        raise self.unexpected("a statement")

    def item(self) -> Node:
        if self.token not in (*_SORTS, "const") or self.peek() == ":=":
            return self.statement()
        word, name = self.next(), self.name()
        if word == "const":
            value = self.expression() if self.take(":=") or self.take("=") else None
            return Node("constant", (value,), name.offset, name.text)
        ends: tuple[Node, ...] = ()
        if self.take("["):
            least = self.expression()
            self.expect(",")
            ends = least, self.expression()
            self.expect("]")
        return Node("declaration", (name, *ends), name.offset, word)


def program(source: Source) -> list[Node]:
    parser, items = _Parser(source), []
    while parser.token != END:
        items.append(parser.item())
    return items


def formula(source: Source, begin: int = 0, end: int | None = None) -> Node:
    parser = _Parser(source, begin, end)
    node = parser.expression()
    parser.expect(END)
    return node


def bindings(source: Source) -> list[tuple[Node, Node, str]]:
    """Read `a=1, b=1/2`: each name, its value, and the text of both."""
    parser, found = _Parser(source), []
    while parser.token != END:
        name = parser.name()
        if not parser.take(":="):
            parser.expect("=")
        found.append((name, parser.expression(_SUM), source.text[name.offset : parser.offset].strip()))
        if parser.token in (",", ";", "&"):
            parser.next()
    return found
