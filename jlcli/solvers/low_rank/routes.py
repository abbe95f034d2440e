"""The routes to a basis that holds the leading right singular vectors, and to the SVD within it."""

import numpy as np

from jlcli.core.blocks import Array
from jlcli.solvers.low_rank.centred import Centred
from jlcli.solvers.low_rank.gram import axes_from_columns, axes_from_rows
from jlcli.solvers.low_rank.krylov import converged_basis, has_passes_left
from jlcli.solvers.low_rank.ritz import RitzPairs, rayleigh_ritz
from jlcli.solvers.low_rank.subspace import (
    FLOAT32_SPREAD,
    by_subspace_iteration,
    gaussian_basis,
    power_step,
)

_KRYLOV_SPREAD = 1e5  # iteration converges in float32 while the wanted σ² span less than this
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
            return by_subspace_iteration(matrix)


def _by_gram_matrix(matrix: Centred, axes: Array) -> RitzPairs:
    """Check the axes that a Gram matrix gave, and mend them if squaring has blurred them.

    The first remedy is to do it all in float64. The second is iteration, which is fast on the steep
    spectra that squaring harms.
    """
    in_float32 = matrix.allows_float32 and matrix.dtype == np.float32
    pairs = rayleigh_ritz(
        matrix, axes[:, : matrix.plan.rank + _GRAM_OVERSAMPLE], in_float32=in_float32
    )
    if in_float32 and not _is_accurate_in_float32(pairs):
        pairs.close()
        in_float32 = False
        if matrix.gather_finer_gram():
            axes = axes_from_columns(matrix)
        pairs = rayleigh_ritz(matrix, axes, in_float32=False)
    if pairs.convergence.meets_goals:
        return pairs
    pairs.close()
    return _until_converged(matrix, axes, in_float32=in_float32)


def _is_accurate_in_float32(pairs: RitzPairs) -> bool:
    """A basis of all the columns leaves no residual, so there only the spread shows the harm."""
    squares = pairs.convergence.squares
    return pairs.convergence.is_exact and bool(squares[0] <= FLOAT32_SPREAD * squares[-1])


def _by_block_krylov(matrix: Centred) -> RitzPairs:
    """A first product turns the Gaussian basis towards the axes, and shows how steep they are."""
    basis, squares = power_step(matrix, gaussian_basis(matrix), in_float32=matrix.allows_float32)
    is_steep = squares.max() >= _KRYLOV_SPREAD * squares[: matrix.plan.rank].min()
    return _until_converged(matrix, basis, in_float32=matrix.allows_float32 and not is_steep)


def _until_converged(matrix: Centred, basis: Array, *, in_float32: bool) -> RitzPairs:
    """The iteration only estimates its residuals. If the true ones are larger, it goes on."""
    while True:
        basis = converged_basis(matrix, basis, in_float32=in_float32)
        pairs = rayleigh_ritz(matrix, basis, in_float32=in_float32)
        found = pairs.convergence
        if found.converged == found.resolved or not has_passes_left(matrix):
            return pairs
        pairs.close()
        in_float32 = False
