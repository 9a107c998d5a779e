"""Poses claims at the truth and on both sides of it, and counts the verdicts. A false one raises `AssertionError`."""

import itertools
import math
from collections import Counter
from fractions import Fraction
from unittest import mock

import pytest

import synth
from synth.base.errors import Source
from synth.engines.chain import plan
from synth.lang import tasks
from synth.proof import certificate, checker, facts
from synth.search import requests

_PATIENCE = 25
_SYMBOLIC = ("cegis", "cegis", "equations")
_NEARBY = [Fraction(1, 10**k) for k in (2, 7, 12, 25)]


def pose(tally, text, options, true, **claim):
    # CEGIS alone, and any false claim on an infinite family, may well use all the time that it gets.
    patient = claim.get("engine", "chain" if true else "cegis") == "chain"
    result = synth.prove(text, **options | {"timeout": options["timeout"] * (_PATIENCE if patient else 1)}, **claim)
    assert result.verdict != ("refuted" if true else "proved"), f"{result.verdict}: {claim} {options}\n{text}"
    if result.certificate is not None:
        assert checker.check(certificate.from_json(Source("hunt", result.certificate.to_json())))
    tally[claim.get("engine", "auto"), "true" if true else "false", result.verdict] += 1


def _number(value):
    return str(value).replace("inf", "infinity")


def _piecewise(cases):
    return _number(cases[0][1]) if len(cases) == 1 else " + ".join(f"[{c}] * ({_number(v)})" for c, v in cases)


def _encloses(problem, tally, **options):
    found, values = synth.bound(problem.text, **options), [value for _, value in problem.cases]
    assert not found.proved or (found.lower <= min(values) and max(values) <= found.upper), f"{found}\n{problem}"
    ends = (min(values), found.lower), (max(values), found.upper)
    close = found.proved and all(a == b or math.isclose(a, b, rel_tol=2e-6, abs_tol=1e-100) for a, b in ends)
    tally["bound", "true", "proved" if close else "unknown"] += 1


def around_values(problem, timeout):
    """A claim that is off the truth is so in the last case alone."""
    tally, options = Counter(), {**problem.options, "timeout": timeout}
    if problem.cases is None:
        with pytest.raises(synth.InputError):
            synth.bound(problem.text, **options | {"timeout": timeout * _PATIENCE})
        return tally
    if isinstance(problem.cases, bool):
        pose(tally, problem.text, options, problem.cases, engine="chain")
        return tally
    *others, (last, value) = problem.cases
    gap = _NEARBY[len(problem.text) % len(_NEARBY)] * (abs(value) or 1)
    moved = [value, 10**6 if value > 0 else -(10**6)] if math.isinf(value) else [value, value + gap, value - gap]
    # These chains are small enough for the exact path, so every other one is sent down the packed path first.
    with mock.patch.object(plan, "_SMALL", plan._SMALL * (len(problem.text) // len(_NEARBY) % 2)):
        for engine, claimed in itertools.product(("chain", _SYMBOLIC[len(problem.text) % 3]), dict.fromkeys(moved)):
            if -math.inf not in (claimed, *(v for _, v in others)):
                bound = _piecewise([*others, (last, claimed)])
                pose(tally, problem.text, options, claimed <= value, lower=bound, engine=engine)
                pose(tally, problem.text, options, claimed >= value, upper=bound, engine=engine)
        _encloses(problem, tally, **options | {"timeout": timeout * _PATIENCE})
    return tally


def around_a_limit(problem, timeout):
    """For an infinite chain, where a table settles only claims that are clear of the value."""
    tally, options, value = Counter(), {**problem.options, "timeout": timeout}, problem.cases[0][1]
    for claimed in (value * (1 - Fraction(1, 10**6)), value * (1 + Fraction(1, 10**6))):
        pose(tally, problem.text, options, claimed <= value, lower=claimed, engine="chain")
        pose(tally, problem.text, options, claimed >= value, upper=claimed, engine="chain")
    _encloses(problem, tally, **options | {"timeout": timeout * _PATIENCE})
    return tally


def inferred(problem, timeout):
    """Each formula counts as one claim, which is proved if it is exact in all the states that are tried."""
    tally, options = Counter(), {**problem.options, "timeout": timeout * _PATIENCE / 4}
    found = synth.infer(problem.text, **options)
    for side, text in (("lower", found.lower_formula), ("upper", found.upper_formula)):
        pairs = []
        if text is not None:
            claim = tasks.load(requests.job("prove", problem.text, options, text).problem).claims["lower"]
            pairs = [(facts.value_at(claim, state), value) for state, value in problem.cases]
        assert all(a <= b if side == "lower" else a >= b for a, b in pairs), f"{side}: {text}\n{problem}"
        tally["infer", "true", "proved" if pairs and all(a == b for a, b in pairs) else "unknown"] += 1
    return tally


def in_each_disguise(problem, timeout):
    tally = Counter()
    for name, (text, options) in problem.versions.items():
        result = synth.prove(text, **options, timeout=timeout * _PATIENCE * 2)
        assert result.verdict != "refuted", f"{options}\n{text}"
        tally[name, "true", result.verdict] += 1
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
