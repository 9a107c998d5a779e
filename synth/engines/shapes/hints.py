"""The claim itself, as it reads in the middle of the loop: with a limit replaced by its counter, or by what is left."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.engines.shapes.loops import Loop


def terms(loop: Loop) -> Iterator[Expr]:
    compared = [*loop.guards, *ex.atoms(*(o.worth for o in loop.steps))]
    for claim in (claim for claim in loop.claims if claim.names <= loop.names and not ex.is_affine(claim)):
        yield claim
        for atom in compared:
            variables = [(weight, term) for weight, term in ex.summands(atom.args[0])[0] if term.op == "var"]
            for (v, limit), (w, counter) in itertools.permutations(variables, 2):
                counts = counter.data in loop.moving and limit.data not in loop.moving and counter.sort == limit.sort
                if counts and v == -w:
                    yield from (ex.substitute(claim, {limit.data: value}) for value in (limit - counter, counter))
