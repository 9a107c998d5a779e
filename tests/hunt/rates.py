"""Random CTMCs in PRISM and JANI whose rates may be 0, with their values from the jump chain.

A state in which no rate is positive is a deadlock. A run stays there for ever, and earns its state reward all the time.
"""

import itertools
import json
import math
from fractions import Fraction
from typing import NamedTuple

from hunt.cases import SIDES, Case
from hunt.chains import OUT, least_solution
from hunt.reference import evaluate
from hunt.spelling import show

_NAMES = "xy"
_RATES = [0, 1, 2, Fraction(1, 3), "x", "y", ("-", 2, "x"), ("*", "x", "y"), ("+", "y", 1), ("max", ("-", "x", "y"), 0)]
_AMOUNTS = [0, 1, "x", ("+", "y", Fraction(1, 2))]
_JANI = {"<=": "≤", ">=": "≥", "!=": "≠", "&": "∧", "|": "∨"}


class Command(NamedTuple):
    """Commands with a label move together, one of each variable's module. Each branch is a rate and a new value."""

    name: str
    label: str
    guard: object
    branches: list


def _test(rng):
    return (rng.choice(["<", "=", "!=", ">="]), rng.choice(_NAMES), rng.randint(1, 2))


def _command(rng, name, label):
    values = [0, 2, ("min", ("+", name, 1), 2), ("max", ("-", name, 1), 0), name]
    branches = [(rng.choice(_RATES), rng.choice(values)) for _ in range(rng.randint(1, 2))]
    return Command(name, label, rng.choice([True, _test(rng), _test(rng)]), branches)


def _jumps(commands, state):
    """Each with its label, its positive rate, and its successor."""
    enabled = [command for command in commands if evaluate(command.guard, state)]
    joint = itertools.product(*([c for c in enabled if c.label and c.name == name] for name in _NAMES))
    for group in [*((command,) for command in enabled if not command.label), *joint]:
        for branches in itertools.product(*(command.branches for command in group)):
            if rate := math.prod(evaluate(rate, state) for rate, _ in branches):
                after = state | {c.name: evaluate(value, state) for c, (_, value) in zip(group, branches)}
                yield group[0].label, Fraction(rate), tuple(after.values())


class _Chain:
    def __init__(self, commands, rent, fee):
        self.states = {key: dict(zip(_NAMES, key)) for key in itertools.product(range(3), repeat=len(_NAMES))}
        self.rows, self.gains, self.deadlocks = {}, {}, set()
        for key, state in self.states.items():
            if not (jumps := list(_jumps(commands, state))):
                jumps = [("", Fraction(1), key)]
                self.deadlocks.add(key)
            whole, self.rows[key] = sum(rate for _, rate, _ in jumps), {}
            for _, rate, after in jumps:
                self.rows[key][after] = self.rows[key].get(after, 0) + rate / whole
            fees = sum(rate * evaluate(fee, state) for label, rate, _ in jumps if label)
            self.gains[key] = (evaluate(rent, state) + fees) / whole

    def where(self, condition):
        return {key for key, state in self.states.items() if evaluate(condition, state)}

    def _stopping(self, stops):
        return {key: {OUT: 1} if key in stops else row for key, row in self.rows.items()}

    def until(self, through, goal):
        stops = goal | (self.states.keys() - through)
        return least_solution(self._stopping(stops), {key: Fraction(key in goal) for key in self.rows})

    def next(self, goal):
        return {key: sum(p for after, p in row.items() if after in goal) for key, row in self.rows.items()}

    def reward_until(self, goal):
        sure = self.until(self.states, goal)
        paid = least_solution(self._stopping(goal), {key: x * (key not in goal) for key, x in self.gains.items()})
        return {key: x if sure[key] == 1 else math.inf for key, x in paid.items()}

    def total_reward(self):
        return least_solution(self.rows, self.gains)


def _prism(commands, start, rent, fee):
    lines = ["ctmc"]
    for name, value in zip(_NAMES, start):
        lines += [f"module of_{name}", f"  {name} : [0..2] init {value};"]
        for command in (command for command in commands if command.name == name):
            branches = " + ".join(f"{show(rate)} : ({name}'={show(value)})" for rate, value in command.branches)
            lines.append(f"  [{command.label}] {show(command.guard)} -> {branches};")
        lines.append("endmodule")
    return "\n".join([*lines, f"rewards true : {show(rent)};", f"[go] true : {show(fee)};" * (fee != 0), "endrewards"])


def _json(e):
    if isinstance(e, Fraction):
        e = ("/", e.numerator, e.denominator)
    return {"op": _JANI.get(e[0], e[0]), "left": _json(e[1]), "right": _json(e[2])} if isinstance(e, tuple) else e


def _automaton(name, commands):
    edges = [
        {
            "location": "l",
            "guard": {"exp": _json(command.guard)},
            "rate": {"exp": _json(rate)},
            "destinations": [{"location": "l", "assignments": [{"ref": name, "value": _json(value)}]}],
            **({"action": command.label} if command.label else {}),
        }
        for command in commands
        for rate, value in command.branches
        if command.name == name
    ]
    return {"name": f"of_{name}", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": edges}


def _jani(commands, start, query):
    kind = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 2}
    asked = {"op": "filter", "fun": "values", "values": query, "states": {"op": "initial"}}
    document = {
        "jani-version": 1,
        "name": "drawn",
        "type": "ctmc",
        "actions": [{"name": "go"}],
        "variables": [{"name": name, "type": kind, "initial-value": x} for name, x in zip(_NAMES, start)],
        "properties": [{"name": "asked", "expression": asked}],
        "automata": [_automaton(name, commands) for name in _NAMES],
        "system": {
            "elements": [{"automaton": f"of_{name}"} for name in _NAMES],
            "syncs": [{"synchronise": ["go"] * len(_NAMES), "result": "go"}],
        },
    }
    return json.dumps(document, ensure_ascii=False)


def _questions(chain, through, goal, rent):
    """Each in PRISM, in JANI if it can be asked there, and with its values."""
    passed, reached, timed = chain.where(through), chain.where(goal), {"op": "Emin", "accumulate": ["time"]}
    timed["exp"] = _json(rent)

    def until(right):
        return {"op": "Pmin", "exp": {"op": "U", "left": _json(through), "right": right}}

    return [
        (f"P=? [{show(through)} U {show(goal)}]", until(_json(goal)), chain.until(passed, reached)),
        (f'P=? [{show(through)} U "deadlock"]', until({"op": "deadlock"}), chain.until(passed, chain.deadlocks)),
        (f"P=? [X {show(goal)}]", None, chain.next(reached)),
        (f"P=? [G !{show(goal)}]", None, {key: 1 - p for key, p in chain.until(chain.states, reached).items()}),
        (f"R=? [F {show(goal)}]", timed | {"reach": _json(goal)}, chain.reward_until(reached)),
        ("R=? [C]", timed, chain.total_reward()),
    ]


def cases(rng):
    labels = ["go"] * rng.randint(0, 1)
    commands = [_command(rng, name, label) for name in _NAMES for label in [*labels, *[""] * rng.randint(1, 2)]]
    start, rent, in_jani = (rng.randint(0, 2), rng.randint(0, 2)), rng.choice(_AMOUNTS), rng.random() < 0.4
    fee, goal = rng.choice(_AMOUNTS) if labels and not in_jani else 0, (rng.choice("&|"), _test(rng), _test(rng))
    questions = _questions(_Chain(commands, rent, fee), rng.choice([True, _test(rng)]), goal, rent)
    formula, query, values = rng.choice([question for question in questions if question[1] or not in_jani])
    text = _jani(commands, start, query) if in_jani else _prism(commands, start, rent, fee)
    return Case(text, {"property": "asked" if in_jani else formula}, dict.fromkeys(SIDES, (values[start],) * 2))
