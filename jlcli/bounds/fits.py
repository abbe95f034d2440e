"""The chance that least squares on a k-row sketch misses ‖Ax̂ - b‖ ≤ (1 + ε) min‖Ax - b‖.

With U a basis of A's d columns and r the best residual, the squared residual exceeds the best by
‖(UᵀSᵀSU)⁻¹ UᵀSᵀSr‖², which may be at most γ‖r‖² for γ = (1 + ε)² - 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jlcli.bounds import short_sketches
from jlcli.bounds.goal import least_eps, least_k
from jlcli.bounds.laws import gaussian_fit_tail, hadamard_subspace_tail
from jlcli.bounds.sparsity import fit_nonzeros
from jlcli.core.blocks import Array
from jlcli.records.guarantee import Basis

# A sketch is planned for this many rows, so that it need not know how many will come.
ENDLESS = 2**40
_MOST_COUNTED = 4096  # allowing fewer collisions than one might only errs on the safe side


FitTail = Callable[[int, int, float], float]  # (k, d, eps)


class FitLaw(NamedTuple):
    """How often one family of sketches misses. `d` is the number of coefficients throughout."""

    basis: Basis
    usual_tail: FitTail
    # The tail on the problems of `short_sketches`, for a family that they can be harder for.
    short_tail: FitTail | None = None
    # Whether a small multiple of d rows already preconditions any problem.
    preconditions: bool = True

    def tail(self, k: int, d: int, eps: float) -> float:
        """The chance of a miss on the hardest problem known."""
        usual = self.usual_tail(k, d, eps)
        if self.short_tail is None or usual >= 1:
            return usual
        return max(usual, self.short_tail(k, d, eps))

    def needed_rows(self, d: int, eps: float, delta: float) -> int:
        """The height of a sketch that misses with chance at most `delta`."""
        k = least_k(lambda k: self.usual_tail(k, d, eps) <= delta)
        # A discrete tail does not fall steadily with k, so it is searched one row at a time.
        while self.tail(k, d, eps) > delta:
            k += 1
        return k

    def bought_eps(self, k: int, d: int, delta: float) -> float | None:
        """The least ε below 1 that a sketch of k rows gives, or None if there is none."""
        eps = least_eps(lambda eps: self.usual_tail(k, d, eps) <= delta)
        if eps is None or self.tail(k, d, eps) <= delta:
            return eps
        return least_eps(lambda eps: self.tail(k, d, eps) <= delta)


def signs_fit_tail(k: int, d: int, eps: float) -> float:
    """The Gaussian law, once there are enough rows that no column is likely to be all zeros."""
    if k < d + 40:
        return 1.0
    return gaussian_fit_tail(k, d, eps) + d * (2 / 3) ** (k - d)


def achlioptas_short_tail(k: int, d: int, eps: float) -> float:
    """Its hard columns have one nonzero."""
    return short_sketches.hard_columns_tail(short_sketches.achlioptas_laplace(k), k, d, eps)


def sparse_fit_tail(k: int, d: int, eps: float) -> float:
    """The Gaussian law, or the law for the hardest problem if that is worse.

    There A is an identity block, and the residual sits in one further row. Each of the d rows
    collides with that one in a few of the s parts, with a signed sum c. The excess is Σc²/s²,
    which the inverse enlarges by up to 1/(1 - d/k)², and so few collisions have a wide tail.
    """
    if k <= d:
        return 1.0
    s = fit_nonzeros(k, d)
    allowed = min(_MOST_COUNTED, int(eps * (2 + eps) * (s * (1 - d / k)) ** 2))
    chance = 1 / (k // s)
    signed_sums = np.ones(1)
    for _ in range(s):
        signed_sums = np.convolve(signed_sums, [chance / 2, 1 - chance, chance / 2])
    capped_squares = np.minimum(np.arange(-s, s + 1) ** 2, allowed + 1)
    one_row = np.bincount(capped_squares, signed_sums, minlength=allowed + 2)
    return max(float(_capped_sum_of(one_row, d)[-1]), gaussian_fit_tail(k, d, eps))


def _capped_sum_of(law: Array, count: int) -> Array:
    """The law of a sum of `count` draws. A law's last entry stands for all values from there up."""
    if count == 1:
        return law
    half = _capped_sum_of(law, count // 2)
    total = _capped_sum(half, half)
    if count % 2 == 1:
        total = _capped_sum(total, law)
    return total


def _capped_sum(one: Array, other: Array) -> Array:
    whole, cap = np.convolve(one, other), len(one) - 1
    return np.append(whole[:cap], whole[cap:].sum())


def sparse_short_tail(k: int, d: int, eps: float) -> float:
    """The worst of flat columns with 2 to 4 nonzeros, lost rank, and problems in 2 or 3 rows."""
    s = fit_nonzeros(k, d)
    tails = [
        short_sketches.hard_columns_tail(short_sketches.sparse_laplace(k, s, t), k, d, eps)
        for t in (2, 3, 4)
    ]
    tails.append(short_sketches.equal_columns_chance(k, s, d))
    tails.append(short_sketches.two_row_tail(k, s, eps))
    if d >= 2 and k <= short_sketches.TALLEST_FOR_THREE_ROWS:
        # Exact for two columns. Further ones add what they would to a Gaussian sketch.
        further_columns = gaussian_fit_tail(k, d, eps) - gaussian_fit_tail(k, 2, eps)
        tails.append(short_sketches.three_row_tail(k, s, eps) + further_columns)
    return max(tails)


def countsketch_fit_tail(k: int, d: int, eps: float) -> float:
    """Markov's inequality twice, (d² + d)/(kη²) + d/(kγ(1 - η)²), at the best η."""
    return float(((d * d + d) ** (1 / 3) + (d / (eps * (2 + eps))) ** (1 / 3)) ** 3 / k)


def hadamard_fit_tail(k: int, d: int, eps: float) -> float:
    """The subspace bound at η, and Markov's inequality with E‖UᵀSᵀSr‖² ≤ d‖r‖²/k."""
    return min(
        hadamard_subspace_tail(k, ENDLESS, eta, d) + d / (k * eps * (2 + eps) * (1 - eta) ** 2)
        for eta in (0.01, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7)
    )


GAUSSIAN_FIT = FitLaw("proven", gaussian_fit_tail)
SIGNS_FIT = FitLaw("calibrated", signs_fit_tail)
ACHLIOPTAS_FIT = FitLaw("calibrated", signs_fit_tail, achlioptas_short_tail)
SPARSE_FIT = FitLaw("calibrated", sparse_fit_tail, sparse_short_tail)
COUNTSKETCH_FIT = FitLaw("proven", countsketch_fit_tail, preconditions=False)
HADAMARD_FIT = FitLaw("proven", hadamard_fit_tail, preconditions=False)
