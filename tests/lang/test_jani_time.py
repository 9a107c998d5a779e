"""JANI's time bounds, instants, long-run operators and path quantifiers."""

import json
import math
from fractions import Fraction as F

import pytest

import synth

ON = {"op": "=", "left": "n", "right": 1}
OFF = {"op": "¬", "exp": ON}


def switch(query, kind="ctmc"):
    """It goes on at the rate 2, and pays 7 for that. It goes off at the rate 3. Being on costs 10."""

    def edge(source, target, rate, *assignments):
        changes = [{"ref": "n", "value": int(target == "on")}, *assignments]
        timing = {"rate": {"exp": rate}} if kind == "ctmc" else {}
        return {"location": source, "destinations": [{"location": target, "assignments": changes}], **timing}

    edges = [edge("off", "on", 2, {"ref": "fee", "value": 7}), edge("on", "off", 3)]
    edges += [edge("off", "off", None)] * (kind == "mdp")
    places = [{"name": "off"}, {"name": "on", "transient-values": [{"ref": "rent", "value": 10}]}]
    transients = [{"name": name, "type": "real", "transient": True, "initial-value": 0} for name in ("fee", "rent")]
    asked = {"op": "filter", "fun": "values", "values": query, "states": {"op": "initial"}}
    document = {
        "jani-version": 1,
        "name": "switch",
        "type": kind,
        "variables": [{"name": "n", "type": "int", "initial-value": 0}, *transients],
        "properties": [{"name": "asked", "expression": asked}],
        "automata": [{"name": "a", "locations": places, "initial-locations": ["off"], "edges": edges}],
        "system": {"elements": [{"automaton": "a"}]},
    }
    return json.dumps(document)


def until(left=True, **bounds):
    return {"op": "Pmin", "exp": {"op": "U", "left": left, "right": ON, "time-bounds": bounds}}


_TIME_ON = 0.4 * (1 + math.expm1(-5) / 5)


@pytest.mark.parametrize(
    ("kind", "query", "value"),
    [
        ("ctmc", until(upper=1), -math.expm1(-2)),
        ("ctmc", until(OFF, lower=1, upper=2), math.exp(-2) - math.exp(-4)),
        ("ctmc", until(OFF, **{"lower": 0.5, "lower-exclusive": True}), math.exp(-1)),
        ("ctmc", {"op": "Emin", "exp": "rent", "time-instant": 1}, -4 * math.expm1(-5)),
        ("ctmc", {"op": "Emin", "exp": "rent", "accumulate": ["time"], "time-instant": 1}, 10 * _TIME_ON),
        ("ctmc", {"op": "Emax", "exp": "fee", "accumulate": ["steps"], "time-instant": 1}, 14 * (1 - _TIME_ON)),
        ("ctmc", {"op": "Smin", "exp": ON}, F(2, 5)),
        ("ctmc", {"op": "Smin", "exp": "rent"}, 4),
        ("ctmc", {"op": "Smax", "exp": "fee"}, F(42, 5)),
        ("ctmc", {"op": "Smax", "exp": "fee", "accumulate": ["steps"]}, F(42, 5)),
        ("dtmc", {"op": "Smin", "exp": {"op": "+", "left": "fee", "right": "rent"}}, F(17, 2)),
        ("mdp", {"op": "Smax", "exp": ON}, F(1, 2)),
        ("mdp", {"op": "Smin", "exp": OFF}, F(1, 2)),
    ],
)
def test_the_value_is_that_of_the_closed_form(kind, query, value):
    result = synth.bound(switch(query, kind), property="asked")
    assert result.lower * (1 - 1e-13) <= value <= result.upper * (1 + 1e-13) <= result.lower * (1 + 2e-6)


@pytest.mark.parametrize(("quantifier", "verdict"), [("∃", "proved"), ("∀", "refuted")])
def test_some_path_and_not_every_path_switches_on(quantifier, verdict):
    query = {"op": quantifier, "exp": {"op": "F", "exp": ON}}
    assert synth.prove(switch(query, "mdp"), property="asked").verdict == verdict


def test_only_a_ctmc_has_time_bounds():
    with pytest.raises(synth.InputError, match="no ctmc"):
        synth.bound(switch(until(upper=1), "dtmc"), property="asked")
