"""The memory and the cores that this process has."""

from __future__ import annotations

import contextlib
import os
import sys
from pathlib import Path

with contextlib.suppress(ImportError):  # without it there is no fork either, which the first worker reports
    import resource


def address_space_is_limited() -> bool:
    return resource.getrlimit(resource.RLIMIT_AS)[0] >= 0


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def available_megabytes() -> int:
    """What this process could take without the system or its container running short."""
    if not hasattr(os, "fork"):
        return 0
    known = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with contextlib.suppress(OSError, ValueError, IndexError):
        known.append(int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]) * 2**10)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            known.append(int(Path("/sys/fs/cgroup", name).read_text()))
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        known += [limit // 2 for limit in resource.getrlimit(kind)[:1] if limit > 0]
    return min(known) // 2**20


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
