"""From the texts of a problem to a task, whatever its language."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Iterable

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.base.errors import InputError, Source, TooLarge
from synth.lang import syntax
from synth.lang.problem import LANGUAGES, SIDES, Bound, Problem, Reading, Task
from synth.lang.scope import Scope, bindings
from synth.lang.terms import Terms, as_number, unknown_name
from synth.model.system import ENTRY


def formula(scope: Scope, source: Source, extra: Iterable[Variable] = ()) -> tuple[Terms, syntax.Node]:
    """Options and certificates write expressions as pGCL does, for models of any language."""
    return scope.terms(source, extra, lenient=True), syntax.parse("pgcl", "formula", source)


def condition(scope: Scope, source: Source, extra: Iterable[Variable] = ()) -> Expr:
    terms, node = formula(scope, source, extra)
    return terms.condition(node)


def bound(terms: Terms, node: syntax.Node) -> Bound:
    infinite, value = terms.split(terms.number(node, infinite=True), node)
    return Bound(value, infinite, terms.source.text)


def _start(problem: Problem, reading: Reading) -> Expr:
    """The state that `--at` gives. In a PRISM or JANI model it must be among the initial states."""
    if problem.at is None:
        return ex.TRUE
    if problem.assume is not None:
        raise InputError("give --at or --assume, not both")
    variables, values = reading.scope.variables, bindings(Source("--at", problem.at), reading.scope)
    for name, (_, span) in values.items():
        if name not in variables:
            raise unknown_name(name, variables, span)
    needed = [n for n in reading.system.locations[ENTRY].names if n not in {*values, *reading.scope.given}]
    if needed and problem.language == "pgcl":
        raise InputError(f"--at lacks a value for {', '.join(needed)}; for a set of initial states, use --assume")
    return ex.conj(ex.eq(variables[name].term, as_number(value)) for name, (value, _) in values.items())


def _task(problem: Problem) -> Task:
    if problem.language not in LANGUAGES:
        raise InputError(f"unknown language '{problem.language}'")
    if problem.language != "pgcl" and (problem.post is not None or problem.ticks):
        raise InputError("--post and --ticks are for pGCL; a PRISM or JANI model takes --property")
    constants = bindings(Source("--const", problem.constants or ""))
    given = {name: value for name, (value, _) in constants.items()}
    reading: Reading = importlib.import_module(f"synth.lang.{problem.language}.reader").read(problem, given)
    scope = reading.scope
    initial, faults, claims = [reading.initial, _start(problem, reading)], [], dict(reading.claims)
    for name, (value, span) in constants.items():
        if name in scope.variables and name in reading.system.written:
            raise InputError(f"'{name}' is a variable that the program writes: give it a value with --assume", span)
        if name in scope.variables:
            initial.append(ex.eq(scope.variables[name].term, as_number(value)))
    if problem.assume is not None:
        terms, node = formula(scope, Source("--assume", problem.assume))
        initial.append(terms.condition(node))
        faults += terms.faults
    for side in SIDES:
        if (text := getattr(problem, side)) is not None:
            if side in claims:
                raise InputError(f"the property has a threshold already: leave out --{side}")
            terms, node = formula(scope, Source(f"--{side}", text))
            claims[side] = claim = bound(terms, node)
            faults += terms.faults
            if reading.aggregate != "all" and (claim.value.names or claim.infinite.names):
                raise terms.error("a claim on a minimum or maximum must be a constant", node)
    return Task(
        problem,
        reading.system,
        scope,
        ex.conj(initial),
        tuple(faults),
        reading.measure,
        reading.aggregate,
        claims,
        reading.warnings,
    )


@functools.lru_cache(maxsize=4)
def load(problem: Problem) -> Task:
    try:
        return _task(problem)
    except TooLarge as error:
        raise InputError(f"{problem.name}: {error}") from None
    except RecursionError:
        raise InputError(f"{problem.name}: definitions are nested deeper than the limit") from None
