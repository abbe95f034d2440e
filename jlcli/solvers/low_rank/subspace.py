"""Subspace iteration for a given number of steps, in float32 for as long as that does no harm.

For dense rows float32 is their own precision. Sparse rows are multiplied in float64 as a rule, so
for them it is a short cut, which is held to a stricter standard.
"""

from functools import partial

import numpy as np

from jlcli.core.blocks import Array
from jlcli.kernels import bits
from jlcli.solvers.low_rank.centred import Centred
from jlcli.solvers.low_rank.ritz import RitzPairs, rayleigh_ritz
from jlcli.solvers.low_rank.tall import orthonormalize
from jlcli.transforms.dense import generate

# Float32 will do while the squared singular values span less than this:
FLOAT32_SPREAD = 1e8  # the wanted ones
_SHORT_CUT_SPREAD = 1e6  # all in the basis, for the short cut
_UNCONVERGED = 1e-4  # an error of iteration that hides float32's rounding


def by_subspace_iteration(matrix: Centred) -> RitzPairs:
    """Multiply a Gaussian basis by MᵀM, once and then once more for each iteration."""
    basis = gaussian_basis(matrix)
    in_float32 = _starts_in_float32(matrix)
    steps_left = matrix.plan.iterations + 1
    while in_float32 and steps_left:
        basis, squares = power_step(matrix, basis, in_float32=True)
        if not _short_cut_blurred(matrix, squares):
            steps_left -= 1
        in_float32 = _stays_in_float32(matrix, squares, steps_left)
    for _ in range(steps_left):
        basis, _ = power_step(matrix, basis, in_float32=False)
    return rayleigh_ritz(matrix, basis, in_float32=in_float32)


def gaussian_basis(matrix: Centred) -> Array:
    width = matrix.plan.width
    gaussian = partial(bits.normals, bits.stream_key(matrix.plan.seed, "lowrank"), count=width)
    return generate(gaussian, np.arange(matrix.source.cols), width, np.dtype(float), matrix.threads)


def power_step(matrix: Centred, basis: Array, *, in_float32: bool) -> tuple[Array, Array]:
    """An orthonormal basis for MᵀM·basis, and estimates of σ²."""
    image = matrix.normal_product(basis, in_float32=in_float32)
    return image, np.abs(orthonormalize(image, matrix.threads).diagonal())


def _starts_in_float32(matrix: Centred) -> bool:
    is_exact = matrix.plan.width == min(matrix.moments.rows, matrix.source.cols)
    saves_little = matrix.source.sparse and matrix.plan.iterations == 0
    return matrix.allows_float32 and not is_exact and not saves_little


def _short_cut_blurred(matrix: Centred, squares: Array) -> bool:
    """Whether a step in float32 has blurred the weak axes, so that it does not count."""
    return matrix.source.sparse and bool(squares.max() >= _SHORT_CUT_SPREAD * squares.min())


def _stays_in_float32(matrix: Centred, squares: Array, steps_left: int) -> bool:
    weakest_wanted = squares[: matrix.plan.rank].min()
    if not matrix.source.sparse:
        return bool(squares.max() < FLOAT32_SPREAD * weakest_wanted)
    if _short_cut_blurred(matrix, squares):
        return False
    error_kept_by_a_step = squares.min() / weakest_wanted
    rounding_would_show = error_kept_by_a_step ** (matrix.plan.iterations + 1) < _UNCONVERGED
    return not (steps_left == 1 and rounding_would_show)
