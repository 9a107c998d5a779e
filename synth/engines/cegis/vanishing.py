"""The search for the parts of the vanishing rule: cores, and why a subinvariant is small outside them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.base import rationals
from synth.base.errors import Unsupported
from synth.engines import shapes
from synth.engines.analysis import coordinates, regions
from synth.engines.analysis.cells import bounding_box
from synth.engines.analysis.regions import Direction
from synth.engines.cegis import refinement
from synth.engines.cegis.side_conditions import Stopping, texts
from synth.engines.cegis.witnesses import least_constant, valid
from synth.engines.shapes.loops import Loop
from synth.model import wp
from synth.proof.certificate import Core, SideCondition
from synth.proof.obligations import Strengthened

_OFFSETS = (0, 1, 10)


def _wall_sets(loop: Strengthened) -> Iterator[list[Direction]]:
    """Along the guards, and then along every variable that steers the run."""
    lives = {index: live & ~place.final for index, place, live in loop.heads() if live is not ex.FALSE}
    yield (along := regions.along_guards(loop.system, lives))
    boxes = {index: bounding_box(live) for index, live in lives.items()}
    if (every := regions.runaways(loop.system, boxes, refinement.steering(loop.system), rationals.INFINITY)) != along:
        yield every


def _is_supermartingale(loop: Strengthened, w: wp.PerLocation) -> bool:
    falls = loop.below("", lambda i: loop.next_value(i, w), w.__getitem__)
    return valid(itertools.chain(loop.below("", lambda i: 0, w.__getitem__), falls))


def _slow_weights(loop: Strengthened) -> Iterator[list[Expr]]:
    """Those of the catalogue that grow like a logarithm."""
    places = [index for index, _, live in loop.heads() if live is not ex.FALSE]
    seen = Loop(loop.system, places, ex.disj(live for _, _, live in loop.heads()))
    for term in (term for terms in shapes.proposed(seen, lambda kind: kind.weight) for term in terms):
        options = (
            [term + offset if term.names <= set(at.names) else ex.ZERO for at in loop.system.locations]
            for offset in _OFFSETS[::2]
        )
        yield from itertools.islice((w for w in options if _is_supermartingale(loop, w)), 1)


def _weights(stopping: Stopping, lower: wp.PerLocation, walls: Sequence[Direction]) -> Iterator[list[Expr]]:
    """Supermartingales that grow towards the walls: the function times a distance, a slow one, or the LP's."""
    loop = stopping.loop
    floors = [[d.form * d.sign for d in walls if d.place == index] for index in range(len(lower))]
    if len({tuple(own) for own in floors if own}) == 1 and len(own := next(filter(None, floors))) <= 2:
        distance = own[0] if len(own) == 1 else ex.maximum(*own)
        for offset in _OFFSETS:
            w = [f * (distance + offset) if floor else ex.ZERO for f, floor in zip(lower, floors)]
            if _is_supermartingale(loop, w):
                yield w
                break
    yield from _slow_weights(loop)
    if (found := stopping.supermartingale_above(floors)) is not None:
        yield found


def decaying(loop: Strengthened, lower: wp.PerLocation) -> list[Expr]:
    """The powers and quotients in a function that change while the run is live."""
    places = [index for index, _, live in loop.heads() if live is not ex.FALSE]
    moving = coordinates.written_within(loop.system, places)
    return [
        node for node in ex.walk(lower[i] for i in places) if node.op in ("pow", "inv", "exp") and node.names & moving
    ]


def _rests(loop: Strengthened, lower: wp.PerLocation, bound: Expr) -> Iterator[Expr]:
    powers = [node for node in decaying(loop, lower) if node.op == "pow"]
    bases = list(dict.fromkeys(node.args[0] for node in powers))
    if bases and all(base.op == "num" and base.data for base in bases):
        yield ex.power(ex.num(max(min(abs(base.data), 1 / abs(base.data)) for base in bases)), bound)
    elif len(bases) == 1:
        shift = ex.summands(powers[0].args[1])[1]
        yield from (ex.power(bases[0], bound + shift), ex.power(ex.inv(bases[0]), bound - shift))
    yield ex.inv(bound)


def search(stopping: Stopping, lower: wp.PerLocation, weighted: bool) -> SideCondition | None:
    loop, name = stopping.loop, stopping.read.task.scope.fresh("M")
    read, bound = stopping.read.with_names(None, name), ex.var(name, "int")
    for walls in filter(None, _wall_sets(loop)):
        cores = regions.confined(loop.system, [ex.TRUE] * len(lower), walls, lambda d: d.within(bound, {}))
        inside, outside = (
            Strengthened(read.system, [r & ex.le(1, bound) & c for r, c in zip(loop.regions, part)])
            for part in (cores, [~c for c in cores])
        )
        within = Stopping(inside, read, stopping.effort)
        for w in _weights(stopping, lower, walls) if weighted else [[ex.ONE] * len(lower)]:
            for rest in (
                [ex.inv(ex.ln(bound) + 1 if any(f.inexact for f in w) else bound)]
                if weighted
                else _rests(loop, lower, bound)
            ):
                small = least_constant(
                    loop,
                    lambda c: valid(outside.below("", lower.__getitem__, lambda i: c * rest * w[i])),
                    about=[*lower, *w],
                )
                if small is None:
                    continue
                less = [f - small * rest * weight for f, weight in zip(lower, w)]
                try:
                    parts = next(filter(None, itertools.chain(within.quick(less), within.ranked(less))), None)
                except Unsupported:
                    continue
                core = parts and Core(name, texts(cores), show(small * rest), parts, texts(w) if weighted else None)
                if core and stopping.holds(lower, found := SideCondition("vanishing", core=core)):
                    return found
    return None
