"""From the accuracy of QR to full precision, by correcting with true residuals.

The preconditioner P makes W's columns orthonormal, so PPᵀ is (WᵀW)⁻¹, and a correction is one pass.
It cannot make things worse: only the part of it that stands above its own rounding is taken, and it
is taken back unless the next one is much smaller.
"""

from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array
from jlcli.kernels.distances import column_lengths
from jlcli.solvers.least_squares.factorization import Factorization
from jlcli.solvers.least_squares.sweep import LEADING_BITS, Residual, Sweeper
from jlcli.solvers.linalg import UNIT_ROUNDOFF

# Past this condition number QR's answer has digits to gain, which takes extra precision.
_ILL_CONDITIONED = 100
_MOST_ITERATIONS = 20  # each usually gains several digits
_ROUNDING_MARGIN = 4


@dataclass(frozen=True)
class Refined:
    x: Array
    residual_norms: Array
    iterations: int
    backward_error: float


@dataclass(frozen=True)
class _Iterate:
    """Each member has a column or an entry for each target."""

    x: Array
    residual_norms: Array
    backward_errors: Array
    correction: Array
    errors: Array  # the correction's size, as a share of x

    def where(self, mask: Array, other: "_Iterate") -> "_Iterate":
        """This one for the targets in the mask, and the other for the rest."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Iterate(*(np.where(mask, ours, theirs) for ours, theirs in pairs))


def refine(sweeper: Sweeper, is_tiny: bool) -> Refined:
    """Extra precision makes a pass slower, so a problem gets it only if it needs it or is tiny."""
    extra_precision = is_tiny or sweeper.factors.condition_number > _ILL_CONDITIONED
    best = _measured(sweeper, sweeper.factors.x, extra_precision)
    iterations = 0
    while iterations < _MOST_ITERATIONS:
        # In plain precision, a backward error of one rounding is the best that can be known.
        errors = best.errors if extra_precision else best.backward_errors
        if errors.max() <= UNIT_ROUNDOFF:
            break
        corrected = _measured(sweeper, best.x + best.correction, extra_precision)
        is_better = corrected.errors < best.errors / 2
        if not is_better.any():
            break
        best = corrected.where(is_better, best)
        iterations += 1
    return Refined(best.x, best.residual_norms, iterations, float(best.backward_errors.max()))


def _measured(sweeper: Sweeper, x: Array, extra_precision: bool) -> _Iterate:
    factors = sweeper.factors
    residual = sweeper.residual(x, extra_precision)
    step = factors.preconditioner.T @ residual.gradient
    if extra_precision:
        step[np.abs(step) < _ROUNDING_MARGIN * _rounding_of_step(factors, residual)] = 0
    correction = factors.preconditioner @ step
    # Both are for columns of unit length. The targets' own length is about 1.
    lengths = factors.column_lengths[:, None]
    solution_norms = np.hypot(column_lengths(x * lengths), 0.5)
    return _Iterate(
        x=x,
        residual_norms=np.sqrt(residual.squared_norms),
        backward_errors=_backward_errors(factors, residual, solution_norms),
        correction=correction,
        errors=column_lengths(correction * lengths) / solution_norms,
    )


def _rounding_of_step(factors: Factorization, residual: Residual) -> Array:
    """Of Pᵀ·gradient, in extra precision. A heavy row can make it larger than the step itself."""
    largest_terms = np.outer(factors.column_lengths, np.sqrt(residual.squared_norms))
    rounded = np.abs(residual.gradient) + 2.0**-LEADING_BITS * largest_terms
    return np.asarray(UNIT_ROUNDOFF * np.abs(factors.preconditioner.T) @ rounded)


def _backward_errors(factors: Factorization, residual: Residual, solution_norms: Array) -> Array:
    """Karlson and Waldén's estimate of the least change to the problem that makes x exact.

    It is relative to the Frobenius norm.
    """
    strengths = factors.strengths[:, None]
    step = factors.preconditioner.T @ residual.gradient
    damping = strengths / np.sqrt(strengths**2 + residual.squared_norms / solution_norms**2)
    matrix_norm = len(factors.column_lengths) ** 0.5
    return np.asarray(column_lengths(damping * step) / (solution_norms * matrix_norm))
