"""Questions about finitely many states and their choices that the graph alone decides."""

from __future__ import annotations

from collections.abc import Iterable, Sequence


class Graph:
    """Each choice has an `owner` among `size` states, and `successors` among them. Every state owns a choice."""

    def __init__(self, size: int, owners: Sequence[int], successors: Iterable[Iterable[int]]) -> None:
        self.size, self.owners = size, owners
        self.arriving: list[list[int]] = [[] for _ in range(size)]
        for choice, targets in enumerate(successors):
            for target in targets:
                self.arriving[target].append(choice)

    def attracted(self, hits: Sequence[bool], every: bool, allowed: Sequence[bool] | None = None) -> dict[int, int]:
        """The states from which `every` scheduler, or else some, can come to take one of the choices in `hits`.

        Each comes with a choice that leads closer. Only `allowed` choices count.
        """
        missing = [0 if every else 1] * self.size
        for owner in self.owners if every else ():
            missing[owner] += 1
        used = [False] * len(self.owners) if allowed is None else [not ok for ok in allowed]
        found, queue = {}, [choice for choice, hit in enumerate(hits) if hit]
        for choice in queue:
            if not used[choice]:
                used[choice], owner = True, self.owners[choice]
                missing[owner] -= 1
                if not missing[owner]:
                    found[owner] = choice
                    queue += self.arriving[owner]
        return found

    def into(self, states: Iterable[int]) -> list[bool]:
        """For each choice, whether it can lead to one of some states."""
        found = [False] * len(self.owners)
        for state in states:
            for choice in self.arriving[state]:
                found[choice] = True
        return found

    def surely(self, hits: Sequence[bool], allowed: Sequence[bool]) -> dict[int, int]:
        """The states from which some scheduler of `allowed` choices leaves the graph with probability 1.

        `hits` are the choices that can leave it. Each state comes with that scheduler's choice.
        """
        allowed, kept = list(allowed), self.size
        while len(found := self.attracted(hits, False, allowed)) < kept:
            lost = self.attracted([owner not in found or not ok for owner, ok in zip(self.owners, allowed)], True)
            allowed = [ok and not risky for ok, risky in zip(allowed, self.into(lost))]
            kept = self.size - len(lost)
        return found

    def finite(
        self, exits: Sequence[bool], diverges: Sequence[bool], gains: Sequence[bool], must_end: bool
    ) -> dict[int, int]:
        """The states in which some scheduler may keep the value finite, with its choices. In all others none does.

        `exits` are the choices that can end the run or leave the graph. With `must_end` the run must surely do so.
        Otherwise it may also diverge, or come to states in which it never has to gain again.
        """
        if must_end:
            return self.surely(exits, [not stuck for stuck in diverges])
        gaining = self.attracted(gains, every=True)
        idle = [not gain and not risky for gain, risky in zip(gains, self.into(gaining))]
        return self.surely([any(marks) for marks in zip(exits, diverges, idle)], [True] * len(exits))
