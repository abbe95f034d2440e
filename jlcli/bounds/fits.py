"""The chance that least squares on a k-row sketch misses ‖Ax̂ - b‖ ≤ (1 + ε) min‖Ax - b‖.

With U a basis of A's d columns and r the best residual, the squared residual exceeds the best by
‖(UᵀSᵀSU)⁻¹ UᵀSᵀSr‖², which may be at most γ‖r‖² for γ = (1 + ε)² - 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from jlcli.bounds.laws import hadamard_subspace_tail
from jlcli.bounds.tails import beta_tails

# A sketch is planned for this many rows, so that it need not know how many will come.
ENDLESS = 2**40


@dataclass(frozen=True)
class FitLaw:
    basis: str
    tail: Callable[[int, int, float], float]  # (k, d, eps)


def gaussian_fit_tail(k: int, d: int, eps: float) -> float:
    """Exact: the excess is d/(k - d + 1) times an F(d, k - d + 1) variable."""
    if k < d:
        return 1.0
    return beta_tails(1 - (1 + eps) ** -2, d / 2, (k - d + 1) / 2)[1]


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
GAUSSIAN_LIKE_FIT = replace(GAUSSIAN_FIT, basis="calibrated")
COUNTSKETCH_FIT = FitLaw("proven", countsketch_fit_tail)
HADAMARD_FIT = FitLaw("proven", hadamard_fit_tail)
