"""A path through a program or a model: a simulated run, or a witness."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from synth.base.errors import InputError
from synth.report import numbers

_FEW_VARIABLES = 6
_FIRST_ROWS, _LAST_ROWS = 30, 10


@dataclass(frozen=True)
class Visit:
    """A `state`, the `place` that it is at in a pGCL program, and the `choice` or command that has led to it.

    A simulated run may also have the `time` of its arrival, and what it has `gained` by then.
    """

    state: dict[str, Any]
    place: str = ""
    choice: str = ""
    time: float | None = None
    gained: float | None = None

    def to_dict(self) -> dict[str, Any]:
        state = {name: x if isinstance(x, float) else numbers.plain(x) for name, x in self.state.items()}
        return {key: value for key, value in {**vars(self), "state": state}.items() if value not in (None, "")}


@dataclass(frozen=True)
class Path:
    """`title` says what the path shows, and `ending` what becomes of it after its last state."""

    title: str
    visits: tuple[Visit, ...]
    ending: str = ""

    def to_dict(self) -> dict[str, Any]:
        return {"title": self.title, "visits": [visit.to_dict() for visit in self.visits], "ending": self.ending}

    def _state(self, step: int) -> str:
        """Of many variables, those that have changed."""
        state, before = self.visits[step].state, self.visits[step - 1].state
        if len(state) <= _FEW_VARIABLES or step in (0, len(self.visits) - 1):
            return numbers.state(state) if state else ""
        changed = {name: value for name, value in state.items() if before.get(name, 0) != value}
        return f"{numbers.state(changed)}, ..." if changed else "..."

    def lines(self, whole: bool = False) -> list[str]:
        """A table, without the middle of a long path unless it is wanted `whole`."""
        count = len(self.visits)
        skipped = range(0) if whole or count < _FIRST_ROWS + _LAST_ROWS + 2 else range(_FIRST_ROWS, count - _LAST_ROWS)
        rows = [["step", "time", "by", "at", "gained", "state"]]
        for step, visit in enumerate(self.visits):
            if step not in skipped:
                time, gained = ("" if x is None else numbers.plain(x) for x in (visit.time, visit.gained))
                rows.append([str(step), time, visit.choice, visit.place, gained, self._state(step)])
        columns = [(column, max(map(len, column))) for column in zip(*rows) if any(column[1:])]
        table = ["  ".join(column[i].ljust(width) for column, width in columns).rstrip() for i in range(len(rows))]
        if skipped:
            table.insert(1 + _FIRST_ROWS, f"({len(skipped):,} more steps)")
        return [f"{self.title}:", *(f"  {line}" for line in table), *[self.ending] * bool(self.ending)]


class FaultOnPath(InputError):
    """A fault, with a `path` that leads to it."""

    def __init__(self, fault: InputError, path: Path) -> None:
        super().__init__(fault.cause)
        vars(self).update(vars(fault))
        self.path = path

    def __reduce__(self) -> tuple[object, ...]:
        return FaultOnPath, (InputError(self.cause), self.path), vars(self)

    def __str__(self) -> str:
        return "\n".join([super().__str__(), *self.path.lines()])
