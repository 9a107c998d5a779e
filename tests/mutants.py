"""Draws mutants of the trusted code at random, and lists those that the tests let live.

One run of all tests shows which of them reach each statement. A mutant then meets those tests, the fastest first, until
one fails or its seconds are used up. All of this happens in a temporary copy of the project.
"""

import argparse
import hashlib
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from mutation import changes
from support import ROOT, started

TRUSTED = ("base", "algebra", "model", "lang", "proof")
_LINES = 2000
"""Each file has this many probes."""
_START_SECONDS, _SPARE_SECONDS, _SLOWDOWN = 120, 15, 5
"""A test that takes so many times as long as it did, and the spare seconds, has hung and so has killed its mutant."""
_SHARED_BYTES = """import mmap
with open({path!r}, "r+b") as file:
    {name} = mmap.mmap(file.fileno(), 0)
"""
"""Probes write to a mapped file, so that they count in workers and commands too, even those that are killed."""


class Copy:
    def __init__(self, original, root):
        ignored = shutil.ignore_patterns(".*", "__pycache__")
        self.root = Path(shutil.copytree(original, root, ignore=ignored))
        paths = sorted(path for name in TRUSTED for path in (self.root / "synth" / name).rglob("*.py"))
        self.sources = {path.relative_to(self.root).as_posix(): path.read_text("utf-8") for path in paths}
        self.first = {name: index * _LINES for index, name in enumerate(self.sources)}
        assert all(source.count("\n") < _LINES for source in self.sources.values())

    def write(self, name, source):
        path = self.root / name
        path.write_text(source, "utf-8")
        for compiled in path.parent.glob(f"__pycache__/{path.stem}.*"):
            compiled.unlink()

    def pytest(self, arguments, seconds=None):
        """The exit code or None after the seconds, and the last entry that the plugin has made for each test."""
        report, code = self.root / "report.jsonl", None
        report.write_text("")
        paths = os.pathsep.join(map(str, (self.root, self.root / "tests")))
        command = [sys.executable, "-m", "pytest", "-p", "mutation.plugin", "-p", "no:cacheprovider", *arguments]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with started(command, cwd=self.root, env=os.environ | {"PYTHONPATH": paths}, **quiet) as process:
            try:
                code = process.wait(seconds)
            except subprocess.TimeoutExpired:
                code = None
        return code, {entry["test"]: entry for entry in map(json.loads, report.read_text().splitlines())}

    def coverage(self, tests):
        """The seconds and the probes of each test that passes."""
        (hits := self.root / "hits").write_bytes(bytes(_LINES * len(self.sources)))
        self.write(f"{changes.PROBES}.py", _SHARED_BYTES.format(path=str(hits), name=changes.PROBES))
        for name, source in self.sources.items():
            self.write(name, changes.probed(source, self.first[name]))
        code, entries = self.pytest(tests)
        for name, source in self.sources.items():
            self.write(name, source)
        if code not in (0, 1) or not entries:
            sys.exit(f"the tests do not run: pytest exits with {code}")
        for name in (name for name, entry in entries.items() if not entry.get("passed")):
            print(f"left out, since it does not pass: {name}", file=sys.stderr)
        return {name: entry for name, entry in entries.items() if entry.get("passed")}

    def covering(self, coverage, name, change):
        """The fastest first. What runs on import is covered by each test that runs a function of its file."""
        first = self.first[name]
        wanted = {first + change.statement} if change.statement else set(range(first, first + _LINES))
        found = [test for test, entry in coverage.items() if not wanted.isdisjoint(entry["probes"])]
        return sorted(found or ([] if change.statement else coverage), key=lambda test: coverage[test]["seconds"])

    def killer(self, name, change, durations):
        """What ends the mutant, or None."""
        plan = {test: _SLOWDOWN * seconds + _SPARE_SECONDS for test, seconds in durations.items()}
        self.write("plan.json", json.dumps(plan))
        self.write(name, changes.applied(self.sources[name], change))
        files = dict.fromkeys(test.partition("::")[0] for test in plan)
        code, entries = self.pytest(["-x", *files], _START_SECONDS + _SLOWDOWN * sum(durations.values()))
        self.write(name, self.sources[name])
        if code == 0:
            return None
        last = next(reversed(entries.values()), None)
        return "the import" if last is None else last["test"] + " (hung or crashed)" * ("passed" not in last)


def drawn(sources, count, seed):
    """Each change is as likely as any other. A larger count begins with the same ones."""
    found = [(name, change) for name, source in sources.items() for change in changes.changes(source)]
    random.Random(seed).shuffle(found)
    return found[:count]


def _coverage(copy, options):
    files = sorted(path for folder in ("synth", "tests") for path in (copy.root / folder).rglob("*.py"))
    digest = hashlib.sha256(repr([options.tests, *(path.read_bytes() for path in files)]).encode()).hexdigest()
    kept = json.loads(options.coverage.read_text()) if options.coverage and options.coverage.exists() else {}
    if kept.get("digest") != digest:
        print("running the tests once, to see what each covers", file=sys.stderr, flush=True)
        kept = {"digest": digest, "tests": copy.coverage(options.tests)}
        if options.coverage:
            options.coverage.write_text(json.dumps(kept))
    return kept["tests"]


def _within(tests, coverage, seconds):
    durations = {}
    for test in tests:
        if durations and (seconds := seconds - coverage[test]["seconds"]) < 0:
            break
        durations[test] = coverage[test]["seconds"]
    return durations


def _fate(copy, coverage, name, change, seconds):
    """Whether the mutant lives, and how that came."""
    if not (tests := copy.covering(coverage, name, change)):
        return True, "no test reaches it"
    durations = _within(tests, coverage, seconds)
    if (killer := copy.killer(name, change, durations)) is None:
        return True, f"passes {len(durations)} of the {len(tests)} tests that reach it"
    return False, f"killed by {killer}"


def _options(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=20, help="of tests for each mutant; inf for all that reach it")
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="only the mutants with these numbers")
    parser.add_argument("--coverage", type=Path, help="keeps what each test covers, until the code or a test changes")
    parser.add_argument("--tests", nargs="+", default=["tests"], help="files and folders of tests")
    return parser.parse_args(arguments)


def main(arguments=None, original=ROOT):
    """Returns the numbers of the survivors."""
    options, survivors = _options(arguments), {}
    with tempfile.TemporaryDirectory() as folder:
        copy = Copy(original, Path(folder, "project"))
        coverage, began = _coverage(copy, options), time.monotonic()
        mutants = dict(enumerate(drawn(copy.sources, max(options.only or [options.count]), options.seed), 1))
        for number in (numbers := options.only or mutants):
            name, change = mutants[number]
            lives, fate = _fate(copy, coverage, name, change, options.seconds)
            print(line := f"{number}. {name}:{change.line}, {change.kind}: {fate}", flush=True)
            survivors |= {number: f"{line}\n    - {change.before}\n    + {change.after}"} if lives else {}
    print(f"\n{len(survivors)} of {len(numbers)} mutants survive, after {time.monotonic() - began:.0f} s")
    print("\n".join(survivors.values()))
    return list(survivors)


if __name__ == "__main__":
    sys.exit(bool(main()))
