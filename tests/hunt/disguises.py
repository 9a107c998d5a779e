"""Metamorphic tests: true claims about a counter, in other coordinates. Each must be proved as the plain one is."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Disguised:
    """`versions` has the text and the options of each spelling, the plain one first."""

    versions: dict


def _coordinates(rng):
    """Each with its declarations, the counter's value, the statement that adds to it, and a condition on the start."""
    shift, scale = rng.randint(2, 40), rng.randint(2, 5)
    return {
        "plain": ("int n;", "n", "n := n + ({})".format, "true"),
        "renamed": ("int zeta;", "zeta", "zeta := ({}) + zeta".format, "true"),
        "mirrored": ("int m;", "(-m)", "m := m - ({})".format, "true"),
        "shifted": ("int m;", f"(m - {shift})", "m := m + ({})".format, "true"),
        "shifted by a parameter": ("int m; int base;", "(m - base)", "m := m + ({})".format, "true"),
        "scaled": (
            "int m;",
            f"(m / {scale})",
            f"m := m + {scale} * ({{}})".format,
            f"floor(m / {scale}) * {scale} = m",
        ),
        "a difference": ("int u; int v;", "(u - v)", lambda d: f"u := u + {d}" if d > 0 else f"v := v + {-d}", "true"),
    }


def _families(rng, n, add):
    """Each with its loop, postexpectation, value and further assumption. `t` is a cost."""
    p, top = Fraction(rng.randint(1, 3), 7), rng.randint(3, 9)

    def walk(down, more="", guard="true"):
        return f"while ({n} > 0 & {guard}) {{ {more} {{ {add(-1)} }} [{down}] {{ {add(1)} }} }}"

    count = "t := t + 1;"
    return [
        (walk(p), "1", f"({p / (1 - p)})^floor({n})", "true"),
        (walk("1/2"), "1", "1", "true"),
        (walk(1 - p, count), "t", f"t + {n} / ({1 - 2 * p})", "true"),
        (walk("1/2", count, f"{n} < w"), "t", f"t + {n} * (w - {n})", f"{n} <= w"),
        (walk("1/2", "", f"{n} < {top}"), f"[{n} > 0]", f"{n} / {top}", f"{n} <= {top}"),
        (f"while ({n} > 0) {{ {{ {add(-1)} }} [{p}] {{ diverge }} }}", "1", f"({p})^floor({n})", "true"),
        (f"while ({n} > 0) {{ {count} {{ {add(-1)} }} [q] {{ skip }} }}", "t", f"t + {n} / q", "0 < q <= 1"),
        (f"while ({n} > 0) {{ t := t + {n}; {{ {add(-1)} }} [1/2] {{ skip }} }}", "t", f"t + {n} * ({n} + 1)", "true"),
        (walk("q"), "1", f"(q / (1 - q))^floor({n})", "0 < q < 1/2"),
    ]


def problems(rng):
    versions, seed, pick = {}, rng.random(), rng.random()
    for name, (declared, n, add, start) in _coordinates(rng).items():
        families = _families(type(rng)(seed), n, add)
        loop, post, value, assumed = families[int(pick * len(families))]
        options = {"post": post, "assume": f"{n} >= 0 & {start} & {assumed}", "lower": value, "upper": value}
        versions[name] = f"{declared} nat t; int w; real q; {loop}", options
    return Disguised(versions)
