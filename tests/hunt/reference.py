"""A reference interpreter for pGCL. It imports nothing from synth.

A program is a tuple of statements, and a statement a tuple that starts with its kind. A configuration is what is left
of the program, the variables' values, and the samples that the statement at hand has drawn so far.

The value is exact if every law is finite and every number rational. Otherwise it is enclosed: each cell of a law adds
its probability times the difference between the values that follow its two ends. That holds where the value is
monotone within each cell, and a margin is added for where it is not.
"""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

from hunt.chains import OUT, least_solution
from hunt.laws import LAWS, is_probability
from hunt.operators import MOST_BITS, OPERATORS, UNSHIELDED, Near, OutOfReach, Undefined, is_whole

SORTS = {"a": "nat", "b": "int", "r": "real", "c": "bool", "p": "nat"}
_MEANINGS = OPERATORS | UNSHIELDED
_MOST_SCHEDULERS = 200
_WOBBLE, _STEADY = Fraction(1, 10**70), Fraction(1, 10**40)
_MARGINS = {"exact": 0, "rounded": Fraction(1, 10**9), "sliced": Fraction(1, 50)}


class NoValue(Exception):
    """Every run fails an observation, or the positive and the negative part are both infinite."""


class _Draw(Exception):
    """An expression needs one more sample, whose law and parameters are the arguments."""


def _nearby(meaning, args):
    """With irrational operands, a result counts only if small changes to them hardly move it."""
    options = ([x + sign * _WOBBLE * (1 + abs(x)) for sign in (1, -1)] if type(x) is Near else [x] for x in args)
    middle = meaning(*args)
    spread = max(abs(meaning(*moved) - middle) for moved in itertools.product(*options))
    if spread > _STEADY * (1 + abs(middle)):
        raise OutOfReach
    return Near(middle) if spread else middle


def evaluate(e, state, drawn=()):
    """Raises `Undefined` at a fault. `drawn` has the values of the samples, in the order in which they are needed."""
    samples = iter(drawn)

    def value(e):
        if type(e) is not tuple:
            return state[e] if type(e) is str else e
        operator = _MEANINGS.get(e[0])
        if operator is not None and operator.lazy:
            return operator.meaning(value, *e[1:])
        args = [value(part) for part in e[1:]]
        if operator is None:
            _require(LAWS[e[0]].defined(*args), {})
            if (sample := next(samples, None)) is None:
                raise _Draw(LAWS[e[0]], args)
            return sample
        if operator.defined is not None:
            _require(operator.defined(*args), {})
        return _nearby(operator.meaning, args) if Near in map(type, args) else operator.meaning(*args)

    return value(e)


def _require(condition, state):
    if not evaluate(condition, state):
        raise Undefined


def _stored(name, value):
    if SORTS[name] != "real":
        _require(is_whole(value), {})
    if SORTS[name] == "bool":
        _require(is_probability(value), {})
    if (value.numerator * value.denominator).bit_length() > MOST_BITS:
        raise OutOfReach
    return value if SORTS[name] == "real" else max(int(value), 0) if SORTS[name] == "nat" else int(value)


class _Move(NamedTuple):
    """The statements that come first, a change to the state, and the samples that are kept for those statements."""

    first: tuple = ()
    change: tuple = ()
    drawn: tuple = ()


def _chance(p, state):
    _require(is_probability(p := evaluate(p, state)), {})
    return float(p) if type(p) is Near else Fraction(p)


def _assignment(statement, state, drawn):
    try:
        return [(1, _Move(change=(statement[1], evaluate(statement[2], state, drawn))))]
    except _Draw as draw:
        law, args = draw.args
    rough = Near in map(type, args)
    kind = Near if rough and law.sort == "n" else Fraction
    return [
        (float(chance) if rough else chance, *(_Move((statement,), (), (*drawn, kind(x))) for x in values))
        for chance, values in law.cells(*args)
    ]


def _cells(statement, state, drawn):
    """Each way to go on: its probability, and a move or the two moves between which it lies."""
    match statement:
        case ("skip",) | ("tick", _):
            return [(1, _Move())]
        case ("diverge",):
            return []
        case ("assign", _, _):
            return _assignment(statement, state, drawn)
        case ("if", guard, then, otherwise):
            return [(1, _Move(then if evaluate(guard, state) else otherwise))]
        case ("while", guard, body):
            return [(1, _Move((*body, statement) if evaluate(guard, state) else ()))]
        case ("choice", p, left, right):
            return [(_chance(p, state), _Move(left)), (_chance(("-", 1, p), state), _Move(right))]
        case ("observe", guard):
            return [(1, _Move())] if evaluate(guard, state) else []
        case ("uniform", *blocks):
            return [(Fraction(1, len(blocks)), _Move(block)) for block in blocks]
        case ("categorical", name, *options):
            cells = [(_chance(p, state), _Move(change=(name, evaluate(e, state)))) for e, p in options]
            if abs((whole := sum(chance for chance, _ in cells)) - 1) > (1e-9 if type(whole) is float else 0):
                raise Undefined
            return cells
        case ("take", name, p, cap):
            chances = [p * (1 - p) ** k for k in range(cap)] + [(1 - p) ** cap]
            return [(chance, _Move(change=(name, state[name] - k))) for k, chance in enumerate(chances)]
    raise ValueError(statement)


class _Configurations:
    """`found` has for each the statement at hand or None at the end, the variables, and a row for each choice.

    `stretches` has the cells that have two ends, and `accuracy` the keys of `_MARGINS` that apply.
    """

    def __init__(self, program, initial, most_states):
        self.numbers, self.queue, self.found, self.stretches, self.accuracy = {}, [], [], {}, {"exact"}
        self._number(program, initial, ())
        for rest, state, drawn in self.queue:
            if len(self.queue) > most_states:
                raise OutOfReach
            if rest and rest[0][0] == "either":
                choices = [[(1, _Move(block))] for block in rest[0][1:]]
            else:
                choices = [_cells(rest[0], state, drawn) if rest else []]
            self.found.append((rest[0] if rest else None, state, [self._row(c, rest, state) for c in choices]))

    def _number(self, rest, state, drawn):
        key = (*map(id, rest), None, *state.values(), *drawn)
        if key not in self.numbers:
            self.numbers[key] = len(self.queue)
            self.queue.append((rest, state, drawn))
        return self.numbers[key]

    def _row(self, cells, rest, state):
        row = {}
        for chance, *moves in (cell for cell in cells if cell[0]):
            ends = []
            for first, change, drawn in moves:
                after = state | {change[0]: _stored(*change)} if change else state
                ends.append(self._number((*first, *rest[1:]), after, drawn))
                row[ends[-1]] = row.get(ends[-1], 0) + (chance if len(moves) == 1 else chance / 2)
            if type(chance) is float:
                self.accuracy.add("rounded")
            if len(ends) > 1:
                self.stretches.setdefault(len(self.found), []).append((chance, *ends))
                self.accuracy.add("sliced" if chance > 1e-3 else "rounded")
        return row or {OUT: 1}

    def chains(self, chosen):
        """The rows under each scheduler without memory, among which both optima are. Only choices it meets count."""
        rows, pending = {}, [0]
        while pending:
            if (number := pending.pop()) not in rows and number is not OUT:
                options = self.found[number][2]
                if len(options) > 1 and number not in chosen:
                    for pick in range(len(options)):
                        yield from self.chains(chosen | {number: pick})
                    return
                rows[number] = options[chosen.get(number, 0)]
                pending += rows[number]
        yield dict(sorted(rows.items()))

    def total(self, rows, gains):
        """The two ends of the expected sum of some gains."""
        values = least_solution(rows, {number: gains[number] for number in rows})
        if not (margin := max(_MARGINS[kind] for kind in self.accuracy)):
            return values[0], values[0]
        if not all(map(math.isfinite, values.values())):
            raise OutOfReach
        gaps = {n: sum(p * abs(values[a] - values[b]) for p, a, b in self.stretches.get(n, ())) for n in rows}
        if not (error := least_solution(rows, gaps)[0]) <= (1 + values[0]) / 4:
            raise OutOfReach
        error = Fraction(error) + margin * (1 + Fraction(values[0]))
        return max(Fraction(values[0]) - error, 0), Fraction(values[0]) + error


def _enclosures(program, post, initial, ticks, most_states):
    space = _Configurations(program, initial, most_states)
    chains = list(itertools.islice(space.chains({}), _MOST_SCHEDULERS + 1))
    if len(chains) > _MOST_SCHEDULERS:
        raise OutOfReach
    paid, fails = [], []
    for statement, state, _ in space.found:
        kind, *parts = statement or ("end", post)
        paid.append(evaluate(parts[0], state) if kind == "end" or (kind == "tick" and ticks) else 0)
        fails.append(Fraction(kind == "observe" and not evaluate(parts[0], state)))
    space.accuracy |= {"rounded"} if Near in map(type, paid) else set()
    for rows in chains:
        lost = least_solution(rows, {number: fails[number] for number in rows})
        if "sliced" in space.accuracy and any(paid[number] and lost[number] for number in rows):
            raise OutOfReach
        kept = {number: Fraction(paid[number]) * (1 - Fraction(lost[number])) for number in rows}
        plus, minus = (space.total(rows, {n: max(sign * x, 0) for n, x in kept.items()}) for sign in (1, -1))
        passing = [1 - end for end in space.total(rows, fails)] if any(fails) else [1]
        if min(passing) <= 0 or plus[0] == minus[0] == math.inf:
            raise NoValue if space.accuracy == {"exact"} else OutOfReach
        ends = [(a - b) / Fraction(share) for a, b in zip(plus, reversed(minus)) for share in passing]
        yield min(ends), max(ends)


def enclosures(program, post, initial, ticks=False, most_states=1500):
    """For each scheduler, two ends around the expected postexpectation and ticks, given that no observation fails."""
    try:
        return list(_enclosures(program, post, initial, ticks, most_states))
    except OverflowError:
        raise OutOfReach from None


def value(program, post, initial, ticks=False, best=max):
    """For a program whose value is exact."""
    lows, highs = zip(*enclosures(program, post, initial, ticks))
    assert lows == highs
    return best(lows)
