"""Filters in filters and in paths, on chains with several initial states that an option may narrow."""

import contextlib
from collections import Counter
from fractions import Fraction

import synth
from hunt import enclosing

_STATES = range(5)
_CONDITIONS = {
    **{f"x>={k}": {x for x in _STATES if x >= k} for k in (1, 2, 3)},
    **{f"x!={k}": set(_STATES) - {k} for k in (0, 4)},
    "x=2": {2},
    "true": set(_STATES),
}
_KINDS = {"min": min, "max": max, "sum": sum, "avg": lambda values: Fraction(sum(values), len(values))}


class _NoState(Exception):
    pass


class _Chain:
    """Each state has two successors, with the chance 1/2 each. A formula comes as its text and its values."""

    def __init__(self, rng):
        self.rng, self.moves = rng, {x: rng.choices(_STATES, k=2) for x in _STATES}
        self.start = rng.choice(sorted(_CONDITIONS))
        self.initial, self.options, self.half = _CONDITIONS[self.start], {}, "1/2"
        if (draw := rng.random()) < 0.6:
            self.initial = {state := rng.choice(sorted(self.initial))}
            self.options = {rng.choice(["at", "assume"]): f"x={state}"}
        if draw < 0.6 and self.start == "x=2":  # a parameter with one value
            self.options, self.half = {"assume": f"x={state} & 2*p=1"}, "p"
        self.reachable = set(self.initial)
        for _ in _STATES:
            self.reachable |= {y for x in self.reachable for y in self.moves[x]}

    def text(self):
        commands = (f"[] x={x} -> {self.half} : (x'={a}) + 1/2 : (x'={b});" for x, (a, b) in self.moves.items())
        return f"dtmc const double p; module m x : [0..4]; {' '.join(commands)} endmodule init {self.start} endinit"

    def filtered(self, depth):
        kind, (inner, values) = self.rng.choice(sorted(_KINDS)), self.number(depth - 1)
        among = self.rng.choice(['"init"', self.start, self.rng.choice(sorted(_CONDITIONS))])
        if not (states := self.initial if among == '"init"' else _CONDITIONS[among] & self.reachable):
            raise _NoState
        return f"filter({kind}, {inner}, {among})", [_KINDS[kind]([values[x] for x in states])] * len(_STATES)

    def number(self, depth):
        if depth == 0:
            return "x", list(_STATES)
        inner, values = "2", [2] * len(_STATES)
        if depth > 1:
            inner, values = self.rng.choice([self.filtered, self.number])(depth - 1)
        if self.rng.random() < 0.3:
            return f"(x + {inner})", [x + values[x] for x in _STATES]
        chances = [Fraction(sum(y > values[y] for y in self.moves[x]), 2) for x in _STATES]
        return f"P=? [X x > {inner}]", chances


def _without_a_start(rng, chain, timeout):
    """No verdict may rest on there being no state to speak of."""
    formula = f"filter({rng.choice(['exists', 'forall'])}, {chain.number(1)[0]} > 9, true)"
    with contextlib.suppress(synth.InputError):
        assert not synth.prove(chain.text(), property=formula, assume="x>4", const="p=1/2", timeout=timeout).proved
    return Counter({("auto", "false", "refuted"): 1})


def judge(rng, timeout):
    chain = _Chain(rng)
    if rng.random() < 0.05:
        return _without_a_start(rng, chain, 50 * timeout)
    try:
        formula, values = rng.choice([chain.filtered, chain.number])(rng.randint(2, 3))
        result = synth.bound(chain.text(), property=formula, timeout=50 * timeout, **chain.options)
    except _NoState:
        return Counter()
    except synth.InputError as error:
        assert "with parameters" in str(error), formula
        return Counter()
    about, own = f"{formula} {chain.options}\n{chain.text()}", [values[x] for x in chain.initial]
    assert not result.proved or result.lower <= min(own) <= max(own) <= result.upper, about
    return enclosing.judge(result, (min(own), max(own)), "auto", about)
