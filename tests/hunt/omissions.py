"""A proof with a part left out: a field, a row of a table, a member of a list, or the proofs of a combination."""

import dataclasses
from dataclasses import replace

from synth.proof.certificate import Combination, ExactTable, PackedTable


def _cut(items, row, width=1):
    return items and items[: row * width] + items[(row + 1) * width :]


def _without_row(rng, table):
    if isinstance(table, ExactTable):
        row = rng.randrange(len(table.states) or 1)
        return replace(table, **{n: _cut(getattr(table, n), row) for n in ("states", "lower", "upper", "choices")})
    row = rng.randrange(len(table.words[0]) // 8 or 1) if table.words else 0
    columns = {name: _cut(getattr(table, name), row, 8) for name in ("lower", "upper", "choices")}
    return replace(table, words=tuple(_cut(word, row, 8) for word in table.words), **columns)


def _smaller(rng, value):
    if isinstance(value, tuple) and value:
        for index in rng.sample(range(len(value)), min(len(value), 3)):
            yield _cut(value, index)
            yield from ((*value[:index], part, *value[index + 1 :]) for part in _smaller(rng, value[index]))
    if isinstance(value, ExactTable | PackedTable):
        yield from (_without_row(rng, value) for _ in range(4))
    for field in dataclasses.fields(value) if dataclasses.is_dataclass(value) else ():
        own = getattr(value, field.name)
        if field.default not in (dataclasses.MISSING, own):
            yield replace(value, **{field.name: field.default})
        if field.name not in ("facts", "ranges"):
            yield from (replace(value, **{field.name: part}) for part in _smaller(rng, own))


def of(rng, proof):
    """One at random. Of a combination, also each that has no proof for one expectation, and that with none at all."""
    yield rng.choice(list(_smaller(rng, proof)) or [proof])
    if isinstance(proof, Combination):
        for dropped in (*({index} for index in range(len(proof.parts))), range(len(proof.parts))):
            yield replace(proof, parts=tuple(() if i in dropped else part for i, part in enumerate(proof.parts)))
