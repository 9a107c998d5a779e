"""Searches in a graph of states and choices.

The choices of the state `s` are `picks[first[s]:last[s]]`, and the edges of the choice `c` are those from `starts[c]`
up to `starts[c + 1]`. A state without a choice has a value that is given.
"""

from __future__ import annotations

from synth.engines.chain.native.kernels import Doubles, Flags, Ints, kernel


@kernel
def components(
    first: Ints,
    last: Ints,
    picks: Ints,
    starts: Ints,
    targets: Ints,
    size: int,
    labels: Ints,
    stack: Ints,
    path: Ints,
    finished: Ints,
) -> int:
    """Label the strongly connected components from 0, so that no edge leads to a higher label (Tarjan, after Pearce).

    `labels` must be 0. While the search runs, it holds a state's lowest link, or a negative number once it is done.
    `path` has four entries for each state on it. States without choices get -1. The others go into `finished` as
    the search is done with them.
    """
    count, top, clock, done = 0, 0, 0, 0
    for state in range(size):
        if first[state] == last[state]:
            labels[state] = -1
    for root in range(size - 1, -1, -1):
        depth, entering = 0, root if labels[root] == 0 else -1
        while entering >= 0 or depth:
            if entering >= 0:
                clock += 1
                labels[entering], stack[top], top = clock, entering, top + 1
                path[depth], path[depth + 1], path[depth + 2], path[depth + 3] = (
                    entering,
                    first[entering],
                    starts[picks[first[entering]]],
                    clock,
                )
                depth, entering = depth + 4, -1
            state, pick, edge = path[depth - 4], path[depth - 3], path[depth - 2]
            while pick < last[state] and entering < 0:
                if edge == starts[picks[pick] + 1]:
                    pick += 1
                    if pick < last[state]:
                        edge = starts[picks[pick]]
                elif labels[targets[edge]] == 0:
                    entering = targets[edge]
                else:
                    if labels[targets[edge]] > 0:
                        labels[state] = min(labels[state], labels[targets[edge]])
                    edge += 1
            path[depth - 3], path[depth - 2] = pick, edge
            if entering < 0:
                depth, finished[done], done = depth - 4, state, done + 1
                if labels[state] == path[depth + 3]:
                    while labels[state] > 0:
                        top -= 1
                        labels[stack[top]] = -2 - count
                    count += 1
    for state in range(size):
        labels[state] = max(-2 - labels[state], -1)
    return count


@kernel
def group(labels: Ints, size: int, ends: Ints, order: Ints) -> None:
    """Sort the states by their labels, and within one from the last to the first. `ends` has where each begins."""
    for state in range(size - 1, -1, -1):
        if labels[state] >= 0:
            order[ends[labels[state]]] = state
            ends[labels[state]] += 1


@kernel
def regroup(labels: Ints, states: Ints, count: int, ends: Ints, order: Ints) -> None:
    """The same for some states, which keep their order within a label."""
    for i in range(count):
        order[ends[labels[states[i]]]] = states[i]
        ends[labels[states[i]]] += 1


@kernel
def ahead(
    first: Ints, last: Ints, picks: Ints, starts: Ints, targets: Ints, chances: Doubles,
    order: Ints, begin: int, end: int, stride: int, position: Ints,
) -> float:  # fmt: skip
    """The probability of edges to later states of a span, summed over a sample of it."""
    total, i = 0.0, begin
    while i < end:
        for pick in range(first[order[i]], last[order[i]]):
            for edge in range(starts[picks[pick]], starts[picks[pick] + 1]):
                if (position[targets[edge]] > i) & (position[targets[edge]] < end):
                    total += chances[edge]
        i += stride
    return total


@kernel
def staying(
    first: Ints, last: Ints, picks: Ints, starts: Ints, targets: Ints, size: int, labels: Ints, allowed: Flags
) -> int:
    """Take from `allowed` each choice that can leave its state's component, and count those."""
    lost = 0
    for state in range(size):
        for pick in range(first[state], last[state]):
            choice = picks[pick]
            for edge in range(starts[choice], starts[choice + 1] if allowed[choice] else 0):
                if labels[targets[edge]] != labels[state]:
                    allowed[choice], lost = 0, lost + 1
                    break
    return lost


@kernel
def owning(first: Ints, last: Ints, size: int, owners: Ints) -> None:
    for state in range(size):
        for choice in range(first[state], last[state]):
            owners[choice] = state


@kernel
def leading(starts: Ints, targets: Ints, choices: int, states: Flags, found: Flags) -> None:
    """Mark each choice that can lead to one of some states."""
    for choice in range(choices):
        for edge in range(starts[choice], starts[choice + 1]):
            found[choice] |= states[targets[edge]]


@kernel
def transpose(starts: Ints, targets: Ints, choices: int, size: int, ends: Ints, arriving: Ints) -> None:
    """The choices into `s` are `arriving[ends[s]:ends[s + 1]]`. `ends` must be 0, and have two spare entries."""
    for edge in range(starts[choices]):
        ends[targets[edge] + 2] += 1
    for state in range(size):
        ends[state + 2] += ends[state + 1]
    for choice in range(choices):
        for edge in range(starts[choice], starts[choice + 1]):
            arriving[ends[targets[edge] + 1]] = choice
            ends[targets[edge] + 1] += 1


@kernel
def attract(
    ends: Ints, arriving: Ints, owners: Ints, queue: Ints, length: int, unused: Flags, missing: Ints, found: Ints
) -> None:
    """Backwards from the queue. A state is found, with a choice, when none of its choices is `missing`."""
    at = 0
    while at < length:
        choice, at = queue[at], at + 1
        state = owners[choice]
        missing[state] -= 1
        if missing[state] == 0:
            found[state] = choice
            for i in range(ends[state], ends[state + 1]):
                if unused[arriving[i]]:
                    unused[arriving[i]], queue[length], length = 0, arriving[i], length + 1


@kernel
def extract(
    first: Ints, last: Ints, picks: Ints, starts: Ints, targets: Ints, chances: Doubles, gains: Doubles,
    states: Ints, count: int, position: Ints, x: Doubles, ends: Ints, origins: Ints,
    own_starts: Ints, own_targets: Ints, own_chances: Doubles, own_gains: Doubles,
) -> None:  # fmt: skip
    """A copy of some states in their order. What they get from the others, whose `position` is -1, becomes a gain."""
    choices, edges = 0, 0
    for i in range(count):
        for pick in range(first[states[i]], last[states[i]]):
            choice = picks[pick]
            origins[choices], own_gains[choices] = choice, gains[choice]
            for edge in range(starts[choice], starts[choice + 1]):
                if position[targets[edge]] < 0:
                    own_gains[choices] += chances[edge] * x[targets[edge]]
                else:
                    own_targets[edges], own_chances[edges], edges = position[targets[edge]], chances[edge], edges + 1
            choices += 1
            own_starts[choices] = edges
        ends[i + 1] = choices


@kernel
def cut_off(
    first: Ints, last: Ints, picks: Ints, starts: Ints, targets: Ints, chances: Doubles, final: Flags, roots: int,
    order: Ints, position: Ints, ends: Ints, origins: Ints, own_starts: Ints, own_targets: Ints, own_chances: Doubles,
) -> int:  # fmt: skip
    """Copy and count what the first states reach, where a `final` state keeps one choice and no edges.

    `position` must be -1.
    """
    count, at, choices, edges = roots, 0, 0, 0
    for root in range(roots):
        order[root], position[root] = root, root
    while at < count:
        state, at = order[at], at + 1
        for pick in range(first[state], first[state] + 1 if final[state] else last[state]):
            for edge in range(starts[picks[pick]], 0 if final[state] else starts[picks[pick] + 1]):
                if position[targets[edge]] < 0:
                    order[count], position[targets[edge]], count = targets[edge], count, count + 1
                own_targets[edges], own_chances[edges], edges = position[targets[edge]], chances[edge], edges + 1
            origins[choices], own_starts[choices + 1], choices = picks[pick], edges, choices + 1
        ends[at] = choices
    return count


@kernel
def peel(
    first: Ints, last: Ints, starts: Ints, targets: Ints, ends: Ints, arriving: Ints, owners: Ints, allowed: Flags,
    hits: Flags, pending: Ints, count: int, seen: Ints, members: Ints, most: int, work: int,
) -> None:  # fmt: skip
    """Finds small sets that allowed choices never leave and that have no hit, and forbids the choices into them.

    That may close further sets, as in the search of Chatterjee and Henzinger, so a long row of them costs one pass and
    not one each. Searches start at the `pending` states, which have lost a choice, and give up past the `most` states.
    `seen` must be 0, and comes to hold the last search that met each state, or -1 for a state in a closed set.
    """
    search, since = 0, 0
    while count and work > 0:
        count -= 1
        if seen[pending[count]] < 0 or seen[pending[count]] > since:
            continue
        search, members[0], size, done = search + 1, pending[count], 1, 0
        seen[members[0]] = search
        while done < size and size < most:
            for choice in range(first[members[done]], last[members[done]]):
                for edge in range(starts[choice], starts[choice + 1] if allowed[choice] else 0):
                    if seen[targets[edge]] != search and size < most:
                        seen[targets[edge]], members[size], size = search, targets[edge], size + 1
                if allowed[choice] & hits[choice]:
                    size = most
            done += 1
        if size == most:
            work -= done
            continue
        for i in range(size):
            for k in range(ends[members[i]], ends[members[i] + 1]):
                if allowed[arriving[k]] and seen[owners[arriving[k]]] != search:
                    allowed[arriving[k]], pending[count], count = 0, owners[arriving[k]], count + 1
        for i in range(size):
            seen[members[i]] = -1
        since, work = search, work + 2 * most
