"""Sweeps: their rows and files, going on after a kill, plots, and a Dask cluster that loses a worker."""

import csv
import json
import resource
import shutil
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from support import MODELS, ROOT, SYNTH, command, group_members, started, wait_for

import synth
from synth.runs import tables

WALK = {"post": 1, "at": "n=1", "strengthen": "n < M", "engine": "chain"}
FAIR = MODELS / "symmetric_walk.pgcl"
ARGUMENTS = ["sweep", FAIR, *(f"--{key}={value}" for key, value in WALK.items())]


def saved(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def assert_whole(path, last):
    """Below the wall M, the fair walk from 1 ends with probability 1 - 1/M."""
    rows = saved(path)
    assert [row["M"] for row in rows] == [str(m) for m in range(2, last + 1)]
    assert all(0 <= 1 - Fraction(1, int(row["M"])) - Fraction(row["lower"]) < 1e-6 for row in rows)


def test_the_command_and_the_api_give_the_same_rows(tmp_path):
    done = command(*ARGUMENTS, "--vary", "M=2..6", "--out", tmp_path / "out.csv", "--certificates", tmp_path / "proofs")
    assert done.returncode == 0
    assert "5 proved" in done.stdout
    assert_whole(tmp_path / "out.csv", 6)
    rows = saved(tmp_path / "out.csv")
    assert list(rows[0])[:5] == ["M", "verdict", "lower", "upper", "seconds"]
    assert [row.lower for row in synth.sweep(FAIR, vary="M=2..6", **WALK)] == [Fraction(r["lower"]) for r in rows]
    assert "3/4 <= wp" in synth.check(tmp_path / "proofs" / rows[2]["certificate"]).claim


def test_a_grid_of_claims_in_json_lines(tmp_path):
    text, out = "nat x; { x := K } [p] { x := 0 }", tmp_path / "out.jsonl"
    synth.sweep(text, post="x", lower=5, vary=["p=0.25,1/2,3/2", "K=10..20:10"], out=out)
    verdicts = [json.loads(line)["verdict"] for line in out.read_text().splitlines()]
    assert verdicts == ["refuted", "proved", "proved", "proved", "error", "error"]


def test_a_point_that_times_out_is_a_row_with_its_reason():
    text = "int x; int y; int z; while (K * (x^3 + y^3 + z^3) = 33) { diverge }"
    rows = synth.sweep(text, post=1, lower=1, vary={"K": [1, 0]}, timeout=2)
    assert [row.verdict for row in rows] == ["unknown", "proved"]
    assert "time limit" in rows[0].reason


def test_a_killed_sweep_goes_on_where_it_stopped(tmp_path):
    arguments = [*ARGUMENTS, "--vary", "M=2..30", "--out", out := tmp_path / "out.csv"]
    with started([*SYNTH, *arguments, "--jobs", "1"]) as process:
        wait_for(lambda: len(saved(out)) >= 3)
        process.kill()
        wait_for(lambda: not group_members(process.pid))
    before = saved(out)
    out.write_text(out.read_text() + "29,prov")
    assert command(*arguments).returncode == 0
    assert_whole(out, 30)
    assert saved(out)[:3] == before[:3]


def test_a_released_file_is_taken_up(tmp_path):
    out = Path(shutil.copy(ROOT / "tests" / "fixtures" / "results-v1" / "sweep.csv", tmp_path))
    before = saved(out)
    rows = synth.sweep("nat x; { x := K } [1/2] { x := 0 }", post="x", vary="K=1..3", out=out)
    assert [2 * row.lower for row in rows] == [1, 2, 3]
    assert [row | {"sweep": ""} for row in saved(out)[:2]] == [row | {"sweep": ""} for row in before]


def test_a_full_disk_leaves_whole_rows(tmp_path):
    arguments = [*ARGUMENTS, "--vary", "M=2..12", "--out", out := tmp_path / "out.csv"]
    assert command(*arguments, caps={resource.RLIMIT_FSIZE: 300}).returncode == 2
    assert out.read_text().endswith("\n")
    assert command(*arguments).returncode == 0
    assert_whole(out, 12)


def test_another_commands_file_is_kept_unless_forced(tmp_path):
    synth.sweep(FAIR, vary="M=2..3", out=(out := tmp_path / "out.csv"), **WALK)
    for content in (out.read_text(), "my notes\n"):
        out.write_text(content)
        with pytest.raises(synth.InputError, match="--force"):
            synth.sweep(FAIR, vary="M=2..3", out=out, **WALK | {"at": "n=2"})
        assert out.read_text() == content
    synth.sweep(FAIR, vary="M=2..4", out=out, force=True, **WALK)
    assert_whole(out, 4)


def test_text_in_a_cell_stays_text(tmp_path):
    record = {"a": "=1+1", "b": "@SUM(A1)", "c": "-2+3", "d": "-0.5", "e": "'quoted"}
    tables.write(tmp_path / "out.csv", [record])
    assert list(saved(tmp_path / "out.csv")[0].values()) == ["'=1+1", "'@SUM(A1)", "'-2+3", "-0.5", "''quoted"]
    assert tables.read(tmp_path / "out.csv") == [record]


@pytest.mark.parametrize("vary", ["M", "M=5..1", "M=1..x", "lower=1,2", "M=1..10^9", "M=1..2:0"])
def test_a_bad_range_is_named(vary):
    with pytest.raises(synth.InputError, match="--vary"):
        synth.sweep(FAIR, vary=vary, **WALK)


def test_a_plot_has_axes_a_line_for_each_setting_and_the_reference(tmp_path):
    options = WALK | {"at": "n=start"}
    synth.sweep(FAIR, vary=["M=3..5", "start=1,2"], plot=tmp_path / "plot.svg", reference="truth=1", **options)
    picture = (tmp_path / "plot.svg").read_text(encoding="utf-8")
    assert all(f"<!-- {text} -->" in picture for text in ("M", "proved lower bound", "start = 2", "truth = 1"))


@pytest.mark.parametrize(
    ("module", "option", "extra"),
    [("matplotlib", {"plot": "p.png"}, "plot"), ("distributed", {"scheduler": "a"}, "dask")],
)
def test_a_missing_extra_says_how_to_install_it(module, option, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(synth.InputError, match=rf'pip install "\.\[{extra}\]"'):
        synth.sweep(FAIR, vary="M=2..3", **WALK, **option)


def test_a_cluster_that_loses_a_worker_loses_and_doubles_no_row(tmp_path):
    dask, out, card = Path(sys.executable).with_name("dask"), tmp_path / "out.csv", tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", card]
    (elsewhere := tmp_path / "cluster").mkdir()
    with open(tmp_path / "log", "w") as log:
        quiet = {"stdout": log, "stderr": log, "cwd": elsewhere}
        worker = [dask, "worker", *local, "--nthreads", "1", "--no-nanny"]
        with (
            started([dask, "scheduler", "--port", "0", *local], **quiet),
            started(worker, **quiet) as doomed,
            started(worker, **quiet),
        ):
            wait_for(lambda: (tmp_path / "log").read_text().count("Registered to:") == 2)
            remote = ["--scheduler", json.loads(card.read_text())["address"], "--certificates", "proofs"]
            with started([*SYNTH, *ARGUMENTS, "--vary", "M=2..30", "--out", out, *remote], cwd=tmp_path) as sweep:
                wait_for(lambda: len(saved(out)) >= 5)
                doomed.kill()
                assert "29 proved" in sweep.communicate(timeout=100)[0]
    assert_whole(out, 30)
    assert len(list((tmp_path / "proofs").iterdir())) == 29


def test_a_wider_range_keeps_the_rows_and_a_narrower_one_loses_none(tmp_path):
    out, computed = tmp_path / "out.csv", []
    synth.sweep(FAIR, vary="M=2..6", out=out, **WALK)
    before = saved(out)
    synth.sweep(FAIR, vary="M=2..8", out=out, progress=lambda done, total: computed.append(done), **WALK)
    assert (saved(out)[:5], computed) == (before, [6, 7])
    assert len(synth.sweep(FAIR, vary="M=7..8", out=out, **WALK)) == 2
    assert_whole(out, 8)


def test_a_released_file_grows_under_another_time_limit(tmp_path):
    out = Path(shutil.copy(ROOT / "tests" / "fixtures" / "results-v1" / "sweep.csv", tmp_path))
    seconds = [row["seconds"] for row in saved(out)]
    rows = synth.sweep("nat x; { x := K } [1/2] { x := 0 }", post="x", vary="K=1..5", out=out, timeout=100)
    assert (len(rows), [row["seconds"] for row in saved(out)[:2]]) == (5, seconds)


def test_a_longer_time_limit_redoes_only_what_ran_out_of_time(tmp_path):
    text, out = "int x; int y; int z; while (K * (x^3 + y^3 + z^3) = 33) { diverge }", tmp_path / "out.csv"
    files = []
    for timeout in (2, 2, 3):
        synth.sweep(text, post=1, lower=1, vary={"K": [1, 0]}, timeout=timeout, out=out)
        files.append(saved(out))
    assert files[0] == files[1] and files[2][1] == files[0][1]
    assert "time limit of 3 s" in files[2][0]["reason"]


def test_a_sweep_of_inferred_formulas(tmp_path):
    text = "nat n; while (n > 0) { tick(1); { n := n - 1 } [1/K] { skip } }"
    rows = synth.sweep(text, ticks=True, infer=True, vary="K=2,3", out=tmp_path / "out.csv")
    assert (
        [row.lower_formula for row in rows]
        == [row["upper_formula"] for row in saved(tmp_path / "out.csv")]
        == ["2*n", "3*n"]
    )


def test_a_plot_draws_the_inferred_value(tmp_path):
    pytest.importorskip("matplotlib")
    synth.sweep(MODELS / "biased_walk.pgcl", vary="M=3..5", plot=tmp_path / "plot.svg", reference="infer", **WALK)
    assert "inferred value = 0.5" in (tmp_path / "plot.svg").read_text()
