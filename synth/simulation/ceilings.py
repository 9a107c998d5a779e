"""Values that no run passes, whatever the program does. A bound that is no better is trivial."""

from __future__ import annotations

import math
from typing import Any

from synth.algebra import intervals
from synth.lang.problem import Part, Question


def of_part(part: Part) -> Any:
    system, box = part.system, intervals.declared(part.system.variables)
    if part.is_probability:
        return 1
    if system.has_rewards or system.must_end or part.kind in ("timed", "long run"):
        return math.inf
    ends = [intervals.extent(o.worth, box)[1] for location in system.locations for o in location.outcomes()]
    return max((math.inf if end is None else end for end in ends), default=0)


def of_question(question: Question) -> Any:
    parts = list(question.formula.parts.values())
    if question.problem.language == "pgcl" or question.direct:  # an observation leaves the gain's ceiling as it is
        return of_part(parts[0])
    return 1 if all(part.is_probability for part in parts) and not question.formula.filters else math.inf
