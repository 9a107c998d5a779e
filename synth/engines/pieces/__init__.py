"""Real-valued state: polynomial pieces that nearly solve the equation, verified by ball arithmetic."""

import re

from synth.engines.job import Engine, Job, Start


def _start(job: Job) -> Start:
    continuous = job.problem.language == "pgcl" and re.search(r"\b(unif_c|normal|exponential)\s*\(", job.problem.text)
    return Start.AT_ONCE if continuous and not job.hinted and job.mode != "infer" else Start.NEVER


ENGINE = Engine("pieces", f"{__name__}.plan:run", _start)
