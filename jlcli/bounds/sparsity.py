"""How many nonzeros a column of the sparse sign map needs.

The χ² law gives k. The number of nonzeros s must then keep three kinds of hard vector within the
same budget.

- Flat vectors with t nonzeros, whose few collisions have a wide tail.
- Nearly flat ones. A flat vector's error moves in steps of 2/(ts). One unequal weight, or a faint
  dense background, can push part of the last step below ε over it. That step can be ten times as
  likely as all those above it: for a million points at ε = 0.1, s = 141 suits every flat vector,
  but (1, 5, 5) fails at twice the budget.
- Dense ones, whose χ² tail is a little wider if the parts differ in size.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from jlcli.bounds.collisions import Weights, collision_law, least_failing, vector_tail
from jlcli.bounds.goal import Goal
from jlcli.bounds.laws import FIRST_ORDER_TOLERANCE, chi_square_tail
from jlcli.bounds.tails import noncentral_chi_square_outside

_NEGLIGIBLE_SHARE = 1e-6  # chances below this share of the budget are left out of a law
# Flat vectors are tried up to the first width. They are tried up to the second if one of the last
# four came close to the budget.
_USUAL_WIDTH, _LARGEST_WIDTH = 16, 32
_CLOSE_TO_BUDGET = 0.9
_ALWAYS_WORKABLE = 4096  # from this k on, the steps are fine and some s gives nearly equal parts
_WIDEST_UNEQUAL = 12
# Unequal weights act much like a background, whose tail is cheap and so decides if they are tried.
_WORTH_UNEQUAL_WEIGHTS = 0.6
# The work grows as the fourth power of the weights, so wider vectors get coarser ones.
_LARGEST_SQUARED_LENGTH = 200
_BACKGROUND_SHARES = np.array([0.001, 0.002, 0.005, 0.01, 0.02, 0.05])  # of the squared length


def next_workable_dim(k: int, goal: Goal) -> int:
    """The first output dimension from k up at which some s meets the goal."""
    while k < _ALWAYS_WORKABLE and fewest_nonzeros(k, goal) is None:
        k += 1
    return k


@lru_cache(maxsize=64)
def fewest_nonzeros(k: int, goal: Goal) -> int | None:
    """The least s with which the map meets the goal at k dimensions.

    It is None if k is too small, or if s would have to double, when one more dimension is cheaper.
    """
    if goal.rank is not None:
        return subspace_nonzeros(k, goal.rank)
    if not _gaussian_fits(k, goal):
        return None
    least = nonzeros_for_given_k(k, goal)
    step = max(1, least // 100)  # where s is large, a per cent more is not worth a longer search
    affordable = range(least, min(k, 2 * least) + 1, step)
    return next((s for s in affordable if hard_vectors_fit(k, s, goal)), None)


@lru_cache(maxsize=64)
def nonzeros_for_given_k(k: int, goal: Goal) -> int:
    """The least s that suits flat vectors with 2 to 4 nonzeros.

    A k and a seed name one map for ever, so this rule must not change. Other vectors may be harder
    for that map, and the ε that is stated for it allows for them.
    """
    if goal.rank is not None:
        return subspace_nonzeros(k, goal.rank)
    if not _gaussian_fits(k, goal):
        return min(k, max(8, math.ceil(goal.eps * k / 7)))  # about what the search would give
    return next((s for s in _candidates(k, goal.eps) if _narrow_vectors_fit(k, s, goal)), k)


def subspace_nonzeros(k: int, rank: int) -> int:
    """The hard subspace is spanned by coordinates, and each collides with s²·rank/k others.

    The Gaussian bound's slack shrinks as 1/√rank, and the unevenness of those counts must too.
    The common s = 2√(k/rank) fails from a rank of a few hundred.
    """
    return min(k, max(8, math.ceil(max(3, rank**0.25) * math.sqrt(k / rank))))


def fit_nonzeros(k: int, unknowns: int) -> int:
    """For least squares it is cheaper to keep s small and let k pay for it."""
    return min(k, max(8, math.ceil(2 * math.sqrt(k / unknowns))))


def hard_vectors_fit(k: int, s: int, goal: Goal) -> bool:
    """Whether every hard vector fails with a chance within the budget."""
    return (
        s in _candidates(k, goal.eps)
        and dense_tail(k, s, goal.eps) <= FIRST_ORDER_TOLERANCE * goal.budget
        and _narrow_vectors_fit(k, s, goal)
        and all(tail <= goal.budget for tail in _hard_tails(k, s, goal))
    )


def flat_tail(k: int, s: int, t: int, eps: float) -> float:
    """The chance that a flat vector with t nonzeros changes in squared length by ε or more."""
    return vector_tail(k, s, _flat(t), eps)


def background_tail(k: int, s: int, t: int, eps: float, negligible: float = 0.0) -> float:
    """The worst tail of a flat vector of width t on a faint dense background.

    The background's image is Gaussian, so given the flat part's image, the squared length has a
    noncentral χ² law.
    """
    law = collision_law(k, s, _flat(t), negligible)
    flat_lengths = np.maximum(0.0, 1 + 2 * law.values / (t * s))
    shares = _BACKGROUND_SHARES[:, None]
    low, high = k * (1 - eps) / shares, k * (1 + eps) / shares
    shifts = k * flat_lengths * (1 - shares) / shares
    return float((noncentral_chi_square_outside(low, high, k, shifts) @ law.chances).max())


def dense_tail(k: int, s: int, eps: float) -> float:
    """The limit of `flat_tail` as t grows, to first order in the unevenness of the parts.

    Rows of smaller parts weigh more, which multiplies the variance by 1 + `unevenness`. At the
    saddle point, that adds `unevenness` · (kε²/4 + ½) to the logarithm of the χ² tail.
    """
    rows, larger_parts = divmod(k, s)
    share = larger_parts / s
    unevenness = share * (1 - share) / (rows * (rows + 1))
    growth = min(700.0, unevenness * (k * eps**2 / 4 + 0.5))  # exp overflows past 709
    return chi_square_tail(k, k, eps) * math.exp(growth)


def _gaussian_fits(k: int, goal: Goal) -> bool:
    return chi_square_tail(k, k, goal.eps) <= goal.budget


def _candidates(k: int, eps: float) -> range:
    """The values of s at which wide flat vectors are no harder than dense ones.

    The error's steps of 2/(ts) thicken its tail at z standard deviations by about exp(z²/(tsε)),
    while the variance's factor 1 - 1/t thins it by exp(-z²/(2t)). From s = 2/ε on, the second wins.
    """
    return range(min(k, math.ceil(2 / eps)), k + 1)


def _flat(t: int) -> Weights:
    return (1,) * t


def _tail(k: int, s: int, weights: Weights, goal: Goal) -> float:
    return vector_tail(k, s, weights, goal.eps, _NEGLIGIBLE_SHARE * goal.budget)


def _narrow_vectors_fit(k: int, s: int, goal: Goal) -> bool:
    if _two_hot_floor(k, s, goal.eps) > goal.budget:
        return False
    negligible = 1e-12 * goal.budget
    return all(vector_tail(k, s, _flat(t), goal.eps, negligible) <= goal.budget for t in (3, 2, 4))


def _two_hot_floor(k: int, s: int, eps: float) -> float:
    """One term of the 2-hot tail: a cheap way to rule out most s."""
    if k < 2 * s:
        return 0.0
    hits = least_failing(s, _flat(2), eps)
    ways = math.lgamma(s + 1) - math.lgamma(hits + 1) - math.lgamma(s - hits + 1)
    chance = -hits * math.log(2 * math.ceil(k / s)) + (s - hits) * math.log1p(-1 / (k // s))
    return 2 * math.exp(ways + chance)


def _hard_tails(k: int, s: int, goal: Goal) -> Iterator[float]:
    """The tails of flat and nearly flat vectors, from the narrowest and cheapest up.

    The search over t can stop, since a flat vector fails in one of two ways. A clump of j
    coordinates in one row costs j - 1 collisions and adds j(j - 1)/2 to Z, which must reach εst/2.
    That takes at least εs collisions, and more as soon as a clump is not the whole vector.
    Whole-vector clumps grow rare quickly with t, so the worst t is usually between 2 and 10. The
    other way is by many small collisions, which `_candidates` rules out. This is an argument and
    not a proof. The tests follow t to 48, and try other weights than these.
    """
    flat_tails = []
    for t in range(2, _LARGEST_WIDTH + 1):
        flat_tails.append(_tail(k, s, _flat(t), goal))
        yield flat_tails[-1]
        if t < _WIDEST_UNEQUAL and _one_step_from_failing(k, s, t, goal):
            negligible = _NEGLIGIBLE_SHARE * goal.budget
            with_background = background_tail(k, s, t, goal.eps, negligible)
            yield with_background / FIRST_ORDER_TOLERANCE
            if with_background > _WORTH_UNEQUAL_WEIGHTS * goal.budget:
                yield from (_tail(k, s, weights, goal) for weights in _nearly_flat(t))
        if t == _USUAL_WIDTH and max(flat_tails[-4:]) < _CLOSE_TO_BUDGET * goal.budget:
            return


def _nearly_flat(t: int) -> list[Weights]:
    """The flat vector of width t with one light coordinate added, or with one weight changed."""
    finest = math.isqrt(_LARGEST_SQUARED_LENGTH // t)
    light = [(1, 2), (1, 3), (1, min(5, finest)), (1, finest)]
    vectors = [(odd,) + (others,) * t for odd, others in light]
    if t > 2:  # of two coordinates, equal ones are always the harder
        changed = [(1, 2), (2, 3), (3, 4), (finest - 1, finest), (finest, finest - 1)]
        vectors += [(odd,) + (others,) * (t - 1) for odd, others in changed]
    return vectors


def _one_step_from_failing(k: int, s: int, t: int, goal: Goal) -> bool:
    """Whether a flat vector would pass the budget if its last step below ε counted as failing."""
    law = collision_law(k, s, _flat(t), _NEGLIGIBLE_SHARE * goal.budget)
    return law.beyond(least_failing(s, _flat(t), goal.eps) - 1) > goal.budget
