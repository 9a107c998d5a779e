"""Small programs, and short ways to write certificates about them."""

import struct
from dataclasses import dataclass

from synth.lang.problem import Problem
from synth.proof.certificate import (
    Certificate,
    ExactTable,
    ExitWitness,
    Fact,
    PackedTable,
    Park,
    SideCondition,
    Subinvariant,
    Superinvariant,
)

LOWER, UPPER, TRUE = (Fact("lower"),), (Fact("upper"),), ("true",)
SPIN = "nat c; while (c = 0) { skip }"
COIN = "nat c; while (c = 0) { { c := 1 } [1/2] { skip } }"
LOSSY = "nat c; while (c = 0) { { c := 1 } [1/2] { diverge } }"
RUNAWAY = "nat n; while (n > 0) { n := n + 1 }"
FALLING = "int n; while (n < 0) { n := n - 1 }"
DOUBLING = "nat c; nat x; while (c = 0) { { c := 1; x := 0 } [1/2] { x := 2 * x } }"
FADING = "nat c; nat n; while (c = 0) { { c := 1 } [1 / (n + 2)^2] { n := n + 1 } }"
FAULTY = "nat c; while (c = 0) { { c := 1 } [c + 2] { diverge } }"
LATE_FAULT = "nat c; while (c < 9) { c := c + 1; { skip } [c] { diverge } }"
TWO_ROUNDS = "nat c; while (c < 2) { c := c + 1 }"
STUCK = "dtmc module m x : [0..2]; [] x=0 -> 0.5 : (x'=1) + 0.5 : (x'=2); endmodule"
TWO_STARTS = "dtmc module m x : [0..1]; [] false -> true; endmodule init true endinit"
STOPS = ExitWitness((), "1", "1/2")


@dataclass(frozen=True)
class Forgery:
    """`alone` is false where later obligations would still stop it, or the checker could not go on."""

    obligation: str
    certificate: Certificate
    alone: bool = True


def pgcl(text, post="1", assume="c = 0", **claims):
    return Problem("pgcl", "forged", text, post=post, assume=assume, **claims)


def prism(text, formula, **claims):
    return Problem("prism", "forged", text, property=formula, **claims)


def forge(obligation, problem, *proofs, kind="prove", alone=True):
    return Forgery(obligation, Certificate(kind, problem, proofs), alone)


def below(function, rule="bounded", constant="1", facts=LOWER, **parts):
    parts = parts or {"witness": STOPS}
    return Subinvariant(facts, TRUE, TRUE, (function,), SideCondition(rule, constant, **parts))


def above(function, invariant="true", facts=UPPER, ranking=None):
    return Park(facts, TRUE, Superinvariant((invariant,), (function,), ranking))


def exact(facts, *values, states=("0 0", "1 0"), beyond=None):
    column = (values, None) if facts[0].side == "lower" else (None, values)
    return ExactTable(facts, states, *column, beyond)


def packed(facts, *values, name="c", keys=(0, 4), beyond=None):
    """The variable has the two low bits of a key, and the location the next one."""
    words, column = struct.pack(f"<{len(keys)}q", *keys), struct.pack(f"<{len(values)}d", *values)
    columns = (column, None) if facts[0].side == "lower" else (None, column)
    return PackedTable(facts, ((name, 0, 3), ("@", 0, 1)), (words,), *columns, beyond)
