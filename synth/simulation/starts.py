"""The initial states from which runs or paths start."""

from __future__ import annotations

import contextlib
import itertools
from typing import Any

from synth.algebra import intervals
from synth.base.errors import InputError, Unsupported
from synth.lang.problem import Question
from synth.model.system import ENTRY
from synth.proof import facts

State = dict[str, Any]
_SCALES, _A_SCALE = (0, 1, 2, 4, 12), 4


def relevant(question: Question) -> list[str]:
    """The variables whose initial values the value or the claim reads."""
    read = {name for task in question.tasks for name in task.system.locations[ENTRY].names}
    read.update(question.formula.value.names, *(c.value.names | c.infinite.names for c in question.claims.values()))
    return [name for name in question.scope.variables if name in read]


def listed(question: Question) -> list[State] | None:
    """All of them, as far as they differ in what is relevant. None if they are too many."""
    names, admitted = relevant(question), question.initial
    variables = [v for name, v in question.scope.variables.items() if name in names or name in admitted.names]
    try:
        rows = intervals.finite_states(admitted, variables)
    except Unsupported:
        return None
    columns = [index for index, variable in enumerate(variables) if variable.name in names]
    return [dict(zip(names, row)) for row in dict.fromkeys(tuple(row[i] for i in columns) for row in rows)]


def _probed(question: Question) -> list[State]:
    from synth.engines.analysis import probes
    from synth.proof.smt import solver

    admitted, names = facts.admitted(question), relevant(question)
    if (answer := solver.solve(admitted, 5)).status != "sat":
        return []
    rows: dict[tuple[Any, ...], None] = {}
    for states in probes.growing(question.tasks[0].system, admitted, answer.state, _SCALES):
        new = [row for row in dict.fromkeys(tuple(s.get(name, 0) for name in names) for s in states) if row not in rows]
        rows |= dict.fromkeys(_spread(new, _A_SCALE))
    return [dict(zip(names, row)) for row in rows]


def _spread(items: list[Any], most: int) -> list[Any]:
    """With the first and the last."""
    return items if len(items) <= most else [items[i * (len(items) - 1) // (most - 1)] for i in range(most)]


def some(question: Question, most: int) -> list[State]:
    """All if they are few, and else some small ones that differ."""
    return _spread(found if (found := listed(question)) is not None else _probed(question), most)


def _oddness(state: State) -> Any:
    return sum(abs(value - 3) for value in state.values())


def only(question: Question) -> State:
    """Raises an input error unless there is exactly one."""
    found = listed(question)
    if found is None:
        box = intervals.implied(facts.admitted(question), intervals.declared(list(question.scope.variables.values())))
        ranges = {name: (box or {}).get(name, (None, None)) for name in relevant(question)}
        undecided = [name for name, (low, high) in ranges.items() if low is None or low != high]
        found = [] if box is None else None if undecided else _probed(question)
    else:
        undecided = [
            name for name in relevant(question) if any(a[name] != b[name] for a, b in itertools.pairwise(found))
        ]
    if found is None or len(found) > 1:
        example = ""
        with contextlib.suppress(ValueError, Unsupported):
            state = min(some(question, 20), key=_oddness)
            example = f', such as --at "{", ".join(f"{name}={x}" for name, x in state.items())}"'
        raise InputError(f"a simulation starts in one state: give a value to {', '.join(undecided)}{example}")
    if not found:
        option = "--at" if question.problem.at else "--assume" if question.problem.assume else "the model"
        raise InputError(f"no initial state satisfies {option}, given the types and ranges of the variables")
    return found[0]
