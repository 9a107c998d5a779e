"""The wording of pGCL's syntax errors, with advice for those who come from a neighbouring dialect."""

from __future__ import annotations

from collections.abc import Set

from synth.base.errors import InputError, Span
from synth.lang import syntax

ADVICE = {
    "fun": "write `proc name(nat n): int { ... return e }` for a function",
    "rparam": "write `real p` for a parameter: any variable that the program never writes is one",
    "nparam": "write `nat n` for a parameter: any variable that the program never writes is one",
    "abort": "write `diverge` for a run that never ends, or `observe(false)` for one that is discarded",
    "loop": "write `for i in 1..n { ... }` to repeat a block",
    "?": 'a query is no part of a program: write --post "[g]" for `?Pr[g]`, and --post e for `?Ex[e]`',
    **dict.fromkeys(
        ("nat", "int", "real", "bool"), "a declaration stands outside all blocks, or first in the body of a procedure"
    ),
    **dict.fromkeys(("const", "proc"), "constants and procedures stand outside all blocks"),
}
"""By the word that opens what was meant as a statement."""
_WANTED = {
    "NUMBER": "an expression",
    "SKIP": "a statement",
    "NAME": "a name",
    "EQUALS BECOMES": "'='",
    "BECOMES": "':='",
    "IN": "'in'",
    "NAT": "a type",
    "RPAR": "')'",
    "COMMA": "','",
    "RSQB": "']'",
    "LBRACE": "'{'",
    "DOTS": "'..'",
    "$END": "the end",
    "LPAR": "'('",
}
"""By the terminals of the grammar. The first that the parser would take is what most likely is missing."""


def unexpected(span: Span, previous: str, found: str, accepted: Set[str]) -> InputError:
    wanted = next((words for terminals, words in _WANTED.items() if set(terminals.split()) <= accepted), "a token")
    if wanted == "a statement" and found == "?":
        return InputError(f"syntax error: {ADVICE[found]}", span)
    if wanted == "':='":  # the previous token was taken for a variable
        opening = Span(span.source, span.source.text.rfind(previous, 0, span.offset))
        if previous in ADVICE:
            return InputError(f"syntax error: {ADVICE[previous]}", opening)
        if previous == "else":
            return syntax.unexpected(opening, previous, "a statement")
        if previous in ("tick", "observe"):
            wanted = "'('"
    return syntax.unexpected(span, found, wanted)
