"""Summaries that may bound the value, and the proofs that are made of them."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from synth.algebra import expr as ex
from synth.algebra.printing import show
from synth.base.errors import Unsupported
from synth.engines.analysis import pretty
from synth.engines.context import Context
from synth.engines.recursion import exact, ranking
from synth.engines.recursion.exact import Branches
from synth.engines.recursion.templates import Program, Summary
from synth.lang.problem import SIDES, Side
from synth.model.system import ENTRY
from synth.proof.certificate import Fact, Kind, Summaries, SummaryColumn
from synth.proof.recursion.formulas import GAIN, Column
from synth.report.explanations import Explanation

_SECONDS = 8
ranks_of = functools.cache(ranking.find)


class Candidate:
    """Exact summaries serve both `sides`. Only they get sums, since those need an upper column too."""

    def __init__(
        self,
        context: Context,
        summary: Summary,
        branches: Branches,
        sides: Sequence[Side] = SIDES,
        engine: str = "equations",
    ) -> None:
        self.context, self.summary, self.branches, self.sides, self.engine = context, summary, branches, sides, engine
        self.program: Program = summary.program
        self.functions = exact.glued(branches)
        self.column = summary.column(self.functions)
        self.value = summary.layout.step(self.column, ENTRY, GAIN)
        self.proofs: dict[Side, list[Summaries]] = {}

    def _texts(self, column: Column) -> SummaryColumn:
        return tuple(tuple(tuple(map(show, entry)) for entry in column[i]) for i in self.program.recursion.stepping)

    def _with_sums(self, proof: Summaries, limit: str | None) -> Iterator[Summaries]:
        """In the limit, the summaries are scaled by `1 - 1/M`. That leaves room where `F'` has the eigenvalue 1."""
        summary, level = self.summary, ranks_of(self.program).level
        scale = ex.ONE if limit is None else 1 - ex.inv(ex.var(limit, "int"))

        def setting(functions: exact.Functions) -> tuple[Column, exact.Step]:
            lower = summary.column({slot: e * scale for slot, e in functions.items()})
            return lower, exact.summing(summary, lower, summary.column(functions), level)

        sums = [(region, exact.sums(summary, one, setting(one)[1], scale.names)) for region, one in self.branches]
        if all(one is not None for _, one in sums):
            lower, step = setting(self.functions)
            v = summary.column(exact.glued([(region, one) for region, one in sums if one is not None]), step)
            yield replace(
                proof, limit=limit, lower=self._texts(lower), upper=self._texts(self.column), sums=self._texts(v)
            )

    @property
    def _ranks(self) -> tuple[tuple[str, ...], ...]:
        stepping = self.program.recursion.stepping
        return tuple(tuple(show(rank[index]) for index in stepping) for rank in ranks_of(self.program).ranks)

    def _proofs(self, side: Side) -> Iterator[Summaries]:
        measures = tuple(tuple(map(show, own)) for own in self.summary.layout.measures.values())
        proof = Summaries((), tuple(map(show, self.program.invariants[1:])), measures)
        if side == "upper":
            # Ranks spare the solver the signs of the summaries, which are hard to see beside harmonic numbers.
            is_hard = any(e.inexact and e.names for e in self.functions.values()) and not ranks_of(self.program).level
            yield replace(proof, upper=self._texts(self.column), ranks=self._ranks if is_hard else ())
            return
        found = ranks_of(self.program)
        proof = replace(proof, lower=self._texts(self.column), ranks=self._ranks, level=tuple(sorted(found.level)))
        if not found.level:
            yield proof
        elif "upper" in self.sides:
            for limit in (None, self.context.task.scope.fresh("M")):
                with contextlib.suppress(Unsupported):
                    yield from self._with_sums(proof, limit)

    def bounds(self, side: Side, refuting: bool = False) -> bool:
        if side not in self.proofs:
            self.proofs[side] = list(self._proofs(side)) if side in self.sides else []
        return bool(self.proofs[side])

    def lemma(self, side: Side) -> None:
        """No other engine can build on a summary."""

    def _described(self, head: int) -> str:
        end, premise = self.program.recursion.exits[head], self.summary.layout.premise(head)
        measures = [] if end is None else self.summary.layout.measures[end]
        names = ["gains", *("returns with probability" if g is ex.ONE else f"E[{show(g)}] =" for g in measures)]
        values = (pretty.simplified(self.functions[head, j], premise) for j in range(len(names)))
        told = ", ".join(f"{name} {show(e)}" for name, e in zip(names, values) if e is not ex.ZERO)
        return f"from {self.program.places[head].name}: {told or 'gains 0'}"

    @functools.cached_property
    def _description(self) -> str:
        return "; ".join(map(self._described, self.program.heads))

    def submit(self, kind: Kind, fact: Fact) -> bool:
        for proof in self.proofs[fact.side] if self.bounds(fact.side) else ():
            rule = "summaries" + ("" if fact.side == "upper" else " with sums" if proof.level else " by depth")
            told = Explanation(fact.side, self.engine, rule, side_condition=self._description, limit=proof.limit)
            if (rejection := self.context.submit(kind, replace(proof, facts=(fact,)), [told], _SECONDS)) is None:
                self.proofs[fact.side] = [proof]
                return True
            self.context.note("obstacle", f"summaries were found, but {rejection}", self.engine)
        return False
