"""What holds of a model beyond any table: invariants, and weights whose drift the LP can bound."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from synth.algebra import balls, intervals
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.base import rationals
from synth.base.errors import Source, Unsupported
from synth.base.rationals import Q
from synth.engines.analysis.cells import UNKNOWN
from synth.engines.analysis.safety import Safety
from synth.engines.context import Context
from synth.lang.scope import Scope
from synth.model import wp
from synth.model.system import HEAD, System
from synth.proof.certificate import Foster, Growth
from synth.proof.obligations import Strengthened
from synth.proof.smt import solver
from synth.proof.timed import formulas

_FAMILIES = ("linear", "quadratic", "cubic")
_MOST_TERMS, _MOST_MODES = 130, 16
_GROWTHS = (1, 6, 30, 90)
"""The exponents of the growth over the whole horizon."""
_SHARE_OF_COST = Q(1, 100)
Requirements = Callable[[Expr, Expr], Sequence[Expr]]
"""From a function and the number to be minimised, to what must not be negative."""


def _conserved(system: System, start: Expr) -> Iterator[Expr]:
    """Sums of variables that no step changes, as the amount of an enzyme. Each keeps its initial value."""
    from synth.engines.equations import linear

    box = intervals.implied(start, intervals.declared(system.variables)) or {}
    steps = [o.updates for o in wp.outcomes(system.locations[HEAD])]
    moves = {v.term: [step.get(v.name, v.term) - v.term for step in steps] for v in system.variables}
    usable = {
        term.data: term
        for term, changes in moves.items()
        if all(change.op == "num" for change in changes) and None is not box[term.data][0] == box[term.data][1]
    }
    rows = [{n: Q(moves[t][i].data) for n, t in usable.items() if moves[t][i].data} for i in range(len(steps))]
    pivots = [name for name, _, _ in linear.eliminate(rows, list(usable))[0]]
    for free in (name for name in usable if name not in pivots):
        shifted = [{"" if n == free else n: x for n, x in row.items() if n == free or n in pivots} for row in rows]
        weights = {free: Q(1), **(linear.solve(shifted, pivots) or {})}
        yield ex.eq(ex.linear((x, usable[n] - box[n][0]) for n, x in weights.items()), 0)


@functools.cache
def _family(name: str) -> Any:
    from synth.engines.cegis import families

    if name != "quartic":
        return families.shipped(name)
    return families.read(Source(name, "terms: 1, $x, $x*$y, $x*$y*$z, $x*$y*$z*$w"), Scope({}))


class Drifts:
    """For one system of a part. Each thing is searched for when it is first needed."""

    def __init__(self, context: Context, system: System) -> None:
        self.context, self.system, self.head = context, system, system.locations[HEAD]
        names = {variable.name for variable in system.variables}  # the part's own system may have a counter as well
        self.start = ex.conj(part for part in ex.conjuncts(context.admitted) if part.names <= names)
        self.safety = Safety(system, self.start, context.task.problem.split is None)

    @property
    def bounded(self) -> bool:
        return all(None not in (v.low, v.high) for v in self.system.variables if v.name in self.system.written)

    @functools.cached_property
    def plainly_safe(self) -> bool:
        """Whether the ranges of the variables alone rule out all faults."""
        faults = ex.disj(fault.condition for fault in wp.faults(self.head))
        return solver.solve(self.head.domain & faults, 1).status == "unsat"

    @functools.cached_property
    def safe(self) -> tuple[str, ...] | None:
        """The simplest invariants that exclude faults."""
        if self.plainly_safe:
            return ("true",)
        if self.safety.texts is None:
            self.context.note("obstacle", self.safety.obstacle, "safety")
        return self.safety.texts

    @functools.cached_property
    def invariant(self) -> Expr:
        """All that is known of the reachable states. It excludes faults if anything does."""
        _ = self.safe
        return ex.conj([self.safety.invariants[HEAD], *_conserved(self.system, self.start)])

    @property
    def inside(self) -> Expr:
        return self.head.domain & self.invariant

    def fitted(
        self, requirements: Requirements, family: str, least: Any = 0, splits: Sequence[Expr] = (), bases: Any = None
    ) -> tuple[Expr, Q] | None:
        """A function of a family that meets some requirements with the least number, and that number."""
        from synth.engines.cegis import loop as cegis
        from synth.engines.cegis.templates import Template, by_conditions

        def stated(template: Template) -> list[cegis.Requirement]:
            values = requirements(template.symbolic()[HEAD], ex.var(cegis.GAP, "real"))
            return [cegis.Requirement(self.inside, value) for value in values]

        with contextlib.suppress(Unsupported):
            loop, trees = (
                Strengthened(self.system, [ex.TRUE, self.invariant]),
                {HEAD: by_conditions(self.inside, splits)},
            )
            template = Template(loop, _family(family), trees, bases or {})
            if sum(len(piece.terms) for piece in template.pieces) <= _MOST_TERMS:
                attempt = cegis.solve(
                    template, cegis.Specification(stated, Q(least), None, rough=True), [], cegis.Effort()
                )
                if attempt.functions is not None and attempt.gap is not None:
                    return attempt.functions[HEAD], attempt.gap
        return None

    def _at_start(self, e: Expr) -> Expr:
        state = self.context.some_state or {}
        return ex.substitute(e, {name: ex.num(state.get(name, 0)) for name in e.names if not name.startswith(UNKNOWN)})

    def growth(self, last: Expr, length: Any) -> tuple[Growth, tuple[str, ...]] | None:
        """With the invariants on which it holds."""
        try:
            reward = wp.income(self.head) + last
        except Unsupported:
            return None
        if (most := intervals.extent(reward, intervals.declared(self.system.variables))[1]) is not None and self.safe:
            return Growth(show(ex.num(most)), "0"), self.safe
        for exponent in _GROWTHS:
            rate = exponent / Q(max(length, 1))

            def requirements(w: Expr, gap: Expr) -> list[Expr]:
                return [w - reward, w * rate - wp.drift(self.head, w), gap - self._at_start(w)]

            for family in _FAMILIES:
                if (found := self.fitted(requirements, family)) is not None:
                    return Growth(show(found[0]), rationals.ratio(rate)), (show(self.invariant),)
        return None

    def _distance(self) -> Expr:
        """It is below any number in only finitely many states."""
        box, parts = intervals.implied(self.inside, {}) or {}, []
        for variable in self.head.variables:
            low, high = box.get(variable.name, (None, None))
            if low is None or high is None:
                x = variable.term
                parts.append(x - low if low is not None else high - x if high is not None else ex.absolute(x))
        return ex.total(parts)

    def _modes(self) -> list[Expr]:
        """Tests that tell apart the values of the variables with the fewest, as the phases of a server."""
        box, tests, pieces = intervals.implied(self.inside, {}) or {}, [], 1
        ranges = [(v.term, *box.get(v.name, (None, None))) for v in self.head.variables if v.sort == "int"]
        for term, low, high in sorted((r for r in ranges if None not in r[1:]), key=lambda r: r[2] - r[1]):
            if (pieces := pieces * (high - low + 1)) <= _MOST_MODES:
                tests += [ex.le(term, value) for value in range(int(low), int(high))]
        return tests

    def learn(self, guesses: Sequence[Expr]) -> None:
        """Add to the invariant the guesses that hold at first and that every step keeps."""
        kept = [guess for guess in guesses if solver.solve(self.start & ~guess, 1).status == "unsat"]
        steps = [outcome for outcome in wp.outcomes(self.head) if outcome.target == HEAD]

        def is_kept(guess: Expr) -> bool:
            broken = ex.disj(step.possible & ~ex.substitute(guess, step.updates) for step in steps)
            return solver.solve(ex.conj([self.inside, *kept, broken]), 1).status == "unsat"

        while len(fewer := list(filter(is_kept, kept))) < len(kept):
            kept = fewer
        self.invariant = ex.conj([self.invariant, *kept])

    def foster(self) -> Foster | None:
        """If `distance + share * cost + Q V <= c`, then `V / share` falls by the cost wherever the distance is `c`."""
        cost, distance = wp.income(self.head) + 1 + formulas.pace(self.head), self._distance()
        share = _SHARE_OF_COST / rationals.rounded(max(Q(1), balls.enclosure(self._at_start(cost))[1]), 1, up=True)

        def requirements(v: Expr, gap: Expr) -> list[Expr]:
            return [v, gap - distance - cost * share - wp.drift(self.head, v)]

        for splits, family in itertools.product(dict.fromkeys([(), tuple(self._modes())]), _FAMILIES):
            if (found := self.fitted(requirements, family, splits=splits)) is not None:
                return Foster(show(found[0] / share), show(ex.lt(distance, found[1])))
        return None
