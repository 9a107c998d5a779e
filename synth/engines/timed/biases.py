"""The long run by formulas: a gain and a bias, from Poisson's equation in the parameters or from the LP."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.base.errors import TooLarge, Unsupported
from synth.engines.analysis import pretty, schedulers
from synth.engines.analysis.cells import UNKNOWN
from synth.engines.cegis.witnesses import valid
from synth.engines.context import Context
from synth.engines.equations import closed_forms, linear
from synth.engines.shapes import powers
from synth.engines.timed.weights import Drifts
from synth.lang.problem import SIDES, Bound, Side, opposite
from synth.model import wp
from synth.model.system import HEAD
from synth.proof import facts
from synth.proof.certificate import Bias, Fact, Kind
from synth.proof.obligations import Strengthened, at_most
from synth.proof.smt import solver
from synth.proof.timed import formulas
from synth.report.explanations import Explanation

_GAIN = ex.var(f"{UNKNOWN}gain", "real")
_HIGHEST_DEGREE, _MOST_OUTCOMES, _MOST_SPLITS = 5, 100, 3
_SHIFTS = (1, 100, 10**6, 10**15)
_UNLIMITED = 10**30
_SECONDS = 3


class _Poisson(closed_forms.Group):
    """The equation `cost + Q h = g`, where the gain `g` is one more unknown."""

    def step(self, index: int, functions: Sequence[Expr]) -> Expr:
        assert self.cost is not None
        return self.cost[index] - _GAIN + wp.drift(self.system.locations[index], functions[index]) + functions[index]

    def _solved(self, template: Any, degree: int, multipliers: Sequence[Expr]) -> tuple[Expr, Expr] | None:
        equations, terms = self.equations(template, degree, multipliers)
        values = linear.solve(equations.rows, [*(name for own in terms for name in own), _GAIN.data], equations.tidy)
        if values is None:
            return None
        found = {name: pretty.factored(equations.field, value) for name, value in values.items()}
        sums = [ex.total(found[name] * term for name, term in own.items() if name in found) for own in terms]
        return found.get(_GAIN.data, ex.ZERO), closed_forms.assembled(template, sums)[HEAD]

    def gains_and_biases(self) -> Iterator[tuple[Expr, Expr]]:
        """For each division into pieces: a polynomial, and then one with each power that a step keeps as it is."""
        for template in self.templates():
            with contextlib.suppress(TooLarge):
                solutions = (self._solved(template, degree, [ex.ONE]) for degree in range(_HIGHEST_DEGREE + 1))
                yield from itertools.islice(filter(None, solutions), 1)
                for power in self.multipliers(template, 1)[1:]:
                    solutions = (self._solved(template, degree, [ex.ONE, power]) for degree in range(3))
                    yield from itertools.islice(filter(None, solutions), 1)


@dataclass(frozen=True)
class _Model:
    """Under a `scheduler`, or for all choices."""

    drifts: Drifts
    scheduler: tuple[str, ...] | None = None

    def solutions(self, cost: Expr) -> Iterator[tuple[Expr, Expr]]:
        if self.drifts.head.mode != "scheduler":
            loop = Strengthened(self.drifts.system, [ex.TRUE, self.drifts.invariant])
            yield from _Poisson(loop, [HEAD], [ex.ZERO] * 2, [ex.ZERO, cost]).gains_and_biases()

    def holds(self, smaller: Any, greater: Any) -> bool:
        return valid(iter([at_most("", "", self.drifts.inside, smaller, greater)]), _SECONDS)

    def raised(self, function: Expr) -> Expr | None:
        """Plus a constant, with which it is not negative. That is a multiple of the sizes of its coefficients."""
        written = self.drifts.system.written
        parts = (node for node in ex.walk((function,), lambda n: n.sort != "bool") if node.names & written)
        constants = dict.fromkeys(
            part for node in parts for part in (*node.args, ex.linear((w, t) for w, t in ex.summands(node)[0] if not t.names & written))
            if part.sort != "bool" and part.names and not part.names & written
        )  # fmt: skip
        size = ex.total(c if self.holds(0, c) else -c if self.holds(c, 0) else ex.absolute(c) for c in constants) + 1
        shifted = (function + size * shift for shift in (0, *_SHIFTS))
        return next((found for found in shifted if self.holds(0, found)), None)

    def _weights(self, harm: Expr) -> Iterator[tuple[Expr, Expr]]:
        """Each with its constant, for the harmful part of a bias."""
        head = self.drifts.head
        cost = (formulas.pace(head) + 1) * (harm + 1)
        with contextlib.suppress(Unsupported):
            for constant, weight in self.solutions(cost):
                if (raised := self.raised(weight)) is not None:
                    yield raised, constant
        for family in ("linear", "quadratic", "cubic", "quartic"):
            if found := self.drifts.fitted(lambda w, c: [w, c - cost - wp.drift(head, w)], family):
                yield found[0], ex.num(found[1])

    def proof(self, side: Side, gain: Expr, bias: Expr) -> Bias | None:
        if not self.holds(0, gain):
            return None
        proof = Bias((), (show(self.drifts.invariant),), show(gain), "", scheduler=self.scheduler)
        sign = 1 if side == "upper" else -1
        if (harmless := self.raised(bias * sign)) is not None:
            found, bias = (ex.ZERO, ex.ZERO) if sign > 0 else next(self._weights(ex.ZERO), None), harmless * sign
        elif (harmful := self.raised(bias * -sign)) is not None:
            found, bias = next(self._weights(harmful), None), harmful * -sign
        else:
            return None
        return found and replace(proof, bias=show(bias), weight=show(found[0]), constant=show(found[1]))


def _news(context: Context, side: Side, gain: Expr, scheduled: bool) -> tuple[Kind, Fact] | None:
    """What a bound on one side would give for the job."""
    task, bound = context.task, Bound(gain, ex.FALSE, "")
    covers = not scheduled or task.one_scheduler_suffices(side)
    if context.job.mode == "infer":
        text = pretty.spelled(task.problem, pretty.simplified(gain, context.admitted))
        return ("bound", Fact(side, formula=text)) if covers and side in context.job.sides else None
    if context.job.mode == "bound":
        starts = facts.starts(task, context.admitted, bound) if gain.names else facts.Starts([], [()], 0)
        value = context.shortened(side, (min if side == "lower" else max)(starts.wanted(bound, opposite(side))), True)
        return ("bound", context.fact(side, value)) if covers and context.improves(side, value) else None
    if (
        covers
        and side in context.open_sides
        and solver.solve(context.goal(side).pressing & ~context.goal(side).met_by(gain), _SECONDS).status == "unsat"
    ):
        return "prove", context.fact(side)
    if opposite(side) in context.open_sides and (covers or task.one_scheduler_suffices(side, refuting=True)):
        answer = solver.solve(context.admitted & ~context.goal(opposite(side)).met_by(gain), _SECONDS)
        if answer.status == "sat" and (state := context.complete(answer.state)) is not None:
            witness = None if task.one_state_suffices(opposite(side)) else state
            return "refute", context.fact(side, facts.value_at(bound, state, side), witness)
    return None


def _offer(model: _Model, engine: str, side: Side, gain: Expr, bias: Expr) -> bool:
    """Whether the checker has accepted the bound."""
    context = model.drifts.context
    with contextlib.suppress(Unsupported):
        if (news := _news(context, side, gain, model.scheduler is not None)) and (
            proof := model.proof(side, gain, bias)
        ):
            parts = f"gain {proof.gain}, bias {proof.bias}" + f", weight {proof.weight}" * (proof.weight != "0")
            words = Explanation(side, engine, "gain and bias", side_condition=parts)
            return context.submit(news[0], replace(proof, facts=(news[1],)), [words]) is None
    return False


def _models(context: Context) -> Iterator[_Model]:
    context.require_initial_state()
    drifts = Drifts(context, context.system)
    with contextlib.suppress(Unsupported):
        if len(wp.outcomes(drifts.head)) <= _MOST_OUTCOMES and drifts.safe is not None:
            yield _Model(drifts)
            for choices in schedulers.fixed(context.system) if context.system.optimum else ():
                own = Drifts(context, wp.scheduled(context.system, choices))
                own.invariant = drifts.invariant
                yield _Model(own, (show(choices[HEAD]),))


def by_equations(context: Context) -> None:
    for model in _models(context):
        with contextlib.suppress(Unsupported):
            for gain, bias in model.solutions(wp.income(model.drifts.head)):
                accepted = [_offer(model, "equations", side, gain, bias) for side in SIDES]
                if all(accepted) and model.scheduler is None:
                    context.note("final", "")
                if not context.open_sides or all(accepted):
                    break


def by_templates(context: Context) -> None:
    for model in _models(context):
        drifts, head = model.drifts, model.drifts.head
        income, bases = wp.income(head), powers.derive(drifts.system, [], growing=False)
        atoms = ex.atoms(income, *(command.guard for command in head.commands()))
        splits = [atom for atom in atoms if atom.names <= set(head.names) and ex.is_affine(atom.args[0])][:_MOST_SPLITS]
        for pieces, family in itertools.product(
            ([], splits)[: 1 + bool(splits)], ("linear", "quadratic", "decaying", "cubic")
        ):
            for side, sign, bounded in (("upper", 1, 1), ("lower", -1, -1), ("lower", -1, 1), ("upper", 1, -1)):

                def requirements(h: Expr, gap: Expr) -> list[Expr]:
                    return [h * bounded, gap - (income + wp.drift(head, h)) * sign]

                if not context.open_sides:
                    return
                if found := drifts.fitted(requirements, family, 0 if sign > 0 else -_UNLIMITED, pieces, bases):
                    _offer(model, "cegis", side, ex.num(found[1] * sign), found[0])  # type: ignore[arg-type]
