"""Random PRISM models and properties files, with their true values from Storm."""

import math
import operator
import re
from fractions import Fraction

from hunt import storm
from hunt.programs import Problem

_WEIGHTS = [("1",), ("1/2", "1/2"), ("0.1", "0.9"), ("1/3", "1/6", "1/2"), ("(x+1)/5", "1-(x+1)/5"), ("x/2", "1-x/2")]
_RATES = [("1",), ("2", "0.5"), ("x+1", "3"), ("1/3", "y+1", "2")]
_ATOMS = ["x<=y", "f", "!f", "near", "x+y>2", "x/2<1", "(f => y>0)"]
_VALUES = ["min({0}+1,2)", "max({0}-1,0)", "mod({0}+y+1,3)", "2-{0}", "0", "floor({0}/2)", "(f ? 2 : {0})"]
_GOALS = ["x=2", "y=2", "x=2 & y>0", "x=0 & y=1", "g=1", "f & x>1", "x+y>2"]
_RELATIONS = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt}


def _atom(rng):
    simple = f"{rng.choice('xyg')}{rng.choice(['<', '!=', '>', '='])}{rng.randint(1, 2)}"
    return rng.choice([simple, rng.choice(_ATOMS)])


def _guard(rng):
    return rng.choice(["true", _atom(rng), f"({_atom(rng)} {rng.choice('&||')} {_atom(rng)})"])


def _command(rng, own, kind):
    label, branches = rng.choice(["", "go", "", "tock"]), []
    for weight in rng.choice(_RATES if kind == "ctmc" else _WEIGHTS):
        changes = [f"({own}'={rng.choice(_VALUES).format(own)})"]
        changes += [f"(f'={_guard(rng)})"] if own == "y" and rng.random() < 0.5 else []
        changes += [f"(g'={rng.randint(0, 1)})"] if not label and rng.random() < 0.5 else []
        branches.append(f"{weight} : {' & '.join(changes)}")
    return f"  [{label}] {_guard(rng)} -> {' + '.join(branches)};"


def model(rng, kind):
    first, second = ("\n".join(_command(rng, own, kind) for _ in range(rng.randint(2, 4))) for own in "xy")
    copy = f"module third = first [x=z{', tock=tick' * ('[tock]' in first)}] endmodule"
    return f"""{kind}
global g : [0..1];
formula near = x-y<2 & y-x<2;
module first
  x : [0..2] init {rng.randint(0, 1)};
{first}
endmodule
module second
  y : [0..2];
  f : bool;
{second}
endmodule
{rng.choice(["", copy])}
rewards "cost"
  {_guard(rng)} & {rng.choice(["true", "x>0", "g=0"])} : x+1/2;
  [] {_guard(rng)} : 2;
  [{"go" if "[go]" in first + second else ""}] true : y;
endrewards
rewards "time"
  [] true : {rng.choice(["1", "x", "y+1"])};
endrewards
rewards "profit"
  true : x-y-1/3;
endrewards
"""


def reachabilities(rng, best):
    goal, through = rng.choice(_GOALS), _guard(rng)
    return [
        f"P{best}=? [{through} U {goal}]",
        f'R{{"cost"}}{best}=? [F {goal}]',
        f"T{best}=? [F {goal}]",
        f"P{best}=? [F {goal}]",
    ]


def _paths(rng, text, best):
    """Each property, with a function for its value where Storm has no such operator."""
    a, b, goal, other = _guard(rng), _atom(rng), rng.choice(_GOALS), {"min": "max", "max": "min", "": ""}[best]
    low = rng.randint(0, 3)
    high = low + rng.randint(0, 3)
    for path in (f"X {goal}", f"G {a}", f"F<={high} {goal}", f"{a} U<={high} {goal}", f"{a} U>={low} {goal}"):
        yield f"P{best}=? [{path}]", None
    for path in (f"{a} U[{low},{high}] {goal}", f'F^{{rew{{"time"}}<={high}}} {goal}', f"F<{high + 1} {goal}"):
        yield f"P{best}=? [{path}]", None
    for path in (f"C<={high}", f"I={high}", "C"):
        yield f'R{{"cost"}}{best}=? [{path}]', None
    negations = {
        f"{a} W ({goal})": f"!({goal}) U (!({a}) & !({goal}))",
        f"({b}) R ({a})": f"!({b}) U !({a})",
        f"!(F<={high} {goal})": f"F<={high} {goal}",
        f"G<={high} {a}": f"F<={high} !({a})",
    }
    for path, opposite in negations.items():
        yield f"P{best}=? [{path}]", lambda opposite=opposite: 1 - storm.value(text, f"P{other}=? [{opposite}]")
    yield f"P{best}=? [F={low} {goal}]", lambda: storm.value(text, f"P{best}=? [F[{low},{low}] {goal}]")
    if not best:
        yield f"P=? [F {goal} || F {b}]", None
        yield f'R{{"cost"}}=? [F {goal} || F {goal}]', None
        yield from ((f'R{{"profit"}}=? [{path}]', None) for path in (f"C<={high}", f"I={high}"))


def kind_of_model(rng, kinds):
    kind = rng.choice(kinds)
    return kind, rng.choice(["min", "max"]) if kind == "mdp" else ""


def reachability(rng, kinds=("dtmc", "dtmc", "ctmc")):
    kind, best = kind_of_model(rng, kinds)
    text, formula = model(rng, kind), rng.choice(reachabilities(rng, best))
    if "third" in text and rng.random() < 0.1:
        return Problem(text.replace("[x=z", f"[x=z, {rng.choice(['near=far', 'w=v'])}"), {"property": formula}, None)
    return Problem(text, {"property": formula}, [("true", storm.value(text, formula))])


def decisions(rng):
    return reachability(rng, ["mdp"])


def for_storm(text, formula):
    """Without the two cases in which Storm's rewards are not those of a run."""
    if re.search(r"\[(C|I=)", formula):  # it pays nothing in a deadlock
        return text.replace("endmodule", "  [idle] true -> true;\nendmodule", 1)
    if text.startswith("dtmc") and ("rew{" in formula or "||" in formula):  # it pays overlapping commands their mean
        modules, word, rewards = text.partition("rewards")
        return modules + word + re.sub(r"\[\w*\] ", "", rewards)
    return text


def paths(rng):
    kind, best = kind_of_model(rng, ["dtmc", "mdp"])
    text = model(rng, kind)
    formula, value = rng.choice(list(_paths(rng, text, best)))
    text = for_storm(text, formula)
    found = storm.value(text, formula) if value is None else value()
    if "||" in formula and found == math.inf:  # Storm's answer for a condition that never holds
        raise storm.NoAnswer
    return Problem(text, {"property": formula}, [("true", found)])


def _scattered(rng, words):
    return "".join(word + rng.choice([" ", " ", "\n", "\n    ", " // P>=0 [F true]\n", "\t"]) for word in words)


def property_files(rng):
    """Two queries, combined in a property that goes over lines, among others that are not asked."""
    text = model(rng, "dtmc")
    goals = rng.sample(_GOALS, 2)
    steps = rng.randint(1, 4)
    paths = [f"F {goals[0]}", f"F<={steps} {goals[1]}"]
    values = [storm.value(text, f"P=? [{path}]") for path in paths]
    written, lines = ['F "goal"', f"F<=K {goals[1]}"], [f"const int K = {steps};", f'label "goal" = {goals[0]};']
    if rng.random() < 0.5:
        tests = [(rng.choice(list(_RELATIONS)), rng.choice([v, v / 2, (1 + v) / 2])) for v in values]
        parts = [f"P{relation}{limit} [{path}]" for (relation, limit), path in zip(tests, written)]
        values = [_RELATIONS[relation](value, limit) for (relation, limit), value in zip(tests, values)]
        joins = {"&": operator.and_, "|": operator.or_, "=>": operator.le, "<=>": operator.eq}
    else:
        parts = [f"P=? [{path}]" for path in written]
        joins = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/ 3 +": lambda a, b: a / 3 + b}
    if rng.random() < 0.3:
        lines, parts[1] = [*lines, f'"second": {parts[1]};'], '"second"'
    join = rng.choice(list(joins))
    lines += [_scattered(rng, ['"asked":', parts[0], join, parts[1]]) + rng.choice([";", ""])]
    lines += rng.choice([[], ['"later": P>=1 [F false]']])
    options, value = {"properties": "\n".join(lines), "property": "asked"}, joins[join](*values)
    return Problem(text, options, value if isinstance(value, bool) else [("true", Fraction(value))])
