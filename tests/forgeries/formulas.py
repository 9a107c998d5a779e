"""Forged subinvariants, superinvariants and claims."""

from dataclasses import replace

from forgeries.tools import (
    COIN,
    DOUBLING,
    FADING,
    FALLING,
    FAULTY,
    LOSSY,
    LOWER,
    RUNAWAY,
    SPIN,
    STOPS,
    STUCK,
    TRUE,
    TWO_ROUNDS,
    TWO_STARTS,
    UPPER,
    above,
    below,
    exact,
    forge,
    pgcl,
    prism,
)
from synth.proof.certificate import (
    Combination,
    Core,
    ExactTable,
    ExitWitness,
    Fact,
    Park,
    Phase,
    SideCondition,
    Superinvariant,
)


def side_conditions():
    spin, runaway = pgcl(SPIN, lower="1"), pgcl(RUNAWAY, assume="n > 0", lower="1")
    falling, doubling = pgcl(FALLING, assume="n < 0", lower="1"), pgcl(DOUBLING, "x", lower="x")
    fading = pgcl(FADING, lower="1")
    yield forge("subinvariance", pgcl(LOSSY, lower="1"), below("1"))
    yield forge("the side condition is one of the rules", spin, below("1", "trust me"), alone=False)
    yield forge("the side condition is complete", spin, below("1", witness=None), alone=False)
    yield forge("the side condition is complete", spin, below("1", constant=None), alone=False)
    yield forge("the subinvariant is bounded", doubling, below("x"))
    unwritten = "a constant reads only variables that are never written"
    yield forge(unwritten, doubling, below("x", constant="x"))
    yield forge(unwritten, fading, below("1", witness=replace(STOPS, chance="1 / (n + 2)^2")))
    yield forge("the variant is bounded", falling, below("1", witness=replace(STOPS, variants=(("n",),))))
    yield forge("the chance of progress is positive", spin, below("1", witness=replace(STOPS, chance="0")))
    yield forge("the variant can fall", spin, below("1"))
    yield forge("the variant can fall", fading, below("1", witness=replace(STOPS, chance="1e-30")))
    yield forge("the ranking function is non-negative", falling, below("1", ranking=("n",)))
    yield forge("the ranking function falls on average", runaway, below("1", ranking=("n",)))
    yield forge("the differences are bounded", doubling, below("x", "bounded differences", ranking=("2",)))
    yield forge("the countdown is non-negative", falling, below("1", "bounded time", ranking=("n",)))
    yield forge("the countdown always falls", doubling, below("x", "bounded time", ranking=("2",)))
    yield forge("the updates are bounded", doubling, below("x", "bounded updates"))
    held = below("x", "bounded updates", witness=STOPS, bounded=("x",))
    yield forge("the bounded variables are bounded", doubling, held)
    counting = pgcl(DOUBLING.replace("2 * x", "x + 1"), "x", lower="2^x")
    yield forge("the subinvariant is at most a polynomial", counting, below("2^x", "bounded updates"))
    relay = "nat c; nat x; nat y; while (c = 0) { y := x; c := 2; while (c = 2) { c := 1 }; x := y }"
    relayed = replace(
        below("x", "bounded updates", "10", witness=replace(STOPS, variants=(("1", "0"),))),
        safety=TRUE * 2,
        regions=("x < 5", "y < 5"),
        functions=("x", "y"),
    )
    lasting = "a moving variable lasts through every loop"
    yield forge(lasting, pgcl(relay, "x", "c = 0 & x < 5", lower="x"), relayed, alone=False)
    yield forge("the margin is positive", spin, below("1", "strict", margin="0"))
    yield forge("the subinvariant has a margin", spin, below("1", "strict", margin="1e-30"))
    growing = pgcl(RUNAWAY, assume="n > 0", lower="n")
    yield forge("the subinvariant lies between 0 and a constant", growing, below("n", "strict", margin="1"))
    yield forge("the sum bound is non-negative", falling, below("1", "summable", ranking=("n",)))
    yield forge("the sum bound covers the subinvariant", spin, below("1", "summable", ranking=("5",)))


def claims():
    half, bound = below("1/2"), (Fact("lower", "1/2"),)
    yield forge("the claim follows", pgcl(LOSSY, lower="1/2 + 1e-30"), half)
    yield forge("the claim follows", pgcl(LOSSY, upper="1/2 - 1e-30"), above("1/2"))
    yield forge("the claim is defined", pgcl(LOSSY, lower="1 / c"), half)
    yield forge("every part of the claim has a proof", pgcl(LOSSY, lower="1/2", upper="1/4"), half)
    yield forge("each proof states a fact", pgcl(LOSSY, lower="1/2"), half, replace(half, facts=()))
    yield forge("a subinvariant bounds from below", pgcl(LOSSY, upper="0"), below("0", facts=UPPER))
    yield forge("a superinvariant bounds from above", pgcl(LOSSY, lower="1"), above("1", facts=LOWER))
    yield forge("the proof can be read", pgcl(LOSSY, lower="1/2"), below("1/2 +"), alone=False)
    yield forge("the problem makes the claim that is proved", pgcl(LOSSY, upper="1"), half, alone=False)
    yield forge("the facts fit the kind of certificate", pgcl(LOSSY, lower="1"), replace(half, facts=bound))
    at_one = replace(half, facts=(Fact("lower", None, {"c": "1"}),))
    yield forge("the fact covers every initial state", pgcl(LOSSY, assume="c <= 1", lower="1"), at_one)
    limited = replace(below("1/2 - 1/M"), limit="M")
    yield forge("the claim follows in the limit", pgcl(LOSSY, lower="1/2 + 1e-30"), limited)
    yield forge("the claim follows in the limit", pgcl(LOSSY, lower="infinity"), limited)
    names = "the step counter and the symbolic bound have new names"
    yield forge(names, pgcl(LOSSY, lower="1/2"), replace(half, limit="c"), alone=False)
    reads = "an expression reads only the variables of its loop"
    yield forge(reads, pgcl("nat x;" + LOSSY, assume="c = 0 & x = 0", lower="1/2"), below("1/2 - x^2"))
    count = "the proof has an expression for each loop"
    yield forge(count, pgcl(LOSSY, lower="1/2"), replace(half, functions=()), alone=False)


def refutations():
    def at(c):
        return above("1/2", facts=(Fact("upper", "1" if c else "1/2", {"c": str(c)}),))

    outside = pgcl(LOSSY, assume="c = 1", lower="1")
    yield forge("the witness is an admitted initial state", outside, at(0), kind="refute")
    yield forge("the proved bound contradicts the claim", pgcl(LOSSY, lower="1/2"), at(0), kind="refute")
    absent = "the problem makes the claim that is refuted"
    yield forge(absent, pgcl(LOSSY, upper="1"), at(0), kind="refute", alone=False)
    best = prism(TWO_STARTS, 'filter(max, P=? [F x=1], "init")', lower="1")
    worst = above("x", facts=(Fact("upper", "0", {"x": "0"}),))
    yield forge("the refutation covers the states that it must", best, worst, kind="refute")


def upper_bounds():
    yield forge("superinvariance", pgcl(COIN, upper="1/2"), above("1/2"))
    yield forge("the superinvariant is non-negative", pgcl(SPIN, upper="-1"), above("-1"))
    yield forge("the invariant holds at first", pgcl(COIN, upper="0"), above("0", "false"))
    yield forge("the invariant is kept", pgcl(TWO_ROUNDS, upper="0"), above("0", "c = 0"))
    yield forge("no fault is reachable", pgcl(FAULTY, lower="2"), below("2", constant="2"))
    waiting = prism(STUCK, "T=? [F x=1]", upper="5")
    yield forge("the run never gets stuck", waiting, above("[x = 0] * 2 + 1", ranking=("[x = 0] * 2 + 1",)))


def composite_rules():
    runaway, spin = pgcl(RUNAWAY, assume="n > 0", lower="1"), pgcl(SPIN, lower="1")
    inside = SideCondition("bounded", "M + 1", witness=ExitWitness((("M - n",),), "M", "1"))

    def vanishing(rest, weights=None):
        return below("1", "vanishing", core=Core("M", ("n < M",), rest, inside, weights))

    yield forge("the rest tends to 0", runaway, vanishing("1"))
    yield forge("the subinvariant is small outside the core", runaway, vanishing("1/M"))
    yield forge("the weight is a supermartingale", runaway, vanishing("1/M", ("n",)))
    yield forge("the weight is non-negative", runaway, vanishing("1/M", ("-1",)), alone=False)
    stops = SideCondition("bounded", "1", witness=STOPS)
    yield forge("each live state has a phase", spin, below("1", "phases", phases=(Phase(("false",), stops),)))
    flip, halves = "nat c; nat x; while (c = 0) { x := 1 - x }", (Phase(("x = 0",), stops), Phase(("x > 0",), stops))
    yield forge(
        "no run returns to an earlier phase", pgcl(flip, "1 + x", lower="1"), below("1", "phases", phases=halves)
    )
    noisy = pgcl("nat n; real x; while (n > 0) { x := x + normal(0, 1); n := n - 1 }", "x^2", "true", lower="x^2")
    yield forge("each sample has bounded support", noisy, below("x^2", "bounded time", ranking=("n",)))
    leaping = pgcl("nat n; nat x; while (n > 0) { { n := 0 } [1/2] { x := x + 1 } }", "x", "true", lower="x")
    yield forge(
        "the ranking function moves in small steps", leaping, below("x", "bounded updates", "2", ranking=("2 * n",))
    )
    timed = Park(UPPER, TRUE, Superinvariant(TRUE, ("-1",), countdown=("1",)))
    yield forge("the countdown always falls", pgcl(SPIN, upper="-1"), timed)


def combinations():
    halved = "nat c; { c := 1 } [1/2] { observe(false) }"  # the value is 1: 1/2 divided by 1/2
    none, whole = Superinvariant((), ()), Fact("upper", "1/2")
    value, failure = Park((whole,), (), none), Park((whole,), (), none)
    yield forge(
        "the proof has a part for each expectation", pgcl(halved, upper="1/2"), Park(UPPER, (), none), alone=False
    )
    yield forge("the parts give the claim", pgcl(halved, upper="1/2"), Combination(UPPER, ((value,), (failure,))))
    never = pgcl("nat c; observe(c > 0)", lower="0")
    yield forge("the question has a value", never, Combination(LOWER, ((), ())), alone=False)
    signed = replace(
        pgcl("nat c; int x; while (c = 0) { { c := 1 } [1/2] { x := -2 * x } }", "x", "c = 0 & x = 1", lower="-5"),
        split="parts",
    )
    yield forge("the question has a value", signed, Combination(LOWER, ((), ())), alone=False)
    listed = ExactTable((Fact("lower", each=("0", "1")),), ("0 0", "0 1"), ("0", "1"), None, listing=10)
    passes = ExactTable((Fact("upper", "0"),), ("0",), None, ("0",), listing=10)
    yield forge(
        "the numbers of a fact are in the order of the initial states",
        pgcl("bool m; bool n; nat y; observe(true); y := poisson([n])", "[m]", None, upper="[m]"),
        Combination((Fact("lower", "1", at={"m": "0", "n": "1", "y": "0"}),), ((listed,), (passes,))),
        kind="refute",
    )
    yield forge("some initial state is admitted", pgcl("nat c; skip", assume="c < 0", upper="0"), Park(UPPER, (), none))
    short = exact((Fact("lower", each=()),), "1/2", states=("0",))
    yield forge(
        "a fact has a number for each initial state",
        pgcl(halved, lower="0"),
        Combination(LOWER, ((short,), ())),
        alone=False,
    )
