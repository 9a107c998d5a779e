"""Expected total gains in a finite Markov chain, by elimination. A row maps each successor to its probability."""

import math
from collections import defaultdict

OUT = None
"""The successor of a run that stops. With it, no probability has to be subtracted from 1."""


def least_solution(rows, gains):
    """The least solution of `x = P x + gains` in each state, for gains that are not negative."""
    if not any(gains.values()):
        return dict.fromkeys(rows, 0)
    rows, gains, sources = {state: dict(row) for state, row in rows.items()}, dict(gains), defaultdict(set)
    for state, row in rows.items():
        for target in row:
            sources[target].add(state)
    for state, row in reversed(rows.items()):
        row.pop(state, 0)
        if (leaving := sum(row.values())) <= 0:
            rows[state], gains[state] = {OUT: 1}, math.inf if gains[state] else 0
        elif leaving != 1:
            rows[state], gains[state] = {target: p / leaving for target, p in row.items()}, gains[state] / leaving
        for target in row:
            sources[target].discard(state)
        for source in sources[state] - {state}:
            chance = rows[source].pop(state)
            gains[source] += chance * gains[state]
            for target, p in rows[state].items():
                rows[source][target] = rows[source].get(target, 0) + chance * p
                sources[target].add(source)
    values = {}
    for state, row in rows.items():
        values[state] = gains[state] + sum(p * values[target] for target, p in row.items() if target is not OUT)
    return values
