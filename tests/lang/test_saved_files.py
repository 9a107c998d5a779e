"""Files as editors save them, and signs as they are pasted from a paper, mean what the clean file means."""

from fractions import Fraction

import pytest
from support import ROOT

import synth

PROGRAM = """# Pólya's walk, cut short
int n;
while (n >= 1 & n <= 9 & not (n != n | false)) { { n := n - 1 } [1/2] { n := n + 1 } }
"""
MODEL = """// für Würfel
dtmc
module m
  n : [0..10] init 3;
  [] n >= 1 & n <= 9 & !(n != n | false) -> 0.5 : (n' = n - 1) + 0.5 : (n' = n + 1);
endmodule
"""
PROPERTIES = '// à gauche\n"other": P=? [F n = 5]\n"left": P=? [n != 10 U n <= 1 - 1]\n'
TEMPLATE = "# côté\nterms: 10 - n\nsplit: n >= 5\nrefine: no\n"
SUITE = """# Pólya
[[task]]
name = "walk"
run = 'prove walk.pgcl --post "[n <= 0]" --assume "n >= 0 & n <= 10" --lower "1 - n/10"'
"""


def pasted(text):
    for plain, sign in {
        ">=": "≥",
        "<=": "≤",
        "!=": "≠",
        "&": "∧",
        "|": "∨",
        "not ": "¬",
        "!": "¬",
        " - ": " − ",
    }.items():
        text = text.replace(plain, sign)
    return text.encode()


SAVERS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.encode("latin-1"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "non-breaking spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "pasted": pasted,
}


@pytest.fixture(params=SAVERS)
def save(request, tmp_path):
    def write(name, text):
        (tmp_path / name).write_bytes(SAVERS[request.param](text))
        return tmp_path / name

    return write


def test_programs_templates_and_suites(save):
    program, options = save("walk.pgcl", PROGRAM), {"post": "[n = 0]", "at": "n=3"}
    assert synth.bound(program, **options).lower == Fraction(7, 10)
    assert synth.bound(program, template=save("own.txt", TEMPLATE), **options).lower == Fraction(7, 10)
    assert [row.status for row in synth.bench(save("suite.toml", SUITE))] == ["ok"]


def test_models_and_properties(save):
    result = synth.bound(save("walk.prism", MODEL), properties=save("walk.props", PROPERTIES), property="left")
    assert result.lower == Fraction(7, 10)


@pytest.mark.parametrize("saver", ["bom", "utf-16", "crlf", "non-breaking spaces"])
def test_jani_and_certificates(saver, tmp_path):
    def saved(name):
        text = (ROOT / "tests" / "fixtures" / name).read_text(encoding="utf-8")
        (tmp_path / "copy").write_bytes(SAVERS[saver](text))
        return tmp_path / "copy"

    assert synth.bound(saved("relay.jani"), property="delivered", const="tries=1").lower == Fraction(3, 4)
    assert synth.check(saved("certificates-v1/limit.cert")).valid


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (PROGRAM.replace("1/2", "0,5"), {"post": 1}),
        (PROGRAM, {"post": "0,5 * n"}),
        (PROGRAM, {"post": 1, "const": "p=0,5"}),
        (PROGRAM, {"post": 1, "template": "terms: 0,5 * n"}),
        (MODEL.replace("0.5", "0,5"), {"property": "P=? [F n=0]"}),
        (MODEL, {"property": "P=? [F n<0,5]"}),
    ],
)
def test_a_decimal_comma_is_named(text, options):
    with pytest.raises(synth.InputError, match="decimal comma"):
        synth.bound(text, **options)
