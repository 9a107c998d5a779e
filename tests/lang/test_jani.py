"""When a JANI expression is read, and what synchronising edges make of transient variables."""

import json
from fractions import Fraction as F

import pytest

import synth


def op(name, left, right):
    return {"op": name, "left": left, "right": right}


def edge(guard, *assignments, **more):
    changes = [dict(zip(("ref", "value", "index"), parts)) for parts in assignments]
    return {
        "location": "l",
        "guard": {"exp": guard},
        "destinations": [{"location": "l", "assignments": changes}],
        **more,
    }


def model(query, *automata, default=0, kind="dtmc", joint=True):
    counters = [{"name": name, "type": "int", "initial-value": 0} for name in "xy"]
    transients = [{"name": name, "type": "real", "transient": True, "initial-value": default} for name in "pq"]
    asked = {"op": "filter", "fun": "values", "values": query, "states": {"op": "initial"}}
    system = {"elements": [{"automaton": f"a{i}"} for i in range(len(automata))]}
    document = {
        "jani-version": 1,
        "name": "small",
        "type": kind,
        "actions": [{"name": "go"}],
        "variables": counters + transients,
        "properties": [{"name": "asked", "expression": asked}],
        "automata": [
            {"name": f"a{i}", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": edges}
            for i, edges in enumerate(automata)
        ],
        "system": system | ({"syncs": [{"synchronise": ["go"] * len(automata)}]} if joint else {}),
    }
    return json.dumps(document)


def value(*arguments, **keywords):
    result = synth.bound(model(*arguments, **keywords), property="asked")
    assert result.exact
    return result.lower


def reward(amount, moment, **end):
    return {"op": "Emin", "exp": amount, "accumulate": [moment], **(end or {"reach": op("=", "x", 3)})}


COUNT = edge(op("<", "x", 3), ("x", op("+", "x", 1)))


@pytest.mark.parametrize(("moment", "expected"), [("steps", 1 + 2 + 3), ("exit", 0 + 1 + 2)])
def test_a_step_reward_reads_the_state_after_the_step(moment, expected):
    assert value(reward("x", moment), [COUNT]) == expected


def test_a_deadlock_is_never_exited():
    assert value(reward("x", "exit", **{"step-instant": 9}), [COUNT]) == 3


def test_synchronising_edges_set_the_parts_of_one_reward():
    left = edge(op("<", "x", 3), ("x", op("+", "x", 1)), ("p", 2), action="go")
    assert value(reward(op("*", "p", "q"), "steps"), [left], [edge(True, ("q", 5), action="go")]) == 30


def test_a_transient_variable_that_no_edge_sets_has_its_default():
    assert value(reward("p", "steps"), [COUNT], default=0.5) == F(3, 2)


def test_a_later_index_reads_what_an_earlier_one_has_assigned():
    first, second = edge(op("=", "x", 0), ("x", 2, 0), action="go"), edge(True, ("y", op("+", "x", 1), 1), action="go")
    assert value({"op": "Pmin", "exp": {"op": "F", "exp": op("=", "y", 3)}}, [first], [second]) == 1


def test_two_assignments_to_one_variable_are_a_fault_only_where_they_meet():
    reach = {"op": "Pmin", "exp": {"op": "F", "exp": op("=", "x", 1)}}
    sets = edge(op("=", "x", 0), ("x", 1), action="go")
    assert value(reach, [sets], [edge(op("=", "x", 0), action="go"), edge(op("=", "x", 5), ("x", 2), action="go")]) == 1
    with pytest.raises(synth.InputError):
        value(reach, [sets], [edge(True, ("x", 2), action="go")])


def test_labelled_edges_without_syncs_move_alone_with_a_warning():
    result = synth.bound(model(reward(1, "steps"), [COUNT | {"action": "go"}], joint=False), property="asked")
    assert result.lower == 3
    assert "syncs" in result.warnings[0]


def test_a_key_that_is_not_understood_is_an_error():
    with pytest.raises(synth.InputError, match="priority"):
        value(reward(1, "steps"), [COUNT | {"priority": 1}])


@pytest.mark.parametrize("option", [{"at": "own=0"}, {"assume": "own = 0"}, {"const": "own=0"}])
def test_an_option_cannot_name_a_variable_that_two_automata_have(option):
    document = json.loads(model(reward(1, "steps"), [COUNT], [], joint=False))
    for automaton in document["automata"]:
        automaton["variables"] = [{"name": "own", "type": "bool"}]
    with pytest.raises(synth.InputError, match="several automata"):
        synth.bound(json.dumps(document), property="asked", **option)


def test_a_name_that_is_made_spellable_does_not_take_that_of_another_variable():
    document = json.loads(model(reward(1, "steps"), [COUNT]))
    document["variables"] += [{"name": n, "type": "int", "initial-value": v} for n, v in (("a.b", 1), ("a_b", 0))]
    assert synth.bound(json.dumps(document), property="P=? [F a_b=1]").upper == 0


def test_a_function_cannot_cancel_an_infinite_reward():
    never = reward(1, "steps", reach=False)
    document = json.loads(model({"op": "call", "function": "f", "args": [never]}, [COUNT]))
    parameters, body = [{"name": "a", "type": "real"}], op("<", "a", op("+", "a", 1))
    document["functions"] = [{"name": "f", "type": "bool", "parameters": parameters, "body": body}]
    with pytest.raises(synth.InputError, match="argument of a function"):
        synth.prove(json.dumps(document), property="asked")
