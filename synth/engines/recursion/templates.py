"""Summaries with unknown coefficients.

Only the *heads* get a template: the entries of procedures, and the loops. What follows a call is one step from there.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.engines import shapes
from synth.engines.analysis.cells import UNKNOWN
from synth.engines.recursion.bases import Bases
from synth.engines.shapes.loops import Loop
from synth.model import polynomials, wp
from synth.model.recursion import Recursion
from synth.model.system import ENTRY, Location, Outcome, System, always, integrated
from synth.proof.recursion.formulas import Column, Layout
from synth.proof.smt import solver

Slot = tuple[int, int]
"""A head, and 0 for its gain or the number of a measure."""
Functions = Mapping[Slot, Expr]
Step = Callable[[Column, int, int], Expr]
BASE = ex.var(f"{UNKNOWN}base", "real")
_SECONDS = 0.2
_MOST_TERMS, _MOST_FORMS, _MOST_PATHS = 24, 3, 500


@dataclass(frozen=True)
class Shape:
    """Polynomials of some `degree`, and those of the degree `beside` times each term of a `kind`.

    If `split`, the states whose step comes to no call and no loop have their own value.
    """

    degree: int
    kind: str = ""
    beside: int = 0
    split: bool = False


def _settled(location: Location, invariant: Expr) -> Location:
    """Without the tests whose answer is known, above all those that keep a `nat` from being negative."""

    def settled(outcome: Outcome) -> Outcome:
        known = location.domain & invariant & outcome.possible

        def plain(e: Expr) -> Expr:
            for atom, truth in itertools.product(ex.atoms(e), (ex.TRUE, ex.FALSE)):
                if solver.solve(known & ex.ite(atom, ~truth, truth), _SECONDS).status == "unsat":
                    e = ex.replace(e, atom, truth)
            return e

        updates = {name: plain(e) for name, e in outcome.updates.items()}
        return replace(outcome, updates=updates, reward=plain(outcome.reward), worth=plain(outcome.worth))

    return replace(location, actions=(always(map(settled, location.outcomes())),)) if location.actions else location


class Program:
    """What the search knows of a recursive program. `flat` is its system without a stack."""

    def __init__(self, recursion: Recursion, flat: System, invariants: Sequence[Expr], claims: Sequence[Expr]) -> None:
        self.recursion, self.flat, self.invariants, self.claims = recursion, flat, invariants, claims
        places = map(_settled, recursion.system.locations, invariants)
        self.system = integrated(replace(recursion.system, locations=tuple(places)), "closed")
        self.places = self.system.locations
        self.heads = [index for index in recursion.stepping if index not in recursion.resumed]
        self.exits = {end: self.places[end].variables for end in sorted({c.exit for c in recursion.calls.values()})}
        self.bare = Layout(recursion, self.system, invariants, dict.fromkeys(self.exits, ()))

    @functools.cached_property
    def resumes(self) -> list[int]:
        """Each after those that its step comes to."""
        calls, graph = self.recursion.calls, [[] for _ in self.places]  # type: ignore[var-annotated]
        for index in self.recursion.resumed:
            graph[index] = [calls[o.target].resume for o in self.places[index].outcomes() if o.target in calls]
        return [index for (index,) in polynomials.components(graph) if index in self.recursion.resumed]

    @functools.cache  # noqa: B019
    def arrivals(self, index: int) -> list[tuple[int, dict[str, Expr]]]:
        """The heads that come next after a location, with the values of their variables."""
        found = []
        for outcome in (o for o in self.places[index].outcomes() if o.target >= 0 and o.target not in self.exits):
            later: list[tuple[int, dict[str, Expr]]] = [(outcome.target, {})]
            if (call := self.recursion.calls.get(outcome.target)) is not None:
                later = [(call.entry, self.recursion.passed(call)), *self.arrivals(call.resume)]
            for head, values in later:
                variables = self.places[head].variables
                found.append(
                    (head, {v.name: ex.substitute(values.get(v.name, v.term), outcome.updates) for v in variables})
                )
        return found[:_MOST_PATHS]

    @functools.cached_property
    def parameters(self) -> frozenset[str]:
        """The variables that keep their value within the recursion. Coefficients may depend on them."""
        inside = (head for head in self.heads if self.recursion.exits[head] is not None)
        moved = {n for head in inside for _, values in self.arrivals(head) for n, e in values.items() if e.data != n}
        stored = {name for call in self.recursion.calls.values() for name in call.stores}
        entries = {name for call in self.recursion.calls.values() for name in call.arguments}
        return frozenset({variable.name for variable in self.system.parameters} | entries - moved - stored)

    @functools.cache  # noqa: B019
    def plain(self, head: int) -> Expr:
        """Where the step from a head comes to no call and no loop, as far as its state alone says."""
        names = set(self.places[head].names)
        onward = (o for o in wp.outcomes(self.places[head]) if o.target >= 0 and o.target not in self.exits)
        return ~ex.disj(ex.conj(part for part in ex.conjuncts(o.condition) if part.names <= names) for o in onward)

    def _moving(self, head: int) -> list[Expr]:
        return [v.term for v in self.places[head].variables if v.name not in self.parameters]

    @functools.cache  # noqa: B019
    def forms(self, head: int) -> list[Expr]:
        """The integers that measure how far a head is from a base case."""
        atoms = ex.atoms(self.plain(head), self.places[head].guard)
        forms = [atom.args[0] - ex.summands(atom.args[0])[1] for atom in atoms if ex.is_affine(atom.args[0])]
        truths = {v.name for v in self.places[head].variables if v.high is not None}
        found = (e for e in (*forms, *self._moving(head)) if e.sort == "int" and e.names - self.parameters - truths)
        return list(dict.fromkeys(found))[:_MOST_FORMS]

    def _monomials(self, head: int, degree: int, beside: bool = False) -> list[Expr]:
        """`beside` other terms, those variables are left out that a procedure hands back, such as counters."""
        handed_back = {v.term for variables in self.exits.values() for v in variables if beside}
        variables = [ex.ONE, *(x for x in self._moving(head) if x not in handed_back)]
        products = itertools.combinations_with_replacement(variables, degree)
        return [math.prod(factors, start=ex.ONE) for factors in products]  # type: ignore[call-overload]

    def _hints(self, head: int) -> Iterator[Expr]:
        """The parts of the claims, with each variable of the program as the form that it is passed as."""
        renaming: dict[str, Expr] = {}
        for _, values in self.arrivals(ENTRY):
            for form, sign in itertools.product(self.forms(head) + self._moving(head), (1, -1)):
                terms, shift = ex.summands(ex.substitute(form * sign, values))
                if form.names <= values.keys() and len(terms) == 1 and terms[0][0] == 1 and terms[0][1].op == "var":
                    renaming.setdefault(terms[0][1].data, form * sign - shift)
        for claim in self.claims:
            yield from (ex.substitute(term, renaming) for _, term in ex.summands(claim)[0])

    @functools.cache  # noqa: B019
    def _special(self, head: int, kind: str) -> list[Expr]:
        found: list[Expr] = []
        if kind == "powers":
            found = [ex.power(BASE, form) for form in self.forms(head)]
        elif kind == "hints":
            found = [term for term in self._hints(head) if not ex.is_affine(term)]
        elif kind == "logarithms":
            found = [ex.log(ex.maximum(form * sign, 1), ex.num(2)) for form in self.forms(head)[:1] for sign in (1, -1)]
        elif kind == "catalogue":
            loop = Loop(self.flat, list(self.flat.loops), self.bare.premise(head) & ~self.plain(head))
            with contextlib.suppress(Unsupported):
                found = [term for terms in shapes.proposed(loop, lambda one: one.exact) for term in terms]
            found = [term for term in found if term.op in ("harmonic", "inv")]
        return [term for term in dict.fromkeys(found) if term.names <= {*self.places[head].names, BASE.data}]

    def terms(self, head: int, shape: Shape, seen: Sequence[Expr] = ()) -> list[Expr]:
        """The powers in the rewards, and those in some formulas that have been `seen`, are always among them."""
        nodes = ex.walk([*seen, *(o.reward for o in self.places[head].outcomes())])
        powers = [e for e in nodes if e.op == "pow" and e.names <= set(self.places[head].names)]
        kinds = [*self._special(head, shape.kind), *powers]
        special = itertools.product(kinds, self._monomials(head, shape.beside, beside=True))
        found = list(dict.fromkeys([*self._monomials(head, shape.degree), *(a * b for a, b in special)]))
        if len(found) > _MOST_TERMS:
            raise Unsupported("a template has too many terms")
        return found


class Summary:
    """A program with measures for its procedures."""

    def __init__(self, program: Program, bases: Bases) -> None:
        self.program, self.bases = program, bases
        measures = {end: [measure.term for measure in own] for end, own in bases.items()}
        self.layout = Layout(program.recursion, program.system, program.invariants, measures)
        self.slots = [(head, j) for head in program.heads for j in range(self.layout.width(head))]

    @functools.cached_property
    def stages(self) -> list[list[Slot]]:
        """The measures by degree, then the gains in procedures, then those outside. A stage rests on earlier ones."""

        def stage(slot: Slot) -> float:
            end = self.program.recursion.exits[slot[0]]
            return math.inf if end is None else self.bases[end][slot[1] - 1].degree if slot[1] else _MOST_TERMS

        return [list(slots) for _, slots in itertools.groupby(sorted(self.slots, key=stage), stage)]

    def column(self, functions: Functions, step: Step | None = None) -> Column:
        """A slot without a function has 0."""
        layout, recursion = self.layout, self.program.recursion
        column = {h: [[functions.get((h, j), ex.ZERO)] for j in range(layout.width(h))] for h in self.program.heads}
        for index in self.program.resumes:
            call = recursion.resumed[index]
            names = [term.data for term in recursion.received(call).values()]
            values = [(step or layout.step)(column, index, j) for j in range(layout.width(index))]
            column[index] = [[measure.coefficient(e, names) for measure in self.bases[call.exit]] for e in values]
        return column

    def template(self, slots: Sequence[Slot], shape: Shape, seen: Functions, step: Step | None = None) -> Functions:
        found, nothing = {}, self.column({}, step) if shape.split else {}
        for head, j in slots:
            terms = enumerate(self.program.terms(head, shape, list(seen.values())))
            found[head, j] = ex.total(ex.var(f"{UNKNOWN}{head}.{j}.{k:02}", "real") * term for k, term in terms)
            if shape.split:
                own = (step or self.layout.step)(nothing, head, j)
                found[head, j] = ex.ite(self.program.plain(head), own, found[head, j])
        return found

    def templates(
        self, slots: Sequence[Slot], options: Sequence[Shape], seen: Functions, step: Step | None = None
    ) -> Iterator[Functions]:
        """Those that differ."""
        earlier = []
        for shape in options:
            with contextlib.suppress(Unsupported):
                if (found := self.template(slots, shape, seen, step)) not in earlier:
                    earlier.append(found)
                    yield found


def unknowns(*roots: Expr) -> list[str]:
    return sorted(name for root in roots for name in root.names if name.startswith(UNKNOWN))


def filled(functions: Functions, values: Mapping[str, Expr]) -> dict[Slot, Expr]:
    """An unknown without a value is 0."""
    every = dict.fromkeys(unknowns(*functions.values()), ex.ZERO) | dict(values)
    return {slot: ex.substitute(function, every) for slot, function in functions.items()}
