"""The project's benchmark suite holds, and cvc5 agrees with Z3 on its obligations."""

import pytest
from support import MODELS

import synth


def cvc5_answer(path):
    cvc5 = pytest.importorskip("cvc5")
    solver = cvc5.Solver(cvc5.TermManager())
    solver.setOption("tlimit-per", "20000")
    for option in ("nl-ext-tplanes", "nl-ext-tplanes-interleave"):
        solver.setOption(option, "true")
    parser = cvc5.InputParser(solver)
    parser.setFileInput(cvc5.InputLanguage.SMT_LIB_2_6, str(path))
    output = ""
    while not (command := parser.nextCommand()).isNull():
        output += command.invoke(solver, parser.getSymbolManager())
    return output.strip()


@pytest.fixture(scope="module")
def suite_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    return synth.bench(MODELS / "suite.toml", certificates=folder, jobs=1), sorted(folder.iterdir())


def test_the_suite_holds_and_cvc5_confirms_it(suite_run, tmp_path):
    rows, certificates = suite_run
    assert [(row.name, row.reason) for row in rows if row.status != "ok"] == []
    assert len(certificates) == len(rows)
    for path in certificates:
        assert synth.check(path, smtlib=tmp_path / path.stem).valid
    scripts = {script.read_text(): script for script in sorted(tmp_path.glob("*/*.smt2"))}
    assert len(scripts) > 100
    assert {str(path): answer for path in scripts.values() if (answer := cvc5_answer(path)) != "unsat"} == {}
