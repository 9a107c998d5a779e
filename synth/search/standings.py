"""What a race has yielded so far: whether that is enough, and why it is no more."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

from synth.base import rationals
from synth.engines.job import Job, Note
from synth.lang.problem import SIDES, Side
from synth.proof import facts, verdict
from synth.proof.verdict import Accepted, Judgement, Ledger
from synth.proof.wording import Statement
from synth.report.results import Listed, Result
from synth.search import advice

_WAIT_FOR_THE_VALUE, _AFTER_A_STANDSTILL = 2.0, 3.0
_SHARE_FOR_BETTER_FORMULAS = 1 / 10


def narrow(lower: Any, upper: Any, precision: float) -> bool:
    finite = rationals.INFINITY not in (abs(lower), abs(upper))
    return lower == upper or (finite and upper - lower <= rationals.Q(precision) * min(abs(lower), abs(upper)))


@dataclass(frozen=True)
class Listing:
    states: tuple[Listed, ...]


class Standings:
    """`parts` collects facts about a part, less those that a later one of the same engine has replaced.

    A worker that takes a question apart sends whole results instead, each better than the last.
    """

    def __init__(self, job: Job) -> None:
        self.job = job
        self.ledger: Ledger | None = None
        self.notes: dict[str, dict[str, str]] = defaultdict(dict)
        self.early: list[Accepted] = []
        self.parts: list[Accepted] = []
        self.whole: Judgement | None = None
        self.listing: Listing | None = None
        self.refuted_at = self.last_news = math.inf

    def take(self, message: Statement | Note | Accepted | Judgement | Listing) -> None:
        if isinstance(message, Accepted) or (isinstance(message, Note) and message.kind == "standstill"):
            self.last_news = time.monotonic()
        if isinstance(message, Statement):
            self.ledger = Ledger("prove" if self.job.mode == "prove" else "bound", message)
        elif isinstance(message, Note):
            self.notes[message.kind][message.topic] = message.text
        elif isinstance(message, Listing):
            self.listing = message
        elif isinstance(message, Judgement):
            self.whole = message
        else:
            self.early.append(message)
            self.refuted_at = min(self.refuted_at, time.monotonic() if message.kind == "refute" else math.inf)
            if self.job.part is not None:
                self.parts = [*filter(None, (self._outlasting(old, message) for old in self.parts)), message]
                facts.uncrossed(self.value("lower"), self.value("upper"))
        while self.ledger is not None and self.early:
            self.ledger.enter(self.early.pop(0))

    def _outlasting(self, old: Accepted, new: Accepted) -> Accepted | None:
        rivals = {(e.engine, e.side) for e in new.explanations if self.job.mode == "bound"}
        kept = [fact for fact in old.facts if (old.explanations[0].engine, fact.side) not in rivals]
        return verdict.narrowed(old, kept) if kept else None

    def value(self, side: Side) -> Any:
        assert self.ledger is not None
        if self.job.part is None:
            return self.ledger.value(side)
        values = [rationals.from_ratio(f.value) for a in self.parts for f in a.facts if f.side == side and f.value]
        return max([0, *values]) if side == "lower" else min([rationals.INFINITY, *values])

    def _patience(self) -> float:
        """The seconds without a better bound after which the race ends."""
        if self.notes["standstill"]:
            return _AFTER_A_STANDSTILL
        sides = {fact.side for accepted in self.parts for fact in accepted.facts}
        content = self.job.mode == "infer" and sides >= set(self.job.sides) and not any(self.notes["busy"].values())
        return self.job.timeout * _SHARE_FOR_BETTER_FORMULAS if content else math.inf

    @property
    def finished(self) -> bool:
        if (ledger := self.ledger) is None:
            return False
        if self.notes["final"] or time.monotonic() > self.last_news + self._patience():
            return True
        if ledger.refutation is not None:
            return not any(self.notes["busy"].values()) or time.monotonic() > self.refuted_at + _WAIT_FOR_THE_VALUE
        if self.job.mode == "prove":
            return ledger.complete
        lower, upper = self.value("lower"), self.value("upper")
        return lower == upper or (self.job.mode == "bound" and narrow(lower, upper, self.job.precision))

    def status(self) -> str:
        shown = list(self.notes["progress"].values())
        if self.ledger is not None and self.job.mode == "bound" and self.ledger.about.direct:
            ends = (rationals.decimal(self.value(side), side == "upper", 10) for side in SIDES)
            shown.insert(0, f"[{', '.join(ends)}]")
        return "; ".join(shown)

    def result(self, timed_out: bool) -> Result:
        limits = [*self.notes["limit"].values(), *self.notes["standstill"].values()]
        late = f"the time limit of {self.job.time_limit or self.job.timeout:g} s is reached"
        timed_out = timed_out or late in limits  # by one race of several
        tried = "every method" if self.job.engine == "auto" else f"every method of the {self.job.engine} engine"
        ending = late if timed_out else f"{tried} has been tried"
        if self.ledger is None:
            return Result("unknown", "", reason=f"the input was still being read: {'; '.join(limits) or ending}")
        result = Result.of(self.whole or self.ledger.result())
        result = replace(result, warnings=(*result.warnings, *self.notes["warning"].values()))
        if undefined := self.notes["final"].get("no value"):
            return replace(result, reason=undefined)
        if result.verdict == "unknown":
            done = [f"the {side} bound is proved" for side in self.ledger.sides]
            causes = list(dict.fromkeys([ending, *done, *limits, *self.notes["obstacle"].values()]))
            reason = advice.given("; ".join(causes), advice.steps(self.job, causes, self.ledger.about.is_condition))
            return replace(result, reason=reason[0].upper() + reason[1:])
        if self.job.mode == "prove" or result.exact or (self.finished and not limits):
            return result
        causes = limits or [ending if timed_out else "no more progress is possible"]
        return replace(result, reason="; ".join([*causes, *self.notes["advice"].values()]))
