"""Certificates that fail one obligation each. Nearly all would prove a false claim without it."""

from forgeries import choices, formulas, lemmas, recursion, tables, timed, tools

FORGERIES = [
    *formulas.side_conditions(),
    *formulas.composite_rules(),
    *formulas.claims(),
    *formulas.refutations(),
    *formulas.upper_bounds(),
    *formulas.combinations(),
    *tables.tables(tools.exact, lambda x: f"{round(100 * x)}/100", "inf"),
    *tables.tables(tools.packed, lambda x: x * (1 - 1e-9), float("inf")),
    *tables.table_forms(),
    *tables.formulas_around(),
    *lemmas.lemmas(),
    *lemmas.switching(),
    *lemmas.counters(),
    *lemmas.windows(),
    *timed.sentences(),
    *choices.traps(),
    *choices.named_choices(),
    *timed.kinds(),
    *timed.iterations(),
    *timed.payments(),
    *timed.growths(),
    *timed.biases(),
    *timed.averages(),
    *timed.weights(),
    *timed.nesting(),
    *recursion.tables(),
    *recursion.formulas(),
]
