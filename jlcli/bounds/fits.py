"""The chance that least squares on a k-row sketch misses ‖Ax̂ - b‖ ≤ (1 + ε) min‖Ax - b‖.

With U a basis of A's d columns and r the best residual, the squared residual exceeds the best by
‖(UᵀSᵀSU)⁻¹ UᵀSᵀSr‖², which may be at most γ‖r‖² for γ = (1 + ε)² - 1.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jlcli.blocks import Array
from jlcli.bounds.laws import hadamard_subspace_tail
from jlcli.bounds.sparsity import fit_nonzeros
from jlcli.bounds.tails import beta_tails

# A sketch is planned for this many rows, so that it need not know how many will come.
ENDLESS = 2**40
_MOST_COUNTED = 4096  # allowing fewer collisions than one might only errs on the safe side


@dataclass(frozen=True)
class FitLaw:
    basis: str
    tail: Callable[[int, int, float], float]  # (k, d, eps)
    # Whether a small multiple of d rows already preconditions any problem.
    preconditions: bool = True


def gaussian_fit_tail(k: int, d: int, eps: float) -> float:
    """Exact: the excess is d/(k - d + 1) times an F(d, k - d + 1) variable."""
    if k < d:
        return 1.0
    return beta_tails(1 - (1 + eps) ** -2, d / 2, (k - d + 1) / 2)[1]


def signs_fit_tail(k: int, d: int, eps: float) -> float:
    """The Gaussian law, once there are enough rows that no column is likely to be all zeros."""
    return 1.0 if k < d + 40 else gaussian_fit_tail(k, d, eps) + d * (2 / 3) ** (k - d)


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
    sums = np.ones(1)
    for _ in range(s):
        sums = np.convolve(sums, [chance / 2, 1 - chance, chance / 2])
    # Laws of the counts from 0 to `allowed`, with a last entry for all that are larger.
    power = np.bincount(np.minimum(np.arange(-s, s + 1) ** 2, allowed + 1), sums, allowed + 2)
    total = np.eye(1, allowed + 2)[0]
    for bit in reversed(f"{d:b}"):
        total = _capped_sum(total, power) if bit == "1" else total
        power = _capped_sum(power, power)
    return max(float(total[-1]), gaussian_fit_tail(k, d, eps))


def _capped_sum(one: Array, other: Array) -> Array:
    whole = np.convolve(one, other)
    return np.append(whole[: len(one) - 1], whole[len(one) - 1 :].sum())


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
SPARSE_FIT = FitLaw("calibrated", sparse_fit_tail)
COUNTSKETCH_FIT = FitLaw("proven", countsketch_fit_tail, preconditions=False)
HADAMARD_FIT = FitLaw("proven", hadamard_fit_tail, preconditions=False)
