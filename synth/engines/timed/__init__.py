"""Steps, time and the long run. These plans take the place of the engines' own where a part is of such a kind.

`horizons.py` and `averages.py` find tables, and `biases.py` formulas.
"""

from synth.engines import recursion
from synth.engines.job import Engine
from synth.lang.problem import Part

_PLANS = {
    ("timed", "chain"): "horizons:run",
    ("long run", "chain"): "averages:run",
    ("long run", "equations"): "biases:by_equations",
    ("long run", "cegis"): "biases:by_templates",
}
SERIES = f"{__name__}.series"
"""The module that lets the points of a sweep over a bound build on each other."""


def plan_for(engine: Engine, part: Part) -> str | None:
    """None if the engine has no method for the part."""
    if part.kind == "recursive":
        return recursion.PLANS.get(engine.name)
    if part.kind == "total" and (engine.name != "chain" or part.horizon() is None):
        return engine.plan
    own = _PLANS.get(("timed" if part.kind == "total" else part.kind, engine.name))
    return own and f"{__name__}.{own}"
