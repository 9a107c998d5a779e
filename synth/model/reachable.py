"""The reachable states of a model, layer by layer: wide layers on arrays, and thin ones state by state."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from synth.algebra.arrays import WORD, Frame, Whole
from synth.algebra.evaluation import evaluator
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base import limits
from synth.base.errors import TooLarge, Unsupported
from synth.model.batches import BatchStepper
from synth.model.packing import PLACE, Layout, OutOfLayout
from synth.model.states import FaultReached, Stepper
from synth.model.system import HEAD, System

Values = tuple[Any, ...]
_WIDE, _FAR, _AT_ONCE = 12, 2**29, 2**15


def _on_arrays(stepper: BatchStepper, layer: list[Values]) -> Iterable[Values]:
    system, layout = stepper.system, stepper.layout
    found: set[tuple[int, ...]] = set()
    for _, batch in stepper.steps(layout.pack_states(system, HEAD, layer)):
        if batch.faulty.any():
            raise Unsupported("only the exact step names a fault")
        found.update(zip(*(word.tolist() for word in batch.targets)))
    keys = list(np.array(list(found), np.int64).reshape(-1, layout.words).T)
    return zip(*(layout.column(keys, variable.name).values.tolist() for variable in system.variables))


def states(system: System, initial: Sequence[Values]) -> list[Values]:
    """Those that some scheduler can reach, in the order of their values."""
    ranges = {v.name: (-_FAR, _FAR) if None in (v.low, v.high) else (v.low, v.high) for v in system.variables}
    stepper, batches, seen, layer, singly = Stepper(system), None, set(initial), list(initial), 0
    # A model without ranges is likely to be infinite, which should not take long to say.
    patience = limits.STATES_ONE_BY_ONE // (8 if (-_FAR, _FAR) in ranges.values() else 1)
    while layer:
        following = None
        with contextlib.suppress(OutOfLayout, Unsupported):
            if len(layer) >= _WIDE:
                batches = batches or BatchStepper(system, Layout({**ranges, PLACE: (0, HEAD)}))  # type: ignore[dict-item]
                following = set(_on_arrays(batches, layer))
        if following is None:
            singly += len(layer)
            try:
                following = {to for one in layer for step in stepper.steps((HEAD, one)) for _, to in step.successors}
            except FaultReached as fault:
                raise fault.error from None
        seen.update(layer := list(following - seen))
        if len(seen) > limits.LISTED_STATES or singly > patience:
            limit = f"{limits.LISTED_STATES} states, or {patience} in a long chain"
            raise TooLarge(f"a filter or a nested operator ranges over a model of more than {limit}")
    return sorted(seen)


def satisfying(condition: Expr, variables: Sequence[Variable], listed: list[Values]) -> list[Values]:
    names = [variable.name for variable in variables]
    found: list[Values] = []
    for start in range(0, len(listed), _AT_ONCE):
        some = listed[start : start + _AT_ONCE]
        table: Any = np.array(some)
        if table.dtype == np.int64 and -WORD < table.min() <= table.max() < WORD:
            columns = {name: Whole(values, int(np.abs(values).max()) + 1) for name, values in zip(names, table.T)}
            found += itertools.compress(some, Frame(len(some), columns.__getitem__).mask(condition).tolist())
        else:
            holds = evaluator([condition], names)
            found += [state for state in some if holds(state)[0]]
    return found
