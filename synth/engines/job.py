"""A run as plain data, and the messages that its workers send back."""

from __future__ import annotations

import enum
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from synth.base.errors import Source
from synth.lang.problem import SIDES, Problem, Side

Mode = Literal["prove", "bound", "infer"]
Send = Callable[[Any], None]


@dataclass(frozen=True)
class Job:
    """`max_memory` is in megabytes. Without `keep_proofs`, proofs are checked and then dropped."""

    mode: Mode
    problem: Problem
    strengthen: tuple[str, ...] = ()
    invariants: tuple[str, ...] = ()
    limit: str | None = None
    template: Source | None = None
    engine: str = "auto"
    precision: float = 1e-6
    timeout: float = 60
    time_limit: float | None = None
    """The user's, if `timeout` is only the share of it that one race gets."""
    max_states: int | None = None
    max_memory: int | None = None
    keep_proofs: bool = True
    hurry: bool = False
    """Whether the cheapest proof is wanted, as in a sweep, and not the one that reads best."""
    count_steps: bool = False
    """Whether a bound on steps gets a counter in the state. Only then are choices named, and values of 1 exact."""
    sides: tuple[Side, ...] = SIDES
    """Those that `infer` is asked for."""
    part: int | None = None
    """The expectation whose bounds are wanted, if the facts go into a combination or an inferred claim."""
    state: tuple[tuple[str, str], ...] | None = None
    """The one initial state at which they are wanted, if not at all."""

    @property
    def hinted(self) -> bool:
        """Whether the user has said what the proof is to look like."""
        return bool(self.invariants) or self.limit is not None or self.template is not None

    @property
    def chain_first(self) -> bool:
        """Whether `auto` holds the symbolic engines back until the chain engine asks for help."""
        return self.mode == "bound" or (self.mode == "prove" and (self.problem.language != "pgcl" or self.hurry))


class Start(enum.Enum):
    AT_ONCE = enum.auto()
    ON_CALL = enum.auto()
    """When a running engine asks for help or ends, or has had its head start."""
    ON_A_FREE_CORE = enum.auto()
    """When a running engine ends."""
    NEVER = enum.auto()


@dataclass(frozen=True)
class Engine:
    """`plan` names a function of a `Context`, as `module:function`. It is loaded in the engine's own process.

    `start` says when the engine joins under `--engine auto`. `head_start` is the share of the time for which it may
    keep others on call. `prepare` names a function of several jobs, which does once what their workers have in common.
    """

    name: str
    plan: str
    start: Callable[[Job], Start]
    head_start: float = 1 / 20
    prepare: str | None = None


@dataclass(frozen=True)
class Note:
    """A later note on a topic replaces an earlier one.

    An obstacle goes into the reason for `unknown`, and a limit is told with any verdict. `final` says that no search
    can improve the bounds, and `advice` what might. `help` asks for the engines on call to start. `busy` asks that a
    refutation wait a moment for the engine's own result, or with no text that it need not any more. A `standstill` is
    a limit after which the other engines get only a moment more.
    """

    kind: Literal["progress", "warning", "obstacle", "limit", "final", "help", "advice", "busy", "standstill"]
    text: str
    topic: str = ""
