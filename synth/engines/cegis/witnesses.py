"""The search for exit witnesses and countdowns, among the distances to the borders of the live region."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from synth.algebra import expr as ex
from synth.algebra.evaluation import evaluate, evaluator
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.algebra.variables import Draw
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.engines.analysis import coordinates
from synth.engines.analysis.cells import bounding_box
from synth.model import wp
from synth.proof.certificate import ExitWitness
from synth.proof.obligations import Obligation, Rejected, Strengthened
from synth.proof.rules import stopping
from synth.proof.rules.stopping import Windows
from synth.proof.smt import cases, solver

_SECONDS, _MOST_NAMES = 2, 5
_LADDER = [Q(10) ** exponent for exponent in (0, 1, 2, 3, 4, 6, 9, 12, 15, 20, 30, 60)]
_MOST_DISTANCES = 24
_MOST_POINTS = 3
_MOST_TUPLES = 30_000
_MOST_ROUNDS = 40
_REAL_STRETCH = 16
_WINDOWS = {"normal": [(Q(-6), Q(-5)), (Q(5), Q(6))], "exponential": [(Q(0), Q(1, 1000)), (Q(10), Q(11))]}
_COUNTS, _MOST_WINDOWS = [(Q(0), Q(0)), (Q(12), Q(12))], 4
_Move = tuple[int, ...] | None
"""How each candidate changes on one outcome: -1 falls by 1 or more, 0 does not rise, 1 rises. None stops."""


def _fails_at_a_glance(violation: Expr) -> bool:
    """Z3 is slow to find a state in which a power or a logarithm is large or small, so some are tried first."""
    operations = {node.op for node in ex.walk((violation,))}
    far = 3000 if operations & {"pow", "exp"} else 10**200 if operations & {"ln", "log", "harmonic"} else 0
    if len(names := sorted(violation.names)) > _MOST_NAMES or not far:
        return False
    state = solver.solve(ex.conj(filter(cases.is_linear, ex.conjuncts(violation))), _SECONDS).state
    holds = evaluator([violation], names)
    for point in itertools.product(*([state.get(name, 0) + step for step in (0, far, -far)] for name in names)):
        with contextlib.suppress(Unsupported):
            if holds(point)[0]:
                return True
    return False


def valid(obligations: Iterator[Obligation], seconds: float = _SECONDS) -> bool:
    violations = (obligation.violation for obligation in obligations)
    return all(not _fails_at_a_glance(v) and solver.solve(v, seconds).status == "unsat" for v in violations)


def size_of_parameters(loop: Strengthened) -> Expr:
    """1 plus the sizes of the unwritten variables that have no bound of their own."""
    parts = []
    for variable in loop.system.parameters:
        boxes = [bounding_box(live) for _, place, live in loop.heads() if variable in place.variables]
        ranges = [box.get(variable.name, (None, None)) for box in boxes if box is not None]
        if any(None in ends for ends in ranges):
            positive = all(low is not None and low >= 0 for low, _ in ranges) and len(boxes) == len(loop.system.loops)
            parts.append(variable.term if positive else ex.absolute(variable.term))
    return ex.total([ex.ONE, *parts])


def _small_numbers(loop: Strengthened) -> list[Expr]:
    """The probabilities and the moves that are made of parameters. A constant may have to grow as they shrink."""
    system, places = loop.system, [index for index, _, live in loop.heads() if live is not ex.FALSE]
    found = [o.weight for index in places for o in wp.outcomes(system.locations[index])]
    found += [move for v in system.variables if v.sort == "real" for move in coordinates.moves(system, places, v.term)]
    usable = (e for e in dict.fromkeys(found) if e.names and e.names <= {v.name for v in system.parameters})
    positive = (e for e in usable if valid(loop.everywhere("", lambda i: ex.lt(0, e))))
    return list(itertools.islice(positive, 4))


@functools.lru_cache(maxsize=64)
def _shapes(loop: Strengthened, degree: int) -> list[Expr]:
    size, small = size_of_parameters(loop), _small_numbers(loop) if degree else []
    shapes = [ex.power(size, ex.num(power)) for power in range(degree + 1)]
    return list(dict.fromkeys([*shapes, *(shape * ex.total(map(ex.inv, small)) for shape in shapes[:2] if small)]))


def least_constant(
    loop: Strengthened, suffices: Callable[[Expr], bool], degree: int = 1, about: Sequence[Expr] = ()
) -> Expr | None:
    """A round multiple of a function of the parameters, for a test that larger constants pass as well.

    If the test is `about` a logarithm, the multiple stays small: no state that can be written down refutes a large one.
    """
    slow = any(node.op in ("ln", "log", "harmonic") for node in ex.walk(about))
    for shape in _shapes(loop, degree):
        if suffices(shape):
            return shape
        low, high = 0, 2 if slow else len(_LADDER) - 1
        if suffices(shape * _LADDER[high]):
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (low, middle) if suffices(shape * _LADDER[middle]) else (middle, high)
            return shape * _LADDER[high]
    return None


def _distances(loop: Strengthened) -> list[Expr]:
    found: list[Expr] = []
    for _, location, live in (head for head in loop.heads() if head[2] is not ex.FALSE):
        for atom in ex.atoms(live):
            if ex.is_affine(atom.args[0]):
                found += [-atom.args[0], atom.args[0] - (atom.op == "le" and atom.args[0].sort == "int")]
        for variable in location.variables:
            low, high = (bounding_box(live) or {}).get(variable.name, (None, None))
            found += [variable.term - low] if low is not None else []
            found += [high - variable.term] if high is not None else []
    moving = [distance for distance in found if distance.names & loop.system.written]
    return list(dict.fromkeys(_in_steps(loop, d) if d.sort == "real" else d for d in moving))


def _in_steps(loop: Strengthened, distance: Expr) -> Expr:
    """A real distance in units that a step is likely to cover."""
    steps = coordinates.moves(loop.system, list(loop.system.loops), distance)
    for small in _small_numbers(loop):
        if small in steps or -small in steps:
            return distance / small
    return distance * max([_REAL_STRETCH, *(math.ceil(1 / abs(step.data)) for step in steps if step.op == "num")])


def _holds(premise: Expr, conclusion: Expr) -> bool:
    return solver.solve(premise & ~conclusion, _SECONDS).status == "unsat"


def _candidates(loop: Strengthened) -> list[list[Expr]]:
    """Bounded variants: each distance where it is bounded and 0 elsewhere, and the order of the loops."""
    ceiling = size_of_parameters(loop) * _LADDER[-1]
    ceiling *= (
        ex.total([ex.ONE, *map(ex.inv, _small_numbers(loop))])
        if any(not ex.is_affine(d) for d in _distances(loop))
        else 1
    )
    found: dict[tuple[Expr, ...], list[Expr]] = {}
    for distance in _distances(loop):
        fits = [
            distance.names <= set(at.names) and _holds(live, ex.between(0, distance, ceiling))
            for _, at, live in loop.heads()
        ]
        variant = [ex.ZERO, *(distance if fit else ex.ZERO for fit in fits)]
        if any(fits):
            found.setdefault(tuple(v - ex.summands(v)[1] for v in variant) if all(fits) else tuple(variant), variant)
    count = len(loop.system.locations)
    orders = [[ex.num(count - 1 - i) for i in range(count)], [ex.num(i) for i in range(count)]] if count > 2 else []
    points = [[ex.num(i == j) for i in range(count)] for j in loop.system.loops if loop.system.locations[j].hidden]
    return orders + points[:_MOST_POINTS] + list(found.values())[:_MOST_DISTANCES]


def _quantile(draw: Draw, share: Q) -> Expr:
    if draw.law != "uniform" or not draw.parameters:
        return ex.num(share) if draw.law == "uniform" else draw.usual
    return ex.floor(draw.parameters[0] + (draw.parameters[1] + 1 - draw.parameters[0]) * share)


def _moves(
    loop: Strengthened, index: int, state: dict[str, Any], candidates: Sequence[Sequence[Expr]], windows: Windows
) -> set[_Move]:
    """The moves from one state. A draw is tried near its ends and in the middle."""
    location = loop.system.locations[index]
    state = {name: state.get(name, 0) for name in (*location.names, wp.CHOICE.data)}
    moves: set[_Move] = set()
    for outcome in wp.outcomes(location):
        for shares in itertools.islice(
            itertools.product((Q(1, 100), Q(99, 100), Q(1, 2)), repeat=len(outcome.draws)), 27
        ):
            values = dict(state)
            wild = dict(zip((draw for draw in outcome.draws if draw.law != "uniform"), windows))
            for draw, share in zip(outcome.draws, shares):
                values[draw.term.data] = wild[draw][1] if draw in wild else evaluate(_quantile(draw, share), values)
            if evaluate(outcome.possible, values):
                changes = [wp.after(outcome, variant) - variant[index] for variant in candidates]
                live, *steps = evaluator([wp.after(outcome, loop.regions, ex.FALSE), *changes], list(values))(
                    list(values.values())
                )
                moves.add(tuple(-1 if step <= -1 else int(step > 0) for step in steps) if live else None)
    return moves


def _progresses(order: tuple[int, ...], moves: set[_Move]) -> bool:
    return any(move is None or next((move[i] for i in order if move[i]), 0) < 0 for move in moves)


def _variants(loop: Strengthened, windows: Windows) -> list[list[Expr]] | None:
    """The shortest tuple that makes progress from the counterexamples so far, until Z3 has none left."""
    candidates = _candidates(loop)
    orders = itertools.chain.from_iterable(itertools.permutations(range(len(candidates)), n) for n in range(6))
    seen: list[set[_Move]] = []
    for order in itertools.islice(orders, _MOST_TUPLES):
        if not all(_progresses(order, moves) for moves in reversed(seen)):
            continue
        variants = [candidates[i] for i in order]
        for index, _, live in loop.heads():
            answer = solver.solve(
                live & ex.le(stopping.chance_of_progress(loop, index, variants, windows), 0), _SECONDS
            )
            if answer.status != "unsat":
                seen.append(_moves(loop, index, answer.state, candidates, windows) if answer.status == "sat" else set())
                break
        else:
            return variants
        if len(seen) > _MOST_ROUNDS or not seen[-1]:
            break
    return None


def _windows(loop: Strengthened) -> Iterator[Windows]:
    """Each sample that is not uniform is taken as small or as large. Then none has a window."""
    steps = (o for index, place, live in loop.heads() if live is not ex.FALSE for o in place.outcomes())
    laws = max(([draw.law for draw in o.draws if draw.law != "uniform"] for o in steps), key=len, default=[])
    if laws:
        yield from itertools.islice(itertools.product(*(_WINDOWS.get(law, _COUNTS) for law in laws)), _MOST_WINDOWS)
    yield ()


def exit_witness(loop: Strengthened) -> ExitWitness | None:
    for windows in _windows(loop):
        with contextlib.suppress(Rejected, Unsupported):
            if (found := _exit_witness(loop, windows)) is not None:
                return found
    return None


def _exit_witness(loop: Strengthened, windows: Windows) -> ExitWitness | None:
    variants = _variants(loop, windows)
    if variants is None:
        return None
    chances = {index: stopping.chance_of_progress(loop, index, variants, windows) for index in loop.system.loops}

    def likely(chance: Expr) -> bool:
        return valid(loop.everywhere("", lambda i: ex.lt(0, chance) & ex.le(chance, chances[i])))

    weights = [o.weight for index in loop.system.loops for o in wp.outcomes(loop.system.locations[index])]
    parameters = {variable.name for variable in loop.system.parameters}
    fixed = sorted({weight.data for weight in weights if weight.op == "num"}, reverse=True)
    guesses = [*map(ex.num, fixed[:2] + fixed[-1:]), *(w for w in weights if w.names and w.names <= parameters)]
    size = size_of_parameters(loop)
    bases = (n.args[0] for n in ex.walk(chances.values()) if n.op == "pow" and ex.between(0, n.args[0], 1) is ex.TRUE)
    guesses += [ex.power(base, size) * fixed[-1] for base in bases if fixed and size.names and size.sort == "int"]
    chance = next((guess for guess in dict.fromkeys(guesses) if likely(guess)), None)
    if chance is None:
        odds = least_constant(loop, lambda c: likely(ex.inv(c)), degree=2)
        chance = None if odds is None else ex.inv(odds)
    ceiling = least_constant(
        loop, lambda c: valid(loop.everywhere("", lambda i: ex.conj(ex.le(v[i], c) for v in variants)))
    )
    if chance is None or ceiling is None:
        return None
    listed = tuple(tuple(map(show, variant[1:])) for variant in variants)
    return ExitWitness(listed, show(ceiling), show(chance), tuple((str(low), str(high)) for low, high in windows))


def _wherever_readable(loop: Strengthened, e: Expr) -> list[Expr]:
    """0 at the other locations, and at those without live states."""
    return [
        ex.ZERO,
        *(e if e.names <= set(at.names) and live is not ex.FALSE else ex.ZERO for _, at, live in loop.heads()),
    ]


def is_irregular(loop: Strengthened) -> bool:
    """Whether the LP misses something of the loop: a curved guard, an unbounded sample, or a parameter's size."""
    heads = [location for _, location, live in loop.heads() if live is not ex.FALSE]
    curved = any(not ex.is_affine(d) for location in heads for d in coordinates.distances(location))
    unbounded = any(draw.law != "uniform" for location in heads for o in location.outcomes() for draw in o.draws)
    return curved or unbounded or bool(_small_numbers(loop))


def scaled_distance(loop: Strengthened) -> tuple[list[Expr], Q] | None:
    """A ranking supermartingale `k * (distance + c)`, with its damping. The distance may be nonlinear.

    The offset pays for the last step, which may overshoot by any amount if a sample is unbounded.
    """
    heads = [location for _, location, live in loop.heads() if live is not ex.FALSE]
    unbounded = any(draw.law != "uniform" for location in heads for o in location.outcomes() for draw in o.draws)
    for distance in dict.fromkeys(d for location in heads for d in coordinates.distances(location)):
        if not distance.names & loop.system.written or not valid(loop.everywhere("", lambda i: ex.le(0, distance))):
            continue
        for offset in (10**6,) if unbounded else (0, 10, 10**6):
            shifted = _wherever_readable(loop, distance + size_of_parameters(loop) * offset)

            def ranks(k: Expr) -> bool:
                damped = replace(loop, damping=k.data / 10**4 if unbounded and k.op == "num" else 0)
                return valid(stopping.ranking(damped, [r * k for r in shifted]))

            if (k := least_constant(loop, ranks)) is not None:
                return [r * k for r in shifted], k.data / 10**4 if unbounded and k.op == "num" else Q(0)
    return None


def countdown(loop: Strengthened) -> list[Expr] | None:
    """A distance that every step shortens."""
    for distance in _distances(loop):
        r = _wherever_readable(loop, distance)
        falling = loop.each_live_successor("", lambda i, after, r=r: ex.le(after(r), r[i] - 1))  # type: ignore[misc]
        if valid(itertools.chain(loop.everywhere("", lambda i, r=r: ex.le(0, r[i])), falling)):  # type: ignore[misc]
            return r
    return None
