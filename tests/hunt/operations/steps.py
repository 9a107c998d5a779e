"""The three ways to take a step, against each other: in exact numbers, in batches of floats, and as a formula."""

import itertools
from collections import Counter
from fractions import Fraction

import numpy as np

import synth
from hunt import grammar, models, proofs, rates
from hunt.operations.plain import agree, fraction, value_at
from hunt.spelling import show, show_state
from synth.algebra import expr as ex
from synth.base.errors import Unsupported
from synth.lang import tasks
from synth.model import batches, wp
from synth.model.graphs import Graph
from synth.model.packing import Layout, OutOfLayout
from synth.search import requests

_MOST_STATES = 25
_WHOLE_VARIABLES = {name: sort for name, sort in grammar.VARIABLES.items() if sort != "n"}


def _problem(rng):
    if (pick := rng.random()) < 0.15:
        case = rates.cases(rng)
        return case.text, case.options
    if pick < 0.35:
        kind, best = models.kind_of_model(rng, ["dtmc", "ctmc", "mdp"])
        return models.model(rng, kind), {"property": rng.choice(models.reachabilities(rng, best))}
    drawn = grammar.program(rng, ("while", "statement"), variables=_WHOLE_VARIABLES)
    return drawn.text, drawn.options | {"post": show(("abs", drawn.post)), "assume": show_state(grammar.state(rng))}


def _drawn(rng):
    """A system, the exact steps of some of its states, some states that meet a fault, and its text."""
    text, options = _problem(rng)
    try:
        task = rng.choice(tasks.load(requests.job("bound", text, options).problem).tasks).for_tables
    except synth.InputError as error:
        raise Unsupported(error.cause) from None
    return task.system, *proofs.explored(task, _MOST_STATES), f"{text}\n{options}"


def _compare(system, layout, batch, choice, step, about):
    error = Fraction(int(batches.roundings(system, batch.terms[choice])), 2**52)
    chances = Counter()
    for edge in np.flatnonzero(batch.source == choice):
        chances[layout.state(system, batch.targets, edge)] += Fraction(batch.chance[edge])
    assert chances.keys() == step.successors.keys(), about
    for found, exact in [
        (Fraction(batch.gain[choice]), step.gain),
        *((chances[s], p) for s, p in step.successors.items()),
    ]:
        assert abs(found - fraction(exact)) <= error * fraction(exact), about
    assert (batch.ends[choice], batch.diverges[choice]) == (step.ends > 0, step.diverges > 0), about
    if not system.has_rewards:
        assert (batch.short[choice] or step.gain >= step.ends) and (batch.above_one or step.gain <= step.ends), about


def _batch(system, states):
    ranges = proofs.layout_around(system, states)
    while True:
        layout = Layout(ranges)
        keys = zip(*(layout.pack_states(system, place, [values]) for place, values in states))
        try:
            return layout, batches.BatchStepper(system, layout).step(list(map(np.concatenate, keys)))
        except OutOfLayout as wider:
            ranges[wider.name] = wider.low, wider.high


def in_batches(rng):
    system, steps, faulty, about = _drawn(rng)
    states = [*steps, *faulty[:3]]
    states = rng.sample(states, min(len(states), rng.choice([1, 3, _MOST_STATES])))
    layout, batch = _batch(system, states)
    for row, state in enumerate(states[: batch.count]):
        assert batch.faulty[row] == (state in faulty), f"{about}\nat {state}"
        if state in steps:
            choices = {int(batch.number[choice]): choice for choice in np.flatnonzero(batch.owner == row)}
            assert sorted(choices) == sorted(step.choice for step in steps[state]), f"{about}\nat {state}"
            for step in steps[state]:
                _compare(system, layout, batch, choices[step.choice], step, f"{about}\nat {state}")
    return batch.count


def as_formulas(rng):
    """With a linear function of the successors. Each number that a scheduler may name stands for an enabled choice."""
    system, steps, _, about = _drawn(rng)
    weights = [[rng.randint(-9, 9) for _ in range(len(at.names) + 1)] for at in system.locations]
    functions = [ex.linear(zip(w, (v.term for v in at.variables)), w[-1]) for w, at in zip(weights, system.locations)]
    states = rng.sample(list(steps), min(len(steps), 3))
    for place, values in states:
        location, own = system.locations[place], sorted(steps[place, values], key=lambda step: step.choice)
        formula, state = wp.characteristic(location, functions), dict(zip(location.names, values))
        for number in {-1, own[-1].choice + 1, rng.choice(own).choice} if len(own) > 1 else {0}:
            step = next((step for step in own if step.choice >= number), own[-1])
            following = (p * w * x for (at, xs), p in step.successors.items() for w, x in zip(weights[at], (*xs, 1)))
            found = value_at(formula, state | {wp.CHOICE.data: number})
            assert agree(found, fraction(step.gain + sum(following))), f"{about}\nat {state} of {location.name}"
    return len(states)


def _reaching(rows, goal):
    found = set(goal)
    while more := {state for state, row in enumerate(rows) if state not in found and found & set(row)}:
        found |= more
    return found


def graphs(rng):
    """Against each scheduler without memory in turn."""
    size = rng.randint(1, 4)
    owners = sorted([*range(size), *rng.choices(range(size), k=rng.randint(0, 3))])
    successors = [rng.sample(range(size), rng.randint(0, min(size, 2))) for _ in owners]
    exits, diverges, gains = ([rng.random() < share for _ in owners] for share in (0.25, 0.1, 0.4))
    exits = [leaves or not (row or lost) for leaves, row, lost in zip(exits, successors, diverges)]
    leaving, ending, finite, everywhere = [], set(), set(), set(range(size))
    for picks in itertools.product(*([c for c, owner in enumerate(owners) if owner == s] for s in range(size))):
        rows = [successors[choice] for choice in picks]
        out, lost, paid = ({s for s, choice in enumerate(picks) if marks[choice]} for marks in (exits, diverges, gains))
        leaving.append(_reaching(rows, out))
        ending |= everywhere - _reaching(rows, lost | (everywhere - leaving[-1]))
        settled = out | lost | (everywhere - _reaching(rows, paid))
        finite |= everywhere - _reaching(rows, everywhere - _reaching(rows, settled))
    graph, about = Graph(size, owners, successors), f"{owners} {successors} {exits} {diverges} {gains}"
    assert graph.attracted(exits, True).keys() == set.intersection(*leaving), about
    assert graph.attracted(exits, False).keys() == set.union(*leaving), about
    assert graph.finite(exits, diverges, gains, True).keys() == ending, about
    assert graph.finite(exits, diverges, gains, False).keys() == finite, about
    return size
