"""The tool that measures the tests by mutants."""

import ast
import shutil

import mutants
from mutation import changes
from support import ROOT

RULE = """
def holds(value, bound):
    return value < bound


def unused(side):
    return not side
"""


def test_each_kind_of_change_is_drawn_from_the_checker_and_leaves_other_code_that_compiles():
    source = (ROOT / "synth" / "proof" / "checker.py").read_text("utf-8")
    kinds = {change.kind: change for change in changes.changes(source)}
    assert kinds.keys() == {"comparison", "operator", "constant", "swapped sides", "dropped yield", "dropped check"}
    for change in kinds.values():
        mutant = changes.applied(source, change)
        assert compile(mutant, "mutant", "exec") and change.after in mutant != ast.unparse(ast.parse(source))


def test_survivors_are_the_mutants_that_no_test_notices(tmp_path, capsys):
    shutil.copytree(ROOT / "tests" / "mutation", tmp_path / "tests" / "mutation")
    (tmp_path / "synth" / "proof").mkdir(parents=True)
    (tmp_path / "synth" / "__init__.py").touch()
    (tmp_path / "synth" / "proof" / "rule.py").write_text(RULE)
    test = "from synth.proof.rule import holds\ndef test_rule():\n    assert holds(1, 2)\n"
    (tmp_path / "tests" / "test_rule.py").write_text(test)
    assert len(mutants.main([], tmp_path)) == 2
    told = capsys.readouterr().out
    assert "rule.py:3, comparison: killed by tests/test_rule.py::test_rule" in told
    assert "passes 1 of the 1 tests that reach it\n    - value < bound\n    + value <= bound" in told
    assert "rule.py:7, operator: no test reaches it" in told
