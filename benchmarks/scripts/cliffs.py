"""Draws finite models in unlike shapes, asks each kind of property, and times synth beside Storm's sound mode.

A *cliff* is a question on which synth takes over two seconds, and over three times as long as Storm.
"""

from __future__ import annotations

import argparse
import json
import math
import random
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import measure

_SECONDS, _SLOW, _FACTOR = 30, 2, 3


@dataclass(frozen=True)
class Model:
    """A run stops at the `goal`, at a `loss`, or never. Each step or unit of time costs 1."""

    kind: str
    variables: str
    commands: list[str]
    goal: str
    loss: str
    start: str = ""

    @property
    def rest(self) -> str:
        """The states without a command. They get a loop, since Storm pays no reward in a deadlock."""
        return " & ".join(f"!({command.partition('->')[0]})" for command in self.commands)

    @property
    def text(self) -> str:
        lines = [self.kind, "module m", self.variables, *(f"[] {command};" for command in self.commands)]
        lines += [f"[] {self.rest} -> true;" * (self.kind != "ctmc"), "endmodule"]
        lines += [f'label "goal" = {self.goal};', f'label "over" = ({self.goal}) | ({self.loss});']
        return "\n".join([*lines, "rewards true : 1; endrewards", f"init {self.start} endinit" * bool(self.start)])


def _share(rng: random.Random, low: float, high: float) -> float:
    return round(rng.uniform(low, high), 2)


def deep(rng: random.Random, states: int) -> Model:
    n, p = states // 5, _share(rng, 0.05, 0.2)
    step = f"i<{n} & k<4 -> {p} : (k'=k+1) + 1-{p} : (i'=i+1) & (k'=0)"
    return Model("dtmc", f"i : [0..{n}]; k : [0..4];", [step], "k=4", f"i={n}")


def cyclic(rng: random.Random, states: int) -> Model:
    n, p = math.isqrt(states), _share(rng, 0.2, 0.4)
    step = f"{p} : (x'=mod(x+1,{n})) + {p} : (y'=mod(y+1,{n})) + 1-2*{p} : (y'=mod(y+{n - 1},{n}))"
    goal, loss = f"x={n // 2} & y={n // 2}", f"x={n - 1} & y=1"
    return Model("dtmc", f"x : [0..{n}]; y : [0..{n}];", [f"!({goal}) & !({loss}) -> {step}"], goal, loss)


def _queues(kind: str, n: int, arrive: float, serve: float) -> Model:
    moves = f"{arrive} : (a'=a+1) + {serve} : (a'=max(a-1,0)) & (b'=a>0 ? b+1 : b) + {serve} : (b'=max(b-1,0))"
    return Model(kind, f"a : [0..{n}] init 1; b : [0..{n}];", [f"a+b>0 & a+b<{n} -> {moves}"], f"a+b={n}", "a+b=0")


def rare(rng: random.Random, states: int) -> Model:
    serve = _share(rng, 0.36, 0.41)
    return _queues("dtmc", math.isqrt(2 * states), round(1 - 2 * serve, 2), serve)


def timed(rng: random.Random, states: int) -> Model:
    return _queues("ctmc", math.isqrt(2 * states), _share(rng, 3, 5), 4)


def stiff(rng: random.Random, states: int) -> Model:
    n, slow = math.isqrt(states), 10.0 ** -rng.randint(3, 6)
    commands = [
        f"0<y & y<{n} -> 50 : (x'=min(x+1,{n})) + 60 : (x'=max(x-1,0))",
        f"0<y & y<{n} -> {slow:f}*(1+x) : (y'=y+1) + {6 * slow:f} : (y'=y-1)",
    ]
    return Model("ctmc", f"x : [0..{n}]; y : [0..{n}] init {n // 2};", commands, f"y={n}", "y=0")


def dense(rng: random.Random, states: int) -> Model:
    factors = [rng.randrange(3, 999, 2) for _ in range(40)]
    jumps = " + ".join(f"1/40 : (x'=mod({factor}*x+{k},{states}))" for k, factor in enumerate(factors))
    marks = states // 200 + 1
    return Model(
        "dtmc", f"x : [0..{states}] init {states // 2};", [f"x>={3 * marks} -> {jumps}"], f"x<{marks}", f"x<{3 * marks}"
    )


def cube(rng: random.Random, states: int) -> Model:
    n, up = round(states ** (1 / 3)), _share(rng, 0.12, 0.17)
    moves = " + ".join(f"{up} : ({v}'={v}+1) + 1/3-{up} : ({v}'=max({v}-1,0))" for v in "xyz")
    variables = " ".join(f"{v} : [0..{n}] init 1;" for v in "xyz")
    return Model("dtmc", variables, [f"max(x,y,z)<{n} & x+y+z>0 -> {moves}"], f"max(x,y,z)={n}", "x+y+z=0")


def components(rng: random.Random, states: int) -> Model:
    """Each row is an end component."""
    n, p = math.isqrt(states), _share(rng, 0.5, 0.7)
    commands = [
        f"0<y & y<{n} -> 0.5 : (x'=mod(x+1,{n})) + 0.5 : (x'=mod(x+2,{n}))",
        f"0<y & y<{n} & mod(x+y,7)=0 -> {p} : (y'=y+1) + 1-{p} : (y'=y-1)",
        f"0<y & y<{n} & mod(x,5)=1 -> 0.5 : (y'=min(y+2,{n})) + 0.5 : (y'=max(y-2,0))",
    ]
    return Model("mdp", f"x : [0..{n}]; y : [0..{n}] init 2;", commands, f"y={n}", "y=0")


def gamble(rng: random.Random, states: int) -> Model:
    n, p = math.isqrt(states), _share(rng, 0.4, 0.6)
    live = f"0<x & x<{n} & y<{n}"
    commands = [f"{live} -> {p} : (x'=x+1) + 1-{p} : (x'=x-1)", f"{live} -> 0.6 : (x'=x+1) & (y'=y+1) + 0.4 : (x'=x-1)"]
    return Model("mdp", f"x : [0..{n}] init {n // 2}; y : [0..{n}];", commands, f"x={n}", f"x=0 | y={n}")


def starts(rng: random.Random, states: int) -> Model:
    n, p = math.isqrt(states), _share(rng, 0.3, 0.45)
    step = f"x>0 & y>0 -> {p} : (x'=x-1) + {p} : (y'=y-1) + 1-2*{p} : (x'=min(x+1,{n}))"
    return Model("dtmc", f"x : [0..{n}]; y : [0..{n}];", [step], "x=0", "y=0", "x>0 & y>0")


SHAPES: list[Callable[[random.Random, int], Model]] = [
    deep, cyclic, rare, timed, stiff, dense, cube, components, gamble, starts,
]  # fmt: skip
_UNTIMED = ['P%s=? [F "goal"]', 'R%s=? [F "over"]', 'P%s=? [G !"goal"]']
_STEPS = [*_UNTIMED, 'P%s=? [F<=500 "over"]', "R%s=? [C<=500]"]
PROPERTIES = {
    "dtmc": [*(text % "" for text in _STEPS), 'S=? ["goal"]', 'P=? [F "goal" || F "over"]'],
    "ctmc": [*(text % "" for text in _UNTIMED), 'P=? [F<=10 "over"]', 'S=? ["goal"]'],
    "mdp": [text % optimum for text in _STEPS for optimum in ("min", "max")],
}


def _verdict(ours: measure.Run, storm: measure.Run) -> str:
    answer = json.loads(ours.output or "{}")
    low, high = (math.inf if (text := answer.get(s) or "inf") == "inf" else Fraction(text) for s in ("lower", "upper"))
    if answer.get("verdict") != "proved" or (low != high and not high - low <= 1e-5 * low):
        return "wide"
    value = math.nan if storm.code else float(storm.output.split()[-1])
    if not (math.isnan(value) or math.isclose(value, low, rel_tol=1e-4, abs_tol=1e-6)):
        return f"Storm says {value}, and synth {float(low)}"
    return "cliff" if ours.seconds > max(_SLOW, _FACTOR * storm.seconds) else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--states", type=int, nargs="+", default=[1000, 20_000, 200_000])
    parser.add_argument("-k", default="", help="only the questions whose shapes or properties hold this text")
    parser.add_argument("--keep", type=Path, help="a folder for the models")
    options, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        for shape, states in ((shape, states) for shape in SHAPES for states in options.states):
            model = shape(random.Random(f"{options.seed} {shape.__name__} {states}"), states)
            path = (options.keep or Path(scratch)) / f"{shape.__name__}_{states}.prism"
            path.write_text(model.text)
            for formula in (f for f in PROPERTIES[model.kind] if options.k in f"{shape.__name__} {f}"):
                asked = f'filter(max, {formula}, "init")' if model.start else formula
                ours = measure.run(
                    [*measure.SYNTH, "bound", str(path), "--property", asked, "--json", "--timeout", str(_SECONDS)]
                )
                storm = measure.run([*measure.STORM, str(path), "", formula], timeout=_SECONDS)
                theirs = f"{storm.seconds:.1f} s{' without an answer' * bool(storm.code)}"
                cells = [shape.__name__, f"{states:,}", formula, f"{ours.seconds:.1f} s", theirs, _verdict(ours, storm)]
                print(*cells, sep="  ", file=sys.stderr, flush=True)
                rows.append((ours.seconds / storm.seconds * (ours.seconds > _SLOW and not storm.code), cells))
    worst = [cells for _, cells in sorted(rows, reverse=True)[:5]]
    print(measure.table(["shape", "states", "property", "synth", "Storm", ""], worst))
    print(f"\n{len(rows)} questions, and {sum(bool(cells[-1]) for _, cells in rows)} with a remark")


if __name__ == "__main__":
    main()
