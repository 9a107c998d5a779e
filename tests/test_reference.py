"""The hunt's own parts: its true values against closed forms, and its programs against the whole grammar."""

import ast
import math
from fractions import Fraction

import pytest
from hunt import draws, grammar, reference
from hunt.laws import LAWS
from hunt.operators import OPERATORS, OutOfReach, Undefined
from support import ROOT

from synth.lang import terms
from synth.lang.pgcl import samples

THIRD = Fraction(1, 3)
_IMPORTS = (ast.Import, ast.ImportFrom)


def test_exact_values_agree_with_closed_forms():
    walk = ("choice", THIRD, (("assign", "b", ("-", "b", 1)),), (("assign", "b", ("+", "b", 1)),))
    ruin = (("while", ("&", (">", "b", 0), ("<", "b", 5)), (walk, ("tick", 1))),)
    assert reference.value(ruin, ("[]", ("=", "b", 5)), {"b": 2}) == Fraction(24, 31)
    assert reference.value(ruin, 0, {"b": 2}, ticks=True) == 3 * (5 * Fraction(24, 31) - 2)
    assert reference.value((("while", 1, (("tick", 1),)),), 1, {}, ticks=True) == math.inf
    assert reference.value((("while", 1, (("tick", 1),)),), 1, {}) == 0


def test_the_ticks_of_a_run_that_fails_an_observation_do_not_count():
    program = (("assign", "a", ("unif", 1, 3)), ("tick", "a"), ("observe", ("<", "a", 3)))
    assert reference.value(program, 0, {"a": 0}, ticks=True) == Fraction(3, 2)


@pytest.mark.parametrize(
    ("sample", "post", "value", "width"),
    [
        (("binomial", 8, THIRD), ("*", "r", "r"), Fraction(80, 9), 0),
        (("geometric", THIRD), "r", 2, 1e-4),
        (("binomial", ("poisson", 1), THIRD), ("[]", ("=", "r", 0)), math.exp(-1 / 3), 1e-4),
        (("unif_c", 1, 2), ("/", 1, "r"), math.log(2), 0.2),
        (("normal", 1, 2), ("[]", ("<", "r", 3)), 0.841345, 0.2),
        (("exponential", 2), "r", 0.5, 0.4),
        (("unif", 1, 2), ("^", "r", Fraction(1, 2)), (1 + math.sqrt(2)) / 2, 1e-7),
    ],
)
def test_enclosures_hold_closed_forms_closely(sample, post, value, width):
    ((low, high),) = reference.enclosures((("assign", "r", sample),), post, {"r": 0})
    assert low <= value <= high <= low + Fraction(width)


def test_no_value_is_given_for_a_fault_a_divergent_sum_or_a_tie_of_irrationals():
    with pytest.raises(Undefined):
        reference.enclosures((("assign", "a", ("binomial", ("-", ("poisson", 1), 1), THIRD)),), 1, {"a": 0})
    with pytest.raises(OutOfReach):
        reference.enclosures((("assign", "a", ("geometric", Fraction(1, 2))),), ("^", 2, "a"), {"a": 0})
    with pytest.raises(OutOfReach):
        reference.evaluate(("<", ("^", ("^", 2, THIRD), 3), 2), {})


def test_the_tables_have_every_sample_and_function_that_synth_reads():
    assert {name: len(law.parameters) for name, law in LAWS.items()} == samples.ARITY
    assert terms._ARITY.keys() | terms._RELATIONS.keys() <= OPERATORS.keys()


def test_each_construct_is_drawn_in_each_position():
    drawn = set()
    for number in range(len(grammar.SPOTS)):
        drawn |= grammar.program_and_case(draws.Draw("grammar-tables", 0, number))[0].spots
    assert drawn >= set(grammar.SPOTS)


def test_the_true_values_share_no_code_with_synth():
    pending, seen = ["grammar", "rates"], set()
    for name in pending:
        if name not in seen:
            seen.add(name)
            for node in ast.walk(ast.parse((ROOT / "tests" / "hunt" / f"{name}.py").read_text(encoding="utf-8"))):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                modules = [prefix + alias.name for alias in node.names] if type(node) in _IMPORTS else []
                assert not any(module.startswith("synth") for module in modules), name
                pending += [module.split(".")[1] for module in modules if module.startswith("hunt.")]
    assert {"reference", "operators", "laws", "chains"} <= seen
