"""Properties in PRISM's syntax, inline or from a properties file, for PRISM and JANI models alike."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import InputError, Source, Span
from synth.lang import network, syntax
from synth.lang.problem import Aggregate, Bound, Problem, Side
from synth.lang.scope import Scope
from synth.lang.syntax import Node
from synth.lang.terms import Terms

_TOKEN = re.compile(r'//[^\n]*|/\*(?s:.*?)\*/|["“”][^"“”\n]*["“”]|\n|\S')
_NAMED = re.compile(r'["“”]([^"“”\n]*)["“”]\s*:\s*')
_DECLARATION = re.compile(r"(const|formula|label)\b")
_UNSUPPORTED = re.compile(
    r'"[^"\n]*"|\[\s*([GXCIS])(?=\s*[\w"(!\]]|<=?[\w\s]*\]|=[\w\s]*\])(?!\w)|^\s*([SEA])\b|\s([WR])\s+[\w"(!]'
)
_SORTS = {"int": "int", "double": "real", "bool": "bool"}
_FORMS = 'P=? [F g], P=? [a U b], their step-bounded forms, R{"name"}=? [F g] and T=? [F g]'


@dataclass(frozen=True)
class Property:
    """`operator` is P, R or T. `states` are those at which it is asked."""

    operator: str
    rewards: str | None
    query: network.Query
    states: Expr
    aggregate: Aggregate
    claims: tuple[tuple[Side, Bound], ...]
    text: str
    span: Span


def declare(items: Sequence[Node], source: Source, scope: Scope) -> None:
    """Enter constants, formulas and labels, which models and properties files write alike."""
    for node in items:
        if node.kind == "constant":
            sort, name, value = node.parts
            kind = _SORTS[sort.parts[0].text] if sort else "int"
            scope.add_constant(name.text, kind, source, value, Span(source, name.offset))
        elif node.kind in ("named", "label"):
            scope.add_formula(node.parts[0].text, source, node.parts[1], Span(source, node.offset))


def _entries(text: str) -> Iterator[tuple[int, int]]:
    """Where each entry of a properties file begins and ends. None is parsed, so an unsupported one does no harm."""
    begin, last, depth = None, 0, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token.startswith(("//", "/*")) or (begin is None and token in "\n;"):
            continue
        begin = match.start() if begin is None else begin
        closed = token == "\n" and depth <= 0 and text[last - 1] in "])" and not _DECLARATION.match(text, begin)
        depth += (token in "([{") - (token in ")]}")
        last = last if token == "\n" else match.end()
        if token == ";" or closed:
            yield begin, last
            begin, depth = None, 0
    if begin is not None:
        yield begin, last


def _locate(problem: Problem, scope: Scope) -> tuple[Source, int, int]:
    """The text of the property that was asked for: by name, by number, inline, or the only one."""
    listed: dict[str, tuple[Source, int, int]] = {}
    if problem.properties is not None:
        source = Source(problem.properties_name or "properties", problem.properties)
        for begin, end in _entries(source.text):
            if _DECLARATION.match(source.text, begin):
                declare(syntax.parse("prism", "declarations", source, begin, end).parts, source, scope)
            elif named := _NAMED.match(source.text, begin):
                listed[named[1]] = source, named.end(), end
            else:
                listed[str(len(listed) + 1)] = source, begin, end
    asked = problem.property
    if asked is None and len(listed) == 1:
        return next(iter(listed.values()))
    if asked is not None and asked.strip('" ') in listed:
        return listed[asked.strip('" ')]
    if asked is None or "[" not in asked:
        choices = f"one of {', '.join(listed)}" if listed else "a name from the file given with --properties"
        cause = "--property is missing" if asked is None else f"there is no property named '{asked}'"
        raise InputError(f'{cause}: give --property a formula such as "P=? [F done]", or {choices}')
    return Source("--property", asked), 0, len(asked)


def _parse(source: Source, begin: int, end: int) -> Node:
    try:
        return syntax.parse("prism", "property", source, begin, end).parts[0]
    except InputError as error:
        for match in _UNSUPPORTED.finditer(source.text[begin:end]):
            if match.lastindex:
                cause = f"unsupported: the operator {match[match.lastindex]}; synth reads {_FORMS}"
                raise InputError(cause, Span(source, begin + match.start(match.lastindex))) from None
        error.cause += f" (synth reads {_FORMS})"
        raise


def _query(terms: Terms, path: Node, operator: str) -> network.Query:
    *left, horizon, right = path.parts
    if operator != "P" and (left or horizon):
        raise terms.error(f"unsupported: {operator} with anything but an unbounded F", path)
    steps = None
    if horizon is not None:
        relation, count = horizon.parts[0].parts[0].text, horizon.parts[1]
        if relation not in ("<", "<="):
            raise terms.error("unsupported: a lower bound on the number of steps", horizon)
        wrapped = {"number": "literal", "name": "identifier"}.get(count.kind)
        steps = network.step_count(terms, Node(wrapped, (count,), count.offset) if wrapped else count, relation == "<")
    goal = terms.condition(right)
    with terms.given(~goal):
        through = terms.condition(left[0]) if left else ex.TRUE
    return network.Query(goal, through, steps, faults=tuple(terms.take_faults()))


def _filtered(terms: Terms, node: Node, initial: Expr) -> Aggregate:
    kind, _, states = node.parts
    if states is None or terms.condition(states) is not initial:
        raise terms.error('unsupported: a filter over other states than "init"', node)
    if kind.text not in ("min", "max", "forall", "state", "range"):
        raise terms.error(f"unsupported: filter({kind.text}, ...); synth reads min, max, forall, range and state", kind)
    return kind.text if kind.text in ("min", "max") else "all"


def read(problem: Problem, scope: Scope, initial: Expr) -> Property:
    source, begin, end = _locate(problem, scope)
    node, terms = _parse(source, begin, end), scope.terms(source)
    aggregate = _filtered(terms, node, initial) if node.kind == "filter" else "all"
    head, *bound, path = (node.parts[1] if node.kind == "filter" else node).parts
    name, rewards, suffix = head.parts
    operator = name.text + (suffix.text if suffix else "")
    if not re.fullmatch("[PRT](min|max)?", operator) or (rewards and operator[0] != "R"):
        raise terms.error(f"unsupported: the operator {operator}; synth reads {_FORMS}", head)
    claims = network.threshold(terms, bound[0].parts[0].text, bound[1]) if bound else ()
    text = " ".join(source.text[begin:end].rstrip("; ").split())
    if bound:
        text = re.sub(r"[<>≤≥][^\[]*\[", "=? [", text, count=1)
    query, span = _query(terms, path, operator[0]), terms.span(head)
    return Property(
        operator[0], rewards and rewards.text, query, initial, aggregate, claims, f"{text} of {problem.name}", span
    )
