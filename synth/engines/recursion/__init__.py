"""Programs with recursion. These plans take the place of the engines' own.

`tables.py` finds summaries as a table: `exploring.py` lists its rows, and `newton.py` solves them.

`formulas.py` finds them as formulas, from the `templates.py` over the `bases.py` of results. `exact.py` solves their
equations, and `inequalities.py` fits one side. `candidates.py` makes proofs of either, with the ranks of `ranking.py`.
"""

PLANS = {
    "chain": f"{__name__}.tables:run",
    "equations": f"{__name__}.formulas:by_equations",
    "cegis": f"{__name__}.formulas:by_inequalities",
}
