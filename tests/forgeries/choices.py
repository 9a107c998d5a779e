"""Forgeries that walk into the traps of nondeterminism."""

import struct
from dataclasses import replace

from forgeries.tools import (
    LOWER,
    TRUE,
    UPPER,
    above,
    below,
    exact,
    forge,
    packed,
    pgcl,
    prism,
)
from synth.proof.certificate import (
    ExitWitness,
    Fact,
    Park,
    SideCondition,
    Subinvariant,
    Superinvariant,
)

WAIT_OR_GO = "nat c; while (c = 0) { { skip } [] { { c := 1 } [1/2] { diverge } } }"
GUESS = "nat x; nat y; { x := 0 } [1/2] { x := 1 }; { y := 0 } [] { y := 1 }"
FREE_LOOP = """mdp module m x : [0..1]; [stay] x=0 -> true; [go] x=0 -> (x'=1); endmodule
rewards [go] true : 1; endrewards"""
NO_BEST = """mdp module m n : int init 1; s : [0..2];
[wait] s=0 -> (n'=n+1); [try] s=0 -> 1-1/n : (s'=1) + 1/n : (s'=2); endmodule"""


def _asked(text, which, post="1", assume="c = 0", **claims):
    return replace(pgcl(text, post, assume, **claims), nondeterminism=which)


def _naming(table, side, *choices):
    numbers = choices if table.method == "exact table" else struct.pack(f"<{len(choices)}q", *choices)
    return replace(table, scheduled=side, choices=numbers)


def traps():
    yield forge("superinvariance", _asked(GUESS, "max", "[x = y]", "true", upper="1/2"), above("1/2"))

    least, no_path = _asked(WAIT_OR_GO, "min", lower="0.4"), "each state has a path that stops"
    yield forge(no_path, least, exact(LOWER, "1/2", "1/2"))
    yield forge(no_path, least, packed(LOWER, 0.45, 0.45))
    yield forge("the variant can fall", least, below("1/2"))

    greatest = _asked(WAIT_OR_GO, "max", lower="1")
    yield forge("the variant can fall", greatest, replace(below("1"), scheduler=("0",)))
    yield forge("subinvariance", greatest, replace(below("1"), scheduler=("1",)))

    cheapest, stuck = prism(FREE_LOOP, "Rmin=? [F x=1]", upper="1/2"), "the run never gets stuck"
    yield forge(stuck, cheapest, _naming(exact(UPPER, "0", "0", "0", states=("0 0", "1 0", "1 1")), "upper", 0, 1, 0))
    staying = Park(UPPER, TRUE, Superinvariant(TRUE, ("0",), ("1",), scheduler=("[x = 0]",)))
    yield forge("the ranking function falls on average", cheapest, staying)

    # Each scheduler stays below 1. One that waits for a symbolic bound would reach 1 in the limit.
    waits = SideCondition("bounded", "1", witness=ExitWitness((("ite(s = 0, M - n + 1, 0)",),), "M + 1", "1"))
    attained = Subinvariant(
        (Fact("lower", "1", {"n": "1", "s": "0"}),), ("n >= 1",), ("1 <= n <= M & s <= 1",),
        ("ite(s = 1, 1, 1 - 1/M)",), waits, limit="M", scheduler=("ite(s = 1, 0, ite(n < M, 1, 2))",),
    )  # fmt: skip
    yield forge("the proof can be read", prism(NO_BEST, "P<1 [F s=1]"), attained, kind="refute", alone=False)


def named_choices():
    every = "the proof covers every scheduler"
    for which in ("min", "all"):
        yield forge(every, _asked(WAIT_OR_GO, which, lower="1/2"), replace(below("1/2"), scheduler=("1",)))
    yield forge(every, _asked(WAIT_OR_GO, "max", upper="0"), _naming(exact(UPPER, "0", "0"), "upper", 0, 0))
    greatest, absent = _asked(WAIT_OR_GO, "max", lower="0.9"), "each state has the choice that is named"
    yield forge(absent, greatest, _naming(exact(LOWER, "1", "1"), "lower", 0, 7), alone=False)
    yield forge(absent, greatest, _naming(packed(LOWER, 0.95, 1.0), "lower", 0, 7))
