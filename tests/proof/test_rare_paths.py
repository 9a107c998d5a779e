"""Branches of the trusted code that ordinary questions seldom take, each against its plain meaning."""

import json
import time
from fractions import Fraction as F

import pytest

import synth
from synth.algebra import asymptotics
from synth.algebra import expr as ex
from synth.proof.smt import boxes

X, M = ex.var("x", "real"), ex.var("M", "int")
CHOOSING = "nat c; { c := 1 } [] { c := 0 }"


def test_a_logarithm_on_a_box_has_its_base_below():
    inside, eighth = ex.between(7, X, 9), ex.log(X, ex.num(2))
    assert boxes.never_holds(inside & ex.lt(eighth, 2), time.monotonic() + 600)
    assert not boxes.never_holds(inside & ex.lt(2, eighth), time.monotonic() + 600)


def test_a_falling_exponential_vanishes_in_the_limit():
    assert asymptotics.eventually(ex.lt(ex.exp(1 - M), F(1, 100)), "M") is ex.TRUE


@pytest.mark.parametrize("sample", ["poisson(r)", "exponential(r)"])
def test_a_negative_rate_is_a_fault(sample):
    with pytest.raises(synth.InputError, match="rate"):
        synth.bound(f"real r; real x; x := {sample}", post="[x > 1]", at="r=-1")


def test_a_refutation_says_when_it_takes_one_scheduler():
    assert "under some scheduler" in synth.prove(CHOOSING, post="c", lower=1).reason
    assert "scheduler" not in synth.prove("nat c; c := 0", post="c", lower=1).reason


def test_a_claim_on_a_variable_that_nothing_reads_is_checked_at_each_of_its_values():
    program = "nat c; nat k [0, 3]; { c := 1 } [1/2] { c := 0 }"
    assert synth.prove(program, post="c", lower="k/6", engine="chain").proved
    assert synth.prove(program, post="c", lower="k/5", engine="chain").verdict == "refuted"


@pytest.mark.parametrize(
    ("model", "formula", "cause"),
    [
        ("dtmc module a = a[x=y] endmodule", "P=? [F true]", "copy of itself"),
        ("mdp module m x : bool; endmodule", "multi(Pmax=? [F x], P>=1 [F x])", "unsupported.*multi"),
    ],
)
def test_what_prism_cannot_mean_is_named(model, formula, cause):
    with pytest.raises(synth.InputError, match=cause):
        synth.bound(model, property=formula)


def test_a_jani_constant_whose_bound_has_no_value_is_an_error_only_where_it_is_read():
    kind = {"kind": "bounded", "base": "int", "upper-bound": "open"}
    automaton = {"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": []}
    document = {
        "jani-version": 1,
        "type": "dtmc",
        "constants": [{"name": "open", "type": "int"}, {"name": "k", "type": kind, "value": 1}],
        "automata": [automaton],
        "system": {"elements": [{"automaton": "a"}]},
    }
    assert synth.bound(json.dumps(document), property="P=? [F true]").lower == 1
