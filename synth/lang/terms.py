"""Syntax trees of expressions to model expressions, for all three languages."""

from __future__ import annotations

import difflib
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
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
"""Gives the meaning of a name, a call of a function that is not built in, or a construct of one language alone."""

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
    "sqrt": lambda x: ex.root(x, ex.num(Q(1, 2))),
    **{name: ex.BUILDERS[name] for name in ex.FUNCTIONS},
    "trc": lambda x: ex.ite(ex.lt(x, 0), ex.ceil(x), ex.floor(x)),
}
_ARITY = {**dict.fromkeys(_UNARY, 1), "pow": 2, "mod": 2, "log": 2, "ite": 3}


def unknown_name(name: str, known: Iterable[str], span: Span, hint: str = "") -> InputError:
    close = difflib.get_close_matches(name, sorted(known), n=1)
    return InputError(f"unknown name '{name}'" + (f"; did you mean '{close[0]}'?" if close else hint), span)


@functools.cache
def as_condition(stored: Expr) -> Expr:
    """A Boolean variable is stored as 0 or 1."""
    return ex.le(1, stored)


def reads_a_part(value: Expr) -> bool:
    """The value of an operator or a filter may be infinite, so the laws of real numbers must not simplify it away."""
    return any(name.startswith("@") for name in value.names)


def as_number(value: Expr) -> Expr:
    return ex.indicator(value) if value.sort == "bool" else value


class Terms:
    """Translates expressions of one source. `faults` collects the conditions under which they are undefined.

    A `lenient` one takes a condition for a number. A `truncating` one reads `a - b` as `max(a - b, 0)`.
    """

    def __init__(self, source: Source, lookup: Lookup, lenient: bool = False, truncating: bool = False) -> None:
        self.source, self.lookup, self.lenient, self.truncating = source, lookup, lenient, truncating
        self.faults: list[Fault] = []

    def span(self, node: Node) -> Span:
        return Span(self.source, node.offset)

    def error(self, cause: str, node: Node) -> InputError:
        return InputError(cause, self.span(node))

    def fault(self, condition: Expr, cause: str, node: Node, of_sign: bool = False) -> None:
        if condition is not ex.FALSE:
            self.faults.append(Fault(condition, cause, self.span(node), of_sign=of_sign))

    def take_faults(self) -> list[Fault]:
        faults, self.faults = self.faults, []
        return faults

    def _restrict(self, first: int, condition: Expr) -> None:
        restricted = (fault.under(condition) for fault in self.faults[first:])
        self.faults[first:] = [fault for fault in restricted if fault.condition is not ex.FALSE]

    @contextmanager
    def given(self, condition: Expr) -> Iterator[None]:
        """What is translated inside is evaluated only where the condition holds."""
        first = len(self.faults)
        yield
        self._restrict(first, condition)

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
            where, value, subtracted = asymptotics.split_infinite(value, INFINITE)
        except Unsupported as error:
            raise self.error(str(error), node) from None
        if subtracted is not ex.FALSE and (where is ex.FALSE or not subtracted.names):
            raise self.error("infinity may not be subtracted", node)
        self.fault(subtracted, "infinity is subtracted", node)
        return where, value

    def condition(self, node: Node) -> Expr:
        value = self.value(node)
        if value.sort != "bool":
            raise self.error("expected a condition, found a number", node)
        return value

    def constant(self, node: Node, parameters: Set[str] = frozenset()) -> Expr:
        """A number or a truth value that reads no variable, but for some parameters."""
        first, value = len(self.faults), self.value(node)
        if not value.names <= parameters:
            raise self.error("expected a constant", node)
        for fault in self.faults[first:]:
            if not fault.condition.names or not fault.condition.names <= parameters:
                raise fault.error("")
        return value

    def rational(self, node: Node) -> Q:
        value = self.constant(node)
        if value.op != "num":
            raise self.error("expected a rational number", node)
        return value.data

    def value(self, node: Node) -> Expr:
        try:
            method = _METHODS.get(node.kind)
            return self.lookup(node, self) if method is None else method(self, node, *node.parts)
        except Unsupported as error:
            raise self.error(str(error), node) from None

    def _operand(self, node: Node) -> Expr:
        return self.number(node, infinite=True)

    def _group(self, node: Node, inner: Node) -> Expr:
        return self.value(inner)

    def _literal(self, node: Node) -> Expr:
        return _literal(node.text)

    def _boolean(self, node: Node) -> Expr:
        return ex.truth(node.text == "true")

    def _infinite(self, node: Node) -> Expr:
        return ex.var(INFINITE, "real")

    def _refused(self, node: Node, error: InputError) -> Expr:
        raise error

    def _iverson(self, node: Node, inner: Node) -> Expr:
        return ex.indicator(self.condition(inner))

    def _negate(self, node: Node, inner: Node) -> Expr:
        return -self._operand(inner)

    def _sum(self, node: Node, *parts: Node) -> Expr:
        summands = []
        for sign, part in zip(("+", *node.text.split()), parts):
            summands.append((1 if sign == "+" else -1, self._operand(part)))
            if sign == "-" and self.truncating:
                summands = [(1, ex.maximum(ex.linear(summands), 0))]
        return ex.linear(summands)

    def _product(self, node: Node, *parts: Node) -> Expr:
        factors = list(zip(("*", *node.text.split()), parts))
        # A bracket shields the other factors wherever it stands: `[n > 0] / n` is defined for all n.
        brackets = [part.parts[0] for sign, part in factors if sign == "*" and part.kind == "iverson"]
        shield, first, result = ex.conj(self._junction(brackets, True)), len(self.faults), ex.ONE
        for sign, part in factors:
            if sign == "/":
                result *= self._reciprocal(self._operand(part), part)
            elif part.kind != "iverson":
                result *= self._operand(part)
        self._restrict(first, shield)
        return ex.ite(shield, result, 0)

    def _reciprocal(self, divisor: Expr, node: Node) -> Expr:
        if INFINITE in divisor.names:
            raise self.error("infinity may not be a divisor", node)
        self.fault(ex.eq(divisor, 0), "division by zero", node)
        return ex.inv(divisor)

    def _power(self, node: Node, base: Node, exponent: Node) -> Expr:
        a, b = self.number(base), self.number(exponent)
        if (negative := ex.lt(b, 0)) is not ex.FALSE:
            self.fault(ex.eq(a, 0) & negative, "division by zero: 0 has a negative exponent", node)
        if b.sort != "int" and not _is_square_sum(a):
            self.fault(
                ex.lt(a, 0) & ~ex.eq(ex.floor(b), b), "a negative number has an exponent that is no integer", node
            )
        return ex.root(a, b)

    def _compare(self, node: Node, *parts: Node) -> Expr:
        sides, results = [self.value(part) for part in parts], []
        for a, sign, b, part in zip(sides, node.text.split(), sides[1:], parts[1:]):
            if a.sort == b.sort == "bool" and sign in ("=", "!="):
                results.append(ex.ite(a, b, ~b) if sign == "=" else ex.ite(a, ~b, b))
            elif "bool" in (a.sort, b.sort) and not self.lenient:
                raise self.error(f"'{sign}' cannot compare a condition in this way", part)
            else:
                results.append(related(as_number(a), sign, as_number(b)))
        result = results[0] if len(results) == 1 else ex.conj(results)
        if INFINITE not in result.names or reads_a_part(result):
            return result
        return asymptotics.eventually(result, INFINITE)

    def _not(self, node: Node, inner: Node) -> Expr:
        return ~self.condition(inner)

    def _junction(self, parts: Sequence[Node], neutral: bool) -> list[Expr]:
        """A part may be undefined where another one, before or after it, is defined and decides the whole."""
        first, values, open_ended = len(self.faults), [], []
        for part in parts:
            before = len(self.faults)
            values.append(self.condition(part))
            open_ended.append(self.faults[before:])
        if len(self.faults) > first and len(parts) > 1:
            undecided = (
                ex.disj([v if neutral else ~v, *(f.condition for f in faults)]) for v, faults in zip(values, open_ended)
            )
            self._restrict(first, ex.conj(undecided))
        return values

    def _and(self, node: Node, *parts: Node) -> Expr:
        return ex.conj(self._junction(parts, True))

    def _or(self, node: Node, *parts: Node) -> Expr:
        return ex.disj(self._junction(parts, False))

    def _implies(self, node: Node, premise: Node, conclusion: Node) -> Expr:
        return self._or(node, Node("not", (premise,), premise.offset), conclusion)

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

    def _call(self, node: Node, *args: Node) -> Expr:
        name = node.text
        if name == "func" and len(args) > 1 and args[0].kind == "identifier":
            return self.value(Node("call", args[1:], node.offset, args[0].text))
        if name in ("min", "max"):
            return functools.reduce(ex.minimum if name == "min" else ex.maximum, [self._operand(arg) for arg in args])
        if name not in _ARITY:
            return self.lookup(node, self)
        if len(args) != _ARITY[name]:
            raise self.error(f"{name} takes {_ARITY[name]} argument{'s' * (_ARITY[name] > 1)}", node)
        if name in ("ite", "pow"):
            return self._conditional(node, *args) if name == "ite" else self._power(node, *args)
        a, b = self.number(args[0]), self.number(args[1]) if len(args) > 1 else ex.ONE
        for operand in filter(reads_a_part, (a, b) if name in ("exp", "mod") else ()):
            self.fault(ex.le(ex.var(INFINITE, "real"), ex.absolute(operand)), f"{name} takes a finite number", node)
        if name == "mod":
            return a - ex.absolute(b) * ex.floor(a * self._reciprocal(ex.absolute(b), args[1]))
        if name == "log":
            self.fault(
                ex.le(a, 0) | ex.le(b, 0) | ex.eq(b, 1),
                "log takes a positive number and a positive base other than 1",
                node,
            )
            return ex.log(a, b)
        if name == "ln":
            self.fault(ex.le(a, 0), "ln takes a positive number", node)
        if name == "sqrt" and not _is_square_sum(a):
            self.fault(ex.lt(a, 0), "sqrt takes a number that is not negative", node)
        return _UNARY[name](a)


_KINDS = (
    "group literal boolean infinite refused iverson negate sum product power compare not and or implies iff "
    "conditional call"
)
_METHODS = {kind: getattr(Terms, f"_{kind}") for kind in _KINDS.split()}


@functools.lru_cache(maxsize=4096)
def _literal(text: str) -> Expr:
    return ex.num(rationals.from_decimal(text))


@functools.lru_cache(maxsize=4096)
def related(a: Expr, sign: str, b: Expr) -> Expr:
    return _RELATIONS[sign](a, b)


def _is_square_sum(e: Expr) -> bool:
    terms, constant = ex.summands(e)
    return constant >= 0 and all(w > 0 and term.op == "mul" and term.args[0] is term.args[1] for w, term in terms)


def stored(terms: Terms, value: Expr, sort: ex.Sort, name: str, node: Node) -> Expr:
    """A value as a variable of some sort holds it. A fraction in an integer is a fault."""
    value = as_number(value)
    if sort == "int" and value.sort != "int":
        terms.fault(~ex.eq(ex.floor(value), value), f"the integer '{name}' is given a value that is no integer", node)
        return ex.floor(value)
    return value
