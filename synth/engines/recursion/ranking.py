"""Linear ranks that fall along as many edges as they can, in lexicographic order."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.engines.analysis.cells import UNKNOWN
from synth.engines.recursion.fitting import Demand, Learner
from synth.engines.recursion.templates import Program, unknowns
from synth.model import polynomials
from synth.proof.recursion.formulas import Edge
from synth.proof.smt import solver

Rank = Mapping[int, Expr]
_SECONDS = 2


@dataclass(frozen=True)
class Ranking:
    """No rank falls along the `level` edges."""

    ranks: list[Rank]
    level: frozenset[Edge]


class _Search:
    def __init__(self, program: Program) -> None:
        self.program, recursion = program, program.recursion
        self.edges = [edge for edge in program.bare.edges() if solver.solve(edge[1], _SECONDS).status != "unsat"]
        self.template = {}
        for index in recursion.stepping:
            location = program.places[index]
            location = recursion.resumed[index].carried(location) if index in recursion.resumed else location
            terms = enumerate([ex.ONE, *(variable.term for variable in location.variables)])
            self.template[index] = ex.total(ex.var(f"{UNKNOWN}{index}.{k}", "real") * term for k, term in terms)

    def by_components(self, edges: Set[Edge]) -> tuple[Rank, set[Edge]]:
        """A constant rank that falls along every edge that lies on no cycle, and the other edges."""
        graph = [[b for a, b in edges if a == index] for index in range(len(self.program.places))]
        number = {index: n for n, members in enumerate(polynomials.components(graph)) for index in members}
        rank = {index: ex.num(number[index]) for index in self.template}
        return rank, {(a, b) for a, b in edges if number[a] == number[b]}

    def _demands(self, edges: Set[Edge], falling: Set[Edge]) -> Iterator[Demand]:
        for (index, target), taken, values in (one for one in self.edges if one[0] in edges):
            here, falls = self.template[index], (index, target) in falling
            yield taken, here - ex.substitute(self.template[target], values) - int(falls)
            yield from [(taken, here - 1)] * falls

    def linear(self, edges: Set[Edge], falling: Set[Edge]) -> Rank | None:
        if (values := Learner(list(self._demands(edges, falling)), 1, _SECONDS).fit()) is None:
            return None
        values = dict.fromkeys(unknowns(*self.template.values()), ex.ZERO) | values
        return {index: ex.substitute(e, values) for index, e in self.template.items()}


def find(program: Program) -> Ranking:
    search, ranks = _Search(program), []
    edges = {edge for edge, _, _ in search.edges}
    while True:
        rank, edges = search.by_components(edges)
        ranks.append(rank)
        options = [edges, *({edge} for edge in sorted(edges))] if edges else []
        found = ((falling, search.linear(edges, falling)) for falling in options)
        falling, linear = next((pair for pair in found if pair[1] is not None), (edges, None))
        if linear is None:
            return Ranking(ranks, frozenset(edges))
        ranks.append(linear)
        edges = edges - falling
