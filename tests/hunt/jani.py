"""Random JANI networks, with their true values from Storm.

They dwell on what a reader can get wrong: transient variables, the moment at which a reward is read, and
synchronisation.
"""

import json

from hunt import storm
from hunt.programs import Problem


def _op(name, left, right):
    return {"op": name, "left": left, "right": right}


def _counter(name, start=0):
    kind = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 2}
    return {"name": name, "type": kind, "initial-value": start}


def _test(rng):
    atoms = [_op(rng.choice("<≠=≥≤"), rng.choice("xy"), rng.choice([1, 2, "x", "y"])) for _ in range(2)]
    return rng.choice([True, True, atoms[0], _op(rng.choice("∨∨∧⇒"), *atoms), {"op": "¬", "exp": atoms[0]}])


def _next(rng, own):
    return rng.choice(
        [
            _op("min", _op("+", own, 1), 2),
            _op("max", _op("-", own, 1), 0),
            _op("%", _op("+", _op("+", "x", "y"), 1), 3),
            _op("-", 2, own),
            {"op": "ite", "if": _test(rng), "then": 2, "else": 0},
            "y" if own == "x" else "x",
        ]
    )


def _edge(rng, own, paid, kind, indices):
    weights = rng.choice([[1], [0.5, 0.5], [0.1, 0.9], [_op("/", _op("+", own, 1), 4), _op("/", _op("-", 3, own), 4)]])
    destinations = []
    for weight in weights:
        changes = [{"ref": own, "value": _next(rng, own), "index": rng.randint(0, 1) * indices}]
        changes += [{"ref": paid, "value": rng.choice([1, 2, 3, _op("+", own, 1)])}] * (
            not indices and rng.random() < 0.7
        )
        destinations.append({"location": rng.choice("ab"), "probability": {"exp": weight}, "assignments": changes})
    edge = {"location": rng.choice("aab"), "guard": {"exp": _test(rng)}, "destinations": destinations}
    edge |= {"action": rng.choice(["go", "go", "solo"])} if rng.random() < 0.6 else {}
    return edge | ({"rate": {"exp": rng.choice([1, 2.5, _op("+", own, 1)])}} if kind == "ctmc" else {})


def _automaton(rng, own, paid, kind, indices):
    shown = [{"ref": "rent", "value": rng.choice([1, _op("+", "y", 2)])}, {"ref": "lit", "value": _test(rng)}]
    locations = [{"name": "a"}, {"name": "b", **({"transient-values": shown} if own == "x" else {})}]
    edges = [_edge(rng, own, paid, kind, indices) for _ in range(rng.randint(3, 5))]
    return {"name": f"of_{own}", "locations": locations, "initial-locations": ["a"], "edges": edges}


def _query(rng, kind, indices):
    best, goal = (
        rng.choice(["min", "max"]),
        rng.choice([_op("=", "x", 2), _op("=", "y", 2), "lit", _op(">", _op("+", "x", "y"), 2)]),
    )
    path, pick = {"op": "U", "left": _test(rng), "right": goal}, rng.random()
    if pick < 0.35:
        bounds = [{}, {}, {"step-bounds": {"upper": rng.randint(1, 5), "upper-exclusive": rng.random() < 0.5}}]
        bounds += [{"reward-bounds": [{"exp": "p", "accumulate": ["steps"], "bounds": {"upper": rng.randint(1, 5)}}]}]
        return {"op": f"P{best}", "exp": path | ({} if kind == "ctmc" else rng.choice(bounds))}
    on_steps = ["p", _op("+", "p", "q"), _op("*", "p", "q"), _op("*", "p", _op("+", "x", 1)), _op("+", "y", "q"), 1]
    stay = "time" if kind == "ctmc" else "exit"
    reward, moments = rng.choice(
        [(rng.choice(on_steps), ["steps"])] * 3 + [("rent", [stay]), (_op("+", "x", 1), [stay])]
    )
    if kind == "ctmc" and moments == ["steps"]:  # Storm takes a constant for time, and misweighs a joint edge's rewards
        raise storm.NoAnswer
    query = {"op": f"E{best}", "exp": reward, "accumulate": moments}
    return query | ({"reach": goal} if pick < 0.65 or kind == "ctmc" else {"step-instant": rng.randint(1, 4)})


def problems(rng, kinds=("dtmc", "dtmc", "ctmc")):
    kind, indices = rng.choice(kinds), rng.random() < 0.2
    transients = [{"name": name, "type": "real", "transient": True, "initial-value": 0} for name in ("p", "q", "rent")]
    transients.append({"name": "lit", "type": "bool", "transient": True, "initial-value": False})
    vectors = [["go", "go"], ["solo", None], rng.choice([[None, "solo"], ["solo", "solo"], ["go", "solo"]])]
    query = {"op": "filter", "fun": "values", "values": _query(rng, kind, indices), "states": {"op": "initial"}}
    document = {
        "jani-version": 1,
        "name": "drawn",
        "type": kind,
        "features": ["derived-operators", "state-exit-rewards"],
        "actions": [{"name": "go"}, {"name": "solo"}],
        "variables": [_counter("x", rng.randint(0, 1)), _counter("y"), *transients],
        "properties": [{"name": "asked", "expression": query}],
        "automata": [_automaton(rng, "x", "p", kind, indices), _automaton(rng, "y", "q", kind, indices)],
        "system": {
            "elements": [{"automaton": "of_x"}, {"automaton": "of_y"}],
            "syncs": [{"synchronise": vector, "result": "go"} for vector in vectors],
        },
    }
    text = json.dumps(document, ensure_ascii=False)
    value = storm.value(text)
    bounded = query["values"]["op"].startswith("P") and query["values"]["exp"].pop("reward-bounds", None)
    if bounded and value > storm.value(json.dumps(document)):
        raise storm.NoAnswer  # under a reward bound, Storm overlooks a start that satisfies neither side of `U`
    return Problem(text, {"property": "asked"}, [("true", value)])


def decisions(rng):
    return problems(rng, ["mdp"])
