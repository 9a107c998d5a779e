"""Counterexample-guided synthesis of subinvariants, superinvariants and their side conditions.

`loop.py` has the CEGIS loop, `strategies.py` the templates that it is tried on, and `plan.py` the regions.
"""

from synth.engines.job import Engine, Job, Start


def _start(job: Job) -> Start:
    return (
        Start.ON_CALL
        if (job.chain_first or job.mode == "infer") and not job.hinted and not (job.strengthen and job.mode == "infer")
        else Start.AT_ONCE
    )


def _second_start(job: Job) -> Start:
    return Start.ON_A_FREE_CORE if job.mode == "prove" and not job.hinted else Start.NEVER


ENGINE = Engine("cegis", f"{__name__}.plan:run", _start)
NONLINEAR = Engine("nonlinear cegis", f"{__name__}.plan:run_nonlinear_first", _second_start)
