"""PRISM's modelling language to syntax trees."""

from __future__ import annotations

import re

from synth.base.errors import InputError, Source
from synth.lang.prism.descent import END, Parser, is_name
from synth.lang.syntax import Node

IMPLICATION, _NOT, _EQUALITY, _ORDER, SUM, _POWER, _SIGN = 1, 5, 6, 7, 8, 10, 11
MODES = {
    "dtmc": "uniform",
    "probabilistic": "uniform",
    "mdp": "scheduler",
    "nondeterministic": "scheduler",
    "ctmc": "rates",
    "stochastic": "rates",
}
_SORTS = {"int": "int", "double": "real", "prob": "real", "rate": "real", "bool": "bool"}
GAMES = ("smg", "csg", "tptg", "tsg", "stpg")
NO_GAMES = "this is a game, and synth reads models with at most one player: dtmc, mdp and ctmc"
_FOREIGN = (
    "ctmdp",
    "ma",
    "pta",
    "pomdp",
    "popta",
    "lts",
    "idtmc",
    "imdp",
    "observables",
    "observable",
    "invariant",
    "clock",
)


class ModelParser(Parser):
    """`warnings` collects the places that PRISM and Storm read differently."""

    TOKENS = re.compile(
        r"(?:\s+|//[^\n]*|/\*(?s:.*?)\*/)*+"
        r'([^\W\d]\w*|(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|"[^"\n]*"|\.\.|->|<=>|=>|[<>!]=|\|\||\S)?'
    )
    INFIX = {
        "?": (0, "conditional"),
        "=>": (IMPLICATION, "implies"),
        "<=>": (2, "iff"),
        "|": (3, "or"),
        "&": (4, "and"),
        **dict.fromkeys(("=", "!="), (_EQUALITY, "compare")),
        **dict.fromkeys(("<", "<=", ">=", ">"), (_ORDER, "compare")),
        **dict.fromkeys("+-", (SUM, "sum")),
        **dict.fromkeys("*/", (9, "product")),
        **dict.fromkeys("^%", (_POWER, "power")),
    }

    def __init__(self, source: Source, warnings: list[str]) -> None:
        super().__init__(source)
        self.warnings = warnings

    def warn(self, text: str) -> None:
        self.warnings.append(self.error(text).placed)

    def unsupported(self, what: str) -> InputError:
        return self.error(f"unsupported: {what}")

    def infix(self, left: Node, strength: int, kind: str) -> Node:
        sign = self.next()
        if kind == "conditional":
            then = self.expression()
            self.expect(":")
            return Node(kind, (left, then, self.expression()), left.offset)
        right = self.expression(strength + 1)
        if kind == "power" and self.token in ("^", "%"):
            self.warn(f"tools differ on `a{sign}b{self.token}c`; synth reads it as `(a{sign}b){self.token}c`")
        if kind == "implies" and self.token == "=>":
            self.warn("tools differ on `a => b => c`; synth reads it as `a => (b => c)`")
            self.deeper()
            right = self.infix(right, strength, kind)
            self.depth -= 1
        return (
            Node("call", (left, right), left.offset, "mod")
            if sign == "%"
            else Node(kind, (left, right), left.offset, sign)
        )

    def operand(self, weakest: int) -> Node:
        token = self.token
        if token[:1] not in ("!", "-", '"'):
            return super().operand(weakest)
        offset = self.offset
        if token == "!" and weakest <= _NOT:
            self.next()
            return Node("not", (self.expression(_NOT),), offset)
        if self.take("-"):
            inner = self.expression(_SIGN)
            if self.token == "^":
                self.warn("tools differ on `-a^b`; synth reads it as `(-a)^b`")
            return Node("negate", (inner,), offset)
        return self.quoted("an expression")

    def quoted(self, wanted: str = "a quoted name") -> Node:
        if len(self.token) < 2 or self.token[0] != '"':
            raise self.unexpected(wanted)
        return Node("identifier", (), self.offset, self.next())

    def until(self, token: str) -> Node:
        node = self.expression()
        self.expect(token)
        return node

    def declaration(self) -> Node | None:
        """A constant, a formula or a label, which models and properties files write alike."""
        if self.token in ("formula", "label") and self.peek(2) == "=":
            name = self.name() if self.next() == "formula" else self.quoted()
            self.next()
            return Node("formula", (self.until(";"),), name.offset, name.text)
        if self.token not in ("const", "prob", "rate") or not is_name(self.peek()):
            return None
        self.take("const")
        sort = _SORTS[self.next()] if self.token in _SORTS and is_name(self.peek()) else "int"
        name = self.name()
        value = self.expression() if self.take("=") else None
        self.expect(";")
        return Node("constant", (sort, value), name.offset, name.text)

    def variable(self) -> Node:
        """Its type is a word, or the two ends of a range."""
        name = self.name()
        self.expect(":")
        if self.token in ("clock", "double"):
            raise self.unsupported(f"'{self.token}' as the type of a variable")
        if self.token not in ("int", "bool"):
            self.expect("[")
        kind = (self.until(".."), self.until("]")) if self.tokens[self.at - 1] == "[" else self.next()
        start = self.expression() if self.take("init") else None
        self.expect(";")
        return Node("variable", (kind, start), name.offset, name.text)

    def action(self) -> Node:
        offset = self.offset
        self.expect("[")
        label = Node("identifier", (), offset) if self.token == "]" else self.name()
        self.expect("]")
        return label

    def change(self) -> Node:
        self.expect("(")
        name = self.name()
        self.expect("'")
        self.expect("=")
        name.parts = (self.until(")"),)
        return name

    def update(self) -> Node:
        """Its weight, and then its changes."""
        offset = self.offset
        if self.token == "[":
            raise self.unsupported("an interval as a probability")
        bare = (self.token, self.peek(2)) == ("(", "'") or (self.token, self.peek()) == ("true", ";")
        weight = None if bare else self.until(":")
        return Node("update", (weight, *(() if self.take("true") else self.separated(self.change, "&"))), offset)

    def command(self) -> Node:
        offset = self.offset
        parts = self.action(), self.until("->"), *self.separated(self.update, "+")
        self.expect(";")
        return Node("command", parts, offset)

    def pair(self) -> Node:
        old = self.name()
        self.expect("=")
        old.parts = (self.name(),)
        return old

    def module(self) -> Node:
        name, parts = self.name(), []
        if renamed := self.take("="):
            parts.append(self.name())
            self.expect("[")
            parts += self.separated(self.pair, ",")
            self.expect("]")
        while not renamed and self.token not in ("endmodule", END):
            if self.token == "invariant" and self.peek() != ":":
                raise self.unsupported("'invariant'")
            parts.append(self.command() if self.token == "[" else self.variable())
        self.expect("endmodule")
        return Node("renamed" if renamed else "module", tuple(parts), name.offset, name.text)

    def rewards(self, offset: int) -> Node:
        name, items = self.next() if self.token[:1] == '"' and self.peek() != ":" else "", []
        while not self.take("endrewards"):
            items.append(
                Node("reward", (self.action() if self.token == "[" else None, self.until(":"), self.until(";")))
            )
        return Node("rewards", tuple(items), offset, name)

    def composition(self, offset: int) -> Node:
        modules = self.separated(self.name, "||") if is_name(self.token) else ()
        if not self.take("endsystem"):
            raise self.unsupported("a `system` block with anything but `||` between modules")
        return Node("composition", modules, offset)

    def item(self) -> Node:
        token, offset = self.token, self.offset
        if (found := self.declaration()) is not None:
            return found
        if token in (*GAMES, "player"):
            raise self.unsupported(f"'{token}'; {NO_GAMES}")
        if token in _FOREIGN:
            raise self.unsupported(f"'{token}'; synth reads dtmc, mdp and ctmc models")
        if token not in (*MODES, "global", "module", "rewards", "init", "system"):
            raise self.unexpected("a declaration or a module")
        match self.next():
            case "global" | "module":
                return self.variable() if token == "global" else self.module()
            case "rewards" | "system":
                return self.rewards(offset) if token == "rewards" else self.composition(offset)
            case "init":
                return Node("initial", (self.until("endinit"),), offset)
        return Node("type", (), offset, token)

    def model(self) -> list[Node]:
        items = []
        while self.token != END:
            items.append(self.item())
        return items
