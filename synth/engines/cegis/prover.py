"""From templates to submitted proofs. A strategy is a generator that yields after each template that it tries."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.evaluation import evaluate
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.engines.analysis import pretty
from synth.engines.cegis import families, refinement, specifications, submission
from synth.engines.cegis import loop as cegis
from synth.engines.cegis.settings import Setting
from synth.engines.cegis.specifications import Aim
from synth.engines.context import Context
from synth.lang.problem import SIDES
from synth.model.system import ENTRY
from synth.proof import facts
from synth.proof.certificate import Fact
from synth.proof.obligations import Rejected, discharge
from synth.proof.smt import solver

Steps = Iterator[bool]
"""True after a refinement that came no closer to the aim."""

_STALLS = 4
_LEAST_GAIN = 1e-9
_TIDYING_WORK = 800
_LONGEST_FORMULA, _REFINEMENTS_OF_A_FORMULA = 180, 2
_WORTH_A_TERM, _WORTH_A_PIECE = rationals.Q(1, 100), rationals.Q(1, 20)
"""The share by which a longer formula must be better."""


@dataclass
class Prover:
    """Turns functions into proofs for one aim. `suspects` collects initial states at which the claim looks false."""

    context: Context
    aim: Aim
    effort: cegis.Effort
    suspects: list[dict[str, Any]] = field(default_factory=list)
    closest: Any = rationals.INFINITY

    @property
    def wanted(self) -> bool:
        if self.aim.kind == "refute":
            return bool(self.context.open_sides)
        lower, upper = map(self.context.best.get, SIDES)
        if self.aim.samples and lower is not None and upper is not None and upper <= lower * (1 + 2 * _WORTH_A_TERM):
            return False
        return self.aim.side in self.context.open_sides

    def _formula(self, setting: Setting, functions: list[Expr]) -> Fact:
        context, value = self.context, setting.loop.characteristic(ENTRY, functions)
        if setting.limit is not None:
            value = specifications.in_the_limit(value, setting.limit)[0]
        if not value.names <= {variable.name for variable in context.system.variables}:
            raise Unsupported("")
        return Fact(self.aim.side, formula=pretty.text(context.task.problem, value, context.admitted))

    def _fact(self, setting: Setting, functions: list[Expr], gap: Any) -> Fact:
        aim, context = self.aim, self.context
        if aim.kind == "prove":
            return context.fact(aim.side, None, aim.at)
        if aim.samples:
            return self._formula(setting, functions)
        if aim.goal.bound.infinite.names:
            return Fact(aim.side, formula=aim.goal.bound.text)
        reached = facts.value_at(aim.goal.bound, {})
        if reached != rationals.INFINITY:
            reached += -gap if aim.side == "lower" else gap
        if aim.kind == "refute" and setting.limit is None and aim.at is not None:
            value = setting.loop.characteristic(ENTRY, functions)
            reached = evaluate(value, aim.at) if value.names <= aim.at.keys() else reached
        return context.fact(aim.side, context.shortened(aim.side, reached) if aim.best else reached, aim.at)

    def offer(self, setting: Setting, functions: list[Expr], gap: Any = 0) -> Rejected | None:
        """Find the side condition, and submit the proof."""
        fact, lower, stopping = self._fact(setting, functions, gap), self.aim.side == "lower", setting.stopping
        if self.aim.samples and len(fact.formula or "") > _LONGEST_FORMULA:
            return None
        parts, ranking = stopping.side_condition(functions) if lower else None, None
        if lower and parts is None:
            return Rejected("the side condition", "was not found: no rule makes this subinvariant a lower bound")
        if not lower and setting.loop.system.must_end and (ranking := stopping.ranking) is None:
            return Rejected("the run ends almost surely", "has no ranking function that was found")
        self.effort.work += 100
        counts = {"cells": self.effort.cells, "counterexamples": self.effort.counterexamples}
        rejection = submission.submit(setting, self.aim.kind, fact, functions, parts, ranking, engine="cegis", **counts)
        if rejection is None:
            self.effort.last_gain = self.effort.work
            self.context.best |= {self.aim.side: -gap if lower else gap} if self.aim.samples else {}
        return rejection

    def check(self, setting: Setting, functions: list[Expr], seconds: float) -> Rejected | None:
        """Try given functions. A side condition is sought only once they have passed the cheap obligations."""
        loop, lower = setting.loop, self.aim.side == "lower"
        sides: list[Callable[[int], Expr]] = [functions.__getitem__, lambda i: loop.characteristic(i, functions)]
        try:
            for obligation in loop.below(
                "subinvariance" if lower else "superinvariance", *(sides if lower else sides[::-1])
            ):
                discharge(obligation, seconds)
        except Rejected as rejection:
            return rejection
        return self.offer(setting, functions)

    def claim_itself(self, setting: Setting) -> Steps:
        claim = self.aim.goal.bound
        readable = all(claim.value.names <= set(location.names) for _, location, _ in setting.loop.heads())
        functions = [ex.ZERO] + [claim.value] * len(setting.loop.system.loops)
        unmet = self.aim.goal.pressing & ~self.aim.goal.met_by(setting.loop.characteristic(ENTRY, functions))
        if readable and solver.solve(unmet, 1).status == "unsat":
            self.check(setting, functions, 1)
        yield False

    def _record(self, attempt: cegis.Attempt, family: str) -> None:
        context, pieces = self.context, len(attempt.template.pieces)
        context.note("progress", f"{family} template, {pieces} pieces", "cegis")
        self.suspects += attempt.suspects[: 1 if attempt.gap is not None else 3]
        if self.aim.kind == "prove" and attempt.gap is not None and 0 < attempt.gap < self.closest:
            self.closest = attempt.gap
            short = f"misses the {self.aim.side} claim by {rationals.decimal(attempt.gap, up=True, digits=3)}"
            context.note("obstacle", f"the best template ({family}, {pieces} pieces) {short}", f"cegis {self.aim.side}")

    def _is_news(self, attempt: cegis.Attempt, refined: bool) -> bool:
        if attempt.functions is None or attempt.gap is None:
            return False
        side, context = self.aim.side, self.context
        reached = -attempt.gap if side == "lower" else attempt.gap
        if self.aim.samples:  # a formula must pay for its length
            if side == "lower" and reached <= 0:
                return False
            share = _WORTH_A_PIECE if refined else _WORTH_A_TERM
            return context.improves(side, reached + abs(reached) * (share if side == "upper" else -share))
        return not self.aim.best or context.improves(side, context.shortened(side, reached))

    def _settle(
        self, setting: Setting, attempt: cegis.Attempt, specification: cegis.Specification, strict: bool
    ) -> bool:
        """False if the instance could not be made a proof."""
        # Merged pieces of a high degree would be no easier to read, and far harder for Z3.
        if not self.aim.best and attempt.template.family.degree <= 2:
            attempt = cegis.coarsened(attempt, specification, self.effort, _TIDYING_WORK)
        functions = attempt.functions or []
        if strict:
            functions = [ex.maximum(function - specifications.SHIFT, 0) for function in functions]
        rejection = self.offer(setting, functions, attempt.gap)
        if rejection is not None:
            self.context.note("obstacle", f"a template fits, but {rejection}", "rejection")
        return rejection is None

    def synthesise(
        self, setting: Setting, family: families.Family, refiner: refinement.Refiner, strict: bool = False
    ) -> Steps:
        aim, template = self.aim, setting.template(family, self.aim)
        for bounded in (False, True):
            if aim.side == "upper":
                specification = specifications.superinvariant(aim)
            else:
                specification = specifications.subinvariant(aim, bounded, strict)
            gaps: list[Any] = []
            for attempt in cegis.attempts(template, specification, refiner, self.effort):
                self._record(attempt, family.name)
                template, gap = attempt.template, attempt.gap
                if self._is_news(attempt, bool(gaps)) and not self._settle(setting, attempt, specification, strict):
                    break
                yield bool(gaps) and _same(gaps[-1], gap, _LEAST_GAIN)
                gaps.append(gap)
                if aim.samples and len(gaps) > _REFINEMENTS_OF_A_FORMULA:
                    return
                if aim.best and len(gaps) > _STALLS and _same(gaps[-_STALLS - 1], gap, self.context.job.precision):
                    return
            else:
                return
            if aim.side == "upper" or strict:
                return


def _same(a: Any, b: Any, precision: float) -> bool:
    return a == b or (None not in (a, b) and abs(a - b) <= abs(b) * rationals.Q(precision))
