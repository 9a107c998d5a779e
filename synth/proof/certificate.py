"""Certificates as data, and their JSON form. docs/certificates.md describes the format.

A certificate holds only text and numbers. Tuples of expressions have one entry for each loop, in source order.
"""

from __future__ import annotations

import base64
import dataclasses
import functools
import json
import types
import typing
import zlib
from dataclasses import dataclass
from typing import Any, Literal

from synth.base import limits
from synth.base.errors import InputError, Source, Span
from synth.lang.problem import Problem, Side
from synth.model.system import Integrals

FORMAT, VERSION = "synth-certificate", 3
_READABLE = (1, 2, 3)
"""An earlier version is the present one without the fields that have come since, all of which have defaults."""
Kind = Literal["prove", "refute", "bound"]
PerLoop = tuple[str, ...]


@dataclass(frozen=True)
class Fact:
    """A bound on one side: the rational `value`, or the problem's own claim. `at` narrows it to one initial state.

    A part of a combination may also be bounded by a `formula`, or by one number for `each` initial state in order:
    rationals, or little-endian doubles.
    """

    side: Side
    value: str | None = None
    at: dict[str, str] | None = None
    formula: str | None = None
    each: tuple[str, ...] | bytes | None = None


@dataclass(frozen=True)
class ExitWitness:
    """Each loop has a tuple of variants between 0 and `ceiling`, which falls with probability `chance` or more.

    With `windows`, only those steps count whose first, second, ... sample that is not uniform lies between two numbers.
    """

    variants: tuple[tuple[str, ...], ...]
    ceiling: str
    chance: str
    windows: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Core:
    """For the vanishing rule: regions that read a new integer `name`, and the side condition `inside` them.

    Outside them the subinvariant is at most `rest`, times a supermartingale if there are `weights`.
    """

    name: str
    regions: PerLoop
    rest: str
    inside: SideCondition
    weights: PerLoop | None = None


@dataclass(frozen=True)
class Phase:
    """Some states, to which no run comes back once it has left them, with a side condition of their own."""

    regions: PerLoop
    side_condition: SideCondition


@dataclass(frozen=True)
class SideCondition:
    """The rule that makes a subinvariant a lower bound, with the parts that this rule needs."""

    rule: str
    constant: str | None = None
    margin: str | None = None
    witness: ExitWitness | None = None
    ranking: PerLoop | None = None
    bounded: tuple[str, ...] = ()
    core: Core | None = None
    phases: tuple[Phase, ...] = ()
    damping: str = "0"


@dataclass(frozen=True)
class Subinvariant:
    """`counter` names a count of steps, and `limit` a symbolic bound that is `limit_from` or more.

    `scheduler` has the number of a choice for each loop. `damping` is that of `stand_ins.some_value`.
    Outside the regions, the `lemmas` say what a state is worth.
    """

    facts: tuple[Fact, ...]
    safety: PerLoop
    regions: PerLoop
    functions: PerLoop
    side_condition: SideCondition
    counter: str | None = None
    limit: str | None = None
    limit_from: int = 1
    scheduler: PerLoop | None = None
    damping: str = "0"
    integrals: Integrals = "moments"
    lemmas: tuple[Lemma, ...] = ()
    method: Literal["subinvariant"] = "subinvariant"


@dataclass(frozen=True)
class Superinvariant:
    """Park induction on inductive `invariants`. Reachability rewards also need a `ranking` supermartingale.

    With a `countdown`, the functions need not be shown to be non-negative.
    """

    invariants: PerLoop
    functions: PerLoop
    ranking: PerLoop | None = None
    scheduler: PerLoop | None = None
    damping: str = "0"
    countdown: PerLoop | None = None


@dataclass(frozen=True)
class Park:
    """A run may leave the invariants for states on which one of the `lemmas` has an upper bound."""

    facts: tuple[Fact, ...]
    safety: PerLoop
    superinvariant: Superinvariant
    integrals: Integrals = "moments"
    lemmas: tuple[Lemma, ...] = ()
    method: Literal["park"] = "park"


Lemma = Subinvariant | Park
"""As a lemma, a proof bounds the value on its own regions, and its facts do not matter. It stands inside the proof that
uses it, so none can rest on itself."""


@dataclass(frozen=True)
class Sector:
    """The states in which `sign` times the variable `axis` is `start` or more, and other variables' ratios to that
    lie between two ends. Variables count from the `centre`.
    """

    axis: str
    sign: int
    start: int
    ratios: tuple[tuple[str, str, str], ...]
    centre: tuple[tuple[str, int], ...] = ()


@dataclass(frozen=True)
class RealPower:
    """`bases ^ exponent`. A step shrinks a base by at most the share `shrink`. `degree` is the Taylor remainder's."""

    bases: PerLoop
    exponent: str
    degree: int
    shrink: str
    sectors: tuple[Sector, ...] = ()


@dataclass(frozen=True)
class Far:
    """A bound around a table: `functions`, times any `power`. Steps from `regions` enter the table in `rims`."""

    side: Side
    regions: PerLoop
    rims: PerLoop
    functions: PerLoop
    power: RealPower | None = None
    side_condition: SideCondition | None = None
    scheduler: PerLoop | None = None


@dataclass(frozen=True)
class Beyond:
    """What holds outside a table: no faults, a value of at most any `ceiling` and `tail`, and the `lemmas`."""

    safety: PerLoop
    ceiling: str | None = None
    tail: Superinvariant | None = None
    far: tuple[Far, ...] = ()
    lemmas: tuple[Lemma, ...] = ()


@dataclass(frozen=True)
class ExactTable:
    """Each state is a location and its variables' values, apart by spaces.

    The column of the side `scheduled` holds for the `choices`, one for each state. Any other holds for all choices.
    With `listing`, samples are not unrolled, but listed until `2^-listing` of their probability is left.
    """

    facts: tuple[Fact, ...]
    states: tuple[str, ...]
    lower: tuple[str, ...] | None
    upper: tuple[str, ...] | None
    beyond: Beyond | None = None
    scheduled: Side | None = None
    choices: tuple[int, ...] = ()
    listing: int = 0
    method: Literal["exact table"] = "exact table"


@dataclass(frozen=True)
class PackedTable:
    """Little-endian arrays: 64-bit words that pack states by `ranges`, doubles, and 64-bit choices."""

    facts: tuple[Fact, ...]
    ranges: tuple[tuple[str, int, int], ...]
    words: tuple[bytes, ...]
    lower: bytes | None
    upper: bytes | None
    beyond: Beyond | None = None
    scheduled: Side | None = None
    choices: bytes = b""
    method: Literal["packed table"] = "packed table"


Table = ExactTable | PackedTable


@dataclass(frozen=True)
class Moments:
    """A table for each power of a `counter`, from the highest down. All list the same states, and have no facts."""

    facts: tuple[Fact, ...]
    counter: str
    tables: tuple[Table, ...]
    beyond: Beyond | None = None
    method: Literal["moments"] = "moments"


@dataclass(frozen=True)
class Growth:
    """A `weight` above the reward, whose mean grows at most at the relative `rate`."""

    weight: str
    rate: str


@dataclass(frozen=True)
class Rounds:
    """For a horizon: the states on which the checker iterates. The table has columns only for a last, unbounded phase.

    The side `scheduled` takes the best choices. Time is uniformised a share `headroom` above the greatest rate, and
    the Poisson weights are cut off some `deviations` from their mean. The first phase is gone through in legs that end
    at the `pauses`. A level of a reward bound is computed in blocks of rows, which end at the `cuts`.
    """

    facts: tuple[Fact, ...]
    table: PackedTable
    growth: Growth | None = None
    scheduled: Side | None = None
    headroom: str = "1"
    deviations: int = 0
    pauses: tuple[str, ...] = ()
    cuts: tuple[int, ...] = ()
    method: Literal["rounds"] = "rounds"


@dataclass(frozen=True)
class Foster:
    """A `weight` that falls outside a finite `core`, fast enough for a lower `gain`."""

    weight: str
    core: str
    gain: str = "1"


@dataclass(frozen=True)
class Averages:
    """For the long run: a table whose columns are gains, and a column of biases of the same kind for each."""

    facts: tuple[Fact, ...]
    table: Table
    lower: tuple[str, ...] | bytes | None
    upper: tuple[str, ...] | bytes | None
    foster: Foster | None = None
    method: Literal["averages"] = "averages"


@dataclass(frozen=True)
class Bias:
    """For the long run: a constant `gain`, its `bias`, and a `weight` that keeps the bias below a `constant` mean."""

    facts: tuple[Fact, ...]
    safety: PerLoop
    gain: str
    bias: str
    weight: str = "0"
    constant: str = "0"
    scheduler: PerLoop | None = None
    method: Literal["bias"] = "bias"


@dataclass(frozen=True)
class SummaryTable:
    """For recursion: `states` as in an exact table, each with its `results`. A column has a number for each unknown.

    Only with `safety` may a run be lost, and then it gains at most any `ceiling`. With `steps`, they are counted too.
    """

    facts: tuple[Fact, ...]
    states: tuple[str, ...]
    results: tuple[tuple[str, ...], ...]
    lower: tuple[str, ...]
    upper: tuple[str, ...]
    weights: tuple[str, ...]
    listing: int
    safety: PerLoop | None = None
    ceiling: str | None = None
    steps: bool = False
    method: Literal["summary table"] = "summary table"


SummaryColumn = tuple[tuple[tuple[str, ...], ...], ...]


@dataclass(frozen=True)
class Summaries:
    """For recursion: `measures` for each procedure, and columns of formulas for the locations that have a step.

    The lower one needs `ranks`, and if some edges are `level` also `sums` and the upper one. `limit` is 1 or more.
    """

    facts: tuple[Fact, ...]
    safety: PerLoop
    measures: tuple[tuple[str, ...], ...]
    lower: SummaryColumn | None = None
    upper: SummaryColumn | None = None
    ranks: tuple[tuple[str, ...], ...] = ()
    level: tuple[tuple[int, int], ...] = ()
    sums: SummaryColumn | None = None
    limit: str | None = None
    method: Literal["summaries"] = "summaries"


TotalProof = Subinvariant | Park | ExactTable | PackedTable | Moments
RecursiveProof = SummaryTable | Summaries
PartProof = TotalProof | Rounds | Averages | Bias | RecursiveProof


@dataclass(frozen=True)
class Combination:
    """Facts about a formula of several expectations, from proofs of bounds on each."""

    facts: tuple[Fact, ...]
    parts: tuple[tuple[PartProof, ...], ...]
    method: Literal["combination"] = "combination"


Proof = PartProof | Combination


@dataclass(frozen=True)
class Certificate:
    kind: Kind
    problem: Problem
    proofs: tuple[Proof, ...]

    def to_json(self) -> str:
        document = {"format": FORMAT, "version": VERSION, **_encode(self)}
        return json.dumps(document, indent=1, default=_encode, ensure_ascii=True) + "\n"


def _encode(value: Any) -> Any:
    if isinstance(value, bytes):
        return base64.b64encode(zlib.compress(value, 1)).decode()
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


class _Malformed(Exception):
    pass


_hints = functools.cache(typing.get_type_hints)


class _Decoder:
    """Builds the dataclasses above from JSON, by their annotations. Anything else is refused."""

    def __init__(self) -> None:
        self.room = limits.TABLE_BYTES

    def decode(self, kind: Any, value: Any, where: str) -> Any:
        origin, args = typing.get_origin(kind), typing.get_args(kind)
        if origin in (types.UnionType, typing.Union):
            options = [option for option in args if option is not type(None)]
            if value is None and len(options) < len(args):
                return None
            if bytes in options:
                options = [option for option in options if (option is bytes) == isinstance(value, str)]
            elif len(options) > 1:
                options = [
                    option for option in options if isinstance(value, dict) and option.method == value.get("method")
                ]
            if options:
                return self.decode(options[0], value, where)
        elif origin is tuple and isinstance(value, list) and (args[-1] is ... or len(args) == len(value)):
            kinds = [args[0]] * len(value) if args[-1] is ... else args
            return tuple(self.decode(one, item, where) for one, item in zip(kinds, value))
        elif origin is dict and isinstance(value, dict):
            return {key: self.decode(args[1], item, where) for key, item in value.items()}
        elif dataclasses.is_dataclass(kind) and isinstance(value, dict):
            return self._record(kind, value, where)
        elif kind is bytes and isinstance(value, str):
            return self._bytes(value, where)
        elif type(value) is kind or (origin is Literal and value in args):
            return value
        raise _Malformed(f"{where} has the wrong type or value")

    def _record(self, kind: Any, value: dict[str, Any], where: str) -> Any:
        hints = _hints(kind)
        required = [field.name for field in dataclasses.fields(kind) if field.default is dataclasses.MISSING]
        if odd := [key for key in value if key not in hints] + [key for key in required if key not in value]:
            raise _Malformed(f"{where} {'has an unknown' if odd[0] in value else 'lacks the'} field {odd[0][:40]!r}")
        return kind(**{key: self.decode(hints[key], item, f"{where}.{key}") for key, item in value.items()})

    def _bytes(self, value: str, where: str) -> bytes:
        try:
            stream = zlib.decompressobj()
            packed, blocks = base64.b64decode(value, validate=True), []
            while not stream.eof and self.room > 0 and (block := stream.decompress(packed, 2**24)):
                blocks.append(block)
                packed, self.room = stream.unconsumed_tail, self.room - len(block)
        except (ValueError, zlib.error):
            raise _Malformed(f"{where} is damaged") from None
        if not stream.eof:
            raise _Malformed(f"{where} is cut short, or passes the limit of {limits.TABLE_BYTES // 2**20} MB")
        return b"".join(blocks)


def from_json(source: Source) -> Certificate:
    try:
        document = json.loads(source.text)
    except json.JSONDecodeError as error:
        raise InputError(f"no certificate: {error.msg}", Span(source, error.pos)) from None
    except (RecursionError, ValueError):
        raise InputError(f"{source.name}: no certificate: it is nested too deeply, or a number is too long") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise InputError(f"{source.name}: no certificate of synth")
    if (version := document.pop("version", None)) not in _READABLE or type(version) is not int:
        raise InputError(
            f"{source.name}: this release reads certificates up to format version {VERSION}, not {version!r:.40}"
        )
    try:
        return _Decoder().decode(Certificate, document, "the certificate")
    except (_Malformed, RecursionError) as error:
        raise InputError(f"{source.name}: no certificate: {error}") from None
