"""From a first solution to full precision: preconditioned iteration with refinement.

This is Epperly, Meier and Nakatsukasa's SPIR. Each round takes a true residual and corrects for it
by conjugate gradients on the preconditioned normal equations. One round is not backward stable on
an ill-conditioned problem, but two are. With an exact preconditioner those equations need no
solving, and a round is one pass.
"""

from dataclasses import dataclass
from itertools import count

import numpy as np

from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.solvers.least_squares.factorization import Factorization
from jlcli.solvers.least_squares.sweep import Residual, Sweeper
from jlcli.solvers.linalg import UNIT_ROUNDOFF, quotient

MOST_ITERATIONS = 200
# Rounding in the passes themselves may keep the error above the aim, though not above this.
_ACCEPTABLE_ERROR = 100 * UNIT_ROUNDOFF
_ACCEPTABLE_GRADIENT = 1e-9
# Past this a backward-stable answer still has digits to gain, which extra precision gets.
_ILL_CONDITIONED = 1e4
# A round in extra precision cuts the squared norm of the gradient at least to this share.
_LEAST_REDUCTION = 1e-5


@dataclass(frozen=True)
class Refined:
    x: Array
    residual: Residual
    iterations: int
    backward_error: float


def refine(sweeper: Sweeper) -> Refined:
    """Improve the factorisation's solution until its backward error is that of rounding."""
    factors = sweeper.factors
    ill_conditioned = factors.condition_number > _ILL_CONDITIONED
    least_rounds = 2 if ill_conditioned else 1 - factors.corrections
    x, iterations, previous_error = factors.x, factors.corrections, np.inf
    for rounds in count():
        extra_precision = ill_conditioned and rounds > 0
        residual = sweeper.residual(x, extra_precision)
        gradient = factors.preconditioner.T @ residual.gradient
        error = float(_backward_errors(factors, x, gradient, residual.squared_norms).max())

        stalled = previous_error / 2 < error <= _ACCEPTABLE_ERROR
        converged = error <= UNIT_ROUNDOFF or stalled
        if error == 0 or (converged and rounds >= least_rounds):
            break
        if max(rounds, iterations) >= MOST_ITERATIONS:
            break
        if factors.exact:
            x, steps = x + factors.preconditioner @ gradient, 1
        else:
            reduction = _LEAST_REDUCTION if extra_precision else 1.0
            most_steps = MOST_ITERATIONS - iterations
            x, steps = _conjugate_gradients(sweeper, x, residual, reduction, most_steps)
        iterations += steps
        previous_error = error

    refined = Refined(x, residual, iterations, error)
    _require_converged(factors, refined)
    return refined


def _conjugate_gradients(
    sweeper: Sweeper,
    x: Array,
    at_x: Residual,
    reduction: float,
    most_steps: int,
) -> tuple[Array, int]:
    """Solve PᵀWᵀWP·y = PᵀWᵀr for every target at once. Returns x + Py, and the steps taken.

    A target is done when its backward error is that of rounding and the squared norm of its
    residual has fallen by `reduction`, or when rounding lets that norm fall no further.
    """
    factors = sweeper.factors
    preconditioner = factors.preconditioner
    residual = preconditioner.T @ at_x.gradient  # of the normal equations
    direction = residual
    solution = np.zeros_like(residual)
    squared_norm = np.square(residual).sum(axis=0)
    tolerance = squared_norm * reduction
    attainable = squared_norm * (UNIT_ROUNDOFF * factors.condition_number) ** 2

    active = squared_norm > 0
    steps = 0
    while active.any() and steps < most_steps:
        product = preconditioner.T @ sweeper.normal_product(preconditioner @ direction)
        curvature = (direction * product).sum(axis=0)
        active &= curvature > 0
        step_size = quotient(squared_norm, curvature, where=active)
        solution += step_size * direction
        residual = residual - step_size * product
        previous_squared_norm, squared_norm = squared_norm, np.square(residual).sum(axis=0)

        candidate = x + preconditioner @ solution
        errors = _backward_errors(factors, candidate, residual, at_x.squared_norms)
        converged = (errors <= UNIT_ROUNDOFF / 2) & (squared_norm <= tolerance)
        active &= ~converged & (squared_norm > attainable)
        beta = quotient(squared_norm, previous_squared_norm, where=active)
        direction = residual + beta * direction
        steps += 1
    return x + preconditioner @ solution, steps


def _require_converged(factors: Factorization, refined: Refined) -> None:
    # The backward error cannot see a direction that the sketch lost altogether. The gradient can.
    scaled_gradient = refined.residual.gradient / factors.column_lengths[:, None]
    gradient_norms = np.linalg.norm(scaled_gradient, axis=0) / _solution_norms(factors, refined.x)
    gradient_norm = float(gradient_norms.max())
    if refined.backward_error <= _ACCEPTABLE_ERROR and gradient_norm <= _ACCEPTABLE_GRADIENT:
        return
    raise JLError(
        f"--precise did not converge: after {refined.iterations} iterations the backward error is "
        f"{max(refined.backward_error, gradient_norm):.1e}.\n"
        "A sketch can be too poor a preconditioner: raise -k, or use --method sparse. "
        "Otherwise rescale the columns."
    )


def _solution_norms(factors: Factorization, x: Array) -> Array:
    """‖x‖ for columns of unit length, with the targets' own length of about 1 beside it."""
    return np.asarray(np.hypot(np.linalg.norm(x * factors.column_lengths[:, None], axis=0), 0.5))


def _backward_errors(
    factors: Factorization, x: Array, gradient: Array, squared_residuals: Array
) -> Array:
    """Karlson and Waldén's estimate of the least change to the problem that makes x exact.

    It is relative to the Frobenius norm, and uses the compressed matrix's singular values for the
    full one's. `gradient` is the preconditioned one.
    """
    singular_values = factors.singular_values[:, None]
    solution_norms = _solution_norms(factors, x)
    damping = singular_values / np.sqrt(singular_values**2 + squared_residuals / solution_norms**2)
    matrix_norm = max(1.0, float(np.linalg.norm(singular_values)))
    return np.asarray(np.linalg.norm(damping * gradient, axis=0) / (solution_norms * matrix_norm))
