"""LaTeX, tables of schedulers, whole properties files, and certificates tied to a file."""

import csv
import os

import pytest
from support import MODELS, answer, command

import synth

CHOICE = """mdp module m s : [0..2]; [safe] s=0 -> 0.6 : (s'=1) + 0.4 : (s'=2);
[bold] s=0 -> 0.1 : (s'=1) + 0.9 : (s'=2); endmodule"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "m.prism").write_text(CHOICE)
    return tmp_path / "m.prism"


def test_names_from_a_file_stay_text_in_latex(tmp_path):
    (path := tmp_path / "a_b%\\input{x}.pgcl").write_text(
        "int my_n; while (my_n > 0) { { my_n := my_n - 1 } [1/3] { my_n := my_n + 1 } }"
    )
    text = command("infer", path, "--post", 1, "--latex").stdout
    assert text.startswith("\\begin{align*}") and "\\frac{1}{2}" in text
    assert "\\input" not in text and "my_n" not in text and "%" not in text.replace("\\%", "")
    assert synth.infer(path, post=1)._repr_latex_().splitlines()[:2] == text.splitlines()[:2]


def test_the_scheduler_is_saved_by_its_actions(model, tmp_path):
    done = command("bound", model, "--property", "Pmax=? [F s=1]", "--scheduler-out", tmp_path / "choices.csv")
    assert "safe" in done.stdout
    rows = csv.DictReader((tmp_path / "choices.csv").read_text().splitlines())
    assert ("s = 0", "safe") in [(row["state"], row["choice"]) for row in rows]


def test_a_whole_properties_file_gives_a_row_for_each(model, tmp_path):
    (listed := tmp_path / "m.props").write_text(
        '"best": Pmax=? [F s=1];\n"sure": P>=0.5 [F s=1];\n"late": Pmax=? [F G s=1];'
    )
    rows = answer("bound", model, "--properties", listed)["rows"]
    found = [(row["property"], row["verdict"]) for row in rows]
    assert (found, rows[0]["lower"]) == ([("best", "proved"), ("sure", "refuted"), ("late", "unsupported")], "3/5")
    listed.write_text('"worst": Pmin=? [F s=1];')
    assert answer("bound", model, "--properties", listed)["upper"] == "1/10"


def test_a_certificate_is_tied_to_its_file(model, tmp_path):
    command("bound", model, "--property", "Pmax=? [F s=1]", "--certificate", tmp_path / "proof")
    codes = [
        command("check", tmp_path / "proof", "--program", path).returncode for path in (model, MODELS / "queue.prism")
    ]
    assert codes == [0, 4]


def test_a_system_without_fork_is_told_so(monkeypatch):
    monkeypatch.delattr(os, "fork")
    with pytest.raises(synth.InputError, match="needs a system with fork"):
        synth.bound("nat x; x := 1", post="x")
