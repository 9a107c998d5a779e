"""Reading, the constructors, substitution, evaluation, printing and the solver."""

import contextlib
import time
from fractions import Fraction

from hunt import reference
from hunt.expressions import EDGES, SMALL, Expressions, conjunction
from hunt.operations.plain import MIXED, agree, fraction, known, read, read_text, value_at
from hunt.operators import OPERATORS, Near, Undefined
from hunt.spelling import show
from synth.algebra import expr as ex
from synth.algebra import printing
from synth.algebra.evaluation import evaluate
from synth.base.errors import Unsupported
from synth.base.rationals import Q
from synth.proof.certificate import Sector
from synth.proof.smt import boxes, solver

_NUMERIC = [name for name, operator in OPERATORS.items() if operator.signatures[-1] != "c"]
_STATES = 6
_SOLVER_SECONDS, _BALL_SECONDS = 0.1, 0.03


def _drawn(rng):
    source = Expressions(rng, MIXED)
    tree = rng.choice([source.draw(rng.choice("wnc"), rng.randint(1, 4)), rng.choice(list(source.tower(4)))])
    return source, tree, [source.state(rng.choice([SMALL, SMALL, EDGES])) for _ in range(_STATES)]


def constructors(rng):
    """An expression has a fault just where the reference meets one, and elsewhere its value."""
    _, tree, states = _drawn(rng)
    e, faulty = read_text(show(tree))
    for state in states:
        try:
            expected = reference.evaluate(tree, state)
        except Undefined:
            assert value_at(faulty, state), f"{show(tree)} has no fault at {state}"
            continue
        assert not value_at(faulty, state), f"{show(tree)} has a fault at {state}"
        assert agree(value_at(e, state), expected), f"{show(tree)} at {state} is {expected}"
        assert e.sort != "int" or not expected % 1, f"{show(tree)} at {state} is no integer"
        with contextlib.suppress(Unsupported):
            found = evaluate(e, {name: Q(x) if x % 1 else x for name, x in state.items()})
            assert agree(fraction(found), expected), f"{show(tree)} at {state} evaluates to {found}"
    return len(states)


def substitution(rng):
    source, tree, states = _drawn(rng)
    values = {name: source.total(MIXED[name], 2) for name in rng.sample(sorted(MIXED), 2)}
    e, count = ex.substitute(read(tree), {name: read(value) for name, value in values.items()}), 0
    for state in states:
        moved = {name: x for name, value in values.items() for _, x in known(value, [state])}
        for _, expected in known(tree, [state | moved]) if len(moved) == len(values) else ():
            assert agree(value_at(e, state), expected), f"{show(tree)} with {values} at {state} is {expected}"
            count += 1
    return count


def printed(rng):
    _, tree, states = _drawn(rng)
    text = printing.show(read(tree))
    again, pairs = read_text(text)[0], known(tree, states)
    for state, expected in pairs:
        assert agree(value_at(again, state), expected), f"{show(tree)} is printed as {text}, at {state}"
    return len(pairs)


def satisfiability(rng):
    """A formula that holds in one state is never `unsat`, whether it is taken whole, on boxes or case by case."""
    source = Expressions(rng, MIXED, rng.sample(_NUMERIC, 3), huge=False)
    state, parts = source.state(), []
    for tree in (source.draw("n", 3) for _ in range(rng.randint(1, 2))):
        for _, value in known(tree, [state]):
            gap = Fraction(1, 10 ** rng.choice([1, 6, 20]))
            around = ("chain", (value // gap - 1) * gap, tree, (value // gap + 2) * gap)
            parts.append(around if type(value) is Near else (rng.choice(["=", "<=", ">="]), tree, value))
    for name, x in state.items():
        parts += rng.choice([[("=", name, x)], [("chain", x - 1, name, x)], [(">=", name, x), ("<", name, x + 2)]])
    formula = read(tree := conjunction(parts))
    assert solver.solve(formula, _SOLVER_SECONDS).status != "unsat", f"{show(tree)} holds at {state}"
    with contextlib.suppress(Unsupported):
        assert not boxes.never_holds(formula, time.monotonic() + _BALL_SECONDS), f"by balls: {show(tree)} at {state}"
    sectors = rng.choice([(), (Sector(rng.choice(sorted(state)), rng.choice([1, -1]), rng.choice([1, 100]), ()),)])
    cases = solver.Cases(formula, time.monotonic() + _SOLVER_SECONDS, sectors)
    assert cases.solve().status != "unsat", f"by cases: {show(tree)} holds at {state}"
    return 1
