"""Random pGCL programs from the whole grammar, with their true values from the reference.

A *spot* is a construct in a position, such as `mod` in a loop's guard. Draws go through `SPOTS` in turn.
"""

import contextlib
import random
from dataclasses import dataclass

from hunt import reference
from hunt.cases import Case
from hunt.expressions import EDGES, FRACTIONS, SMALL, Expressions, nodes
from hunt.laws import LAWS, is_probability
from hunt.operators import OPERATORS, Near, OutOfReach, Undefined
from hunt.programs import DECLARATIONS
from hunt.spelling import show, show_block, show_state

VARIABLES = {name: {"real": "n", "bool": "c"}.get(sort, "w") for name, sort in reference.SORTS.items()}
_ATTEMPTS = 500
_COUNTER = "p"
"""Only loops write it, so that most of them end."""


class Statements:
    """Each method in `STATEMENTS` draws a statement of its kind. A `spot` is filled at the first chance."""

    def __init__(self, rng, kinds, laws, spot=(None, None), variables=VARIABLES, operators=None):
        self.rng, self.kinds, self.laws, self.spot = rng, kinds, laws, spot
        self.terms = Expressions(rng, variables, operators)

    def at(self, position):
        """The source of expressions for a position."""
        if position == self.spot[1]:
            self.terms.planted, self.spot = [self.spot[0]], (None, None)
        self.terms.laws = self.laws if position in ("right side", "parameter") else []
        return self.terms

    def depth(self):
        return self.rng.choice([0, 1, 1, 2])

    def _target(self, sort):
        """Now and then a variable that may not hold the value."""
        names = [name for name in self.terms.variables if name != _COUNTER]
        fitting = [name for name in names if self.terms.variables[name] in (sort, "n" if sort == "w" else sort)]
        name = self.rng.choice(fitting if fitting and (sort == "n" or self.rng.random() < 0.95) else names)
        self.terms.recent.append(name)
        return name

    def assign(self, depth):
        sort = self.rng.choice([own for name, own in self.terms.variables.items() if name != _COUNTER])
        e = self.at("right side").draw(sort, self.depth())
        return ("assign", self._target(sort), e)

    def sample(self, depth):
        law = self.rng.choice(self.laws)
        e = self.at("parameter").sample(law, self.depth())
        return ("assign", self._target(LAWS[law].sort), e)

    def _weight(self, position):
        p = self.at(position).parameter("probability", self.depth())
        if self.rng.random() < 0.9 and (guard := self.terms.doubtful(is_probability(p))) is not None:
            self.terms.guards.append(guard)
        return p

    def categorical(self, depth):
        sort, p = self.rng.choice("wn"), self._weight("option's weight")
        weights = self.rng.choice([[p, ("-", 1, p)]] * 4 + [[("/", p, 2), ("-", 1, p), ("/", p, 2)]] * 4 + [[p, p]])
        options = [(self.at("option").draw(sort, self.depth()), weight) for weight in weights]
        return ("categorical", self._target(sort), *options)

    def choice(self, depth):
        return ("choice", self._weight("weight"), self.block(depth - 1), self.block(depth - 1, 0))

    def uniform(self, depth):
        return ("uniform", *(self.block(depth - 1, least) for least in (1, 0, 0)[: self.rng.randint(2, 3)]))

    def either(self, depth):
        return ("either", self.block(depth - 1), self.block(depth - 1, 0))

    def branch(self, depth):
        return ("if", self.at("guard").draw("c", self.depth()), self.block(depth - 1), self.block(depth - 1, 0))

    def loop(self, depth):
        guard, step = self.at("loop's guard").draw("c", self.depth()), ("assign", _COUNTER, ("+", _COUNTER, 1))
        body, below = self.block(depth - 1), ("<", _COUNTER, self.rng.randint(1, 3))
        retry = ("choice", self.rng.choice(FRACTIONS[:2]), (step,), ())
        return self.rng.choice(
            [
                ("while", guard, body),
                ("while", ("&", below, guard), (*body, step)),
                ("while", ("|", below, ("&", ("<", _COUNTER, 4), guard)), (retry, *body)),
            ]
        )

    def tick(self, depth):
        return ("tick", self.at("tick").draw("n", self.depth()))

    def observe(self, depth):
        return ("observe", self.at("observe").draw("c", self.depth()))

    def statement(self, kind, depth):
        outer, self.terms.guards = self.terms.guards, []
        statement, guard = STATEMENTS[kind][0](self, depth), self.terms.take_guard()
        self.terms.guards = outer
        return statement if guard is None else ("if", guard, (statement,), self._otherwise(statement))

    def _otherwise(self, statement):
        constant = statement[0] == "assign" and self.rng.random() < 0.5
        return (("assign", statement[1], self.rng.randint(0, 1)),) if constant else ()

    def block(self, depth, least=1):
        kinds = [kind for kind in self.kinds if depth > 0 or not STATEMENTS[kind][2]]
        return tuple(self.statement(self.rng.choice(kinds), depth) for _ in range(self.rng.randint(least, least + 1)))


STATEMENTS = {
    "assign": (Statements.assign, ("right side",), False),
    "sample": (Statements.sample, ("parameter",), False),
    "categorical": (Statements.categorical, ("option", "option's weight"), False),
    "tick": (Statements.tick, ("tick",), False),
    "observe": (Statements.observe, ("observe",), False),
    "skip": (lambda *_: ("skip",), (), False),
    "diverge": (lambda *_: ("diverge",), (), False),
    "choice": (Statements.choice, ("weight",), True),
    "uniform": (Statements.uniform, (), True),
    "either": (Statements.either, (), True),
    "if": (Statements.branch, ("guard",), True),
    "while": (Statements.loop, ("loop's guard",), True),
}
"""How each kind is drawn, the positions that it has, and whether it holds blocks."""
_HOMES = {position: kind for kind, (_, positions, _) in STATEMENTS.items() for position in positions}
SPOTS = [
    *((construct, position) for construct in (*OPERATORS, *EDGES) for position in (*_HOMES, "post", "claim")),
    *((law, position) for law in LAWS for position in ("right side", "parameter")),
    *((kind, "statement") for kind in STATEMENTS if kind != "sample"),
]
random.Random(0).shuffle(SPOTS)


def _spots_of(e, position):
    for node in nodes(e):
        yield (node[0] if isinstance(node, tuple) else node), position
        for parameter in node[1:] if isinstance(node, tuple) and node[0] in LAWS else ():
            yield from _spots_of(parameter, "parameter")


def _spots_in(block):
    for kind, *parts in block:
        yield kind, "statement"
        _, positions, nests = STATEMENTS[kind]
        if kind == "categorical":
            yield from (spot for option in parts[1:] for pair in zip(option, positions) for spot in _spots_of(*pair))
        elif positions:
            yield from _spots_of(parts[kind == "assign"], positions[0])
        for inner in parts[len(positions) :] if nests else ():
            yield from _spots_in(inner)


def _truncated(tree):
    if not isinstance(tree, tuple):
        return tree
    parts = tuple(map(_truncated, tree))
    return ("max", parts, 0) if parts[:1] == ("-",) else parts


@dataclass(frozen=True)
class Program:
    """`offset` is an expression for claims to read. `options` are those of `synth.prove`, but for the texts."""

    block: tuple
    post: object
    offset: object
    options: dict

    @property
    def text(self):
        return f"{DECLARATIONS}\n{show_block(self.block)}"

    @property
    def spots(self):
        return {*_spots_in(self.block), *_spots_of(self.post, "post"), *_spots_of(self.offset, "claim")}

    def _as_read(self, tree):
        return _truncated(tree) if self.options.get("subtraction") == "truncated" else tree

    def enclosures(self, state):
        return reference.enclosures(self._as_read(self.block), self._as_read(self.post), state, self.options["ticks"])

    def case(self, state):
        """Raises `OutOfReach` if the reference cannot tell, and `Undefined` if the offset has no value."""
        here = reference.evaluate(self._as_read(self.offset), state)
        zero = ("[]", ("<", self.offset, here - 1)) if type(here) is Near else ("+", self.offset, -here)
        truth = None
        with contextlib.suppress(Undefined, reference.NoValue):
            ends, which = list(zip(*self.enclosures(state))), self.options["nondeterminism"]
            best = {"lower": max if which == "max" else min, "upper": min if which == "min" else max}
            truth = {side: tuple(map(optimum, ends)) for side, optimum in best.items()}
        options = self.options | {"post": show(self.post), "assume": show_state(state)}
        return Case(self.text, options, truth, show(zero), show_state(state).replace("b =", "b >="))


def state(rng):
    values = {"nat": (0, 0, 1, 2, 3), "int": SMALL, "real": (*SMALL[:4], *FRACTIONS), "bool": (0, 1)}
    found = {name: rng.choice(values[sort]) for name, sort in reference.SORTS.items()}
    return found | ({rng.choice("abr"): EDGES[-1]} if rng.random() < 0.05 else {}) | {_COUNTER: rng.randint(0, 1)}


def program(rng, spot=(None, None), kinds=None, **limits):
    """Each has a few kinds of statement and a few laws."""
    kinds = kinds or ["assign", "sample", *rng.sample(sorted(STATEMENTS), rng.randint(1, 4))]
    source = Statements(rng, kinds, rng.sample(sorted(LAWS), rng.randint(1, 3)), spot, **limits)
    needed = [spot[0]] if spot[1] == "statement" else [_HOMES[spot[1]]] if spot[1] in _HOMES else []
    order = [*rng.choices(kinds, k=rng.randint(1, 2)), *needed, *rng.choices(kinds, k=rng.randint(0, 1))]
    block = tuple(source.statement(kind, rng.randint(1, 2)) for kind in order)
    post = source.at("post").total("n", source.depth())
    latest = source.terms.variable("n")
    post = rng.choice([post, ("abs", post), ("+", post, latest), ("[]", (">", post, latest)), ("*", post, latest)])
    options = {"ticks": "tick" in order or rng.random() < 0.5, "nondeterminism": rng.choice(["all", "min", "max"])}
    options |= {"subtraction": "truncated"} if rng.random() < 0.1 else {}
    return Program(block, post, source.at("claim").total("n", source.depth()), options)


def program_and_case(rng):
    """With the spot whose turn it is. Few programs that have no value are kept."""
    spot = SPOTS[rng.number % len(SPOTS)]
    for _ in range(_ATTEMPTS):
        with contextlib.suppress(OutOfReach, Undefined):
            if spot in (drawn := program(rng, spot)).spots:
                case = drawn.case(state(rng))
                if case.truth is not None or rng.random() < 0.3:
                    return drawn, case
    raise AssertionError(f"no program has {spot[0]} in the position '{spot[1]}'")


def cases(rng):
    return program_and_case(rng)[1]
