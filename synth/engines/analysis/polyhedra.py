"""Polyhedral cones by their generators, cut one half-space at a time (the double description method).

A polyhedron is a cone whose coordinate 0 is positive for vertices and 0 for rays. All arithmetic is on integers.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from synth.base.errors import TooLarge

Vector = tuple[int, ...]
Form = tuple[tuple[int, int], ...]
"""A linear form, as coordinates with their coefficients."""

_MOST_RAYS = 1500


def form(coefficients: Mapping[int, Any]) -> Form:
    """A positive multiple with coprime integer coefficients."""
    scale = math.lcm(*(value.denominator for value in coefficients.values()))
    whole = {axis: int(value * scale) for axis, value in coefficients.items() if value}
    divisor = math.gcd(*whole.values())
    return tuple(sorted((axis, value // divisor) for axis, value in whole.items()))


def apply(linear: Form, vector: Vector) -> int:
    total = 0
    for axis, value in linear:
        total += value * vector[axis]
    return total


def _combine(a: int, u: Vector, b: int, v: Vector) -> Vector:
    """The direction of `a u + b v`, for a positive `a`."""
    if not b:
        return u
    mixed = [a * x + b * y for x, y in zip(u, v)]
    divisor = math.gcd(*mixed) or 1
    return tuple([x // divisor for x in mixed])


def negated(vector: Iterable[int]) -> Vector:
    return tuple([-x for x in vector])


@dataclass(frozen=True)
class Cone:
    """Each ray carries a bit for every cut that it lies on."""

    lines: tuple[Vector, ...]
    rays: tuple[tuple[Vector, int], ...] = ()
    cuts: int = 0

    @staticmethod
    def space(size: int) -> Cone:
        return Cone(tuple(tuple(int(i == j) for j in range(size)) for i in range(size)))

    @functools.cached_property
    def generators(self) -> list[Vector]:
        return [*(ray for ray, _ in self.rays), *self.lines, *map(negated, self.lines)]

    def cut(self, linear: Form) -> Cone:
        """The part where the form is not negative."""
        bit = 1 << self.cuts
        for index, line in enumerate(self.lines):
            if slope := apply(linear, line):
                line, slope = (line, slope) if slope > 0 else (negated(line), -slope)
                others = self.lines[:index] + self.lines[index + 1 :]
                lines = tuple(_combine(slope, other, -apply(linear, other), line) for other in others)
                moved = [(_combine(slope, ray, -apply(linear, ray), line), tight | bit) for ray, tight in self.rays]
                return Cone(lines, (*moved, (line, bit - 1)), self.cuts + 1)
        scored = [(apply(linear, ray), ray, tight) for ray, tight in self.rays]
        outside = [entry for entry in scored if entry[0] < 0]
        if not outside:
            return self
        rays = [(ray, tight if value else tight | bit) for value, ray, tight in scored if value >= 0]
        masks = [tight for _, tight in self.rays]
        least = len(outside[0][1]) - len(self.lines) - 2
        for a, u, on_u in (entry for entry in scored if entry[0] > 0):
            for b, v, on_v in outside:
                shared = on_u & on_v
                if shared.bit_count() >= least and sum([mask & shared == shared for mask in masks]) == 2:
                    rays.append((_combine(a, v, -b, u), shared | bit))
        if len(rays) > _MOST_RAYS:
            raise TooLarge("a cell has too many vertices")
        return Cone(self.lines, tuple(rays), self.cuts + 1)
