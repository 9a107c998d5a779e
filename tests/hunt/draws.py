"""The kinds of the hunt in which each draw has a number, so that any one of them can be made again by itself."""

import random
from collections import Counter

from hunt import engines, filters, grammar, offers, rates, summaries, textbook, times
from hunt.claims import AMPLE
from hunt.operations import columns, forms, formulas, integrals, ranges, steps
from hunt.operators import OutOfReach
from synth.base.errors import Unsupported
from synth.search import workers


class Draw(random.Random):
    def __init__(self, kind, seed, number):
        super().__init__(f"{kind} {seed} {number}")
        self.number = number


def _claims(cases, judge):
    return lambda rng, timeout: judge(rng, cases(rng), timeout)


def _operation(check):
    def judge(rng, timeout):
        try:
            return Counter({("values", "true", "proved"): check(rng)})
        except (Unsupported, OutOfReach):
            return Counter()

    return judge


CLAIMS = {
    "grammar": _claims(grammar.cases, engines.around),
    "grammar-offers": _claims(grammar.cases, offers.around),
    "grammar-tables": _claims(grammar.cases, offers.plainly),
    "rates": _claims(rates.cases, engines.around),
    "rates-offers": _claims(rates.cases, offers.around),
    "times": times.finite,
    "queues": times.queues,
    "filters": filters.judge,
    "shapes": textbook.shapes,
    "continuous": textbook.continuous,
    "recursion": summaries.at_one_state,
    "recursion-formulas": summaries.for_every_depth,
}
OPERATIONS = {
    "constructors": formulas.constructors,
    "substitution": formulas.substitution,
    "printing": formulas.printed,
    "solver": formulas.satisfiability,
    "quotients": forms.quotients,
    "normal-forms": forms.normal_forms,
    "extents": ranges.extents,
    "listings": ranges.listings,
    "enclosures": ranges.enclosed,
    "limits": ranges.limits,
    "infinities": ranges.infinities,
    "sums": integrals.sums,
    "areas": integrals.areas,
    "moments": integrals.moments,
    "expectations": integrals.expectations,
    "frames": columns.frames,
    "packing": columns.packing,
    "outside-values": columns.outside_values,
    "batches": steps.in_batches,
    "step-formulas": steps.as_formulas,
    "graphs": steps.graphs,
}
KINDS = CLAIMS | {kind: _operation(check) for kind, check in OPERATIONS.items()}


def judge(kind, seed, number, timeout):
    """Counts each claim by its way, its truth and its verdict. Raises `AssertionError` at a fault."""
    try:
        return KINDS[kind](Draw(kind, seed, number), timeout)
    except Exception as error:
        error.add_note(f"To repeat it: tests/long_run.py --kind {kind} --seed {seed} --first {number} --problems 1")
        raise


def judge_all(kind, count, timeout=0.2):
    """The first draws of the seed 0. They run in a worker, since a solver may overrun its time."""
    return workers.call(lambda: sum((judge(kind, 0, number, timeout) for number in range(count)), Counter()), AMPLE)
