"""The routes to a basis that holds the leading right singular vectors, and to the SVD within it."""

from functools import partial

import numpy as np

from jlcli.core.blocks import Array
from jlcli.kernels import bits
from jlcli.solvers.low_rank.centred import Centred
from jlcli.solvers.low_rank.gram import axes_from_columns, axes_from_rows
from jlcli.solvers.low_rank.krylov import converged_basis, has_passes_left
from jlcli.solvers.low_rank.ritz import RitzPairs, rayleigh_ritz
from jlcli.solvers.low_rank.tall import orthonormalize
from jlcli.transforms.dense import generate

# Float32 will do while the squared singular values span less than this:
_KRYLOV_SPREAD = 1e5  # the wanted ones, when they must converge
_FLOAT32_SPREAD = 1e8  # the wanted ones, where it is the matrix's own precision
_SHORT_CUT_SPREAD = 1e6  # all in the basis, where it only saves time
_UNCONVERGED = 1e-4  # an error of iteration that hides float32's rounding
# A Gram matrix's axes are nearly always exact, so the pass that shows it carries few others.
_GRAM_OVERSAMPLE = 4


def find_pairs(matrix: Centred) -> RitzPairs:
    match matrix.plan.route:
        case "column-gram":
            return _by_gram_matrix(matrix, axes_from_columns(matrix))
        case "row-gram":
            return _by_gram_matrix(matrix, axes_from_rows(matrix))
        case "block-krylov":
            return _by_block_krylov(matrix)
        case "subspace-iteration":
            return _by_subspace_iteration(matrix)


def _by_gram_matrix(matrix: Centred, axes: Array) -> RitzPairs:
    """Check the axes that a Gram matrix gave, and mend them if squaring has blurred them.

    The first remedy is to do it all in float64. The second is iteration, which is fast on the steep
    spectra that squaring harms.
    """
    rough = matrix.can_be_rough and matrix.dtype == np.float32
    pairs = rayleigh_ritz(matrix, axes[:, : matrix.plan.rank + _GRAM_OVERSAMPLE], rough=rough)
    if rough and not _is_accurate_in_float32(pairs):
        pairs.close()
        rough = False
        if matrix.gather_finer_gram():
            axes = axes_from_columns(matrix)
        pairs = rayleigh_ritz(matrix, axes, rough=False)
    if pairs.convergence.meets_goals:
        return pairs
    pairs.close()
    return _until_converged(matrix, axes, rough=rough)


def _is_accurate_in_float32(pairs: RitzPairs) -> bool:
    """A basis of all the columns leaves no residual, so there only the spread shows the harm."""
    squares = pairs.convergence.squares
    return pairs.convergence.is_exact and bool(squares[0] <= _FLOAT32_SPREAD * squares[-1])


def _by_block_krylov(matrix: Centred) -> RitzPairs:
    """A first product turns the Gaussian basis towards the axes, and shows how steep they are."""
    basis, squares = _power_step(matrix, _gaussian_basis(matrix), rough=matrix.can_be_rough)
    is_steep = squares.max() >= _KRYLOV_SPREAD * squares[: matrix.plan.rank].min()
    return _until_converged(matrix, basis, rough=matrix.can_be_rough and not is_steep)


def _until_converged(matrix: Centred, basis: Array, *, rough: bool) -> RitzPairs:
    """The iteration only estimates its residuals. If the true ones are larger, it goes on."""
    while True:
        basis = converged_basis(matrix, basis, rough=rough)
        pairs = rayleigh_ritz(matrix, basis, rough=rough)
        found = pairs.convergence
        if found.converged == found.resolved or not has_passes_left(matrix):
            return pairs
        pairs.close()
        rough = False


def _by_subspace_iteration(matrix: Centred) -> RitzPairs:
    """Multiply a Gaussian basis by MᵀM, once and then once more for each iteration."""
    basis = _gaussian_basis(matrix)
    rough = _starts_rough(matrix)
    steps_left = matrix.plan.iterations + 1
    while rough and steps_left:
        basis, squares = _power_step(matrix, basis, rough=True)
        if not _short_cut_blurred(matrix, squares):
            steps_left -= 1
        rough = _stays_rough(matrix, squares, steps_left)
    for _ in range(steps_left):
        basis, _ = _power_step(matrix, basis, rough=False)
    return rayleigh_ritz(matrix, basis, rough=rough)


def _gaussian_basis(matrix: Centred) -> Array:
    width = matrix.plan.width
    gaussian = partial(bits.normals, bits.stream_key(matrix.plan.seed, "lowrank"), count=width)
    return generate(gaussian, np.arange(matrix.source.cols), width, np.dtype(float), matrix.threads)


def _power_step(matrix: Centred, basis: Array, *, rough: bool) -> tuple[Array, Array]:
    """An orthonormal basis for MᵀM·basis, and estimates of σ²."""
    image = matrix.normal_product(basis, rough=rough)
    return image, np.abs(orthonormalize(image, matrix.threads).diagonal())


def _is_short_cut(matrix: Centred) -> bool:
    """Whether float32 would only save time, as for sparse rows, whose products are float64."""
    return bool(matrix.dtype == np.float64)


def _starts_rough(matrix: Centred) -> bool:
    is_exact = matrix.plan.width == min(matrix.moments.rows, matrix.source.cols)
    saves_little = _is_short_cut(matrix) and matrix.plan.iterations == 0
    return matrix.can_be_rough and not is_exact and not saves_little


def _short_cut_blurred(matrix: Centred, squares: Array) -> bool:
    """Whether a step in float32 has blurred the weak axes, so that it does not count."""
    return _is_short_cut(matrix) and bool(squares.max() >= _SHORT_CUT_SPREAD * squares.min())


def _stays_rough(matrix: Centred, squares: Array, steps_left: int) -> bool:
    weakest_wanted = squares[: matrix.plan.rank].min()
    if not _is_short_cut(matrix):
        return bool(squares.max() < _FLOAT32_SPREAD * weakest_wanted)
    if _short_cut_blurred(matrix, squares):
        return False
    error_kept_by_a_step = squares.min() / weakest_wanted
    rounding_would_show = error_kept_by_a_step ** (matrix.plan.iterations + 1) < _UNCONVERGED
    return not (steps_left == 1 and rounding_would_show)
