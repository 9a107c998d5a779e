"""Where candidates come from, in the order in which they are tried: exact solutions first, and then fitted bounds."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.engines import shapes
from synth.engines.analysis import coordinates, invariants, probes, schedulers
from synth.engines.cegis import loop as cegis
from synth.engines.cegis.settings import Setting
from synth.engines.cegis.templates import Template
from synth.engines.context import Context
from synth.engines.equations import closed_forms, finite, parameters
from synth.engines.equations.candidates import Candidate, Scheduler
from synth.engines.shapes.loops import Loop
from synth.lang.problem import SIDES, Side
from synth.model.system import Integrals

_MOST_SCHEDULERS, _MOST_SOLUTIONS = 12, 2
_DIGITS = {"infer": 5, "prove": 8, "bound": 11}
"""Of a number that is rounded to one side."""


class Sources:
    def __init__(self, context: Context) -> None:
        self.context, self.system, self.effort = context, context.system, cegis.Effort()
        self.laws = {draw.law for place in self.system.locations for o in place.outcomes() for draw in o.draws}
        self.wild = bool(self.laws - {"uniform"})
        self.unsolved: closed_forms.Group | None = None

    def _setting(
        self, regions: Sequence[Expr], scheduler: Scheduler = None, integrals: Integrals = "moments"
    ) -> Setting:
        return Setting(self.context, tuple(regions), self.effort, scheduler=scheduler, integrals=integrals)

    def _finite(self) -> Iterator[Candidate]:
        with contextlib.suppress(Unsupported):
            chain, admitted = finite.Chain(self.system, self.context.admitted), self.context.admitted
            assumed = [part for part in ex.conjuncts(admitted) if part.names <= chain.parameters]
            within = [
                region & ex.conj(part for part in assumed if part.names <= set(at.names))
                for region, at in zip(chain.region(range(len(chain.states))), self.system.locations)
            ]
            yield Candidate(self._setting(within), chain.solution(), chain=chain)

    def _solved(self, regions: Sequence[Expr], scheduler: Scheduler) -> Iterator[Candidate]:
        ways: list[Integrals] = ["moments", "closed"]
        for integrals in ways[: 1 + self.wild]:
            setting = self._setting(regions, scheduler, integrals)
            search = closed_forms.Search(setting.loop)
            with contextlib.suppress(Unsupported):
                for functions, regimes in itertools.islice(search, _MOST_SOLUTIONS):
                    yield parameters.with_special_values(Candidate(setting, functions, regimes))
            if (group := search.unsolved) is not None and integrals == "moments":
                self.unsolved = self.unsolved or group
                self._share_later_loops(setting, group)

    def _share_later_loops(self, setting: Setting, unsolved: closed_forms.Group) -> None:
        """Their closed forms are what a table for the earlier loops needs beyond its border."""
        groups = coordinates.components(self.system)
        later = {index for group in groups[groups.index(unsolved.places) + 1 :] for index in group}
        regions = [region if index in later else ex.truth(not index) for index, region in enumerate(setting.regions)]
        for side in SIDES if later and self.context.job.mode != "infer" else ():
            partial = Candidate(replace(setting, regions=tuple(regions)), unsolved.functions)
            with contextlib.suppress(Unsupported):
                if (lemma := partial.lemma(side)) is not None:
                    self.context.share(lemma)

    def exact(self) -> Iterator[Candidate]:
        optimum, known = self.system.optimum, self.context.safety.invariants
        yield from self._finite() if optimum is None else ()
        pending: list[Scheduler] = [None] if optimum is None else [*schedulers.fixed(self.system)]
        senses = [] if optimum is None else [False, True] if optimum == "all" else [optimum == "max"]
        found = []
        for scheduler in itertools.islice(pending, _MOST_SCHEDULERS):
            for candidate in self._solved(known, scheduler):
                yield candidate
                found.append(candidate)
                pending += [better for better in map(candidate.improved, senses) if better and better not in pending]
        yield from filter(None, (parameters.best_of(found, maximum) for maximum in senses))
        if (related := invariants.infer(self.system, self.context.admitted, thorough=True)) != known:
            for scheduler in pending[:_MOST_SOLUTIONS]:
                yield from self._solved(related, scheduler)

    @functools.cached_property
    def _starts(self) -> list[dict[str, Any]]:
        return [state for states in probes.spread(self.system, self.context.admitted) for state in states]

    def _term_sets(self, setting: Setting, side: Side) -> Iterator[list[Expr]]:
        places, digits = list(self.system.loops), _DIGITS[self.context.job.mode]
        claims = [claim.value for own, claim in self.context.task.claims.items() if own == side]
        plain = [ex.ONE, *(v.term for v in self.system.variables)]
        for group in coordinates.components(self.system):
            live = ex.disj(live for index, _, live in setting.loop.heads() if index in group)
            for terms in shapes.proposed(Loop(self.system, group, live, side, claims, digits)):
                if all(term.op in ("pow", "exp") for term in terms):  # beside a constant, a power would look too weak
                    yield terms
                yield [*plain, *terms]
        for exponent, base in dict.fromkeys(self.unsolved.close if self.unsolved else ()):
            yield from (
                [ex.power(ex.num(rationals.rounded(Q(base), digits - 1, up)), exponent)] for up in (True, False)
            )
        if self.wild and places:
            yield plain

    def _first_that_holds(
        self, setting: Setting, side: Side, options: Iterable[list[Expr]], seconds: float = 2
    ) -> Iterator[Candidate]:
        with contextlib.suppress(Unsupported):
            candidates = (Candidate(setting, functions, sides=(side,), seconds=seconds) for functions in options)
            yield from itertools.islice((one for one in candidates if one.bounds(side, refuting=True)), 1)

    def _template(self, setting: Setting) -> Template:
        places = list(self.system.loops)
        return next(
            closed_forms.Group(setting.loop, places, [ex.ZERO] * (len(places) + 1), None).templates(hidden=True)
        )

    def fitted(self, sides: Sequence[Side]) -> Iterator[Candidate]:
        """Bounds on one side each, which hold for every choice."""
        from synth.engines.equations import exponentials, fitting

        ways: list[Integrals] = ["continued"] if self.laws else []
        ways += ["closed" if self.wild else "moments"]
        for integrals, side in itertools.product(ways, sides if self.system.loops else ()):
            setting = self._setting(self.context.safety.invariants, integrals=integrals)
            claim = self.context.task.claims.get(side)
            wanted = None if claim is None or claim.infinite is not ex.FALSE else claim.value
            if side == "upper":
                options = exponentials.bounds(setting.loop, self._starts, wanted, _DIGITS[self.context.job.mode])
                yield from self._first_that_holds(setting, side, options, 2 if integrals == "closed" else 8)
            for terms in self._term_sets(setting, side) if side == "upper" or integrals != "continued" else ():
                options = fitting.fits(self._template(setting), terms, side, self._starts, wanted)
                yield from self._first_that_holds(setting, side, options)
