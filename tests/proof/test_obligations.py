"""Each obligation of the checker is needed: some forgery fails it, and gets further when it is switched off."""

import ast
import sys

import pytest
from forgeries import FORGERIES
from support import ROOT

import synth.proof.timed.packed_averages  # noqa: F401  (the checker loads it late)
from synth.proof import checker, obligations
from synth.proof.smt import solver
from synth.proof.timed import rounds

each_forgery = pytest.mark.parametrize("forgery", FORGERIES, ids=lambda forgery: forgery.obligation)
STATING = {
    "require",
    "Obligation",
    "Rejected",
    "at_most",
    "below",
    "everywhere",
    "each_live_successor",
    "_read",
    "nowhere",
}


def switch_off(monkeypatch, name):
    require, discharge = obligations.require, obligations.discharge

    def lax_require(holds, obligation, detail=""):
        require(holds or obligation == name, obligation, detail)

    monkeypatch.setattr(rounds, "_latest", [])  # what a lax checker has computed must not outlive it
    for module in [module for key, module in sys.modules.items() if key.startswith("synth.proof.")]:
        if hasattr(module, "require"):
            monkeypatch.setattr(module, "require", lax_require)
    monkeypatch.setattr(
        checker, "discharge", lambda o, seconds: solver.Answer("unsat", {}) if o.name == name else discharge(o, seconds)
    )


@each_forgery
def test_a_forgery_fails_its_obligation(forgery):
    with pytest.raises(obligations.Rejected) as rejection:
        checker.check(forgery.certificate)
    assert rejection.value.obligation == forgery.obligation
    assert not isinstance(rejection.value, obligations.Undecided)


@pytest.mark.parametrize("forgery", [f for f in FORGERIES if f.alone], ids=lambda forgery: forgery.obligation)
def test_a_forgery_passes_once_its_obligation_is_switched_off(forgery, monkeypatch):
    switch_off(monkeypatch, forgery.obligation)
    assert checker.check(forgery.certificate)


def test_every_obligation_in_the_source_has_a_forgery():
    stated = set()
    for path in set((ROOT / "synth" / "proof").rglob("*.py")) - {ROOT / "synth" / "proof" / "recheck.py"}:
        for call in (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Call)):
            if getattr(call.func, "attr", getattr(call.func, "id", "")) in STATING:
                texts = [a.value for a in call.args if isinstance(a, ast.Constant) and isinstance(a.value, str)]
                stated.update(texts[:1])
    assert len(stated) > 75
    assert stated <= {forgery.obligation for forgery in FORGERIES}


def test_an_undecided_obligation_is_not_accepted(monkeypatch):
    monkeypatch.setattr(solver, "_ask", lambda *arguments: ("unknown", {}))
    with pytest.raises(obligations.Undecided):
        checker.check(next(f for f in FORGERIES if f.obligation == "the subinvariant is bounded").certificate)
