"""The CEGIS engine's plan: what to aim at, and how proving and refuting share the work."""

from __future__ import annotations

import itertools
from dataclasses import replace

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.engines.analysis import probes
from synth.engines.cegis import loop as cegis
from synth.engines.cegis.agenda import Agenda
from synth.engines.cegis.prover import Prover, Steps
from synth.engines.cegis.specifications import Aim
from synth.engines.cegis.strengthenings import Search
from synth.engines.context import Context
from synth.lang.problem import Side, opposite
from synth.proof import facts
from synth.proof.facts import Goal

_BEFORE_DOUBTING = 2000
"""Work on a claim before each further state is tried for its refutation. Most claims are true."""
_REFUTATION_SHARE = 0.4
_MOST_SUSPECTS = 6
_WORK_ALONE = 8000
"""After this much work, an engine that is on call is asked to help."""
_PATIENCE = {"prove": rationals.INFINITY, "bound": 60_000, "infer": 15_000}
"""The work without a better bound after which the search ends."""
_SAMPLES_A_SCALE = 16
_HUGE = 10**100
"""An upper bound of this refutes a claim of infinity."""


class _Plan:
    def __init__(self, context: Context, nonlinear_first: bool) -> None:
        self.context, self.nonlinear_first, self.effort = context, nonlinear_first, cegis.Effort()
        self.proving, self.refuting = Agenda(self.effort), Agenda(self.effort)
        self.suspects: list[tuple[Side, object]] = []

    def aim(self, aim: Aim, delay: float = 0) -> Search:
        agenda = self.refuting if aim.kind == "refute" else self.proving
        search = Search(Prover(self.context, aim, self.effort), agenda, self.nonlinear_first)
        search.add(search.begin(), delay)
        return search

    def refute(self, side: Side, suspect: dict[str, object]) -> None:
        """Try for the opposite of a claim at one state, or at all where the claim is about the best one."""
        context = self.context
        claim, everywhere = context.task.claims[side], context.task.one_state_suffices(side)
        state = None if everywhere else context.complete(suspect)
        if (side, state) in self.suspects or len(self.suspects) >= _MOST_SUSPECTS or (state is None and not everywhere):
            return
        self.suspects.append((side, state))
        value = facts.value_at(claim, state or {}, side)
        if (value, side) not in ((0, "lower"), (rationals.INFINITY, "upper")):
            past = replace(facts.constant(_HUGE if value == rationals.INFINITY else value), strict=not claim.strict)
            self.aim(
                Aim("refute", context.goal(opposite(side), past, state), state), _BEFORE_DOUBTING * len(self.suspects)
            )

    def doubt(self, side: Side) -> Steps:
        """Claims tend to fail at the ends of a parameter's range. Without a suspect, any state is worth a try."""
        context = self.context
        box = intervals.implied(context.admitted, intervals.declared(context.system.variables)) or {}
        ranges = ((v.name, box.get(v.name, (None, None))) for v in context.system.parameters if v.sort == "real")
        for name, end in itertools.islice(((name, end) for name, ends in ranges for end in ends if end is not None), 2):
            self.refute(side, {name: end})
        if not any(tried == side for tried, _ in self.suspects):
            self.refute(side, {})
        yield False

    def step(self) -> None:
        due = self.refuting.spent < _REFUTATION_SHARE * (self.proving.spent - _BEFORE_DOUBTING)
        prover = (self.refuting if self.refuting.waiting and (due or not self.proving.waiting) else self.proving).step()
        while prover.suspects and prover.aim.kind == "prove" and not self.context.invariants:
            self.refute(prover.aim.side, dict(prover.suspects.pop(0)))

    def run(self) -> None:
        context = self.context
        for side in context.open_sides:
            if context.job.mode != "prove":
                scales = probes.spread(context.system, context.admitted) if context.job.mode == "infer" else []
                samples = [state for states in scales for state in states[:: -(-len(states) // _SAMPLES_A_SCALE)]]
                self.aim(Aim("bound", Goal(side, facts.constant(0), context.admitted), samples=samples))
                continue
            search = self.aim(Aim("prove", context.goal(side)))
            if not context.invariants:
                search.add(self.doubt(side), _BEFORE_DOUBTING * (context.task.claims[side].infinite is ex.FALSE))
        patience = _PATIENCE[context.job.mode]
        while (self.proving.waiting or self.refuting.waiting) and self.effort.work - self.effort.last_gain < patience:
            before = self.effort.work
            try:
                self.step()
            except Unsupported as error:
                if str(error):
                    context.note("obstacle", f"a template search stopped: {error}", "cegis stop")
            if before <= _WORK_ALONE < self.effort.work:
                context.note("help", "")


def run(context: Context, nonlinear_first: bool = False) -> None:
    context.require_initial_state()
    try:
        if context.safety.texts is None:
            context.note("obstacle", context.safety.obstacle, "safety")
        else:
            _Plan(context, nonlinear_first).run()
    except Unsupported as error:
        context.note("obstacle", f"the CEGIS engine stopped: {error}", "cegis stop")


def run_nonlinear_first(context: Context) -> None:
    """For a second process, which starts from the templates that the first leaves for later."""
    run(context, nonlinear_first=True)
