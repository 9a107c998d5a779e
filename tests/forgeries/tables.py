"""Forged tables, alone and with formulas around them."""

import struct
from dataclasses import replace

from forgeries.tools import (
    COIN,
    FAULTY,
    LATE_FAULT,
    LOSSY,
    LOWER,
    SPIN,
    STOPS,
    STUCK,
    TRUE,
    TWO_ROUNDS,
    UPPER,
    exact,
    forge,
    packed,
    pgcl,
    prism,
)
from synth.proof.certificate import (
    Beyond,
    Core,
    ExitWitness,
    Fact,
    Far,
    PackedTable,
    RealPower,
    Sector,
    SideCondition,
)


def tables(table, low, inf):
    """`low` writes a number for the table, a hair lower if that leaves room for rounding."""
    yield forge("subinvariance", pgcl(LOSSY, lower="0.9"), table(LOWER, low(0.95), low(1)))
    yield forge("superinvariance", pgcl(COIN, upper="0.6"), table(UPPER, low(0.55), low(0.5)))
    yield forge("the claim follows", pgcl(LOSSY, lower="0.5001"), table(LOWER, low(0.4), low(0.5)))
    yield forge("an infinite value is certain", pgcl(COIN, lower="7"), table(LOWER, inf, inf))
    yield forge("no fault is reachable", pgcl(FAULTY, lower="0"), table(LOWER, low(0), low(0)), alone=False)
    yield forge("each state has a non-negative bound", pgcl(SPIN, upper="-0.5"), table(UPPER, low(-0.75), low(-1)))
    wider = pgcl(LOSSY, assume="c <= 1", lower="0.3")
    yield forge("the table has each initial state", wider, table(LOWER, low(0.4), low(0.5)), alone=False)
    yield forge("safety is proved beyond the table", pgcl(LATE_FAULT, lower="0"), table(LOWER, low(0), low(0)))
    cut = table(UPPER, low(0.6), low(0.55), beyond=Beyond(TRUE, "1/2"))
    yield forge("the postexpectation is below the ceiling", pgcl(TWO_ROUNDS, upper="0.6"), cut)
    ticking = replace(pgcl(TWO_ROUNDS.replace("{", "{ tick(c);"), "0", upper="0.6"), ticks=True)
    yield forge("a ceiling needs a problem without rewards", ticking, cut)
    endless = replace(cut, beyond=Beyond(TRUE, "inf"))
    yield forge("the ceiling is a non-negative number", pgcl(TWO_ROUNDS, upper="0.6"), endless, alone=False)


def table_forms():
    yield forge("each state has a path that stops", pgcl(SPIN, lower="1"), exact(LOWER, "1", "1"))
    yield forge("each state has a path that stops", pgcl(SPIN, lower="1/2"), packed(LOWER, 0.5, 0.5))
    no_path = "each state has a path that stops"
    for stated, problem in (
        (no_path, pgcl(SPIN)),
        ("subinvariance", pgcl(LOSSY)),
        ("subinvariance", pgcl(COIN, post="1 - 1e-30")),
    ):
        yield forge(stated, replace(problem, lower="1"), packed(LOWER, 1.0, 1.0))
    ticking = replace(pgcl(COIN.replace("skip", "tick(1e-9)")), ticks=True)
    for problem in (pgcl(COIN, post="1 + 1e-30"), ticking):
        yield forge("no value is above 1", replace(problem, upper="1"), packed(UPPER, 1.0, 1.0))
    cut = packed(UPPER, 1.0, 1.0, beyond=Beyond(TRUE, "2"))
    yield forge("no value is above 1", pgcl(TWO_ROUNDS, post="2", upper="1"), cut)
    leaving = packed(LOWER, 1.0, 1.0, beyond=Beyond(TRUE))
    yield forge(
        "subinvariance",
        pgcl(COIN.replace("{ skip }", "{ c := 2 }").replace("c = 0", "c != 1"), lower="1"),
        leaving,
    )
    yield forge("subinvariance", pgcl(LOSSY, lower="1/2"), packed(LOWER, 0.5, 0.5))
    lossy = pgcl(LOSSY, lower="1/2")
    twice = exact(LOWER, "1/2", "1/2", "1/2", states=("0 0", "1 0", "1 0"))
    yield forge("the table lists each state once", lossy, twice)
    odd = exact(LOWER, "1/2", "1/2", "0", states=("0 0", "1 0", "1 1/2"))
    yield forge("each state fits its location", lossy, odd, alone=False)
    yield forge("the table is well formed", lossy, packed(LOWER, 0.4), alone=False)
    yield forge("the table is well formed", lossy, packed(LOWER, 0.4, 0.45, keys=(0, -4)), alone=False)
    yield forge("each state has a non-negative bound", lossy, packed(LOWER, 0.4, float("nan")), alone=False)
    waiting, stuck = prism(STUCK, "T=? [F x=1]", upper="5"), "the run never gets stuck"
    yield forge(stuck, waiting, exact(UPPER, "4", "3", "1", "1", states=("0 0", "1 0", "1 1", "1 2")), alone=False)
    yield forge(stuck, waiting, packed(UPPER, 4.0, 3.0, 1.0, 1.0, name="x", keys=(0, 4, 5, 6)), alone=False)


def formulas_around():
    """The table has the state c = 1 alone. From there the run leaps to c = 3, where the formula takes over."""

    def leap(then, **claim):
        return pgcl(f"nat c; while (c > 0) {{ if (c = 1) {{ c := 3 }} else {{ {then} }} }}", assume="c = 1", **claim)

    def glued(side, function, region="c = 3", rim="false", **more):
        far, values = Far(side, (region,), (rim,), (function,), **more), (0.2, 0.15) if side == "upper" else (0.8, 0.85)
        return packed((Fact(side),), *values, keys=(1, 5), beyond=Beyond(TRUE, "1", far=(far,)))

    ends, by_two = leap("c := 0", upper="1/4"), leap("c := 2 * [c = 3]", upper="1/4")
    power, stops = RealPower(("c",), "-1/2", 4, "1/2"), SideCondition("bounded", "1", witness=STOPS)
    yield forge("the formula is a superinvariant", ends, glued("upper", "0.1"))
    hidden = "2*(1/[1/x > 0])*(1/(1/[1/x > 0]))"  # its normal form is 2, and it is 0 where the divisor is
    far = Far(
        "upper", ("x <= 3",), ("x = 4",), (hidden,), RealPower(("1",), "-1", 2, "1/2", (Sector("x", 1, 100, ()),))
    )
    table = PackedTable(
        UPPER,
        (("x", 0, 7), ("@", 0, 1)),
        (struct.pack("<2q", 0, 12),),
        None,
        struct.pack("<2d", 0, 1),
        Beyond(TRUE, "1", far=(far,)),
    )
    yield forge(
        "the formula is a superinvariant", pgcl("nat x; while (x < 5) { x := x + 1 }", assume="x = 0", upper="0"), table
    )
    yield forge("nothing is gained under a power", ends, glued("upper", "0.1", power=power))
    yield forge("no step leaves the formula and the rim", by_two, glued("upper", "0.1"))
    yield forge("the table has each state of the rim", by_two, glued("upper", "0.1", rim="c = 2"))
    yield forge("the formula is non-negative", leap("skip", upper="1/4"), glued("upper", "-1"))
    back = pgcl(
        "nat c; while (c > 0) { if (c = 1) { { c := 3 } [0.9] { c := 0 } } else { c := 1 } }",
        assume="c = 1",
        upper="1/4",
    )
    yield forge("the table is as good as the formula on the rim", back, glued("upper", "0.01", rim="c = 1"))
    around = leap("c := 1", lower="1/2")
    yield forge(
        "the table is as good as the formula on the rim", around, glued("lower", "1", rim="c = 1", side_condition=stops)
    )
    yield forge(
        "the formula is a subinvariant", leap("diverge", lower="1/2"), glued("lower", "1", side_condition=stops)
    )
    yield forge("the variant can fall", leap("skip", lower="1/2"), glued("lower", "1", side_condition=stops))
    for wrong in (replace(power, exponent="1/2"), replace(power, degree=3), replace(power, exponent="-30")):
        yield forge(
            "Taylor's formula applies to the power",
            leap("skip", upper="1/4"),
            glued("upper", "0.1", power=wrong),
            alone=False,
        )
    tight = glued("upper", "0.1", rim="c = 1", power=replace(power, shrink="1/10"))
    yield forge("a step shrinks the base by little", leap("c := 1", upper="1/4"), tight, alone=False)
    away, core = (
        leap("c := c + 1", lower="1/2"),
        SideCondition("bounded", "M", witness=ExitWitness((("M - c",),), "M", "1")),
    )
    fading = SideCondition("vanishing", "1", core=Core("M", ("c < M",), "1/M", core))
    yield forge(
        "the factor of the power is bounded", away, glued("lower", "c", "c >= 3", power=power, side_condition=fading)
    )
    summed = glued("lower", "c", "c >= 3", power=power, side_condition=SideCondition("summable", "1", ranking=("1",)))
    yield forge("a power takes a rule about its size alone", away, summed, alone=False)
    far = Beyond(TRUE, far=(Far("upper", ("false",), ("false",), ("0",)),))
    yield forge("only a packed table has formulas around it", pgcl(COIN, upper="1"), exact(UPPER, "1", "1", beyond=far))
    waiting = prism(STUCK, "T=? [F x=1]", upper="5")
    yield forge(
        "an upper formula needs no proof that the run ends",
        waiting,
        packed(UPPER, 4.0, 3.0, name="x", beyond=far),
        alone=False,
    )
