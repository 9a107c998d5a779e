"""Random programs with procedures, arrays and `for` have the value that the same program in Python gives.

Each piece is drawn as a pair of texts, in pGCL and in Python. The Python one is run once for each sequence of tosses.
"""

import math
import os
import random
import textwrap
from fractions import Fraction

import pytest

import synth

PROGRAMS = int(os.environ.get("SYNTH_FUZZ_EXAMPLES", 300)) // 5
MOST_RUNS = 3000
POST = "abs(x + 3*y + 7*a[0] + 13*a[1] + 29*a[2])"


def indented(python):
    return textwrap.indent(python or "pass\n", " ")


class Drawing:
    """`names` can be written, and `counters` only read. `x` and the arrays hold integers, and the others naturals."""

    def __init__(self, chance, names, procedures, inside=None):
        self.chance, self.names, self.procedures, self.inside = chance, names, procedures, inside
        self.counters, self.loops = [], 0

    def value(self, depth=2):
        """The same in both languages."""
        if depth == 0:
            return self.chance.choice([*self.names, *self.counters * 2, "0", "1", "2"])
        a, b = self.value(depth - 1), self.value(0)
        return self.chance.choice([b, f"a[({a}) % 3]", f"{a} + {b}", f"{b} - ({a})", f"({a}) * {b} % 4"])

    def test(self):
        return f"{self.value(1)} {self.chance.choice(['<', '==', '!=', '>='])} {self.value(0)}"

    def target(self):
        return self.chance.choice([*self.names, "a[1]", f"a[({self.value(1)}) % 3]"])

    def assign(self, *rights):
        """Python reads an index after the assignments to its left, so it is read beforehand."""
        targets = [self.target() for _ in rights]
        python = "".join(f"v{k} = {right}\n" for k, right in enumerate(rights))
        python = "".join(f"k{k} = {t[2:-1]}\n" for k, t in enumerate(targets) if "[" in t) + python
        for k, target in enumerate(targets):
            python += f"a[k{k}] = v{k}\n" if "[" in target else f"{target} = {'' if target == 'x' else 'nat'}(v{k})\n"
        return f"{', '.join(targets)} := {', '.join(rights)}", python

    def block(self, depth):
        pieces = [self.statement(depth - 1) for _ in range(self.chance.randint(1, 3))]
        return "{ " + "; ".join(text for text, _ in pieces) + " }", indented("".join(python for _, python in pieces))

    def loop(self, depth):
        counter = f"i{len(self.counters)}"
        first = self.chance.choice(["0", "1", "-1", f"{self.value(0)} % 2"])
        last = self.chance.choice(["0", "2", f"{self.value(0)} % 3"])
        self.counters.append(counter)
        self.loops += 1
        text, python = self.block(depth)
        self.loops -= 1
        self.counters.pop()
        if self.chance.random() < 0.7:
            return f"for {counter} in {first}..{last} {text}", f"for {counter} in range({first}, {last} + 1):\n{python}"
        text, python = text.replace(counter, "1"), python.replace(counter, "1")
        if "for 1" in text:
            return self.loop(depth)
        return (
            f"while (fuel < 3) {{ fuel := fuel + 1; {text} }}",
            f"while fuel < 3:\n fuel += 1\n{python}",
        )

    def statement(self, depth):
        kinds = ["assign", "swap", "sample", "tick", *["call"] * 2 * bool(self.procedures)]
        kinds += ["break"] * bool(self.loops) + ["return"] * bool(self.inside)
        match self.chance.choice(kinds + ["if", "if", "choice", "loop", "loop"] * (depth > 0)):
            case "assign":
                return self.assign(self.value())
            case "swap":
                return self.assign(self.value(1), self.value(1))
            case "sample":
                sample = self.chance.choice(["unif(0, 1)", f"unif(-1, {self.value(0)} % 2)"])
                return self.assign(self.chance.choice([sample, f"{self.value(0)} + {sample}"]))
            case "tick":
                return "tick(100)", "tick(100)\n"
            case "call":
                name = self.chance.choice(self.procedures)
                call = f"{name}({self.value(1)})"
                if name == "act":
                    return call, call + "\n"
                text = self.chance.choice([call, f"{call} - 2*{name}(1)", f"{name}({call})"])
                return f"y := {text}", f"y = nat({text})\n"
            case "break" | "return" as word:
                leaving = f"return {self.value(1)}" if word == "return" and self.inside != "act" else word
                test = self.chance.choice([self.test(), self.test(), "0 < 1"])
                return f"if ({test}) {{ {leaving} }}", f"if {test}: {leaving}\n"
            case "loop":
                return self.loop(depth)
            case kind:
                (a, first), (b, second), test = self.block(depth), self.block(depth), self.test()
                if kind == "if":
                    return f"if ({test}) {a} else {b}", f"if {test}:\n{first}else:\n{second}"
                return f"{a} [1/3] {b}", f"if unif(0, 2) == 0:\n{first}else:\n{second}"


def drawn(seed, twice=False):
    """If it runs `twice`, a loop is its body, and what that leaves in `y` matters only to the next round."""
    chance, procedures = random.Random(seed), []
    text, python, shared = "int x; nat y; nat fuel; int a[3];\n", "", " global x, y, fuel\n"
    for name in ("ask", "act", "pick"):
        drawing = Drawing(chance, ["x", "n", "k"], list(procedures), name)
        body, code = drawing.block(2)
        sort, last = ("", "") if name == "act" else (": int", f"return {drawing.value(1)}")
        text += f"proc {name}(nat n){sort} {{ nat k; {body}; {last} }}\n"
        python += f"def {name}(n):\n{shared} n, k = nat(n), 0\n{code} {last}\n"
        procedures.append(name)
    main = Drawing(chance, ["x", "y"], procedures)
    if twice:
        main.loops = 1
        (inner, code), (last, python_last) = main.block(1), main.assign(main.value(1))
        inner = f"while (y < 9 & fuel < 2) {{ fuel := fuel + 1; {inner}; {last}; break }}"
        body = f"nat r; r := 0; while (r < 2) {{ r := r + 1; tick(y); y := 0; fuel := 0; {inner} }}"
        code = f"while y < 9 and fuel < 2:\n fuel += 1\n{code}{indented(python_last)} break\n"
        code = indented("for r in range(2):\n tick(y)\n y = fuel = 0\n" + indented(code))
    else:
        body, code = main.block(3)
    return text + body, f"{python}def main():\n{shared}{code}"


def expectation(python, x, post):
    """None if there are too many runs."""
    code, total, waiting = compile(python + "main()", "drawn", "exec"), Fraction(0), [[]]
    for _ in range(MOST_RUNS):
        tosses, widths, ticks = waiting.pop(), [], []

        def unif(low, high):
            if len(widths) == len(tosses):
                waiting.extend([*tosses, other] for other in range(1, high - low + 1))
                tosses.append(0)
            widths.append(high - low + 1)
            return low + tosses[len(widths) - 1]

        state = {
            "x": x,
            "y": 1,
            "fuel": 0,
            "a": [0] * 3,
            "unif": unif,
            "tick": ticks.append,
            "nat": lambda v: max(v, 0),
        }
        exec(code, state)
        total += Fraction(eval(post, state) + sum(ticks), math.prod(widths))
        if not waiting:
            return total
    return None


@pytest.mark.parametrize("seed", range(100, 100 + PROGRAMS))
@pytest.mark.parametrize("twice", [False, True])
def test_a_drawn_program(seed, twice):
    (text, python), x, post = drawn(seed, twice), seed % 4 - 1, "0" if twice else POST
    if (value := expectation(python, x, post)) is None:
        return
    try:
        result = synth.bound(text, post=post, at={"x": x, "y": 1, "fuel": 0}, ticks=True, engine="chain", precision=0)
    except synth.InputError as error:
        assert "assign its result first" in error.cause, text
    else:
        assert (result.lower, result.upper) == (value, value), text
