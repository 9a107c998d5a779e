"""The distributions of pGCL: as draws for formulas, and as loops of coin flips for tables."""

from __future__ import annotations

import math
from collections.abc import Callable

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw
from synth.base.rationals import Q
from synth.lang.pgcl.statements import Assign, Block, Choice, Loop
from synth.lang.syntax import Node
from synth.lang.terms import Terms, stored

ARITY = {
    "unif": 2,
    "unif_d": 2,
    "unif_c": 2,
    "bernoulli": 1,
    "binomial": 2,
    "geometric": 1,
    "poisson": 1,
    "normal": 2,
    "exponential": 1,
}
CONTINUOUS = ("unif_c", "normal", "exponential")
COUNTING = ("binomial", "geometric", "poisson")
Options = list[tuple[Expr, Expr]]
"""Probabilities, each with its value."""
_LISTED_VALUES, _LISTED_TRIALS = 256, 6


def probability(terms: Terms, node: Node) -> Expr:
    chance = terms.number(node)
    terms.fault(~ex.between(0, chance, 1), "a probability lies outside [0, 1]", node)
    return chance


def read(terms: Terms, node: Node) -> Options | tuple[Expr, Draw]:
    """A few options, or else a value that reads a draw."""
    name, args = node.text, node.parts
    if len(args) != ARITY[name]:
        raise terms.error(f"{name} takes {ARITY[name]} argument{'s' * (ARITY[name] > 1)}", node)
    x = ex.var(f"draw@{node.offset}", "real" if name in CONTINUOUS else "int")
    first = probability(terms, args[0]) if name in ("bernoulli", "geometric") else terms.number(args[0])
    match name:
        case "bernoulli":
            return [(first, ex.ONE), (1 - first, ex.ZERO)]
        case "geometric":
            terms.fault(ex.eq(first, 0), "a geometric sample has the probability 0", node)
            return x, Draw(x, (first,), "geometric")
        case "poisson":
            terms.fault(ex.lt(first, 0), "a rate is negative", node)
            return x, Draw(x, (first,), "poisson")
        case "exponential":
            terms.fault(ex.le(first, 0), "a rate is not positive", node)
            return x / first, Draw(x, law="exponential")
        case "binomial":
            terms.fault(ex.lt(first, 0), "a number of trials is negative", node)
            trials, p = stored(terms, first, "int", "number of trials", node), probability(terms, args[1])
            if trials.op == "num" and 0 <= (n := int(trials.data)) <= _LISTED_TRIALS:
                chances = (
                    ex.power(p, ex.num(k)) * ex.power(1 - p, ex.num(n - k)) * math.comb(n, k) for k in range(n + 1)
                )
                return [(chance, ex.num(k)) for k, chance in enumerate(chances)]
            return x, Draw(x, (trials, p), "binomial")
    second = terms.number(args[1])
    if name == "normal":
        terms.fault(ex.lt(second, 0), "a deviation is negative", node)
        return first + second * x, Draw(x, law="normal")
    terms.fault(ex.lt(second, first), "the range of a sample is empty", node)
    if name == "unif_c":
        return first + (second - first) * x, Draw(x)
    low, high = (stored(terms, end, "int", f"bound of {name}", node) for end in (first, second))
    width = high - low
    if width.op == "num" and 0 <= width.data < _LISTED_VALUES:
        return [(ex.inv(width + 1), low + i) for i in range(int(width.data) + 1)]
    return x, Draw(x, (low, ex.maximum(high, low)))


def unrolled(draw: Draw, helper: Callable[[str], Expr], line: int) -> tuple[Block, Expr]:
    """A loop that ends almost surely, and the variable that then has the law of a counting draw."""
    count, left, run = helper("count"), helper("left"), helper("run")
    more, done, given = Assign(count.data, count + 1), Assign(left.data, ex.maximum(left - 1, 0)), draw.parameters
    body: Block
    if draw.law == "binomial":
        rounds, body = given[0], [done, Choice([(given[1], [more]), (1 - given[1], [])])]
    elif draw.law == "geometric":
        rounds, body = ex.ONE, [Choice([(given[0], [done]), (1 - given[0], [more])])]
    else:
        # A sum of samples whose rate m is at most 1/2. Each is drawn by rejection: a run reaches the length k with
        # probability m^k / k!, and is then accepted with probability 1/2.
        rounds, anew = ex.ceil(given[0] * 2), Assign(run.data, ex.ZERO)
        onward, half = given[0] / rounds / (run + 1), ex.num(Q(1, 2))
        accept: Block = [Assign(count.data, count + run), anew, done]
        body = [Choice([(half, accept), (onward, [Assign(run.data, run + 1)]), (half - onward, [anew])])]
    start = [Assign(count.data, ex.ZERO), Assign(run.data, ex.ZERO), Assign(left.data, ex.maximum(rounds, 0))]
    return [*start, Loop(ex.lt(0, left), [], body, line, hidden=True)], count
