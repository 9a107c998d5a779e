"""Immutable expressions, shared so that equal ones are the same object.

Every operation is total: `1/0` is 0. Readers record where a program would divide by zero as faults.
The constructors simplify, and each simplification holds for all values of the variables.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Literal, TypeAlias

from synth.algebra import balls, radicals
from synth.base import limits, rationals
from synth.base.errors import TooLarge
from synth.base.rationals import Q

Sort = Literal["bool", "int", "real"]
Operand: TypeAlias = "Expr | int | Q"
COMPARISONS = ("le", "lt", "eq")
FUNCTIONS = ("exp", "ln", "harmonic", "normal_cdf", "normal_pdf")
IRRATIONAL = ("root", "log", "mean", *FUNCTIONS)
LINEAR = ("num", "var", "sum", "floor", "ite", "bool", "not", "and", "or", *COMPARISONS)
_LONGEST_HARMONIC = 20_000
_MOST_CASES = 24
_HIGHEST_ROOT = 6


class Expr:
    """One node. `op` says how to read `args` and `data`:

    num (data is the value), var (data is the name), sum (data is the coefficients and a constant), mul, inv,
    pow (integer exponent), root (any exponent), log (value and base), floor, ite, bool (data is the truth value),
    not, and, or, the comparisons le, lt, eq, each of its one argument with 0, the `FUNCTIONS` of one argument, and
    mean (the expectation of its argument over the continuous draw in data, whose variable stays among the `names`).

    A number is `inexact` if it may be irrational. A root or logarithm that has no real value is 0.
    """

    __slots__ = ("args", "data", "inexact", "names", "op", "serial", "sort")

    def __init__(self, op: str, args: tuple[Expr, ...], data: Any, sort: Sort) -> None:
        self.op, self.args, self.data, self.sort, self.serial = op, args, data, sort, len(_SHARED)
        names: frozenset[str] = frozenset((data,)) if op == "var" else args[0].names if args else frozenset()
        if not all(arg.names <= names for arg in args):
            names = names.union(*(arg.names for arg in args))
        self.names: frozenset[str] = names
        self.inexact: bool = op in IRRATIONAL or (sort == "real" and any(arg.inexact for arg in args))

    def __add__(self, other: Operand) -> Expr:
        return linear(((1, self), (1, lift(other))))

    def __sub__(self, other: Operand) -> Expr:
        return linear(((1, self), (-1, lift(other))))

    def __rsub__(self, other: Operand) -> Expr:
        return lift(other) - self

    def __neg__(self) -> Expr:
        return linear(((-1, self),))

    def __mul__(self, other: Operand) -> Expr:
        return mul(self, lift(other))

    def __truediv__(self, other: Operand) -> Expr:
        return mul(self, inv(lift(other)))

    def __and__(self, other: Expr) -> Expr:
        return conj((self, other))

    def __or__(self, other: Expr) -> Expr:
        return disj((self, other))

    def __invert__(self) -> Expr:
        if self.op == "bool":
            return truth(not self.data)
        return self.args[0] if self.op == "not" else _node("not", (self,), None, "bool")

    def __bool__(self) -> bool:
        raise TypeError("an expression has no truth value; compare it with `is`")


_SHARED: dict[tuple[Any, ...], Expr] = {}


def _node(op: str, args: tuple[Expr, ...], data: Any, sort: Sort) -> Expr:
    key = (op, args, data, sort)
    found = _SHARED.get(key)
    if found is None:
        found = _SHARED[key] = Expr(op, args, data, sort)
    return found


@functools.lru_cache(maxsize=4096)
def num(value: Any) -> Expr:
    value = Q(value)
    if rationals.bits(value) > limits.NUMBER_BITS:
        raise TooLarge(f"a number has more than {limits.NUMBER_BITS} bits")
    return _node("num", (), value, "int" if value.denominator == 1 else "real")


def var(name: str, sort: Sort) -> Expr:
    return _node("var", (), name, sort)


def lift(value: Operand) -> Expr:
    return value if isinstance(value, Expr) else num(value)


TRUE, FALSE = _node("bool", (), True, "bool"), _node("bool", (), False, "bool")
ZERO, ONE = num(0), num(1)


def truth(value: bool) -> Expr:
    return TRUE if value else FALSE


def _joint_sort(*args: Expr) -> Sort:
    return "int" if all(arg.sort == "int" for arg in args) else "real"


def summands(e: Expr) -> tuple[list[tuple[Q, Expr]], Q]:
    """The coefficients with their terms, and the constant."""
    if e.op == "sum":
        return list(zip(e.data[0], e.args)), e.data[1]
    return ([], e.data) if e.op == "num" else ([(Q(1), e)], Q(0))


def linear(parts: Iterable[tuple[Any, Expr]], constant: Any = 0) -> Expr:
    """A linear combination, with equal terms collected."""
    weights: dict[Expr, Q] = {}
    constant = Q(constant)
    for factor, part in parts:
        terms, offset = summands(part)
        constant += factor * offset
        for weight, term in terms:
            weights[term] = weights.get(term, 0) + factor * weight
    args = tuple(sorted((term for term, weight in weights.items() if weight), key=lambda term: term.serial))
    if not args:
        return num(constant)
    factors = tuple(weights[term] for term in args)
    if factors == (1,) and not constant:
        return args[0]
    if max(map(rationals.bits, factors)) > limits.NUMBER_BITS:
        raise TooLarge(f"a number has more than {limits.NUMBER_BITS} bits")
    whole = constant.denominator == 1 and all(factor.denominator == 1 for factor in factors)
    return _node("sum", args, (factors, constant), _joint_sort(*args) if whole else "real")


def total(parts: Iterable[Expr]) -> Expr:
    return linear((1, part) for part in parts)


def _factor_out(e: Expr) -> tuple[Q, Expr]:
    if e.op == "sum" and len(e.args) == 1 and not e.data[1]:
        return e.data[0][0], e.args[0]
    return Q(1), e


@functools.cache
def _cases(e: Expr) -> float:
    """How many constants a piecewise constant expression is made of. Infinity for any other expression."""
    if e.op in ("ite", "sum"):
        return sum(_cases(arg) for arg in e.args[e.op == "ite" :])
    return 1 if e.op == "num" else math.inf


def mul(a: Expr, b: Expr) -> Expr:
    if a.op == "num" or b.op == "num":
        return linear(((a.data, b),) if a.op == "num" else ((b.data, a),))
    if not a.names and not b.names and (merged := _constant_product(a, b)) is not None:
        return merged
    (j, a), (k, b) = _factor_out(a), _factor_out(b)
    if a.op == b.op == "exp":
        return exp(a.args[0] + b.args[0]) * (j * k)
    for one, other in ((a, b), (b, a)):
        if _cases(one) <= _MOST_CASES:  # multiplied out, the product stays linear for a solver
            if one.op == "ite":
                return ite(one.args[0], other * one.args[1], other * one.args[2]) * (j * k)
            terms, constant = summands(one)
            return linear([(constant, other), *((weight, other * term) for weight, term in terms)]) * (j * k)
    return linear(((j * k, _binary("mul", *sorted((a, b), key=lambda factor: factor.serial))),))


def _binary(op: str, a: Expr, b: Expr) -> Expr:
    return _node(op, (a, b), None, _joint_sort(a, b) if op == "mul" else "real")


def _radical(exponents: radicals.Exponents) -> Expr:
    """With one root for each prime, so that equal products cancel."""
    whole = math.prod((rationals.power(Q(p), math.floor(e)) for p, e in exponents.items()), start=Q(1))
    roots = [_binary("root", num(p), num(e % 1)) for p, e in sorted(exponents.items()) if e % 1]
    return functools.reduce(functools.partial(_binary, "mul"), roots) * whole if roots else num(whole)


def _constant_product(a: Expr, b: Expr) -> Expr | None:
    """Two irrational constants multiplied out, or None where nothing merges."""
    for one, other in ((a, b), (b, a)):
        if one.op == "sum":
            return linear([(one.data[1], other), *((w, term * other) for w, term in zip(one.data[0], one.args))])
        if one.op == "inv" and one.args[0] is other:  # refused unless it is seen not to be 0
            return indicator(~eq(other, 0))
    exponents = radicals.product(radicals.exponents(a), radicals.exponents(b))
    if exponents is not None:
        return _radical(exponents)
    ordered = sorted((*factors(a), *factors(b)), key=lambda factor: factor.serial)
    return (
        functools.reduce(functools.partial(_binary, "mul"), ordered) if ordered[2:] else None
    )  # so equal products are one term


def factors(e: Expr) -> list[Expr]:
    return [factor for arg in e.args for factor in factors(arg)] if e.op == "mul" else [e]


def inv(e: Expr) -> Expr:
    if e.op == "num":
        return num(1 / e.data) if e.data else ZERO
    factor, e = _factor_out(e)
    if e.op == "exp":
        return exp(-e.args[0]) / factor
    if e.op == "root" and not e.names:
        return root(e.args[0], -e.args[1]) / factor
    return linear(((1 / factor, _node("inv", (e,), None, "real")),))


def power(base: Expr, exponent: Expr) -> Expr:
    if exponent.sort != "int":
        raise ValueError("an exponent must be an integer")
    if base is ONE or exponent is ZERO:
        return ONE
    if base.op == "exp":
        return exp(base.args[0] * exponent)
    if exponent.op != "num" or (base.inexact and not base.names and abs(exponent.data) > limits.POLYNOMIAL_DEGREE):
        return _node("pow", (base, exponent), None, "real")
    if base.op == "num":
        return num(rationals.power(base.data, exponent.data))
    if abs(exponent.data) > limits.POLYNOMIAL_DEGREE:
        raise TooLarge(f"a constant exponent of a variable may be at most {limits.POLYNOMIAL_DEGREE}")
    result = base
    for _ in range(int(abs(exponent.data)) - 1):
        result = mul(result, base)
    return result if exponent.data > 0 else inv(result)


def root(base: Expr, exponent: Expr) -> Expr:
    """A power whose exponent need not be an integer."""
    if exponent.sort == "int":
        return power(base, exponent)
    if base.op == "exp":
        return exp(base.args[0] * exponent)
    if base.names or exponent.names:
        return _binary("root", base, exponent)
    if base is ONE:
        return ONE
    if le(base, 0) is TRUE:
        return power(base, whole) if eq(whole := floor(exponent), exponent) is TRUE else ZERO
    exponents = radicals.exponents(node := _binary("root", base, exponent))
    return node if exponents is None else _radical(exponents)


def log(value: Expr, base: Expr) -> Expr:
    if value.names or base.names:
        return _binary("log", value, base)
    if (le(value, 0) | le(base, 0) | eq(base, 1) | eq(value, 1)) is TRUE:
        return ZERO
    exactly = radicals.logarithm(radicals.exponents(value), radicals.exponents(base))
    return _binary("log", value, base) if exactly is None else num(exactly)


def _call(function: str, argument: Expr) -> Expr:
    return _node(function, (argument,), None, "real")


def exp(e: Expr) -> Expr:
    logarithms = [(weight, term) for weight, term in summands(e)[0] if term.op == "ln" and not term.names]
    rest = e - linear(logarithms)
    factors = (root(term.args[0], num(weight)) for weight, term in logarithms)
    return functools.reduce(mul, factors, ONE if rest is ZERO else _call("exp", rest))


def ln(e: Expr) -> Expr:
    if e.op == "exp":
        return e.args[0]
    if e.names:
        return _call("ln", e)
    if (exponents := radicals.exponents(e)) is not None:
        return linear((count, _call("ln", num(prime))) for prime, count in exponents.items())
    return ZERO if le(e, 0) is TRUE else _call("ln", e)


@functools.lru_cache(maxsize=4096)
def harmonic(e: Expr) -> Expr:
    """The sum of `1/k` for the integers `1 <= k <= e`."""
    if (e := floor(e)).names or e.data > _LONGEST_HARMONIC:
        return _call("harmonic", e)
    return num(rationals.harmonic(int(e.data)))


def _starts_negative(e: Expr) -> bool:
    terms, constant = summands(e)
    return (terms[0][0] if terms else constant) < 0


def normal_cdf(e: Expr) -> Expr:
    return num(Q(1, 2)) if e is ZERO else 1 - normal_cdf(-e) if _starts_negative(e) else _call("normal_cdf", e)


def normal_pdf(e: Expr) -> Expr:
    return _call("normal_pdf", -e if _starts_negative(e) else e)


def mean(e: Expr, draw: Any) -> Expr:
    return _node("mean", (e,), draw, "real") if draw.term.data in e.names else e


def floor(e: Expr) -> Expr:
    if e.sort == "int":
        return e
    if not e.names:
        return num(balls.floor(e) if e.inexact else math.floor(e.data))
    terms, offset = summands(e)  # integers go outside, so that the floors of `x` and `x + n` share their node
    whole = linear(((w, term) for w, term in terms if term.sort == "int" and w.denominator == 1), math.floor(offset))
    return floor(e - whole) + whole if whole is not ZERO else _node("floor", (e,), None, "int")


def ceil(e: Expr) -> Expr:
    return -floor(-e)


def ite(condition: Expr, then: Operand, otherwise: Operand) -> Expr:
    a, b = lift(then), lift(otherwise)
    if condition.op == "not":
        condition, a, b = condition.args[0], b, a
    if condition.op == "bool" or a is b:
        return b if condition is FALSE else a
    if a.sort == "bool":
        return (condition & a) | (~condition & b)
    return _node("ite", (condition, a, b), None, _joint_sort(a, b))


def indicator(condition: Expr) -> Expr:
    return ite(condition, ONE, ZERO)


def _without_root(op: str, difference: Expr) -> Expr | None:
    """A comparison of one root with an exact number, as a comparison of their powers."""
    (weight, term), *others = [(weight, term) for weight, term in summands(difference)[0] if term.inexact]
    if others or term.op != "root" or term.args[1].op != "num" or weight < 0:
        return None
    top, bottom = term.args[1].data.numerator, term.args[1].data.denominator
    if not 0 < top <= _HIGHEST_ROOT or bottom > _HIGHEST_ROOT:
        return None
    other = term - difference / weight
    return le(0, other) & _compare(op, power(maximum(term.args[0], 0), num(top)) - power(other, num(bottom)))


@functools.lru_cache(maxsize=4096)
def _compare(op: str, difference: Expr) -> Expr:
    """Compare with 0, in a form that an atom shares with its multiples and its negation."""
    terms, constant = summands(difference)
    if not terms:
        return truth(constant <= 0 if op == "le" else constant < 0 if op == "lt" else constant == 0)
    if not difference.names:
        return _compare(op, num(balls.sign(difference)))
    if difference.inexact:
        flipped = _without_root({"le": "lt", "lt": "le"}.get(op, op), -difference)
        exact = _without_root(op, difference) if flipped is None else flipped if op == "eq" else ~flipped
        if exact is not None:
            return exact
    weight, first = terms[0]
    if len(terms) == 1 and first.op == "exp" and not constant:
        return _compare(op, num(weight))
    if len(terms) == 1 and first.op == "ite" and first.args[1].op == first.args[2].op == "num":
        return ite(first.args[0], *(_compare(op, num(weight * arm.data + constant)) for arm in first.args[1:]))
    if weight < 0:
        return _compare("eq", -difference) if op == "eq" else ~_compare("lt" if op == "le" else "le", -difference)
    if any(term.sort != "int" for _, term in terms):
        return _node(op, (difference * (1 / weight),), None, "bool")
    scale = Q(math.lcm(*(w.denominator for w, _ in terms)), math.gcd(*(w.numerator for w, _ in terms)))
    constant *= scale
    if op == "eq" and constant.denominator != 1:
        return FALSE
    whole = math.floor(constant) + 1 if op == "lt" else math.ceil(constant)
    return _node("eq" if op == "eq" else "le", (linear(((w * scale, t) for w, t in terms), whole),), None, "bool")


def le(a: Operand, b: Operand) -> Expr:
    return _compare("le", lift(a) - b)


def lt(a: Operand, b: Operand) -> Expr:
    return _compare("lt", lift(a) - b)


def eq(a: Operand, b: Operand) -> Expr:
    return _compare("eq", lift(a) - b)


def _junction(op: str, parts: Iterable[Expr], neutral: Expr) -> Expr:
    args = dict.fromkeys(part for part in parts if part is not neutral)
    if ~neutral in args or any(arg.op == "not" and arg.args[0] in args for arg in args):
        return ~neutral
    return _node(op, tuple(args), None, "bool") if len(args) > 1 else next(iter(args), neutral)


def conj(parts: Iterable[Expr]) -> Expr:
    return _junction("and", parts, TRUE)


def disj(parts: Iterable[Expr]) -> Expr:
    return _junction("or", parts, FALSE)


def implies(premise: Expr, conclusion: Expr) -> Expr:
    return ~premise | conclusion


def between(low: Operand, e: Operand, high: Operand) -> Expr:
    return le(low, e) & le(e, high)


def maximum(a: Operand, b: Operand) -> Expr:
    return ite(lt(a, b), b, a)


def minimum(a: Operand, b: Operand) -> Expr:
    return ite(lt(b, a), b, a)


def absolute(e: Expr) -> Expr:
    return ite(lt(e, 0), -e, e)


BUILDERS: dict[str, Callable[..., Expr]] = {
    "mul": mul,
    "inv": inv,
    "pow": power,
    "root": root,
    "log": log,
    "exp": exp,
    "ln": ln,
    "harmonic": harmonic,
    "normal_cdf": normal_cdf,
    "normal_pdf": normal_pdf,
    "floor": floor,
    "ite": ite,
    "not": Expr.__invert__,
    "and": lambda *args: conj(args),
    "or": lambda *args: disj(args),
}


def rebuild(e: Expr, args: list[Expr]) -> Expr:
    """The same operation on other arguments."""
    if all(new is old for new, old in zip(args, e.args)):
        return e
    if e.op == "sum":
        return linear(zip(e.data[0], args), e.data[1])
    if e.op == "mean":
        return mean(args[0], e.data)
    return _compare(e.op, args[0]) if e.op in COMPARISONS else BUILDERS[e.op](*args)


def walk(roots: Iterable[Expr], enter: Callable[[Expr], bool] | None = None) -> Iterator[Expr]:
    """Each node once, arguments first. Nodes that `enter` refuses are passed over with all below them."""
    seen: set[Expr] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            if enter is None or enter(node):
                stack.append((node, True))
                stack.extend((arg, False) for arg in reversed(node.args))


def rewrite(e: Expr, names: Iterable[str], change: Callable[[Expr], Expr]) -> Expr:
    """Apply `change` bottom-up to the nodes that read one of `names`."""
    wanted = e.names.intersection(names)
    done: dict[Expr, Expr] = {}
    for node in walk((e,), lambda node: not wanted.isdisjoint(node.names)):
        done[node] = change(rebuild(node, [done.get(arg, arg) for arg in node.args]))
    return done.get(e, e)


def replace(e: Expr, old: Expr, new: Expr) -> Expr:
    return rewrite(e, old.names, lambda node: new if node is old else node)


def substitute(e: Expr, values: Mapping[str, Expr]) -> Expr:
    """Replace variables, all at once."""
    wanted = {name for name in e.names if name in values}
    done: dict[Expr, Expr] = {}
    for node in walk((e,), lambda node: not wanted.isdisjoint(node.names)):
        done[node] = values[node.data] if node.op == "var" else rebuild(node, [done.get(a, a) for a in node.args])
    return done.get(e, e)


def conjuncts(e: Expr) -> list[Expr]:
    """Conditions whose conjunction is `e`."""
    found: dict[Expr, None] = {}
    seen, stack = set(), [e]
    while stack:
        node = stack.pop()
        if node in seen:
            continue
        seen.add(node)
        if node.op == "and":
            stack.extend(reversed(node.args))
        elif node.op == "not" and node.args[0].op == "or":
            stack.extend(~arg for arg in reversed(node.args[0].args))
        elif node is not TRUE:
            found[node] = None
    return list(found)


def atoms(*roots: Expr) -> list[Expr]:
    """The comparisons inside some expressions."""
    return [node for node in walk(roots) if node.op in COMPARISONS]


def is_affine(e: Expr) -> bool:
    return all(term.op == "var" for _, term in summands(e)[0])
