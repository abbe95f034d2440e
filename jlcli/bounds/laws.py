"""For each family of maps, the chance that it fails at k dimensions.

docs/reference/methods.md derives them.
Throughout, k is the output dimension, d the input dimension, and ε bounds squared lengths.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from jlcli.bounds.goal import Goal
from jlcli.bounds.tails import beta_tails, chi_square_tails
from jlcli.records.guarantee import Basis

VectorTail = Callable[[int, int, float], float]  # (k, d, eps)
SubspaceTail = Callable[[int, int, float, int], float]  # (k, d, eps, rank)

# A planned k is the least that fits its law, so it has no room for even a trace of a correction.
# One that is known only to first order changes a plan when it passes the budget by this factor.
FIRST_ORDER_TOLERANCE = 1.01


class Law(NamedTuple):
    """A family's chance of failing on one vector, and on a subspace."""

    basis: Basis
    origin: str  # the law's name, as a report gives it
    vector: VectorTail
    subspace: SubspaceTail

    def fits(self, k: int, d: int, goal: Goal) -> bool:
        if goal.rank is None:
            return self.vector(k, d, goal.eps) <= goal.budget
        return self.subspace(k, d, goal.eps, goal.rank) <= goal.budget


def chi_square_tail(k: int, d: int, eps: float) -> float:
    """Exact for Gaussian entries: k times the squared length is χ² with k degrees of freedom."""
    return chi_square_tails(k * (1 - eps), k)[0] + chi_square_tails(k * (1 + eps), k)[1]


def beta_tail(k: int, d: int, eps: float) -> float:
    """Exact for a random rotation: the kept share of the squared length is Beta(k/2, (d - k)/2)."""
    if k >= d:
        return 0.0
    a, b = k / 2, (d - k) / 2
    return beta_tails((1 - eps) * k / d, a, b)[0] + beta_tails((1 + eps) * k / d, a, b)[1]


def _log_beta_tail(k: int, d: int, eps: float) -> float:
    return math.log(max(beta_tail(k, d, eps), 1e-300))


def sign_tail(k: int, d: int, eps: float) -> float:
    """Achlioptas's bound, for both of his distributions."""
    return math.exp(_log_sign_tail(k, eps))


def _log_sign_tail(k: int, eps: float) -> float:
    return math.log(2) - k / 2 * (eps**2 / 2 - eps**3 / 3)


def chebyshev_tail(k: int, d: int, eps: float) -> float:
    """For any map whose squared length has a variance of at most 2/k."""
    return 2 / (k * eps**2)


def hadamard_tail(k: int, d: int, eps: float) -> float:
    """Flattening, then Bernstein's inequality for the sampled coordinates.

    Of N coordinates, none has a square above L times the mean, except with chance 2N exp(-L/2).
    Given that, sampling fails with chance 2 exp(-kε²/(2(L - 1)(1 + ε/3))). L makes the two equal.
    """
    log_order = math.log(padded(d))
    gain = k * eps**2 / (1 + eps / 3)
    level = log_order + 0.5 + math.sqrt((log_order - 0.5) ** 2 + gain)
    return 4 * math.exp(log_order - level / 2)


def padded(d: int) -> int:
    """The least power of two that is at least d."""
    return 1 << (d - 1).bit_length()


def _singular_value_tail(slack: float, rank: int) -> float:
    """The chance that a Gaussian matrix has a singular value more than `slack` from √rows."""
    return 2 * math.exp(-(max(0.0, slack - math.sqrt(rank)) ** 2) / 2)


def gaussian_subspace_tail(k: int, d: int, eps: float, rank: int) -> float:
    return _singular_value_tail(math.sqrt(k) * (math.sqrt(1 + eps) - 1), rank)


def _net_tail(log_tail: Callable[[float], float], eps: float, rank: int) -> float:
    """A union bound over a ρ-net of (1 + 2/ρ)^rank unit vectors, each held to (1 - 2ρ)ε."""
    if rank == 1:
        return math.exp(log_tail(eps))
    exponents = (
        rank * math.log(1 + 2 / radius) + log_tail(eps * (1 - 2 * radius))
        for radius in (0.02, 0.04, 0.06, 0.09)
    )
    return math.exp(min(0.0, *exponents))


def sign_subspace_tail(k: int, d: int, eps: float, rank: int) -> float:
    return _net_tail(partial(_log_sign_tail, k), eps, rank)


def haar_subspace_tail(k: int, d: int, eps: float, rank: int) -> float:
    """Split a Gaussian basis of the subspace into its k kept and d - k dropped rows.

    Every vector's kept share is bounded by the extreme singular values of the two parts.
    """
    if k >= d:
        return 0.0
    kept, dropped = math.sqrt(k), math.sqrt(d - k)
    low, high = (1 - eps) * k / d, (1 + eps) * k / d
    odds = math.sqrt(low / (1 - low))
    slack = (kept - odds * dropped) / (1 + odds)
    if high < 1:
        odds = math.sqrt(high / (1 - high))
        slack = min(slack, (odds * dropped - kept) / (1 + odds))
    by_net = _net_tail(partial(_log_beta_tail, k, d), eps, rank)
    return min(2 * _singular_value_tail(slack, rank), by_net)


def rotation_subspace_tail(k: int, d: int, eps: float, rank: int) -> float:
    """The edges sin²(a ± b) of Wachter's law, with the Gaussian bound's allowance added to √rank.

    Here sin²a = k/d and sin²b = rank/d. For d ≫ k this is the Gaussian bound.
    """
    if k >= d:
        return 0.0
    angle = math.asin(math.sqrt(k / d))
    room = angle - math.asin(math.sqrt((1 - eps) * k / d))
    if (1 + eps) * k < d:
        room = min(room, math.asin(math.sqrt((1 + eps) * k / d)) - angle)
    edge = _singular_value_tail(math.sqrt(d) * math.sin(room), rank)
    return min(edge, haar_subspace_tail(k, d, eps, rank))


def hadamard_subspace_tail(k: int, d: int, eps: float, rank: int) -> float:
    """Tropp's bound: flat row norms, then the matrix Chernoff inequality.

    The first step is allowed to fail with chance 10^-digits, and the best such split is taken.
    """
    rates = (eps + (1 - eps) * math.log1p(-eps), (1 + eps) * math.log1p(eps) - eps)
    chances = []
    for digits in (1, 2, 3, 4, 6, 9, 12, 24, 48, 120):
        spread = math.log(padded(d)) + digits * math.log(10)
        coherence = (math.sqrt(rank) + math.sqrt(8 * spread)) ** 2
        sampling = sum(math.exp(-k * rate / coherence) for rate in rates)
        chances.append(10.0**-digits + rank * sampling)
    return min(chances)


def countsketch_subspace_tail(k: int, d: int, eps: float, rank: int) -> float:
    return (rank**2 + rank) / (k * eps**2)


def gaussian_fit_tail(k: int, unknowns: int, eps: float) -> float:
    """The chance that least squares on a Gaussian sketch has over 1 + ε times the best residual.

    It is exact: for n unknowns, the squared ratio is 1 + n/(k - n + 1) · F(n, k - n + 1).
    """
    if k < unknowns:
        return 1.0
    return beta_tails(1 - (1 + eps) ** -2, unknowns / 2, (k - unknowns + 1) / 2)[1]


GAUSSIAN = Law("proven", "the chi-square law", chi_square_tail, gaussian_subspace_tail)
SPARSE = GAUSSIAN._replace(basis="calibrated")
SIGNS = Law("proven", "Achlioptas's bound", sign_tail, sign_subspace_tail)
HAAR = Law("proven", "the Beta law", beta_tail, haar_subspace_tail)
ROTATION = Law("calibrated", "the Beta law", beta_tail, rotation_subspace_tail)
HADAMARD = Law("proven", "flattening and Bernstein's bound", hadamard_tail, hadamard_subspace_tail)
COUNTSKETCH = Law("proven", "Chebyshev's bound", chebyshev_tail, countsketch_subspace_tail)
