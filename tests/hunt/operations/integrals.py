"""Averages over one sample, and the expectation of a whole step, against sums and quadrature."""

import contextlib
import functools
import math
from fractions import Fraction
from typing import get_args

import synth
from hunt import grammar, laws, reference
from hunt.expressions import RELATIONS, SMALL, Expressions
from hunt.operations.plain import MIXED, constant_at, fraction, known, read, value_at
from hunt.operators import OutOfReach, Undefined
from hunt.spelling import show
from synth.algebra import expr as ex
from synth.algebra import integration
from synth.algebra.variables import Draw
from synth.lang import tasks
from synth.lang.problem import Problem
from synth.model import wp
from synth.model.system import ENTRY, Integrals, integrated
from synth.proof.smt import solver

_PIECEWISE = ["*", "min", "max", "abs", "ite", "[]", "sgn", "negative", "chain", "&", "|", *RELATIONS]
_DENSITIES = {
    "uniform": (lambda x: 1, [k / 31 for k in range(32)]),
    "normal": (lambda x: math.exp(-x * x / 2) / math.sqrt(2 * math.pi), [13 * (k / 31) ** 3 for k in range(-31, 32)]),
    "exponential": (lambda x: math.exp(-x), [150 * (k / 61) ** 3 for k in range(62)]),
}
"""Each with the ends of its panels."""
_COUNTING = {
    "binomial": lambda n, p, k: math.comb(int(n), k) * p**k * (1 - p) ** (int(n) - k) if k <= n else 0,
    "geometric": laws.geometric_chance,
    "poisson": laws.poisson_chance,
}
_BASES = (1, 1, 1, 0, -1, 2, Fraction(1, 2), Fraction(-3, 2), "r")
_TERMS = 130
_DEEPEST = 30
_DAMPINGS = (Fraction(1, 10), 1, 100, -1, -100)
_SOLVER_SECONDS = 0.3


def quadrature(f, ends):
    """Simpson's rule, which halves each panel until that changes little."""
    f = functools.cache(f)

    def simpson(a, b):
        return (f(a) + 4 * f((a + b) / 2) + f(b)) * (b - a) / 6

    def area(a, b, depth):
        middle = (a + b) / 2
        halves = simpson(a, middle) + simpson(middle, b)
        if depth == _DEEPEST or abs(halves - simpson(a, b)) <= 1e-8 * (b - a) + 1e-7 * abs(halves):
            return halves
        return area(a, middle, depth + 1) + area(middle, b, depth + 1)

    return sum(area(a, b, 0) for a, b in zip(ends, ends[1:]))


def _integrand(rng, name, sort, huge=False):
    source = Expressions(rng, MIXED | {name: sort}, rng.choice([rng.sample(_PIECEWISE, 4), ["*"] * 3]), huge)
    source.recent = [name]
    tree = ("*", source.draw("n", 3), rng.choice([1, name, ("+", name, "a")]))
    source.variables, source.recent = MIXED, []
    return source, tree


def _mean_at(tree, draw, state):
    """None where the formula leaves it open."""
    mean = constant_at(integration.average(read(tree), draw), state)
    return None if mean.names else value_at(mean, {})


def sums(rng):
    """Over a uniform integer, whose ends may read the state."""
    source, tree = _integrand(rng, "k", "w", huge=True)
    tree = (
        "*",
        tree,
        rng.choice(
            [("^", rng.choice(_BASES), ("+", "k", shift)) for shift in (0, 0, 1, -1)]
            + [("harmonic", (rng.choice("+-"), "a", "k"))]
        ),
    )
    low, state = rng.choice([0, -3, "a", ("-", "b", 1)]), source.state()
    high = ("+", low, rng.choice([0, 4, ("abs", "b")]))
    points = range(reference.evaluate(low, state), reference.evaluate(high, state) + 1)
    values = [x for _, x in known(tree, [state | {"k": k} for k in points])]
    if len(values) < len(points) or (mean := _mean_at(tree, Draw(read("k"), (read(low), read(high))), state)) is None:
        return 0
    assert mean == Fraction(sum(values), len(values)), f"{show(tree)}, {low}..{high}, at {state}"
    return 1


def _assert_close(found, expected, size, about):
    assert abs(found - expected) <= 1e-5 * (1 + size), f"{about}: {float(found)}, and not {float(expected)}"


def areas(rng):
    """Over a continuous sample. Where the integral diverges, the formula must leave it open."""
    law, (source, tree) = rng.choice(sorted(_DENSITIES)), _integrand(rng, "u", "n")
    rate, state, (density, ends) = rng.choice([0, 0, 1, -1, "r"]), source.state((0, 1, -1, 2)), _DENSITIES[law]
    whole, slope = ("*", tree, ("exp", ("*", rate, "u"))) if rate else tree, reference.evaluate(rate, state)
    if (mean := _mean_at(whole, Draw(read("u"), law=law), state)) is None or (
        law == "exponential" and 1 / 2 < slope < 1
    ):
        return 0
    expected = quadrature(lambda u: density(u) * math.exp(slope * u) * reference.evaluate(tree, state | {"u": u}), ends)
    _assert_close(mean, expected, abs(expected), f"{show(whole)}, {law}, at {state}")
    return 1


def moments(rng):
    """The same over a counting sample with valid parameters, whose support is also compared."""
    law, (source, tree), base = rng.choice(sorted(_COUNTING)), _integrand(rng, "k", "w"), rng.choice(_BASES)
    parameters, state = [source.parameter(domain, 0) for domain in laws.LAWS[law].parameters], source.state()
    if not reference.evaluate(laws.LAWS[law].defined(*parameters), state):
        return 0
    draw, tree = Draw(read("k"), tuple(map(read, parameters)), law), ("*", tree, ("^", base, "k"))
    given, about = [reference.evaluate(e, state) for e in parameters], f"{show(tree)}, {law}{parameters}, at {state}"
    chances = [_COUNTING[law](*given, k) for k in range(_TERMS)]
    assert chances[int(value_at(draw.usual, state))], about
    assert all(value_at(draw.support, state | {"k": k}) == (k >= 0 and chances[k] > 0) for k in range(-1, 10)), about
    slow = law == "geometric" and 0.7 < abs((1 - given[0]) * reference.evaluate(base, state)) < 1
    if slow or (mean := _mean_at(tree, draw, state)) is None:
        return 0
    terms = [chance * reference.evaluate(tree, state | {"k": k}) for k, chance in enumerate(chances) if chance]
    _assert_close(mean, sum(terms), sum(map(abs, terms)), about)
    return 1


def _can_be(formula, side, end):
    """Whether some unknown point may put a formula at an end or on its far side."""
    holds = ex.le(formula, ex.num(end)) if side == "below" else ex.le(ex.num(end), formula)
    tried = any(value_at(holds, dict.fromkeys(holds.names, x)) for x in SMALL)
    return tried or solver.solve(holds, _SOLVER_SECONDS).status != "unsat"


def expectations(rng):
    """The formula for a program without loops can lie on each side of its value, whatever the damping."""
    kinds = ["sample", "sample", *rng.sample(["sample", "assign", "if", "choice", "categorical", "tick"], 2)]
    drawn = grammar.program(rng, kinds=kinds, operators=rng.sample(_PIECEWISE, 2))
    options = {"ticks": drawn.options["ticks"], "subtraction": drawn.options.get("subtraction", "exact")}
    try:
        system = tasks.load(Problem("pgcl", "drawn", drawn.text, show(drawn.post), **options)).tasks[0].system
    except synth.InputError:
        return 0
    entry = integrated(system, rng.choice([way for way in get_args(Integrals) if way != "numeric"])).locations[ENTRY]
    formulas = {d: wp.characteristic(entry, [ex.ZERO], d) for d in (0, rng.choice(_DAMPINGS))}
    count = 0
    for state in (grammar.state(rng) for _ in range(2)):
        with contextlib.suppress(Undefined, OutOfReach):
            ((low, high),) = drawn.enclosures(state)
            for damping, formula in formulas.items():
                here = constant_at(formula, state)
                reached = _can_be(here, "below", fraction(high)) and _can_be(here, "above", fraction(low))
                about = f"{drawn.text}\n{show(drawn.post)} {options} at {state}, by {entry.integrals}"
                assert reached, f"{about} with the damping {damping}, misses [{float(low)}, {float(high)}]"
            count += 1
    return count
