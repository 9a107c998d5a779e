"""The pGCL reader. Observations and negative gains make the value a formula of several expectations."""

from __future__ import annotations

import functools
from dataclasses import replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import InputError, Source, Span
from synth.lang.pgcl import parser, samples
from synth.lang.pgcl.declarations import Helpers, declare, terms_of
from synth.lang.pgcl.lowering import Lowering
from synth.lang.pgcl.procedures import Procedures, mark_calls
from synth.lang.pgcl.statements import Check
from synth.lang.pgcl.translation import Translator, View
from synth.lang.problem import Formula, Part, Problem, Reading, part_name
from synth.lang.scope import Scope, Visible, elements
from synth.lang.syntax import Node
from synth.model.system import Fault


def _part(
    problem: Problem, items: list[Node], helpers: Helpers, visible: Visible, procedures: Procedures, view: View
) -> Part:
    scope, translator = helpers.scope, Translator(problem, helpers, visible, procedures, view)
    program = translator.program(items)
    called = procedures.reached(Node("program", tuple(item for item in items if item.kind != "procedure")))
    frames = {procedure: translator.frame(procedure) for procedure in procedures.recursive if procedure in called}
    if problem.post is None and not problem.ticks:
        raise InputError("--post is missing: give the postexpectation, such as --post 1 for termination")
    option = Source("--post", problem.post or "0" * (problem.post is None))
    terms, node = terms_of(problem, scope, option, visible), parser.formula(option)
    for call in (part for part in node.walk() if part.kind == "call" and part.text in procedures.by_name):
        raise terms.error(f"'{call.text}' is a procedure, which only the program can call", call)
    post = problem.gain(terms.number(node), view.sign)
    if problem.split is None:
        terms.fault(ex.lt(post, 0), "the postexpectation can be negative", node, of_sign=True)
    if view.measure == "gain":
        program += [Check(fault) for fault in terms.faults]
    variables, readable = dict(scope.every), {**scope.every, **scope.named}
    observed = [
        frozenset(variable.name for name in names if name in readable for variable in elements(readable[name]))
        for names in problem.observed
    ]
    written = translator.assigner.written | scope.internal.keys()
    at_the_end = {"gain": post, "end": ex.ONE, "either": ex.ONE}.get(view.measure, ex.ZERO)
    lowering = Lowering(program, frames, at_the_end, variables, observed)
    system = lowering.system(written)
    chooses = any(location.mode == "scheduler" for location in system.locations)
    kept = {*scope.variables, *(name for location in system.locations for name in location.names)}
    system = replace(system, variables=tuple(variable for variable in system.variables if variable.name in kept))
    part = Part(replace(system, optimum=problem.nondeterminism if chooses else None), None, view.is_probability)
    if frames and chooses:
        choice = next(node for item in items for node in item.walk() if node.kind == "nondeterministic")
        raise InputError("unsupported: `[]` beside recursion", Span(problem.source(), choice.offset))
    return replace(part, kind="recursive", recursion=lowering.recursion(part.system)) if frames else part


def read(problem: Problem, scope: Scope) -> Reading:
    if problem.property is not None or problem.properties is not None:
        raise InputError("--property is for PRISM and JANI models; a pGCL program takes --post")
    source, helpers = problem.source(), Helpers(scope)
    if not (items := parser.program(source)):
        raise InputError("the file holds no program", Span(source, 0))
    mark_calls(program := Node("program", tuple(items)))
    visible, ranges = declare(items, problem, scope)
    procedures, nodes = Procedures(program, terms_of(problem, scope, source), helpers), list(program.walk())
    observation, choice = (next((n for n in nodes if n.kind == kind), None) for kind in ("observe", "nondeterministic"))
    if choice and (observation or problem.split):
        cause = (
            "unsupported: `[]` beside `observe` or a negative gain. The optimum of the whole is not that of its parts"
        )
        raise InputError(cause, Span(source, choice.offset))
    if observation and problem.ticks:
        helpers.get("ticks", sort="real")  # so that every part has the same variables
    counts = any(node.kind == "call" and node.text in samples.COUNTING for node in nodes)
    lowered = functools.partial(_part, problem, items, helpers, visible, procedures)
    parts: dict[str, Part] = {}

    def part(view: View) -> Expr:
        parts[name := part_name(len(parts))] = found = lowered(view)
        if counts and found.recursion is None:
            parts[name] = replace(found, unrolled=lambda: lowered(replace(view, unrolled=True)).system)
        return ex.var(name, "real")

    value, faults = ex.linear([(sign, part(View("gain", sign))) for sign in problem.signs]), []
    if observation:
        value -= ex.linear([(sign, part(View("failed ticks", sign))) for sign in problem.signs if problem.ticks])
        passing = part(View("end")) + 1 - part(View("either")) if problem.faint else 1 - part(View("failure"))
        value, faults = (
            value / passing,
            [Fault(ex.le(passing, 0), "every run fails an observation", Span(source, observation.offset))],
        )
    measure = f"{'ticks + ' * problem.ticks}wp[{problem.name}]({parser.one_line(problem.post or '0')})"
    if choice:
        measure = {"min": "the least ", "max": "the greatest ", "all": ""}[problem.nondeterminism] + measure
    return Reading(
        Formula(value, parts, tuple(faults)), scope, ranges, measure + " given the observations" * bool(observation)
    )
