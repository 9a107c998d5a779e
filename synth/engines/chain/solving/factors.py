"""Sparse LU for a narrow component that is stiff, drifts strongly, or has values that span many powers of ten.

`I - P` is an M-matrix, so elimination needs no pivoting and subtracts only on the diagonal. Each value then has a small
error relative to itself, where an iterative solver has one relative to the largest.
"""

from __future__ import annotations

import numpy as np

from synth.algebra.arrays import Array
from synth.engines.chain.solving.graph import Graph

_WIDEST = 2500
_REFINEMENTS = 2
_WORTH_PANELS = 150_000
"""On fewer states, SuperLU is faster and smaller if it takes one column at a time."""


def is_narrow(graph: Graph, states: Array) -> bool:
    """Whether the factors will be small, to judge by how far ahead the search that numbered the states has looked."""
    sample = states[:: 1 + len(states) // 2000]
    choices = graph.picks[graph.first[sample]]
    reach = [graph.targets[graph.starts[c] : graph.starts[c + 1]].max(initial=0) for c in choices.tolist()]
    return bool(np.quantile(reach - sample, 0.95) * len(states) / graph.size < _WIDEST)


class Factors:
    """Of the equations of some states under their `choices`."""

    def __init__(self, graph: Graph, states: Array, choices: Array) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        every = sparse.csr_array((graph.chances, graph.targets, graph.starts), (len(graph.gains), graph.size))
        self.states, self.steps = states, every[choices]
        matrix = sparse.eye_array(len(states)) - self.steps[:, states]
        panel = 1 if len(states) < _WORTH_PANELS else None
        try:
            self.factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, panel, panel, options={"SymmetricMode": True})
        except RuntimeError:
            raise np.linalg.LinAlgError from None

    def solve(self, x: Array, gains: Array, factor: Array, shift: float) -> None:
        """Make `x = factor * (gains + P x) + shift` on the states, for factors close to 1."""
        x[self.states] = 0
        for _ in range(1 + _REFINEMENTS):
            x[self.states] += self.factors.solve(factor * (gains + self.steps @ x) + shift - x[self.states])
        np.maximum(x, 0, out=x)
