"""The reader for JANI: a model, with one of its own properties or one in PRISM's syntax."""

from __future__ import annotations

import functools

from synth.algebra import expr as ex
from synth.base.errors import InputError, Span
from synth.lang.jani import properties
from synth.lang.jani.automata import Model
from synth.lang.paths import Reward
from synth.lang.prism import properties as inline
from synth.lang.problem import Problem, Reading
from synth.lang.scope import Scope
from synth.lang.syntax import Node


def _named_reward(model: Model, wanted: str | int, span: Span) -> Reward:
    """In PRISM's syntax, a reward structure is a transient number. It is paid in states and on transitions."""
    names = [
        name
        for name, own in model.whole.names.items()
        if own in model.network.transient and model.network.ranges[own][0] != "bool"
    ]
    chosen = [name for position, name in enumerate(names, 1) if wanted in (position, f'"{name}"')]
    if not chosen:
        raise InputError(f"the model has no such reward; it has {', '.join(names) or 'none'}", span)
    when = ["steps", "time" if model.network.mode == "rates" else "exit"]
    return properties.reward(model, Node("identifier", text=chosen[0]), when, span)


def read(problem: Problem, scope: Scope) -> Reading:
    model = Model(problem.source(), scope)
    initial, listed = ex.conj(model.starts), model.document.by_name("properties", "expression")
    if problem.properties is not None or (problem.property not in listed and inline.is_formula(problem.property or "")):
        return inline.read(problem, model.network, initial, model.faults, functools.partial(_named_reward, model))
    name = next(iter(listed)) if problem.property is None and len(listed) == 1 else problem.property
    if name is None or name not in listed:
        cause = "--property is missing" if name is None else f"there is no property named '{name}'"
        raise InputError(f"{cause}: give --property a formula, or one of {', '.join(listed) or 'none in this file'}")
    return properties.read(problem, model, initial, listed[name])
