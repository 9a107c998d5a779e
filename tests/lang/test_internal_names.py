"""Variables outside the initial state can be named by proofs, and by nothing that speaks of that state."""

import json
import re

import pytest
from support import ROOT

import synth

MADE_UP = re.compile(r"\b_[a-z]+\d")
SAMPLED = "nat x; x := 1 + geometric(1/2); tick(x); observe(x < 5)"
COUNTED = "nat n; nat a[2]; proc add(nat k) { a[1] := a[1] + k } for i in 1..n { add(2) }"


@pytest.mark.parametrize("name", ["_count1", "_left1", "_sample1", "_ticks1"])
@pytest.mark.parametrize("option", ["post", "upper", "assume", "at", "strengthen"])
def test_no_option_reads_a_made_up_name(name, option):
    text = f"{name} = 0" if option in ("assume", "at", "strengthen") else name
    options = {"post": "x", "upper": "1", "ticks": True, "engine": "chain", option: text}
    with pytest.raises(synth.InputError, match=f"unknown name '{name}'"):
        synth.prove(SAMPLED + "; while (x > 9) { x := x - 1 }", **options)


@pytest.mark.parametrize("statement", ["x := _count1", "_count1 := 1"])
def test_no_program_uses_a_made_up_name(statement):
    with pytest.raises(synth.InputError, match="unknown name '_count1'"):
        synth.bound(f"nat x; x := geometric(1/2); {statement}", post="x")


def test_the_user_may_take_such_a_name():
    text = "nat _count1; nat x; x := _count1 + binomial(8, 1/2)"
    result = synth.bound(text, post="x + _left1", at="_count1=1", const="_left1=10", engine="chain", precision=0)
    assert (result.lower, result.upper) == (15, 15)


@pytest.mark.parametrize("text", [SAMPLED, "nat x; x := 1 + geometric(1/2)"])
def test_a_witness_has_only_the_initial_state(text):
    result = synth.prove(text, post="x", ticks=True, upper="1")
    assert result.verdict == "refuted"
    assert not MADE_UP.search(result.reason + synth.check(result.certificate).claim)
    (proof,) = json.loads(result.certificate.to_json())["proofs"]
    assert proof["facts"][0]["at"].keys() == {"x"}


def test_an_inferred_formula_has_only_the_initial_state():
    result = synth.infer("nat x; x := geometric(1/2); if (x % 2 = 1) { x := x + 1 }", post="x")
    assert synth.prove("skip;", post="4/3", lower=result.lower_formula, upper=result.upper_formula).proved


@pytest.mark.parametrize("path", sorted((ROOT / "tests/fixtures/made-up-names").iterdir()), ids=lambda path: path.stem)
def test_an_older_witness_that_lists_them_stays_valid(path):
    assert MADE_UP.search(path.read_text())
    checked = synth.check(path)
    assert (checked.valid, checked.verdict) == (True, "refuted")
    assert not MADE_UP.search(checked.claim)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"at": "a[0]=1"}, "start at 0"),
        ({"at": "n=1, a=1"}, "start at 0"),
        ({"const": "a=1"}, "start at 0"),
        ({"assume": "a[0] = 1"}, "start at 0"),
        ({"upper": "a[n]"}, "start at 0"),
        ({"upper": "add.k"}, "only inside"),
        ({"assume": "i > 0"}, "only inside"),
        ({"post": "i"}, "only inside"),
        ({"post": "add.k"}, "only inside"),
        ({"limit": "i"}, "--limit needs a new name"),
    ],
)
def test_what_has_no_initial_value_is_refused(options, cause):
    with pytest.raises(synth.InputError, match=cause):
        synth.prove(COUNTED, **{"post": "a[1]", "upper": "2*n", **options})


def test_a_hint_reads_elements_counters_and_locals():
    text = "nat n; nat a[2]; proc fill(nat k) { for i in 1..k { a[1] := a[1] + 2 } } fill(n)"
    result = synth.prove(text, post="a[1]", lower="2*n", invariant="a[2 - 1] + 2*(fill.k - fill.i + 1)")
    assert result.proved
    assert synth.check(result.certificate).valid
