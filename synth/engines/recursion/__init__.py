"""Programs with recursion. These plans take the place of the engines' own.

`tables.py` finds summaries as a table: `exploring.py` lists its rows, and `newton.py` solves them. `formulas.py` finds
them as formulas: `templates.py` proposes some, `solving.py` and `fitting.py` fill them in, and `ranking.py` finds the
ranks for a lower bound.
"""

PLANS = {
    "chain": f"{__name__}.tables:run",
    "equations": f"{__name__}.formulas:by_equations",
    "cegis": f"{__name__}.formulas:by_inequalities",
}
