"""The exact law of the sparse sign map's error on a vector with whole-number entries.

The map has s parts. In each, every coordinate of x falls into one row with a random sign. Then
‖Sx‖² = ‖x‖² + 2Z/s, where Z adds up ±xᵢxⱼ over the pairs that share a row. The parts are
independent, so the law of Z is a convolution. Only positive terms are ever added, so a tail of
10⁻¹⁰⁰ is as accurate as one of 10⁻².
"""

import math
from collections import Counter
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array

# The sizes of a vector's nonzero entries. Their signs and places do not change the law.
Weights = tuple[int, ...]

# An error this close to ε counts as a failure, since rounding can tip it either way.
EDGE = 1e-5


class IntegerLaw(NamedTuple):
    """The chances of the integers from `lowest` up."""

    lowest: int
    chances: Array

    def plus(self, other: "IntegerLaw", negligible: float) -> "IntegerLaw":
        """The law of the sum of independent draws."""
        total = IntegerLaw(self.lowest + other.lowest, np.convolve(self.chances, other.chances))
        return total.trimmed(negligible)

    def sum_of(self, count: int, negligible: float) -> "IntegerLaw":
        """The law of the sum of `count` independent draws, by repeated doubling."""
        if count == 0:
            return IntegerLaw(0, np.ones(1))
        if count == 1:
            return self
        half = self.sum_of(count // 2, negligible)
        total = half.plus(half, negligible)
        if count % 2 == 1:
            total = total.plus(self, negligible)
        return total

    def trimmed(self, negligible: float) -> "IntegerLaw":
        """The same without the values at either end that have a negligible chance."""
        kept = np.flatnonzero(self.chances > negligible)
        first, last = int(kept[0]), int(kept[-1])
        return IntegerLaw(self.lowest + first, self.chances[first : last + 1])

    def beyond(self, size: int) -> float:
        """The chance of a value that is `size` or more away from zero."""
        if size <= 0:
            return 1.0
        below = self.chances[: max(0, 1 - size - self.lowest)]
        above = self.chances[max(0, size - self.lowest) :]
        return float(below.sum() + above.sum())

    @property
    def values(self) -> Array:
        return self.lowest + np.arange(len(self.chances))


def vector_tail(k: int, s: int, weights: Weights, eps: float, negligible: float = 0.0) -> float:
    """The chance that the map changes this vector's squared length by a share ε or more."""
    return collision_law(k, s, weights, negligible).beyond(least_failing(s, weights, eps))


def least_failing(s: int, weights: Weights, eps: float) -> int:
    """The least |Z| at which the error reaches ε."""
    return math.ceil(eps * s * _squared_length(weights) / 2 * (1 - EDGE))


@lru_cache(maxsize=512)
def collision_law(k: int, s: int, weights: Weights, negligible: float) -> IntegerLaw:
    """The law of Z for k rows in s parts, whose sizes differ by at most one row."""
    rows, larger_parts = divmod(k, s)
    smaller = part_law(weights, rows).trimmed(negligible / s)
    larger = part_law(weights, rows + 1).trimmed(negligible / s)
    return smaller.sum_of(s - larger_parts, negligible / s).plus(
        larger.sum_of(larger_parts, negligible / s), negligible
    )


def part_law(weights: Weights, rows: int) -> IntegerLaw:
    """The law of one part's share of Z.

    The t coordinates fall into one given partition of g groups with chance
    rows · (rows - 1) ··· (rows - g + 1) / rowsᵗ.
    """
    t = len(weights)
    groups = np.arange(t + 1)
    free_share = np.maximum(0.0, 1 - groups[:-1] / rows)
    in_distinct_rows = np.concatenate([[1.0], np.cumprod(free_share)])
    chance_of_partition = in_distinct_rows * float(rows) ** (groups - t)
    return IntegerLaw(_lowest(weights), chance_of_partition @ _partitions(weights))


@cache
def _partitions(weights: Weights) -> Array:
    """Entry [g, z - lowest] adds up P(Z = z) over the partitions of the coordinates into g groups.

    A partition is the first coordinate's group, and a partition of the rest.
    """
    if not weights:
        return np.ones((1, 1))
    lowest = _lowest(weights)
    highest = (sum(weights) ** 2 - _squared_length(weights)) // 2
    table = np.zeros((len(weights) + 1, highest - lowest + 1))
    for companions, rest, ways in _splits(weights[1:]):
        rest_table = _partitions(rest)
        height, width = rest_table.shape
        for value, chance in _one_row((weights[0], *companions)).items():
            start = value + _lowest(rest) - lowest
            table[1 : height + 1, start : start + width] += ways * chance * rest_table
    return table


def _splits(weights: Weights) -> list[tuple[Weights, Weights, float]]:
    """Each way to take some coordinates: the weights taken, those left, and how many ways do so."""
    counts = Counter(weights)
    splits = []
    for numbers in product(*(range(count + 1) for count in counts.values())):
        taken: Weights = ()
        left: Weights = ()
        ways = 1.0
        for (weight, count), number in zip(counts.items(), numbers, strict=True):
            taken += (weight,) * number
            left += (weight,) * (count - number)
            ways *= math.comb(count, number)
        splits.append((taken, left, ways))
    return splits


@cache
def _one_row(weights: Weights) -> dict[int, float]:
    """The chance of each value of Z for coordinates that all share one row."""
    squared_length = _squared_length(weights)
    chances: dict[int, float] = {}
    # The first sign may be fixed, since flipping them all changes nothing.
    for negative, positive, ways in _splits(weights[1:]):
        value = ((weights[0] + sum(positive) - sum(negative)) ** 2 - squared_length) // 2
        chances[value] = chances.get(value, 0.0) + ways / 2 ** (len(weights) - 1)
    return chances


@cache
def _lowest(weights: Weights) -> int:
    """A part's share of Z is at least this, since its image has no negative length."""
    return -(_squared_length(weights) // 2)


def _squared_length(weights: Weights) -> int:
    return sum(weight * weight for weight in weights)
