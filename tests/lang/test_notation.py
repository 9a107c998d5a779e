"""Procedures, arrays, `for` and `break` against values from counting or from closed forms, and their mistakes."""

import itertools
import math
from fractions import Fraction

import pytest

import synth
from synth.lang import tasks
from synth.lang.problem import Problem

F = Fraction
SORTING = """nat a[4]; nat swaps; swaps := 0;
proc sort() {
  for i in 1..3 { for k in 0..i - 1 {
    if (a[i - k - 1] <= a[i - k]) { break }
    a[i - k - 1], a[i - k] := a[i - k], a[i - k - 1]; swaps := swaps + 1
  } }
}
for i in 0..3 { a[i] := unif(0, 2) }
sort()"""
BIRTHDAYS = """bool seen[6]; bool twice;
proc meet(nat people): bool {
  nat day;
  for i in 1..people { day := unif(0, 5); if (seen[day]) { return true } seen[day] := true }
  return false
}
twice := meet(4)"""
EUCLID = """nat g;
proc gcd(nat a, nat b): nat { while (true) { if (b = 0) { return a } a, b := b, a % b } }
g := gcd(unif(1, 12), unif(1, 12))"""


def mean(values):
    values = list(values)
    return F(sum(values), len(values))


def inversions(row):
    return sum(a > b for a, b in itertools.combinations(row, 2))


@pytest.mark.parametrize(
    ("text", "post", "value"),
    [
        (SORTING, "swaps", mean(map(inversions, itertools.product(range(3), repeat=4)))),
        (SORTING, "a[1]", mean(sorted(row)[1] for row in itertools.product(range(3), repeat=4))),
        (BIRTHDAYS, "[twice]", 1 - F(math.perm(6, 4), 6**4)),
        (EUCLID, "g", mean(itertools.starmap(math.gcd, itertools.product(range(1, 13), repeat=2)))),
        ("int x; x := -7 % 3 + 2 * 5 % 4", "x", 4),
        ("nat x; nat y; x, y := 1, 2; x, y := y, x", "10*x + y", 21),
        ("nat i; nat a[2]; i := 0; i, a[i] := 1, 5", "a[0] + 2*a[1] + i", 6),
        ("nat a[2]; a[a[0]] := 1", "a[0] + 2*a[1]", 1),
        ("nat a[2]; nat j; j := bernoulli(1/2); a[j] := 2 : 1/4 + -6 : 3/4", "a[1] + a[j]", F(3, 4)),
        ("nat n; nat s; n := bernoulli(1) + 99; s := 0; for i in 1..n { n := 0; s := s + i }", "s", 5050),
        ("nat s; s := 1; for i in 3..2 { s := 0 }", "s", 1),
        ("nat s; s := 0; for i in -100..100 { s := s + i }", "s", 5050),
        ("nat s; s := 0; for i in 1..3 { for j in 1..100 { if (j > i) { break } s := s + 1 } }", "s", 6),
        ("nat x; proc f(nat x) { x := 5 } x := 1; f(x)", "x", 1),
        ("nat x; proc f(nat n): nat { return n - 1 } x := f(-3) + f(3)", "x", 2),
        ("nat x; proc f(): nat { nat k; nat b[2]; k := k + 1; b[1] := b[1] + k; return b[1] } x := f() + f()", "x", 2),
        ("nat c; int x; proc next(): nat { c := c + 1; return c } c := 0; x := 10*next() - next()", "x", 8),
        ("x := twice(K); proc twice(nat n): nat { return 2*n } nat x; const K := 4", "x", 8),
        ("nat x; proc f() { x := 1; { return } [1/4] { skip }; x := 5 } f()", "x", 4),
        ("nat x; proc round(nat n): nat { return n + 1 } x := round(1)", "x", 2),
        ("nat i; proc f() { for i in 1..100 { skip } } i := 7; f()", "i", 7),
        ("nat x; proc die(): nat { nat d; d := unif(1, 6); observe(d > 4); return d } x := die() + die()", "x", 11),
    ],
)
def test_values(text, post, value):
    result = synth.bound(text, post=post, engine="chain", precision=0)
    assert (result.lower, result.upper) == (value, value)
    assert synth.check(result.certificate).valid


@pytest.mark.parametrize(
    ("text", "post", "formula"),
    [
        ("nat n; nat s; s := 0; for i in 1..n { s := s + i }", "s", "n*(n + 1)/2"),
        ("nat n; nat k; k := 0; for i in 1..n { k := k + 1; { break } [1/4] { skip } }", "k", "4 - 4*(3/4)^n"),
        ("nat n; nat a[3]; nat j; for ball in 1..n { j := unif(0, 2); a[j] := a[j] + 1 }", "a[1]", "n/3"),
        ("nat n; nat a[3]; for k in 1..n { for i in 0..2 { a[i] := a[i] + bernoulli(1/(i + 2)) } }", "a[2]", "n/4"),
        (
            "nat n; proc f(real p) { while (true) { tick(1); { return } [p] { skip } } } for i in 1..n { f(1/5) }",
            0,
            "5*n",
        ),
        # Copies of one sample are independent. If they were equal, these would be 1/3, 4 and 3.
        ("real x; proc u(): real { return unif_c(0, 1) } x := u() * u()", "x", "1/4"),
        ("real x; x := 1; for i in 1..3 { x := x * normal(1, 1) }", "x", "1"),
        ("nat x; proc g(): nat { return geometric(1/2) } x := g() * g()", "x", "1"),
    ],
)
def test_closed_forms(text, post, formula):
    result = synth.infer(text, post=post, ticks=True)
    assert result.exact
    assert synth.prove("nat n; skip", post=formula, lower=result.lower_formula, upper=result.upper_formula).proved
    assert synth.check(result.certificate).valid


@pytest.mark.parametrize(("nondeterminism", "value"), [("min", F(3, 2)), ("max", 3)])
def test_a_choice_in_a_procedure(nondeterminism, value):
    text = "nat x; proc c(): nat { { return 1 } [] { return bernoulli(1/2) } } x := 0; for i in 1..3 { x := x + c() }"
    result = synth.bound(text, post="x", nondeterminism=nondeterminism, precision=0)
    assert (result.lower, result.upper) == (value, value)


def test_notation_adds_no_loop_variable_or_path():
    text = """nat a[3]; int x; nat n;
    proc distance(int u, int v): nat { if (u < v) { return v - u } return u - v }
    while (n > 0) { for i in 0..2 { a[i] := distance(x, i) }
      for i in 0..29 { x := distance(x, a[i % 3]) } n := n - 1 }"""
    (task,) = tasks.load(Problem("pgcl", "test", text, post="abs(x)")).tasks
    _, loop = task.system.locations
    assert loop.names == [variable.name for variable in task.system.variables] == ["x", "n"]
    assert len(list(loop.outcomes())) == 2


@pytest.mark.parametrize(
    ("text", "at", "cause"),
    [
        ("nat a[3]; nat j; j := unif(0, 3); a[j] := 1", "a[j]", "outside 0..2"),
        ("nat a[3]; nat x; x := a[-1]", "a[-1]", "outside 0..2"),
        ("nat a[3]; for i in 0..3 { a[i] := 1 }", "a[i]", "outside 0..2"),
        ("nat a[3]; a[1/2] := 1", "a[1/2]", "no integer"),
        ("nat a[3]; a[0] := 1/2", "1/2", "the integer 'a'"),
        ("nat a[3]; a := 1", "a :=", "is an array"),
        ("nat x; x[0] := 1", "x[0]", "is no array"),
        ("const c := 1; nat x; x := c[0]", "c[0]", "is no array"),
        ("nat a[0];", "a[0]", "from 1 to the limit"),
        ("nat a[10^9];", "a[10", "from 1 to the limit"),
        ("nat n; nat a[n];", "n]", "expected a constant"),
        ("nat a; nat a[2];", "a[2]", "declared twice"),
        ("nat x; x := 1 % 0", "0", "division by zero"),
        ("for i in 1..3 { i := 2 }", "i :=", "cannot write"),
        ("for i in 1..0 { y := 2 }", "y :=", "unknown name 'y'"),
        ("for i in 1..3/2 { skip }", "3/2", "no integer"),
        ("nat i; for i in 1..3 { skip }", "i in", "declared twice"),
        ("proc f() { for i in 1..2 { for i in 3..4 { skip } } }", "i in 3", "declared twice"),
        ("nat x; for i in 1..99 { skip } x := i + 1", "i + 1", "only inside"),
        ("nat x; proc f() { x := i + 1 } for i in 1..2 { f() }", "i + 1", "unknown name 'i'"),
        ("nat x; proc f(nat n) { skip } x := f.n", "f.n", "only inside"),
        ("skip; break", "break", "outside any loop"),
        ("proc f() { break } while (true) { f() }", "break", "outside any loop"),
        ("return 1;", "return", "outside any procedure"),
        ("proc f() { return 1 }", "return", "has no result"),
        ("proc f(): nat { return }", "return", "must give"),
        ("proc f(): nat { if (1 > 2) { return 1 } }; f()", "}; f", "ends without a `return`"),
        ("proc f(): bool { return 2 } f()", "2", "neither 0 nor 1"),
        ("proc f(nat n) { skip } f(1/2)", "1/2", "the integer 'f.n'"),
        ("proc f(nat n) { skip } f(1, 2)", "f(1", "takes 1 argument"),
        ("proc f(nat n) { nat n }", "n }", "declared twice"),
        ("proc f() { nat n [0, 1] }", "0, 1", "takes no range"),
        ("proc f() { skip } proc f( ) { skip }", "f( )", "declared twice"),
        ("proc tick(nat n) { skip }", "tick", "built in"),
        ("proc wait() { skip } wiat()", "wiat", "did you mean 'wait'"),
        ("nat x; x := min()", "min", "no `proc` declares it"),
        ("nat x; proc f() { skip } x := f( )", "f( )", "has no result"),
        ("proc f(): bool { return true } if (f( )) { skip }", "f( )", "a call may stand only"),
        ("bool b; proc f(): bool { return true } b := b & f( )", "f( )", "whether this call runs"),
        ("nat x; proc f(): nat { return 1 } x := ite(x > 0, f( ), 0)", "f( )", "whether this call runs"),
        ("nat x; proc f(): nat { return 1 } x := [x > 0] * f( )", "f( )", "whether this call runs"),
        ("nat x; proc f(): nat { return 1 } x := f( ) : 1/2 + 0 : 1/2", "f( )", "whether this call runs"),
        ("nat x; proc g() { x := 1 } proc f(): nat { g(); return 1 } x := x + f( )", "f( )", "writes 'x'"),
        ("nat j; nat a[2]; proc f(): nat { j := 1; return 1 } a[j] := f( )", "f( )", "writes 'j'"),
        ("proc f() { {skip} [] {f()} } f()", "[]", "unsupported: `[]` beside recursion"),
        ("proc f() { f(); y := 1 } f()", "y :=", "unknown name 'y'"),
    ],
)
def test_mistakes(text, at, cause):
    with pytest.raises(synth.InputError) as caught:
        synth.bound(text + "\n", post="1")
    assert cause in caught.value.cause
    assert caught.value.source_line[caught.value.column - 1 :].startswith(at)


def test_calls_that_double_at_each_level_meet_a_limit():
    text = "proc f0() { skip }" + "".join(f"proc f{k + 1}() {{ f{k}(); f{k}() }}" for k in range(60))
    with pytest.raises(synth.InputError, match="pass the limit"):
        synth.bound(text + "f60()", post="1")


def test_the_difference_theorem_is_not_applied_to_a_loop_with_a_second_exit():
    with pytest.raises(synth.InputError, match="break"):
        synth.diff("nat x; while (x < 5) { x := x + 1; { break } [1/2] { skip } }", post="x", guard="x < 3", at="x=0")
