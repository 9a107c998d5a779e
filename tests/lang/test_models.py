"""PRISM and JANI models, where the manuals are surprising and where they go beyond synth."""

import json
import math
from fractions import Fraction

import pytest
from support import MODELS, ROOT

import synth

F = Fraction
RELAY = ROOT / "tests" / "fixtures" / "relay.jani"
COIN = """dtmc
module coin x : [0..2];
  [flip] x=0 -> 0.25 : (x'=1) + 0.25 : (x'=2) + 0.5 : true;
endmodule
label "heads" = x=1;
rewards "time" x=0 : 1; endrewards
rewards "flips" [flip] true : 3; endrewards
"""


def value(model, formula, **options):
    result = synth.bound(model, property=formula, **options)
    assert result.exact
    return result.lower


def module(*lines):
    return "dtmc\nmodule m\nx : [0..9];\n" + "\n".join(lines) + "\nendmodule\n"


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ('P=? [F "heads"]', F(1, 2)),
        ('P=? [F<=2 "heads"]', F(3, 8)),
        ('P=? [F<2 "heads"]', F(1, 4)),
        ("P=? [F<=0 x=0]", 1),
        ("P=? [x=1 U x=2]", 0),
        ("P=? [x=0 U<=1 x>0]", F(1, 2)),
        ('P=? [F "deadlock"]', 1),
        ("T=? [F x>0]", 2),
        ("R=? [F x>0]", 2),
        ('R{"flips"}=? [F x>0]', 6),
        ('R{"flips"}=? [F "heads"]', math.inf),
    ],
)
def test_properties(formula, expected):
    assert value(COIN, formula) == expected


@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        ("P>=1 [F x>0]", "proved"),
        ("P>=0.5 [F x=1]", "proved"),
        ("P>0.5 [F x=1]", "refuted"),
        ("R<2.1 [F x>0]", "proved"),
    ],
)
def test_thresholds(formula, verdict):
    assert synth.prove(COIN, property=formula).verdict == verdict


def test_overlapping_commands_are_chosen_uniformly_with_a_warning():
    result = synth.bound(module("[] x=0 -> (x'=1);", "[] x=0 -> (x'=2);", "[] x<1 -> (x'=2);"), property="P=? [F x=1]")
    assert (result.lower, result.upper) == (F(1, 3), F(1, 3))
    assert "overlap" in result.warnings[0]


@pytest.mark.parametrize("precision", [0, 1e-9], ids=["exact", "packed"])
def test_a_long_list_of_commands_is_searched_whole(precision):
    """From each x, one of two commands goes on, and a third one that holds everywhere stays."""
    listed = "".join(f"[] x={i} -> (x'={i + 1}); [] {i}=x & k<99 -> (x'=31);" for i in range(30))
    model = f"dtmc module m x : [0..31]; k : [0..50]; {listed} [] x<30 -> (k'=min(k+1, 50)); endmodule"
    result = synth.bound(model, property="P=? [F x=30]", engine="chain", precision=precision)
    assert result.lower <= F(1, 2**30) <= result.upper <= result.lower * (1 + F(1, 10**9))


def test_weights_that_miss_one_by_rounding_are_normalised_with_a_warning():
    model = module("[] x=0 -> 0.333333 : (x'=1) + 0.333333 : (x'=2) + 0.333333 : (x'=3);")
    result = synth.bound(model, property="P=? [F x=1]")
    assert result.lower == F(1, 3)
    assert "normalised" in result.warnings[0]


@pytest.mark.parametrize(
    "test", ["7/2=3.5", "mod(-1,3)=2", "floor(-0.5)=-1", "ceil(log(9,2))=4", "pow(2,3)=8", "(1<2 ? 3 : 4)=max(1,2,3)"]
)
def test_built_in_functions(test):
    assert value(module(f"[] {test} -> (x'=1);"), "P=? [F x=1]") == 1


def test_renaming_synchronisation_globals_and_initial_sets():
    model = """dtmc
const double p; formula idle = a=0; global turns : [0..1];
module one a : [0..2]; [go] idle -> p : (a'=1) + 1-p : (a'=2); [] a=1 & turns=0 -> (turns'=1); endmodule
module two = one [a=b] endmodule
init (a=0 & b=0 | a=1 & b=2) & turns=0 endinit"""
    assert value(model, 'filter(min, P=? [F turns=1], "init")', const={"p": F(1, 3)}) == F(5, 9)
    assert value(model, 'filter(max, P=? [F turns=1], "init")', const="p=1/3") == 1


def test_a_named_property_is_found_beside_unsupported_ones():
    listed = (
        'const int k = 2;\n"several": multi(P>=1 [F x=1]);\n// a comment\n"soon": P=? [F<=k "heads"]\nP=? [G x=0]\n'
    )
    assert value(COIN, "soon", properties=listed) == F(3, 8)
    with pytest.raises(synth.InputError, match="the operator multi"):
        synth.bound(COIN, property="several", properties=listed)


def test_an_unbounded_queue():
    result = synth.bound(MODELS / "queue.prism", const="arrive=0.75, backlog=2", property='P=? [F "empty"]')
    assert result.lower <= F(1, 9) <= result.upper <= result.lower * (1 + 1e-6)


@pytest.mark.parametrize(
    ("model", "line", "cause"),
    [
        (module("[] true -> (x'=x+4);"), 4, "out of its range [0..9]; this happens from the state x=8"),
        (module("[] true -> 0.5 : (x'=1) + 0.4 : true;"), 4, "sum to 0.9"),
        (module("[] true -> (y'=1);"), 4, "unknown name 'y'"),
        ("// two\n" + module().replace("dtmc", "pta"), 2, "unsupported: 'pta'"),
        (module() + "module n = m [x=y, w=v] endmodule", 6, "unknown name 'w'"),
        (module("c : clock;"), 4, "unsupported: 'clock'"),
    ],
)
def test_mistakes_and_unsupported_constructs_have_their_line(model, line, cause):
    with pytest.raises(synth.InputError) as caught:
        synth.bound(model, property="P=? [F x=7]")
    assert caught.value.line == line
    assert cause in caught.value.cause


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("delivered", 1 - F(1, 4) ** 3),
        ("early", 1 - F(1, 4) ** 2),
        ("spent", 3 * F(21, 16)),
        ("waited", 2 * F(21, 16)),
        ('P=? [F "arrived" & sent=2]', F(3, 16)),
    ],
)
def test_jani_properties(formula, expected):
    assert value(RELAY, formula, const="tries=3") == expected


def test_a_jani_threshold():
    verdicts = [synth.prove(RELAY, property="likely", const={"tries": tries}).verdict for tries in (1, 2)]
    assert verdicts == ["refuted", "proved"]


@pytest.mark.parametrize(
    ("change", "formula", "cause"),
    [({"type": "ma"}, "early", "'ma'"), ({"features": ["arrays"]}, "early", "'arrays'")],
)
def test_unsupported_jani_is_named(change, formula, cause):
    with pytest.raises(synth.InputError, match=f"unsupported.*{cause}"):
        synth.bound(
            json.dumps(json.loads(RELAY.read_text(encoding="utf-8")) | change), property=formula, const="tries=1"
        )
