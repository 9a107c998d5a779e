"""The command line: output, exit codes, and what a time limit, a signal or a full disk leave behind."""

import os
import pty
import resource
import select
import signal
from fractions import Fraction

import pytest
from support import MODELS, SYNTH, WALK_3D, ZEROCONF, answer, command, group_members, started, wait_for

from synth.cli import main

HARD = "int x; int y; int z; while (x^3 + y^3 + z^3 = 33) { diverge }"


def test_the_demo_prints_verdict_claim_subinvariant_and_rule(tmp_path):
    hints = ["--assume", "4 <= N <= 10", "--strengthen", "N <= 10", "--certificate", tmp_path / "proof"]
    done = command("prove", *ZEROCONF, *hints)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("proved: 0.99999999999 <= wp[")
    assert all(label in done.stdout for label in ("region:", "subinvariant:", "rule:"))
    assert answer("check", tmp_path / "proof")["valid"]


@pytest.mark.parametrize(
    ("options", "code", "verdict"),
    [
        (["--lower", "0.7"], 0, "proved"),
        (["--lower", "0.8"], 3, "refuted"),
        (["--lower=0.7", "--invariant=0"], 4, "unknown"),
    ],
)
def test_exit_codes(options, code, verdict, capsys):
    short = [str(MODELS / "short_walk.pgcl"), "--post", "[n = 0]", "--assume", "n = 3"]
    assert main.run(["prove", *short, *options]) == code
    assert capsys.readouterr().out.startswith(verdict)


def test_json_has_exact_bounds():
    found = answer("bound", MODELS / "short_walk.pgcl", "--post", "[n = 0]", "--at", "n=3")
    assert (found["verdict"], found["lower"], found["upper"]) == ("proved", "7/10", "7/10")


def test_bad_input_shows_its_place_and_keeps_an_old_certificate(tmp_path):
    (tmp_path / "bad.pgcl").write_text("nat x;\nx := := 1\n")
    (tmp_path / "proof").write_text("old")
    done = command("prove", "bad.pgcl", "--post", "1", "--lower", "1", "--json", "--certificate", "proof", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.splitlines()[0].startswith("error: bad.pgcl:2:6: syntax error")
    assert done.stderr.splitlines()[1:] == ["  x := := 1", "       ^"]
    assert (tmp_path / "proof").read_text() == "old"


def test_an_output_never_replaces_the_program(tmp_path, capsys):
    (program := tmp_path / "p.pgcl").write_text("skip")
    assert main.run(["prove", str(program), "--post=1", "--lower=1", f"--certificate={program}"]) == 2
    assert program.read_text() == "skip"


def test_the_time_limit_holds_although_the_solver_does_not_return(tmp_path):
    (tmp_path / "hard.pgcl").write_text(HARD)
    with started([*SYNTH, "prove", tmp_path / "hard.pgcl", "--post=1", "--lower=1", "--timeout=1"]) as process:
        assert "time limit of 1 s" in process.communicate(timeout=60)[0]
        assert process.returncode == 4
        assert not group_members(process.pid)


def test_bound_gives_its_best_at_the_time_limit():
    found = answer("bound", *WALK_3D, "--timeout", "3")
    assert found["verdict"] == "proved"
    assert 0 <= Fraction(found["lower"]) < Fraction("0.3405373296") < Fraction(found["upper"])


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_worker_and_the_old_certificate(sent, tmp_path):
    (tmp_path / "proof").write_text("old")
    with started([*SYNTH, "bound", *WALK_3D, "--certificate", tmp_path / "proof"]) as process:
        wait_for(lambda: len(group_members(process.pid)) > 1)
        process.send_signal(sent)
        errors = process.communicate(timeout=60)[1]
        wait_for(lambda: not group_members(process.pid))
    assert (process.returncode, errors.strip()) == ((-9, "") if sent == signal.SIGKILL else (130, "interrupted"))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_full_disk_leaves_the_old_certificate(tmp_path):
    (tmp_path / "proof").write_text("old")
    options = ["--assume", "N = 5", "--certificate", tmp_path / "proof"]
    done = command("prove", *ZEROCONF, *options, caps={resource.RLIMIT_FSIZE: 200})
    assert done.returncode == 2
    assert "cannot write the file" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_terminal_sees_the_bounds_climb():
    screen, device = pty.openpty()
    shown = bytearray()

    def has_bounds():
        if select.select([screen], [], [], 0)[0]:
            shown.extend(os.read(screen, 4096))
        return b" s  [0.3" in shown

    with started([*SYNTH, "bound", *WALK_3D], stderr=device):
        assert wait_for(has_bounds)
    os.close(screen)
    os.close(device)
