"""From the texts of a problem to a question, whatever its language."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base.errors import InputError, Source, Span, TooLarge, Unsupported
from synth.lang import syntax
from synth.lang.pgcl import parser
from synth.lang.problem import LANGUAGES, SIDES, Bound, Part, Problem, Question, Reading, Side, Task
from synth.lang.scope import Scope, bindings
from synth.lang.terms import Terms, as_number, unknown_name
from synth.model.system import ENTRY, Fault, System


def formula(scope: Scope, source: Source, extra: Iterable[Variable] = ()) -> tuple[Terms, syntax.Node]:
    """Options and certificates write expressions as pGCL does, for models of any language."""
    return scope.terms(source, extra, lenient=True), parser.formula(source)


def _about_the_start(problem: Problem, scope: Scope, source: Source) -> tuple[Terms, syntax.Node]:
    """Such a text sees none of the internal variables."""
    return Terms(source, scope.lookup, True, problem.subtraction == "truncated"), parser.formula(source)


def condition(scope: Scope, source: Source, extra: Iterable[Variable] = ()) -> Expr:
    terms, node = formula(scope, source, extra)
    return terms.condition(node)


def bound(terms: Terms, node: syntax.Node) -> Bound:
    infinite, value = terms.split(terms.number(node, infinite=True), node)
    return Bound(value, infinite, parser.one_line(terms.source.text))


def _start(problem: Problem, reading: Reading) -> Expr:
    """The state that `--at` gives. In a PRISM or JANI model it must be among the initial states."""
    if problem.at is None:
        return ex.TRUE
    if problem.assume is not None:
        raise InputError("give --at or --assume, not both")
    variables, values = reading.scope.variables, bindings(Source("--at", problem.at), reading.scope)
    for name, (_, span, _) in values.items():
        reading.scope.require_initial(name, span)
        if name not in variables:
            raise unknown_name(name, variables, span)
    read = {name: None for part in reading.formula.parts.values() for name in part.system.locations[ENTRY].names}
    needed = [name for name in read if name not in {*values, *reading.scope.given}]
    if needed and problem.language == "pgcl":
        raise InputError(f"--at lacks a value for {', '.join(needed)}; for a set of initial states, use --assume")
    return ex.conj(ex.eq(variables[name].term, as_number(value)) for name, (value, _, _) in values.items())


def mentioned(source: Source) -> set[str]:
    return {node.text for node in parser.formula(source).walk() if node.kind in ("identifier", "element")}


def _read(problem: Problem, given: dict[str, Expr]) -> Reading:
    if problem.language not in LANGUAGES:
        raise InputError(f"unknown language '{problem.language}'")
    if problem.language != "pgcl" and (problem.post is not None or problem.ticks or problem.subtraction != "exact"):
        raise InputError("--post, --ticks and --subtraction are for pGCL; a PRISM or JANI model takes --property")
    is_model = problem.language != "pgcl"
    assumed = mentioned(Source("--assume", problem.assume)) if problem.assume is not None and is_model else set()
    reader = importlib.import_module(f"synth.lang.{problem.language}.reader")
    return reader.read(problem, Scope(given, not is_model, assumed))


def claim(problem: Problem, scope: Scope, source: Source) -> tuple[Bound, list[Fault]]:
    terms, node = _about_the_start(problem, scope, source)
    return bound(terms, node), terms.faults


def _claims(problem: Problem, reading: Reading, faults: list[Fault]) -> dict[Side, Bound]:
    claims = dict(reading.claims)
    if is_condition := reading.formula.value.sort == "bool":
        claims["lower"] = Bound(ex.ONE, ex.FALSE, "1")
    for side in SIDES:
        if (text := getattr(problem, side)) is not None:
            if side in claims or is_condition:
                raise InputError(f"the property has a threshold already: leave out --{side}")
            claims[side], undefined = claim(problem, reading.scope, source := Source(f"--{side}", text))
            faults += undefined
            if reading.aggregate != "all" and (claims[side].value.names or claims[side].infinite.names):
                raise InputError("a claim on a minimum or maximum must be a constant", Span(source, 0))
    return claims


def _reachable(reading: Reading, initial: Expr) -> Callable[[Expr], list[tuple[Any, ...]]]:
    variables = list(reading.scope.variables.values())

    @functools.cache
    def among(condition: Expr) -> list[tuple[Any, ...]]:
        if initial is ex.TRUE:
            return sorted(intervals.finite_states(condition, variables))
        from synth.model import reachable  # which loads NumPy

        if condition is not ex.TRUE:
            return reachable.satisfying(condition, variables, among(ex.TRUE))
        assert reading.dynamics is not None
        return reachable.states(reading.dynamics(), intervals.finite_states(initial, variables))

    return among


def _systems(reading: Reading) -> list[System]:
    return [reading.dynamics()] if reading.dynamics else [part.system for part in reading.formula.parts.values()]


def _question(problem: Problem) -> Question:
    constants = bindings(Source("--const", problem.constants or ""))
    reading = _read(problem, {name: value for name, (value, _, _) in constants.items()})
    scope, parts = reading.scope, reading.formula.parts
    conditions, faults = [reading.initial, _start(problem, reading)], list(reading.faults)
    for name, (value, span, _) in constants.items():
        scope.require_initial(name, span)
        scope.require_unambiguous(span.source, [syntax.Node("identifier", (), span.offset, name)])
        if name in scope.definitions and name not in scope.constants:
            raise InputError(f"'{name}' is no constant: the model defines its value", span)
        if name in scope.variables and any(name in system.written for system in _systems(reading)):
            raise InputError(f"'{name}' is a variable that the program writes: give it a value with --assume", span)
        if name in scope.variables:
            conditions.append(ex.eq(scope.variables[name].term, as_number(value)))
    if problem.assume is not None:
        terms, node = _about_the_start(problem, scope, Source("--assume", problem.assume))
        scope.require_unambiguous(terms.source, [node])
        conditions.append(terms.condition(node))
        faults += terms.faults
    initial, claims = ex.conj(conditions), _claims(problem, reading, faults)
    # The reachable states do not depend on the nested conditions, so they are found once for all stages.
    among = load(replace(problem, nested=())).states_among if problem.nested else _reachable(reading, initial)
    value = reading.formula.value
    direct = value.op == "var" and value.data in parts and len(parts) == 1
    direct = direct and not reading.formula.faults and reading.formula.among is None and not reading.formula.nested

    def task(part: Part) -> Task:
        if direct:
            return Task(problem, part, scope, initial, tuple(faults), reading.aggregate, claims)
        if part.among is None:
            return Task(problem, part, scope, initial, tuple(faults))
        return Task(problem, part, scope, part.among, (), listed=among(part.among))

    read = {name for name in constants if scope.declares(name) or name in scope.used}
    for name in reversed(constants):  # a value may use the names before it
        read |= (
            mentioned(Source("--const", constants[name][2].replace(":=", "=").replace("≔", "=")))
            if name in read
            else set()
        )
    scope.used |= read
    shown = ", ".join(parser.one_line(text) for name, (_, _, text) in constants.items() if name in read)
    tasks = tuple(map(task, parts.values()))
    return Question(
        problem, reading.formula, tasks, direct, scope, initial, tuple(faults), reading.measure, claims, shown, among
    )


@functools.lru_cache(maxsize=64)
def load(problem: Problem) -> Question:
    try:
        return _question(problem)
    except Unsupported as error:
        raise InputError(f"{problem.name}: {'' if isinstance(error, TooLarge) else 'unsupported: '}{error}") from None
    except RecursionError:
        raise InputError(f"{problem.name}: definitions are nested deeper than the limit") from None
