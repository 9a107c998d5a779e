"""Summaries that are false, or true ones that are used in the wrong way."""

from dataclasses import replace

from forgeries.tools import LOWER, UPPER, above, forge, pgcl
from synth.proof.certificate import Combination, Fact, Summaries, SummaryTable

SPIN = "proc f() { f() } f()"
BRANCHING = "proc f() { { skip } [1/3] { f(); f() } } f()"
"""It returns with the probability 1/2, and 1 solves the same equation."""
LEAKING = "proc f() { { skip } [1/2] { { f() } [1/2] { diverge } } } f()"
WAITING = "proc f() { { skip } [1/2] { tick(1); f() } } f()"
NEGATIVE = "int r; proc f(): int { { return -1 } [1/2] { return f() } } r := f()"


def _problem(text, post="1", **claims):
    return pgcl(text, post, None, **claims)


def _table(facts, states, numbers, **parts):
    """The entry and the return to it have only a gain. Every other state has a gain and one result."""
    results = tuple(() if outside else ("",) for _, outside in states)
    numbers, weights = tuple(numbers.split()), ("1",) * len(numbers.split())
    nothing = {"lower": ("0",) * len(numbers), "upper": ("inf",) * len(numbers)}
    columns = nothing | {facts[0].side: numbers, "weights": weights} | parts
    return SummaryTable(facts, tuple(state for state, _ in states), results, listing=8, **columns)


def tables():
    below = "the lower summaries are below the least solution"
    once = (("0", True), ("5", True), ("4", False), ("6", False))
    twice = (("0", True), ("6", True), ("5", False), ("7", False), ("8", False))
    yield forge(below, _problem(SPIN, lower="1"), _table(LOWER, once, "1 1 0 1 0 1"))
    yield forge(below, _problem(BRANCHING, lower="1"), _table(LOWER, twice, "1 1 0 1 0 1 0 1"))
    yield forge(below, _problem(BRANCHING, lower="3/5"), _table(LOWER, twice, "3/5 1 0 3/5 0 3/5 0 1"))
    endless = _table(LOWER, once, "inf 0 inf 1 0 1")
    yield forge(below, _problem(WAITING, "0", ticks=True, lower="infinity"), endless)
    small = _table(UPPER, twice, "2/5 1 0 2/5 0 2/5 0 1")
    yield forge("the upper summaries are inductive", _problem(BRANCHING, upper="2/5"), small)
    yield forge("no run leaves the table", _problem(BRANCHING, upper="0"), _table(UPPER, once[:1], "0"))
    counted = _table(LOWER, once, "0 0 0 0 0 0 0 0 0 0", steps=True, upper=tuple("1911061011"))
    yield forge("the upper summaries are inductive", _problem(LEAKING, lower="1"), counted)
    cut = _table(UPPER, once[:1], "0 1", safety=("true",) * 8, ceiling="1/4")
    yield forge("the postexpectation is below the ceiling", _problem(BRANCHING, upper="1/4"), cut)
    plain = replace(above("0"), safety=("true",) * 8)
    yield forge("the rule is one for this kind of value", _problem(BRANCHING, upper="0"), plain, alone=False)


def _column(returns, *inside):
    """For the start of the procedure, the return to the program, and then the returns inside."""
    return ((("0",), (returns,)), (("1",),), *((("0",), (c,)) for c in inside))


def formulas():
    spin, branching = Summaries(LOWER, ("true",) * 6, (("1",),)), Summaries(LOWER, ("true",) * 8, (("1",),))
    yield forge("the rank falls", _problem(SPIN, lower="1"), replace(spin, lower=_column("1", "1")))
    falling = replace(spin, facts=UPPER, upper=_column("-1", "1"), ranks=(("1", "1", "0"),))
    yield forge("the rank falls", _problem(SPIN, upper="-1"), falling)
    ranked = replace(branching, ranks=(("1", "0", "1", "0"),), level=((5, 5), (5, 7), (7, 5)))
    ones, sums = _column("1", "1", "1"), _column("9", "20", "1")
    greatest = replace(ranked, lower=ones, upper=ones, sums=sums)
    yield forge("the sums cover the lower summaries", _problem(BRANCHING, lower="1"), greatest)
    negative = replace(greatest, sums=_column("-5", "-4", "1"))
    yield forge("a summary is non-negative", _problem(BRANCHING, lower="1"), negative)
    blind = replace(greatest, upper=_column("0", "0", "0"), sums=_column("3", "5", "1"))
    yield forge("the upper summaries are inductive", _problem(BRANCHING, lower="1"), blind)
    leaking = replace(spin, ranks=(("1", "0", "0"),), level=((4, 4),), lower=_column("1", "1"))
    leaking = replace(leaking, upper=_column("1", "1"), sums=_column("9", "1"))
    yield forge("the lower summaries are inductive", _problem(LEAKING, lower="1"), leaking)
    low = replace(branching, facts=UPPER, upper=_column("2/5", "2/5", "1"))
    yield forge("the upper summaries are inductive", _problem(BRANCHING, upper="2/5"), low)
    signed = Summaries(UPPER, ("true",) * 6, (("_result1",),), upper=_column("0", "1"))
    yield forge("a measure is non-negative", _problem(NEGATIVE, "[r < 0]", upper="0"), signed, alone=False)
    true = replace(low, upper=ones)
    yield forge("only a lower bound takes a limit", _problem(BRANCHING, upper="1/4"), replace(true, limit="M"))
    short = replace(true, upper=ones[:2])
    yield forge("the summaries have the shape of the program", _problem(BRANCHING, upper="1"), short, alone=False)
    yield from _for_each_state(true)


def _for_each_state(proof):
    problem = _problem(BRANCHING + "; observe(true)", upper="0")
    whole = Combination(UPPER, ((replace(proof, facts=(Fact("upper", each=("0",)),)),), ()))
    yield forge("a summary is one formula for all states", problem, whole, alone=False)
