"""A subinvariant or a superinvariant as a proof for the checker, and as an explanation for the user."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from synth.algebra.expr import Expr
from synth.engines.analysis import pretty, schedulers
from synth.engines.cegis.settings import Setting
from synth.engines.cegis.side_conditions import texts
from synth.lang.problem import Side
from synth.proof.certificate import Fact, Kind, Lemma, Park, SideCondition, Subinvariant, Superinvariant
from synth.proof.obligations import Rejected
from synth.report import explanations
from synth.report.explanations import Explanation


def proof(
    setting: Setting,
    side: Side,
    functions: list[Expr],
    parts: SideCondition | None,
    ranking: list[Expr] | None,
    lemmas: tuple[Lemma, ...] = (),
) -> Lemma:
    """A lower bound has a side condition, and an upper one may have bounded time, or for a reward a `ranking`."""
    regions, safety = texts(setting.regions), setting.context.safety.texts or ()
    if side == "upper":
        ranks, countdown = None if ranking is None else texts(ranking), parts.ranking if parts else None
        inductive = Superinvariant(regions, texts(functions), ranks, setting.named, countdown=countdown)
        return Park((), safety, inductive, setting.integrals, lemmas)
    assert parts is not None
    limit = setting.counter, setting.limit, setting.limit_from
    return Subinvariant(
        (), safety, regions, texts(functions), parts, *limit, setting.named, integrals=setting.integrals, lemmas=lemmas
    )


def submit(
    setting: Setting,
    kind: Kind,
    fact: Fact,
    functions: list[Expr],
    parts: SideCondition | None,
    ranking: list[Expr] | None,
    **shown: Any,
) -> Rejected | None:
    context, regions = setting.context, texts(setting.regions)
    cases = explanations.cases([pretty.upright(function) for function in functions[1:]])
    explanation = Explanation(
        fact.side,
        rule=parts.rule if parts and fact.side == "lower" else "Park induction",
        regions=regions,
        functions=texts(functions),
        cases=cases,
        side_condition="" if parts is None else explanations.side_condition(parts),
        limit=setting.limit
        and setting.limit + (f", with {setting.counter} counting the steps" if setting.counter else ""),
        pieces=sum(map(len, cases)),
        scheduler=schedulers.in_words(context.system, setting.scheduler),
        **shown,
    )
    return context.submit(
        kind, replace(proof(setting, fact.side, functions, parts, ranking), facts=(fact,)), [explanation]
    )
