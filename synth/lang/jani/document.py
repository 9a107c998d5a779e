"""JANI's JSON with source positions, and its expressions as syntax trees."""

from __future__ import annotations

import json
import re
from typing import Any

from synth.base import limits
from synth.base.errors import InputError, Source, Span
from synth.lang.syntax import Node

_BOTH = ("left", "right")
_FORMS: dict[str, tuple[str, str, tuple[str, ...]]] = {
    **{sign: ("sum", sign, _BOTH) for sign in "+-"},
    **{sign: ("product", sign, _BOTH) for sign in "*/"},
    **{sign: ("compare", plain, _BOTH) for sign, plain in zip("=<>≠≤≥", ("=", "<", ">", "!=", "<=", ">="))},
    **{sign: (kind, "", _BOTH) for sign, kind in zip("∧∨⇒", ("and", "or", "implies"))},
    **{name: ("call", name.replace("%", "mod"), _BOTH) for name in ("%", "pow", "log", "min", "max")},
    **{name: ("call", name, ("exp",)) for name in ("floor", "ceil", "abs", "sgn", "trc")},
    "¬": ("not", "", ("exp",)),
    "ite": ("conditional", "", ("if", "then", "else")),
}
"""The kind and the text of each operator's node, and the keys of its parts."""
_BRACKET = re.compile(r'(?:[^][{}"]+|"(?:[^"\\]|\\.)*+")*+(?:([][{}])|"|$)')


class Numeral(str):
    """A JSON number, kept as text so that it stays exact."""


class Entry(dict[str, Any]):
    """A JSON object that knows its position, with typed access to its members."""

    span: Span

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.span)

    def need(self, key: str, kind: type = object) -> Any:
        if (
            not isinstance(self.get(key), kind)
            or self.get(key) is None
            or (kind is str and isinstance(self[key], Numeral))
        ):
            raise self.error(f'"{key}" is missing here, or has the wrong type')
        return self[key]

    def name(self, key: str = "name") -> str:
        return self.need(key, str)

    def entry(self, key: str) -> Entry:
        return self.need(key, Entry)

    def many(self, key: str, kind: Any = None) -> list[Any]:
        """An array that may be left out, of objects unless `kind` says otherwise."""
        items = self.need(key, list) if key in self else []
        if not all(isinstance(item, kind or Entry) for item in items):
            raise self.error(f'"{key}" holds an item of the wrong type')
        return items

    def only(self, keys: str) -> Entry:
        """Refuse any member but these, which stand apart by spaces, and a comment."""
        for key in self.keys() - {"comment", *keys.split()}:
            raise self.error(f'unsupported: the key "{key[:40]}" here')
        return self

    def by_name(self, key: str, keys: str) -> dict[str, Entry]:
        """An array of objects with different names."""
        found: dict[str, Entry] = {}
        for item in self.many(key):
            if found.setdefault(item.only(f"name {keys}").name(), item) is not item:
                raise item.error(f"'{item.name()}' is declared twice")
        return found

    def flag(self, key: str) -> bool:
        return key in self and self.need(key, bool)

    def expression(self, key: str) -> Node:
        return _tree(self.need(key), self)

    def wrapped(self, key: str, default: Any) -> Node:
        """An expression in an optional `{"exp": ...}`."""
        return self.entry(key).only("exp").expression("exp") if key in self else _tree(default, self)


def _openings(source: Source) -> list[int]:
    """Where each object begins, in the order in which they end."""
    found, stack = [], []
    for match in _BRACKET.finditer(source.text):
        if match[1] in ("{", "["):
            stack.append(match.end() - 1)
            if len(stack) > limits.NESTING_DEPTH:
                raise InputError(f"nested deeper than the limit of {limits.NESTING_DEPTH}", Span(source, stack[-1]))
        elif match[1] and stack:
            start = stack.pop()
            found += [start] if match[1] == "}" else []
    return found


def load(source: Source) -> Entry:
    openings = iter(_openings(source))

    def entry(pairs: list[tuple[str, Any]]) -> Entry:
        found = Entry(pairs)
        found.span = Span(source, next(openings))
        if len(found) < len(pairs):
            raise found.error("an object has the same key twice")
        return found

    try:
        document = json.loads(
            source.text, object_pairs_hook=entry, parse_float=Numeral, parse_int=Numeral, parse_constant=lambda _: None
        )
    except json.JSONDecodeError as error:
        raise InputError(f"syntax error in JSON: {error.msg}", Span(source, error.pos)) from None
    if not isinstance(document, Entry):
        raise InputError("a JANI model is a JSON object", Span(source, 0))
    return document


def _tree(value: Any, owner: Entry) -> Node:
    """An operator that only properties may use becomes a node of the kind `operator`, which holds its object."""
    at = (value if isinstance(value, Entry) else owner).span.offset
    if isinstance(value, bool):
        return Node("boolean", (), at, str(value).lower())
    if isinstance(value, Numeral):
        number = Node("literal", (), at, value.lstrip("-"))
        return Node("negate", (number,), at) if value.startswith("-") else number
    if isinstance(value, str):
        return Node("identifier", (), at, value)
    if not isinstance(value, Entry):
        raise owner.error("expected an expression")
    op = value.get("op")
    if not isinstance(op, str):
        raise value.error(f"unsupported in an expression: {value.get('constant') or next(iter(value), '{}')}")
    if op == "call":
        args = tuple(_tree(arg, value) for arg in value.only("op function args").many("args", object))
        return Node("function", args, at, value.name("function"))
    if op not in _FORMS:
        return Node("operator", (value,), at, op)
    kind, text, keys = _FORMS[op]
    if len(value) != len(keys) + 1:
        value.only(" ".join(("op", *keys)))
    return Node(kind, tuple([value.expression(key) for key in keys]), at, text)
