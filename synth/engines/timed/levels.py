"""An order of the states for a reward bound, in which a step that pays nothing leads to an earlier block."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from synth.algebra.arrays import Array
from synth.base.errors import Unsupported
from synth.engines.timed import kernels
from synth.engines.timed.regions import Region

_STATES_A_BLOCK = 10
"""With fewer, the fixed cost of a block outweighs that of a state with a counter."""


def ordered(region: Region, states: Array, choices: Array) -> tuple[Array, tuple[int, ...]]:
    """The states in their order, and where the blocks end."""
    graph, free = region.explorer.graph(), np.zeros(region.seen, bool)
    free[states] = region.frame(states).column(region.system.variables[-1].name).values == 0
    unpaid = replace(graph, first=graph.first * free, last=graph.last * free)
    if not unpaid.is_acyclic:
        raise Unsupported("steps that pay nothing form a cycle")
    order, heights = np.append(unpaid.components[0], states[~free[states]]), np.zeros(region.seen, np.int32)
    kernels.heights(graph.first, graph.last, graph.starts, graph.targets, order, len(order), free, heights)
    own = heights[states]
    if own.max() > 100 + len(states) / _STATES_A_BLOCK:
        raise Unsupported("steps that pay nothing form long chains")
    return states[np.lexsort((-choices, own))], tuple(np.cumsum(np.bincount(own)).tolist())
