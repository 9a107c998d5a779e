"""The CEGIS loop: learn coefficients from cells, verify them with Z3, and refine the template when none fit."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.engines.analysis.cells import UNKNOWN
from synth.engines.cegis import learner, refinement
from synth.engines.cegis.rows import GAP, Effort, Requirement, Rows, blame_for
from synth.engines.cegis.simplex import Point
from synth.engines.cegis.templates import Template
from synth.proof.smt import solver

_COUNTEREXAMPLES_A_ROUND = 4
_MOST_ROUNDS = 100
_VERIFIER_SECONDS = 10


@dataclass(frozen=True)
class Specification:
    """The gap may fall to `least`. A candidate counts if its gap is `enough` or less; None takes any."""

    requirements: Callable[[Template], list[Requirement]]
    least: Q = Q(0)
    enough: Q | None = Q(0)
    scale: Q = Q(1)
    rough: bool = False
    """Whether short numbers matter more than the last digits of the gap."""


@dataclass(frozen=True)
class Attempt:
    """`functions` is an instance that meets the specification. `suspects` are initial states that bar one."""

    template: Template
    gap: Q | None
    functions: list[Expr] | None
    blame: refinement.Blame
    suspects: list[dict[str, Q]] = field(default_factory=list)


def solve(template: Template, specification: Specification, known: list[dict[str, Any]], effort: Effort) -> Attempt:
    """One template. `known` holds the counterexamples so far, and receives the new ones."""
    rows = Rows(specification.requirements(template), specification.least, effort)
    fresh = list(itertools.product(rows.open, known))
    for _ in range(_MOST_ROUNDS):
        for requirement, state in fresh:
            rows.add(requirement, state, 1)
        program = learner.Program(list(rows.origins), {**template.scales(), GAP: specification.scale})
        solution = learner.minimise(program, GAP, specification.enough)
        effort.work += 50 + len(rows.origins) + solution.work // 100
        gap = solution.point[GAP] if solution.point else None
        if gap is None or solution.point is None or (specification.enough is not None and gap > specification.enough):
            return Attempt(template, gap, None, *blame_for(template, rows, solution.support))
        point = learner.simplified(program, solution.point, GAP)
        point = learner.roughly(program, point, GAP) if specification.rough else point
        fresh = [(r, state) for r in rows.open for state in _counterexamples(r, point, effort)]
        if not fresh:
            return Attempt(template, gap, template.instance(point), *blame_for(template, rows, solution.support))
        known += [state for _, state in fresh]
    raise Unsupported("counterexamples did not run out")


def attempts(
    template: Template | None, specification: Specification, refiner: refinement.Refiner, effort: Effort
) -> Iterator[Attempt]:
    """Ever finer templates, for as long as the caller asks and a piece can be divided."""
    known: list[dict[str, Any]] = []
    while template is not None:
        attempt = solve(template, specification, known, effort)
        yield attempt
        template = refinement.refine(template, attempt.blame, refiner)


def _counterexamples(requirement: Requirement, point: Point, effort: Effort) -> Iterator[dict[str, Any]]:
    """States at which a candidate breaks a requirement, each from another cell."""
    unknowns = {name: ex.num(point.get(name, 0)) for name in requirement.value.names if name.startswith(UNKNOWN)}
    violation = requirement.premise & ex.lt(ex.substitute(requirement.value, unknowns), 0)
    for _ in range(_COUNTEREXAMPLES_A_ROUND):
        answer = solver.solve(violation, _VERIFIER_SECONDS)
        effort.work += 100
        if answer.status == "unknown":
            raise Unsupported("Z3 could not decide whether a candidate holds")
        if answer.status == "unsat":
            return
        effort.counterexamples += 1
        yield answer.state
        state = {name: ex.num(value) for name, value in answer.state.items()}
        violation &= ~ex.conj(
            a if ex.substitute(a, state) is ex.TRUE else ~a
            for a in ex.atoms(requirement.value)
            if a.names <= state.keys()
        )


def coarsened(attempt: Attempt, specification: Specification, effort: Effort, budget: int) -> Attempt:
    """Merge neighbouring pieces for as long as an instance still fits, within a budget of work."""
    limit, tried = effort.work + budget, set()
    while effort.work < limit:
        attempt = replace(attempt, template=attempt.template.shaped_like(attempt.functions or []))
        parents = [(p.place, p.path[:-1]) for p in attempt.template.pieces if p.path]
        pairs = [key for key, count in Counter(parents).items() if count == 2 and key not in tried]
        if not pairs:
            break
        tried.add(pairs[-1])
        merged = solve(attempt.template.grafted({pairs[-1]: None}), specification, [], effort)
        attempt = attempt if merged.functions is None else merged
    return attempt
