"""Whole-process time and memory of a command, with all the processes that it starts. Needs Linux."""

from __future__ import annotations

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

SYNTH = [str(Path(sys.executable).with_name("synth"))]
_SAMPLE_SECONDS = 0.01


@dataclass(frozen=True)
class Run:
    """`megabytes` is the peak of the summed resident sizes, so pages that workers share count once for each."""

    seconds: float
    megabytes: float
    code: int
    output: str


def _resident(pid: int) -> int:
    pages = 0
    with contextlib.suppress(OSError):
        pages += int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            pages += sum(_resident(int(child)) for child in children.read_text().split())
    return pages


def run(command: Sequence[str], cwd: Path | None = None, timeout: float = 1000) -> Run:
    with tempfile.TemporaryFile("w+") as out:
        began, peak = time.monotonic(), 0
        with subprocess.Popen(command, stdout=out, stderr=subprocess.DEVNULL, cwd=cwd) as process:
            while process.poll() is None:
                peak = max(peak, _resident(process.pid))
                if time.monotonic() - began > timeout:
                    process.kill()
                time.sleep(_SAMPLE_SECONDS)
        seconds = time.monotonic() - began
        out.seek(0)
        return Run(seconds, peak * os.sysconf("SC_PAGE_SIZE") / 2**20, process.returncode, out.read())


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
    """A model of this folder, or of a QVBS checkout."""
    found = next(
        (path for folder in (Path(__file__).resolve().parent, qvbs) if folder for path in folder.rglob(name)), None
    )
    if found is None:
        print(f"left out: {name}, which needs --qvbs", file=sys.stderr)
    return found and found.resolve()


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows))
