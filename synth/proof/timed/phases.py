"""From the values after a phase to those before it: by steps, by time, or by what the steps pay."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from scipy import sparse

from synth.algebra.arrays import Array
from synth.base import limits, machine
from synth.base.errors import TooLarge
from synth.base.rationals import Q
from synth.proof.obligations import require
from synth.proof.timed.products import TINY, Block, Moves, lift

_WORTH_A_CORE = 150_000


class Earlier(NamedTuple):
    """The values as computed in some `rounds`. Apart from rounding, each positive one lacks at most `missing`."""

    values: Array
    rounds: int
    missing: float = 0


def limited(rounds: Any) -> int:
    if rounds > limits.ROUNDS:
        raise TooLarge(f"the bound needs more than the limit of {limits.ROUNDS:,} rounds")
    return int(rounds)


class Steps:
    def __init__(self, moves: Moves) -> None:
        self.error, self.period = moves.error, moves.safe_rounds()
        shares = min(machine.cores(), 1 + moves.matrix.nnz // _WORTH_A_CORE)
        self.blocks = moves.blocks(moves.size * share // shares for share in range(shares))

    def iterates(self, values: Array, best: np.ufunc) -> Iterator[Array]:
        """From round 0 on. Each array is written over, two rounds later."""
        values, following, (own, *others) = values.copy(), values.copy(), self.blocks

        def apply(block: Block) -> None:
            following[block.states] = block.product(values, best)

        with ThreadPoolExecutor(len(self.blocks)) as threads:
            while True:
                lift(values)
                for _ in range(self.period):
                    yield values
                    pending = [threads.submit(apply, block) for block in others]
                    apply(own)
                    for future in pending:
                        future.result()
                    values, following = following, values
                if np.array_equal(values, following):  # each further round would compute the same
                    yield from itertools.repeat(values)

    def back(self, values: Array, length: Any, best: np.ufunc) -> Earlier:
        return Earlier(next(itertools.islice(self.iterates(values, best), limited(length), None)), int(length))


def window(mean: Any, deviations: int) -> tuple[int, int]:
    """The first and the last count whose Poisson weight is used. They lie on either side of the mean."""
    spread = math.ceil(deviations * math.sqrt(limited(mean) + 1))
    return max(0, int(mean) - spread), limited(int(mean) + spread + deviations**2 // 4 + 2)


def _poisson(mean: Q, count: int, tail: bool = False) -> float:
    """The weight of a count, or Chernoff's bound on all from there outward. Unless it underflows, off by a rounding."""
    with gmpy2.context(precision=128):  # the terms stay below 2^50, so their sum is exact to 2^-70
        divisor = count * (gmpy2.log(count) - 1) if tail else gmpy2.lngamma(count + 1)
        return float(gmpy2.exp(count * gmpy2.log(gmpy2.mpfr(mean)) - mean - divisor))


class Time(Steps):
    """Uniformisation, at a rate that lies a share `headroom` above the greatest one at which a state is left.

    A chance times its state's rate is off by no more than a round is, for the chance was divided by that very double.
    The chance to stay is 1 less such products, and has at most `1/headroom` times their relative error.
    """

    def __init__(self, moves: Moves, headroom: Q, deviations: int) -> None:
        require(Q(1, 1024) <= headroom <= 1 and 0 <= deviations <= 40, "the rate and the window are in range")
        self.deviations, self.final, self.worth = deviations, np.flatnonzero(moves.final), moves.worth
        exits = moves.rates * moves.leaving
        self.rate = float(exits.max() * float(1 + headroom)) or 1.0
        factors, stays = np.where(moves.final, 1, moves.rates / self.rate), 1 - exits / self.rate
        moves.drop_loops(~moves.final, factors)
        moves.matrix += sparse.diags_array(stays * ~moves.final, shape=moves.matrix.shape)  # a sum stores no zeros
        super().__init__(moves)
        self.error *= float(2 + 1 / headroom)

    def back(self, values: Array, length: Any, best: np.ufunc) -> Earlier:
        values = values.copy()
        values[self.final] = self.worth
        if not (mean := Q(self.rate) * length):
            return Earlier(values, 0)
        (first, last), total = window(mean, self.deviations), np.zeros(len(values))
        for count, found in zip(range(first, last + 1), itertools.islice(self.iterates(values, best), first, None)):
            if (weight := _poisson(mean, count)) > TINY:
                total += weight * found
            if count == last - 1:
                before = found > 0
        # A positive value stays so. Once a round makes no other one positive, no later round does.
        np.maximum(total, TINY, out=total, where=(found > 0) | np.any((found > 0) != before))
        # After n rounds, no value is above the greatest at the start plus n times the greatest gain.
        gains = np.append(np.zeros(len(values) - 2), values[-2:])
        greatest = values[:-2].max() + float(mean) * max(block.product(gains, best).max() for block in self.blocks)
        cut = _poisson(mean, last, tail=True) + (first and _poisson(mean, first, tail=True))
        return Earlier(total, last, (cut + last * TINY) * greatest + TINY)


class Payments:
    """A level for each budget from 0 on.

    A row whose last step has paid `c` is worth, on arrival, its value `c` levels earlier, or 0 if there is none.
    """

    def __init__(self, moves: Moves, paid: Array, cuts: tuple[int, ...]) -> None:
        self.free, self.paying, self.delays = paid <= 0, np.flatnonzero(paid > 0), paid[paid > 0]
        self.unit = int(np.gcd.reduce(self.delays)) or 1  # a budget counts only in multiples of this
        self.delays //= self.unit
        if self.delays.sum(dtype=float) > limits.DELAYED_VALUES:
            raise TooLarge(f"the last payments of all states add up to more than {limits.DELAYED_VALUES:,}")
        # A choice that comes back for free is as good as one that is repeated until it leaves, if it ever does.
        repeated = np.repeat(self.free, moves.choices) & (moves.leaving > 0)
        moves.drop_loops(self.free, 1 / np.where(repeated, moves.leaving, 1))
        self.error, self.blocks = 2 * moves.error, moves.blocks(cuts)
        for block in self.blocks:
            read = block.matrix.indices
            unfinished = self.free[read[(read >= block.states.start) & (read < moves.size)]]
            require(not unfinished.any(), "a step that pays nothing leads to an earlier block")

    def back(self, values: Array, length: Any, best: np.ufunc) -> Earlier:
        levels = int(length) // self.unit + 1
        rounds, arrival, found = limited(levels * len(self.blocks)), values.copy(), values.copy()
        queues, starts = np.zeros(self.delays.sum()), np.cumsum(self.delays) - self.delays
        for level in range(levels):
            arrival[self.paying] = queues[slots := starts + level % self.delays]
            for block in self.blocks:
                lift(own := block.product(arrival, best))
                found[block.states] = own
                np.copyto(arrival[block.states], own, where=self.free[block.states])
            queues[slots] = found[self.paying]
        return Earlier(found, rounds)
