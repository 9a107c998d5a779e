"""Times pairs of commands side by side, and prints their ratios as a table in Markdown."""

from __future__ import annotations

import argparse
import itertools
import json
import shlex
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import measure

Command = list[str]
Pair = tuple[str, Command, Command]


def _synth(line: str) -> Command:
    return [*measure.SYNTH, *shlex.split(line)]


def _start_up() -> Iterator[Pair]:
    claim = (
        'zeroconf.pgcl --post "[established = 1]" --lower 0.99999999999 --assume "4 <= N <= M" --strengthen "N <= M"'
    )
    imports = [sys.executable, "-c", "import scipy.optimize, z3, flint, click"]
    yield "the Zeroconf proof, against importing its libraries", _synth(f"prove {claim} --const M=10"), imports
    separate = " && ".join(shlex.join(_synth(f"prove {claim} --const M={m}")) for m in range(4, 31))
    yield "a sweep of 27 points, against 27 proofs", _synth(f"sweep {claim} --vary M=4..30"), ["sh", "-c", separate]


def _state_spaces() -> Iterator[Pair]:
    def waiting(digits: int) -> Command:
        return _synth(f"prove long_wait.pgcl --post hit --lower 0.632 --upper 0.6322 --const limit=1e{digits}")

    def sending(digits: int) -> Command:
        family = f'--assume "packets = 1e{digits} & tries = 3" --const loss=1e-{digits // 3 + 1}'
        return _synth(f'prove retransmission.pgcl --post "[sent = packets]" {family} --lower 0.998')

    yield "a counter of 10^15, against 10^12", waiting(15), waiting(12)
    yield "10^12 packets, against 10^9", sending(12), sending(9)


def _depths(qvbs: Path | None) -> Iterator[Pair]:
    def brp(chunks: int) -> Command:
        return [*_synth(f'bound --property "P=? [F s=5]" --const N={chunks},MAX=5'), str(model)]

    if (model := measure.find("brp.prism", qvbs)) is not None:
        yield "brp with N = 20000, against N = 2000", brp(20000), brp(2000)
        imports = [sys.executable, "-c", "import numpy, scipy.sparse.linalg"]
        yield "brp with N = 64, against importing NumPy and SciPy's sparse solvers", brp(64), imports


def _horizons(folder: Path) -> Iterator[Pair]:
    def steps(count: int) -> Command:
        return _synth(f"""bound programs/walk_3d.prism --const M=10 --property 'P=? [F<={count} "home"]'""")

    def hours(count: int) -> Command:
        return _synth(f"""bound programs/disks.prism --property 'P=? [F<={count} "lost"]'""")

    (path := folder / "descent.pgcl").write_text("nat n; proc f(nat k) { if (k > 0) { f(k - 1); tick(1) } } f(n)")
    yield "a bound of 10,000 steps, against 1,000", steps(10_000), steps(1000)
    yield "a time bound of ten years, against one", hours(87_600), hours(8760)
    deep, shallow = (_synth(f"bound {path} --ticks --at n={depth} --engine chain") for depth in (20_000, 2000))
    yield "a table for 20,000 nested calls, against 2,000", deep, shallow
    long, short = (_synth(f"bound programs/wear.pgcl --ticks --at worn={worn} --engine pieces") for worn in (-9, 0))
    yield "pieces on an interval of length 10, against 1", long, short


def _if_chain(size: int) -> str:
    cases = "".join(f"if (x = {i}) {{ y := {i * i} }} else {{" for i in range(size))
    return f"nat x; nat y; y := 0; {cases}{'}' * size}"


def _statements(size: int) -> str:
    return "nat x; nat y; y := 0;" + "".join(f"x := x + {i}; {{ y := 1 }} [1/2] {{ y := 0 }};\n" for i in range(size))


def _commands(size: int) -> str:
    lines = "".join(f"[] x={i} -> 0.999 : (x'={i + 1}) + 0.001 : (x'=-1);\n" for i in range(size))
    return f"dtmc module m x : [-1..{size}] init 0;\n{lines}endmodule"


def _population(kilobytes: int) -> str:
    """As a generator writes a model: a command for each state, whose weights are sums of products of formulas."""
    names, lines, size = [f"k{i}" for i in range(6)], [], 0
    formulas = "".join(f"formula lost{i} = pow(mu, {i});\nformula kept{i} = 1 - lost{i};\n" for i in range(1, 8))
    for number, state in enumerate(itertools.product(range(5), repeat=len(names))):
        guard, (a, b) = " & ".join(map("{} = {}".format, names, state)), (1 + number % 7, 1 + number // 7 % 7)
        weights = f"lost{a} * lost{b}", f"lost{a} * kept{b}", f"(kept{a} * lost{b}) + (kept{a} * kept{b})"
        successors = ([(x + (i + step) % 3) % 5 for i, x in enumerate(state[::-1])] for step in range(3))
        updates = (" & ".join(map("({}' = {})".format, names, successor)) for successor in successors)
        lines.append(f"[step] ({guard}) ->\n" + " +\n".join(map("  ({}) : {}".format, weights, updates)) + ";\n")
        if (size := size + len(lines[-1])) > 1000 * kilobytes:
            break
    variables = "".join(f"{name} : [0..4];\n" for name in names)
    return f"dtmc\nconst double mu = 0.1;\n{formulas}module m\n{variables}{''.join(lines)}endmodule"


def _edges(size: int) -> str:
    def to(value: int, chance: float) -> dict[str, object]:
        return {"location": "l", "probability": {"exp": chance}, "assignments": [{"ref": "x", "value": value}]}

    edges = [
        {
            "location": "l",
            "guard": {"exp": {"op": "=", "left": "x", "right": i}},
            "destinations": [to(i + 1, 0.999), to(-1, 0.001)],
        }
        for i in range(size)
    ]
    automaton = {"name": "m", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": edges}
    variables = [{"name": "x", "type": "int", "initial-value": 0}]
    system = {"elements": [{"automaton": "m"}]}
    return json.dumps({"type": "dtmc", "variables": variables, "automata": [automaton], "system": system}, indent=2)


def _input_sizes(folder: Path) -> Iterator[Pair]:
    kinds: list[tuple[str, str, Callable[[int], str], int, str]] = [
        ("nested ifs", "pgcl", _if_chain, 200, "--post y --at x=7"),
        ("statements", "pgcl", _statements, 1000, "--post x+y --at x=7"),
        ("PRISM commands", "prism", _commands, 500, '--property "P=? [F x<0]"'),
        ("kB of generated PRISM", "prism", _population, 250, '--property "P=? [F<=2 k0=2]"'),
        ("JANI edges", "jani", _edges, 500, '--property "P=? [F x<0]"'),
    ]
    for name, suffix, text, size, question in kinds:
        commands = []
        for count in (10 * size, size):
            (path := folder / f"{text.__name__}{count}.{suffix}").write_text(text(count))
            commands.append(_synth(f"bound {shlex.quote(str(path))} {question}"))
        yield f"{10 * size:,} {name}, against {size:,}", commands[0], commands[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-k", default="", help="only the pairs whose names hold this text")
    parser.add_argument("--qvbs", type=Path, help="a QVBS checkout, for its models")
    parser.add_argument("--repeats", type=int, default=5)
    options, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        kinds = _start_up(), _state_spaces(), _depths(options.qvbs), _horizons(Path(folder)), _input_sizes(Path(folder))
        for name, *commands in itertools.chain(*kinds):
            if options.k in name:
                a, b = measure.side_by_side(commands, options.repeats, measure.PROGRAMS)  # type: ignore[arg-type]
                if a.code or b.code:
                    sys.exit(f"{name}: a command failed")
                costs = (f"{run.seconds:.2f} s, {run.megabytes:.0f} MB" for run in (a, b))
                rows.append([name, *costs, f"{a.seconds / b.seconds:.2f}"])
    print(measure.table(["pair", "first", "second", "ratio"], rows))


if __name__ == "__main__":
    main()
