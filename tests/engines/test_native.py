"""Compiled code: its arithmetic, what it leaves to exact numbers, and its cache."""

import os
import subprocess
from fractions import Fraction as F

import pytest
from support import MODELS, SYNTH

import synth


@pytest.mark.parametrize(
    ("update", "function"),
    [
        ("floor((x * x * x * x * x * x * x * x + 1) / (x + 7)^7)", lambda x: (x**8 + 1) // (x + 7) ** 7),
        ("floor(-x / 3) + x", lambda x: -x // 3 + x),
        ("floor(3^x / 2^(x + x)) + min(x, 5)", lambda x: 3**x // 4**x + min(x, 5)),
    ],
    ids=["a product past 64 bits", "a negative quotient", "large powers"],
)
def test_an_update_has_its_exact_value(update, function):
    text = f"int x; int y; while (x < 900) {{ x := x + 1; y := {update}; tick(abs(y)) }}"
    result = synth.bound(text, ticks=True, at="x=0", engine="chain")
    assert result.certificate.proofs[0].method == "packed table"
    assert (
        result.lower <= sum(abs(function(x)) for x in range(1, 901)) <= result.upper <= result.lower * (1 + F(1, 10**6))
    )


def test_a_protocol_with_restarts():
    """Each of 3000 steps restarts with the chance q and fails with the chance q."""
    text = "nat n; while (n < 3000) { { n := 0 } [0.0002] { { diverge } [1/4999] { n := n + 1 } } }"
    through = F(4998, 5000) ** 3000
    result = synth.bound(text, post=1, at="n=0", engine="chain")
    assert result.lower <= 2 * through / (1 + through) <= result.upper <= result.lower * (1 + F(1, 10**6))


def test_a_damaged_or_missing_cache_only_costs_time(tmp_path):
    def run(cache):
        arguments = ["bound", MODELS / "walk_3d.prism", "--const", "M=8", "--property", 'P=? [F "home"]']
        done = subprocess.run(
            [*SYNTH, *arguments], env=os.environ | {"XDG_CACHE_HOME": str(cache)}, capture_output=True
        )
        return done.returncode, done.stdout

    first = run(tmp_path)
    for path in (files := list((tmp_path / "synth").iterdir())):
        path.write_bytes(path.read_bytes()[:-40])
    assert files and first[0] == 0
    assert run(tmp_path) == run(files[0]) == first
