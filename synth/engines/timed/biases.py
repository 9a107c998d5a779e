"""The long run by formulas: a gain and a bias, from Poisson's equation in the parameters or from the LP."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.base.errors import Unsupported
from synth.engines.analysis import pretty, schedulers
from synth.engines.cegis.witnesses import valid
from synth.engines.context import Context
from synth.engines.shapes import powers
from synth.engines.timed import closed_biases
from synth.engines.timed.weights import Drifts
from synth.lang.problem import SIDES, Bound, Side, opposite
from synth.model import wp
from synth.model.system import HEAD
from synth.proof import facts
from synth.proof.certificate import Bias, Fact, Kind
from synth.proof.obligations import at_most
from synth.proof.smt import solver
from synth.proof.timed import formulas
from synth.report.explanations import Explanation

_MOST_VARIABLES, _MOST_OUTCOMES, _MOST_SPLITS = 8, 100, 3
_SHIFTS = (0, 1, 100, 10**6, 10**15)
_FOR_BIASES, _FOR_WEIGHTS = ("linear", "quadratic", "decaying", "cubic"), ("linear", "quadratic", "cubic", "quartic")
_UNLIMITED = 10**30
_SECONDS = 3


def _coefficients(function: Expr, written: frozenset[str]) -> Iterator[Expr]:
    """The greatest parts of a function that read only parameters."""
    for node in ex.walk((function,), lambda node: node.sort != "bool" and bool(node.names & written)):
        fixed = [(weight, term) for weight, term in ex.summands(node)[0] if not term.names & written]
        parts = [ex.linear(fixed)] if node.op == "sum" else node.args
        yield from (part for part in parts if part.sort != "bool" and part.names and not part.names & written)


@dataclass(frozen=True)
class _Model:
    """Under a `scheduler`, or for all choices."""

    drifts: Drifts
    scheduler: tuple[str, ...] | None = None

    def holds(self, smaller: Any, greater: Any) -> bool:
        return valid(iter([at_most("", "", self.drifts.inside, smaller, greater)]), _SECONDS)

    def raised(self, function: Expr) -> Expr | None:
        """Plus a constant, with which it is not negative. That is a multiple of the sizes of its coefficients."""
        parts = dict.fromkeys(_coefficients(function, self.drifts.system.written))
        size = ex.total(c if self.holds(0, c) else -c if self.holds(c, 0) else ex.absolute(c) for c in parts) + 1
        return next((found for shift in _SHIFTS if self.holds(0, found := function + size * shift)), None)

    def _weights(self, harm: Expr) -> Iterator[tuple[Expr, Expr]]:
        """Each with its constant, for the harmful part of a bias."""
        head = self.drifts.head
        cost = (formulas.pace(head) + 1) * (harm + 1)
        if (most := intervals.extent(cost, intervals.implied(self.drifts.inside, {}) or {})[1]) is not None:
            yield ex.ZERO, ex.num(most)
        for constant, weight in closed_biases.solutions(self.drifts, cost):
            if (raised := self.raised(weight)) is not None:
                yield raised, constant
        for family in _FOR_WEIGHTS:
            if found := self.drifts.fitted(lambda w, c: [w, c - cost - wp.drift(head, w)], family):
                yield found[0], ex.num(found[1])

    def proof(self, side: Side, gain: Expr, bias: Expr) -> Bias | None:
        """Without its facts."""
        sign = 1 if side == "upper" else -1
        if (harmless := self.raised(bias * sign)) is not None:
            found, bias = (ex.ZERO, ex.ZERO) if sign > 0 else next(self._weights(ex.ZERO), None), harmless * sign
        elif (harmful := self.raised(bias * -sign)) is not None:
            found, bias = next(self._weights(harmful), None), harmful * -sign
        else:
            return None
        safety = (show(self.drifts.invariant),)
        return found and Bias((), safety, show(gain), show(bias), show(found[0]), show(found[1]), self.scheduler)


def _for_claims(context: Context, side: Side, gain: Expr, covers: bool) -> tuple[Kind, Fact] | None:
    task, other = context.task, opposite(side)
    if covers and side in context.open_sides:
        goal = context.goal(side)
        if solver.solve(goal.pressing & ~goal.met_by(gain), _SECONDS).status == "unsat":
            return "prove", context.fact(side)
    if other in context.open_sides and (covers or task.one_scheduler_suffices(side, refuting=True)):
        answer = solver.solve(context.admitted & ~context.goal(other).met_by(gain), _SECONDS)
        if answer.status == "sat" and (state := context.complete(answer.state)) is not None:
            value = facts.value_at(Bound(gain, ex.FALSE, ""), state, side)
            return "refute", context.fact(side, value, None if task.one_state_suffices(other) else state)
    return None


def _news(context: Context, side: Side, gain: Expr, scheduled: bool) -> tuple[Kind, Fact] | None:
    """What a bound on one side would give for the job."""
    task, bound = context.task, Bound(gain, ex.FALSE, "")
    covers = not scheduled or task.one_scheduler_suffices(side)
    if context.job.mode == "prove":
        return _for_claims(context, side, gain, covers)
    if not covers or side not in context.job.sides:
        return None
    if context.job.mode == "infer":
        return "bound", Fact(side, formula=pretty.spelled(task.problem, pretty.simplified(gain, context.admitted)))
    starts = facts.starts(task, context.admitted, bound) if gain.names else facts.Starts([], [()], 0)
    value = context.shortened(side, (min if side == "lower" else max)(starts.wanted(bound, opposite(side))), True)
    return ("bound", context.fact(side, value)) if context.improves(side, value) else None


def _offer(model: _Model, engine: str, side: Side, gain: Expr, bias: Expr) -> bool:
    """Whether the checker has accepted the bound."""
    context = model.drifts.context
    if not model.holds(0, gain) or (context.task.part.is_probability and not model.holds(gain, 1)):
        return False
    with contextlib.suppress(Unsupported):
        news = _news(context, side, gain, model.scheduler is not None)
        if news is not None and (proof := model.proof(side, gain, bias)) is not None:
            parts = f"gain {proof.gain}, bias {proof.bias}" + f", weight {proof.weight}" * (proof.weight != "0")
            words = Explanation(side, engine, "gain and bias", side_condition=parts)
            return context.submit(news[0], replace(proof, facts=(news[1],)), [words]) is None
    return False


def _models(context: Context) -> Iterator[_Model]:
    context.require_initial_state()
    drifts = Drifts(context, context.system)
    with contextlib.suppress(Unsupported):
        small = len(context.system.written) <= _MOST_VARIABLES and len(wp.outcomes(drifts.head)) <= _MOST_OUTCOMES
        if small and drifts.safe is not None:
            yield _Model(drifts)
            for choices in schedulers.fixed(context.system) if context.system.optimum else ():
                own = Drifts(context, wp.scheduled(context.system, choices))
                own.invariant = drifts.invariant
                yield _Model(own, (show(choices[HEAD]),))


def by_equations(context: Context) -> None:
    for model in _models(context):
        for gain, bias in closed_biases.solutions(model.drifts, wp.income(model.drifts.head)):
            exact = all([_offer(model, "equations", side, gain, bias) for side in SIDES])  # noqa: C419
            if exact and model.scheduler is None:
                context.note("final", "")
            if exact or not context.open_sides:
                break


def _fit(model: _Model, family: str, splits: list[Expr]) -> None:
    """For each side, a bias that is bounded in the harmless direction, and one that is so in the other."""
    drifts, head = model.drifts, model.drifts.head
    bases = powers.derive(drifts.system, [], growing=False) if family == "decaying" else {}
    for direction, (side, sign) in itertools.product((1, -1), zip(SIDES, (-1, 1))):

        def requirements(h: Expr, gap: Expr) -> list[Expr]:
            return [h * (sign * direction), gap - (wp.income(head) + wp.drift(head, h)) * sign]

        least = 0 if side == "upper" else -_UNLIMITED
        if drifts.context.open_sides and (found := drifts.fitted(requirements, family, least, splits, bases)):
            _offer(model, "cegis", side, ex.num(found[1] * sign), found[0])


def by_templates(context: Context) -> None:
    for pieces, family, model in itertools.product((0, _MOST_SPLITS), _FOR_BIASES, _models(context)):
        with contextlib.suppress(Unsupported):
            splits = closed_biases.conditions(model.drifts.head, wp.income(model.drifts.head))[:pieces]
            if splits or not pieces:
                _fit(model, family, splits)
