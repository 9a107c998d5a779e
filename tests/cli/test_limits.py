"""Past a limit, input is refused clearly under caps on memory and processor time. Large input below it is read."""

import resource
from fractions import Fraction

import pytest
from support import command

import synth
from synth.base import limits

CAPS = {resource.RLIMIT_AS: 2 * 2**30, resource.RLIMIT_CPU: 30}
DEEP = limits.NESTING_DEPTH + 1
COINS = "".join(f"{{ x := x + {2**i} }} [1/2] {{ skip }};" for i in range(60))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("large.pgcl", " " * (limits.FILE_BYTES + 1), "limit of 32 MB"),
        ("deep.pgcl", "nat x; x := " + "(" * DEEP + "1" + ")" * DEEP, "nested deeper"),
        ("blocks.pgcl", "nat x;" + "while (x > 0) {" * DEEP + "}" * DEEP, "nested deeper"),
        ("digits.pgcl", "nat x; x := " + "9" * (limits.LITERAL_DIGITS + 1), "digits"),
        ("decimal.pgcl", "real x; x := 1e999999999", "decimal exponent"),
        ("tower.pgcl", "nat x; x := 9^9^9^9", "exponent is too large"),
        ("degree.pgcl", "nat x; x := x^1000000", "constant exponent"),
        ("squares.pgcl", "nat x; x := 3;" + "x := x * x;" * 99, "bits"),
        ("paths.pgcl", f"nat x; while (x < 5) {{ {COINS} }}", "different paths"),
        ("deep.prism", "dtmc const int c = " + "-" * DEEP + "1;", "nested deeper"),
        ("deep.jani", '{"type": ' + "[" * 10**6, "nested deeper"),
    ],
    ids=lambda value: value[:16],
)
def test_input_past_a_limit_is_refused(name, text, cause, tmp_path):
    (tmp_path / name).write_text(text)
    question = ["--post", "x"] if name.endswith("pgcl") else ["--property", "P=? [F true]"]
    done = command("bound", tmp_path / name, *question, caps=CAPS)
    assert done.returncode == 2
    assert cause in done.stderr
    assert len(done.stderr) < 1000


@pytest.mark.parametrize("engine", ["chain", "cegis"])
def test_an_if_chain_hundreds_deep(engine):
    text = "nat x; nat y; y := 0;" + "".join(f"if (x = {i}) {{ y := {i * i} }} else {{" for i in range(400)) + "}" * 400
    assert synth.prove(text, post="y", assume="x = 399", lower=399**2, upper=399**2, engine=engine).exact


def test_a_model_with_thousands_of_commands():
    commands = "".join(f"[] x={i} -> 0.999 : (x'={i + 1}) + 0.001 : (x'=-1);\n" for i in range(2000))
    result = synth.bound(f"dtmc module m x : [-1..2000] init 0;\n{commands}endmodule", property="P=? [F x=2000]")
    assert result.lower <= Fraction(999, 1000) ** 2000 <= result.upper <= result.lower * (1 + 1e-6)
