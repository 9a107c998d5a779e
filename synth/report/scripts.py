"""The obligations of a certificate as SMT-LIB files, for another solver."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import files
from synth.proof.obligations import Obligation
from synth.proof.smt import smtlib, solver

_EXPORTED = re.compile(r"\d{3,}-[a-z-]+\.smt2")


def standalone(title: str, formulas: Sequence[Expr], relaxed: bool) -> str:
    """A complete script for another solver, which should answer `unsat`."""
    integers = not relaxed and any(node.sort == "int" and node.op != "num" for node in ex.walk(formulas))
    logic = f"QF_{'L' if smtlib.is_linear(formulas) else 'N'}{'I' * integers}RA"
    head = f"; {' '.join(title.split())}\n(set-logic {logic})\n(set-info :status unsat)\n"
    return head + smtlib.encode(formulas, relaxed or not integers).text + "(check-sat)\n"


def export(folder: Path, queries: list[tuple[Obligation, solver.Answer]]) -> None:
    for old in files.folder(folder).iterdir():
        if _EXPORTED.fullmatch(old.name):  # another certificate's, which would pass for one of these
            with contextlib.suppress(OSError):
                old.unlink()
    flat = [(obligation, query) for obligation, answer in queries for query in answer.queries]
    for number, (obligation, query) in enumerate(flat, 1):
        script = standalone(f"{obligation.name}, at {obligation.place}", *query)
        files.write_atomically(folder / f"{number:03}-{re.sub('[^a-z]+', '-', obligation.name.lower())}.smt2", script)
