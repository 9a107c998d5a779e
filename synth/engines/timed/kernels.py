"""The loops over a model's edges that NumPy cannot do. A matrix is in compressed rows."""

from __future__ import annotations

from synth.engines.chain.native.kernels import Doubles, Flags, Ints, kernel

IDLE, WAITING, ACTIVE = range(3)
THRESHOLD, LENGTH, DEVIATIONS, BUDGET, PACE, ELAPSED, VARIANCE, COUNT, WAITERS, EDGES, ROUNDS = range(11)
ENOUGH, QUIET, QUIET_COUNT, QUIET_SINCE, MOST_ROUNDS, SETTINGS = range(11, 17)
"""The settings and the progress of `spread`."""
FINISHED, NEEDS_STATES, OVER_BUDGET, SATURATED = range(4)
EDGES_A_ROUND = 4000
"""The fixed cost of one of the checker's rounds."""


@kernel
def spread(
    first: Ints, last: Ints, starts: Ints, targets: Ints, chances: Doubles, rates: Doubles,
    mass: Doubles, flags: Flags, listed: Ints, moved: Doubles, s: Doubles,
) -> int:  # fmt: skip
    """Let probability flow for some length. It stays in a state until it passes the threshold, and wakes that state.

    `listed` has the active states, and then those that wait. Time passes at the greatest rate of an active state.
    The threshold grows with the time, so a steady trickle wakes a state early. Then the flow can end once it has been
    `QUIET` for that many rounds, and for most of all its rounds.
    """
    while True:
        count, waiters = int(s[COUNT]), int(s[WAITERS])
        for i in range(count, waiters):
            if last[listed[i]] == 0:
                return NEEDS_STATES
        for i in range(count, waiters):
            state, leaving = listed[i], 0.0
            for edge in range(starts[first[state]], starts[first[state] + 1]):
                leaving += chances[edge] * (targets[edge] != state)
            s[EDGES] += starts[first[state] + 1] - starts[first[state]] + 2
            flags[state], s[PACE] = ACTIVE, max(s[PACE], rates[state] * leaving)
        count, s[COUNT], pace, z = waiters, waiters, s[PACE], s[DEVIATIONS]
        late = s[ELAPSED] - s[LENGTH] - z * z / (4 * pace)
        if late >= 0 and late * late >= z * z * s[VARIANCE]:
            return FINISHED
        if count > 1.25 * s[QUIET_COUNT]:
            s[QUIET_COUNT], s[QUIET_SINCE] = count, s[ROUNDS]
        if s[ROUNDS] > 2 * s[QUIET_SINCE] + s[QUIET]:
            return FINISHED
        threshold = s[THRESHOLD] * max(min(s[ELAPSED] / s[LENGTH], 1.0), 0.001)
        if count >= s[ENOUGH]:
            return SATURATED
        if (s[EDGES] + EDGES_A_ROUND) * max(s[LENGTH] * pace, s[ROUNDS]) > s[BUDGET] or s[ROUNDS] > s[MOST_ROUNDS]:
            return OVER_BUDGET
        for i in range(count):
            moved[i] = mass[listed[i]] * rates[listed[i]] / pace if mass[listed[i]] * 1e3 > threshold else 0.0
        for i in range(count):
            state, gone = listed[i], 0.0
            for edge in range(starts[first[state]], starts[first[state] + 1] if moved[i] > 0 else 0):
                target = targets[edge]
                if target != state:
                    mass[target], gone = mass[target] + moved[i] * chances[edge], gone + moved[i] * chances[edge]
                    if flags[target] == IDLE and mass[target] > threshold:
                        flags[target], listed[waiters], waiters = WAITING, target, waiters + 1
            mass[state] -= gone
        s[WAITERS], s[ROUNDS] = waiters, s[ROUNDS] + 1
        s[ELAPSED], s[VARIANCE] = s[ELAPSED] + 1 / pace, s[VARIANCE] + 1 / (pace * pace)


@kernel
def heights(
    first: Ints, last: Ints, starts: Ints, targets: Ints, order: Ints, size: int, free: Flags, found: Ints
) -> None:
    """The longest path from each state through `free` ones. `order` has their successors first."""
    for i in range(size):
        state = order[i]
        for edge in range(starts[first[state]], starts[last[state]]):
            if free[targets[edge]] and targets[edge] != state:
                found[state] = max(found[state], found[targets[edge]] + 1)


@kernel
def differences(
    starts: Ints, targets: Ints, chances: Doubles, owners: Ints, count: int, x: Doubles, mean: Doubles, size: Doubles
) -> None:
    """For each choice, the mean change of `x`, and the mean of its absolute value."""
    for choice in range(count):
        own, total, absolute = x[owners[choice]], 0.0, 0.0
        for edge in range(starts[choice], starts[choice + 1]):
            term = chances[edge] * (x[targets[edge]] - own)
            total, absolute = total + term, absolute + abs(term)
        mean[choice], size[choice] = total, absolute


@kernel
def relax(starts: Ints, targets: Ints, chances: Doubles, size: int, inverse: Doubles, b: Doubles, x: Doubles) -> None:
    """Gauss and Seidel for `b + P x = x`, backward and then forward. `inverse` is that of the chance to move."""
    for turn in range(2 * size):
        state = size - 1 - turn if turn < size else turn - size
        total, own = b[state], x[state]
        for edge in range(starts[state], starts[state + 1]):
            total += chances[edge] * (x[targets[edge]] - own)
        x[state] = own + total * inverse[state]


@kernel
def wander(
    starts: Ints, targets: Ints, chances: Doubles, size: int, inverse: Doubles, mass: Doubles, visits: Doubles
) -> None:
    """Each state in turn hands on its mass, forward and then backward. The visits tend to the stationary law."""
    for turn in range(2 * size):
        state = turn if turn < size else 2 * size - 1 - turn
        if mass[state] > 1e-280:
            moved = mass[state] * inverse[state]
            visits[state], mass[state] = visits[state] + moved, 0.0
            for edge in range(starts[state], starts[state + 1]):
                mass[targets[edge]] += moved * chances[edge] * (targets[edge] != state)


@kernel
def improve(
    first: Ints, last: Ints, starts: Ints, targets: Ints, chances: Doubles, size: int, b: Doubles, noise: Doubles,
    x: Doubles, policy: Ints,
) -> int:  # fmt: skip
    """Two sweeps that raise `x` to the greatest `b + P x`. Counts the choices that win by more than their noise."""
    changed = 0
    for turn in range(2 * size):
        state = size - 1 - turn if turn < size else turn - size
        best, chosen, kept = -1e300, 0, 0.0
        for choice in range(first[state], last[state]):
            total = b[choice]
            for edge in range(starts[choice], starts[choice + 1]):
                total += chances[edge] * (x[targets[edge]] - x[state])
            if choice == policy[state]:
                kept = total
            if total > best:
                best, chosen = total, choice
        if best > kept + noise[chosen]:
            policy[state], kept, changed = chosen, best, changed + 1
        if kept > noise[policy[state]]:
            x[state] += kept
    return changed
