"""Template families: text files that list the terms of a piece. docs/templates.md describes them."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base.errors import InputError, Source, Span
from synth.engines.template_files import locate
from synth.lang.pgcl import parser
from synth.lang.scope import Scope
from synth.lang.syntax import Node

VARIABLES, BASE, LIMIT, COUNTER = ("$x", "$y", "$z", "$w"), "$r", "$M", "$k"
_MARK = "ǁ"
"""A letter that stands in for the dollar sign while the pGCL grammar reads a term."""
_LINE = re.compile(r"^[ \t]*(?:(\w+)[ \t]*[:=])?((?:[^#/\n]|/(?!/))*).*$", re.MULTILINE)
_PLACEHOLDERS = [Variable(name.replace("$", _MARK), "int") for name in (*VARIABLES, LIMIT, COUNTER)]
_PLACEHOLDERS.append(Variable(BASE.replace("$", _MARK), "real"))


@dataclass(frozen=True)
class Family:
    """`splits` are conditions that divide the first pieces. With `refine`, the search may divide them further."""

    name: str
    terms: tuple[Expr, ...]
    splits: tuple[Expr, ...] = ()
    bases: tuple[Expr, ...] = ()
    refine: bool = True
    roots: int = 1
    """The sign of the coefficient that irrational bases are rounded to suit. With 0, a claim's own bases will do."""

    @property
    def degree(self) -> int:
        return max(len(_factors(term)) for term in self.terms)

    def uses(self, placeholder: str) -> bool:
        return any(placeholder.replace("$", _MARK) in term.names for term in self.terms)


def _items(source: Source, begin: int, end: int) -> list[Node]:
    """The expressions of a line, which commas outside brackets separate."""
    marked, cuts, depth = Source(source.name, source.text.replace("$", _MARK)), [begin - 1], 0
    for offset in range(begin, end):
        depth += (source.text[offset] in "([") - (source.text[offset] in ")]")
        if source.text[offset] == "," and not depth:
            if re.fullmatch(r"\d,\d", source.text[offset - 1 : offset + 2]):
                raise InputError("a decimal comma? Write a point, or put a space after the comma", Span(source, offset))
            cuts.append(offset)
    return [parser.formula(marked, a + 1, b) for a, b in itertools.pairwise([*cuts, end])]


def _read(source: Source, scope: Scope, extra: Sequence[Variable]) -> Family:
    terms = scope.terms(source, [*_PLACEHOLDERS, *extra], lenient=True)
    readers = {"terms": terms.number, "split": terms.condition, "bases": terms.constant}
    found: dict[str, list[Expr]] = {key: [] for key in readers}
    refine = True
    for line in _LINE.finditer(source.text):
        key, value = line[1], line[2].strip()
        if key in readers:
            found[key] += [readers[key](node) for node in _items(source, *line.span(2))]
        elif key == "refine" and value in ("yes", "no"):
            refine = value == "yes"
        elif key or value:
            raise InputError(
                "expected `terms:`, `split:`, `bases:`, `refine: yes` or `refine: no`", Span(source, line.start())
            )
    if not found["terms"] or any(base.op != "num" or base.data <= 0 for base in found["bases"]):
        raise InputError("a template needs a `terms:` line, and its `bases:` must be positive numbers", Span(source, 0))
    return Family(source.name, tuple(found["terms"]), tuple(found["split"]), tuple(found["bases"]), refine)


def read(source: Source, scope: Scope, extra: Sequence[Variable] = ()) -> Family:
    try:
        return _read(source, scope, extra)
    except InputError as error:
        error.cause, error.source_line = (text.replace(_MARK, "$") for text in (error.cause, error.source_line))
        raise


@functools.cache
def shipped(name: str) -> Family:
    return read(locate(name), Scope({}))


def instances(
    family: Family, variables: Sequence[Expr], bases: Mapping[Expr, Sequence[Expr]], symbols: Mapping[str, Expr]
) -> list[Expr]:
    """The terms with their placeholders filled in. `bases` has those that suit each variable or form as an exponent."""
    found: dict[object, Expr] = {}
    fixed = {name.replace("$", _MARK): value for name, value in symbols.items()}
    base_name = BASE.replace("$", _MARK)
    decaying = [base if base.data < 1 else ex.inv(base) for group in bases.values() for base in group]
    for term in family.terms:
        slots = [name for name in (v.replace("$", _MARK) for v in VARIABLES) if name in term.names]
        exponents = frozenset().union(*(node.args[1].names for node in ex.walk((term,)) if node.op == "pow"))
        forms = [form for form in bases if form.op != "var" and any(v.names <= form.names for v in variables)]
        for chosen in itertools.product(*([*variables, *forms] if slot in exponents else variables for slot in slots)):
            raised = [value for slot, value in zip(slots, chosen) if slot in exponents]
            if any(value.sort != "int" for value in raised):
                continue
            suited = bases.get(raised[0], ()) if raised else decaying
            for base in dict.fromkeys([*family.bases, *suited]) if base_name in term.names else [ex.ONE]:
                instance = ex.substitute(term, {**dict(zip(slots, chosen)), **fixed, base_name: base})
                found.setdefault(tuple(sorted(factor.serial for factor in _factors(instance))), instance)
    return [term for term in found.values() if term is not ex.ZERO]


def _factors(term: Expr) -> list[Expr]:
    return [factor for arg in term.args for factor in _factors(arg)] if term.op == "mul" else [term]
