"""The properties inside a JANI file."""

from __future__ import annotations

from dataclasses import dataclass

from synth.algebra import expr as ex
from synth.base.errors import InputError
from synth.lang import network
from synth.lang.jani.document import Entry
from synth.lang.problem import Aggregate, Bound, Side
from synth.lang.syntax import Node
from synth.lang.terms import Terms

_FILTERS: dict[str, Aggregate] = {"values": "all", "∀": "all", "min": "min", "max": "max"}
_RELATIONS = {"<": "<", "≤": "<=", ">": ">", "≥": ">="}
_MIRRORED = str.maketrans("<>", "><")


@dataclass(frozen=True)
class Question:
    """`reward` is collected when a state is left (`exit`), on transitions (`steps`), or both."""

    query: network.Query
    text: str
    aggregate: Aggregate = "all"
    claims: tuple[tuple[Side, Bound], ...] = ()
    reward: Node | None = None
    accumulate: tuple[str, ...] = ()


def _is_query(value: object) -> bool:
    return isinstance(value, Entry) and value.get("op") in ("Pmin", "Pmax", "Emin", "Emax")


def _only(entry: Entry, *keys: str) -> None:
    if extra := [key for key, value in entry.items() if key not in ("op", "comment", *keys) and value != []]:
        raise entry.error(f'unsupported in a property: "{extra[0]}"')


def _path(path: Entry, terms: Terms) -> network.Query:
    if path.get("op") not in ("U", "F"):
        raise path.error(f"unsupported in a property: the operator {path.get('op')}")
    _only(path, "left", "right", "exp", "step-bounds")
    steps = None
    if "step-bounds" in path:
        bounds = path.entry("step-bounds")
        _only(bounds, "upper", "upper-exclusive")
        steps = network.step_count(terms, bounds.expression("upper"), bounds.get("upper-exclusive") is True)
    goal = terms.condition(path.expression("right" if path["op"] == "U" else "exp"))
    through = terms.condition(path.expression("left")) if path["op"] == "U" else ex.TRUE
    return network.Query(goal, through, steps, faults=tuple(terms.take_faults()))


def read(document: Entry, asked: str | None, terms: Terms) -> Question:
    listed = {entry.name(): entry for entry in document.many("properties")}
    name = next(iter(listed)) if asked is None and len(listed) == 1 else asked
    if name not in listed:
        cause = "--property is missing" if name is None else f"there is no property named '{name}'"
        raise InputError(f"{cause}: give --property a formula, or one of {', '.join(listed) or 'none in this file'}")
    top, text = listed[name].entry("expression"), f"the property {name} of {terms.source.name}"
    if top.get("op") != "filter" or top.name("fun") not in _FILTERS or top.get("states") != {"op": "initial"}:
        raise top.error("unsupported in a property: anything but a filter (values, min, max, ∀) on the initial states")
    body = top.entry("values")
    claims: tuple[tuple[Side, Bound], ...] = ()
    if body.name("op") in _RELATIONS and _is_query(body.get("left")) != _is_query(body.get("right")):
        relation, left = _RELATIONS[body["op"]], _is_query(body.get("left"))
        limit = body.expression("right" if left else "left")
        claims = network.threshold(terms, relation if left else relation.translate(_MIRRORED), limit)
        body = body.entry("left" if left else "right")
    if not _is_query(body):
        raise body.error(f"unsupported in a property: the operator {body['op']}")
    if body["op"].startswith("P"):
        return Question(_path(body.entry("exp"), terms), text, _FILTERS[top["fun"]], claims)
    _only(body, "exp", "reach", "accumulate")
    accumulate = tuple(body.many("accumulate", str))
    if "reach" not in body or not accumulate or not {"steps", "exit"}.issuperset(accumulate):
        raise body.error('unsupported in a property: a reward that lacks "reach", or does not accumulate steps or exit')
    query = network.Query(terms.condition(body.expression("reach")), rewarded=True, faults=tuple(terms.take_faults()))
    return Question(query, text, _FILTERS[top["fun"]], claims, body.expression("exp"), accumulate)
