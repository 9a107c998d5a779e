"""Syntax trees of expressions to model expressions, for all three languages."""

from __future__ import annotations

import difflib
import functools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from synth.algebra import asymptotics
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import rationals
from synth.base.errors import InputError, Source, Span, Unsupported
from synth.base.rationals import Q
from synth.lang.syntax import Node
from synth.model.system import Fault

INFINITE = "∞"
Lookup = Callable[[Node, "Terms"], Expr]
"""Gives the meaning of a name, a quoted label, or a call of a function that is not built in."""

_RELATIONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "<": ex.lt,
    "<=": ex.le,
    "=": ex.eq,
    "!=": lambda a, b: ~ex.eq(a, b),
    ">=": lambda a, b: ex.le(b, a),
    ">": lambda a, b: ex.lt(b, a),
}
_UNARY: dict[str, Callable[[Expr], Expr]] = {
    "abs": ex.absolute,
    "floor": ex.floor,
    "ceil": ex.ceil,
    "round": lambda x: ex.floor(x + Q(1, 2)),
    "sgn": lambda x: ex.indicator(ex.lt(0, x)) - ex.indicator(ex.lt(x, 0)),
    "trc": lambda x: ex.ite(ex.lt(x, 0), ex.ceil(x), ex.floor(x)),
}
_ARITY = {**dict.fromkeys(_UNARY, 1), "pow": 2, "mod": 2, "log": 2, "ite": 3}


def unknown_name(name: str, known: Iterable[str], span: Span, hint: str = "") -> InputError:
    close = difflib.get_close_matches(name, sorted(known), n=1)
    return InputError(f"unknown name '{name}'" + (f"; did you mean '{close[0]}'?" if close else hint), span)


def as_condition(stored: Expr) -> Expr:
    """A Boolean variable is stored as 0 or 1."""
    return ex.le(1, stored)


def as_number(value: Expr) -> Expr:
    return ex.indicator(value) if value.sort == "bool" else value


class Terms:
    """Translates expressions of one source. `faults` collects the conditions under which they are undefined."""

    def __init__(self, source: Source, lookup: Lookup, lenient: bool = False) -> None:
        self.source, self.lookup, self.lenient = source, lookup, lenient
        self.faults: list[Fault] = []
        self.context = ex.TRUE

    def span(self, node: Node) -> Span:
        return Span(self.source, node.offset)

    def error(self, cause: str, node: Node) -> InputError:
        return InputError(cause, self.span(node))

    def fault(self, condition: Expr, cause: str, node: Node) -> None:
        if (condition := self.context & condition) is not ex.FALSE:
            self.faults.append(Fault(condition, cause, self.span(node)))

    def take_faults(self) -> list[Fault]:
        faults, self.faults = self.faults, []
        return faults

    @contextmanager
    def given(self, condition: Expr) -> Iterator[None]:
        """What is translated inside is evaluated only where the condition holds."""
        outer, self.context = self.context, self.context & condition
        try:
            yield
        finally:
            self.context = outer

    def number(self, node: Node, infinite: bool = False) -> Expr:
        value = self.value(node)
        if value.sort == "bool" and not self.lenient:
            raise self.error("expected a number, found a condition", node)
        if INFINITE in value.names and not infinite:
            where, value = self.split(value, node)
            if where is not ex.FALSE:
                raise self.error("infinity may stand only in a claim, an invariant or a comparison", node)
        return as_number(value)

    def split(self, value: Expr, node: Node) -> tuple[Expr, Expr]:
        try:
            return asymptotics.split_infinite(value, INFINITE)
        except Unsupported as error:
            raise self.error(str(error), node) from None

    def condition(self, node: Node) -> Expr:
        value = self.value(node)
        if value.sort != "bool":
            raise self.error("expected a condition, found a number", node)
        return value

    def constant(self, node: Node) -> Expr:
        """A number or a truth value that reads no variable."""
        outer = self.take_faults()
        value = self.value(node)
        faults, self.faults = self.faults, outer
        if value.names:
            raise self.error("expected a constant", node)
        if faults:
            raise InputError(faults[0].cause, faults[0].span)
        return value

    def value(self, node: Node) -> Expr:
        try:
            return getattr(self, "_" + node.kind)(node, *node.parts)
        except Unsupported as error:
            raise self.error(str(error), node) from None

    def _operand(self, node: Node) -> Expr:
        return self.number(node, infinite=True)

    def _group(self, node: Node, inner: Node) -> Expr:
        return self.value(inner)

    _formula = _group

    def _literal(self, node: Node, token: Node) -> Expr:
        return ex.num(rationals.from_decimal(token.text))

    def _boolean(self, node: Node, token: Node) -> Expr:
        return ex.truth(token.text == "true")

    def _infinite(self, node: Node, token: Node) -> Expr:
        return ex.var(INFINITE, "real")

    def _identifier(self, node: Node, token: Node) -> Expr:
        return self.lookup(node, self)

    _quoted = _identifier

    def _iverson(self, node: Node, inner: Node) -> Expr:
        return ex.indicator(self.condition(inner))

    def _negate(self, node: Node, sign: Node, inner: Node) -> Expr:
        return -self._operand(inner)

    def _sum(self, node: Node, first: Node, *rest: Node) -> Expr:
        signs = [1] + [1 if sign.text == "+" else -1 for sign in rest[::2]]
        return ex.linear(zip(signs, [self._operand(part) for part in (first, *rest[1::2])]))

    def _product(self, node: Node, first: Node, *rest: Node) -> Expr:
        factors = [("*", first), *zip((sign.text for sign in rest[::2]), rest[1::2])]
        # A bracket shields the other factors wherever it stands: `[n > 0] / n` is defined for all n.
        brackets = [part for sign, part in factors if sign == "*" and part.kind == "iverson"]
        shield, result = ex.TRUE, ex.ONE
        for bracket in brackets:
            with self.given(shield):
                shield &= self.condition(bracket.parts[0])
        with self.given(shield):
            for sign, part in factors:
                if sign == "/":
                    result *= self._reciprocal(self._operand(part), part)
                elif part.kind != "iverson":
                    result *= self._operand(part)
        return ex.ite(shield, result, 0)

    def _reciprocal(self, divisor: Expr, node: Node) -> Expr:
        if INFINITE in divisor.names:
            raise self.error("infinity may not be a divisor", node)
        self.fault(ex.eq(divisor, 0), "division by zero", node)
        return ex.inv(divisor)

    def _power(self, node: Node, base: Node, exponent: Node) -> Expr:
        a, b = self.number(base), self.number(exponent)
        if b.sort != "int":
            raise self.error("an exponent must be an integer", exponent)
        self.fault(ex.eq(a, 0) & ex.lt(b, 0), "division by zero: 0 has a negative exponent", node)
        return ex.power(a, b)

    def _compare(self, node: Node, first: Node, *rest: Node) -> Expr:
        sides = [self.value(part) for part in (first, *rest[1::2])]
        results = []
        for a, sign, b in zip(sides, rest[::2], sides[1:]):
            if a.sort == b.sort == "bool" and sign.text in ("=", "!="):
                results.append(ex.ite(a, b, ~b) if sign.text == "=" else ex.ite(a, ~b, b))
            elif "bool" in (a.sort, b.sort) and not self.lenient:
                raise self.error(f"'{sign.text}' cannot compare a condition in this way", sign)
            else:
                results.append(_RELATIONS[sign.text](as_number(a), as_number(b)))
        return asymptotics.eventually(ex.conj(results), INFINITE)

    def _not(self, node: Node, inner: Node) -> Expr:
        return ~self.condition(inner)

    def _junction(self, parts: Iterable[Node], going_on: bool) -> list[Expr]:
        outer, values = self.context, []
        for part in parts:
            values.append(self.condition(part))
            self.context &= values[-1] if going_on else ~values[-1]
        self.context = outer
        return values

    def _and(self, node: Node, *parts: Node) -> Expr:
        return ex.conj(self._junction(parts, True))

    def _or(self, node: Node, *parts: Node) -> Expr:
        return ex.disj(self._junction(parts, False))

    def _implies(self, node: Node, *parts: Node) -> Expr:
        return ex.implies(*self._junction(parts, True))

    def _iff(self, node: Node, left: Node, right: Node) -> Expr:
        a, b = self.condition(left), self.condition(right)
        return ex.ite(a, b, ~b)

    def _conditional(self, node: Node, test: Node, then: Node, otherwise: Node) -> Expr:
        condition = self.condition(test)
        with self.given(condition):
            a = self.value(then)
        with self.given(~condition):
            b = self.value(otherwise)
        if (a.sort == "bool") != (b.sort == "bool"):
            raise self.error("one branch is a number and the other a condition", node)
        return ex.ite(condition, a, b)

    def _call(self, node: Node, function: Node, *args: Node) -> Expr:
        name = function.text
        if name == "func" and len(args) > 1 and args[0].kind == "identifier":
            return self._call(node, args[0].parts[0], *args[1:])
        if name in ("min", "max"):
            return functools.reduce(ex.minimum if name == "min" else ex.maximum, [self._operand(arg) for arg in args])
        if name not in _ARITY:
            return self.lookup(node, self)
        if len(args) != _ARITY[name]:
            raise self.error(f"{name} takes {_ARITY[name]} argument{'s' * (_ARITY[name] > 1)}", node)
        if name == "ite":
            return self._conditional(node, *args)
        if name == "pow":
            return self._power(node, *args)
        if name == "mod":
            a, b = self.number(args[0]), self.number(args[1])
            return a - ex.absolute(b) * ex.floor(a * self._reciprocal(ex.absolute(b), args[1]))
        if name == "log":
            return self._logarithm(node, "")
        if name in ("floor", "ceil") and args[0].kind == "call" and args[0].parts[0].text == "log":
            return self._logarithm(args[0], name)
        return _UNARY[name](self.number(args[0]))

    def _logarithm(self, node: Node, rounding: str) -> Expr:
        """Only where the result is rational: a whole logarithm of constants, or a rounded one."""
        values = [as_number(self.constant(part)).data for part in node.parts[1:]]
        if len(values) != 2 or values[0] <= 0 or values[1] <= 1:
            raise self.error("log takes a positive constant and a constant base above 1", node)
        (value, base), low, high = values, -1, 1
        while not rationals.power(base, low) <= value < rationals.power(base, high):
            low, high = 2 * low, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if rationals.power(base, middle) <= value else (low, middle)
        exact = rationals.power(base, low) == value
        if not exact and not rounding:
            raise self.error("unsupported: a logarithm that is no integer, outside floor or ceil", node)
        return ex.num(low if exact or rounding == "floor" else high)


def stored(terms: Terms, value: Expr, sort: ex.Sort, name: str, node: Node) -> Expr:
    """A value as a variable of some sort holds it. A fraction in an integer is a fault."""
    value = as_number(value)
    if sort == "int" and value.sort != "int":
        terms.fault(~ex.eq(ex.floor(value), value), f"the integer '{name}' is given a value that is no integer", node)
        return ex.floor(value)
    return value
