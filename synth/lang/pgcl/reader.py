"""The pGCL reader."""

from __future__ import annotations

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import InputError, Source, Span, TooLarge
from synth.lang import syntax
from synth.lang.pgcl import lowering, statements
from synth.lang.problem import Problem, Reading
from synth.lang.scope import Scope


def read(problem: Problem, given: dict[str, Expr]) -> Reading:
    if problem.property is not None or problem.properties is not None:
        raise InputError("--property is for PRISM and JANI models; a pGCL program takes --post")
    source, scope = problem.source(), Scope(given, lenient=True)
    tree = syntax.parse("pgcl", "program", source)
    if not tree.parts:
        raise InputError("the file holds no program", Span(source, 0))
    ranges = statements.declare(tree, source, scope)
    translator = statements.Translator(source, scope, problem.ticks)
    program = translator.block(tree.parts)
    if problem.post is None and not problem.ticks:
        raise InputError("--post is missing: give the postexpectation, such as --post 1 for termination")
    option = Source("--post", "0" if problem.post is None else problem.post)
    terms, node = scope.terms(option), syntax.parse("pgcl", "formula", option)
    post = terms.number(node)
    terms.fault(ex.lt(post, 0), f'the postexpectation can be negative; try --post "max({option.text}, 0)"', node)
    program += [statements.Check(fault) for fault in terms.faults]
    observed = [frozenset(names).intersection(scope.variables) for names in problem.observed]
    try:
        system = lowering.lower(program, post, scope.variables, translator.written, observed)
    except TooLarge as error:
        raise InputError(f"{problem.name}: {error}") from None
    return Reading(system, scope, ranges, f"{'ticks + ' * problem.ticks}wp[{problem.name}]({option.text})")
