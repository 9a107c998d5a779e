"""What a race has yielded so far: whether that is enough, and why it is no more."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from synth.base import rationals
from synth.engines.job import Job, Note
from synth.lang.problem import SIDES
from synth.proof.results import Result
from synth.proof.verdict import Accepted, Ledger
from synth.proof.wording import Statement

_ADVICE = (
    "Next, try a longer --timeout, `synth bound` to see what can be proved, "
    "or a hint: --strengthen, --invariant or --template"
)


class Standings:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.ledger: Ledger | None = None
        self.notes: dict[str, dict[str, str]] = defaultdict(dict)

    def take(self, message: Statement | Note | Accepted) -> None:
        if isinstance(message, Statement):
            self.ledger = self.ledger or Ledger(self.job.mode, message)
        elif isinstance(message, Note):
            self.notes[message.kind][message.topic] = message.text
        elif self.ledger is not None:
            self.ledger.enter(message)

    @property
    def finished(self) -> bool:
        if (ledger := self.ledger) is None:
            return False
        if self.job.mode == "prove":
            return ledger.refutation is not None or ledger.complete
        lower, upper = ledger.value("lower"), ledger.value("upper")
        if lower == upper or upper == rationals.INFINITY:
            return lower == upper
        return bool(self.notes["final"]) or upper - lower <= rationals.Q(self.job.precision) * lower

    def status(self) -> str:
        shown = list(self.notes["progress"].values())
        if self.ledger is not None and self.job.mode == "bound":
            ends = (rationals.decimal(self.ledger.value(side), side == "upper", 10) for side in SIDES)
            shown.insert(0, f"[{', '.join(ends)}]")
        return "; ".join(shown)

    def result(self, timed_out: bool) -> Result:
        limits = list(self.notes["limit"].values())
        ending = f"the time limit of {self.job.timeout:g} s is reached" if timed_out else "every method has been tried"
        if self.ledger is None:
            return Result("unknown", "", reason=f"the input was still being read: {'; '.join(limits) or ending}")
        result = self.ledger.result()
        result = replace(result, warnings=(*result.warnings, *self.notes["warning"].values()))
        if result.verdict == "unknown":
            done = [f"the {side} bound is proved" for side in self.ledger.sides]
            reason = "; ".join([ending, *done, *limits, *self.notes["obstacle"].values()]) + f". {_ADVICE}."
            return replace(result, reason=reason[0].upper() + reason[1:])
        if self.job.mode == "prove" or (self.finished and not limits):
            return result
        return replace(result, reason="; ".join(limits or [ending if timed_out else "no more progress is possible"]))
