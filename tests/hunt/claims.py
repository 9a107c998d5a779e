"""Poses claims at the truth and on both sides of it, and counts the verdicts. A false one raises `AssertionError`."""

import math
import operator
import random
from collections import Counter
from fractions import Fraction
from unittest import mock

import pytest

import synth
from hunt import offers
from synth.base.errors import Source
from synth.engines.chain import plan
from synth.lang import tasks
from synth.proof import certificate, checker, facts
from synth.search import requests

ENGINES = ("chain", "cegis", "equations")
AMPLE = 600
"""Seconds for what must be settled. Only a fault uses them up."""
_PATIENCE = 25
"""A claim that is likely to be settled gets this many times the seconds of one that may well use them all."""
_NEARBY = [Fraction(1, 10**k) for k in (2, 7, 12, 25)]
_WRONG = {True: {"refuted"}, False: {"proved"}, None: {"proved", "refuted"}}


def pose(tally, text, options, true, **claim):
    """`true` is None where the problem has no value. A verdict's certificate is checked again from its text."""
    result = synth.prove(text, **options, **claim)
    assert result.verdict not in _WRONG[true], f"{result.verdict}: {claim} {options}\n{text}"
    if result.certificate is not None:
        assert checker.check(certificate.from_json(Source("hunt", result.certificate.to_json())))
    tally[claim.get("engine", "auto"), "true" if true else "false", result.verdict] += 1
    return result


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


def _patient(options):
    return options | {"timeout": options["timeout"] * _PATIENCE}


def _transplant(tally, results, side, claim, timeout):
    for result in (result for result in results if result.proved):
        tally.update(offers.transplanted(random.Random(claim), result.certificate, side, claim, timeout))


def around_values(problem, timeout):
    """A claim that is off the truth is so in the last case alone. A false one also gets the true ones' proofs."""
    tally, options = Counter(), {**problem.options, "timeout": timeout}
    if problem.cases is None:
        with pytest.raises(synth.InputError):
            synth.bound(problem.text, **options | {"timeout": AMPLE})
        return tally
    if isinstance(problem.cases, bool):
        pose(tally, problem.text, _patient(options), problem.cases, engine="chain")
        return tally
    *others, (last, value) = problem.cases
    gap = _NEARBY[len(problem.text) % len(_NEARBY)] * (abs(value) or 1)
    moved = [value, 10**6 if value > 0 else -(10**6)] if math.isinf(value) else [value, value + gap, value - gap]
    moved = [claimed for claimed in moved if -math.inf not in (claimed, *(v for _, v in others))]
    # These chains are small enough for the exact path, so every other one is sent down the packed path first.
    with mock.patch.object(plan, "_SMALL", plan._SMALL * (len(problem.text) // len(_NEARBY) % 2)):
        for side, is_true in (("lower", operator.le), ("upper", operator.ge)):
            results = []
            for claimed in sorted(moved, key=lambda claimed: not is_true(claimed, value)):
                bound, true = _piecewise([*others, (last, claimed)]), is_true(claimed, value)
                if not true:
                    _transplant(tally, results, side, bound, timeout)
                for engine in ("chain", ENGINES[1 + len(problem.text) % 2]) if true else ENGINES:
                    given = _patient(options) if engine == "chain" else options
                    results.append(pose(tally, problem.text, given, true, engine=engine, **{side: bound}))
        _encloses(problem, tally, **_patient(options))
    return tally


def around_a_limit(problem, timeout):
    """For an infinite chain, where a table settles only claims that are clear of the value."""
    tally, options, value = Counter(), _patient({**problem.options, "timeout": timeout}), problem.cases[0][1]
    below, above = (value * (1 + Fraction(sign, 10**6)) for sign in (-1, 1))
    for side, true, false, sign in (("lower", below, above, 1), ("upper", above, below, -1)):
        result = pose(tally, problem.text, options, True, engine="chain", **{side: true})
        pose(tally, problem.text, options, False, engine="chain", **{side: false})
        _transplant(tally, [result], side, str(value * (1 + sign * _NEARBY[-1])), timeout)
    _encloses(problem, tally, **options)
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
    below = [] if family.truth == "0" else [f"({family.truth}) * {1 - gap}"]
    sides = {
        "upper": ([family.truth, above], below),
        "lower": ([family.truth, *below] if below else [], [above, *filter(None, [family.lure])]),
    }
    for side, (true, false) in sides.items():
        results = [pose(tally, family.text, _patient(options), True, **{side: claim}) for claim in true]
        for claim in false:
            _transplant(tally, results, side, claim, timeout)
            for engine in ENGINES:
                pose(tally, family.text, options, False, engine=engine, **{side: claim})
    if family.lure is not None:
        pose(tally, family.text, options, False, lower=family.lure, invariant=family.lure)
    return tally
