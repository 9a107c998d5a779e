"""A subinvariant or a superinvariant as a proof for the checker, and as an explanation for the user."""

from __future__ import annotations

from typing import Any

from synth.algebra.expr import Expr
from synth.engines.analysis import pretty, schedulers
from synth.engines.cegis.settings import Setting
from synth.engines.cegis.side_conditions import texts
from synth.proof import wording
from synth.proof.certificate import Fact, Kind, Park, SideCondition, Subinvariant, Superinvariant
from synth.proof.obligations import Rejected
from synth.proof.results import Explanation


def submit(
    setting: Setting,
    kind: Kind,
    fact: Fact,
    functions: list[Expr],
    parts: SideCondition | None,
    ranking: list[Expr] | None,
    **shown: Any,
) -> Rejected | None:
    """A lower bound has a side condition, and an upper one may have bounded time, or for a reward a `ranking`."""
    context, regions = setting.context, texts(setting.regions)
    safety = context.safety.texts or ()
    proof: Subinvariant | Park
    if fact.side == "upper":
        ranks = None if ranking is None else texts(ranking)
        proof = Park(
            (fact,),
            safety,
            Superinvariant(regions, texts(functions), ranks, setting.named, countdown=parts.ranking if parts else None),
        )
    else:
        assert parts is not None
        limit = setting.counter, setting.limit, setting.limit_from
        proof = Subinvariant((fact,), safety, regions, texts(functions), parts, *limit, setting.named)
    cases = wording.cases([pretty.upright(function) for function in functions[1:]])
    explanation = Explanation(
        fact.side,
        rule=parts.rule if parts and fact.side == "lower" else "Park induction",
        regions=regions,
        functions=texts(functions),
        cases=cases,
        side_condition="" if parts is None else wording.side_condition(parts),
        limit=setting.limit
        and setting.limit + (f", with {setting.counter} counting the steps" if setting.counter else ""),
        pieces=sum(map(len, cases)),
        scheduler=schedulers.in_words(context.system, setting.scheduler),
        **shown,
    )
    return context.submit(kind, proof, [explanation])
