"""Solves `v = b + P v` in piecewise polynomials times powers, one group of loops at a time, from the last to the first.

The equation has many solutions if a loop may never end. The least is the value, so of all terms that could be left
out, those that grow fastest are.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from synth.algebra import balls
from synth.algebra import expr as ex
from synth.algebra.evaluation import substituted
from synth.algebra.expr import Expr
from synth.algebra.quotients import Field
from synth.base.errors import TooLarge, Unsupported
from synth.engines import shapes
from synth.engines.analysis import coordinates, pretty
from synth.engines.analysis.cells import UNKNOWN, bounding_box, cells
from synth.engines.cegis import families
from synth.engines.cegis.templates import Piece, Template, by_conditions
from synth.engines.equations import identities, linear
from synth.engines.shapes import cases
from synth.engines.shapes.loops import Loop
from synth.model import wp
from synth.proof.obligations import Strengthened
from synth.proof.smt import solver

_FEW_VALUES, _MOST_PIECES, _MOST_SPLITS = 12, 64, 5
_MOST_UNKNOWNS, _MOST_POWERS, _HIGHEST_DEGREE = 260, 8, 7
_FAR = 60
_BASE = ex.var("base@", "real")


@functools.cache
def _degree(e: Expr, names: frozenset[str]) -> int:
    if not e.names & names or e.op == "pow" or e.op == "inv" or e.op in ex.IRRATIONAL:
        return 0
    degrees = [_degree(arg, names) for arg in e.args[e.op == "ite" :]]
    return 1 if e.op == "var" else sum(degrees) if e.op == "mul" else max(degrees)


@dataclass
class Group:
    """`functions` has those of the later groups. With a `cost`, that is the gain of a step, and they count as 0."""

    loop: Strengthened
    places: list[int]
    functions: list[Expr]
    cost: wp.PerLocation | None

    def __post_init__(self) -> None:
        system = self.system = self.loop.system
        self.moving = frozenset(coordinates.written_within(system, self.places))
        self.parameters = {variable.name for variable in system.variables} - self.moving
        self.heads = [index for index in self.places if not system.locations[index].hidden]
        self.gains = [self.step(index, self.functions) for index in self.places]
        self.exponents = coordinates.exponents(system, self.places)
        self.live = ex.disj(live for index, _, live in self.loop.heads() if index in self.heads)
        self.close: list[tuple[Expr, float]] = []
        """Exponents with bases that no formula holds exactly."""
        atoms = (atom for index in self.places for atom in coordinates.guard_atoms(system.locations[index]))
        self.forms = list(dict.fromkeys(a.args[0] for a in atoms if a.names & self.moving and a.args[0].sort == "int"))

    def step(self, index: int, functions: Sequence[Expr]) -> Expr:
        if self.cost is None:
            return wp.characteristic(self.system.locations[index], functions)
        return self.cost[index] + self.loop.next_value(index, functions)

    def completed(self, at_heads: Mapping[int, Expr], step: Any) -> list[Expr]:
        """The value at a point of choice is that of its step. Such points lead only to later ones, or to a head."""
        functions = [at_heads.get(index, function) for index, function in enumerate(self.functions)]
        for index in reversed([index for index in self.places if index not in self.heads]):
            functions[index] = step(index, functions)
        return functions

    def _splits(self, index: int, live: Expr, level: int) -> list[Expr]:
        location, box = self.system.locations[index], bounding_box(live) or {}
        splits, count = [location.final] if location.final.names else [], 1
        ranges = ((v.term, *box.get(v.name, (None, None))) for v in location.variables if v.sort == "int")
        narrow = [
            (high - low, term, low)
            for term, low, high in ranges
            if None not in (low, high) and 0 < high - low < _FEW_VALUES
        ]
        for width, term, low in sorted(narrow, key=lambda entry: entry[0]):
            if (count := count * (width + 1)) <= _MOST_PIECES and (width < 3 or level):
                splits += [ex.le(term, low + step) for step in range(int(width))]
        unequal = [
            a
            for a in coordinates.guard_atoms(location)
            if a.op == "eq" and a.names & self.moving and ex.is_affine(a.args[0])
        ]
        splits += [ex.lt(atom.args[0], 0) for atom in unequal[:2]]
        units = ((atom.args[0], coordinates.stride(self.system, self.places, atom.args[0])) for atom in unequal[:2])
        splits += [ex.eq(ex.floor(form / unit) * unit, form) for form, unit in units if unit != 1 or form.sort != "int"]
        splits += cases.of_products(coordinates.guard_atoms(location))
        atoms = coordinates.branch_atoms(self.system, index) if level else []
        atoms += coordinates.payoff_atoms(location) if level else []
        atoms += ex.atoms(*self.gains) if level > 1 else []
        usable = [
            atom for atom in dict.fromkeys(atoms) if atom.names <= set(location.names) and ex.is_affine(atom.args[0])
        ]
        return splits + [
            test for a in usable[:_MOST_SPLITS] for test in ([a, ex.lt(a.args[0], 0)] if a.op == "eq" else [a])
        ]

    def templates(self, hidden: bool = False) -> Iterator[Template]:
        """Ever finer pieces, at the heads or also at the `hidden` locations."""
        seen = []
        for level in range(3):
            lives = {
                index: live for index, _, live in self.loop.heads() if index in (self.places if hidden else self.heads)
            }
            trees = {index: by_conditions(live, self._splits(index, live, level)) for index, live in lives.items()}
            regions = [region if index in lives else ex.FALSE for index, region in enumerate(self.loop.regions)]
            template = Template(Strengthened(self.system, regions), families.Family("", (ex.ONE,)), trees)
            if trees not in seen and len(template.pieces) <= 2 * _MOST_PIECES:
                seen.append(trees)
                yield template

    def terms(self, piece: Piece, degree: int, multipliers: Sequence[Expr]) -> list[Expr]:
        location = self.system.locations[piece.place]
        fixed = {name for name, (low, high) in piece.box.items() if low is not None and low == high}
        free = {name for name in location.names if name in self.moving} - fixed

        def varies(e: Expr) -> bool:
            return e.names - _BASE.names <= set(location.names) and not free.isdisjoint(e.names)

        leaves = [v.term for v in location.variables if v.name in free]
        if not any(draw.term.sort == "real" for o in location.outcomes() for draw in o.draws):
            leaves += [node for node in ex.walk(self.exponents) if node.op == "floor" and varies(node)]
        powers = itertools.chain.from_iterable(
            itertools.combinations_with_replacement(leaves, d) for d in range(degree + 1)
        )
        monomials = [math.prod(factors, start=ex.ONE) for factors in itertools.islice(powers, _MOST_UNKNOWNS + 1)]  # type: ignore[call-overload]
        return [monomial * m for m in multipliers if m is ex.ONE or varies(m) for monomial in monomials]

    def equations(
        self, template: Template, degree: int, multipliers: Sequence[Expr], base: Expr | None = None
    ) -> tuple[linear.Equations, list[dict[str, Expr]]]:
        """With a `base`, the equations without gains. Also returns each piece's terms by their unknowns."""
        numbers = itertools.count()
        terms = [
            {f"{UNKNOWN}c{next(numbers)}": t for t in self.terms(piece, degree, multipliers)}
            for piece in template.pieces
        ]
        if next(numbers) > _MOST_UNKNOWNS:
            raise TooLarge("a closed form has too many unknowns")
        values = [ex.total(ex.var(name, "real") * term for name, term in own.items()) for own in terms]

        def without_gain(index: int, functions: Sequence[Expr]) -> Expr:
            return wp.next_value(
                self.system.locations[index], [f if i in self.places else ex.ZERO for i, f in enumerate(functions)]
            )

        step = self.step if base is None else without_gain
        functions, parameters = self.completed(assembled(template, values), step), self.parameters | _BASE.names
        following, found = {index: step(index, functions) for index in self.heads}, []
        for piece, value in zip(template.pieces, values):
            pinned = {name for name, (low, high) in piece.box.items() if low is not None and low == high}
            found += identities.of(piece.premise, following[piece.place] - value, parameters, self.forms, pinned)
        return linear.Equations(list(dict.fromkeys(found)), parameters, base), terms

    def multipliers(self, template: Template, degree: int) -> list[Expr]:
        """1, the powers in the gains, and those that a step maps to multiples of themselves."""
        named = (node for node in ex.walk(self.gains) if node.op == "pow" and not node.args[0].names & self.moving)
        found = [ex.ONE]
        for base, exponent in (node.args for node in named if not ex.atoms(node.args[1])):
            found.append(
                ex.power(base, ex.linear((w, t) for w, t in ex.summands(exponent)[0] if t.names & self.moving))
            )
        for exponent in [*self.exponents, *self.exponents[:-1]][: 2 * _MOST_POWERS]:
            own = ex.linear((w, t) for w, t in ex.summands(exponent)[0] if t.names & self.moving)
            others = [
                m
                for m in dict.fromkeys(found)
                if m is ex.ONE or not any(n.op == "pow" and n.args[1] is own for n in ex.walk((m,)))
            ]
            try:
                equations, terms = self.equations(template, degree, [ex.power(_BASE, own) * m for m in others], _BASE)
            except Unsupported:
                continue
            roots = linear.singular_bases(equations, [name for piece in terms for name in piece], _BASE)
            # A shift in the exponent of a parameter would come back as a polynomial of that degree.
            shifted = next((form for form in self.forms if not (form - own).names & self.moving), own)
            self.close += [(shifted, root) for root in roots.close]
            for base in [*(pretty.written(equations.field, root) for root in roots.rational), *roots.quadratic]:
                found += [ex.power(base, own if base.op == "num" else shifted) * m for m in others]
        return list(dict.fromkeys(found))[:_MOST_POWERS]

    def regimes(self, multipliers: Sequence[Expr]) -> list[tuple[Expr, dict[str, Any]]]:
        """Ranges of the parameters in which each power either grows or decays, each with a state."""
        live = self.live
        bases = list(dict.fromkeys(n.args[0] for n in ex.walk(multipliers) if n.op == "pow" and n.args[0].names))[:1]
        tests = [ex.TRUE]
        if bases and not any(node.op == "pow" for node in ex.walk(bases)):
            field = Field(bases)
            top, bottom = (field.polynomial(part) for part in (field.of(bases[0]).top, field.of(bases[0]).bottom))
            if solver.solve(live & ex.lt(0, bottom), 1).status == "unsat":
                top, bottom = -top, -bottom
            tests = [ex.lt(top, bottom), ex.lt(bottom, top)]  # which also decides where the divisor is 0
        answers = [(test, solver.solve(live & test & ex.conj(ex.lt(0, base) for base in bases), 1)) for test in tests]
        return [(test, answer.state) for test, answer in answers if answer.status == "sat"] or [(ex.TRUE, {})]

    def solutions(self) -> Iterator[tuple[list[Expr], list[Expr]]]:
        """Each with the ranges of the parameters in which it has different forms."""
        least = max([0, *(_degree(gain, self.moving) for gain in self.gains)])
        divisors = (
            node
            for index in self.places
            for o in self.system.locations[index].outcomes()
            for node in ex.walk((o.weight,))
        )
        waiting = max([0, *(_degree(node.args[0], self.moving) for node in divisors if node.op == "inv")])
        for template in self.templates():
            multipliers = self.multipliers(template, max(1, min(least, 2)))
            regimes = self.regimes(multipliers)
            degrees = range(least, min(_HIGHEST_DEGREE, 2 * least + waiting + 2 * len(self.heads)) + 1)
            attempts = [(degree, multipliers) for degree in degrees]
            for more in shapes.proposed(Loop(self.system, self.places, self.live), lambda kind: kind.exact):
                decays = all(term.op in ("exp", "pow") for term in more)  # then no constant may hide them
                extended = [(degree, [*multipliers, *more]) for degree in range(least, least + 2 - decays)]
                attempts = extended + attempts if decays else attempts + extended
            solved = None
            for degree, factors in attempts:
                try:
                    equations, terms = self.equations(template, degree, factors)
                except TooLarge:
                    continue
                if found := [
                    f for _, state in regimes if (f := self._least(template, equations, terms, state)) is not None
                ]:
                    tests = [test for test, _ in regimes]
                    joined = {
                        i: found[0][i] if len(found) == 1 else _by_regime(tests, found[0][i], found[1][i])
                        for i in found[0]
                    }
                    solved = self.completed(joined, self.step), tests if found[0] != found[-1] else []
                    # A constant solves the equation of any probability, and a power may need a factor to undercut it.
                    if degree or len(multipliers) == 1 or any(f.names for f in joined.values()):
                        break
            if solved is not None:
                yield solved

    def _least(
        self, template: Template, equations: linear.Equations, terms: list[dict[str, Expr]], state: Mapping[str, Any]
    ) -> dict[int, Expr] | None:
        sizes: dict[str, Any] = {}
        for piece, own in zip(template.pieces, terms):
            states = _two_states(piece.premise, self.system.locations[piece.place].names, self.moving, state)
            sizes |= {name: _size(term, states) for name, term in own.items()}
        values = linear.solve(equations.rows, sorted(sizes, key=sizes.__getitem__), equations.tidy)
        if values is None:
            return None
        sums = [
            ex.total(
                pretty.factored(equations.field, values[name]) * term for name, term in own.items() if name in values
            )
            for own in terms
        ]
        return assembled(template, [_tidy(value) for value in sums])


def _tidy(value: Expr) -> Expr:
    """A sum of powers with one exponent stays a sum, which the solver finds far easier than their product."""
    exponents = [node.args[1] for node in ex.walk((value,)) if node.op == "pow"]
    return value if len(set(exponents)) < len(exponents) else pretty.arithmetic(value)


def _by_regime(tests: Sequence[Expr], a: Expr, b: Expr) -> Expr:
    """Where the base is 1, the form without its power serves."""
    plain = not any(node.op == "pow" for node in ex.walk((a,)))
    return ex.ite(~tests[1] if plain else tests[0], a, b)


def _two_states(
    premise: Expr, names: Sequence[str], moving: frozenset[str], sample: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """One in a piece, and one further along every direction in which that is open. The sample has the parameters."""
    near: dict[str, Any] = {name: 0 if name in moving else sample.get(name, 1) for name in names}
    far = {name: value + _FAR * (name in moving) for name, value in near.items()}
    held = ex.substitute(premise, {name: ex.num(value) for name, value in near.items() if name not in moving})
    for cell, _ in itertools.islice(cells(held, ex.ZERO), 1):
        rays = [ray for ray, _ in cell.cone.rays if not ray[0]] + list(cell.cone.lines)
        for name, value in cell.vertices()[0].items():
            axis = next(axis for node, axis in cell.axes.items() if node.op == "var" and node.data == name)
            near[name], far[name] = math.ceil(value), math.ceil(value) + _FAR * sum(ray[axis] for ray in rays)
    return [near, far]


def _size(term: Expr, states: Sequence[Mapping[str, Any]]) -> tuple[Any, int]:
    """How much the powers and quotients in a term grow from one state to another, and then its degree."""
    factors = [
        node for node in ex.walk((term,), lambda n: n.op != "ite") if node.op in ("pow", "inv", "exp", "harmonic")
    ]
    try:
        values = ([balls.enclosure(substituted(f, list(s), list(s.values())))[0] for f in factors] for s in states)
        near, far = (math.prod(map(abs, own)) for own in values)
    except Unsupported:
        return math.inf, 0
    return far / near if near else 1, _degree(term, term.names)


def assembled(template: Template, values: Sequence[Expr]) -> dict[int, Expr]:
    """The function at each head, from the value on each piece."""
    by_name = {name: value for piece, value in zip(template.pieces, values) for name in piece.terms}
    functions = template.functions(lambda name, term: by_name[name])
    return {piece.place: functions[piece.place] for piece in template.pieces}


Solution = tuple[list[Expr], list[Expr]]
"""A function for each location, and the ranges of the parameters in which they have different forms."""


@dataclass
class Search:
    """Iterates over candidates for the value, or with a `cost` for the solution of `r = cost + P r` on the live states.

    Afterwards, `unsolved` is the first group that was met without a solution, with the functions of the later ones.
    """

    loop: Strengthened
    cost: wp.PerLocation | None = None
    unsolved: Group | None = None

    def _from(self, groups: list[list[int]], functions: list[Expr], regimes: list[Expr]) -> Iterator[Solution]:
        if not groups:
            yield functions, regimes
            return
        group, solved = Group(self.loop, groups[-1], functions, self.cost), False
        with contextlib.suppress(Unsupported):
            for found, own in group.solutions() if group.heads else [(group.completed({}, group.step), [])]:
                solved = True
                yield from self._from(groups[:-1], found, regimes or own)
        self.unsolved = self.unsolved or (None if solved else group)

    def __iter__(self) -> Iterator[Solution]:
        regions = self.loop.regions
        groups = [g for g in coordinates.components(self.loop.system) if any(regions[i] is not ex.FALSE for i in g)]
        return self._from(groups, [ex.ZERO] * len(regions), [])
