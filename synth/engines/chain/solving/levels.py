"""The operations of multigrid on a matrix `diagonal - entries` in compressed rows, in single precision."""

from __future__ import annotations

from synth.engines.chain.native.kernels import Doubles, Ints, Singles, kernel


@kernel
def extract(
    starts: Ints,
    targets: Ints,
    chances: Doubles,
    order: Ints,
    begin: int,
    n: int,
    policy: Ints,
    position: Ints,
    factor: float,
    rows: Ints,
    columns: Ints,
    entries: Singles,
    diagonal: Doubles,
) -> None:
    """`I - factor * P` on one component. The diagonal makes up for rounding, so that each row keeps its sum."""
    used = 0
    for i in range(n):
        choice, diagonal[i] = policy[order[begin + i]], 1.0
        for edge in range(starts[choice], starts[choice + 1]):
            j = position[targets[edge]] - begin
            if j >= 0 and j < n:
                diagonal[i] -= factor * chances[edge]
                if j != i:
                    columns[used], entries[used] = j, chances[edge]
                    diagonal[i], used = diagonal[i] + entries[used], used + 1
        rows[i + 1] = used


@kernel
def residual(
    starts: Ints,
    targets: Ints,
    chances: Doubles,
    gains: Doubles,
    order: Ints,
    begin: int,
    n: int,
    policy: Ints,
    x: Doubles,
    factor: float,
    shift: float,
    scale: float,
    found: Singles,
) -> float:
    """In double precision on the graph itself. Stores it divided by `scale`, and returns its greatest size."""
    greatest = 0.0
    for i in range(n):
        choice = policy[order[begin + i]]
        total = gains[choice]
        for edge in range(starts[choice], starts[choice + 1]):
            total += chances[edge] * x[targets[edge]]
        total = factor * total + shift - x[order[begin + i]]
        found[i], greatest = total / scale, max(greatest, abs(total))
    return greatest


@kernel
def coarsen(
    rows: Ints,
    columns: Ints,
    entries: Singles,
    diagonal: Doubles,
    n: int,
    labels: Ints,
    members: Ints,
    slots: Ints,
    coarse_rows: Ints,
    coarse_columns: Ints,
    coarse_entries: Singles,
    coarse_diagonal: Doubles,
) -> None:
    """Add up the rows and the columns of each aggregate. `members` is sorted by `labels`, and `slots` must be -1."""
    used = 0
    for k in range(n):
        i = members[k]
        own = labels[i]
        coarse_diagonal[own] += diagonal[i]
        for edge in range(rows[i], rows[i + 1]):
            other = labels[columns[edge]]
            coarse_diagonal[own] -= entries[edge]
            if other != own:
                if slots[other] < coarse_rows[own]:
                    slots[other], coarse_columns[used], coarse_entries[used], used = used, other, 0.0, used + 1
                coarse_diagonal[own] -= coarse_entries[slots[other]]
                coarse_entries[slots[other]] += entries[edge]
                coarse_diagonal[own] += coarse_entries[slots[other]]
        coarse_rows[own + 1] = used


@kernel
def descend(
    rows: Ints,
    columns: Ints,
    entries: Singles,
    diagonal: Doubles,
    n: int,
    b: Singles,
    x: Singles,
    labels: Ints,
    coarse: Singles,
) -> None:
    """A forward sweep from 0, and its residual added up over the aggregates."""
    for i in range(n):
        total = float(b[i])
        for edge in range(rows[i], rows[i + 1]):
            total += entries[edge] * x[columns[edge]]
        x[i] = total / diagonal[i]
    for i in range(n):
        total = b[i] - diagonal[i] * x[i]
        for edge in range(rows[i], rows[i + 1]):
            total += entries[edge] * x[columns[edge]]
        coarse[labels[i]] += total


@kernel
def ascend(
    rows: Ints,
    columns: Ints,
    entries: Singles,
    diagonal: Doubles,
    n: int,
    b: Singles,
    x: Singles,
    labels: Ints,
    coarse: Singles,
    product: Singles,
) -> None:
    """The correction of the aggregates, a backward sweep, and the matrix times the result."""
    for i in range(n):
        x[i] += coarse[labels[i]]
    for i in range(n - 1, -1, -1):
        total = float(b[i])
        for edge in range(rows[i], rows[i + 1]):
            total += entries[edge] * x[columns[edge]]
        x[i] = total / diagonal[i]
    for i in range(n):
        total = diagonal[i] * x[i]
        for edge in range(rows[i], rows[i + 1]):
            total -= entries[edge] * x[columns[edge]]
        product[i] = total


@kernel
def dot(a: Singles, b: Singles, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


@kernel
def add_multiples(
    factor: float, a: Singles, onto_a: Singles, other: float, b: Singles, onto_b: Singles, n: int
) -> None:
    for i in range(n):
        onto_a[i] += factor * a[i]
        onto_b[i] += other * b[i]
