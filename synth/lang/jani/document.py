"""JANI's JSON with source positions, and its expressions as syntax trees."""

from __future__ import annotations

import json
import json.decoder
import json.scanner
from typing import Any

from synth.base import limits
from synth.base.errors import InputError, Source, Span
from synth.lang.syntax import Node

_INFIX = {
    **{sign: ("sum", sign) for sign in "+-"},
    **{sign: ("product", sign) for sign in "*/"},
    **{sign: ("compare", sign) for sign in "=<>"},
    **{sign: ("compare", plain) for sign, plain in (("≠", "!="), ("≤", "<="), ("≥", ">="))},
}
_CONNECTIVES = {"∧": "and", "∨": "or", "⇒": "implies"}
_BINARY = {"%": "mod", "pow": "pow", "log": "log", "min": "min", "max": "max"}
_UNARY = ("floor", "ceil", "abs", "sgn", "trc")


class Numeral(str):
    """A JSON number, kept as text so that it stays exact."""


class Entry(dict[str, Any]):
    """A JSON object that knows its position, with typed access to its members."""

    span: Span

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.span)

    def need(self, key: str, kind: type = object) -> Any:
        if not isinstance(self.get(key), kind) or self.get(key) is None:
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

    def expression(self, key: str) -> Node:
        return _tree(self.need(key), self)

    def wrapped(self, key: str, default: Any) -> Node:
        """An expression in an optional `{"exp": ...}`."""
        return self.entry(key).expression("exp") if key in self else _tree(default, self)


def load(source: Source) -> Entry:
    depth = 0

    def nested(parse: Any, state: tuple[str, int], *rest: Any) -> Any:
        nonlocal depth
        depth += 1
        if depth > limits.NESTING_DEPTH:
            raise InputError(f"nested deeper than the limit of {limits.NESTING_DEPTH}", Span(source, state[1] - 1))
        value, end = parse(state, *rest)
        depth -= 1
        if isinstance(value, dict):
            value = Entry(value)
            value.span = Span(source, state[1] - 1)
        return value, end

    # Only the scanner written in Python lets a hook see positions.
    decoder: Any = json.JSONDecoder(parse_float=Numeral, parse_int=Numeral, parse_constant=lambda _: None)
    decoder.parse_object = lambda *args: nested(json.decoder.JSONObject, *args)  # type: ignore[attr-defined]
    decoder.parse_array = lambda *args: nested(json.decoder.JSONArray, *args)  # type: ignore[attr-defined]
    decoder.scan_once = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
    try:
        document = decoder.decode(source.text)
    except json.JSONDecodeError as error:
        raise InputError(f"syntax error in JSON: {error.msg}", Span(source, error.pos)) from None
    if not isinstance(document, Entry):
        raise InputError("a JANI model is a JSON object", Span(source, 0))
    return document


def _tree(value: Any, owner: Entry) -> Node:
    at = (value if isinstance(value, Entry) else owner).span.offset

    def node(kind: str, *parts: Node) -> Node:
        return Node(kind, parts, at)

    def token(text: str) -> Node:
        return Node("token", (), at, text)

    if isinstance(value, bool):
        return node("boolean", token(str(value).lower()))
    if isinstance(value, Numeral):
        number = node("literal", token(value.lstrip("-")))
        return node("negate", token("-"), number) if value.startswith("-") else number
    if isinstance(value, str):
        return node("identifier", token(value))
    if not isinstance(value, Entry):
        raise owner.error("expected an expression")
    op = value.get("op")
    if op == "ite":
        return node("conditional", *[value.expression(key) for key in ("if", "then", "else")])
    if op == "¬":
        return node("not", value.expression("exp"))
    if op == "call":
        return node(
            "call", token(value.name("function") + "()"), *[_tree(a, value) for a in value.many("args", object)]
        )
    if op in _UNARY:
        return node("call", token(op), value.expression("exp"))
    if not isinstance(op, str) or op not in (*_INFIX, *_CONNECTIVES, *_BINARY):
        raise value.error(f"unsupported in an expression: {op or value.get('constant') or next(iter(value), '{}')}")
    left, right = value.expression("left"), value.expression("right")
    if op in _INFIX:
        return node(_INFIX[op][0], left, token(_INFIX[op][1]), right)
    return node(_CONNECTIVES[op], left, right) if op in _CONNECTIVES else node("call", token(_BINARY[op]), left, right)
