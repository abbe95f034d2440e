"""How many nonzeros a column of the sparse sign map needs.

Its hard inputs are flat vectors with t = 2, 3 or 4 nonzeros. Their squared length changes by
(2/t)·Z/s, where Z sums the products of the signs of colliding coordinates over the s parts. The
parts are independent, so the law of Z is a convolution and can be computed exactly.

A larger t is hard only when s is small. The error moves in steps of 2/(ts), which thickens its tail
at z standard deviations by about exp(z²/(tsε)), while the variance's factor 1 - 1/t thins it by
exp(-z²/(2t)). From s = 2/ε on, the second wins for every t.
"""

import math
from dataclasses import dataclass

import numpy as np

from jlcli.blocks import Array
from jlcli.bounds.goal import Goal


def nonzeros_for(k: int, goal: Goal) -> int:
    """The fewest nonzeros per column with which the map meets the goal at k dimensions."""
    if goal.rank is not None:
        return subspace_nonzeros(k, goal.rank)
    return next((s for s in range(1, k) if flat_vectors_fit(k, s, goal)), k)


def rough_nonzeros(k: int, eps: float) -> int:
    """About what `nonzeros_for` gives, for a k too small to meet any goal at this ε."""
    return min(k, max(8, math.ceil(eps * k / 7)))


def subspace_nonzeros(k: int, rank: int) -> int:
    """The hard subspace is spanned by coordinates, and each collides with s²·rank/k others.

    The Gaussian bound's slack shrinks as 1/√rank, and the unevenness of those counts must too.
    """
    return min(k, max(8, math.ceil(max(3, rank**0.25) * math.sqrt(k / rank))))


def fit_nonzeros(k: int, unknowns: int) -> int:
    """For least squares it is cheaper to keep s small and let k pay for it."""
    return min(k, max(8, math.ceil(2 * math.sqrt(k / unknowns))))


def flat_vectors_fit(k: int, s: int, goal: Goal) -> bool:
    if s < min(k, 2 / goal.eps) or _two_hot_floor(k, s, goal.eps) > goal.budget:
        return False
    negligible = goal.budget * 1e-12
    return all(flat_tail(k, s, t, goal.eps, negligible) <= goal.budget for t in (3, 2, 4))


def flat_tail(k: int, s: int, t: int, eps: float, negligible: float = 0.0) -> float:
    """The chance that a flat t-hot vector's squared length changes by ε or more."""
    size, larger = divmod(k, s)
    total = _Law(0, np.ones(1))
    for part_size, parts in ((size, s - larger), (size + 1, larger)):
        power = _one_part(t, 1 / part_size)
        while parts:
            if parts & 1:
                total = total.plus(power, negligible)
            if parts := parts >> 1:
                power = power.plus(power, negligible)
    values = total.lowest + np.arange(len(total.chances))
    return float(total.chances[np.abs(values) >= _least_failing(s, t, eps)].sum())


def _least_failing(s: int, t: int, eps: float) -> int:
    # An error of exactly ε counts as a failure, since rounding can tip it either way.
    return math.ceil(eps * s * t / 2 * (1 - 1e-5))


def _two_hot_floor(k: int, s: int, eps: float) -> float:
    """One term of the 2-hot tail: a cheap way to rule out most s."""
    hits = _least_failing(s, 2, eps)
    if k < 2 * s:
        return 0.0
    ways = math.lgamma(s + 1) - math.lgamma(hits + 1) - math.lgamma(s - hits + 1)
    chance = -hits * math.log(2 * math.ceil(k / s)) + (s - hits) * math.log1p(-1 / (k // s))
    return 2 * math.exp(ways + chance)


@dataclass(frozen=True)
class _Law:
    """The chances of the integers from `lowest` up."""

    lowest: int
    chances: Array

    def plus(self, other: "_Law", negligible: float) -> "_Law":
        chances = np.convolve(self.chances, other.chances)
        first, last = np.flatnonzero(chances > negligible)[[0, -1]]
        return _Law(self.lowest + other.lowest + int(first), chances[first : last + 1])


def _one_part(t: int, q: float) -> _Law:
    """The law of one part's share of Z, where two coordinates collide with chance q."""
    one_pair = math.comb(t, 2) * q * math.prod(1 - i * q for i in range(1, t - 1))
    triple = math.comb(t, 3) * q**2 * (1 - q) ** max(0, t - 3)
    two_pairs, all_four = (3 * q**2 * (1 - q), q**3) if t == 4 else (0.0, 0.0)
    chances = np.zeros(9)
    for value, chance in (
        (-2, two_pairs / 4 + all_four * 3 / 8),
        (-1, one_pair / 2 + triple * 3 / 4),
        (1, one_pair / 2),
        (2, two_pairs / 4),
        (3, triple / 4),
        (6, all_four / 8),
    ):
        chances[value + 2] = chance
    chances[2] = max(0.0, 1 - chances.sum())
    return _Law(-2, chances)
