"""Engines that build on each other's proofs, and counters that leave the state."""

from fractions import Fraction as F

import pytest

import synth

TRIES = "nat c; nat s; c := 0; s := 0; while (s < 3) { c := c + 1; { s := s + 1 } [1/4] { skip } }"


@pytest.mark.parametrize(("post", "expected"), [("c", 12), ("c^2", 36 + 144), ("c^2 + 2*c + s", 207)])
def test_the_moments_of_a_counter_cost_a_small_table(post, expected):
    result = synth.bound(TRIES, post=post, engine="chain", precision=0)
    assert result.lower == result.upper == expected
    assert all(proof.states < 20 for proof in result.proofs)
    assert synth.check(result.certificate.to_json()).valid


def test_a_counter_leaves_a_packed_table_too():
    text = "nat c; nat s; c := 0; s := 0; while (s < 20000) { c := c + 1; { s := s + 1 } [1/4] { skip } }"
    result = synth.bound(text, post="c^2", engine="chain", timeout=300)
    assert result.lower <= 240_000 + 80_000**2 <= result.upper <= result.lower * (1 + F(1, 10**6))


def test_the_formula_of_a_later_loop_closes_the_table_of_an_earlier_one():
    text = """nat n; nat k; n := 0; k := 0;
    while (k < 2) { { k := k + 1 } [1/(2 + n % 2)] { n := n + 1 } }
    while (n > 0) { { n := n - 1 } [1/3] { n := n + 1 } }"""
    value = {(2, n): F(1, 2**n) for n in range(82)}
    for k in (1, 0):
        for n in reversed(range(81)):
            value[k, n] = value[k + 1, n] / (2 + n % 2) + value.get((k, n + 1), 0) * (1 - F(1, 2 + n % 2))
    result = synth.bound(text, post=1, timeout=300)
    assert result.lower - F(1, 10**20) <= value[0, 0] <= result.upper <= result.lower * (1 + F(1, 10**6))
    assert synth.check(result.certificate.to_json()).valid
