"""Quotients in lowest terms, their factors, and comparisons in normal form."""

import math
from fractions import Fraction

from hunt.expressions import RELATIONS, Expressions
from hunt.operations.plain import MIXED, agree, fraction, known, read, value_at
from hunt.spelling import show
from synth.algebra import expr as ex
from synth.algebra.quotients import Field
from synth.proof.smt import cases

_STATES = 5


class _Quotients:
    """Sums, products and quotients of generators: variables, powers of such quotients, and any other expression."""

    def __init__(self, rng):
        self.rng, self.source, self.generators = rng, Expressions(rng, MIXED, huge=False), []

    def _exponent(self):
        rng = self.rng
        return ("+", ("*", rng.choice([1, 1, 2, -1]), rng.choice("ab")), rng.choice([0, 0, 1, -1, "a"]))

    def _generator(self, depth):
        rng, pick = self.rng, self.rng.random()
        if pick < 0.25 and self.generators:
            return rng.choice(self.generators)
        if pick < 0.75:
            base = self.draw(depth - 1) if depth and rng.random() < 0.7 else self._constant()
            self.generators.append(("^", base, self._exponent()))
        else:
            self.generators.append(self.source.draw("n", rng.choice([0, 0, 2])))
        return self.generators[-1]

    def _constant(self):
        return self.rng.choice([0, 1, -1, 1, -1, 2, -2, 3, 4, 6, Fraction(1, 2), Fraction(-2, 3)])

    def draw(self, depth):
        e = self._generator(depth)
        for _ in range(self.rng.randint(0, 3)):
            other = self._constant() if self.rng.random() < 0.6 else self._generator(depth)
            e = (self.rng.choice("++-**/"), *self.rng.sample([e, other], 2))
        return e

    def states(self):
        return [self.source.state((0, 1, -1, 2, -2, 3)) for _ in range(_STATES)]


def quotients(rng):
    """Wherever no divisor is 0, a quotient has the value of its expression, and so has the product of its factors."""
    source = _Quotients(rng)
    e = read(tree := source.draw(rng.randint(1, 2)))
    field = Field([e])
    quotient = field.of(e)
    (number, factors), count = field.factors(quotient), 0
    for state, expected in known(tree, source.states()):
        if all(value_at(divisor, state) for divisor in field.divisors) and not e.inexact:
            top, bottom = (value_at(field.polynomial(part), state) for part in (quotient.top, quotient.bottom))
            assert bottom and agree(top / bottom, expected), (
                f"{show(tree)} at {state} is {expected}, not {top}/{bottom}"
            )
            product = math.prod(value_at(field.polynomial(factor), state) ** times for factor, times in factors)
            assert agree(fraction(number) * product, expected), f"the factors of {show(tree)} at {state}"
            count += 1
    return count


def normal_forms(rng):
    """The same holds for comparisons, also after a state's branches are taken and an equation is used up."""
    source = _Quotients(rng)
    e, count = read(tree := (rng.choice(RELATIONS), source.draw(rng.randint(0, 2)), source.draw(0))), 0
    normal, undefined = cases.normalised(e, ())
    for state, expected in known(tree, source.states()):
        assert value_at(undefined, state) or value_at(normal, state) == expected, f"{show(tree)} at {state}"
        case, form = {}, read(("+", ("*", rng.choice([1, 2, -1]), "a"), ("*", rng.randint(0, 2), rng.choice("br"))))
        rest = cases.using(cases.decided(e, state, case), [form - ex.num(value_at(form, state))])
        assert value_at(ex.conj(case), state) and value_at(rest, state) == expected, f"a case of {show(tree)}, {state}"
        count += 1
    return count
