"""Damaged input is read or refused with an input error, and nothing else happens."""

import contextlib
import json
import os
import re

from hypothesis import given, settings
from hypothesis import strategies as st
from support import MODELS, ROOT

from synth.base.errors import InputError
from synth.lang import tasks
from synth.lang.problem import Problem

fuzzing = settings(max_examples=int(os.environ.get("SYNTH_FUZZ_EXAMPLES", 300)))
JANI = (ROOT / "tests" / "fixtures" / "relay.jani").read_text(encoding="utf-8")
PRISM = [
    (MODELS / "queue.prism").read_text(),
    """dtmc const double arrive; const int backlog; const bool on = !false; global g : [0..1];
    formula low = jobs < min(backlog, 2) ? true : on => g = 0; label "empty" = jobs = 0;
    module a jobs : [0..4]; f : bool; [s] low -> arrive : (jobs' = mod(jobs + 1, 5)) & (f' = !f) + 1 - arrive : true;
    [] f -> (g' = floor(pow(g, 2) / 2)); endmodule module b = a [jobs = others, f = e] endmodule
    rewards "events" [s] true : 1; f : 2; endrewards init jobs = 1 endinit system a || b endsystem""",
]
FORMULAS = ['P=? [F "empty"]', 'filter(max, R{"events"}=? [F jobs = 0], "init")', "P>=0.5 [jobs > 0 U<=3 jobs = 0]"]
ODD = ["∞", "infinity", "0", "-1", "1/0", "1e400", "^", "^-1", "[", "]", "(", ")", "{", "}", ":", ",", ";", "\x00", '"']
ODD += [
    "true",
    "abs",
    "ite",
    "log",
    "unif",
    "bernoulli",
    "const",
    "bool",
    "real",
    "tick",
    "diverge",
    "else",
    "(+)",
    "²",
]
ODD += ["proc", "return", "for", "in", "..", "break", "%", "()"]
NOTATION = """const N := 3; nat a[N]; nat x; bool b;
proc pick(nat n, real p): bool { nat k; int c[2];
  while (k < n) { { return true } [p] { k := k + 1 } } return c[k % 2] > 0 }
proc swap(nat i) { a[i], a[0] := a[0], a[i]; if (i = 1) { return } tick(1) }
for i in 0..N - 1 { a[i] := unif(0, i); swap(i) } for j in 1..x { b := pick(a[j], 1/2); if (b) { break } }"""


@st.composite
def damaged(draw, texts):
    tokens = re.findall(r"\w+|:=|->|\.\.|\S", re.sub(r"(#|//).*", "", draw(st.sampled_from(texts))))
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(tokens)))
        tokens[at : at + draw(st.integers(0, 2))] = draw(st.lists(st.sampled_from(tokens + ODD), max_size=2))
    return re.sub(r"(?<=[<>!=|&\"'.]) (?=[=|&>\d])| (?=['.])|\" (\w+) \"|\( \+ \)", _closed_up, " ".join(tokens))


def _closed_up(match):
    return match[0].replace(" ", "")


def read(problem):
    with contextlib.suppress(InputError):
        assert all(task.system.locations for task in tasks.load(problem).tasks)


@fuzzing
@given(damaged([path.read_text() for path in sorted(MODELS.glob("*.pgcl"))]), damaged(["1", "[1 < 2] * max(3, 4)"]))
def test_pgcl(text, formula):
    constants = "size=2, K=2, limit=3"
    read(Problem("pgcl", "fuzz", text, post=formula, lower=formula, constants=constants, ticks=True))


@fuzzing
@given(damaged([NOTATION]), damaged(["a[x] + a[0]"]))
def test_procedures_and_arrays(text, formula):
    read(Problem("pgcl", "fuzz", text, post=formula, ticks=True))


@fuzzing
@given(damaged(PRISM), damaged(FORMULAS), st.booleans())
def test_prism(text, formula, listed):
    question = {"properties": formula} if listed else {"property": formula}
    read(Problem("prism", "fuzz", text, constants="arrive=0.5, backlog=2", **question))


def _places(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from _places(node[key])


@fuzzing
@given(st.data(), st.sampled_from(["delivered", "early", "likely", "spent", "waited", 'R=? [F "arrived"]']))
def test_jani(data, name):
    document = json.loads(JANI)
    for _ in range(data.draw(st.integers(1, 2))):
        places = list(_places(document))
        (owner, key), (other, index) = (places[data.draw(st.integers(0, 10**6)) % len(places)] for _ in range(2))
        odd = [None, True, -1, 0.5, "", "sent", [], {}, [[]], {"op": []}, {"op": "call"}, other[index]]
        owner[key] = json.loads(json.dumps(data.draw(st.sampled_from(odd))))
        if data.draw(st.integers(0, 5)) == 0:
            del owner[key]
    read(Problem("jani", "fuzz", json.dumps(document), property=name, constants="tries=2"))


@fuzzing
@given(st.sampled_from(["pgcl", "prism", "jani"]), st.text(max_size=30))
def test_any_text(language, text):
    read(Problem(language, "fuzz", text, **({"post": text} if language == "pgcl" else {"property": text})))
