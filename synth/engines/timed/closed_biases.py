"""Solves `cost + Q h = g` in piecewise polynomials times powers. The gain `g` is one more unknown."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.engines.analysis import pretty
from synth.engines.analysis.cells import UNKNOWN, bounding_box
from synth.engines.cegis.families import Family
from synth.engines.cegis.templates import Template, by_conditions
from synth.engines.equations import closed_forms, linear
from synth.engines.shapes import powers
from synth.engines.timed.weights import Drifts
from synth.model import wp
from synth.model.system import HEAD, Location
from synth.proof.obligations import Strengthened

_GAIN = ex.var(f"{UNKNOWN}gain", "real")
_HIGHEST_DEGREE, _MOST_CONDITIONS, _MOST_PIECES = 5, 5, 64


def conditions(head: Location, cost: Expr) -> list[Expr]:
    """The linear ones on which the cost or a step depends."""
    read = (e for outcome in head.outcomes() for e in (outcome.weight, *outcome.updates.values()))
    atoms = ex.atoms(cost, *(command.guard for command in head.commands()), *read)
    return [atom for atom in atoms if atom.names <= set(head.names) and ex.is_affine(atom.args[0])]


class _Poisson(closed_forms.Group):
    def step(self, index: int, functions: Sequence[Expr]) -> Expr:
        assert self.cost is not None
        return self.cost[index] - _GAIN + wp.drift(self.system.locations[index], functions[index]) + functions[index]

    def _by_values(self, tests: Sequence[Expr]) -> list[Expr]:
        """A piece for each value of a variable, through its range or up to where the conditions stop changing."""
        box, found = bounding_box(self.live) or {}, []
        for variable in (v for v in self.system.variables if v.name in self.moving and v.sort == "int"):
            low, high = box.get(variable.name, (None, None))
            ends = [abs(ex.summands(test.args[0])[1]) for test in tests if test.names == {variable.name}]
            if low is not None and (last := max(ends, default=low) + 1 if high is None else high) - low < _MOST_PIECES:
                found += [ex.le(variable.term, value) for value in range(int(low), int(last))]
        return found

    def divisions(self) -> Iterator[Template]:
        assert self.cost is not None
        tests = [c for c in conditions(self.system.locations[HEAD], self.cost[HEAD]) if c.names & self.moving]
        for splits in dict.fromkeys(map(tuple, ([], tests[:_MOST_CONDITIONS], self._by_values(tests)))):
            if len(splits) < _MOST_PIECES and (
                len(splits) < 12 or len(frozenset().union(*(s.names for s in splits))) < 3
            ):
                template = Template(self.loop, Family("", (ex.ONE,)), {HEAD: by_conditions(self.live, splits)})
                yield from [template] if len(template.pieces) <= _MOST_PIECES else ()

    def solved(self, template: Template, multipliers: Sequence[Expr], highest: int) -> Iterator[tuple[Expr, Expr]]:
        """The solution of the least degree, if there is one."""
        for degree in range(highest + 1):
            equations, terms = self.equations(template, degree, multipliers)
            names = [*(name for own in terms for name in own), _GAIN.data]
            if (values := linear.solve(equations.rows, names, equations.tidy)) is not None:
                found = {name: pretty.factored(equations.field, value) for name, value in values.items()}
                sums = [ex.total(found[name] * term for name, term in own.items() if name in found) for own in terms]
                yield found.get(_GAIN.data, ex.ZERO), closed_forms.assembled(template, sums)[HEAD]
                return


def solutions(drifts: Drifts, cost: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Gains with their biases, for a model without choices. For each division into pieces there is a polynomial, and
    one with each power that a step keeps as it is. Only the checker tells which of them are of the right size."""
    if drifts.head.mode == "scheduler":
        return
    with contextlib.suppress(Unsupported):
        loop = Strengthened(drifts.system, [ex.TRUE, drifts.invariant])
        group = _Poisson(loop, [HEAD], [ex.ZERO] * 2, [ex.ZERO, cost])
        for template in group.divisions():
            with contextlib.suppress(Unsupported):
                yield from group.solved(template, [ex.ONE], _HIGHEST_DEGREE)
            with contextlib.suppress(Unsupported):
                roots = powers.derive(drifts.system, [], growing=False).items()
                walks = (ex.power(base, form) for form, bases in roots for base in bases)
                for power in dict.fromkeys([*walks, *group.multipliers(template, 1)[1:]]):
                    yield from group.solved(template, [ex.ONE, power], 2)
