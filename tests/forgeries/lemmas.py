"""Proofs that rest on false lemmas, or on true ones in the wrong way."""

from dataclasses import replace

from forgeries.tools import LOWER, SPIN, TRUE, UPPER, above, below, exact, forge, pgcl
from synth.proof.certificate import Beyond, ExitWitness, Fact, Moments

COUNTED = "nat c; nat n; while (c = 0) { n := n + 1; { c := 1 } [1/2] { skip } }"
_START, _ROWS = "c = 0 & n = 0", ("0 0 0", "1 0 0", "1 0 1")


def _outside(*lemmas):
    """A table of the entry alone, whose value is that of the lemmas."""
    return {"states": ("0 0",), "beyond": Beyond(TRUE, lemmas=lemmas)}


def lemmas():
    spinning, half = pgcl(SPIN, lower="1"), "nat c; while (c = 0) { { c := 1 } [1/2] { skip } }"
    yield forge("the variant can fall", spinning, exact(LOWER, "1", **_outside(below("1"))))
    yield forge("superinvariance", pgcl(half, upper="1/2"), exact(UPPER, "1/2", **_outside(above("1/2"))))
    leaning = replace(above("0", "false"), lemmas=(above("1/2"),))
    yield forge("superinvariance", pgcl(half, upper="1/2"), leaning)
    yield forge(
        "the invariant holds at first",
        pgcl(half, upper="0"),
        replace(leaning, lemmas=(above("1", "c > 0"),)),
        alone=False,
    )
    counting = replace(below("0", "strict", margin="1"), counter="k")
    yield forge(
        "a lemma reads only the program's variables", spinning, exact(LOWER, "1", **_outside(counting)), alone=False
    )


def switching():
    """Waiting for `M` rounds before the lemma takes over is another scheduler for each `M`."""
    text = "nat c; nat x; while (c = 0) { { x := x + 1 } [] { { c := 1 } [1 - 1/(x + 2)] { diverge } } }"
    going = replace(below("1 - 1/(x + 2)", "bounded time", ranking=("1",)), scheduler=("1",))
    waiting = replace(below("1 - 1/(M + 2)", "bounded time", ranking=("M - x",)), regions=("x < M",))
    problem = pgcl(text, assume="c = 0 & x = 0", lower="1", nondeterminism="max")
    yield forge(
        "one scheduler attains the limit", problem, replace(waiting, limit="M", scheduler=("0",), lemmas=(going,))
    )


def _moments(side, *columns, rows=_ROWS, beyond=None):
    facts = (Fact(side),)
    return Moments(facts, "n", tuple(replace(exact(facts, *c, states=rows), facts=()) for c in columns), beyond)


def counters():
    """The mean of `n` is 2, and that of its square 6."""
    ones, low, high = ("0", "1", "1"), pgcl(COUNTED, "n", _START, upper="1"), pgcl(COUNTED, "n", _START, lower="3")
    yield forge("superinvariance", low, _moments("upper", ones, ("1", "1", "1")), alone=False)
    yield forge("subinvariance", high, _moments("lower", ("0", "2", "2"), ("3", "3", "3")))
    square = pgcl(COUNTED, "n^2", _START, upper="2")
    yield forge("each power of the counter has a table", square, _moments("upper", ones, ("2", "2", "2")), alone=False)
    mixed = _moments("upper", ("1", "1", "1"), ("1", "1", "1"))
    mixed = replace(mixed, tables=(replace(mixed.tables[0], states=_ROWS[::-1]), mixed.tables[1]))
    yield forge("the tables of a counter are alike", low, mixed, alone=False)
    for obligation, function, region in (
        ("a bound beyond the table holds for every value of the counter", "n + 2", "n >= 0"),
        ("a bound beyond the table has the table's degree", "n^2 + 4*n + 9", "true"),
    ):
        beyond = Beyond(TRUE, lemmas=(above(function, region),))
        yield forge(obligation, low, _moments("upper", ("1",), ("1",), rows=_ROWS[:1], beyond=beyond), alone=False)


def windows():
    """The loop stops only if the second sample is 1, which it cannot be if the first is 0."""
    text = "nat c; nat n; while (c = 0) { n := poisson(0); c := binomial(n, 1/2) }"
    witness = ExitWitness((), "1", "1/10", (("0", "0"), ("1", "1")))
    obligation = "each sample has a window and a law of its own"
    yield forge(obligation, pgcl(text, lower="1"), below("1", witness=witness), alone=False)
    never = "nat c; while (c = 0) { c := poisson(0) }"
    yield forge(
        "the variant can fall", pgcl(never, lower="1"), below("1", witness=replace(witness, windows=(("1", "1"),)))
    )
