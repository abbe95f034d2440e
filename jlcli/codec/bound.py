"""How far an estimate from the codes can be from the truth.

The error e = su - y of a row is orthogonal to y, and a uniformly random rotation points it in a
uniform direction among those. So for a vector w that does not depend on the rotation,
⟨w, e⟩² is ‖e‖²·‖w⊥‖² times a Beta(½, (d - 2)/2) variable, where w⊥ is w's part orthogonal to y.
This is the argument of RaBitQ (Gao and Long, 2024).
"""

import math

import numpy as np

from jlcli.bounds.tails import beta_tails, least_real
from jlcli.codec.plain import STEPS, Codes
from jlcli.core.blocks import Array

# The most by which float32 moves a row, relative to ‖y‖: at most 2⁻²⁴ in each of the 27 stages of
# the six Hadamard transforms of the widest rotation.
ROUNDING = 1e-5
# Below this length float32 underflows, and the error no longer shrinks with the row.
_UNDERFLOW_LENGTH = 1e-32


def largest_cosine(dim: int, delta: float, pairs: int) -> float:
    """A t such that, with probability 1 - delta, |⟨w, e⟩| ≤ t·‖e‖·‖w⊥‖ for all of so many pairs.

    It holds for every number of bits at once, since `--recall` and `--eps` choose that number
    after the rotation is drawn.
    """
    if dim <= 2:
        return 1.0
    chance = delta / (pairs * len(STEPS))
    return math.sqrt(least_real(lambda x: beta_tails(x, 0.5, (dim - 2) / 2)[1] <= chance, 1.0))


def error_lengths(codes: Codes) -> Array:
    """‖e‖ of each row, rounded up past what the float32 numbers and sums can hide."""
    squares = np.square(codes.estimate_lengths) * (1 + ROUNDING / 2) - np.square(codes.lengths)
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


def rounding_lengths(codes: Codes) -> Array:
    """How far float32 may have moved each row, and its estimate, in any direction."""
    return np.asarray(2 * ROUNDING * (codes.estimate_lengths + _UNDERFLOW_LENGTH))


def cosine_interval(estimate: Array, reach: Array, slack: Array | float = 0) -> tuple[Array, Array]:
    """The least and greatest cos φ with |estimate - cos φ| ≤ reach·sin φ + slack."""
    stretch = 1 + np.square(reach)
    low, high = np.clip(estimate - slack, -1, 1), np.clip(estimate + slack, -1, 1)
    return (
        (low - reach * np.sqrt(stretch - np.square(low))) / stretch,
        (high + reach * np.sqrt(stretch - np.square(high))) / stretch,
    )
