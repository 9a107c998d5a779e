"""Random recursive programs, and their values by iteration from 0. It shares no code with synth.

A state is `(n, a, b, g)`: the parameter, two locals, and the program's variable. Each piece of a program is drawn as
its text together with its meaning, which takes the summaries so far and a distribution of states.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction

NAMES = "nabg"
_ROUNDS, _SETTLED = 400, 1e-15


@dataclass
class Run:
    """`summaries` maps a procedure, an argument and `g` to the results with the new `g`, the ticks and the failures."""

    summaries: dict
    returned: dict = field(default_factory=lambda: defaultdict(float))
    ticks: float = 0
    failed: float = 0


def _merged(*parts):
    found = defaultdict(float)
    for state, mass in (pair for part in parts for pair in part):
        found[state] += mass
    return found


def _with(state, name, value):
    return tuple(value if own == name else x for own, x in zip(NAMES, state))


class Drawer:
    """If `descending`, each call has a smaller argument and numbers are not reduced. Else all values lie in 0..2."""

    def __init__(self, rng, descending, observing):
        self.rng, self.descending, self.observing = rng, descending, observing
        self.count, self.calls = rng.choice([1, 1, 2]), 0

    def number(self):
        (x, i), (y, j) = (self.rng.choice(list(zip(NAMES, range(4)))) for _ in range(2))
        options = [(f"{x} + 1", lambda s: s[i] + 1), (f"{x} + {y}", lambda s: s[i] + s[j]), (x, lambda s: s[i])]
        text, meaning = self.rng.choice([*options, ("1", lambda s: 1)])
        return (text, meaning) if self.descending else (f"({text}) % 3", lambda s: meaning(s) % 3)

    def assign(self, depth):
        name, (text, value) = self.rng.choice("abg" if self.descending else NAMES), self.number()
        return f"{name} := {text}", lambda run, d: _merged((_with(s, name, value(s)), m) for s, m in d.items())

    def tick(self, depth):
        text, value = self.number()

        def meaning(run, d):
            run.ticks += sum(m * value(s) for s, m in d.items())
            return d

        return f"tick({text})", meaning

    def leave(self, depth):
        text, value = self.number()

        def meaning(run, d):
            for s, m in d.items():
                run.returned[value(s), s[3]] += m
            return {}

        return f"return {text}", meaning

    def stop(self, depth):
        def meaning(run, d):
            run.failed += sum(d.values()) / 8 * self.observing
            return {s: m * 7 / 8 for s, m in d.items()}

        return f"{{ {'observe(false)' if self.observing else 'diverge'} }} [1/8] {{ skip }}", meaning

    def call(self, depth):
        self.calls += 1
        callee, name = self.rng.randrange(self.count), self.rng.choice("abg")
        text, argument = ("n - 1", lambda s: s[0] - 1) if self.descending else self.number()

        def meaning(run, d):
            found = defaultdict(float)
            for s, m in d.items():
                results, ticks, failed = run.summaries.setdefault((callee, argument(s), s[3]), ({}, 0, 0))
                run.ticks, run.failed = run.ticks + m * ticks, run.failed + m * failed
                for (result, g), chance in results.items():
                    found[_with(_with(s, "g", g), name, result)] += m * chance
            return found

        return f"{name} := f{callee}({text})", meaning

    def choice(self, depth):
        p, (left, one), (right, other) = Fraction(self.rng.randint(1, 4), 5), self.block(depth), self.block(depth)

        def meaning(run, d):
            shares = ({s: m * float(share) for s, m in d.items()} for share in (p, 1 - p))
            return _merged(*(arm(run, share).items() for arm, share in zip((one, other), shares)))

        return f"{{ {left} }} [{p}] {{ {right} }}", meaning

    def branch(self, depth):
        i, (left, one), (right, other) = self.rng.randrange(4), self.block(depth), self.block(depth)

        def meaning(run, d):
            shares = ({s: m for s, m in d.items() if (s[i] > 0) == holds} for holds in (True, False))
            return _merged(*(arm(run, share).items() for arm, share in zip((one, other), shares)))

        return f"if ({NAMES[i]} > 0) {{ {left} }} else {{ {right} }}", meaning

    def loop(self, depth):
        """Its body runs again with the probability 1/8."""
        text, body = self.block(0)

        def meaning(run, d):
            done = []
            while sum(d.values()) > _SETTLED / 1000:
                d = body(run, d)
                done.append([(s, m * 7 / 8) for s, m in d.items()])
                d = {s: m / 8 for s, m in d.items()}
            return _merged(*done)

        return f"while (true) {{ {text}; {{ skip }} [1/8] {{ break }} }}", meaning

    def block(self, depth):
        kinds = [self.assign, self.tick, self.call, self.call] + [self.choice, self.branch, self.leave] * (depth > 0)
        kinds += [self.loop, self.stop] * (depth > 0 and not self.descending)
        kinds = kinds if self.calls < 3 else [kind for kind in kinds if kind != self.call]
        pieces = [self.rng.choice(kinds)(depth - 1) for _ in range(self.rng.randint(1, 2))]

        def meaning(run, d):
            for _, piece in pieces:
                d = piece(run, d)
            return d

        return "; ".join(text for text, _ in pieces), meaning

    def procedure(self, number):
        self.calls = 0
        (first, before), (second, call), (third, after) = self.block(1), self.call(0), self.block(2 - self.descending)
        last, leave = self.leave(0)
        inner = f"{{ {first}; {second}; {third} }}"
        head = f"if (n > 0) {inner}" if self.descending else f"{inner} [2/5] {{ skip }}"

        def meaning(run, state):
            share = float(state[0] > 0) if self.descending else 2 / 5
            inside = after(run, call(run, before(run, {state: share}))) if share else {}
            leave(run, _merged(inside.items(), [(state, 1 - share)] * (share < 1)))

        return f"proc f{number}(nat n): nat {{ nat a; nat b; {head}; {last} }}", meaning


class Program:
    """It runs `r := f0(x)` with `g = 0`."""

    def __init__(self, rng, descending, observing=False):
        drawer = Drawer(rng, descending, observing)
        texts, self.bodies = zip(*map(drawer.procedure, range(drawer.count)))
        self.text = "\n".join(["nat x; nat g; nat r;", *texts, "g := 0; r := f0(x)"])

    def summary(self, x):
        """The results, the ticks and the failures. None if the iteration does not settle."""
        summaries = {(0, x, 0): ({}, 0, 0)}
        for _ in range(_ROUNDS):
            before = dict(summaries)
            for callee, n, g in before:
                self.bodies[callee](run := Run(summaries), (n, 0, 0, g))
                summaries[callee, n, g] = dict(run.returned), run.ticks, run.failed
            if len(before) == len(summaries) and all(_close(before[key], summaries[key]) for key in before):
                return summaries[0, x, 0]
        return None


def _close(old, new):
    pairs = [(old[0].get(key, 0), chance) for key, chance in new[0].items()] + list(zip(old[1:], new[1:]))
    return all(abs(a - b) <= _SETTLED * b for a, b in pairs)
