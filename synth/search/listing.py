"""The states of a `print` filter, each with the bounds that accepted facts give there."""

from __future__ import annotations

from synth.base import rationals
from synth.engines.job import Job, Send
from synth.proof import enclosures, verdict
from synth.proof.enclosures import NoValue
from synth.report.results import Listed
from synth.search import parts
from synth.search.standings import Listing, narrow

_PRECISIONS = (1 / 8, 1e-6, 0)


def run(job: Job, deadline: float, send: Send) -> None:
    """`print` leaves out the states in which the value is 0 or false, and `printall` none."""
    search = parts.staged(job, deadline, send)
    if search is None or (among := (formula := search.question.formula).among) is None or formula.filters:
        return
    names, states, found = list(search.question.scope.variables), search.question.states_among(among), []
    for share in _PRECISIONS:
        found += search.each_part("bound", precision=job.precision * share)
        try:
            known = verdict.known(search.problem, search.earlier + found)
            listed = known.each(formula.value, formula.faults, among) if known.means_what_was_asked() else []
        except NoValue:
            continue
        rows = (
            Listed(dict(zip(names, map(rationals.fraction, state))), *map(rationals.fraction, enclosures.exact(ends)))
            for state, ends in zip(states, listed)
            if any(ends) or formula.prints[0] == "printall"
        )
        send(Listing(tuple(rows)))
        if all(narrow(*ends, job.precision) for ends in set(listed)):
            return
