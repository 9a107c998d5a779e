"""The settings in which CEGIS searches: what it aims at, and on which regions."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.engines.analysis import invariants
from synth.engines.cegis import families
from synth.engines.cegis import loop as cegis
from synth.engines.cegis.side_conditions import Stopping, texts
from synth.engines.cegis.specifications import Aim
from synth.engines.cegis.templates import Template, by_conditions
from synth.engines.context import Context
from synth.engines.shapes import powers
from synth.lang.problem import Side
from synth.model import wp
from synth.model.system import Integrals
from synth.proof.obligations import Reader, Strengthened
from synth.proof.smt import solver

_MOST_ARMS = 3
"""A point of choice has no guard of its own, so its pieces start from the conditions of its arms."""


@dataclass(frozen=True, eq=False)
class Setting:
    """A strengthened program for lower bounds, or the program on its invariants for upper ones.

    Without a `scheduler`, what is found holds for every choice.
    """

    context: Context
    regions: tuple[Expr, ...]
    effort: cegis.Effort
    counter: str | None = None
    limit: str | None = None
    limit_from: int = 1
    depth: int = 1
    scheduler: tuple[Expr, ...] | None = None
    integrals: Integrals = "moments"

    @property
    def named(self) -> tuple[str, ...] | None:
        return None if self.scheduler is None else texts(self.scheduler)

    @functools.cached_property
    def read(self) -> Reader:
        read = Reader(self.context.task, self.context.system).integrated(self.integrals)
        return read.with_names(self.counter, self.limit).scheduled(self.named)

    @functools.cached_property
    def loop(self) -> Strengthened:
        large = ex.TRUE if self.limit is None else ex.le(self.limit_from, ex.var(self.limit, "int"))
        return Strengthened(self.read.system, [region & large for region in self.regions])

    @functools.cached_property
    def stopping(self) -> Stopping:
        return Stopping(self.loop, self.read, self.effort, self.depth)

    def on_reachable(self, start: Expr, thorough: bool = False) -> Setting:
        """The same regions, less states that no run reaches from `start`."""
        large = ex.TRUE if self.limit is None else ex.le(self.limit_from, ex.var(self.limit, "int"))
        self.effort.work += 500 if thorough else 100
        found = invariants.infer(self.loop.system, start & large, self.loop.regions, thorough)
        return replace(self, regions=tuple(region & invariant for region, invariant in zip(self.regions, found)))

    def with_limit(self, start: Expr) -> Setting:
        """With a symbolic bound, which lies well past the constants of the problem."""
        context = self.context
        roots = [start, *self.regions, *(bound.value for bound in context.invariants.values())]
        atoms = ex.atoms(*roots, *(place.guard for place in context.system.locations))
        largest = max((abs(ex.summands(atom.args[0])[1]) for atom in atoms), default=0)
        name = context.job.limit or context.task.scope.fresh("M")
        return replace(self, limit=name, limit_from=10 ** len(str(4 * int(largest) + 10)))

    def with_counter(self) -> Setting:
        """With the number of steps below the symbolic bound."""
        name = self.context.task.scope.fresh("k")
        below = ex.lt(ex.var(name, "int"), ex.var(self.limit or "", "int"))
        return replace(self, counter=name, regions=(ex.TRUE, *(region & below for region in self.regions[1:])))

    def _bases(self, family: families.Family, aim: Aim, mentioned: list[Expr]) -> dict[Expr, list[Expr]]:
        """Raises `Unsupported` if there are none, or only those that the family's usual form has."""
        system, lower = self.loop.system, aim.side == "lower"
        derive = functools.partial(powers.derive, system, mentioned, digits=5 if aim.samples else 10)
        found = usual = derive(lower)
        if family.roots != 1:
            found = derive(not lower) if family.roots else powers.named(system, mentioned)
        if not (found or family.bases) or (family.roots != 1 and found == usual):
            raise Unsupported("")
        return found

    def template(self, family: families.Family, aim: Aim) -> Template:
        names = {families.LIMIT: self.limit, families.COUNTER: self.counter}
        symbols = {placeholder: ex.var(name, "int") for placeholder, name in names.items() if name is not None}
        if any(family.uses(placeholder) and placeholder not in symbols for placeholder in names):
            raise Unsupported(f"the template {family.name} needs --limit")
        given = (
            {index: bound.value for index, bound in self.context.invariants.items()}
            if aim.side == given_side(self.context)
            else {}
        )
        found = self._bases(family, aim, [aim.goal.bound.value, *given.values()]) if family.uses(families.BASE) else {}
        trees = {}
        for index, location, live in self.loop.heads():
            arms = ex.atoms(*(o.condition for o in location.outcomes()))[:_MOST_ARMS] if location.hidden else []
            splits = [s for s in (location.final, *family.splits, *arms) if s.names and s.names <= set(location.names)]
            trees[index] = None if index in given else by_conditions(live, splits)
        return Template(self.loop, family, trees, found, symbols, given)


def given_side(context: Context) -> Side:
    """`--invariant` is a subinvariant, unless the claim has an upper side alone."""
    return "upper" if list(context.task.claims) == ["upper"] else "lower"


def as_asked(context: Context, aim: Aim, effort: cegis.Effort, scheduler: tuple[Expr, ...] | None) -> Setting:
    """The user's regions and limit, less the states that no run reaches or where a given function is infinite."""
    given = context.invariants if aim.side == given_side(context) else {}
    regions = [~given[i].infinite if i in given else ex.TRUE for i in range(len(context.system.locations))]
    if aim.side == "upper":
        return Setting(context, tuple(regions), effort, scheduler=scheduler).on_reachable(aim.goal.pressing)
    setting = Setting(
        context, tuple(context.regions.get(i, ex.TRUE) & r for i, r in enumerate(regions)), effort, scheduler=scheduler
    )
    return (setting.with_limit(aim.goal.start) if context.job.limit else setting).on_reachable(aim.states)


def without_traps(setting: Setting) -> Setting | None:
    """The regions less pieces that no run ever leaves, where the value is 0 anyway. None if there are none."""
    loop, system = setting.loop, setting.loop.system
    if system.has_rewards:
        return None
    traps = []
    for index, location, live in loop.heads():
        steps = wp.outcomes(location)
        conditions = ex.atoms(location.guard, *(e for o in steps for e in (o.condition, *o.updates.values())))
        usable = [atom for atom in conditions if atom.names <= set(location.names)][:8]
        family = families.Family("", (ex.ONE,))
        pieces = Template(loop, family, {index: by_conditions(live, usable)}).pieces
        traps += [piece for piece in pieces if piece.place == index]
    while True:
        inside = [
            ex.disj(ex.conj(piece.path) for piece in traps if piece.place == index)
            for index in range(len(system.locations))
        ]
        kept = []
        for piece in traps:
            stays = (
                ex.implies(o.possible, wp.after(o, inside, ex.eq(o.worth, 0)))
                for o in wp.outcomes(system.locations[piece.place])
            )
            setting.effort.work += 20
            kept += [piece] if solver.solve(piece.premise & ~ex.conj(stays), 1).status == "unsat" else []
        if len(kept) == len(traps):
            return (
                replace(setting, regions=tuple(r & ~trap for r, trap in zip(setting.regions, inside)))
                if traps
                else None
            )
        traps = kept
