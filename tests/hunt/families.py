"""Programs with infinitely many states and a closed form.

Several have a `lure`: a subinvariant that is no lower bound, which only a missing side condition would let through.
"""

from dataclasses import dataclass
from fractions import Fraction

from hypothesis import strategies as st

_share = st.builds(lambda a, b: Fraction(a, a + b), st.integers(1, 5), st.integers(1, 5))


@dataclass(frozen=True)
class Family:
    """On the assumed states, the value `truth` is positive or is the text "0"."""

    text: str
    options: dict
    truth: str
    lure: str | None = None


def _walk(down, jump, rest=0, extra=""):
    step = f"{{ n := n - 1 }} [{down}] {{ n := n + {jump} }}"
    return f"int n; nat t; while (n > 0) {{ {{ skip }} [{rest}] {{ {step} }} {extra} }}"


@st.composite
def _drifting_away(draw):
    """r^n is harmonic for the chosen chance of a step down, and it vanishes at infinity."""
    r, jump = draw(_share), draw(st.integers(1, 3))
    down = (r - r ** (jump + 1)) / (1 - r ** (jump + 1))
    return Family(_walk(down, jump, draw(st.just(0) | _share)), {"post": "1", "assume": "n >= 1"}, f"({r})^n", "1")


@st.composite
def _drifting_home(draw):
    """Wald's identity."""
    jump, rest = draw(st.integers(1, 3)), draw(st.just(0) | _share)
    down = (jump + draw(_share)) / (jump + 1)
    speed = (down - (1 - down) * jump) * (1 - rest)
    text = _walk(down, jump, rest, "; t := t + 1")
    return Family(text, {"post": "t", "assume": "n >= 1"}, f"t + n / ({speed})")


@st.composite
def _fair(draw):
    """The walk ends almost surely, and at 0, although n is a martingale."""
    jump = draw(st.integers(1, 3))
    text = _walk(Fraction(jump, jump + 1), jump, draw(st.just(0) | _share))
    if draw(st.booleans()):
        return Family(text, {"post": "1", "assume": "n >= 1"}, "1")
    return Family(text, {"post": "abs(n)", "assume": "n >= 1"}, "0", "n")


@st.composite
def _stake(draw):
    """A geometric series. Where the stake is lost at the end, x is a martingale with the limit 0."""
    stay, factor = draw(_share), draw(_share) * 2
    options = {"post": "max(x, 0)", "assume": "c = 1 & x >= 1"}
    if stay * factor >= 1 or draw(st.booleans()):
        text = f"nat c; real x; while (c = 1) {{ {{ x := x / ({stay}) }} [{stay}] {{ c := 0; x := 0 }} }}"
        return Family(text, options, "0", "x")
    text = f"nat c; real x; while (c = 1) {{ {{ x := x * {factor} }} [{stay}] {{ c := 0 }} }}"
    return Family(text, options, f"x * {(1 - stay) / (1 - stay * factor)}")


@st.composite
def _leaking(draw):
    """Each of n rounds survives with one probability. The others spin in an inner loop, or diverge."""
    survive, trap = draw(_share), draw(st.sampled_from(["diverge", "while (n > 0) { n := n + 1 }"]))
    text = f"int n; while (n > 0) {{ {{ n := n - 1 }} [{survive}] {{ {trap} }} }}"
    return Family(text, {"post": "1", "assume": "n >= 1"}, f"({survive})^n", None if trap == "diverge" else "1")


@st.composite
def _sampled_sum(draw):
    """Linearity of expectation."""
    high, kind = draw(st.integers(1, 400)), draw(st.sampled_from(["unif", "unif_c"]))
    text = f"nat n; real s; real u; while (n > 0) {{ u := {kind}(0, {high}); s := s + u; n := n - 1 }}"
    return Family(text, {"post": "s", "assume": "n >= 1 & s >= 0"}, f"s + n * {high} / 2")


@st.composite
def _fading(draw):
    """The chances to go on telescope: the product of 1 - 1/k^2 over k >= n is 1 - 1/n."""
    start = draw(st.integers(2, 9))
    text = "nat n; nat c; while (c = 0) { { c := 1 } [1 / max(n * n, 1)] { n := n + 1 } }"
    return Family(text, {"post": "1", "assume": f"c = 0 & n = {start}"}, f"1/{start}", "1")


@st.composite
def _moments(draw):
    """Each sample's mean and variance are in the textbooks. The second moment of a sum follows from them."""
    p, k = draw(_share), draw(st.integers(1, 4))
    laws = {
        f"binomial({k}, {p})": (k * p, k * p * (1 - p)),
        f"geometric({p})": ((1 - p) / p, (1 - p) / p**2),
        f"poisson({k * p})": (k * p, k * p),
        f"normal({p}, {k})": (p, k**2),
        f"exponential({k * p})": (1 / (k * p), 1 / (k * p) ** 2),
    }
    sample = draw(st.sampled_from(sorted(laws)))
    text, (mean, variance) = f"nat n; real s; while (n > 0) {{ s := s + {sample}; n := n - 1 }}", laws[sample]
    return Family(text, {"post": "s^2", "assume": "n >= 1"}, f"(s + n * {mean})^2 + n * {variance}")


@st.composite
def _steered(draw):
    """One of two walks is better in every state. A scheduler that may also wait can keep the run from ending."""
    slow, fast = sorted([draw(_share) / 2, draw(_share) / 2])
    best, wait = draw(st.sampled_from(["min", "max"])), draw(st.booleans())
    arms = [f"{{ {{ n := n - 1 }} [{down}] {{ n := n + 1 }} }}" for down in (slow, fast)] + ["{ skip }"] * wait
    down, options = fast if best == "max" else slow, {"post": "1", "assume": "n >= 1", "nondeterminism": best}
    truth = "0" if wait and best == "min" else f"({down / (1 - down)})^n"
    return Family(f"int n; while (n > 0) {{ {' [] '.join(arms)} }}", options, truth, "1")


families = st.one_of(
    _drifting_away(), _drifting_home(), _fair(), _stake(), _leaking(), _sampled_sum(), _fading(), _moments(), _steered()
)
