"""Tables with formulas around them, against known values of infinite chains."""

from fractions import Fraction as F

import pytest
from support import MODELS

import synth

BESSEL = "nat n; while (n > 0) { { n := n + 1 } [(n + 2) / (2*n + 2)] { n := n - 1 } }"
STEERED = BESSEL.replace("{ { n", "{ { { n := n + 1 } [(n + 3) / (2*n + 3)] { n := n - 1 } } [] { { n") + " }"
PHASES = """int m; nat s; while (m < 0) {
  if (s = 0) { s := 1 } else { s := 0; { m := m - 2 } [(4 - m) / (4 - 2*m)] { m := m + 2 } } }"""


@pytest.mark.parametrize(
    ("text", "options", "value"),
    [
        (BESSEL, {"at": "n=2"}, F(1, 3)),
        (PHASES, {"at": "m=-4, s=0"}, F(1, 3)),
        (STEERED, {"at": "n=2", "nondeterminism": "max"}, F(1, 3)),
        (STEERED, {"at": "n=2", "nondeterminism": "min"}, F(1, 6)),
        ("nat n; while (n > 0) { { n := n + 1 } [1/2 + 1/(3*n + 3)] { n := n - 1 } }", {"at": "n=2"}, F(7, 10)),
        ("nat c; nat n; while (c = 0) { { c := 1 } [1 / (n + 2)^2] { n := n + 1 } }", {"at": "c=0, n=1"}, F(1, 3)),
    ],
    ids=["a whole power", "modes and a stride", "the best choice", "the worst choice", "a real power", "a fading exit"],
)
def test_one_running_variable(text, options, value):
    result = synth.bound(text, post=1, engine="chain", **options)
    assert result.lower <= value <= result.upper <= result.lower * (1 + F(1, 10**6))
    assert synth.check(result.certificate.to_json()).valid


def test_polyas_constant_is_enclosed():
    result = synth.bound(
        MODELS / "walk_3d.pgcl", post=1, at="x=1, y=0, z=0", precision=1e-3, engine="chain", timeout=200
    )
    assert F("0.3404") < result.lower < F("0.34053732955") < result.upper < F("0.3407")


def test_bound_stops_when_nothing_is_left_to_try():
    text = (
        "nat c; nat n; while (c = 0) { { c := 1 } [1/2] { c := 2 } }; while (c = 2) { n := n + 1; c := 2 - [n*n = 2] }"
    )
    result = synth.bound(text, post=1, at="c=0, n=0", engine="chain", timeout=200)
    assert result.lower > F(49, 100)
    assert "stopped moving" in result.reason
