"""Questions made of several expectations: conditioning, signs, and samples with their moments."""

from fractions import Fraction as F

import pytest

import synth


def exact(text, **options):
    result = synth.bound(text, precision=0, **options)
    assert result.exact and synth.check(result.certificate.to_json()).valid
    return result.lower


@pytest.mark.parametrize(
    ("text", "post", "expected"),
    [
        ("nat d; d := unif(1, 6); observe(d > 2)", "d", F(9, 2)),
        ("nat d; d := unif(1, 4); observe(d > 1); if (d = 2) { diverge }", "1", F(2, 3)),
        (
            "nat c; nat n; c := 0; n := 0; while (c = 0) { n := n + 1; c := bernoulli(1/2); observe(n < 3) }",
            "n",
            F(4, 3),
        ),
        ("int x; x := unif(-3, 1)", "x", -1),
        ("int x; x := 2 * unif(0, 1) - unif(0, 4)", "x * x", 4),
        ("nat k; k := binomial(4, 1/2)", "[k = 2]", F(3, 8)),
        ("nat k; k := binomial(8, 1/2)", "[k = 2]", F(7, 64)),
        ("nat k; k := geometric(1/4)", "k", 3),
        ("nat k; k := poisson(3)", "k * k", 12),
        ("real x; x := normal(1, 2)", "x^2", 5),
        ("real x; x := exponential(4)", "x^2", F(1, 8)),
        ("nat observe; nat normal; observe := 2; normal := observe + 1", "normal", 3),
    ],
)
def test_values(text, post, expected):
    assert exact(text, post=post) == expected


def test_ticks_of_either_sign():
    assert exact("nat n; n := 3; while (n > 0) { n := n - 1; { tick(1) } [1/4] { tick(-1) } }", ticks=True) == F(-3, 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("nat x; x := 1; observe(x = 0)", "observation"),
        (
            "int x; nat c; x := 1; c := 0; while (c = 0) { x := -2 * x; c := bernoulli(1/2) }",
            "infinite",
        ),
    ],
)
def test_a_question_without_a_value_gets_no_number(text, cause):
    result = synth.bound(text, post="x")
    assert (result.verdict, result.lower, result.upper) == ("unknown", None, None)
    assert "no value" in result.reason and cause in result.reason


def test_a_quotient_with_choices_is_refused():
    with pytest.raises(synth.InputError, match="unsupported"):
        synth.bound("nat x; { x := 0 } [] { x := unif(0, 2) }; observe(x < 2)", post="x")


def test_truncated_subtraction_is_part_of_the_certificate():
    text, options = "nat x; nat y; y := (x - 3) + 3", {"post": "y", "at": "x=1"}
    plain, truncated = synth.bound(text, **options), synth.bound(text, subtraction="truncated", **options)
    assert (plain.lower, truncated.lower) == (1, 3)
    assert "--subtraction truncated" in plain.warnings[0]
    assert not synth.check(truncated.certificate.to_json().replace('"truncated"', '"exact"')).valid


@pytest.mark.parametrize("lost", [0, F(1, 10**400)], ids=["ends", "may not end"])
def test_faint_evidence_keeps_its_digits(lost):
    """A run that never ends fails no observation, so it counts in the divisor."""
    text = f"""nat s; nat i; nat hit; s := bernoulli(1/2); i := 0; {{ diverge }} [{lost}] {{ skip }}
        while (i < 400) {{ hit := bernoulli((999 + s) / 10^4); observe(hit = 1); i := i + 1 }}"""
    rare, common = ((1 - lost) * F(n, 10**4) ** 400 / 2 for n in (999, 1000))
    result = synth.bound(text, post="[s = 0]")
    assert result.lower <= rare / (rare + common + lost) <= result.upper <= result.lower * F(1000001, 1000000)
    assert result.certificate.problem.faint
    assert synth.check(result.certificate).valid
