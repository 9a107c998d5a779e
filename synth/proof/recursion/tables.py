"""Summaries as a table: bounds on the least solution `m` of polynomial equations `x = F(x)`.

**Upper.** `u >= F(u)` gives `m <= u`. A probability may instead be at least 1 less the lower bounds of its rivals.

**Lower.** Take `h <= F(h)`, and one strongly connected component at a time of the terms that are positive at `h`. Let
some weights `v > 0` have `F'(h) v <= v` on it. The excess `d` of `h` over `m` has `d <= F'(h) d`, so the greatest ratio
`d/v` is the same in all its rows, and all these inequalities are tight, unless `d = 0`. One *leak* rules that out: a
row with `h < F(h)`, with `F'(h) v < v`, or with a product of two of the component's unknowns.

**Infinite.** A linear component `x = A x + b` with `A v >= v > 0` and `b != 0` has no finite solution.
"""

from __future__ import annotations

from collections.abc import Sequence, Set
from typing import Any

from synth.algebra.printing import show_state
from synth.base import rationals
from synth.base.rationals import INFINITY, Q
from synth.lang.problem import Side, Task
from synth.model import polynomials
from synth.model.polynomials import CONSTANTS, FIRST, GAIN, LOST, STEPS, Equations, Term, value
from synth.model.recursion import Recursion
from synth.model.states import FaultReached, State
from synth.model.system import ENTRY
from synth.proof.certificate import SummaryTable
from synth.proof.facts import Goal
from synth.proof.obligations import Rejected, require
from synth.proof.tables import borders
from synth.proof.tables.exact import FINEST_LISTING, read_state

Column = Sequence[Any]


def totals(table: SummaryTable) -> list[str]:
    return [GAIN, *[LOST] * (table.safety is not None), *[STEPS] * table.steps]


def _typed(recursion: Recursion, text: str) -> State:
    """Only in such states do the faults of a step vouch for its weights and its gain."""
    index, values = state = read_state(recursion.system, text)
    variables = recursion.system.locations[index].variables
    fits = all((v.low is None or v.low <= x) and (v.high is None or x <= v.high) for v, x in zip(variables, values))
    require(fits, "each state fits its location")
    return state


def _equations(recursion: Recursion, table: SummaryTable) -> Equations:
    results = {}
    require(len(table.states) == len(table.results) and 0 < table.listing <= FINEST_LISTING, "the table is well formed")
    for text, own in zip(table.states, table.results):
        state = _typed(recursion, text)
        require(state[0] == ENTRY or state[0] in recursion.stepping, "each state fits its location")
        results[state] = [_typed(recursion, f"{recursion.exits[state[0]]} {result}".strip())[1] for result in own]
    try:
        return Equations(polynomials.unfolding(recursion, table.listing), results, totals(table))
    except FaultReached as fault:
        raise Rejected("no fault is reachable", f"fails: {fault.error.placed}") from None


def _column(texts: Sequence[str], equations: Equations, side: Side = "lower") -> list[Any]:
    column = [*CONSTANTS[side], *map(rationals.from_ratio, texts)]
    require(len(column) == len(equations.rows) and min(column) >= 0, "the table is well formed")
    return column


def is_below(rows: Sequence[Sequence[Term]], component: Set[int], h: Column, v: Column) -> bool:
    """Whether `h` is a lower bound on a component, if it is one on those below. All terms are positive at `h`."""
    if not all(0 < v[row] < INFINITY for row in component):
        return False
    if any(h[row] == INFINITY for row in component):
        return _is_infinite(rows, component, h, v)
    leaks = False
    for row in component:
        inner = [(c, i, j) for c, i, j in rows[row] if i in component or j in component]
        slope = sum(c * h[b] * v[a] for c, i, j in inner for a, b in ((i, j), (j, i)) if a in component)
        following = value(rows[row], h)
        if following < h[row] or v[row] < slope:
            return False
        leaks |= h[row] < following or slope < v[row] or any(i in component and j in component for _, i, j in inner)
    return leaks


def _is_infinite(rows: Sequence[Sequence[Term]], component: Set[int], h: Column, v: Column) -> bool:
    sources, growing = Q(0), True
    for row in component:
        sources += value(((c, i, j) for c, i, j in rows[row] if i not in component and j not in component), h)
        factors = [(c, a, b) for c, i, j in rows[row] for a, b in ((i, j), (j, i)) if a in component]
        if any(b in component for _, _, b in factors):
            return False
        growing &= v[row] <= sum(c * v[a] * h[b] for c, a, b in factors)
    return sources == INFINITY or (sources > 0 and growing)


def _check_lower(equations: Equations, h: Column, v: Column) -> None:
    rows = [[(c, i, j) for c, i, j in terms if h[i] and h[j]] if own else [] for terms, own in zip(equations.rows, h)]
    for component in polynomials.components([{k for _, i, j in terms for k in (i, j)} for terms in rows]):
        if component[0] >= FIRST and h[component[0]]:
            require(is_below(rows, set(component), h, v), "the lower summaries are below the least solution")


def spare(keys: dict[polynomials.Key, int], lower: Column) -> dict[int, Any]:
    """For each probability of one state, what the others leave of 1."""
    chances = [row for key, row in keys.items() if key not in (GAIN, STEPS)]
    left = 1 - sum(lower[row] for row in chances)
    return {row: left + lower[row] for row in chances}


def _check_upper(equations: Equations, u: Column, lower: Column) -> None:
    for (index, values), keys in equations.unknowns.items():
        caps = spare(keys, lower)
        if not all(
            u[row] >= caps.get(row, INFINITY) or u[row] >= value(equations.rows[row], u) for row in keys.values()
        ):
            location = equations.steps.recursion.system.locations[index]
            detail = f"fails at {location.name}, in the state {show_state(dict(zip(location.names, values)))}"
            require(False, "the upper summaries are inductive", detail)


def bounds(equations: Equations, lower: Column, upper: Column, ceiling: Any) -> dict[Side, dict[State, Any]]:
    """In the states of the entry. `ceiling` bounds what a lost run can gain.

    A run ends at most once, so if only steps that can end gain anything, it gains at most the greatest worth of an end.
    A run whose steps are finite on average ends almost surely, and so gains at least the least such worth.
    """
    steps = [equations.steps.moves(state).step for state in equations.unknowns]
    worths = [step.gain / step.ends if step.ends else INFINITY for step in steps if step.ends or step.gain]
    least, most = min((worth for worth in worths if worth < INFINITY), default=0), max(worths, default=0)
    found: dict[Side, dict[State, Any]] = {"lower": {}, "upper": {}}
    for state, keys in (pair for pair in equations.unknowns.items() if pair[0][0] == ENTRY):
        ends = STEPS in keys and upper[keys[STEPS]] < INFINITY
        lost = upper[keys[LOST]] if LOST in keys else 0
        found["lower"][state] = max(lower[keys[GAIN]], least if ends else 0)
        parts = min(upper[keys[GAIN]], most), lost * ceiling if lost and ceiling else 0
        found["upper"][state] = INFINITY if INFINITY in parts else sum(parts)
    return found


def check(task: Task, recursion: Recursion, table: SummaryTable, goals: Sequence[Goal]) -> None:
    """`checker.py` has any `safety` and `ceiling` checked."""
    equations = _equations(recursion, table)
    require(not equations.losing, "no run leaves the table")
    lower, upper = _column(table.lower, equations), _column(table.upper, equations, "upper")
    _check_lower(equations, lower, _column(table.weights, equations))
    _check_upper(equations, upper, lower)
    proved = bounds(equations, lower, upper, INFINITY if table.ceiling is None else rationals.from_ratio(table.ceiling))

    def values(side: Side, states: list[tuple[Any, ...]]) -> list[Any]:
        require(all((ENTRY, state) in proved[side] for state in states), "the table has each initial state")
        return [proved[side][ENTRY, state] for state in states]

    borders.check_goals(task, goals, table.safety is not None, values)
