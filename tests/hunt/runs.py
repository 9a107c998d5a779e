"""Seeded samples of each kind of problem, with the claims that suit it."""

import contextlib
import math
import random
import warnings

from hypothesis import HealthCheck, Phase, given, seed, settings

from hunt import births, claims, disguises, families, jani, models, programs, storm

KINDS = {
    "programs": (programs.problems(), claims.around_values),
    "choices": (programs.problems("choices"), claims.around_values),
    "queries": (programs.problems("queries"), claims.around_values),
    "inference": (programs.open_problems(), claims.inferred),
    "families": (families.families, claims.around_closed_form),
    "disguises": (disguises.problems, claims.in_each_disguise),
    "births": (births.problems, claims.around_a_limit),
    "prism": (models.reachability, claims.around_values),
    "prism-mdp": (models.decisions, claims.around_values),
    "paths": (models.paths, claims.around_values),
    "properties": (models.property_files, claims.around_values),
    "jani": (jani.problems, claims.around_values),
    "jani-mdp": (jani.decisions, claims.around_values),
}
"""A kind is a strategy of Hypothesis, or a function of a random generator."""
NEED_STORM = ("prism", "prism-mdp", "paths", "properties", "jani", "jani-mdp")
_DRAWS_A_PROBLEM = 8


def _is_telling(problem):
    cases = getattr(problem, "cases", None)
    return not isinstance(cases, list) or any(math.isfinite(value) and value % 1 for _, value in cases)


def _from_strategy(strategy, count, number):
    found = []

    @seed(number)
    @settings(
        max_examples=count,
        phases=[Phase.generate],
        database=None,
        derandomize=False,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(strategy)
    def collect(problem):
        found.append(problem)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        collect()
    return found


def _from_function(function, count, number):
    found, rng = [], random.Random(number)
    for _ in range(_DRAWS_A_PROBLEM * count):
        with contextlib.suppress(storm.NoAnswer):
            found.append(function(rng))
        if len(found) >= count and sum(map(_is_telling, found)) >= count - count // 4:
            break
    return found


def sample(kind, count, number):
    """Different problems. Near copies and whole values come up often, so both are thinned out."""
    source = KINDS[kind][0]
    drawn = (
        _from_function(source, count, number)
        if callable(source)
        else _from_strategy(source, _DRAWS_A_PROBLEM * count, number)
    )
    found = {repr(problem): problem for problem in drawn}.values()
    telling = [problem for problem in found if _is_telling(problem)]
    others = [problem for problem in found if not _is_telling(problem)]
    chosen = _spread(telling, count - min(len(others), count // 4))
    return chosen + _spread(others, count - len(chosen))


def _spread(problems, count):
    return [problems[index * len(problems) // count] for index in range(count)] if len(problems) > count else problems


def judge(kind, problem, timeout):
    return KINDS[kind][1](problem, timeout)
