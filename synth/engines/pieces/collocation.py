"""The equation of a step at some points of each piece, by quadrature, and its least-squares solution.

With several samples the quadrature is rough, and `sides.py` corrects a solution by its true residual.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw
from synth.base.errors import Unsupported
from synth.engines.analysis import floats
from synth.engines.pieces.grid import Grid
from synth.model import wp
from synth.model.system import Outcome

_GAUSS = (0, 12, 5, 3)
"""The nodes in each panel, by the number of samples in a step."""
_PANELS = {
    "uniform": (0, 0.5, 1),
    "normal": (-8, -5, -3, -1.5, 0, 1.5, 3, 5, 8),
    "exponential": (0, 1, 2.5, 5, 9, 16, 36),
}
_AT_ONCE, _MOST_POLICIES, _MOST_CHOICES, _MOST_CUTS = 300, 30, 8, 12


def _cuts(atom: Expr, name: str, state: dict[str, Any]) -> list[Any]:
    """Where a comparison changes with one sample, if it is linear or quadratic in that."""
    left, middle, right = (floats.value(atom.args[0], state | {name: t}) for t in (-1, 0, 1))
    slope, curve = (right - left) / 2, (right + left) / 2 - middle
    with np.errstate(all="ignore"):
        if np.all(abs(curve) <= 1e-12 * abs(slope)):
            return [-middle / slope]
        return [(-slope + sign * np.sqrt(slope * slope - 4 * curve * middle)) / (2 * curve) for sign in (1, -1)]


def _quadrature(draws: Sequence[Draw], atoms: Sequence[Expr], state: dict[str, Any], rows: int) -> tuple[Any, Any]:
    """The state with a column for each node, and their weights. Gauss's rule, on panels that end where atoms change."""
    if len(draws) >= len(_GAUSS) or any(draw.term.sort == "int" for draw in draws):
        raise Unsupported("a step has too many samples, or a discrete one with many values")
    weights = np.ones((rows, 1))
    for number, draw in enumerate(draws):
        name, later, edges = draw.term.data, {d.term.data for d in draws[number + 1 :]}, _PANELS[draw.law]
        own = [atom for atom in atoms if name in atom.names and later.isdisjoint(atom.names)][:_MOST_CUTS]
        cuts = [np.clip(np.nan_to_num(cut), edges[0], edges[-1]) for atom in own for cut in _cuts(atom, name, state)]
        ends = np.sort(np.stack([np.broadcast_to(end, weights.shape) for end in (*edges, *cuts)], -1))[..., None]
        nodes, shares = np.polynomial.legendre.leggauss(_GAUSS[len(draws)])
        half = np.diff(ends, axis=2) / 2
        t = ends[:, :, :-1] + half * (1 + nodes)
        shares = half * shares * np.exp({"uniform": 0, "normal": -t * t / 2, "exponential": -t}[draw.law])
        shares /= shares.sum(axis=(2, 3), keepdims=True)
        state = {n: np.repeat(x, t[0, 0].size, 1) if np.shape(x)[1:] > (1,) else x for n, x in state.items()}
        state[name], weights = t.reshape(rows, -1), (weights[..., None, None] * shares).reshape(rows, -1)
    return state, weights


class Equations:
    """A row for each point. `values` maps coefficients to the function there, and `steps` to its mean after a choice.

    `gains` has the gain of each choice, for each of the functions `outside`, which count beyond the regions.
    """

    def __init__(self, grid: Grid, outside: Sequence[Sequence[Expr]]) -> None:
        self.grid, self.outside, own = grid, outside, [grid.points(piece) for piece in grid.pieces]
        sizes = [len(next(iter(points.values()))) for points in own]
        self.owners = np.repeat(np.arange(len(own)), sizes)
        self.places = np.array([piece.place for piece in grid.pieces], int)[self.owners]
        names = {name for points in own for name in points}
        self.points = {n: np.concatenate([p.get(n, np.zeros(k)) for p, k in zip(own, sizes)]) for n in names}
        choices = max([1, *(at.offsets[-1] for at in grid.system.locations if at.mode == "scheduler")])
        if choices > _MOST_CHOICES:
            raise Unsupported("a step has too many choices")
        self.is_rough = False
        """Whether the quadrature may have missed a kink."""
        self.values = np.zeros((len(self.owners), grid.offsets[-1]))
        self.steps, self.gains = (
            np.zeros((choices, *self.values.shape)),
            np.zeros((len(outside), choices, len(self.owners))),
        )
        for place in grid.heads:
            rows = np.flatnonzero(self.places == place)
            here = {name: column[rows, None] for name, column in self.points.items()}
            self._spread(self.values, rows, place, here, np.ones((len(rows), 1)), self.owners[rows, None])
            for outcome in wp.outcomes(grid.system.locations[place]):
                for choice in range(choices):
                    self._add(outcome, choice, rows)

    def _spread(self, matrix: Any, rows: Any, place: int, state: Any, weights: Any, pieces: Any = None) -> None:
        located, terms = self.grid.locate(place, state, weights.shape)
        pieces = located if pieces is None else pieces
        cells, weights = (
            (np.arange(len(rows))[:, None] * matrix.shape[1] + self.grid.offsets[pieces] * (pieces >= 0)).ravel(),
            weights * (pieces >= 0),
        )
        for k, term in enumerate(terms):
            found = np.bincount(cells + k, (weights * term).ravel(), len(rows) * matrix.shape[1])
            matrix[rows] += found.reshape(len(rows), -1)

    def _add(self, o: Outcome, choice: int, every: Any) -> None:
        target = self.grid.system.locations[o.target] if o.target >= 0 else None
        read = [] if target is None else [self.grid.borders[o.target], *(f[o.target] for f in self.outside)]
        atoms = ex.atoms(
            o.condition, o.weight, o.reward, o.worth, *o.updates.values(), *(ex.substitute(e, o.updates) for e in read)
        )
        curved = any(not all(n.op in ex.LINEAR for n in ex.walk((a,))) for a in atoms)
        self.is_rough |= len(o.draws) > 1 or (bool(o.draws) and (curved or len(atoms) > _MOST_CUTS))
        for rows in np.array_split(every, 1 + len(every) // _AT_ONCE) if len(every) else ():
            state = {name: column[rows, None] for name, column in self.points.items()} | {wp.CHOICE.data: choice}
            state, density = _quadrature(o.draws, atoms, state, len(rows))
            holds, weight, paid = floats.values([o.condition, o.weight, o.reward + o.worth], state)
            weights = np.where(holds, weight, 0) * density
            self.gains[:, choice, rows] += np.where(weights > 0, weights * paid, 0).sum(axis=1)
            if target is None or not weights.any():
                continue
            moved = floats.values([o.updates.get(v.name, v.term) for v in target.variables], state)
            after = {name: np.where(weights > 0, column, 0) for name, column in zip(target.names, moved)}
            inside = floats.value(self.grid.heads[o.target].region, after)
            for gains, functions in zip(self.gains, self.outside):
                gains[choice, rows] += np.where(
                    inside | (weights == 0), 0, weights * floats.value(functions[o.target], after)
                ).sum(axis=1)
            self._spread(self.steps[choice], rows, o.target, after, weights * inside)

    def correction(self, policy: Any, residual: Any) -> Any:
        """The coefficients of the solution for a gain at each point, under a choice at each."""
        matrix = self.values - self.steps[policy, np.arange(len(policy))]
        return np.linalg.lstsq(matrix, residual, rcond=1e-13)[0] if matrix.size else np.zeros((0, *residual.shape[1:]))

    def optimal(self, gains: Any, maximum: bool, by_piece: bool) -> tuple[Any, Any]:
        """Policy iteration. A scheduler that a proof names makes one choice in each piece."""
        policy, rows = np.zeros(len(self.owners), int), np.arange(len(self.owners))
        for _ in range(_MOST_POLICIES):
            x = self.correction(policy, gains[policy, rows])
            worth = (gains + self.steps @ x) * (1 if maximum else -1)
            if by_piece and len(rows):
                worth = np.array([np.bincount(self.owners, own)[self.owners] for own in worth])
            better = worth.max(axis=0, initial=-np.inf) > worth[policy, rows] + 1e-9 * abs(worth[policy, rows])
            if not better.any():
                break
            policy = np.where(better, worth.argmax(axis=0), policy)
        return x, policy
