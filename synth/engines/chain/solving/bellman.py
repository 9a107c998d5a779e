"""Solves `x = best(b + P x)` within strongly connected components, with a margin towards one side.

The graph is as in `graphs.py`. A choice is worth `(1 + sign * m) * (b + P x) + sign * FLOOR`, where `m` covers the
checker's allowance for rounding. A solution of that equation passes the checker's test even if it is slightly off.
"""

from __future__ import annotations

from synth.engines.chain.exploring.machine import STOP
from synth.engines.chain.native.kernels import Doubles, Ints, Longs, kernel

SIGN, BETTER, SLACK, FLOOR, ERROR, ERROR_A_TERM, LEAST, MOVED, FROM_ABOVE = range(9)
"""The settings. `BETTER` is 1 for a maximum and -1 for a minimum. `SLACK` is the margin beyond the allowance.

`LEAST` is added to each upper value, or only to the positive ones if it is 0. `MOVED` is the total change in a sweep.
With `FROM_ABOVE` no value starts far too high, so only a rise counts as a change.
"""
SOLVED, OVER_BUDGET, FAILED = range(3)
TINY = 1e-270
INFINITE = float("inf")
SMALL_COMPONENT = 3000
_POLICIES = 200


@kernel
def _factor(starts: Ints, marks: Ints, choice: int, s: Doubles) -> float:
    terms = starts[choice + 1] - starts[choice] + marks[choice] // STOP
    return 1 + s[SIGN] * (s[SLACK] + s[ERROR] + s[ERROR_A_TERM] * terms)


@kernel
def sweep(
    first: Ints, last: Ints, picks: Ints, starts: Ints, targets: Ints, chances: Doubles, gains: Doubles,
    marks: Ints, order: Ints, begin: int, end: int, x: Doubles, policy: Ints, s: Doubles, moving: int,
) -> int:  # fmt: skip
    """One round of Gauss and Seidel. Counts the states whose values are still off by more than the margin can absorb.

    A state keeps its choice unless another is clearly better. Without `moving`, only choices change, and are counted.
    """
    unsettled, moved, sign, better, room = 0, 0.0, s[SIGN], s[BETTER], (s[SLACK] + s[ERROR] / 4) / 4
    for i in range(begin, end):
        state = order[i]
        best, kept, chosen = -better * INFINITE, -better * INFINITE, picks[first[state]]
        for pick in range(first[state], last[state]):
            choice = picks[pick]
            total, stay, factor = gains[choice], 0.0, _factor(starts, marks, choice, s)
            for edge in range(starts[choice], starts[choice + 1]):
                if targets[edge] == state:
                    stay += chances[edge]
                else:
                    total += chances[edge] * x[targets[edge]]
            value = total * factor + sign * (s[FLOOR] + (TINY if (total > 0) | (sign < 0) else s[LEAST]))
            if stay > 0 and value > 0:
                value = value / (1 - factor * stay) if factor * stay < 1 else INFINITE
            value = max(value, 0.0)
            if better * value > better * best:
                best, chosen = value, choice
            if choice == policy[state]:
                kept = value
        tolerance = room * min(best, x[state]) + (s[FLOOR] + TINY) / 4
        if kept != best and not abs(kept - best) <= tolerance / 2:
            policy[state], kept, unsettled = chosen, best, unsettled + 1 - moving
        if moving and kept != x[state]:
            change = max(kept - x[state], 0.0) if s[FROM_ABOVE] > 0 else abs(kept - x[state])
            unsettled += 1 - (change <= tolerance) * (x[state] > 0)
            moved, x[state] = moved + change, kept
    s[MOVED] = moved
    return unsettled


@kernel
def _push(heap: Ints, size: int, item: int) -> None:
    while size and heap[(size - 1) >> 1] > item:
        heap[size], size = heap[(size - 1) >> 1], (size - 1) >> 1
    heap[size] = item


@kernel
def _pop(heap: Ints, size: int) -> int:
    """`size` is the one afterwards."""
    least, item, at = heap[0], heap[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= item:
            break
        heap[at], at = heap[child], child
    heap[at] = item
    return least


@kernel
def eliminate(
    starts: Ints, targets: Ints, chances: Doubles, gains: Doubles, marks: Ints, order: Ints, begin: int, end: int,
    x: Doubles, policy: Ints, s: Doubles, position: Ints, lists: Ints, heap: Ints, reals: Doubles, columns: Ints,
    entries: Doubles, budget: Longs,
) -> int:  # fmt: skip
    """The values under the policy, by Gauss's elimination row by row.

    `budget` has the work allowed at the start, the entries allowed, and the work that each edge adds to the first.

    `lists` has three parts: where each finished row ends, the last row that had each column, and the row's later
    columns. `reals` has two: the row at hand, and the right sides.
    """
    n, used = end - begin, 0
    for i in range(n):
        lists[n + i] = -1
    for i in range(n):
        choice, earlier, later = policy[order[begin + i]], 0, 0
        budget[0] += budget[2] * (starts[choice + 1] - starts[choice] + 2)
        factor, lists[n + i], reals[i] = _factor(starts, marks, choice, s), i, 0.0
        right, share, at, stop, own = (
            factor * gains[choice] + s[SIGN] * (s[FLOOR] + TINY),
            factor,
            starts[choice],
            starts[choice + 1],
            1,
        )
        while True:
            for k in range(at, stop):
                if own:
                    j, weight = position[targets[k]] - begin, share * chances[k]
                else:
                    j, weight = columns[k], share * entries[k]
                if j < 0 or j >= n:
                    right += weight * x[targets[k]]
                elif lists[n + j] == i:
                    reals[j] += weight
                else:
                    lists[n + j], reals[j] = i, weight
                    if j < i:
                        _push(heap, earlier, j)
                        earlier += 1
                    else:
                        lists[2 * n + later], later = j, later + 1
            budget[0] -= stop - at + 8
            if not earlier:
                break
            earlier -= 1
            row = _pop(heap, earlier)
            share, own, stop, at = reals[row], 0, lists[row], 0
            if row:
                at = lists[row - 1]
            right += share * reals[n + row]
        if budget[0] < 0 or used + later > budget[1]:
            return OVER_BUDGET
        if not reals[i] < 1:
            return FAILED
        for k in range(later):
            columns[used], entries[used], used = lists[2 * n + k], reals[lists[2 * n + k]] / (1 - reals[i]), used + 1
        lists[i], reals[n + i] = used, right / (1 - reals[i])
    for i in range(n - 1, -1, -1):
        at = 0
        if i:
            at = lists[i - 1]
        for k in range(at, lists[i]):
            reals[n + i] += entries[k] * reals[n + columns[k]]
        x[order[begin + i]] = max(reals[n + i], 0.0)
    return SOLVED


@kernel
def iterate_policies(
    first: Ints, last: Ints, picks: Ints, starts: Ints, targets: Ints, chances: Doubles, gains: Doubles,
    marks: Ints, order: Ints, begin: int, end: int, x: Doubles, policy: Ints, s: Doubles, position: Ints,
    lists: Ints, heap: Ints, reals: Doubles, columns: Ints, entries: Doubles, budget: Longs,
) -> int:  # fmt: skip
    """Howard's method, with the least slack that absorbs the errors of elimination."""
    slack, status, allowed = s[SLACK], FAILED, budget[0]
    s[SLACK] = 0.0
    for _ in range(_POLICIES):
        budget[0] = allowed
        status = eliminate(
            starts, targets, chances, gains, marks, order, begin, end, x, policy, s, position, lists, heap, reals,
            columns, entries, budget,
        )  # fmt: skip
        if status != SOLVED:
            break
        status = FAILED
        if sweep(first, last, picks, starts, targets, chances, gains, marks, order, begin, end, x, policy, s, 0):
            sweep(first, last, picks, starts, targets, chances, gains, marks, order, begin, end, x, policy, s, 1)
            if s[MOVED] < 1e-11 * x[order[end - 1]] and s[SLACK] < 1e-8:  # the change was between equal choices
                s[SLACK] = 2 * s[SLACK] + s[ERROR]
            continue
        if not sweep(first, last, picks, starts, targets, chances, gains, marks, order, begin, end, x, policy, s, 1):
            status = SOLVED
            break
        if s[SLACK] > 1e-8:
            break
        s[SLACK] = 4 * s[SLACK] + s[ERROR]
    s[SLACK] = slack
    return status


@kernel
def solve(
    first: Ints, last: Ints, picks: Ints, starts: Ints, targets: Ints, chances: Doubles, gains: Doubles,
    marks: Ints, order: Ints, ends: Ints, component: int, count: int, x: Doubles, policy: Ints, s: Doubles,
    position: Ints, lists: Ints, heap: Ints, reals: Doubles, columns: Ints, entries: Doubles, budget: Longs,
) -> int:  # fmt: skip
    """The components from one on. Returns the first that is large or hard, or their count."""
    slack = s[SLACK]
    while component < count:
        begin, end, single = ends[component], ends[component + 1], component
        while single < count and ends[single + 1] - ends[single] == 1:
            single += 1
        if single > component:  # a run of single states, which one sweep solves
            s[SLACK] = 0.0
            sweep(
                first, last, picks, starts, targets, chances, gains, marks, order, begin, ends[single], x, policy, s, 1
            )
            s[SLACK], component = slack, single
            continue
        if end - begin > SMALL_COMPONENT:
            return component
        edges, gaining, endless = 0, s[LEAST] > 0, 0
        for i in range(begin, end):
            for pick in range(first[order[i]], last[order[i]]):
                gaining |= gains[picks[pick]] > 0
                for edge in range(starts[picks[pick]], starts[picks[pick] + 1]):
                    if position[targets[edge]] < begin or position[targets[edge]] >= end:
                        gaining, endless = gaining | (x[targets[edge]] > 0), endless | (x[targets[edge]] == INFINITE)
                    edges += 1
        if not gaining or (endless and s[BETTER] > 0):
            for i in range(begin, end):
                x[order[i]] = INFINITE if gaining else 0.0
        else:
            budget[0] = 100 * edges + 10000
            status = iterate_policies(
                first, last, picks, starts, targets, chances, gains, marks, order, begin, end, x, policy, s, position,
                lists, heap, reals, columns, entries, budget,
            )  # fmt: skip
            if status != SOLVED:
                return component
        component += 1
    return count
