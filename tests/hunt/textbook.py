"""Programs whose values have exponentials, logarithms, roots or integrals, from closed forms and quadrature.

Each family gives a program in the variable `x`, its options, its start and its value. It may then be disguised.
"""

import math
import re
from fractions import Fraction

from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq

import synth
from hunt import enclosing

_PATIENCE, _PRECISION, _ERROR = 15, 1e-3, 1e-9
_ENDS, _TICKS = {"post": "1"}, {"ticks": True}


def _least_root(generating):
    return brentq(lambda s: generating(s) - s, 0, 1 - 1e-6, xtol=1e-14)


def _outbreak(rng):
    """Each case has its own offspring, so the chance that all lines end is a power."""
    mean, start = Fraction(rng.randint(5, 12), 4), rng.randint(1, 4)
    sample, generating = rng.choice(
        [
            (f"poisson({mean})", lambda s: math.exp(mean * (s - 1))),
            (f"binomial(4, {mean / 4})", lambda s: (1 + mean / 4 * (s - 1)) ** 4),
            (f"geometric({1 / (1 + mean)})", lambda s: 1 / (1 + mean * (1 - s))),
        ]
    )
    return f"int x; while (x > 0) {{ x := x - 1 + {sample} }}", _ENDS, start, _least_root(generating) ** start


def _ruin(rng):
    """With exponential claims the overshoot is exponential too, so Lundberg's martingale gives the value."""
    premium, start = Fraction(rng.randint(5, 9), 4), rng.randint(0, 5)
    root = brentq(lambda r: math.exp(-r * premium) / (1 - r) - 1, 1e-6, 1 - 1e-9, xtol=1e-14)
    text = f"real x; while (x >= 0) {{ x := x + {premium} - exponential(1) }}"
    return text, _ENDS, start, (1 - root) * math.exp(-root * start)


def _coupons(rng):
    kinds = rng.randint(2, 40)
    text = f"int x; while (0 < x <= {kinds}) {{ {{ x := x - 1 }} [x / {kinds}] {{ skip }}; tick(1) }}"
    return text, _TICKS, kinds, sum(kinds / k for k in range(1, kinds + 1))


def _tail(rng):
    rounds, mark = rng.randint(2, 30), rng.randint(2, 4)
    sample, law = rng.choice([("poisson(1)", stats.poisson(rounds)), ("geometric(1/2)", stats.nbinom(rounds, 0.5))])
    text = f"int x; nat s; s := 0; while (x > 0) {{ s := s + {sample}; x := x - 1 }}"
    return text, {"post": f"[s > {mark * rounds}]"}, rounds, law.sf(mark * rounds)


def _renewals(rng):
    """Exponential steps make a Poisson process. Uniform ones solve a delay equation, piece by piece."""
    start, rate = Fraction(rng.randint(1, 12), 4), rng.randint(1, 3)
    uniform = sum((k - start) ** k * math.exp(start - k) / math.factorial(k) for k in range(math.floor(start) + 1))
    sample, value = rng.choice([(f"exponential({rate})", 1 + rate * start), ("unif_c(0, 1)", uniform)])
    return f"real x; while (x > 0) {{ x := x - {sample}; tick(1) }}", _TICKS, start, value


def _shrinking(rng):
    start = rng.randint(2, 20)
    return "real x; while (x > 1) { x := x * unif_c(0, 1); tick(1) }", _TICKS, start, 1 + math.log(start)


def _two_steps(rng):
    """A walk stays positive for two steps, each of its own law."""
    laws = {"normal(0, 1)": stats.norm(), "1 - exponential(2)": None, "unif_c(-2, 1)": stats.uniform(-2, 3)}
    first, start = rng.choice(["normal(0, 1)", "unif_c(-2, 1)"]), Fraction(rng.randint(1, 8), 4)
    second = rng.choice(sorted(laws))

    def stays(x):
        return laws[second].sf(-float(x)) if laws[second] else -math.expm1(-2 * (x + 1))

    top = min(laws[first].support()[1], 12)
    value = quad(
        lambda t: laws[first].pdf(t) * stays(start + t), -start, top, points=[float(min(2 - start, top))], epsabs=1e-12
    )
    text = f"real x; x := x + {first}; if (x > 0) {{ x := x + {second}; if (x > 0) {{ tick(1) }} }}"
    return text, _TICKS, start, value[0]


def _conditional(rng):
    start, spread = Fraction(rng.randint(-6, 6), 4), rng.randint(1, 3)
    value = stats.truncnorm(float(-start / spread), math.inf, float(start), spread).mean()
    return f"real x; x := x + normal(0, {spread}); observe(x > 0); tick(max(x, 0))", _TICKS, start, value


def _disguised(rng, text, start):
    """In a variable `y` with `x = sign * y + shift`."""
    sign, shift = rng.choice([(1, 0), (1, 0), (-1, 0), (1, 3), (-1, -2)])
    head, body = text.split(";", 1)
    body = re.sub(r"x := (.*?)( ?[;}])", rf"y := {sign} * (\1 - ({shift}))\2", body)
    body = re.sub(r"\bx\b", f"({sign} * y + ({shift}))", body)
    return f"{head[:-1]}y;{body}", f"y={sign * (start - shift)}"


def _judge(rng, family, timeout):
    text, options, start, value = family(rng)
    text, at = _disguised(rng, text, start)
    result = synth.bound(text, at=at, precision=_PRECISION, timeout=_PATIENCE * timeout, **options)
    truth = value * (1 - _ERROR), value * (1 + _ERROR)
    return enclosing.judge(result, truth, "auto", f"{text} {at} {options}", _PRECISION)


def shapes(rng, timeout):
    return _judge(rng, rng.choice([_outbreak, _outbreak, _ruin, _coupons, _tail]), timeout)


def continuous(rng, timeout):
    return _judge(rng, rng.choice([_renewals, _shrinking, _two_steps, _two_steps, _conditional]), timeout)
