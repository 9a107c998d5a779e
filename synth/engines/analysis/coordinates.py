"""A loop's own coordinates: the linear forms that its conditions read, and how its steps move them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.rationals import Q
from synth.model import wp
from synth.model.graphs import Graph
from synth.model.system import Location, System

_MOST_FORMS = 12


def linear_part(e: Expr) -> Expr:
    return e - ex.summands(e)[1]


def guard_atoms(location: Location) -> list[Expr]:
    """The comparisons that decide whether the run goes on. A model's are those of its goal and its commands."""
    guards = [location.guard, location.final, *(command.guard for command in location.commands())]
    return [atom for atom in ex.atoms(*guards) if atom.names <= set(location.names)]


def payoff_atoms(location: Location) -> list[Expr]:
    """The comparisons in the postexpectation, as they read where the run ends."""
    found = ex.atoms(*(outcome.worth for outcome in location.outcomes()))
    return [atom for atom in found if atom.names <= set(location.names)]


def moves(system: System, places: Sequence[int], e: Expr) -> list[Expr]:
    """What the steps among some locations add to an expression."""
    steps = (o for place in places for o in wp.outcomes(system.locations[place]) if o.target in places)
    found = (ex.substitute(e, {n: unclamped(v) for n, v in o.updates.items() if n in e.names}) - e for o in steps)
    return [move for move in dict.fromkeys(found) if move is not ex.ZERO]


def unclamped(value: Expr) -> Expr:
    """What a `nat` is given before a negative value becomes 0."""
    inner = [arm for arm in value.args[1:] if arm is not ex.ZERO] if value.op == "ite" else []
    return inner[0] if len(inner) == 1 and not inner[0].inexact and value is ex.maximum(inner[0], 0) else value


def stride(system: System, places: Sequence[int], form: Expr) -> Q:
    """The greatest number of which every constant move of a form is a multiple; 1 if there is none."""
    sizes = [move.data for move in moves(system, places, form) if move.op == "num"]
    return Q(math.gcd(*(int(s.numerator) for s in sizes)) or 1, math.lcm(*(int(s.denominator) for s in sizes)))


def counted(system: System, places: Sequence[int], atom: Expr) -> Expr:
    """An integer that steps move in units, and whose sign decides a comparison."""
    form = atom.args[0]
    unit = stride(system, places, form)
    if unit == 1 and form.sort == "int":
        return linear_part(form)
    return ex.ceil(form / unit) if atom.op == "le" else ex.floor(form / unit)


def exponents(system: System, places: Sequence[int]) -> list[Expr]:
    """The integers that may be exponents in the value of some locations, one for each form in their guards."""
    locations = [system.locations[place] for place in places]
    atoms = [atom for location in locations for atom in (*guard_atoms(location), *payoff_atoms(location))]
    moving = (atom for atom in atoms if ex.is_affine(atom.args[0]) and moves(system, places, atom.args[0]))
    found: dict[Expr, Expr] = {}
    for atom in moving:
        coordinate = counted(system, places, atom)
        written = ex.linear((w, term) for w, term in ex.summands(coordinate)[0] if term.names & system.written)
        found.setdefault(written, coordinate)  # forms that differ by a parameter serve alike
    return list(found.values())[:_MOST_FORMS]


def distances(location: Location) -> list[Expr]:
    """How far a state is from making each comparison of the guard change, in both senses. They need not be linear."""
    found = []
    for atom in guard_atoms(location):
        found += [-atom.args[0] + (atom.op == "le" and atom.args[0].sort == "int"), atom.args[0]]
    return list(dict.fromkeys(found))[: 2 * _MOST_FORMS]


def branch_atoms(system: System, place: int) -> list[Expr]:
    """The comparisons on which the body of a loop branches, as against those that ask whether the run goes on."""
    location = system.locations[place]
    steps = wp.outcomes(location)
    arrivals = {atom for o in steps for at in system.locations for atom in ex.atoms(ex.substitute(at.guard, o.updates))}
    roots = [e for o in steps for e in (o.condition, o.weight, o.reward, *map(unclamped, o.updates.values()))]
    clamps = {v.args[0] for o in steps for v in o.updates.values() if unclamped(v) is not v}
    inner = set(ex.atoms(*(unclamped(v) for o in steps for v in o.updates.values()), *(o.weight for o in steps)))
    return [
        a for a in ex.atoms(*roots) if a.names <= set(location.names) and (a in inner or a not in arrivals | clamps)
    ]


def rivalries(system: System) -> tuple[Expr, ...]:
    """Which of two parts of a guard is closer to ending its loop, and on which side of an inequation a state lies."""
    found = []
    for location in system.locations[1:]:
        tests = [(part.args[0], True) if part.op == "not" else (part, False) for part in ex.conjuncts(location.guard)]
        found += [ex.lt(atom.args[0], 0) for atom, negated in tests if atom.op == "eq" and negated]
        gaps = [
            a.args[0] if negated else int(a.args[0].sort == "int") - a.args[0]
            for a, negated in tests
            if a.op in ("le", "lt")
        ]
        gaps = [gap for gap in gaps if gap.names & system.written and ex.is_affine(gap)]
        found += [ex.le(a, b) for a, b in itertools.combinations(gaps[:3], 2)]
        found += [ex.lt(*gaps)] if len(gaps) == 2 else []
    return tuple(test for test in dict.fromkeys(found) if test.names)


@functools.cache
def components(system: System) -> list[list[int]]:
    """The loops that can follow each other, in groups. No step leads to an earlier group."""
    targets = [{o.target for o in location.outcomes() if o.target >= 0} for location in system.locations]
    graph, places = Graph(len(targets), range(len(targets)), targets), range(len(targets))
    before = {i: set(graph.attracted([j == i for j in places], every=False)) for i in system.loops}
    groups = {
        frozenset(j for j in system.loops if j in before[i] and i in before[j]): len(before[i]) for i in system.loops
    }
    return [sorted(group) for group in sorted(groups, key=lambda group: (groups[group], min(group)))]


def written_within(system: System, places: Iterable[int]) -> set[str]:
    group = set(places)
    return {
        name for place in group for o in system.locations[place].outcomes() if o.target in group for name in o.updates
    }
