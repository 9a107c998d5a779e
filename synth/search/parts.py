"""Questions that take several races: those made of several expectations, and `infer`.

This runs in a worker of its own, which sends a whole result whenever it has a better one.
"""

from __future__ import annotations

import contextlib
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from synth.algebra import expr as ex
from synth.base import rationals
from synth.base.errors import InputError
from synth.engines import loading
from synth.engines.analysis import probes
from synth.engines.context import Context
from synth.engines.job import Job, Mode, Note, Send
from synth.lang.problem import SIDES, Nested, Side, opposite
from synth.model.system import Fault
from synth.proof import combination, enclosures, facts, verdict, wording
from synth.proof.certificate import Fact, Kind
from synth.proof.enclosures import NoValue
from synth.proof.obligations import Rejected
from synth.proof.verdict import Accepted, Ledger
from synth.search import formulas, nesting, race
from synth.search.standings import Standings, narrow

_PRECISIONS = (1 / 8, 1e-3, 1e-6, 0)
"""For the parts, as shares of the precision of the whole. A difference can lose any number of digits."""
_FOR_THRESHOLDS = ((1e-6, False), (1e-12, True), (0, True))
"""The precisions for a nested operator, each with whether its steps are counted in the state."""
_RESERVE = 0.92
"""The share of the time that the races get. The rest is for putting their results together."""
_PROBES_A_SCALE = 3
_FAINT = 0.999


class Search:
    def __init__(self, job: Job, deadline: float, send: Send, earlier: Sequence[Accepted] = ()) -> None:
        """`earlier` has the facts that decide the nested conditions."""
        self.job, self.deadline, self.send, self.earlier = job, deadline, send, list(earlier)
        self.question = loading.question_of(job)
        self.problem = self.question.problem
        self.ledger = Ledger("prove" if job.mode == "prove" else "bound", wording.statement(self.question))

    @property
    def settled(self) -> bool:
        return self.ledger.refutation is not None or (self.job.mode == "prove" and self.ledger.complete)

    def race(self, mode: Mode, part: int, share: float, **changes: Any) -> list[Accepted]:
        seconds = (self.deadline - time.monotonic()) * share * _RESERVE
        job = replace(self.job, **{"mode": mode, "part": part, "timeout": seconds, "sides": SIDES, **changes})
        listed, standings = self.question.tasks[part].listed, Standings(job)
        if seconds > 0 and listed != []:
            timed_out, _ = race.contest(
                job if listed is None else replace(job, engine="chain"), standings, self.progress
            )
            self.send(
                Note("limit", f"the time limit of {self.job.time_limit:g} s is reached", "time")
                if timed_out
                else Note("progress", "")
            )
        for kind in ("warning", "obstacle", "limit", "advice"):
            for topic, text in standings.notes[kind].items():
                self.send(Note(kind, text, topic))  # type: ignore[arg-type]
        return standings.parts

    def progress(self, text: str) -> None:
        self.send(Note("progress", text))

    def parts_of(self, value: ex.Expr, faults: Sequence[Fault]) -> list[int]:
        """Those that a formula reads, also through its filters."""
        formula, names = self.question.formula, value.names.union(*(fault.condition.names for fault in faults))
        filters = (formula.filters[name] for name in names if name in formula.filters)
        inner = {number for over in filters for number in self.parts_of(over.value, over.faults)}
        return [number for number, name in enumerate(formula.parts) if name in names or number in inner]

    def each_part(
        self, mode: Mode, share: float = 1, wanted: list[int] | None = None, **changes: Any
    ) -> list[Accepted]:
        """By default, those that the question's value reads."""
        wanted = self.parts_of(self.question.formula.value, self.question.formula.faults) if wanted is None else wanted
        shares = (share / (len(wanted) - done * share) for done in range(len(wanted)))
        return [found for part, own in zip(wanted, shares) for found in self.race(mode, part, own, **changes)]

    def decide(self, nested: Nested) -> Search | None:
        """The search for the problem that states where its next nested condition holds. None if that stays open."""
        states, variables = self.question.states_among(ex.TRUE), self.question.scope.variables
        parts, wanted, cause = list(self.earlier), self.parts_of(nested.condition, nested.faults), ""
        for precision, counted in _FOR_THRESHOLDS:
            parts += self.each_part("bound", 1 / 2, wanted, precision=precision, count_steps=counted)
            try:
                found = verdict.known(self.problem, parts).each(nested.condition, nested.faults, ex.TRUE)
            except NoValue as error:
                cause = f"could not rule out that {error}"
                continue
            if (state := next((s for s, (low, high) in zip(states, found) if low != high), None)) is not None:
                cause = f"a nested operator is undecided in the state {wording.state(dict(zip(variables, state)))}"
                continue
            text = nesting.condition(list(variables.values()), states, [bool(low) for low, _ in found])
            problem = replace(self.problem, nested=(*self.problem.nested, text))
            return Search(replace(self.job, problem=problem), self.deadline, self.send, parts)
        self.send(Note("obstacle", cause, "nested"))
        return None

    def offer(self, kind: Kind, stated: Sequence[Fact], parts: Sequence[Accepted]) -> bool:
        try:
            self.ledger.enter(verdict.accept_combination(self.problem, kind, tuple(stated), [*self.earlier, *parts]))
        except Rejected as rejection:
            self.send(Note("obstacle", str(rejection), "combination"))
            return False
        self.send(self.ledger.result())
        return True

    def refute(self, state: dict[str, Any], ends: dict[Side, Any], parts: Sequence[Accepted]) -> bool:
        for side, claim in self.question.claims.items():
            if facts.meets(opposite(side), ends[opposite(side)], facts.value_at(claim, state, side), not claim.strict):
                whole = state if self.question.formula.among is not None else formulas.completed(self.question, state)
                at, value = (
                    {name: rationals.ratio(x) for name, x in whole.items()},
                    rationals.ratio(ends[opposite(side)]),
                )
                if self.offer("refute", [Fact(opposite(side), value, at)], parts):
                    return True
        return False

    def combine(self, states: Sequence[combination.State], parts: Sequence[Accepted]) -> bool:
        """Offer what the parts give. True if closer bounds on them would change nothing."""
        known, formula = verdict.known(self.problem, parts), self.question.formula
        try:
            listed = known.each(formula.value, formula.faults, formula.among)
        except NoValue as cause:
            self.send(
                Note("final", f"The question has no value: {cause}.", "no value")
                if cause.certain
                else Note("obstacle", f"could not rule out that {cause}", "combination")
            )
            return cause.certain
        if self.job.mode != "prove":
            if not listed:
                raise InputError("the filter finds no state")
            ends = dict(zip(SIDES, enclosures.exact((min(low for low, _ in listed), max(high for _, high in listed)))))
            exact = ends["lower"] == ends["upper"]
            shown = {
                s: v
                if abs(v) == rationals.INFINITY or exact
                else rationals.rounded(rationals.Q(v), self.digits, s == "upper")
                for s, v in ends.items()
            }
            self.offer("bound", [Fact(side, rationals.ratio(value)) for side, value in shown.items()], parts)
            return all(narrow(*ends, self.job.precision * 0.9) for ends in set(listed))
        cases = [(state, ends) for state, ends in zip(states, listed) if state is not None]
        if cases and not any(claim.value.names | claim.infinite.names for claim in self.question.claims.values()):
            cases = [min(cases, key=lambda case: case[1][1]), max(cases, key=lambda case: case[1][0])]
        if any(self.refute(state, dict(zip(SIDES, enclosures.exact(ends))), parts) for state, ends in cases):
            return True
        return self.offer("prove", [Fact(side) for side in self.question.claims], parts)

    @property
    def digits(self) -> int:
        return max(17, len(str(int(1 / max(self.job.precision, 1e-300)))) + 3)

    def _evidence_is_faint(self, parts: Sequence[Accepted]) -> bool:
        """Then 1 less the chance of a failure, which is the last part, loses the digits that count."""
        if self.problem.language != "pgcl" or not self.question.formula.faults or self.problem.faint:
            return False
        failure = (fact for one in parts if one.part == len(self.question.tasks) - 1 for fact in one.facts)
        lows = (min(facts.numbers(f.each or (f.value or "0",))) for f in failure if f.side == "lower")
        return max(lows, default=0) > _FAINT

    def by_numbers(self, states: Sequence[combination.State]) -> None:
        parts: list[Accepted] = []
        for share in _PRECISIONS if self.job.precision else (0,):
            counted = self.job.count_steps or share <= _PRECISIONS[2]
            earlier, parts = parts, self.each_part("bound", precision=self.job.precision * share, count_steps=counted)
            if len(parts) < len(earlier) or time.monotonic() > self.deadline - self.job.timeout * (1 - _RESERVE):
                parts = earlier + parts
            if self.combine(states, parts):
                self.send(Note("final", ""))
                return
            if self._evidence_is_faint(parts):
                job = replace(self.job, problem=replace(self.problem, faint=True))
                Search(job, self.deadline, self.send).by_numbers(states)
                return
            before, after = ({fact for one in found for fact in one.facts} for found in (earlier, parts))
            needs_exact_numbers = self.job.mode == "prove" or self.problem.faint
            if before and before == after and not needs_exact_numbers:
                return

    def at_probes(self, parts: Sequence[Accepted] | None) -> None:
        """Look for a refutation: in the formulas that bound the parts, or else by bounding them in single states."""
        context = Context(replace(self.job, mode="bound", part=0), self.deadline, self.send)
        for states in probes.growing(context.system, context.admitted, context.some_state or {}):
            for state in states if parts is not None else states[:: -(-len(states) // _PROBES_A_SCALE)]:
                at = tuple((name, rationals.ratio(value)) for name, value in state.items())
                found = self.each_part("bound", 0.1, state=at, engine="chain") if parts is None else parts
                with contextlib.suppress(NoValue):
                    if self.refute(state, dict(zip(SIDES, verdict.known(self.problem, found).at(state))), found):
                        return

    def by_formulas(self, share: float) -> bool:
        """True if the question is settled."""
        parts = formulas.best(self.question, self.each_part("infer", share))
        if self.job.mode == "infer":
            with contextlib.suppress(Rejected):
                if (result := formulas.combined(self.question, parts, self.job.sides)) is not None:
                    self.send(result)
                    return result.exact
            return False
        if not self.offer("prove", [Fact(side) for side in self.question.claims], parts):
            self.at_probes(parts)
        return self.settled


def _infer_directly(search: Search) -> None:
    if search.question.tasks[0].aggregate != "all":
        job = replace(search.job, mode="bound", timeout=(search.deadline - time.monotonic()) * _RESERVE)
        standings = Standings(job)
        result = standings.result(race.contest(job, standings, search.progress)[0])
        texts = [
            None if v is None else rationals.ratio(v).replace("inf", "infinity") for v in (result.lower, result.upper)
        ]
        search.send(replace(result, lower_formula=texts[0], upper_formula=texts[1]))
    elif parts := formulas.best(search.question, search.race("infer", 0, 1, sides=search.job.sides)):
        search.send(verdict.inference(*verdict.inferred(search.problem, parts)))


def staged(job: Job, deadline: float, send: Send) -> Search | None:
    """The search for a question once its nested conditions are decided, from the innermost on."""
    search: Any = Search(job, deadline, send)
    if search.question.tasks and not search.question.direct:
        Context(replace(job, mode="bound", part=len(search.question.tasks) - 1), deadline, send).require_initial_state()
    elif not search.question.tasks and not facts.can_start(search.question):
        raise InputError("the model has no initial state; see --assume and --const")
    while search is not None and (open_ones := search.question.formula.nested[len(search.problem.nested) :]):
        search = search.decide(open_ones[0])
    return search


def run(job: Job, deadline: float, send: Send) -> None:
    if (search := staged(job, deadline, send)) is None:
        return
    if search.question.direct:
        _infer_directly(search)
        return
    job = search.job
    states = combination.states(search.question, search.question.formula.among)
    filtered = [over.among for over in search.question.formula.filters.values() if over.among is not None]
    if not states or not all(map(search.question.states_among, filtered)):
        send(Note("warning", "a filter ranges over no state", "filter"))
    if job.mode == "bound" or (job.mode == "prove" and None not in states):
        search.by_numbers(states)
        return
    # A square is a polynomial, where the negative part of one is not.
    squares = (
        Search(replace(job, problem=replace(job.problem, split="squares")), deadline, send)
        if job.problem.split
        else None
    )
    if (squares is not None and squares.by_formulas(0.4)) or search.by_formulas(0.5 if job.mode == "prove" else 1):
        send(Note("final", ""))
    elif job.mode == "prove":
        search.at_probes(None)
        if search.settled:
            send(Note("final", ""))
