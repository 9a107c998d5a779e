"""Random expressions from the tables of operators and laws.

Each source of expressions uses only a few operators and constants, so that rare ones meet each other.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from hunt import reference
from hunt.laws import LAWS
from hunt.operators import OPERATORS, OutOfReach, Undefined

EDGES = (0, 1, -1, 2**63)
SMALL = (0, 1, -1, 2, 3, -2, 5)
FRACTIONS = tuple(map(Fraction, ("1/2", "1/3", "-1/2", "3/4", "1/10", "5/2", "-2/3")))
RELATIONS = ("<", "<=", "=", "!=", ">=", ">")
_SHARES = tuple(map(Fraction, ("1/2", "1/3", "3/4", "9/10", "2/3")))


class Domain(NamedTuple):
    """What a parameter usually is: of a sort, one of some constants, or any expression brought into range."""

    sort: str
    constants: tuple
    fitted: Callable


DOMAINS = {
    "probability": Domain("n", (*_SHARES, *_SHARES, 0, 1), lambda e: ("/", 2, ("+", 2, ("min", ("abs", e), 3)))),
    "count": Domain("w", (0, 1, 2, 3, 8), lambda e: ("min", ("abs", e), 9)),
    "rate": Domain("n", (1, 2, Fraction(1, 2), Fraction(4, 3), 0), lambda e: ("+", ("min", ("abs", e), 2), _SHARES[0])),
    "end": Domain("w", SMALL, lambda e: ("max", ("min", e, 4), -3)),
    "number": Domain("n", (*SMALL, *FRACTIONS), lambda e: e),
}


def nodes(e):
    yield e
    for part in e[1:] if isinstance(e, tuple) else ():
        yield from nodes(part)


def has_sample(e):
    return any(isinstance(node, tuple) and node[0] in LAWS for node in nodes(e))


def conjunction(conditions):
    return conditions[0] if len(conditions) == 1 else ("&", conjunction(conditions[:-1]), conditions[-1])


def _conjuncts(e):
    return [*_conjuncts(e[1]), *_conjuncts(e[2])] if isinstance(e, tuple) and e[0] == "&" else [e]


def _holds(condition, state):
    try:
        return reference.evaluate(condition, state)
    except (Undefined, OutOfReach):
        return False


def _fits(sort, wanted):
    return sort == wanted or (sort, wanted) == ("w", "n")


class Expressions:
    """`variables` has the sort of each name: `w`, `n` or `c`. With no `operators` given, a few are drawn.

    `guards` collects conditions under which the expressions are defined, for the caller to put around them. The next
    leaf is made of the construct that is `planted`, if there is one.
    """

    def __init__(self, rng, variables, operators=None, huge=True):
        self.rng, self.variables = rng, variables
        if operators is None:
            operators = rng.sample(sorted(OPERATORS), rng.choice([1, 3, 6, 12]))
        self.operators = [*operators, "+", rng.choice("-*"), rng.choice(RELATIONS)]
        self.wholes = rng.sample(SMALL, 3) + rng.sample(EDGES if huge else EDGES[:-1], 1)
        self.fractions = rng.sample(FRACTIONS, 2)
        self.laws, self.recent, self.made, self.guards, self.planted = [], [], [], [], []

    def _as(self, wanted, e, sort):
        if _fits(sort, wanted):
            return e
        if wanted == "c":
            return (self.rng.choice(RELATIONS), e, self.leaf("n"))
        return ("[]", e) if sort == "c" else ("floor", e)

    def _construct(self, sort, construct):
        if construct in LAWS:
            return self._as(sort, self.sample(construct, 1), LAWS[construct].sort)
        if construct not in OPERATORS:
            return self._as(sort, construct, "w")
        signature = self.rng.choice(OPERATORS[construct].signatures.split())
        return self._as(sort, self._operation(construct, signature, 0), signature[-1])

    def variable(self, sort):
        """Most often one that was written of late."""
        names = [name for name in (*self.variables, *self.recent[-2:] * 4) if _fits(self.variables[name], sort)]
        return self.rng.choice(names) if names else None

    def leaf(self, sort):
        rng = self.rng
        if self.planted:
            return self._construct(sort, self.planted.pop())
        if sort == "c":
            if rng.random() < 0.2:
                return rng.choice([self.variable("c") or True] * 4 + [True, False])
            return (rng.choice(RELATIONS), self.variable("n"), self.leaf(rng.choice("wn")))
        if rng.random() < 0.6 and (name := self.variable(sort)):
            return name
        return rng.choice(self.wholes + self.fractions * (sort == "n"))

    def state(self, values=SMALL):
        options = {"c": (0, 1), "w": values, "n": (*values, *FRACTIONS)}
        return {name: self.rng.choice(options[sort]) for name, sort in self.variables.items()}

    def doubtful(self, condition):
        """The conjuncts that fail in one of a few states, or None. Guards would be long with the others."""
        states = [self.state(), self.state(), *(dict.fromkeys(self.variables, x) for x in (-3, 0, 1, 7))]
        parts = [part for part in _conjuncts(condition) if not all(_holds(part, state) for state in states)]
        return conjunction(parts) if parts else None

    def _guarded(self, e, defined, sort):
        """Where it may be undefined, an expression gets a guard around its statement, a shield, or nothing."""
        pick = self.rng.random()
        if has_sample(defined) or pick < 0.1 or (defined := self.doubtful(defined)) is None:
            return e
        if pick < 0.7:
            self.guards.append(defined)
            return e
        return ("*", ("[]", defined), e) if pick < 0.85 else ("ite", defined, e, self.leaf(sort))

    def _operation(self, name, signature, depth):
        args, defined = [self.draw(sort, depth) for sort in signature[:-2]], OPERATORS[name].defined
        return (name, *args) if defined is None else self._guarded((name, *args), defined(*args), signature[-1])

    def parameter(self, domain, depth):
        sort, constants, fitted = DOMAINS[domain]
        pick = self.rng.random()
        if self.planted or pick < 0.2:
            return self.rng.choice([fitted, fitted, lambda e: e])(self.draw(sort, depth))
        if pick < 0.65:
            return self.rng.choice(constants)
        name = self.variable(sort)
        return self.rng.choice([name, (self.rng.choice("+-"), name, self.rng.choice(constants)), ("-", 1, name)])

    def sample(self, name, depth):
        args = [self.parameter(domain, depth) for domain in LAWS[name].parameters]
        if LAWS[name].parameters in (("end", "end"), ("number", "number")) and self.rng.random() < 0.6:
            args[1] = ("+", args[0], self.parameter("count", 0))
        return self._guarded((name, *args), LAWS[name].defined(*args), LAWS[name].sort)

    def draw(self, sort, depth):
        """An earlier expression may come again, so that terms cancel."""
        rng, pick = self.rng, self.rng.random()
        if depth <= 0 or pick < 0.15:
            return self.leaf(sort)
        if pick < 0.25 and not self.planted and (earlier := [e for e, own in self.made if _fits(own, sort)]):
            return rng.choice(earlier)
        if pick < 0.4 and sort != "c" and (laws := [name for name in self.laws if _fits(LAWS[name].sort, sort)]):
            return self.sample(rng.choice(laws), depth - 1)
        ways = [(n, s) for n in self.operators for s in OPERATORS[n].signatures.split() if _fits(s[-1], sort)]
        name, signature = rng.choice(ways)
        e = self._operation(name, signature, depth - 1)
        self.made += [] if has_sample(e) else [(e, signature[-1])]
        return e

    def tower(self, height):
        """Expressions, each of which is any operator of the table, applied to the one before and to leaves."""
        e = self.leaf(sort := self.rng.choice("wn"))
        for _ in range(height):
            ways = [(n, s) for n, o in OPERATORS.items() for s in o.signatures.split() if s[-1] != "c" or sort == "c"]
            name, signature = self.rng.choice([(n, s) for n, s in ways if any(_fits(sort, x) for x in s[:-2])])
            place = self.rng.choice([index for index, wanted in enumerate(signature[:-2]) if _fits(sort, wanted)])
            e = (name, *(e if index == place else self.leaf(wanted) for index, wanted in enumerate(signature[:-2])))
            yield e
            if (sort := signature[-1]) != "c" and self.rng.random() < 0.15:
                e, sort = self._as("c", e, sort), "c"

    def take_guard(self):
        """The conjunction of the guards so far, or None."""
        guards, self.guards = self.guards, []
        return conjunction(guards) if guards else None

    def total(self, sort, depth):
        """An expression with its guards inside it."""
        e, guard = self.draw(sort, depth), self.take_guard()
        return e if guard is None else ("&", guard, e) if sort == "c" else ("ite", guard, e, self.rng.choice(EDGES[:2]))
