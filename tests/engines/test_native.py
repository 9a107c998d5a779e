"""Compiled code: its arithmetic, what it leaves to exact numbers, and its cache."""

import os
import subprocess
from fractions import Fraction as F

import pytest
from hunt import runs
from support import MODELS, SYNTH

import synth
from synth.algebra import expr as ex
from synth.engines.chain.exploring.assembly import Program
from synth.engines.chain.exploring.explorer import Explorer
from synth.engines.chain.exploring.specialising import Specialised
from synth.lang import tasks
from synth.proof import facts
from synth.search import requests


@pytest.fixture(params=[False, True], ids=["interpreted", "compiled"])
def _either_way(request, monkeypatch):
    if request.param:
        _always_compile(monkeypatch)


def _always_compile(patch):
    within, alive = Program.within, []

    def compiled(program, regions):
        start, code, *registers = within(program, regions)
        alive.append(Specialised(code, start))
        return start, alive[-1].code, *registers

    patch.setattr(Program, "within", compiled)


def _graph(system, entries, compiled):
    with pytest.MonkeyPatch.context() as patch:
        if compiled:
            _always_compile(patch)
        explorer = Explorer(system, everywhere := [ex.TRUE] * len(system.locations), entries)
        assert explorer.explore(everywhere, lambda: False, 10**6)
    graph = explorer.graph()
    return [array.tolist() for array in (*explorer.keys(slice(None)), *graph.shape, graph.chances, graph.gains)]


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize(
    ("update", "function"),
    [
        ("floor((x * x * x * x * x * x * x * x + 1) / (x + 7)^7)", lambda x: (x**8 + 1) // (x + 7) ** 7),
        ("floor(-x / 3) + x", lambda x: -x // 3 + x),
        ("floor(3^x / 2^(x + x)) + min(x, 5)", lambda x: 3**x // 4**x + min(x, 5)),
    ],
    ids=["a product past 64 bits", "a negative quotient", "large powers"],
)
def test_an_update_has_its_exact_value(update, function):
    text = f"int x; int y; while (x < 900) {{ x := x + 1; y := {update}; tick(abs(y)) }}"
    result = synth.bound(text, ticks=True, at="x=0", engine="chain")
    assert result.certificate.proofs[0].method == "packed table"
    assert (
        result.lower <= sum(abs(function(x)) for x in range(1, 901)) <= result.upper <= result.lower * (1 + F(1, 10**6))
    )


def test_a_protocol_with_restarts():
    """Each of 3000 steps restarts with the chance q and fails with the chance q."""
    text = "nat n; while (n < 3000) { { n := 0 } [0.0002] { { diverge } [1/4999] { n := n + 1 } } }"
    through = F(4998, 5000) ** 3000
    result = synth.bound(text, post=1, at="n=0", engine="chain")
    assert result.lower <= 2 * through / (1 + through) <= result.upper <= result.lower * (1 + F(1, 10**6))


def test_a_damaged_or_missing_cache_only_costs_time(tmp_path):
    def run(cache):
        arguments = ["bound", MODELS / "programs" / "walk_3d.prism", "--const", "M=8", "--property", 'P=? [F "home"]']
        done = subprocess.run(
            [*SYNTH, *arguments], env=os.environ | {"XDG_CACHE_HOME": str(cache)}, capture_output=True
        )
        return done.returncode, done.stdout

    first = run(tmp_path)
    for path in (files := list((tmp_path / "synth").iterdir())):
        path.write_bytes(path.read_bytes()[:-40])
    assert files and first[0] == 0
    assert run(tmp_path) == run(files[0]) == first


@pytest.mark.parametrize("kind", ["prism", "prism-mdp", "jani-mdp"])
def test_machine_code_for_a_model_explores_the_graph_that_the_machine_does(kind):
    pytest.importorskip("stormpy")
    for problem in (problem for problem in runs.sample(kind, 8, 3) if isinstance(problem.cases, list)):
        question = tasks.load(requests.job("bound", problem.text, problem.options, None).problem)
        for task in question.tasks:
            entries = facts.starts(task, facts.admitted(question)).entries()
            assert _graph(task.system, entries, compiled=True) == _graph(task.system, entries, compiled=False)
