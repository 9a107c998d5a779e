"""A plugin of pytest, for runs in a copy of the project.

With a `plan.json` there, it runs just those tests, in that order, each within its seconds. Otherwise it runs all, and
notes the probes that each one sets. Either way it adds a line to `report.jsonl` as a test starts and as it ends.
"""

import importlib
import json
import os
import signal
import time
from pathlib import Path

import pytest

from mutation.changes import PROBES

PLAN, REPORT = Path("plan.json").absolute(), Path("report.jsonl").absolute()
_plan = json.loads(PLAN.read_text()) if PLAN.exists() else None
_outcomes = set()


def _report(**entry):
    with REPORT.open("a") as report:
        print(json.dumps(entry), file=report)


def pytest_collection_modifyitems(items):
    if _plan is not None:
        found = {item.nodeid: item for item in items}
        items[:] = [found[name] for name in _plan if name in found]


def pytest_runtest_logreport(report):
    _outcomes.add(report.outcome)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    _outcomes.clear()
    _report(test=item.nodeid)
    hits = getattr(importlib.import_module(PROBES), PROBES) if _plan is None else bytearray()
    hits[:] = bytes(len(hits))
    if _plan is not None:
        signal.signal(signal.SIGALRM, lambda *_: os._exit(1))
        signal.setitimer(signal.ITIMER_REAL, _plan[item.nodeid])
    began = time.monotonic()
    result = yield
    signal.setitimer(signal.ITIMER_REAL, 0)
    probes = [index for index, hit in enumerate(bytes(hits)) if hit]
    _report(test=item.nodeid, passed=_outcomes == {"passed"}, seconds=time.monotonic() - began, probes=probes)
    return result
