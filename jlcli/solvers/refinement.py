"""From the sketched solution to full precision: preconditioned iteration with refinement.

This is Epperly, Meier and Nakatsukasa's SPIR. Each round takes a true residual and corrects for it
by conjugate gradients on the preconditioned normal equations. One round is not backward stable on
an ill-conditioned problem, but two are.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np

from jlcli.blocks import Array
from jlcli.errors import JLError
from jlcli.solvers.factorization import Factorization
from jlcli.solvers.sweep import Residual

# One pass, for (x, weights, whether to carry extra digits). Its gradient includes the ridge term.
Evaluate = Callable[[Array, Array, bool], Residual]

MOST_ITERATIONS = 200
_UNIT = 2.0**-53
# Rounding in the passes themselves may keep the error above the aim, though not above this.
_ACCEPTABLE = 100 * _UNIT
_DELICATE_CONDITION = 1e4


@dataclass(frozen=True)
class Refined:
    x: Array
    residual: Residual
    iterations: int
    backward_error: float


def refine(evaluate: Evaluate, factors: Factorization) -> Refined:
    values = factors.singular_values
    # Past this a backward-stable answer still has digits to gain, which a careful round gets.
    delicate = bool(len(values)) and values.max() > _DELICATE_CONDITION * values.min()
    x, iterations, earlier = factors.x, 0, np.inf
    for rounds in count():
        careful = delicate and rounds > 0
        residual = evaluate(x, factors.weights, careful)
        gradient = factors.preconditioner.T @ residual.gradient
        errors = _backward_errors(factors, x, gradient, residual.squares)
        error = float(errors.max())
        settled = error <= _UNIT or earlier / 2 < error <= _ACCEPTABLE
        if (
            (settled and rounds > delicate)
            or not error
            or max(rounds, iterations) >= MOST_ITERATIONS
        ):
            break
        x, steps = _correct(evaluate, factors, x, gradient, residual.squares, iterations, careful)
        iterations, earlier = iterations + steps, error
    # The error above cannot see a direction that the sketch lost altogether.
    whole = np.linalg.norm(residual.gradient / factors.lengths[:, None], axis=0)
    if not error <= _ACCEPTABLE or (whole > 1e-9 * _size(factors, x)).any():
        raise JLError(
            f"--precise did not converge: after {iterations} iterations the backward error is "
            f"{max(error, float((whole / _size(factors, x)).max())):.1e}.\n"
            "A sketch can be too poor a preconditioner: raise -k, or use --method sparse. "
            "Otherwise rescale the columns."
        )
    return Refined(x, residual, iterations, error)


def _correct(
    evaluate: Evaluate,
    factors: Factorization,
    x: Array,
    gradient: Array,
    squares: Array,
    done: int,
    careful: bool,
) -> tuple[Array, int]:
    """Conjugate gradients for every target at once, as far as rounding lets them go."""
    basis, values = factors.preconditioner, factors.singular_values
    direction, length = gradient, np.square(gradient).sum(axis=0)
    floor = length * (_UNIT * values.max() / values.min()) ** 2
    polished = length * (1e-5 if careful else 1)
    correction, active, steps = np.zeros_like(gradient), length > 0, 0
    while active.any() and done + steps < MOST_ITERATIONS:
        image = -basis.T @ evaluate(basis @ direction, np.zeros_like(length), False).gradient
        curvature = (direction * image).sum(axis=0)
        active &= curvature > 0
        stride = np.divide(length, curvature, out=np.zeros_like(length), where=active)
        correction += stride * direction
        gradient = gradient - stride * image
        earlier, length = length, np.square(gradient).sum(axis=0)
        errors = _backward_errors(factors, x + basis @ correction, gradient, squares)
        active &= (length > floor) & ((errors > _UNIT / 2) | (length > polished))
        direction = gradient + direction * np.divide(length, earlier, out=0 * length, where=active)
        steps += 1
    return x + basis @ correction, steps


def _size(factors: Factorization, x: Array) -> Array:
    """‖x‖ for columns of unit length, with the targets' own length of about 1 beside it."""
    return np.asarray(np.hypot(np.linalg.norm(x * factors.lengths[:, None], axis=0), 0.5))


def _backward_errors(factors: Factorization, x: Array, gradient: Array, squares: Array) -> Array:
    """Karlson and Waldén's estimate of the least change to the problem that makes x exact.

    It is relative to the Frobenius norm, and uses the sketch's singular values for the matrix's.
    """
    values, size = factors.singular_values[:, None], _size(factors, x)
    damped = gradient * values / np.sqrt(values**2 + squares / size**2)
    return np.asarray(np.linalg.norm(damped, axis=0) / (size * max(1.0, np.linalg.norm(values))))
