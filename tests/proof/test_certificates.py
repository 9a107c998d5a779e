"""Certificates of each kind stay readable, and no changed or hostile one proves something false."""

import base64
import copy
import itertools
import json
import re
import zlib
from fractions import Fraction

import pytest
from support import ROOT, command

import synth
from synth.base import limits
from synth.base.errors import Source
from synth.proof import certificate as certificates
from synth.proof import checker
from synth.proof.obligations import Rejected

PATHS = {path.stem: path for path in (ROOT / "tests" / "fixtures").glob("certificates-v*/*")}
# For each fixture: the verdict, a part of its claim, and an edit of its text after which that claim is false.
FIXTURES = {
    "bounded": ("proved", "1 - n/10 <= wp", ("[1/2]", "[49/100]")),
    "bounded-updates": ("proved", "x + 1 <= wp", ("x := x + 1", "x := x + [x < 9]")),
    "bounded-differences": ("proved", "x + 2*n <= wp", ("[3/4]", "[4/5]")),
    "bounded-time": ("proved", "x <= wp", ("n := n - 1", "skip")),
    "strict": ("proved", "0.7 <= wp", ("[1/4]", "[0.301]")),
    "summable": (
        "proved",
        "2*x <= wp",
        ("{ c := 1 } [1/2] { x := 3 * x / 2 }", "{ c := 1; x := 0 } [1/2] { x := 2*x }"),
    ),
    "limit": ("proved", "(1/2)^n <= wp", ("[1/3]", "[0.333]")),
    "step-counter": ("proved", "infinity <= wp", ("2 * b", "b + 1")),
    "park": ("proved", "(1) <= (1/2)^n", ("[1/3]", "[0.334]")),
    "park-reward": ("proved", "<= 15", ("arrive=0.4", "arrive=0.401")),
    "exact-table": ("proved", "= 7/10 from n=3", ("n < 10", "n < 9")),
    "table-with-ceiling": ("proved", "31/63 <= wp", ("[1/3]", "[0.3]")),
    "table-with-tail": ("proved", "13/16 <= wp[program](x) <= 1", ("x := x + 1", "x := x + 1 + [x > 9]")),
    "packed-table": ("proved", "0.749999995144873 <= wp", ("[1/2]", "[0.500001]")),
    "refutation": ("refuted", "<= 7/10 from n=3, which refutes 0.71", ('"lower": "0.71"', '"lower": "0.7"')),
    "jani": ("proved", "= 63/16", ("0.25", "0.26")),
    "vanishing": ("proved", "(1/2)^n <= wp", ("[1/3]", "[0.333]")),
    "phases": ("proved", "(1/2)^n <= wp", ("m := m - 1", "m := m - [m < 9]")),
    "scheduler": ("proved", "1 - n/4 <= the greatest", ('"nondeterminism": "max"', '"nondeterminism": "min"')),
    "table-with-choices": ("proved", "3/4 <= the greatest", ('"nondeterminism": "max"', '"nondeterminism": "all"')),
    "combination": ("proved", "9/2 <= wp", ("x > 2", "x > 1")),
    "real-power": ("proved", "(1) <= 0.7001", ("3*n + 3)", "3*n + 3) * [n < 10^6]")),
    "counted-steps": ("proved", "0.2 <= Pmax=? [F<=4", ("F<=4", "F<=3")),
    "steps": ("proved", "0.414 <= Pmax=? [F<=8", ("F<=8", "F<=7")),
    "payments": ("proved", "<= 0.3065", ("<=9", "<=10")),
    "time-with-growth": ("proved", "<= 1.2139", ("arrive=3", "arrive=3.001")),
    "last-phase": ("proved", "<= 0.4667", ("U>=1", "U>=0.99")),
    "exact-averages": ("proved", "<= 32/71", ("-> 4 :", "-> 4.001 :")),
    "averages-with-weight": ("proved", "<= 0.2501", ("arrive=1", "arrive=1.001")),
    "bias": ("proved", "= 3/2", ("arrive=3", "arrive=3.001")),
    "summary-table": ("proved", "0.618 <= wp", ("[1/2]", "[0.499]")),
    "summaries-by-depth": ("proved", "= 2*(n + 1)*harmonic(n) - 4*n", ("length >= 2", "length >= 3")),
    "summaries-with-sums": ("proved", "min(1, (1 - p)/p) <= wp", ("[1 - p]", "[0.999*(1 - p)]")),
    "nested": ("proved", "4/7 <= Pmin", ("Pmax>0.6", "Pmax>0.9")),
}
# What the fixtures with constant facts are about: the true value at their initial state.
VALUES = {
    "exact-table": Fraction(7, 10),
    "table-with-ceiling": Fraction(1, 2),
    "table-with-tail": 1,
    "packed-table": Fraction(3, 4),
    "jani": 3 * (1 + Fraction(1, 4) + Fraction(1, 16)),
}
_RULES = ["bounded", "bounded updates", "bounded differences", "bounded time", "strict", "summable"]


def text_of(name):
    return PATHS[name].read_text()


_SLOW_TO_CHECK = ("phases", "real-power", "summaries-by-depth", "summaries-with-sums")


def accepted(document):
    """The facts of a certificate, or None if it is refused."""
    try:
        return checker.check(certificates.from_json(Source("mutant", json.dumps(document))))
    except (Rejected, synth.InputError):
        return None


def _replacements(value):
    yield from (None, [], "0", 7)
    if isinstance(value, list):
        yield from (value[1:], value[::-1], value + value[:1])
    elif value in _RULES:
        yield from _RULES
    elif isinstance(value, str) and len(value) > 500:
        data = zlib.decompress(base64.b64decode(value))
        for changed in (data[8:] + data[:8], data[:-8], bytes(len(data)), data[:6] + b"\xf0\x7f" + data[8:]):
            yield base64.b64encode(zlib.compress(changed)).decode()
    elif isinstance(value, str):
        yield from ("true", "false", "inf", "lower", "upper", f"2*({value})", f"({value}) + 1e-9", f"-{value}")
        for match in list(re.finditer(r"\d+", value))[:3]:
            yield from (f"{value[: match.start()]}{int(match[0]) + d}{value[match.end() :]}" for d in (1, -1))


def mutants(document, path=("proofs",)):
    """The document with one field changed, for each field below a path."""
    owner = document
    for key in path[:-1]:
        owner = owner[key]
    value = owner[path[-1]]
    for replacement in _replacements(value):
        if replacement != value:
            owner[path[-1]] = replacement
            yield copy.deepcopy(document)
    owner[path[-1]] = value
    for key in value if isinstance(value, dict) else range(min(len(value), 4)) if isinstance(value, list) else ():
        yield from mutants(document, (*path, key))


def test_each_fixture_is_listed():
    assert PATHS.keys() == FIXTURES.keys()


@pytest.mark.parametrize("name", FIXTURES)
def test_a_released_certificate_is_valid_and_written_back_whole(name):
    verdict, claim, _ = FIXTURES[name]
    result = synth.check(PATHS[name])
    assert (result.valid, result.verdict) == (True, verdict)
    assert claim in result.claim
    read = certificates.from_json(Source(name, text_of(name)))
    assert certificates.from_json(Source(name, read.to_json())) == read


@pytest.mark.parametrize("name", FIXTURES)
def test_no_mutant_proves_a_claim_that_has_become_false(name):
    old, new = FIXTURES[name][2]
    assert old in text_of(name)
    document = json.loads(text_of(name).replace(old, new))
    assert accepted(document) is None
    facts = json.dumps([proof["facts"] for proof in document["proofs"]])
    for mutant in itertools.islice(mutants(document), 0, None, 3 if name in _SLOW_TO_CHECK else 1):
        if accepted(mutant) is not None:
            # Bounds are their own claim, and a weaker one may still hold.
            assert name in VALUES and json.dumps([proof["facts"] for proof in mutant["proofs"]]) != facts


@pytest.mark.parametrize("name", VALUES)
def test_a_mutant_of_valid_bounds_is_rejected_or_still_true(name):
    refused = 0
    for mutant in mutants(json.loads(text_of(name))):
        refused += (facts := accepted(mutant)) is None
        for fact in facts or ():
            value = float("inf") if fact.value == "inf" else Fraction(fact.value)
            assert value <= VALUES[name] if fact.side == "lower" else value >= VALUES[name]
    assert refused > 50


@pytest.mark.parametrize(
    ("old", "new", "obligation"),
    [
        ("(1/2)^n - (1/2)^M", "1.001*(1/2)^n - (1/2)^M", "subinvariance"),
        ('"lower": "(1/2)^n"', '"lower": "(1/2)^n + 1e-9"', "the claim follows in the limit"),
        ('"n < M"', '"n < 5"', "subinvariance"),
        ('"n < M"', '"true"', "the variant is bounded"),
        ("n := n + 1", "n := n + 2", "subinvariance"),
        ('"post": "1"', '"post": "1/2"', "subinvariance"),
        ('"assume": "n >= 0"', '"assume": "n >= -1"', "the claim follows in the limit"),
        ('"constant": "1"', '"constant": null', "the side condition is complete"),
    ],
)
def test_a_changed_coefficient_claim_region_program_or_side_condition_is_named(old, new, obligation):
    result = synth.check(text_of("limit").replace(old, new))
    assert (result.valid, result.obligation) == (False, obligation)


def test_the_command_tells_valid_from_invalid_from_unreadable(tmp_path):
    (tmp_path / "bad").write_text(text_of("limit").replace("[1/3]", "[1/4]"))
    (tmp_path / "cut").write_text(text_of("limit")[:300])
    runs = [command("check", path) for path in (PATHS["limit"], tmp_path / "bad", tmp_path / "cut")]
    assert [run.returncode for run in runs] == [0, 4, 2]
    assert "(1/2)^n <= wp" in runs[0].stdout
    assert "'subinvariance' fails" in runs[1].stdout


@pytest.mark.parametrize(
    "text",
    [
        "[]",
        "[" * 100_000,
        '{"format": "synth-certificate", "version": 3}',
        '{"format": "synth-certificate", "version": true}',
        '{"format": "synth-certificate", "version": 1, "kind": "prove", "problem": 3, "proofs": []}',
        '{"format": "synth-certificate", "version": ' + "9" * 100_000 + "}",
    ],
    ids=range(6),
)
def test_what_is_no_certificate_is_an_input_error(text):
    with pytest.raises(synth.InputError):
        synth.check(text)


def test_text_in_a_certificate_is_never_run(tmp_path):
    document, code = json.loads(text_of("park")), f"__import__('pathlib').Path('{tmp_path}/ran').touch()"
    document["proofs"][0]["superinvariant"]["functions"] = [code]
    assert accepted(document) is None
    for language in ("os", "..cli.main", code):
        document["problem"]["language"] = language
        assert accepted(document) is None
    assert not list(tmp_path.iterdir())


def test_a_table_does_not_unpack_beyond_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "TABLE_BYTES", 2**20)
    document = json.loads(text_of("packed-table"))
    document["proofs"][0]["lower"] = base64.b64encode(zlib.compress(bytes(2**26))).decode()
    with pytest.raises(synth.InputError, match="passes the limit"):
        synth.check(json.dumps(document))


@pytest.mark.parametrize("function", ["2^2^2^2^2^2^2", "1e999999999", "n^100000", "(" * 9000 + "1" + ")" * 9000])
def test_a_huge_expression_is_refused(function):
    document = json.loads(text_of("park"))
    document["proofs"][0]["superinvariant"]["functions"] = [function]
    assert synth.check(json.dumps(document)).obligation == "the proof can be read"
