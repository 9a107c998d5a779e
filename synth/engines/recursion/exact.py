"""Summaries that solve their equations exactly, and the sums that make them lower bounds."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence, Set

from synth.algebra import expr as ex
from synth.algebra import integration
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.engines.equations import identities
from synth.engines.recursion import solving
from synth.engines.recursion.templates import Functions, Shape, Slot, Step, Summary, filled
from synth.proof.recursion.formulas import Column, Edge
from synth.proof.smt import solver

SHAPES = tuple(
    Shape(degree, kind, beside, split)
    for degree, kind, beside in (
        (0, "", 0),
        (1, "", 0),
        (1, "powers", 0),
        (2, "", 0),
        (1, "catalogue", 1),
        (1, "powers", 1),
        (3, "", 0),
        (2, "catalogue", 2),
    )
    for split in (False, True)
)
Branches = list[tuple[Expr, Functions]]
"""Solutions, each with the values of the parameters for which it is meant."""
_MOST_COMPLETIONS = 3


def _solved(
    summary: Summary, slots: Sequence[Slot], known: Functions, step: Step | None = None, fixed: Set[str] = frozenset()
) -> Iterator[list[Functions]]:
    """For each shape that has any, the ways to extend the known functions to some more slots, or replace them."""
    layout, parameters = summary.layout, summary.program.parameters | fixed
    for template in summary.templates(slots, SHAPES, known, step):
        with contextlib.suppress(Unsupported):
            column, found = summary.column({**known, **template}, step), []
            for head, j in slots:
                difference = (step or layout.step)(column, head, j) - template[head, j]
                if any(integration.UNKNOWN in name for name in difference.names):
                    raise Unsupported("an expectation has no closed form")
                found += identities.of(layout.premise(head), difference, parameters, summary.program.forms(head), set())
            options = ({**known, **filled(template, values)} for values in solving.solutions(found, parameters))
            if plausible := [one for one in options if not any(ex.lt(one[slot], 0) is ex.TRUE for slot in slots)]:
                yield plausible


def _least(options: list[Functions], slots: Sequence[Slot], admitted: Expr, parameters: Set[str]) -> Branches:
    """Each solution where it is the least one that is not negative. That may depend on the parameters alone."""
    sizes = [ex.total(one[slot] for slot in slots) for one in options]
    if len(options) == 1 or any(size.names - parameters for size in sizes):
        return [(ex.TRUE, one) for one in options]
    valid = [ex.conj(ex.le(0, one[slot]) for slot in slots) for one in options]
    regions = [
        own & ex.conj(~other | ex.le(size, rival) for other, rival in zip(valid, sizes))
        for own, size in zip(valid, sizes)
    ]
    found: Branches = []
    for region, one in zip(regions, options):
        if solver.solve(ex.conj([admitted, region, *(~taken for taken, _ in found)]), 2).status != "unsat":
            found.append((region, one))
    return found


def _completed(summary: Summary, known: Functions, stages: Sequence[Sequence[Slot]]) -> Iterator[Functions]:
    if not stages:
        yield known
        return
    for options in itertools.islice(_solved(summary, stages[0], known), 1):
        for one in sorted(options, key=lambda one: sum(map(_size, one.values()))):
            yield from _completed(summary, one, stages[1:])


def _size(e: Expr) -> float:
    """A guess at which of several solutions is the least."""
    value = ex.substitute(e, dict.fromkeys(e.names, ex.num(3)))
    return abs(float(value.data)) if value.op == "num" else 0.0


def solutions(summary: Summary, stages: Sequence[Sequence[Slot]]) -> Iterator[Branches]:
    """For some first stages. Only the first one is solved by cases."""
    program = summary.program
    admitted = ex.conj(summary.layout.premise(head) for head, _ in stages[0][:1])
    for options in itertools.islice(_solved(summary, stages[0], {}), 1):
        branches = _least(options, stages[0], admitted, program.parameters)
        if len(branches) == 1 or all(region is ex.TRUE for region, _ in branches):
            completions = (whole for _, one in branches for whole in _completed(summary, one, stages[1:]))
            yield from ([(ex.TRUE, whole)] for whole in itertools.islice(completions, _MOST_COMPLETIONS))
        else:
            wholes = [(region, next(_completed(summary, one, stages[1:]), None)) for region, one in branches]
            if all(whole is not None for _, whole in wholes):
                yield wholes  # type: ignore[misc]


def glued(branches: Branches) -> Functions:
    *earlier, (_, found) = branches
    for region, functions in reversed(earlier):
        found = {slot: ex.ite(region, functions[slot], found[slot]) for slot in found}
    return found


def summing(summary: Summary, lower: Column, upper: Column, level: Set[Edge]) -> Step:
    """The step of the sums: `h + L v`."""
    layout = summary.layout
    return lambda v, index, j: layout.function(lower, index, j) + layout.spread(v, lower, upper, level, index, j)


def sums(summary: Summary, functions: Functions, step: Step, fixed: Set[str]) -> Functions | None:
    """`fixed` are further parameters."""
    return next((options[0] for options in _solved(summary, summary.slots, functions, step, fixed)), None)


def composes(summary: Summary, functions: Functions) -> bool:
    """False if the measures plainly cannot express what follows some call."""
    layout, column = summary.layout, summary.column(functions)
    for index in summary.program.resumes:
        gaps = (layout.function(column, index, j) - layout.step(column, index, j) for j in range(layout.width(index)))
        if solver.solve(layout.premise(index) & ~ex.conj(ex.eq(gap, 0) for gap in gaps), 1).status == "sat":
            return False
    return True
