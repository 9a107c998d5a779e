"""The equation of a step at some points of each piece, by quadrature, and its least-squares solution.

Two samples and a curved border make the quadrature rough, and `sides.py` corrects a solution by its true residual.
"""

from __future__ import annotations

from collections.abc import Sequence, Set
from typing import Any

import numpy as np

from synth.algebra import expansions
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw
from synth.base.errors import Unsupported
from synth.engines.analysis import floats
from synth.engines.pieces.grid import Grid, Kinks
from synth.model import wp
from synth.model.system import Outcome

_GAUSS, _MOST_CUTS = (0, 12, 7, 3), (0, 60, 16, 4)
"""The nodes in each panel, and the borders that are heeded, by the number of samples in a step."""
_PANELS = {
    "uniform": (0, 0.5, 1),
    "normal": (-8, -5, -3, -1.5, 0, 1.5, 3, 5, 8),
    "exponential": (0, 1, 2.5, 5, 9, 16, 36),
}
_AT_ONCE, _MOST_POLICIES, _MOST_CHOICES = 300, 30, 8
_MARKS, _HALVINGS = 65, 44


def _branches(e: Expr, names: Set[str]) -> list[Expr]:
    """The expression in each case of the conditions inside it that read one of the names."""
    inner = next((node for node in ex.walk((e,)) if node.op in ex.COMPARISONS and node.names & names), None)
    if inner is None:
        return [e]
    return [own for truth in (ex.TRUE, ex.FALSE) for own in _branches(ex.replace(e, inner, truth), names)]


def _borders(atoms: Sequence[Expr], draws: Sequence[Draw]) -> list[list[Expr]]:
    """For each draw, expressions at whose zeros the integrand is not smooth, once the later draws are averaged.

    Last come those that are left when all draws are.
    """
    names, found = {draw.term.data for draw in draws}, []
    left = list(dict.fromkeys(e for atom in atoms for e in _branches(atom.args[0], names)))
    for draw in reversed(draws):
        name = draw.term.data
        found.append(list({ex.eq(e, 0): e for e in left if name in e.names}.values()))
        ends = {"uniform": (0, 1), "exponential": (0,)}.get(draw.law, ())
        left = [e for e in left if name not in e.names]
        left += [ex.substitute(e, {name: ex.num(end)}) for e in found[-1] for end in ends]
    return [*reversed(found), left]


def _cuts(border: Expr, draw: Draw, state: dict[str, Any]) -> list[Any]:
    """The zeros of an expression in one sample: the first and the last, by bisection, unless it is linear."""
    name, edges = draw.term.data, _PANELS[draw.law]

    def at(t: Any) -> Any:
        return floats.value(border, state | {name: t})

    if _is_linear(border, name):
        with np.errstate(all="ignore"):
            return [at(0) / (at(0) - at(1))]
    marks = np.linspace(edges[0], edges[-1], _MARKS)
    changes = np.diff([at(t) > 0 for t in marks], axis=0)
    found = []
    for index in (changes.argmax(axis=0), _MARKS - 2 - changes[::-1].argmax(axis=0)):
        low, high = marks[index], marks[index + 1]
        sign = at(low) > 0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = np.where(same := (at(middle) > 0) == sign, middle, low), np.where(same, high, middle)
        found.append(low)
    return found


def _is_linear(e: Expr, name: str) -> bool:
    try:
        return len(expansions.coefficients(e, name)) <= 2
    except Unsupported:
        return False


def _quadrature(
    draws: Sequence[Draw], borders: Sequence[Sequence[Expr]], state: dict[str, Any], rows: int
) -> tuple[Any, Any]:
    """The state with a column for each node, and their weights. Gauss's rule, on panels that end at the borders."""
    weights = np.ones((rows, 1))
    for draw, own in zip(draws, borders):
        name, edges = draw.term.data, _PANELS[draw.law]
        zeros = (cut for border in own[: _MOST_CUTS[len(draws)]] for cut in _cuts(border, draw, state))
        cuts = [np.clip(np.nan_to_num(cut), edges[0], edges[-1]) for cut in zeros]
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
        self.kinks: Kinks = {}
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
                    self._add(place, outcome, choice, rows)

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

    def _add(self, place: int, o: Outcome, choice: int, every: Any) -> None:
        target = self.grid.system.locations[o.target] if o.target >= 0 else None
        read = [] if target is None else [self.grid.borders[o.target], *(f[o.target] for f in self.outside)]
        atoms = ex.atoms(
            o.condition, o.weight, o.reward, o.worth, *o.updates.values(), *(ex.substitute(e, o.updates) for e in read)
        )
        if len(o.draws) >= len(_GAUSS) or any(draw.term.sort == "int" for draw in o.draws):
            raise Unsupported("a step has too many samples, or a discrete one with many values")
        *borders, kinks = _borders(atoms, o.draws)
        for e in (e for e in kinks if len(e.names) == 1 and ex.is_affine(e)):
            ((weight, term),), constant = ex.summands(e)
            self.kinks.setdefault((place, term), set()).add(-constant / weight)
        for own in borders:
            curved = len(o.draws) > 1 and any(node.op not in ex.LINEAR for node in ex.walk(own))
            self.is_rough |= curved or len(own) > _MOST_CUTS[len(o.draws)] or len(o.draws) > 2
        for rows in np.array_split(every, 1 + len(every) // _AT_ONCE) if len(every) else ():
            state = {name: column[rows, None] for name, column in self.points.items()} | {wp.CHOICE.data: choice}
            state, density = _quadrature(o.draws, borders, state, len(rows))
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
