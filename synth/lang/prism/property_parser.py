"""PRISM's property language to syntax trees, with Storm's additions.

What is valid but not supported becomes a node that holds its error, so that it harms no other property of its file.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection
from dataclasses import dataclass

from synth.base.errors import InputError, Source
from synth.lang.prism.descent import END, is_name
from synth.lang.prism.parser import SUM, ModelParser
from synth.lang.syntax import Node

_ORDERS = ("<", "<=", ">=", ">")
_OPERATOR = re.compile("(P|R|T|S|LRA)(min|max)?|E|A")
_FUNCTIONS = ("min", "max", "floor", "ceil", "round", "pow", "mod", "log", "func")
_FOREIGN = re.compile(r"[PR](min|max)(min|max)|R(min|max)?\s*\{[^}]*\}\s*((min|max)\s*(min|max)|/)|R\s*\(\w+\)")
"""Operators for uncertain models, ratios of rewards, and rewards with a kind of their own."""
_CLOSING = {"[": "]", "(": ")", "{": "}"}


@dataclass(frozen=True)
class Entry:
    """A property of a file. One without a name goes by its position."""

    name: str
    node: Node
    text: str


class PropertyParser(ModelParser):
    inside = False
    """Whether the parser stands within the brackets of an operator."""

    def __init__(self, source: Source, warnings: list[str], names: Collection[str] = ()) -> None:
        """`names` are those that the model declares."""
        super().__init__(source, warnings)
        declared = (b for a, b in itertools.pairwise(self.tokens) if a in ("const", "formula", "int", "double", "bool"))
        self.names = {*names, *declared}

    def closing(self) -> int:
        """The position after the bracket that closes the one at hand."""
        depth = 0
        for position in range(self.at, len(self.tokens)):
            depth += (self.tokens[position] == self.token) - (self.tokens[position] == _CLOSING[self.token])
            if not depth:
                return position + 1
        raise self.error(f"syntax error: this '{self.token}' is never closed")

    def refused(self, what: str, offset: int) -> Node:
        """Passes over the brackets at hand."""
        self.go_to(self.closing())
        return Node("refused", (self.error(f"unsupported: {what}", offset),), offset)

    def operand(self, weakest: int) -> Node:
        token, offset = self.token, self.offset
        if (token, self.peek()) in (("<", "<"), ("[", "[")):
            while self.token not in ("P", "R", "Pmin", "Pmax", "Rmin", "Rmax", "(", END):
                self.next()
            self.expression(SUM)
            return Node("refused", (self.error("unsupported: a coalition operator", offset),), offset)
        if token in ("multi", "quantile") and self.peek() == "(":
            return self.refused(f"the operator {self.next()}", offset)
        if token == "filter" and self.peek() == "(":
            return self.filter()
        if _OPERATOR.fullmatch(token) and (node := self.query()) is not None:
            return node
        if self.inside and self.starts_path():
            return self.path()
        if self.inside and self.take("("):
            inner = self.path()
            self.expect(")")
            return Node("group", (inner,), inner.offset) if inner.kind == "sum" else inner
        return super().operand(weakest)

    def filter(self) -> Node:
        offset = self.offset
        self.go_to(self.at + 2)
        kind = self.next() if self.token != END else ""
        self.expect(",")
        parts = self.expression(), self.expression() if self.take(",") else None
        self.expect(")")
        return Node("filter", parts, offset, {"&": "forall", "|": "exists", "+": "sum"}.get(kind, kind))

    def braced(self) -> Node:
        self.expect("{")
        return self.until("}")

    def query(self) -> Node | None:
        """None if the letter at hand is only a name. The parts are the reward, optimum, threshold and path."""
        start, offset, depth, threshold = self.at, self.offset, self.depth, None
        word = self.next()
        letter, optimum = word.removesuffix("min").removesuffix("max"), word[-3:] if word[-3:] in ("min", "max") else ""
        reward, extra = self.braced() if self.token == "{" else None, self.token == "{"
        while self.token == "{":
            self.go_to(self.closing())
        optimum = self.next() if self.token in ("min", "max") and not optimum else optimum
        begin = self.at
        if self.token in _ORDERS and letter not in ("E", "A"):
            try:
                relation = self.next()
                threshold = Node("threshold", (self.expression(SUM),), self.offsets[begin], relation)
            except InputError:
                self.depth = depth
        asked = threshold is not None or letter in ("E", "A") or (self.take("=") and self.take("?"))
        if not asked or self.token != "[":
            self.go_to(start)
            return None
        if extra:
            return self.refused("a discount or a ratio of rewards", offset)
        bracket, end, outer = self.at, self.closing(), self.inside
        try:
            self.next()
            self.inside = True
            body = self.reward_path() if letter in ("R", "T") else self.path()
            given = self.path() if self.take("||") else None
            states = self.braced() if self.token == "{" else None
            extremes = set()
            while self.token == "{" and self.peek() in ("min", "max"):
                extremes.add(self.braced().text)
            self.expect("]")
        except InputError as error:
            self.go_to(end)
            return Node("refused", (error,), offset)
        finally:
            self.inside, self.depth = outer, depth
        question = f"{self.spelled(start, begin)}=? {self.spelled(bracket, end)}"
        node = Node("query", (reward, optimum, threshold, body, given, question), offset, letter)
        holds = threshold is not None or letter in ("E", "A")
        kind = "forall" if holds else "range" if len(extremes) == 2 else extremes.pop() if extremes else "state"
        return node if states is None else Node("filter", (node, states), offset, kind)

    def reward_path(self) -> Node:
        token, offset = self.token, self.offset
        if token.endswith("discount"):
            raise self.unsupported(f"the operator {token} (discounting)")
        if token in ("S", "LRA") and self.peek() in ("]", "{"):
            return Node("steady", (), offset, self.next())
        if token in ("C", "I") and self.peek() in ("]", "{", "^", "=", *_ORDERS):
            self.next()
            return Node("cumulative" if token == "C" else "instant", self.windows(), offset)
        return self.path()

    def starts_path(self) -> bool:
        """A variable may be called F, G or X too. The model's own names say whether one is."""
        if self.token not in ("F", "G", "X") or self.token not in self.names:
            return self.token in ("F", "G", "X")
        if self.peek() == "-":  # `[G -x < 0]` is a path, and `[G - x < 0 U done]` begins with a difference
            rest = itertools.takewhile("]".__ne__, self.tokens[self.at :])
            return self.tokens[self.at - 1] == "[" and {"U", "W", "R"}.isdisjoint(rest)
        if self.peek() == "^":
            return self.peek(2) == "{"
        if self.peek() not in ("=", *_ORDERS):
            return self._begins_operand(1)
        start, depth = self.at, self.depth
        self.go_to(start + 2)
        self.step_bound()
        operand = self._begins_operand(0)
        self.go_to(start)
        self.depth = depth
        return operand

    def _begins_operand(self, ahead: int) -> bool:
        """A variable may be called U, W or R too. An operator of that name has an operand of its own after it."""
        token, following = self.peek(ahead), self.peek(ahead + 1)
        if token not in ("U", "W", "R"):
            return token not in (*self.INFIX, "]", ")", "||", END)
        return token in self.names and following in (*self.INFIX, "]", ")", "||")

    def path(self) -> Node:
        """An expression, whose operands may be paths. The parts of a path are its two sides and then its windows."""
        offset = self.offset
        if self.starts_path():
            word, windows = self.next(), self.windows()
            self.deeper()
            node = Node("path", (None, self.path(), *windows), offset, word)
            self.depth -= 1
            return node
        left = self.expression()
        if self.token not in ("U", "W", "R"):
            return left
        word, windows = self.next(), self.windows()
        return Node("path", (left, self.path(), *windows), offset, word)

    def step_bound(self) -> Node:
        """In `F<=k (g)`, the name is no function."""
        inside, self.inside = self.inside, False
        node = (
            self.name()
            if is_name(self.token) and self.peek() == "(" and self.token not in _FUNCTIONS
            else self.expression(SUM)
        )
        self.inside = inside
        return node

    def window(self, reward: Node | str | None = None) -> Node:
        """The parts are what it counts, and its ends. The text is the relation.

        It counts a reward, "steps", "time", or with None whichever of those two the model has.
        """
        offset, relation = self.offset, self.token
        if self.take("["):
            return Node("window", (reward, self.until(","), self.until("]")), offset, "[]")
        if relation not in ("=", *_ORDERS):
            raise self.unexpected("a bound")
        self.next()
        end = self.step_bound()
        return Node(
            "window", (reward, None if "<" in relation else end, None if ">" in relation else end), offset, relation
        )

    def named_window(self) -> Node:
        if self.token in ("time", "steps"):
            return self.window(self.next())
        return self.window(self.braced() if self.take("rew") or self.token == "{" else None)

    def windows(self) -> tuple[Node, ...]:
        if self.take("^"):
            self.expect("{")
            found = self.separated(self.named_window, ",")
            self.expect("}")
            return found
        return self.separated(self.named_window, ",") if self.token in ("{", "[", "=", *_ORDERS) else ()

    def _unreadable(self, first: int, error: InputError) -> InputError:
        """Passes over a property of a form that other tools read, to its `;` or the end of its last bracket's line.

        Any other error is the whole file's, since it is then unclear where the next property begins.
        """
        self.go_to(first)
        if not (word := _FOREIGN.match(self.source.text, self.offset)):
            raise error
        while self.token not in ("[", ";", END):
            self.next()
        self.go_to(self.closing() if self.token == "[" else self.at)
        if self.token not in (END, ";") and "\n" not in self.source.text[self.offsets[self.at - 1] : self.offset]:
            raise error
        return self.error(f"unsupported: the operator {' '.join(word[0].split())}", self.offsets[first])

    def spelled(self, first: int, end: int) -> str:
        """Some tokens on one line, without comments."""
        spans = [(self.offsets[at], self.offsets[at + 1], self.tokens[at]) for at in range(first, end)]
        return "".join(token + " " * (after - start > len(token)) for start, after, token in spans).strip()

    def entry(self, position: int) -> Entry:
        name = str(position)
        if self.token[:1] == '"' and self.peek() == ":":
            name = self.quoted().text.strip('"')
            self.next()
        first, depth = self.at, self.depth
        try:
            node = self.expression()
            if self.token not in (END, ";") and "\n" not in self.source.text[self.offsets[self.at - 1] : self.offset]:
                raise self.unexpected("';' or a new line after a property")
        except InputError as error:
            node, self.depth = Node("refused", (self._unreadable(first, error),), self.offsets[first]), depth
        text = self.spelled(first, self.at)
        self.take(";")
        return Entry(name, node, text)

    def file(self) -> tuple[list[Node], dict[str, Entry]]:
        """The declarations and the properties. A property ends only where its expression cannot go on."""
        declarations, entries = [], {}  # type: ignore[var-annotated]
        while self.token != END:
            if (declared := self.declaration()) is not None:
                declarations.append(declared)
            elif not self.take(";"):
                offset, entry = self.offset, self.entry(len(entries) + 1)
                if entries.setdefault(entry.name, entry) is not entry:
                    raise self.error(f"two properties are named '{entry.name}'", offset)
        return declarations, entries

    def only_entry(self) -> Entry:
        entry = self.entry(1)
        self.expect(END)
        return entry
