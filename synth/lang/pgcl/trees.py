"""The node that each rule of grammar.lark makes. A function gets all that its rule has matched, tokens included."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from synth.lang.syntax import Node, spelled

if TYPE_CHECKING:
    from lark import Token

Matched = list[Any]


class Malformed(Exception):
    """A mistake that takes more than the grammar to see."""

    def __init__(self, cause: str, offset: int) -> None:
        self.cause, self.offset = cause, offset


def _nodes(matched: Matched) -> tuple[Any, ...]:
    """Without the tokens."""
    return tuple(part for part in matched if not isinstance(part, str))


def _at(token: Token, kind: str, parts: tuple[Any, ...] = (), text: str = "") -> Node:
    return Node(kind, parts, token.start_pos or 0, text)


def _named(token: Token, kind: str, parts: tuple[Any, ...] = ()) -> Node:
    return _at(token, kind, parts, token.value)


def _chain(kind: str, matched: Matched) -> Node:
    """Of operands with an operator between each two."""
    return Node(kind, tuple(matched[::2]), matched[0].offset, " ".join(map(spelled, matched[1::2])))


def program(matched: Matched) -> list[Node]:
    return matched


def constant(matched: Matched) -> Node:
    return _named(matched[1], "constant", _nodes(matched) or (None,))


def declaration(matched: Matched) -> Node:
    """Its text is the sort, and its parts are the name and the ends of any range."""
    sort, declared = matched[:2]
    return _at(declared, "declaration", (_named(declared, "identifier"), *_nodes(matched)), sort.value)


parameter = declaration


def array(matched: Matched) -> Node:
    """Its text is the sort, and its parts are the name and the size."""
    sort, declared, _, size, _ = matched
    return _at(declared, "array", (_named(declared, "identifier"), size), sort.value)


def procedure(matched: Matched) -> Node:
    """Its parts are the parameters, the sort of the result or None, and the body."""
    *parameters, body = _nodes(matched)
    result = None if matched[-2] == ")" else _named(matched[-2], "sort")
    return _named(matched[1], "procedure", (*parameters, result, body))


def simple(matched: Matched) -> Node:
    (word,) = matched
    return _named(word, "separator" if word in (";", "skip") else word.value)


def block(matched: Matched) -> Node:
    """Its last part marks the closing brace."""
    return _at(matched[0], "block", (*_nodes(matched), _named(matched[-1], "separator")))


def uniform(matched: Matched) -> Node:
    return Node("uniform", _nodes(matched), matched[0].offset)


def choice(matched: Matched) -> Node:
    first, *weight, rest = _nodes(matched)
    if rest.kind == "uniform":
        raise Malformed("syntax error: put braces around a `(+)` that follows another choice", rest.offset)
    if weight:
        return Node("choice", (first, *weight, rest), first.offset)
    others = rest.parts if rest.kind == "nondeterministic" else (rest,)
    return _at(matched[1], "nondeterministic", (first, *others))


def branch(matched: Matched) -> Node:
    test, then, *otherwise = _nodes(matched)
    return _at(matched[0], "branch", (test, then, otherwise[0] if otherwise else None))


def loop(matched: Matched) -> Node:
    return _at(matched[0], "loop", _nodes(matched))


def counting(matched: Matched) -> Node:
    """Its parts are the counter, the two ends and the body."""
    return _at(matched[0], "for", (_named(matched[1], "identifier"), *_nodes(matched)))


def report(matched: Matched) -> Node:
    return _at(matched[0], matched[0].value, _nodes(matched))


def run(matched: Matched) -> Node:
    return Node("run", tuple(matched), matched[0].offset)


def back(matched: Matched) -> Node:
    return _at(matched[0], "return", _nodes(matched))


def assignment(matched: Matched) -> Node:
    """An `assign` writes a variable, and a `store` the element that is its first part. Both have the name as text."""
    targets = [part for part in matched if isinstance(part, Node)]
    rights = [part for part in matched if isinstance(part, tuple)]
    if len(targets) != len(rights):
        raise Malformed("syntax error: `:=` needs as many values as it has variables", matched[-2].start_pos)
    each = [
        Node("store", (left, *parts), left.offset, left.text)
        if left.kind == "element"
        else Node("assign", parts, left.offset, left.text)
        for left, parts in zip(targets, rights)
    ]
    return each[0] if len(each) == 1 else Node("simultaneous", tuple(each), each[0].offset)


def target(matched: Matched) -> Node:
    return name(matched) if len(matched) == 1 else element(matched)


right = _nodes


def formula(matched: Matched) -> Node:
    return matched[0]


def bindings(matched: Matched) -> list[Node]:
    """The bindings, and the separators between them."""
    return [part if isinstance(part, Node) else _named(part, "separator") for part in matched]


def binding(matched: Matched) -> Node:
    return Node("binding", _nodes(matched), matched[0].offset)


def expression(matched: Matched) -> Node:
    return _chain("or", matched)


def conjunction(matched: Matched) -> Node:
    return _chain("and", matched)


def negation(matched: Matched) -> Node:
    return _at(matched[0], "not", (matched[1],))


def comparison(matched: Matched) -> Node:
    return _chain("compare", matched)


def addition(matched: Matched) -> Node:
    return _chain("sum", matched)


def product(matched: Matched) -> Node:
    """`%` takes the remainder of the whole product to its left."""

    def whole(factors: Matched) -> Node:
        return _chain("product", factors) if len(factors) > 1 else factors[0]

    factors = matched[:1]
    for sign, factor in zip(matched[1::2], matched[2::2]):
        if sign == "%":
            factors = [Node("call", (whole(factors), factor), matched[0].offset, "mod")]
        else:
            factors += [sign, factor]
    return whole(factors)


def signed(matched: Matched) -> Node:
    sign, operand = matched
    return _at(sign, "negate" if sign == "-" else "group", (operand,))


def power(matched: Matched) -> Node:
    return Node("power", _nodes(matched), matched[0].offset)


def literal(matched: Matched) -> Node:
    return _named(matched[0], "literal")


def boolean(matched: Matched) -> Node:
    return _named(matched[0], "boolean")


def infinite(matched: Matched) -> Node:
    return _named(matched[0], "infinite")


def name(matched: Matched) -> Node:
    return _named(matched[0], "identifier")


def element(matched: Matched) -> Node:
    return _named(matched[0], "element", _nodes(matched))


def call(matched: Matched) -> Node:
    """An `invocation` is the call of a procedure. Nothing else goes without arguments."""
    arguments = _nodes(matched)
    return _named(matched[0], "call" if arguments else "invocation", arguments)


def group(matched: Matched) -> Node:
    """Only a sum keeps its parentheses, so that a list of values and probabilities is not cut inside it."""
    inner = matched[1]
    return Node("group", (inner,), inner.offset) if inner.kind == "sum" else inner


def iverson(matched: Matched) -> Node:
    return Node("iverson", (matched[1],), matched[1].offset)
