"""The properties of one file share an exploration, and get the values that they have alone."""

import json
from dataclasses import replace
from fractions import Fraction

import pytest
from support import command

import synth
from synth.engines.chain.exploring import sharing
from synth.lang import tasks
from synth.search import requests

MODEL = """
module m
  x : [0..40] init 20; y : [0..40];
  [walk] x > 0 & x < 40 & y < 40 -> 0.5 : (x'=x+1) + 0.4 : (x'=x-1) + 0.1 : (y'=y+1);
  [jump] JUMPS & x < 30 & y < 40 -> 0.5 : (x'=x+2) + 0.5 : (y'=y+1);
endmodule
rewards "state" true : 1 + x; endrewards
rewards "action" [jump] true : 3; [walk] y > 1 : 0.5; endrewards
"""
ASKED = [
    "P# [F x = 40]",
    "P# [y < 30 U x < 5]",
    "P# [G x > 10]",
    'R{"state"}# [F x = 40 | y = 40]',
    'R{"action"}# [F x = 40 | y = 35]',
    "P# [F<=50 x = 10]",
]


@pytest.mark.parametrize(
    ("kind", "jumps", "query", "shared"),
    [
        ("dtmc", "x = 0", "=?", 5),
        ("dtmc", "true", "=?", 4),
        ("ctmc", "true", "=?", 3),
        ("mdp", "true", "min=?", 5),
        ("mdp", "true", "max=?", 5),
    ],
)
def test_shared_values_are_those_of_single_runs(kind, jumps, query, shared, tmp_path, monkeypatch):
    text, asked = kind + MODEL.replace("JUMPS", jumps), [line.replace("#", query) for line in ASKED]
    asked = asked[:5] if kind == "ctmc" else asked
    (model := tmp_path / "m.prism").write_text(text)
    (listed := tmp_path / "m.props").write_text(";\n".join(asked))
    rows = json.loads(command("bound", model, "--properties", listed, "--engine", "chain", "--json").stdout)["rows"]
    for row, formula in zip(rows, asked, strict=True):
        alone = synth.bound(text, property=formula)
        assert float(Fraction(row["lower"])) == pytest.approx(float(alone.upper), rel=2e-6)
        assert float(Fraction(row["upper"])) == pytest.approx(float(alone.lower), rel=2e-6)

    monkeypatch.setattr(sharing, "_explored", [])
    first = requests.job("bound", text, {"property": asked[0]})
    jobs = [replace(first, problem=replace(first.problem, property=formula)) for formula in asked]
    sharing.prepare(jobs)
    systems = [tasks.load(job.problem).tasks[0].system for job in jobs]
    assert sum(sharing.explored(system, 1) is not None for system in systems) == shared
