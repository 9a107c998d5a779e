"""Closed forms: solve the equation of the value before any inequality."""

from synth.engines.job import Engine, Job, Start


def _start(job: Job) -> Start:
    return Start.NEVER if job.hinted or job.strengthen else Start.ON_CALL if job.chain_first else Start.AT_ONCE


ENGINE = Engine("equations", f"{__name__}.plan:run", _start, head_start=1 / 10)
