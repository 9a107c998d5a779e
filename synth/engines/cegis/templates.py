"""Piecewise templates: at each loop head, a decision tree whose leaves are combinations of a family's terms."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.expr import Expr
from synth.algebra.intervals import Box
from synth.base.errors import TooLarge
from synth.base.rationals import Q
from synth.engines.analysis.cells import UNKNOWN, bounding_box
from synth.engines.cegis import families
from synth.engines.cegis.families import Family
from synth.proof.obligations import Strengthened

Tree: TypeAlias = "tuple[Expr, Tree, Tree] | None"
"""A condition with the trees for where it holds and fails, or a leaf."""
Path = tuple[Expr, ...]

_MOST_UNKNOWNS = 2500


@dataclass(frozen=True)
class Piece:
    """`terms` gives the term of each unknown."""

    place: int
    path: Path
    premise: Expr
    box: Box
    terms: dict[str, Expr]


@dataclass(frozen=True)
class Template:
    """`given` holds functions that the user has fixed. `symbols` fills the placeholders for a limit and a counter."""

    loop: Strengthened
    family: Family
    trees: Mapping[int, Tree]
    bases: Mapping[Expr, Sequence[Expr]] = field(default_factory=dict)
    symbols: Mapping[str, Expr] = field(default_factory=dict)
    given: Mapping[int, Expr] = field(default_factory=dict)

    @functools.cached_property
    def pieces(self) -> list[Piece]:
        found, numbers = [], itertools.count()
        for index, _, live in self.loop.heads():
            for path in _paths(self.trees.get(index), ()):
                premise = ex.conj([live, *path])
                if (box := bounding_box(premise)) is not None:
                    terms = [] if index in self.given else self._terms(index, box)
                    found.append(Piece(index, path, premise, box, {f"{UNKNOWN}{next(numbers)}": t for t in terms}))
        if next(numbers) > _MOST_UNKNOWNS:
            raise TooLarge("the template has too many unknowns")
        return found

    def _terms(self, index: int, box: Box) -> list[Expr]:
        location = self.loop.system.locations[index]
        ranges = {
            v.term: box.get(v.name, (None, None)) for v in location.variables if v.term not in self.symbols.values()
        }
        free = [term for term, (low, high) in ranges.items() if low is None or low != high]
        terms = families.instances(self.family, free, self.bases, self.symbols)
        terms = [term for term in terms if term.names <= set(location.names)]
        if ex.ONE not in terms:
            return terms
        # Measured from the piece's edge, a variable is not almost a multiple of the constant term.
        return [term - int(ranges[term][0] or 0) if term in free else term for term in terms]

    def scales(self) -> dict[str, Q]:
        """For each unknown, the size at which its term is about 1 on its piece."""
        scales = {}
        for piece in self.pieces:
            for name, term in piece.terms.items():
                ends = intervals.extent(term, piece.box)
                scales[name] = Q(1) if None in ends else 1 / Q(max(1, *map(abs, ends)))
        return scales

    def functions(self, coefficient: Callable[[str, Expr], Expr]) -> list[Expr]:
        """One function for each location. `coefficient` multiplies an unknown, given by name, with its term."""
        leaves = {(p.place, p.path): ex.total(itertools.starmap(coefficient, p.terms.items())) for p in self.pieces}

        def build(index: int, tree: Tree, path: Path) -> Expr | None:
            if tree is None:
                return leaves.get((index, path))
            yes, no = build(index, tree[1], (*path, tree[0])), build(index, tree[2], (*path, ~tree[0]))
            return no if yes is None else yes if no is None else ex.ite(tree[0], yes, no)

        found = [self.given[i] if i in self.given else build(i, self.trees.get(i), ()) for i in self.loop.system.loops]
        return [ex.ZERO, *(ex.ZERO if function is None else function for function in found)]

    def symbolic(self) -> list[Expr]:
        return self.functions(lambda name, term: ex.var(name, "real") * term)

    def instance(self, point: Mapping[str, Q]) -> list[Expr]:
        return self.functions(lambda name, term: term * point.get(name, 0))

    def shaped_like(self, functions: Sequence[Expr]) -> Template:
        """The template without the divisions that an instance of it does not use."""

        def shape(e: Expr) -> Tree:
            return (e.args[0], shape(e.args[1]), shape(e.args[2])) if e.op == "ite" else None

        return replace(self, trees={i: shape(functions[i]) for i in self.loop.system.loops if i not in self.given})

    def grafted(self, grafts: Mapping[tuple[int, Path], Tree]) -> Template:
        """The template with other subtrees at some places."""

        def graft(index: int, tree: Tree, path: Path) -> Tree:
            if tree is None or (index, path) in grafts:
                return grafts.get((index, path))
            return tree[0], graft(index, tree[1], (*path, tree[0])), graft(index, tree[2], (*path, ~tree[0]))

        return replace(self, trees={i: graft(i, self.trees.get(i), ()) for i in self.loop.system.loops})


def _paths(tree: Tree, path: Path) -> Iterator[Path]:
    if tree is None:
        yield path
    else:
        yield from _paths(tree[1], (*path, tree[0]))
        yield from _paths(tree[2], (*path, ~tree[0]))


def by_conditions(premise: Expr, conditions: Sequence[Expr]) -> Tree:
    """The tree that tests each condition wherever it still divides the premise."""
    for index, condition in enumerate(conditions):
        parts = premise & condition, premise & ~condition
        if all(bounding_box(part) is not None for part in parts):
            return (
                condition,
                by_conditions(parts[0], conditions[index + 1 :]),
                by_conditions(parts[1], conditions[index + 1 :]),
            )
    return None
