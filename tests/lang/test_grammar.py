"""How the grammar groups a text, what it says of a broken one, and the cache of its tables."""

import os
import subprocess

import pytest
from support import SYNTH

import synth
from synth.base import limits
from synth.base.errors import Source
from synth.lang.pgcl import parser

WORDS = "nat int real bool const proc skip diverge break if else while for in tick observe return and or".split()  # noqa: SIM905


def shape(node):
    if not node.parts:
        return node.text
    return f"({' '.join([node.text or node.kind, *map(shape, node.parts)])})"


@pytest.mark.parametrize(
    ("text", "grouped"),
    [
        ("a - b + c * d / e", "(- + a b (* / c d e))"),
        ("-a ^ -b ^ c * d", "(* (negate (power a (negate (power b c)))) d)"),
        ("a * b % c * d + e", "(+ (* (mod (* a b) c) d) e)"),
        ("not a == b & c or d", "(or (& (not (= a b)) c) d)"),
        ("0 ≤ a − 1 ≠ ∞ ∧ ¬b", "(& (<= != 0 (- a 1) ∞) (not b))"),
        ("(a + b) * (c * [d > 1.])", "(* (group (+ a b)) (* c (iverson (> d 1.))))"),
        ("a[i + 1] + f.x + f.a[0]", "(+ + (a (+ i 1)) f.x (f.a 0))"),
        ("and and or + not", "(and and (+ or not))"),
    ],
)
def test_grouping(text, grouped):
    assert shape(parser.formula(Source("test", text))) == grouped


@pytest.mark.parametrize("word", WORDS)
def test_a_keyword_can_name_a_variable(word):
    text = f"nat {word}; nat y; proc f(): nat {{ return {word} }} {word} := 2; {word}, y := {word} + 1, 4; y := y * f()"
    assert synth.bound(text, post=f"y + {word}").lower == 15


@pytest.mark.parametrize("word", ["for", "proc", "break", "in", "observe", "normal", "exp"])
def test_a_new_word_can_name_an_array(word):
    assert synth.bound(f"nat {word}[2] {word}[1] := 3 {word}[0] := {word}[1]", post=f"{word}[0]").lower == 3


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("x := 1 +", 9, "the text ends too early; expected an expression"),
        ("x := (1 $", 9, "unexpected '$'; expected ')'"),
        ("x = 1", 3, "unexpected '='; expected ':='"),
        ("tick 1", 6, "expected '('"),
        ("if (x > 0) x := 1", 12, "expected '{'"),
        ("while (x > 0) { skip } else { skip }", 24, "unexpected 'else'; expected a statement"),
        ("nat x [0 5]", 10, "expected ','"),
        ("{ skip } [1/2] { skip } (+) { skip }", 16, "put braces around"),
        ("x := 0,5", 6, "decimal comma"),
        ("x, y := 1", 6, "as many values as"),
        ("for i = 1..3 { skip }", 7, "expected 'in'"),
        ("for i in 1, 3 { skip }", 11, "expected '..'"),
        ("proc f(n) { skip }", 8, "expected a type"),
        ("nat f.x;", 5, "expected a name"),
        ("if (true) { nat x }", 13, "a declaration stands outside"),
        ("fun f := { return 1 }", 1, "write `proc name"),
        ("rparam p;", 1, "write `real p`"),
        ("{ abort } [1/2] { skip }", 3, "write `diverge`"),
        ("loop(3) { skip }", 1, "write `for i in 1..n"),
        ("nat x; x := 1 ?Pr[x = 1]", 15, '--post "[g]"'),
    ],
)
def test_syntax_errors(text, column, cause):
    with pytest.raises(synth.InputError) as caught:
        synth.bound(text + "\n", post="1")
    assert caught.value.column == column
    assert cause in caught.value.cause


@pytest.mark.parametrize(("opening", "closing"), [("(", ")"), ("abs(", ")"), ("-", ""), ("2^", ""), ("not ", "")])
def test_the_limit_of_nesting(opening, closing):
    def nested(depth):
        return Source("test", f"x := {opening * depth}1{closing * depth}")

    assert parser.program(nested(limits.NESTING_DEPTH - 1))
    with pytest.raises(synth.InputError, match="nested deeper"):
        parser.program(nested(limits.NESTING_DEPTH))


def test_a_long_text_is_not_a_deep_one():
    terms = " + ".join(["-(1)"] * limits.NESTING_DEPTH)
    assert len(parser.program(Source("test", f"x := {terms};" + "if (b) { x := 1 }" * limits.NESTING_DEPTH))) > 2


def test_the_tables_are_kept_only_in_a_private_folder_and_made_again_if_damaged(tmp_path):
    (tmp_path / "coin.pgcl").write_text("nat x; x := bernoulli(1/3)")
    folder = tmp_path / "synth"

    def run():
        arguments = ["bound", tmp_path / "coin.pgcl", "--post", "x"]
        done = subprocess.run(
            [*SYNTH, *arguments], env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)}, capture_output=True
        )
        assert b"= 1/3" in done.stdout, done.stderr

    run()
    (path,) = folder.iterdir()
    damaged = path.read_bytes().replace(b"NUMBER", b"NUMBFR")
    path.write_bytes(damaged)
    run()
    assert b"NUMBFR" not in path.read_bytes()
    path.unlink()
    folder.chmod(0o777)
    run()
    assert not list(folder.iterdir())
