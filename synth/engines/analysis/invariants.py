"""Inductive invariants, as the largest set of guessed conditions that every step keeps (the Houdini method)."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.evaluation import evaluator
from synth.algebra.expr import Expr
from synth.engines.analysis.cells import bounding_box
from synth.model import wp
from synth.model.system import ENTRY, System
from synth.proof.smt import solver
from synth.report.pieces import tighten

_SECONDS = 3
_MOST_GUESSES = 150


def _halves(condition: Expr) -> Iterator[Expr]:
    """The conjuncts, with an equation as two inequalities."""
    for part in ex.conjuncts(condition):
        yield from (ex.le(part.args[0], 0), ex.le(0, part.args[0])) if part.op == "eq" else (part,)


def _guesses(system: System, start: Expr, hints: Sequence[Expr]) -> list[Expr]:
    found = [part for condition in (start, *hints) for part in _halves(condition)]
    terms = {variable.name: variable.term for variable in system.variables}
    for name, (low, high) in (intervals.implied(start, intervals.declared(system.variables)) or {}).items():
        found += [ex.le(low, terms[name])] if low is not None else []
        found += [ex.le(terms[name], high)] if high is not None else []
    found += [ex.le(0, term) for term in terms.values()]
    for index, location in enumerate(system.locations):
        found += _halves(location.guard)
        for outcome in location.outcomes():
            for name, value in outcome.updates.items():
                if value.op == "num" or (name not in value.names and ex.is_affine(value) and not outcome.draws):
                    found += _halves(ex.eq(terms[name], value))
            found += [ex.le(0, outcome.worth)] if index != ENTRY and ex.is_affine(outcome.worth) else []
        # A variable that moves towards a limit in single steps stops at it, or one step past it.
        for atom in ex.atoms(location.guard, *(command.guard for command in location.commands())):
            if atom.args[0].sort == "int" and ex.is_affine(atom.args[0]):
                found += [ex.le(atom.args[0], int(atom.op == "le")), ex.le(0, atom.args[0])]
    return [guess for guess in dict.fromkeys(found) if guess.op != "bool"][:_MOST_GUESSES]


def _relations(system: System, start: Expr) -> Iterator[Expr]:
    """Guesses on pairs of variables: their order, and the combinations that every step leaves as they are."""
    box = bounding_box(start) or {}
    for variable in system.variables:  # bounds that only several conditions together imply
        low, high = box.get(variable.name, (None, None))
        yield from [ex.le(low, variable.term)] if low is not None else []
        yield from [ex.le(variable.term, high)] if high is not None else []
    steps = [o for index in system.loops for o in system.locations[index].outcomes() if o.target >= 0]
    used = [v for v in system.variables if any(v in system.locations[index].variables for index in system.loops)]
    moves = {v: [o.updates.get(v.name, v.term) - v.term for o in steps] for v in used}
    for x, y in itertools.islice(itertools.permutations(used, 2), _MOST_GUESSES // 2):
        if system.written & {x.name, y.name}:
            yield from (ex.lt(x.term, y.term), ex.le(x.term, y.term))
        pairs = list(zip(moves[x], moves[y]))
        for dx, dy in [pair for pair in pairs if all(d.op == "num" and d.data for d in pair)][:1]:
            kept = x.term * dy - y.term * dx
            if (low := intervals.extent(kept, box)[0]) is not None:
                yield ex.le(low, kept)


def _broken(premise: Expr, wanted: list[Expr]) -> list[bool]:
    """Some of the conditions that the premise does not imply; none only if it implies all."""
    answer = solver.solve(premise & ~ex.conj(wanted), _SECONDS)
    if answer.status == "sat":
        names = sorted(frozenset().union(*(condition.names for condition in wanted)))
        return [not holds for holds in evaluator(wanted, names)([answer.state.get(name, 0) for name in names])]
    if answer.status == "unknown":
        return [len(wanted) == 1 or _broken(premise, [condition])[0] for condition in wanted]
    return [False] * len(wanted)


def infer(
    system: System,
    start: Expr,
    regions: wp.PerLocation | None = None,
    thorough: bool = False,
    hints: Sequence[Expr] = (),
) -> list[Expr]:
    """With `regions`, invariants of the strengthened program, which hold on its live states.

    A `thorough` search also guesses relations between variables. They cost time, and clutter a region.
    """
    places = system.locations
    regions = regions or [ex.TRUE] * len(places)
    guesses = _guesses(system, start, [*regions, *hints]) + list(
        dict.fromkeys(_relations(system, start)) if thorough else ()
    )
    kept = [[guess for guess in guesses if guess.names <= set(place.names)] for place in places]
    pending, reached = [ENTRY], {ENTRY}
    while pending:
        index = pending.pop(0)
        for target in dict.fromkeys(o.target for o in wp.outcomes(places[index]) if o.target >= 0):
            arriving = [o for o in wp.outcomes(places[index]) if o.target == target]
            changed = target not in reached
            reached.add(target)
            while True:
                premise = start if index == ENTRY else ex.conj([places[index].domain, regions[index], *kept[index]])
                arrives = [o.possible & wp.after(o, regions) for o in arriving]
                wanted = [
                    ex.conj(ex.implies(a, ex.substitute(guess, o.updates)) for a, o in zip(arrives, arriving))
                    for guess in kept[target]
                ]
                if not any(broken := _broken(premise, wanted)):
                    break
                kept[target], changed = [guess for guess, lost in zip(kept[target], broken) if not lost], True
            if changed and target not in pending:
                pending.append(target)
    return [ex.TRUE, *(_essential(kept[i], places[i].domain & regions[i]) for i in system.loops)]


def _essential(conditions: list[Expr], context: Expr) -> Expr:
    """The conjunction, without the parts that the context and the others imply."""
    parts = ex.conjuncts(tighten(ex.conj(conditions)))
    for part in reversed(list(parts)):
        others = [other for other in parts if other is not part]
        if solver.solve(ex.conj([context, *others, ~part]), _SECONDS).status == "unsat":
            parts = others
    return ex.conj(parts)
