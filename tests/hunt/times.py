"""Steps, time, the long run, filters and nested operators: against Storm, and against closed forms of queues."""

import contextlib
import math
import re
import tempfile
from collections import Counter
from fractions import Fraction
from pathlib import Path
from unittest import mock

import synth
from hunt import enclosing, models, storm
from synth.base.errors import InternalError
from synth.engines.timed import averages, choosing, horizons, packed_averages
from synth.search import workers

_PATIENCE = 50
_STORMS_ERROR = 2e-6
"""Of its floats, for a time bound: both absolute and relative."""


def _storms_float(path, formula):
    """For an instant, Storm's own value can be far off. So that comes from the exponential of Storm's matrix."""
    import numpy as np
    import stormpy
    from scipy.linalg import expm

    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    model = stormpy.build_model(program, queries := stormpy.parse_properties(formula, program))
    if not (instant := re.fullmatch(r'R{"(.*)"}=\? \[I=(.*)\]', formula)):
        return float(stormpy.model_checking(model, queries[0]).get_value(model.initial_states[0]))
    rates = np.zeros((model.nr_states, model.nr_states))
    for state in model.states:
        for step in (step for action in state.actions for step in action.transitions):
            rates[state.id, step.column] += step.value
    law = expm((rates - np.diag(rates.sum(axis=1))) * float(instant[2]))[model.initial_states[0]]
    return float(law @ model.reward_models[instant[1]].state_rewards)


def _in_floats(text, formula):
    import stormpy  # noqa: F401  (loaded once, before the fork)

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model")).write_text(text)
        try:
            value = workers.call(lambda: _storms_float(str(path), formula), 600)
        except (InternalError, workers.Stopped):
            raise storm.NoAnswer from None
    return value - _STORMS_ERROR * (1 + abs(value)), value + _STORMS_ERROR * (1 + abs(value))


@contextlib.contextmanager
def on_arrays():
    """A small model then goes the way of a large one: no exact table first, and a table that leaves states out."""
    sizes = [(horizons, "_SMALL", 0), (averages, "_SMALL", 0), (choosing, "_FEW", 3), (packed_averages, "_FEW", 5)]
    with contextlib.ExitStack() as stack:
        for size in sizes:
            stack.enter_context(mock.patch.object(*size))
        yield


def _judge(rng, text, formula, truth, timeout):
    way, options = rng.choice(["as it comes", "on arrays", "on arrays"]), {"property": formula}
    with on_arrays() if way == "on arrays" else contextlib.nullcontext():
        result = (synth.prove if isinstance(truth, bool) else synth.bound)(text, **options, timeout=_PATIENCE * timeout)
    return enclosing.judge(result, truth, way, f"{formula}\n{text}")


def _exactly(text, formula):
    return (storm.value(text, formula),) * 2


def _of_time(rng, text):
    a, goal = models._guard(rng), rng.choice(models._GOALS)
    opens = rng.choice([0, 0.25, 1])
    closes = opens + rng.choice([0, 0.1, 1.5, 20])
    paths = [f"F<={closes} {goal}", f"{a} U<={closes} {goal}", f"{a} U[{opens},{closes}] {goal}"]
    paths += [f"F[{opens},{closes}] {goal}", f"F>={opens} {goal}", f"{a} U>={opens} {goal}"]
    formulas = [f"P=? [{path}]" for path in paths]
    formulas += [f'R{{"{name}"}}=? [{path}]' for name in ("cost", "profit") for path in (f"C<={closes}", f"I={closes}")]
    if rng.random() < 0.8:
        # In an interval of one instant, Storm counts a run that has left the first condition for the goal.
        formula = rng.choice(formulas)
        return formula, _in_floats(
            text, formula.replace(f"U[{opens},{opens}] ", f"U[{opens},{opens}] {a} & " if opens else "U<=0 ")
        )
    bound = rng.choice([f"<={closes}", f"[{opens},{closes}]", f">={opens}"])
    low, high = _in_floats(text, f"P=? [F{bound} !({a})]")
    return f"P=? [G{bound} {a}]", (1 - high, 1 - low)


def _of_steps(rng, text, best):
    a, goal, opens = models._guard(rng), rng.choice(models._GOALS), rng.randint(0, 5)
    closes = opens + rng.choice([0, 1, 4, 30])
    paths = [f"{a} U<={closes} {goal}", f"{a} U[{opens},{closes}] {goal}", f"{a} U>={opens} {goal}", f"X {goal}"]
    formulas = [f"P{best}=? [{path}]" for path in (*paths, *[f'F^{{rew{{"time"}}<={closes}}} {goal}'] * 3)]
    formulas += [f'R{{"cost"}}{best}=? [{path}]' for path in (f"C<={closes}", f"I={closes}")]
    formula = rng.choice(formulas)
    return formula, _exactly(text := models.for_storm(text, formula), formula), text


def _of_long_run(rng, text, best):
    names = ("cost", "time", *["profit"] * (not best))
    formula = rng.choice([f"LRA{best}=? [{rng.choice(models._GOALS)}]", f'R{{"{rng.choice(names)}"}}{best}=? [LRA]'])
    return formula, _exactly(text, formula)


def _of_states(rng, text, best):
    """Nested operators, and E and A where a probability decides them."""
    a, goal, steps = models._guard(rng), rng.choice(models._GOALS), rng.randint(1, 4)
    if rng.random() < 0.3:
        least, most = ("min", "max") if best else ("", "")
        path = rng.choice([f"{a} U {goal}", f"X {goal}", *[f"F<={steps} {goal}"] * ("ctmc" not in text)])
        if rng.random() < 0.5:
            return f"E [{path}]", storm.value(text, f"P{most}=? [{path}]") > 0
        path = f"G {a}" if " U " in path else path
        return f"A [{path}]", storm.value(text, f"P{least}=? [{path}]") == 1
    limit = rng.choice([">0", ">=1", ">=0.5", "<0.3"])
    inner = rng.choice([f"P{best}{limit} [{path}]" for path in (f"F {goal}", f"X {goal}", f"G {a}")])
    inner = rng.choice([inner, f"LRA{best}>0.3001 [{goal}]", f"!({inner}) & {a}", f"P{best}>0.2001 [X ({inner})]"])
    formula = rng.choice([f"P{best}=? [{a} U ({inner})]", f"LRA{best}=? [{inner}]", f"P{best}=? [X ({inner})]"])
    return formula, _exactly(text, formula)


def finite(rng, timeout):
    kind = rng.choice(["dtmc", "mdp", "ctmc", "ctmc"])
    text, best = models.model(rng, kind), rng.choice(["min", "max"]) if kind == "mdp" else ""
    # Storm pays nothing in a deadlock. A loop in just those states keeps an MDP's end components as they are.
    text = models.for_storm(text, "[C") if kind != "mdp" or rng.random() < 0.5 else text
    try:
        if (draw := rng.random()) < 0.2:
            formula, truth = _of_states(rng, text, best)
        elif draw < 0.55:
            formula, truth = _of_long_run(rng, text, best)
            if "[idle]" not in text and formula[0] == "R":
                formula, truth = formula, _exactly(text := text.replace("x+1/2;", "0;"), formula)
        elif kind == "ctmc":
            formula, truth = _of_time(rng, text)
        else:
            formula, truth, text = _of_steps(rng, text, best)
    except storm.NoAnswer:
        return Counter()
    return _judge(rng, text, formula, truth, timeout)


def _queue(up, down, start, kind="ctmc"):
    stay = f" + 1 - ({up}) - ({down}) : true" * (kind == "dtmc")
    return f"""{kind} module queue n : int init {start};
  [] true -> {up} : (n'=n+1) + {down} : (n'=max(n-1, 0)){stay};
endmodule
rewards true : n; endrewards"""


def _around(value):
    return value * (1 - 1e-12), value * (1 + 1e-12)


def _servers(rng):
    """Some servers, in discrete or continuous time. The law is a product, and geometric past the servers."""
    count, serve, least = rng.randint(1, 3), Fraction(rng.randint(2, 5), 40), rng.randint(1, 12)
    load = Fraction(rng.choice([1, 3, 7, 9, 11, 15]), 10)
    text = _queue(load * count * serve, f"min(n, {count}) * {serve}", rng.randint(0, 5), rng.choice(["ctmc", "dtmc"]))
    if load > 1:
        return text, f"S=? [n >= {least}]", (1, 1)
    weights = [(load * count) ** n / math.factorial(n) for n in range(count + 1)]
    weights += [weights[-1] * load ** (n - count) for n in range(count + 1, least + count + 1)]
    last, tail = len(weights) - 1, weights[-1] * load / (1 - load)
    mean = sum(n * weight for n, weight in enumerate(weights)) + tail * (last + 1 / (1 - load))
    formula, value = rng.choice([("R=? [S]", mean), (f"S=? [n >= {least}]", sum(weights[least:]) + tail)])
    return text, formula, (value / (sum(weights) + tail),) * 2


def _poisson_tail(mean, least):
    return sum(math.exp(n * math.log(mean) - mean - math.lgamma(n + 1)) for n in range(least, least + 500))


def _transient(rng):
    """With a server for each job, the length has Poisson's law at each time. A pure birth has a geometric one."""
    arrive, serve, t, least = rng.randint(1, 9), rng.choice([0, 1, 2]), rng.choice([0.1, 1, 2.5]), rng.randint(1, 40)
    if rng.random() < 0.25:
        found = [(f"R=? [I={t}]", math.exp(t)), (f"P=? [F<={t} n > {least}]", (-math.expm1(-t)) ** least)]
        found += [(f"R=? [C<={t}]", math.expm1(t)), (f"P=? [G<={t} n = 1]", math.exp(-t))]
        formula, value = rng.choice(found)
        return _queue("n", 0, 1), formula, _around(value)
    mean = arrive * (-math.expm1(-serve * t) / serve if serve else t)
    found = [(f"R=? [I={t}]", mean), (f"P=? [F[{t},{t}] n >= {least}]", _poisson_tail(mean, least))]
    found += [(f"R=? [C<={t}]", (arrive * t - mean) / serve if serve else arrive * t * t / 2)]
    found += [(f"S=? [n >= {least}]", _poisson_tail(arrive / serve, least))] if serve else []
    formula, value = rng.choice(found)
    return _queue(arrive, f"{serve} * n", 0), formula, _around(value)


def queues(rng, timeout):
    return _judge(rng, *rng.choice([_servers, _transient])(rng), timeout)
