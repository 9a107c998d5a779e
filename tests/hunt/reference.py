"""A reference interpreter for pGCL, exact on finite cases. It imports nothing from synth.

A program is a tuple of statements. Statements and expressions are tuples that start with their kind, but for
numbers and names. A configuration is what is left of the program, with the variables' values.
"""

import itertools
import math
import operator
from collections import defaultdict
from fractions import Fraction

BINARY = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    ">=": operator.ge,
    "&": lambda a, b: a and b,
    "|": lambda a, b: a or b,
}
CALLS = {"min": min, "max": max, "abs": abs, "not": operator.not_, "[]": Fraction}


_MOST_SCHEDULERS = 200


class NoValue(Exception):
    pass


class TooManyStates(Exception):
    pass


def evaluate(e, state):
    if isinstance(e, str):
        return state[e]
    if not isinstance(e, tuple):
        return Fraction(e)
    return {**BINARY, **CALLS}[e[0]](*(evaluate(part, state) for part in e[1:]))


def _moves(statement, state):
    """Each way to go on: its probability, the statements that come first, and an assignment."""
    match statement:
        case ("skip",) | ("tick", _):
            return [(1, (), None)]
        case ("diverge",):
            return []
        case ("assign", name, e):
            return [(1, (), (name, evaluate(e, state)))]
        case ("if", guard, then, otherwise):
            return [(1, then if evaluate(guard, state) else otherwise, None)]
        case ("while", guard, body):
            return [(1, (*body, statement) if evaluate(guard, state) else (), None)]
        case ("choice", p, left, right):
            return [(evaluate(p, state), left, None), (1 - evaluate(p, state), right, None)]
        case ("observe", guard):
            return [(1, (), None)] if evaluate(guard, state) else []
        case ("take", name, ("binomial", count, p)):
            n, p = int(evaluate(count, state)), evaluate(p, state)
            return [(math.comb(n, k) * p**k * (1 - p) ** (n - k), (), (name, state[name] - k)) for k in range(n + 1)]
        case ("take", name, ("geometric", p, cap)):
            chances = [p * (1 - p) ** k for k in range(cap)] + [(1 - p) ** cap]
            return [(chance, (), (name, state[name] - k)) for k, chance in enumerate(chances)]
        case ("uniform", *blocks):
            return [(Fraction(1, len(blocks)), block, None) for block in blocks]
        case ("bernoulli", name, p):
            return [(evaluate(p, state), (), (name, 1)), (1 - evaluate(p, state), (), (name, 0))]
        case ("unif", name, low, high):
            values = range(int(evaluate(low, state)), int(evaluate(high, state)) + 1)
            return [(Fraction(1, len(values)), (), (name, value)) for value in values]
        case ("categorical", name, *options):
            return [(p, (), (name, evaluate(e, state))) for e, p in options]
    raise ValueError(statement)


def least_solution(start, rows, gains):
    """The least solution of `x = P x + b` at one state, by eliminating all others."""
    sources = defaultdict(set)
    for state, row in rows.items():
        for target in row:
            sources[target].add(state)
    for state in [*(s for s in reversed(rows) if s != start), start]:
        row, stay = rows[state], rows[state].pop(state, 0)
        gain = (math.inf if gains[state] else 0) if stay == 1 else gains[state] / (1 - stay)
        if state == start:
            return gain
        for target in row:
            sources[target].discard(state)
        for source in sources[state] - {state}:
            chance = rows[source].pop(state)
            gains[source] += chance * gain
            for target, p in row.items():
                rows[source][target] = rows[source].get(target, 0) + chance * p / (1 - stay)
                sources[target].add(source)


def _configurations(program, initial, naturals, most_states):
    """For each: the statement at hand or None at the end, the variables, and a row for each choice."""
    names = list(initial)
    numbers = {(program, tuple(map(Fraction, initial.values()))): 0}
    queue, found = list(numbers), []
    for rest, values in queue:
        if len(found) > most_states or any(abs(x.numerator) + x.denominator > 10**9 for x in values):
            raise TooManyStates
        state, statement = dict(zip(names, values)), rest[0] if rest else None
        if statement is not None and statement[0] == "either":
            choices = [[(1, block, None)] for block in statement[1:]]
        else:
            choices = [_moves(statement, state) if rest else []]
        found.append((statement, state, rows := [{} for _ in choices]))
        for row, moves in zip(rows, choices):
            for chance, first, change in (move for move in moves if move[0]):
                after = dict(state)
                if change is not None:
                    after[change[0]] = Fraction(max(change[1], 0) if change[0] in naturals else change[1])
                if (successor := ((*first, *rest[1:]), tuple(after.values()))) not in numbers:
                    numbers[successor] = len(queue)
                    queue.append(successor)
                row[numbers[successor]] = row.get(numbers[successor], 0) + Fraction(chance)
    return found


def _chains(found, chosen):
    """The rows under each scheduler without memory, among which both optima are. Only choices that it meets count."""
    rows, pending = {}, [0]
    while pending:
        if (number := pending.pop()) not in rows:
            options = found[number][2]
            if len(options) > 1 and number not in chosen:
                for pick in range(len(options)):
                    yield from _chains(found, chosen | {number: pick})
                return
            rows[number] = options[chosen.get(number, 0)]
            pending += rows[number]
    yield dict(sorted(rows.items()))


def value(program, post, initial, naturals=(), ticks=False, best=max, most_states=1500):
    """The expected postexpectation at the end, plus the ticks if they count, given that no observation fails."""
    found = _configurations(program, initial, naturals, most_states)
    chains = list(itertools.islice(_chains(found, {}), _MOST_SCHEDULERS + 1))
    if len(chains) > _MOST_SCHEDULERS:
        raise TooManyStates

    def paid(statement, state):
        return evaluate(post if statement is None else statement[1] if ticks and statement[0] == "tick" else 0, state)

    def fails(statement, state):
        return statement is not None and statement[0] == "observe" and not evaluate(statement[1], state)

    def total(rows, gain):
        gains = {number: Fraction(gain(*found[number][:2])) for number in rows}
        return least_solution(0, {number: dict(row) for number, row in rows.items()}, gains)

    def under(rows):
        plus, minus = (total(rows, lambda *at, sign=sign: max(sign * paid(*at), 0)) for sign in (1, -1))
        if plus == minus == math.inf or (passing := 1 - total(rows, fails)) == 0:
            raise NoValue
        return (plus - minus) / passing

    return best(map(under, chains))
