"""`synth bench`: known answers, baselines, and a QVBS checkout."""

import json
import shutil

import pytest
from support import MODELS, ROOT

import synth
from synth.cli import main

BOUND = """run = 'bound short_walk.pgcl --post "[n = 0]" --at n=3"""


@pytest.fixture
def suite(tmp_path):
    shutil.copy(MODELS / "short_walk.pgcl", tmp_path)

    def write(body, name="walk"):
        (tmp_path / "suite.toml").write_text(f'[[task]]\nname = "{name}"\n{body}\n')
        return str(tmp_path / "suite.toml")

    return write


@pytest.mark.parametrize(
    ("body", "status", "code"),
    [
        (f"{BOUND}'\nvalue = 0.7\nwidth = 0", "ok", 0),
        (f"{BOUND}'\nvalue = [0.71, 0.8]", "wrong", 3),
        (f"{BOUND} --strengthen n<5'\nlower = 0.6", "short", 0),
        (f"{BOUND} --strengthen m<5'", "error", 2),
        ("run = 'prove short_walk.pgcl --post 1 --lower 1'\nexpect = 'not proved'", "wrong", 3),
    ],
)
def test_answers_are_compared_with_the_known_ones(suite, body, status, code, capsys):
    assert main.run(["bench", suite(body), "--json"]) == code
    assert [row["status"] for row in json.loads(capsys.readouterr().out)["rows"]] == [status]


@pytest.mark.parametrize("name", ["before.csv", "before.jsonl"])
def test_a_weaker_bound_is_a_regression(suite, name, tmp_path, capsys):
    assert main.run(["bench", suite(f"{BOUND}'"), "--out", str(tmp_path / name)]) == 0
    against = ["--baseline", str(tmp_path / name), "--slowdown", "1e9"]
    assert main.run(["bench", suite(f"{BOUND} --strengthen n<5'"), *against]) == 4
    assert "the lower bound was 0.7" in capsys.readouterr().out


def test_a_released_file_serves_as_a_baseline(suite):
    path = suite(f"{BOUND} --strengthen n<5'", "short walk")
    (row,) = synth.bench(path, baseline=ROOT / "tests" / "fixtures" / "results-v1" / "bench.csv")
    assert row.regression == "the lower bound was 0.7"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (f"{BOUND}'\nvalu = 1", "unknown key 'valu'"),
        (f"{BOUND}'\nvalue = 0,7", "decimal"),
        ("run = 'sweep x'", "prove"),
    ],
)
def test_a_bad_suite_is_named(suite, body, cause):
    with pytest.raises(synth.InputError, match=cause):
        synth.bench(suite(body))


def test_a_qvbs_checkout_is_run_up_to_the_size_limit(tmp_path):
    def instance(tries, states, **results):
        listed = [{"property": name, "value": value} for name, value in results.items()]
        return {"values": [{"name": "tries", "value": tries}], "states": [{"number": states}], "results": listed}

    (folder := tmp_path / "benchmarks" / "dtmc" / "relay").mkdir(parents=True)
    shutil.copy(ROOT / "tests" / "fixtures" / "relay.jani", folder)
    instances = [
        instance(2, 5, delivered={"num": 15, "den": 16}, likely=True, spent=3.75, waited=2.6, forever=0.9375),
        instance(10**6, 2 * 10**6, delivered=1),
    ]
    index = {"type": "dtmc", "files": [{"file": "relay.jani", "open-parameter-values": instances}]}
    (folder / "index.json").write_text(json.dumps(index))
    assert [row.status for row in synth.bench(tmp_path)] == ["ok", "ok", "ok", "wrong", "ok"]


@pytest.mark.parametrize(
    ("wanted", "status"),
    [('exact = "1 - n/10"', "ok"), ('exact = "1 - n/9"', "wrong"), ('at_least = "1 - n/11"', "short")],
)
def test_inferred_formulas_are_compared_on_a_grid(suite, wanted, status):
    run = """run = 'infer short_walk.pgcl --post "[n = 0]" --assume "0 <= n <= 9"'"""
    assert [row.status for row in synth.bench(suite(f"{run}\n{wanted}\ngrid = {{ n = [0, 3, 9] }}"))] == [status]


@pytest.mark.parametrize(
    ("kind", "properties", "value"),
    [("mdp", '"asked": Pmin=? [F x=1];', 0.25), ("ctmc", '"asked": P=? [F x=1];\n"timed": P=? [F<=1 x=1];', 0.375)],
)
def test_a_qvbs_checkout_has_its_mdps_and_ctmcs_run(kind, properties, value, tmp_path):
    commands = "[] x=0 -> 0.25 : (x'=1) + 0.75 : (x'=2); [] x=0 -> 0.5 : (x'=1) + 0.5 : (x'=2);"
    (tmp_path / "m.prism").write_text(f"{kind} module m x : [0..2]; {commands} endmodule")
    (tmp_path / "m.props").write_text(properties)
    results = [{"property": "asked", "value": value}, *[{"property": "timed", "value": 0.32425}] * (kind == "ctmc")]
    instance = {"states": [{"number": 3}], "results": results}
    files = [{"file": "m.jani", "original-file": ["m.prism", "m.props"], "open-parameter-values": [instance]}]
    index = {"type": kind, "files": files, "properties": [{"name": "timed", "type": "prob-reach-time-bounded"}]}
    (tmp_path / "index.json").write_text(json.dumps(index))
    assert [row.status for row in synth.bench(tmp_path)] == ["ok"] * len(results)
