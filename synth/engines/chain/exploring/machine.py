"""A register machine that expands packed states, and numbers their successors.

An instruction is an operation and three operands. A state that would overflow a register, meets a fault, or needs an
operation that the machine lacks, is *deferred* to the exact stepper.
"""

from __future__ import annotations

from synth.engines.chain.native.kernels import Doubles, Flags, Ints, Longs, invoke, kernel, prefetch

JUMP, IF_LE, IF_GT, IF_EQ, IF_NE, SWITCH, CALL, RETURN = range(8)
MOVE, ADD, ADD_PRODUCT, MULTIPLY, DIVIDE, POWER = range(8, 14)
RATIO, FMOVE, FADD_PRODUCT, FMULTIPLY, FDIVIDE, FPOWER, IF_FZERO = range(14, 21)
COMMAND, BRANCH, SET, FACTOR, ACTION, DONE, OUTSIDE, DEFER, NATIVE = range(21, 30)
"""The instructions: control, integers, floats, and what a step consists of."""
UNIFORM, SCHEDULER, RATES = range(3)
ENDS, DIVERGES, SHORT, STOP = 1, 2, 4, 8
"""Marks of a choice. `STOP` counts its branches that stop."""
CURSOR, STATES, CHOICES, EDGES, EXPANDED, DEFERRED, OVERLAP, ABOVE_ONE, WORDS, FIELDS, SLOT_BITS, DIRECT = range(12)
STATE_ROOM, CHOICE_ROOM, EDGE_ROOM, PENDING_ROOM, ENOUGH, START, STAMP, PENDING = range(12, 20)
"""The counters."""
LEAST_MASS, EARNED = range(2)
"""The flow. If the least mass is positive, each state hands its mass on to its successors, for each of its choices, and
states with less are passed over. A mass is thus a rough chance of getting there, and what is earned a rough value."""
FINISHED, PAUSED, CROWDED = range(3)
LARGEST = 2**61
SCRATCH = 2**16
"""The most branches of the enabled commands of one action."""
_RESOLVE_AFTER = 256
_SCRAMBLE = -0x61C8864680B583EB
_SMALLEST = 1e-100


@kernel
def _home(keys: Longs, at: int, counters: Longs) -> int:
    if counters[DIRECT]:
        return keys[at]
    mixed = 0
    for word in range(counters[WORDS]):
        mixed = ((mixed >> 29) ^ mixed ^ keys[at + word]) * _SCRAMBLE
    return ((((mixed >> 32) ^ mixed) * _SCRAMBLE) >> 32) & ((1 << counters[SLOT_BITS]) - 1)


@kernel
def number(wanted: Longs, count: int, found: Ints, offset: int, keys: Longs, slots: Ints, counters: Longs) -> None:
    """Look up keys, and give the new ones the next numbers."""
    words, mask = counters[WORDS], (1 << counters[SLOT_BITS]) - 1
    for i in range(count):
        if i + 16 < count:
            prefetch(slots[_home(wanted, (i + 16) * words, counters)])
            prefetch(keys[(slots[_home(wanted, (i + 8) * words, counters)] - 1) * words])
        slot = _home(wanted, i * words, counters)
        while slots[slot] and not counters[DIRECT]:
            other, word = (slots[slot] - 1) * words, 0
            while word < words and keys[other + word] == wanted[i * words + word]:
                word += 1
            if word == words:
                break
            slot = (slot + 1) & mask
        if not slots[slot]:
            for word in range(words):
                keys[counters[STATES] * words + word] = wanted[i * words + word]
            counters[STATES] += 1
            slots[slot] = counters[STATES]
        found[offset + i] = slots[slot] - 1


@kernel
def rehash(keys: Longs, slots: Ints, counters: Longs) -> None:
    words, mask = counters[WORDS], (1 << counters[SLOT_BITS]) - 1
    for state in range(counters[STATES]):
        if state + 16 < counters[STATES]:
            prefetch(slots[_home(keys, (state + 16) * words, counters)])
        slot = _home(keys, state * words, counters)
        while slots[slot]:
            slot = (slot + 1) & mask
        slots[slot] = state + 1


@kernel
def _join(
    factors: int,
    lists: Longs,
    reals: Doubles,
    changes: Longs,
    key: int,
    keys: Longs,
    pending: Longs,
    chances: Doubles,
    paid: Doubles,
    counters: Longs,
) -> int:
    """The products of the branches of one command of each factor, after the pending edges. Returns their number.

    `lists` has four parts: the first branch of each command, the first command of each factor, the chosen commands,
    and their numbers. `reals` has the weight and the gain of each branch.
    """
    words, edge, at, size = counters[WORDS], counters[EDGES], counters[PENDING] * counters[WORDS], 1
    chances[edge], paid[0] = 1.0, 0.0
    for word in range(words):
        pending[at + word] = keys[key + word]
    for several in range(2):  # commands with one branch first, while there is only one product
        for factor in range(factors):
            command = lists[2 * SCRATCH + factor]
            first, count = lists[command], lists[command + 1] - lists[command]
            if (count != 1) != several:
                continue
            if counters[PENDING] + size * count >= counters[PENDING_ROOM]:
                return -1
            for b in range(count - 1, -1, -1):
                weight, gain = reals[2 * (first + b)], reals[2 * (first + b) + 1]
                for i in range(size):
                    chances[edge + b * size + i], paid[b * size + i] = chances[edge + i] * weight, paid[i] + gain
                    for word in range(words):
                        pending[at + (b * size + i) * words + word] = (
                            pending[at + i * words + word] + changes[(first + b) * words + word]
                        )
            size *= count
    return size


@kernel
def explore(
    code: Longs, registers: Longs, floats: Doubles, fields: Longs, counters: Longs,
    keys: Longs, slots: Ints, first: Ints, last: Ints, deferred: Flags, masses: Doubles,
    starts: Ints, gains: Doubles, marks: Ints, numbers: Longs, targets: Ints, chances: Doubles,
    pending: Longs, paid: Doubles, lists: Longs, reals: Doubles, changes: Longs, kinds: Flags,
    flow: Doubles, shares: Doubles,
) -> int:  # fmt: skip
    """Expand states from the cursor on, until none is left, `ENOUGH` are expanded, or an array may be too small."""
    words, status, r, f = counters[WORDS], FINISHED, registers, floats
    while True:
        state = counters[CURSOR]
        if counters[PENDING] and (
            state == counters[STATES] or counters[PENDING] > _RESOLVE_AFTER or status != FINISHED
        ):
            number(pending, counters[PENDING], targets, counters[EDGES] - counters[PENDING], keys, slots, counters)
            for i in range(counters[PENDING] if flow[LEAST_MASS] > 0 else 0):
                masses[targets[counters[EDGES] - counters[PENDING] + i]] += shares[i]
            counters[PENDING] = 0
        if status != FINISHED or state == counters[STATES]:
            return status
        if last[state] or (flow[LEAST_MASS] > 0 and masses[state] < flow[LEAST_MASS]):
            counters[CURSOR] += 1
            continue
        room = min(
            counters[STATE_ROOM] - counters[STATES],
            min(counters[EDGE_ROOM] - counters[EDGES], counters[CHOICE_ROOM] - counters[CHOICES]),
        )
        if room <= counters[PENDING_ROOM] or counters[EXPANDED] >= counters[ENOUGH]:
            status = PAUSED
            continue
        key, choice, edge, waiting = state * words, counters[CHOICES], counters[EDGES], counters[PENDING]
        for v in range(counters[FIELDS]):
            r[v] = ((keys[key + fields[4 * v]] >> fields[4 * v + 1]) & fields[4 * v + 2]) + fields[4 * v + 3]
        counters[STAMP] += 1
        pc, op, a, b, c, branch, command, factors, taken, whole = counters[START], 0, 0, 0, 0, 0, 0, 0, 0, 0.0
        while True:
            op, a, b, c = code[pc], code[pc + 1], code[pc + 2], code[pc + 3]
            pc += 4
            if op == NATIVE:  # see specialising.py
                pc = invoke(a, pc - 4, r, counters[STAMP])
            elif op == IF_NE:
                if r[a] != b:
                    pc = c
            elif op == IF_EQ:
                if r[a] == b:
                    pc = c
            elif op == IF_LE:
                if r[a] <= b:
                    pc = c
            elif op == IF_GT:
                if r[a] > b:
                    pc = c
            elif op == JUMP:
                pc = c
            elif op == SWITCH:  # followed by c jumps for the values from b on, and one for all others
                pc = code[pc + 4 * (r[a] - b if (r[a] >= b) & (r[a] < b + c) else c) + 3]
            elif op == CALL:  # at most once for each state: r[a] is the stamp of the last time, r[a + 1] the way back
                if r[a] != counters[STAMP]:
                    r[a], r[a + 1], pc = counters[STAMP], pc, c
            elif op == RETURN:
                pc = r[a + 1]
            elif op == MOVE:
                r[a] = r[b]
            elif op == ADD:
                r[a] = r[b] + r[c]
                if abs(r[a]) > LARGEST:
                    break
            elif (op == ADD_PRODUCT) | (op == MULTIPLY):
                base = r[a] if op == ADD_PRODUCT else 0
                if abs(base + float(r[b]) * r[c]) > LARGEST:
                    break
                r[a] = base + r[b] * r[c]
            elif op == DIVIDE:  # rounds down; the divisor is positive
                r[a] = r[b] // r[c] - (r[b] // r[c] * r[c] > r[b])
            elif op == POWER:
                r[a], size = 1, 1.0
                for _ in range(min(r[c], 64)):
                    r[a], size = r[a] * r[b], size * r[b]
                if r[c] < 0 or r[c] > 64 or abs(size) > LARGEST:
                    break
            elif op == RATIO:
                f[a] = r[b] / r[c]
            elif op == FMOVE:
                f[a] = f[b]
            elif op == FADD_PRODUCT:
                f[a] += f[b] * f[c]
            elif op == FMULTIPLY:
                f[a] = f[b] * f[c]
            elif op == FDIVIDE:
                f[a] = f[b] / f[c] if f[c] != 0 else 0.0
            elif op == FPOWER:
                f[a], size = 1.0, f[b] if r[c] > 0 else 1 / f[b]
                for _ in range(min(abs(r[c]), 400)):
                    f[a] *= size
                if abs(r[c]) > 400 or not abs(f[a]) > _SMALLEST or abs(f[a]) * _SMALLEST > 1:
                    break
            elif op == IF_FZERO:
                if f[a] <= 0:
                    pc = c
            elif op == COMMAND:
                if command + 2 >= SCRATCH:
                    break
                lists[command], lists[3 * SCRATCH + command] = branch, a
                command += 1
            elif op == BRANCH:
                if branch + 2 >= SCRATCH:
                    break
                kinds[branch], reals[2 * branch], reals[2 * branch + 1] = a & (STOP - 1), f[b], f[c]
                counters[ABOVE_ONE] |= a >= STOP
                for word in range(words):
                    changes[branch * words + word] = 0
                branch += 1
            elif op == SET:  # with c, the field is cleared
                value, shift, word = 0 if c else r[b] - fields[4 * a + 3], fields[4 * a + 1], fields[4 * a]
                if value < 0 or value > fields[4 * a + 2]:
                    break
                changes[(branch - 1) * words + word] += (value << shift) - (
                    keys[key + word] & (fields[4 * a + 2] << shift)
                )
            elif op == FACTOR:
                factors += 1
                lists[SCRATCH + factors] = command
            elif op == ACTION:  # a is the mode, b the reward, and c the number of its first choice
                lists[command], factor = branch, 0
                for i in range(factors):
                    lists[2 * SCRATCH + i] = lists[SCRATCH + i]
                while command and factor < factors:
                    if a == SCHEDULER or not taken:
                        if counters[CHOICES] + 2 >= counters[CHOICE_ROOM]:
                            status = CROWDED
                            break
                        gains[counters[CHOICES]], marks[counters[CHOICES]] = 0.0, 0
                        counters[CHOICES] += 1
                    now, count = (
                        counters[CHOICES] - 1,
                        _join(factors, lists, reals, changes, key, keys, pending, chances, paid, counters),
                    )
                    if count < 0:
                        status = CROWDED
                        break
                    taken, kept, offset, at = taken + 1, 0, counters[EDGES], counters[PENDING] * words
                    for i in range(count):
                        chance, kind = chances[offset + i], kinds[lists[lists[2 * SCRATCH]] + i * (factors == 1)]
                        whole, gains[now] = whole + chance, gains[now] + chance * (paid[i] + f[b])
                        if kind:
                            marks[now] = (marks[now] | kind) + STOP
                            continue
                        for word in range(words if kept < i else 0):
                            pending[at + kept * words + word] = pending[at + i * words + word]
                        chances[offset + kept], kept = chance, kept + 1
                    counters[EDGES], counters[PENDING], starts[now + 1] = (
                        offset + kept,
                        counters[PENDING] + kept,
                        offset + kept,
                    )
                    if a == SCHEDULER:
                        numbers[now] = c
                        for i in range(factors):
                            numbers[now] += lists[3 * SCRATCH + lists[2 * SCRATCH + i]]
                    factor = 0
                    while factor < factors:
                        lists[2 * SCRATCH + factor] += 1
                        if lists[2 * SCRATCH + factor] < lists[SCRATCH + factor + 1]:
                            break
                        lists[2 * SCRATCH + factor], factor = lists[SCRATCH + factor], factor + 1
                if status == CROWDED:
                    break
                branch, command, factors = 0, 0, 0
            else:
                break
        if op != DONE:
            counters[CHOICES], counters[EDGES], counters[PENDING], starts[choice] = choice, edge, waiting, edge
            if status != CROWDED:
                deferred[state], counters[CURSOR] = op != OUTSIDE, state + 1
                counters[DEFERRED] += op != OUTSIDE
            continue
        if not whole > 0:  # a is the mode, and b the rent
            gains[choice], marks[choice], starts[choice + 1], counters[CHOICES] = 0.0, DIVERGES, edge, choice + 1
        elif a == RATES or (a == UNIFORM and taken > 1):
            counters[OVERLAP] |= a == UNIFORM
            gains[choice] = (gains[choice] + f[b]) / whole
            for i in range(edge, counters[EDGES]):
                chances[i] /= whole
        if flow[LEAST_MASS] > 0:
            mass = min(masses[state], 1.0) / (counters[CHOICES] - choice)
            for i in range(choice, counters[CHOICES]):
                flow[EARNED] += mass * gains[i]
            for i in range(edge, counters[EDGES]):
                shares[waiting + i - edge] = mass * chances[i]
        first[state], last[state], counters[CURSOR] = choice, counters[CHOICES], state + 1
        counters[EXPANDED] += 1
