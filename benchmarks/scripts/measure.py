"""Whole-process time and memory of a command, with all the processes that it starts. Needs Linux."""

from __future__ import annotations

import contextlib
import os
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

SYNTH = [str(Path(sys.executable).with_name("synth"))]
STORM = [sys.executable, str(Path(__file__).resolve().with_name("storm_peer.py"))]
PROGRAMS = Path(__file__).resolve().parent.parent
_SAMPLE_SECONDS, _REST = 0.02, 30
"""Between samples of the memory, the watcher rests at least this many times as long as a sample takes."""


@dataclass(frozen=True)
class Run:
    """`megabytes` is the peak over all processes together, with pages that they share counted once."""

    seconds: float
    megabytes: float
    code: int
    output: str


def _kilobytes(pid: int) -> int:
    total = 0
    with contextlib.suppress(OSError):
        total += sum(map(int, re.findall(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.MULTILINE)))
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            total += sum(_kilobytes(int(child)) for child in children.read_text().split())
    return total


def run(command: Sequence[str], cwd: Path | None = None, timeout: float = 1000) -> Run:
    with tempfile.TemporaryFile("w+") as out:
        began, peaks, ended = time.monotonic(), [0], threading.Event()
        process = subprocess.Popen(command, stdout=out, stderr=subprocess.DEVNULL, cwd=cwd)

        def watch() -> None:
            cost = 0.0
            while not ended.wait(max(_SAMPLE_SECONDS, _REST * cost)):
                if (now := time.monotonic()) - began > timeout:
                    process.kill()
                peaks.append(_kilobytes(process.pid))
                cost = time.monotonic() - now

        threading.Thread(target=watch, daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.monotonic() - began, os.waitstatus_to_exitcode(status)
        ended.set()
        out.seek(0)
        return Run(seconds, max(usage.ru_maxrss, *peaks) / 1024, process.returncode, out.read())


def side_by_side(
    commands: Sequence[Sequence[str]], repeats: int, cwd: Path | None = None, timeout: float = 1000
) -> list[Run]:
    """Each command's median time and greatest memory. They take turns, so that noise meets them alike."""
    rounds = [[run(command, cwd, timeout) for command in commands] for _ in range(repeats)]
    return [
        Run(statistics.median(r.seconds for r in runs), max(r.megabytes for r in runs), runs[-1].code, runs[-1].output)
        for runs in zip(*rounds)
    ]


def find(name: str, qvbs: Path | None) -> Path | None:
    """A model of the benchmarks, or of a QVBS checkout."""
    found = next((path for folder in (PROGRAMS, qvbs) if folder for path in folder.rglob(name)), None)
    if found is None:
        print(f"left out: {name}, which needs --qvbs", file=sys.stderr)
    return found and found.resolve()


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows))
