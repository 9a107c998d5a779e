"""The direction of imports, which keeps the checker apart from the search, and the contents of the wheel."""

import ast
import graphlib
import subprocess
import sys
import zipfile

import pytest
from support import ROOT, ZEROCONF

TRUSTED = ["base", "algebra", "model", "lang", "proof"]
LAYERS = [*TRUSTED, "report", "engines", "simulation", "search", "runs", "api", "cli"]
SOURCES = sorted((ROOT / "synth").rglob("*.py"))


def calls_and_imports(paths):
    return [node for path in paths for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]


def imported(paths, depth=1):
    """The parts of synth that some files import, at any depth of their code."""
    names = []
    for node in calls_and_imports(paths):
        if isinstance(node, ast.ImportFrom):
            assert not node.level
            names += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    return {".".join(name.split(".")[1 : depth + 1]) for name in names if name.startswith("synth.")}


@pytest.mark.parametrize("package", sorted(path.parent.name for path in (ROOT / "synth").glob("*/__init__.py")))
def test_imports_point_one_way(package):
    assert imported((ROOT / "synth" / package).rglob("*.py")) <= set(LAYERS[: LAYERS.index(package) + 1])


def test_no_modules_import_each_other():
    modules = {".".join(path.relative_to(ROOT / "synth").with_suffix("").parts): path for path in SOURCES}

    def needs(path):
        names = imported([path], depth=9)
        return {module for module in modules for name in names if module in (name, name.rpartition(".")[0])}

    assert list(graphlib.TopologicalSorter({name: needs(path) for name, path in modules.items()}).static_order())


def test_only_the_trusted_packages_make_accepted_facts_and_verdicts():
    outside = [
        path for path in (ROOT / "synth").rglob("*.py") if path.relative_to(ROOT / "synth").parts[0] not in TRUSTED
    ]
    for call in (node for node in calls_and_imports(outside) if isinstance(node, ast.Call)):
        name = getattr(call.func, "attr", getattr(call.func, "id", ""))
        assert name not in ("Accepted", "Judgement")
        assert name != "Result" or not call.args or ast.literal_eval(call.args[0]) == "unknown"
        if name == "replace" and "facts" in {key.arg for key in call.keywords}:
            assert "accepted" not in ast.unparse(call.args[0]).lower()
        assert name != "CheckResult" or ast.literal_eval(call.args[0]) is False
        assert name != "replace" or not {"verdict", "claim", "valid"} & {key.arg for key in call.keywords}


def test_the_rest_sees_an_engine_only_through_its_entry():
    outside = [path for name in ("search", "runs", "cli") for path in (ROOT / "synth" / name).glob("*.py")]
    inner = {name for name in imported(outside, depth=3) if name.startswith("engines.") and name.count(".") == 2}
    assert {name.split(".")[1] for name in inner} <= {
        "job",
        "board",
        "context",
        "loading",
        "analysis",
        "template_files",
    }


def test_the_reference_interpreter_shares_no_code_with_synth():
    assert not imported(
        ROOT / "tests" / "hunt" / name for name in ("reference.py", "programs.py", "families.py", "recursions.py")
    )


def test_the_wheel_alone_proves_zeroconf(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    script = "import synth.cli.main as m; print(m.__file__); m.main()"
    arguments = ["prove", *ZEROCONF, "--assume", "4 <= N <= 10", "--template", "linear"]
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], cwd=tmp_path / "site", capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(tmp_path / "site"))
