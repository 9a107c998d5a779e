"""What a user of PRISM would type, and the help."""

import json
import shlex

import pytest
from support import MODELS, ROOT

from synth.cli import main

QUEUE = [str(MODELS / "queue.prism"), "--const", "arrive=0.5, backlog=1"]


def test_a_properties_file_may_follow_the_model_and_its_table_shows_the_formulas(tmp_path, capsys):
    (listed := tmp_path / "queue.props").write_text('"soon": P=? [F<=1 "empty"];\nP=? [X jobs = 2]')
    assert main.run(["bound", QUEUE[0], str(listed), *QUEUE[1:]]) == 0
    first, second = capsys.readouterr().out.splitlines()[1:]
    assert 'P=? [F<=1 "empty"]' in first and "P=? [X jobs = 2]" in second and " 0.5 " in second


@pytest.mark.parametrize(
    ("values", "advice"), [("T=1:5", "T=1..5"), ("a=1, T=0:0.5:2", "T=0..2:0.5"), ("T=1..9:2, a=1", "T=1..9:2")]
)
def test_a_range_of_constants_points_to_sweep(values, advice, capsys):
    assert main.run(["bound", QUEUE[0], "--const", values, "--property", "P=? [F true]"]) == 2
    assert capsys.readouterr().err.endswith(f"`synth sweep` with --vary {advice}\n")


def test_a_game_is_refused_as_one(tmp_path, capsys):
    jani = json.loads((ROOT / "tests" / "fixtures" / "relay.jani").read_text()) | {"type": "smg"}
    for name, text in (("a.prism", "smg player p m endplayer"), ("b.prism", "csg"), ("c.jani", json.dumps(jani))):
        (tmp_path / name).write_text(text)
        assert main.run(["bound", str(tmp_path / name), "--property", "Pmax=? [F true]"]) == 2
        assert "this is a game" in capsys.readouterr().err


@pytest.mark.parametrize("name", main.command.commands)
def test_the_help_ends_with_an_example_that_parses(name, capsys):
    assert main.run([name, "--help"]) == 0
    program, called, *arguments = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert (program, called) == ("synth", name)
    assert main.command.commands[name].make_context(name, arguments).params
