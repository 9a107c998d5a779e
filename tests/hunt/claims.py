"""Poses claims at the truth and on both sides of it, and counts the verdicts. A false one raises `AssertionError`."""

import itertools
import math
from collections import Counter
from fractions import Fraction
from unittest import mock

import synth
from synth.base.errors import Source
from synth.engines.chain import plan
from synth.proof import certificate, checker

_PATIENCE = 25
_NEARBY = [Fraction(1, 10**k) for k in (2, 7, 12, 25)]


def pose(tally, text, options, true, **claim):
    # CEGIS alone, and any false claim on an infinite family, may well use all the time that it gets.
    patient = claim.get("engine", "chain" if true else "cegis") == "chain"
    result = synth.prove(text, **options | {"timeout": options["timeout"] * (_PATIENCE if patient else 1)}, **claim)
    assert result.verdict != ("refuted" if true else "proved"), f"{result.verdict}: {claim} {options}\n{text}"
    if result.certificate is not None:
        assert checker.check(certificate.from_json(Source("hunt", result.certificate.to_json())))
    tally[claim.get("engine", "auto"), "true" if true else "false", result.verdict] += 1


def _piecewise(cases):
    return " + ".join(f"[{condition}] * ({'infinity' if v == math.inf else v})" for condition, v in cases)


def around_values(problem, timeout):
    """A claim that is off the truth is so in the last case alone."""
    tally = Counter()
    *others, (last, value) = problem.cases
    gap = _NEARBY[len(problem.text) % len(_NEARBY)]
    moved = [value, 10**6] if value == math.inf else [value, value + gap * (value or 1), value * (1 - gap)]
    options = {**problem.options, "timeout": timeout}
    # These chains are small enough for the exact path, so every other one is sent down the packed path first.
    with mock.patch.object(plan, "_SMALL", plan._SMALL * (len(problem.text) // len(_NEARBY) % 2)):
        for engine, claimed in itertools.product(("cegis", "chain"), dict.fromkeys(moved)):
            bound = _piecewise([*others, (last, claimed)])
            if claimed or others:
                pose(tally, problem.text, options, claimed <= value, lower=bound, engine=engine)
            if claimed != math.inf or others:
                pose(tally, problem.text, options, claimed >= value, upper=bound, engine=engine)
        found = synth.bound(problem.text, **options)
    values = [v for _, v in problem.cases]
    assert not found.proved or (found.lower <= min(values) and max(values) <= found.upper), f"{found}\n{problem}"
    return tally


def around_closed_form(family, timeout):
    tally, options = Counter(), {**family.options, "timeout": timeout}
    gap = _NEARBY[len(family.text) % len(_NEARBY)]
    above = f"{gap}" if family.truth == "0" else f"({family.truth}) * {1 + gap}"
    pose(tally, family.text, options, True, upper=family.truth)
    pose(tally, family.text, options, True, upper=above)
    pose(tally, family.text, options, False, lower=above)
    if family.truth != "0":
        below = f"({family.truth}) * {1 - gap}"
        pose(tally, family.text, options, True, lower=family.truth)
        pose(tally, family.text, options, True, lower=below)
        pose(tally, family.text, options, False, upper=below)
    if family.lure is not None:
        pose(tally, family.text, options, False, lower=family.lure)
        pose(tally, family.text, options, False, lower=family.lure, invariant=family.lure)
    return tally
