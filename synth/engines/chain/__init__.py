"""Finite chains: explore the states, solve the equations, and round the solution into a table of bounds."""

from synth.engines.job import Engine, Job, Start


def _start(job: Job) -> Start:
    if job.hinted:
        return Start.NEVER
    if job.mode == "infer":
        return Start.ON_CALL
    # On the user's own region, a subinvariant tells a reader more than a table does.
    return Start.ON_CALL if job.strengthen and not job.chain_first else Start.AT_ONCE


ENGINE = Engine(
    "chain", f"{__name__}.plan:run", _start, head_start=1 / 6, prepare=f"{__name__}.exploring.sharing:prepare"
)
