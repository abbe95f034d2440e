"""The R factor of one block of rows, by randomised Cholesky QR.

The Gram matrix of a block costs a fraction of its Householder QR, but squares its condition number.
So the block's sketch first gives a basis in which its columns are nearly orthonormal, and a
solution that leaves only a residual. The Gram matrix of those loses nothing. The sketch decides
only the speed: a block for which it proves a poor one gets Householder QR.
"""

from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array
from jlcli.solvers.least_squares.joined import JoinedBlock, JoinedLayout
from jlcli.solvers.linalg import column_lengths, triangular_factor, unit_scales

_FEW_TARGETS = 16
_ROWS_AT_A_TIME = 1024  # for many targets, so that the products stay in cache
# The eigenvalues of a Gram matrix are accurate enough down to this share of the largest.
_LEAST_EIGENVALUE = 1e-6
# Smaller singular values are raised to this, since dividing by them would only enlarge noise.
_LEAST_SINGULAR_VALUE = 1e-14
_NOISE_EIGENVALUE = 1e-12  # of the preconditioned Gram matrix, whose others are near 1
# The most by which a sketch may misjudge a squared length.
_MOST_DISTORTION = 100.0


@dataclass(frozen=True)
class _Preconditioner:
    """Y = W·forward has nearly orthonormal columns, and W = Y·backward."""

    forward: Array
    backward: Array
    rank: int  # Y's other columns are short, since W has next to nothing in their directions
    target_scales: Array
    solution: Array  # the sketch's y, for min ‖Yy - b·target_scales‖


def block_factor(layout: JoinedLayout, block: JoinedBlock, sketch: Array) -> Array:
    """A short matrix that gives each target the same least-squares problem as the block does."""
    unknowns = layout.problem.unknowns
    sketched_design = sketch[:, layout.design_columns]
    is_zero = ~sketched_design.any(axis=0)
    lost_a_column = is_zero.any() and block.values()[:, layout.design_columns[is_zero]].any()
    if len(block) > len(sketch) and not is_zero.all() and not lost_a_column:
        preconditioner = _from_sketch(sketched_design, sketch[:, layout.target_columns])
        factor = _preconditioned_factor(layout, block, preconditioner)
        if factor is not None:
            return factor
    return merged_factor([block.values()[:, layout.columns]], unknowns)


def merged_factor(parts: list[Array], unknowns: int) -> Array:
    """The R factor of the parts, one above the other, with one row for all the residuals.

    That row keeps each target's length. It does not keep the angles between targets, which no fit
    depends on.
    """
    factor = triangular_factor(np.concatenate(parts))
    return np.vstack([factor[:unknowns], column_lengths(factor[unknowns:])])


def _from_sketch(design: Array, targets: Array) -> _Preconditioner:
    # Columns of zeros are left out, so that they stay exactly zero.
    used = design.any(axis=0)
    scales = unit_scales(design[:, used])
    singular_values, right = _right_singular_pairs(design[:, used] * scales)
    rank = int(np.count_nonzero(singular_values > 10 * _LEAST_SINGULAR_VALUE))
    singular_values = np.maximum(singular_values, _LEAST_SINGULAR_VALUE)

    forward = np.zeros((design.shape[1], len(scales)))
    forward[used] = right.T / singular_values * scales[:, None]
    backward = np.zeros((len(scales), design.shape[1]))
    backward[:, used] = right * singular_values[:, None] / scales
    target_scales = unit_scales(targets)
    basis = design @ forward[:, :rank]
    solution = np.zeros((len(scales), targets.shape[1]))
    solution[:rank] = np.linalg.solve(basis.T @ basis, basis.T @ (targets * target_scales))
    return _Preconditioner(forward, backward, rank, target_scales, solution)


def _right_singular_pairs(matrix: Array) -> tuple[Array, Array]:
    """Σ, falling, and Vᵀ. They come from the Gram matrix where that is accurate: it is quicker."""
    eigenvalues, vectors = np.linalg.eigh(matrix.T @ matrix)
    if eigenvalues[0] > _LEAST_EIGENVALUE * eigenvalues[-1]:
        return np.sqrt(eigenvalues[::-1]), vectors.T[::-1]
    _, singular_values, right = np.linalg.svd(triangular_factor(matrix))
    return singular_values, right


def _preconditioned_factor(
    layout: JoinedLayout, block: JoinedBlock, preconditioner: _Preconditioner
) -> Array | None:
    """The block's factor, or None if the preconditioner turns out to be a poor one."""
    sums = _gram_sums(layout, block, preconditioner)
    if not (np.isfinite(sums.gram).all() and np.isfinite(sums.squares).all()):
        return None
    eigenvalues, vectors = np.linalg.eigh(sums.gram)
    largest, least = eigenvalues[-1], eigenvalues[-preconditioner.rank]
    if largest > _MOST_DISTORTION or least < 1 / _MOST_DISTORTION:
        return None

    # Y = Q·root for some Q with orthonormal columns, and `explained` is Qᵀr.
    kept = eigenvalues > _NOISE_EIGENVALUE
    roots = np.sqrt(eigenvalues[kept])[:, None]
    root = roots * vectors[:, kept].T
    explained = vectors[:, kept].T @ sums.cross / roots
    unexplained = np.sqrt(np.maximum(sums.squares - np.square(explained).sum(axis=0), 0))
    targets = np.vstack([root @ preconditioner.solution + explained, unexplained])
    design = np.vstack([root @ preconditioner.backward, np.zeros(layout.problem.unknowns)])
    return np.hstack([design, targets / preconditioner.target_scales])


@dataclass(frozen=True)
class _GramSums:
    """Of Y and the residuals r = b·target_scales - Y·solution.

    The residuals must come from Y as it was rounded. Taken from W, their rounding would grow with
    the block's own coefficients, which may be far larger than those of the whole problem.
    """

    gram: Array  # YᵀY
    cross: Array  # Yᵀr
    squares: Array  # ‖r‖²


def _gram_sums(
    layout: JoinedLayout, block: JoinedBlock, preconditioner: _Preconditioner
) -> _GramSums:
    size, targets = preconditioner.solution.shape
    to_basis = np.zeros((layout.width, size))
    to_basis[layout.design_columns] = preconditioner.forward

    if targets <= max(size, _FEW_TARGETS):  # the Gram matrix of [Y, r] has all the sums
        to_targets = np.zeros((layout.width, targets))
        to_targets[layout.target_columns] = np.diag(preconditioner.target_scales)
        sums = block.gram(np.hstack([to_basis, to_targets]), preconditioner.solution)
        return _GramSums(sums[:size, :size], sums[:size, size:], sums.diagonal()[size:])

    gram, cross, squares = np.zeros((size, size)), np.zeros((size, targets)), np.zeros(targets)
    first_target = layout.target_columns[0]
    for start in range(0, len(block), _ROWS_AT_A_TIME):
        piece = block.values(slice(start, start + _ROWS_AT_A_TIME))
        basis = piece[:, :first_target] @ to_basis[:first_target]
        residuals = piece[:, first_target : first_target + targets] * preconditioner.target_scales
        residuals -= basis @ preconditioner.solution
        gram += basis.T @ basis
        cross += basis.T @ residuals
        squares += np.einsum("ij,ij->j", residuals, residuals)
    return _GramSums(gram, cross, squares)
