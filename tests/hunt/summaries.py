"""Puts true and false claims about the programs of recursions.py to synth."""

from collections import Counter
from fractions import Fraction
from unittest import mock

import synth
from hunt import claims, offers
from hunt.recursions import Program
from synth.base import limits
from synth.lang import tasks
from synth.proof import facts
from synth.search import requests

_POSTS = {"1": lambda r, g: 1, "r": lambda r, g: r, "g + r": lambda r, g: g + r, "[r = 1]": lambda r, g: r == 1}
_NOISE, _GAP = 1e-10, Fraction(1, 10**7)
_PATIENCE, _DEPTHS = 40, 4


def _value(summary, options):
    results, ticks, failed = summary
    mean = sum(chance * _POSTS[options["post"]](*result) for result, chance in results.items())
    return (mean + ticks * options["ticks"]) / (1 - failed)


def _assert_between(lower, value, upper, about):
    assert lower <= value * (1 + _NOISE) and value * (1 - _NOISE) <= upper, f"{lower}, {value}, {upper}\n{about}"


def at_one_state(rng, timeout):
    observing = rng.random() < 1 / 5
    program, x, tally = Program(rng, False, observing), rng.randrange(3), Counter()
    options = {"post": rng.choice(list(_POSTS)), "ticks": not observing and rng.random() < 1 / 2, "at": f"x={x}"}
    if (summary := program.summary(x)) is None:
        return tally
    value, patient = _value(summary, options), options | {"timeout": timeout * _PATIENCE}
    with mock.patch.object(limits, "SUMMARY_TRANSITIONS", rng.randrange(30, 400)):
        cut_off = synth.bound(program.text, **patient, engine="chain")
    found = synth.bound(program.text, **patient)
    for result in (result for result in (cut_off, found) if result.proved):
        _assert_between(result.lower, value, result.upper, f"{options}\n{program.text}")
    tally["bound", "true", "proved" if found.proved and found.upper - found.lower <= 2e-6 * value else "unknown"] += 1
    below, above = Fraction(value) * (1 - _GAP), Fraction(value) * (1 + _GAP) + _GAP
    for side, true, false in (("lower", below, above), ("upper", above, below))[: 1 + (value > 0)]:
        proved = claims.pose(tally, program.text, patient, True, engine="chain", **{side: str(true)})
        claims.pose(tally, program.text, patient, False, engine="chain", **{side: str(false)})
        for engine in ("equations", "cegis"):
            claims.pose(tally, program.text, options | {"timeout": timeout}, False, engine=engine, **{side: str(false)})
        if proved.proved:
            tally.update(offers.transplanted(rng, proved.certificate, side, str(false), timeout))
    return tally


def for_every_depth(rng, timeout):
    """What `infer` proves must hold at the first depths, and its proof must not serve a claim that fails there."""
    program, tally = Program(rng, True), Counter()
    options = {"post": rng.choice(list(_POSTS)[:3]), "ticks": rng.random() < 1 / 2}
    values = [_value(program.summary(x), options) for x in range(_DEPTHS)]
    found = synth.infer(program.text, **options, timeout=timeout * _PATIENCE)
    if not found.proved:
        return Counter({("infer", "true", "unknown"): 1})
    texts = {"lower": found.lower_formula, "upper": found.upper_formula}
    bounds = [
        tasks.load(requests.job("prove", program.text, options, t).problem).claims["lower"] for t in texts.values()
    ]
    for x, value in enumerate(values):
        lower, upper = (facts.value_at(b, {"x": x, "g": 0, "r": 0}, side) for b, side in zip(bounds, texts))
        _assert_between(lower, value, upper, f"{texts} at x={x}, {options}\n{program.text}")
    tally["infer", "true", "proved" if found.exact else "unknown"] += 1
    if found.exact:
        for side, sign in (("lower", "+"), ("upper", "-")):
            false = f"{texts[side]} {sign} [x = {_DEPTHS}]/1000"
            tally.update(offers.transplanted(rng, found.certificate, side, false, timeout))
            claims.pose(tally, program.text, options | {"timeout": timeout * 5}, False, **{side: false})
    return tally
