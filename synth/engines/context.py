"""What a worker knows of its job, and the one way from an engine to a verdict: through the checker."""

from __future__ import annotations

import functools
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.variables import Variable
from synth.base import rationals
from synth.base.errors import InputError, Source, Span
from synth.engines import loading
from synth.engines.analysis.safety import Safety
from synth.engines.board import Board
from synth.engines.job import Job, Note, Send
from synth.lang import tasks
from synth.lang.problem import Bound, Side, Task
from synth.proof import facts, verdict, wording
from synth.proof.certificate import Fact, Kind, Lemma, PartProof
from synth.proof.facts import Goal
from synth.proof.obligations import Rejected
from synth.proof.smt import solver
from synth.report.explanations import Explanation


class Context:
    """`regions` and `invariants` are the user's, by location. `admitted` holds in the initial states of the job."""

    def __init__(self, job: Job, deadline: float, send: Send, megabytes: float = 0, board: Board | None = None) -> None:
        self.board = board or Board()
        self.job, self.deadline, self.send, self.megabytes = job, deadline, send, megabytes
        self.question = loading.question_of(job)
        self.symbols = [] if job.limit is None else [Variable(job.limit, "int")]
        self.best: dict[Side, Any] = {}
        self.proved: set[Side] = set()
        self.refuted = False
        self.whole_task = self.question.tasks[job.part or 0]
        """As the question has it. An engine may work on another form of it."""
        self.work_on(self.whole_task)

    def work_on(self, task: Task) -> None:
        job, places = self.job, task.system.locations
        self.task, self.system = task if job.mode == "prove" else replace(task, claims={}), task.system
        self.admitted = facts.admitted(task) if job.state is None else facts.goal(task, self.fact("lower", 0)).start
        given = [tasks.condition(task.scope, Source("--strengthen", text), self.symbols) for text in job.strengthen]
        self.regions = {index: region | places[index].final for index, region in enumerate(given, 1)}
        if given and all(place.hidden for place in places[len(given) + 1 :]):
            self.regions = dict.fromkeys(self.system.loops, ex.TRUE) | self.regions
        self.invariants = {
            index: tasks.bound(*tasks.formula(task.scope, Source("--invariant", text), self.symbols))
            for index, text in enumerate(job.invariants, 1)
        }
        self.safety = Safety(self.system, self.admitted, task.problem.split is None)

    def note(self, kind: Any, text: str, topic: str = "") -> None:
        self.send(Note(kind, text, topic))

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def require_initial_state(self) -> None:
        """Raise an input error if no state is admitted, or if a claim is undefined in one."""
        if not facts.can_start(self.question) or (self.task.listed is None and self.some_state is None):
            option = "--at" if self.job.problem.at is not None else "--assume"
            text = self.job.problem.at or self.job.problem.assume
            cause = f"no initial state satisfies {option}, given the types and ranges of the variables"
            raise (
                InputError(cause, Span(Source(option, text), 0))
                if text
                else InputError("the model has no initial state; see --assume and --const")
            )
        for fault in self.task.faults:
            if (answer := solver.solve(self.admitted & fault.condition, 5)).status == "sat":
                raise InputError(f"{fault.cause} in the initial state {wording.state(answer.state)}", fault.span)

    @functools.cached_property
    def some_state(self) -> dict[str, Any] | None:
        answer = solver.solve(self.admitted, 5)
        return None if answer.status == "unsat" else answer.state

    @functools.cached_property
    def is_capped(self) -> bool:
        """Whether the value is plainly finite, as a probability is."""
        worths = (outcome.worth for place in self.system.locations for outcome in place.outcomes())
        return (
            not self.system.has_rewards
            and not self.system.must_end
            and all(intervals.extent(worth, {})[1] is not None for worth in worths)
        )

    def complete(self, values: Mapping[str, Any]) -> dict[str, Any] | None:
        """An admitted initial state with the given values, if there is one."""
        variables = self.system.variables
        fixed = {v.name: values[v.name] for v in variables if v.name in values}
        if any(v.sort == "int" and fixed.get(v.name, 0) % 1 for v in variables):
            return None
        answer = solver.solve(ex.substitute(self.admitted, {name: ex.num(value) for name, value in fixed.items()}), 5)
        return (
            {v.name: fixed.get(v.name, answer.state.get(v.name, 0)) for v in variables}
            if answer.status == "sat"
            else None
        )

    def fact(self, side: Side, value: Any = None, at: Mapping[str, Any] | None = None) -> Fact:
        state = None if at is None else {name: rationals.ratio(x) for name, x in at.items()}
        state = state if self.job.state is None else dict(self.job.state)
        state = state and {name: text for name, text in state.items() if name not in self.task.scope.internal}
        return Fact(side, None if value is None else rationals.ratio(value), state)

    def goal(self, side: Side, bound: Bound | None = None, at: Mapping[str, Any] | None = None) -> Goal:
        start = facts.goal(self.task, self.fact(side, 0, at)).start
        return Goal(side, self.task.claims[side] if bound is None else bound, start)

    @property
    def open_sides(self) -> list[Side]:
        if self.job.mode != "prove":
            return list(self.job.sides)
        return [] if self.refuted else [side for side in self.task.claims if side not in self.proved]

    def improves(self, side: Side, value: Any) -> bool:
        return side not in self.best or facts.meets(side, value, self.best[side], strict=True)

    def shortened(self, side: Side, value: Any, exact: bool = False) -> Any:
        """A bound with no more digits than anyone asked for, rounded outward."""
        value = rationals.extended(value)
        if (
            value == rationals.INFINITY
            or rationals.bits(value) <= (10_000 if exact else 48)
            or (exact and not self.job.precision)
        ):
            return value
        digits = max(17, len(str(int(1 / max(self.job.precision, 1e-300)))) + 3)
        return rationals.rounded(value, digits, up=side == "upper")

    def share(self, lemma: Lemma) -> None:
        """Let the other engines build on a formula. The checker judges it again inside each proof that uses it."""
        if getattr(lemma, "limit", None) is None and getattr(lemma, "counter", None) is None:
            self.board.post(replace(lemma, facts=()))

    def submit(
        self, kind: Kind, proof: PartProof, explanations: list[Explanation], seconds: float = 20
    ) -> Rejected | None:
        """Have the checker judge a proof, and pass it on only if it holds. `seconds` is for each obligation."""
        as_part = self.job.part is not None or any(fact.formula is not None for fact in proof.facts)
        try:
            problem = self.task.problem
            accepted = (
                verdict.accept_part(problem, self.job.part or 0, proof, seconds)
                if as_part
                else verdict.accept(problem, kind, proof, seconds)
            )
        except Rejected as rejection:
            return rejection
        for fact in proof.facts:
            if kind == "bound" and fact.value is not None:
                self.best[fact.side] = rationals.from_ratio(fact.value)
            self.proved |= {fact.side} if kind == "prove" else set()
        self.refuted |= kind == "refute"
        if isinstance(proof, Lemma):
            self.share(proof)
        self.send(replace(accepted, proof=proof if self.job.keep_proofs else None, explanations=tuple(explanations)))
        return None
