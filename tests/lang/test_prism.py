"""What the PRISM reader must get right, each with a value that was worked out on paper."""

from fractions import Fraction as F

import pytest

import synth

STEPS = """dtmc
module m c : [0..4];
  [step] c<4 -> 0.5 : (c'=c+1) + 0.5 : true;
endmodule
rewards "at" true : c; endrewards
rewards "cost" [step] true : 2; endrewards
rewards "net" true : c - 1; endrewards
"""
FORK = "dtmc module m s : [0..3]; [] s=0 -> 1/4 : (s'=1) + 1/4 : (s'=2) + 1/2 : (s'=3); [] s=1 -> (s'=2); endmodule"


def value(model, formula, **options):
    result = synth.bound(model, property=formula, **options)
    assert result.exact and synth.check(result.certificate).valid
    return result.lower


def guarded(guard, before=""):
    return f"dtmc {before} module player x : [0..1]; y : [0..3] init 2; [] {guard} -> (x'=1); endmodule"


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("P=? [X c=1]", F(1, 2)),
        ("P=? [G<=2 c=0]", F(1, 4)),
        ("P=? [G c<4]", 0),
        ("P=? [!(F<=1 c=1)]", F(1, 2)),
        ("P=? [(F<=(1+1) c=2)]", F(1, 4)),
        ("P=? [F=2 c=1]", F(1, 2)),
        ("P=? [F>=2 c=0]", F(1, 4)),
        ("P=? [F[2,3] c=1]", F(5, 8)),
        ("P=? [c<2 W c=3]", 0),
        ("P=? [c=1 R c<2]", 1),
        ('P=? [F^{rew{"cost"}<=5} c=2]', F(1, 4)),
        ('R{"at"}=? [I=2]', 1),
        ('R{"at"}=? [C<=3]', F(3, 2)),
        ('R{"cost"}=? [C]', 16),
        ('R{"net"}=? [C<=2]', F(-3, 2)),
        ("P=? [X c=1 || F<=2 c=1]", F(2, 3)),
        ("P=? [X c=1] / P=? [F<=2 c=1] + 1", F(5, 3)),
        ('R{"cost"}=? [F c=4 {c=3}]', 4),
        ("filter(avg, T=? [F c=4], c>1)", 2),
        ("filter(sum, T=? [F c=4], c>1)", 6),
        ("filter(count, P>0.4 [X c=4], true)", 2),
    ],
)
def test_properties(formula, expected):
    assert value(STEPS, formula) == expected


@pytest.mark.parametrize(
    "text",
    [
        "P>=0.2 [F s=2]\n  & P>=0.9 [F s=3]",
        "P>=0.2 // first\n[F s=2] &\nP>=0.9 [F s=3];",
        '"a": P>=0.2 [F s=2]\n=> false',
    ],
)
def test_a_property_goes_on_after_a_line_break(text):
    assert synth.prove(FORK, properties=text).verdict == "refuted"


def test_a_property_may_refer_to_a_named_one():
    assert value(FORK, "twice", properties='"reach": P=? [F s=2];\n"twice": 2 * "reach";') == 1


@pytest.mark.parametrize(
    "guard",
    ["7 % 4 = 3", "pow(2, pow(y, 2)) = 16", "x != 0 & y/x > 1 | y = 2", "(y/x > 1 & x != 0) | y = 2",
     "pow(y, 0.5) > 1.414", "floor(pow(y + 6, 1/3)) = 2", "log(y * 4, 2) = 3", "p + r = 2.5"],
)  # fmt: skip
def test_ordinary_guards_hold(guard):
    assert value(guarded(guard, "prob p = 0.5; rate r = 2;"), "P=? [F x=1]") == 1


def test_an_irrational_probability_is_enclosed():
    model = "dtmc module m s : [0..2]; [] s=0 -> pow(0.5, 0.5) : (s'=1) + 1 - pow(0.5, 0.5) : (s'=2); endmodule"
    result = synth.bound(model, property="P=? [F s=1]")
    assert result.lower**2 < F(1, 2) < result.upper**2 < F(1, 2) + F(1, 10**9)


def test_a_tower_of_powers_warns():
    result = synth.bound(guarded("2^3^2 > 0"), property="P=? [F x=1]")
    assert any("^" in warning for warning in result.warnings)


def test_a_reward_counts_only_where_its_action_is_enabled():
    model = STEPS + 'rewards "odd" [step] true : 3 - c; endrewards'
    assert value(model, 'R{"odd"}=? [C]') == 12


@pytest.mark.parametrize("pair", ["near=far", "w=v"])
def test_a_renaming_of_nothing_is_an_error(pair):
    with pytest.raises(synth.InputError, match=pair.split("=")[0]):
        value(
            guarded("near", "formula near = true;") + f"\nmodule copy = player [x=a, y=b, {pair}] endmodule",
            "P=? [F x=1]",
        )


@pytest.mark.parametrize(
    ("formula", "named"),
    [
        ("P=? [F^{time<=1} c=1]", "time bound"),
        ("P=? [G F c=1]", "LTL"),
        ("S=? [F c=1]", "LTL"),
        ("multi(P>=1 [F c=1])", "multi"),
    ],
)
def test_what_is_valid_and_unsupported_is_named(formula, named):
    with pytest.raises(synth.InputError, match=f"unsupported.*{named}"):
        value(STEPS, formula)


def test_a_ctmc_is_read_through_its_jump_chain():
    model = """ctmc module m s : [0..2]; [] s=0 -> 3 : (s'=1) + 1 : (s'=2); endmodule
    rewards s=0 : 2; [] true : 1; endrewards"""
    assert (value(model, "P=? [F s=1]"), value(model, "R=? [F s>0]")) == (F(3, 4), F(3, 2))
    assert value(model, "P=? [F^{steps<=1} s=1]") == F(3, 4)


def test_a_constant_that_nothing_reads_warns_and_is_no_part_of_the_claim():
    result = synth.bound(guarded("size > 0", "const int size;"), property="P=? [F x=1]", const="size=1, sise=2")
    assert "did you mean 'size'" in result.warnings[0]
    assert "sise" not in result.claim


@pytest.mark.parametrize(
    ("formula", "value"),
    [('R{"stay"}=? [C<=4]', 3), ('R{"stay"}=? [I=4]', 1), ('P=? [F^{rew{"move"}<=1} x>0]', 0.5)],
)
def test_rewards_are_those_of_a_run(formula, value):
    text = """dtmc module m x : [0..2]; [cheap] x=0 -> (x'=1); [dear] x=0 -> (x'=2); endmodule
    rewards "stay" x>0 : 1; endrewards rewards "move" [dear] true : 2; endrewards"""
    result = synth.bound(text, property=formula)
    assert result.lower == result.upper == value
