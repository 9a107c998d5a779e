"""The operators and functions of pGCL: how each is written, where it is defined, and what it means.

An expression is a number, a name, or a tuple of a key of `OPERATORS` or `laws.LAWS` and its operands. A new row here is
drawn, spelled and evaluated with no other change.
"""

import decimal
import itertools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)
MOST_BITS = 4000
_DIGITS = decimal.Context(prec=150, traps=[decimal.Overflow, decimal.Underflow, decimal.InvalidOperation])


class Undefined(Exception):
    """The program meets a fault, such as a division by zero."""


class OutOfReach(Exception):
    """The reference cannot tell the value: there are too many states, a number is too large, or a tie too close."""


class Near(Fraction):
    """Stands for an irrational number, of which it has some 90 digits or more."""


@dataclass(frozen=True)
class Operator:
    """A signature such as `nw>n` has the sorts of the operands and of the result: whole, number or condition.

    `strengths` say how tightly it binds, and how tightly each operand must. `defined` makes a condition from the
    operands. A `lazy` meaning gets a function that evaluates, and the operands themselves.
    """

    spelling: str
    signatures: str
    meaning: Callable
    strengths: tuple = (ATOM, OR, OR, OR)
    defined: Callable | None = None
    lazy: bool = False


def is_whole(e):
    return ("=", ("floor", e), e)


def is_bracket(e):
    return isinstance(e, tuple) and e[0] == "[]"


def real(function):
    """A meaning from a function of a decimal context and decimals. A result that is a short fraction is exact."""

    def meaning(*args):
        try:
            found = function(_DIGITS, *(_DIGITS.divide(x.numerator, x.denominator) for x in map(Fraction, args)))
        except decimal.DecimalException:
            raise OutOfReach from None
        if found and abs(found.adjusted()) > 50:
            raise OutOfReach
        short = Fraction(found).limit_denominator(10**20)
        return short if abs(short - Fraction(found)) <= abs(short) / 10**140 else Near(found)

    return meaning


def _power(base, exponent):
    if base in (0, 1) or (base == -1 and not exponent % 2):
        return 1 if base or not exponent else 0
    if exponent % 1 or type(base) is Near:
        return real(decimal.Context.power)(base, exponent)
    if base != -1 and abs(exponent) * (base.numerator * base.denominator).bit_length() > 10 * MOST_BITS:
        raise OutOfReach
    return Fraction(base) ** int(exponent)


def _harmonic(x):
    if x > 1000:
        raise OutOfReach
    return sum(Fraction(1, k) for k in range(1, math.floor(x) + 1))


def _normal_pdf(digits, x):
    """Pi is the sum of `2 k! / (2k + 1)!!`."""
    with decimal.localcontext(digits):
        pi = sum(itertools.accumulate(range(1, 520), lambda t, k: t * k / (2 * k + 1), initial=decimal.Decimal(2)))
        return (-x * x / 2).exp() / (2 * pi).sqrt()


def _normal_cdf(digits, x):
    if abs(x) > 10:
        raise OutOfReach
    with decimal.localcontext(digits):
        terms = itertools.accumulate(range(3, 1000, 2), lambda term, k: term * x * x / k, initial=x)
        return decimal.Decimal("0.5") + _normal_pdf(digits, x) * sum(terms)


def _has_power(a, b):
    return ("|", ("&", (">=", a, 0), (">=", b, 0)), ("|", (">", a, 0), ("&", ("!=", a, 0), is_whole(b))))


def _is_surely(value, evaluate, e):
    try:
        return bool(evaluate(e)) is value
    except Undefined:
        return False


def _junction(decisive):
    """An operand may be undefined where the other one decides."""

    def meaning(evaluate, a, b):
        try:
            first = bool(evaluate(a))
        except Undefined:
            if _is_surely(decisive, evaluate, b):
                return decisive
            raise
        return first if first is decisive else bool(evaluate(b))

    return meaning


def _times(evaluate, a, b):
    """A bracket shields the factor beside it."""
    first, second = (a, b) if is_bracket(a) else (b, a)
    if is_bracket(first) and is_bracket(second):
        return int(evaluate(("&", first[1], second[1])))
    factor = evaluate(first)
    return 0 if is_bracket(first) and not factor else evaluate(("·", factor, second))


def _over(evaluate, a, b):
    top = evaluate(a)
    return 0 if is_bracket(a) and not top else evaluate(("÷", top, b))


def _infix(sign, signatures, meaning, strength, **more):
    return Operator(f"{{}} {sign} {{}}", signatures, meaning, (strength, strength, strength + 1), **more)


def _relation(sign, meaning, signatures="nn>c ww>c"):
    return Operator(f"{{}} {sign} {{}}", signatures, meaning, (COMPARISON, SUM, SUM))


def _call(name, signatures, meaning, **more):
    return Operator(f"{name}({', '.join(['{}'] * signatures.index('>'))})", signatures, meaning, **more)


def _nonzero_divisor(a, b):
    return ("!=", b, 0)


_ARITHMETIC = "ww>w nn>n"
OPERATORS = {
    "+": _infix("+", _ARITHMETIC, operator.add, SUM),
    "-": _infix("-", _ARITHMETIC, operator.sub, SUM),
    "*": _infix("*", _ARITHMETIC, _times, PRODUCT, lazy=True),
    "/": _infix("/", "nn>n", _over, PRODUCT, lazy=True, defined=_nonzero_divisor),
    "negative": Operator("-{}", "w>w n>n", operator.neg, (SIGN, POWER)),
    "^": Operator("{}^{}", "nw>n nn>n", _power, (POWER, ATOM, SIGN), _has_power),
    "pow": _call("pow", "nw>n nn>n", _power, defined=_has_power),
    "log": _call(
        "log",
        "nn>n",
        real(lambda digits, a, b: digits.divide(digits.ln(a), digits.ln(b))),
        defined=lambda a, b: ("&", (">", a, 0), ("&", (">", b, 0), ("!=", b, 1))),
    ),
    "exp": _call("exp", "n>n", real(decimal.Context.exp)),
    "ln": _call("ln", "n>n", real(decimal.Context.ln), defined=lambda x: (">", x, 0)),
    "sqrt": _call("sqrt", "n>n", real(decimal.Context.sqrt), defined=lambda x: (">=", x, 0)),
    "harmonic": _call("harmonic", "n>n", _harmonic),
    "normal_pdf": _call("normal_pdf", "n>n", real(_normal_pdf)),
    "normal_cdf": _call("normal_cdf", "n>n", real(_normal_cdf)),
    "mod": _call("mod", _ARITHMETIC, lambda a, b: a % abs(b), defined=_nonzero_divisor),
    "%": _infix("%", _ARITHMETIC, lambda a, b: a % abs(b), PRODUCT, defined=_nonzero_divisor),
    "min": _call("min", _ARITHMETIC, min),
    "max": _call("max", _ARITHMETIC, max),
    "max of three": _call("max", "www>w nnn>n", max),
    "abs": _call("abs", "w>w n>n", abs),
    "floor": _call("floor", "n>w", math.floor),
    "ceil": _call("ceil", "n>w", math.ceil),
    "trc": _call("trc", "n>w", math.trunc),
    "round": _call("round", "n>w", lambda x: math.floor(x + Fraction(1, 2))),
    "sgn": _call("sgn", "n>w", lambda x: (x > 0) - (x < 0)),
    "ite": _call("ite", "cww>w cnn>n ccc>c", lambda evaluate, g, a, b: evaluate(a if evaluate(g) else b), lazy=True),
    "[]": Operator("[{}]", "c>w", int),
    "as number": Operator("0 + {}", "c>w", int, (SUM, ATOM)),
    "<": _relation("<", operator.lt),
    "<=": _relation("<=", operator.le),
    "=": _relation("=", operator.eq, "nn>c ww>c cc>c"),
    "==": _relation("==", operator.eq),
    "!=": _relation("!=", operator.ne, "nn>c ww>c cc>c"),
    ">=": _relation(">=", operator.ge),
    ">": _relation(">", operator.gt),
    "chain": Operator("{} < {} <= {}", "nnn>c www>c", lambda a, b, c: a < b <= c, (COMPARISON, SUM, SUM, SUM)),
    "finite": Operator("{} < infinity", "n>c", lambda x: True, (COMPARISON, SUM)),
    **{sign: _infix(sign, "cc>c", _junction(False), AND, lazy=True) for sign in ("&", "&&", "and")},
    **{sign: _infix(sign, "cc>c", _junction(True), OR, lazy=True) for sign in ("|", "||", "or")},
    **{sign: Operator(f"{sign} {{}}", "c>c", operator.not_, (NOT, NOT)) for sign in ("not", "!")},
}
UNSHIELDED = {
    "·": Operator("", "", operator.mul),
    "÷": Operator("", "", lambda a, b: Fraction(a) / b, defined=_nonzero_divisor),
}
"""What is left of a product or a quotient once its brackets are settled. No program has these."""
