"""The R factor of one block of dense rows, by randomised Cholesky QR.

The Gram matrix of a block costs a fraction of its Householder QR, but squares its condition number.
So the block's sketch first gives a basis in which its columns are nearly orthonormal, and a
solution that leaves only a residual. The Gram matrix of those loses nothing.
"""

from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array, dense
from jlcli.kernels import least_squares
from jlcli.kernels.distances import column_lengths
from jlcli.solvers.least_squares.householder import has_heavy_rows
from jlcli.solvers.least_squares.rows import Rows, sample_of
from jlcli.solvers.linalg import quick_triangular_factor, unit_scales
from jlcli.transforms.hashed import Sparse

_FEW_TARGETS = 16
_ROWS_AT_A_TIME = 1024  # for many targets, so that the products stay in cache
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


@dataclass(frozen=True)
class _GramSums:
    """Of Y and the residuals r = b·target_scales - Y·solution.

    The residuals must come from Y as it was rounded. Taken from W, their rounding would grow with
    the block's own coefficients, which may be far larger than those of the whole problem.
    """

    gram: Array  # YᵀY
    cross: Array  # Yᵀr
    squares: Array  # ‖r‖²


def preconditioned_factor(rows: Rows, transform: Sparse) -> Array | None:
    """A stand-in for the rows, or None if they are not suited to this or their sketch is poor.

    So the sketch decides only the speed.
    """
    if len(rows) <= transform.output_dim:
        return None
    sketch = _sketch(rows, transform)
    if not _is_a_guide(sketch, rows):
        return None
    preconditioner = _from_sketch(*np.hsplit(sketch, [rows.problem.unknowns]))
    return _from_sums(_gram_sums(rows, preconditioner), preconditioner)


def _sketch(rows: Rows, transform: Sparse) -> Array:
    """Of [W, b]."""
    out = np.empty((transform.output_dim, len(rows.shift)))
    key, edges = transform.hashing()
    least_squares.loops.joined_sketch(
        dense(rows.table), rows.beside, rows.shift, key, edges, rows.start, out
    )
    return out.take(rows.problem.columns, axis=1)


def _is_a_guide(sketch: Array, rows: Rows) -> bool:
    """Every value goes into the sketch, so it shows a NaN or a heavy row among them."""
    if not np.isfinite(sketch).all():
        return False
    if has_heavy_rows(sample_of(sketch), column_lengths(sketch), len(sketch)):
        return False
    design_columns = rows.problem.design_columns
    is_zero = ~sketch[:, : len(design_columns)].any(axis=0)
    lost_a_column = is_zero.any() and rows.joined()[:, design_columns[is_zero]].any()
    return not (is_zero.all() or lost_a_column)


def _from_sketch(design: Array, targets: Array) -> _Preconditioner:
    # Columns of zeros are left out, so that they stay exactly zero.
    used = design.any(axis=0)
    scales = unit_scales(design[:, used])
    _, singular_values, right = np.linalg.svd(quick_triangular_factor(design[:, used] * scales))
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


def _gram_sums(rows: Rows, preconditioner: _Preconditioner) -> _GramSums:
    problem, width = rows.problem, len(rows.shift)
    size, targets = preconditioner.solution.shape
    if targets > max(size, _FEW_TARGETS):
        return _gram_sums_for_many_targets(rows, preconditioner)
    # The joined rows times this are [Y, b·target_scales], and the loop turns that into [Y, r].
    multiplier, sums = np.zeros((width, width)), np.empty((width, width))
    multiplier[problem.design_columns, :size] = preconditioner.forward
    multiplier[problem.target_columns, size + np.arange(targets)] = preconditioner.target_scales
    least_squares.loops.joined_gram(
        dense(rows.table), rows.beside, rows.shift, multiplier, preconditioner.solution, sums
    )
    residuals = slice(size, size + targets)
    return _GramSums(sums[:size, :size], sums[:size, residuals], sums.diagonal()[residuals])


def _gram_sums_for_many_targets(rows: Rows, preconditioner: _Preconditioner) -> _GramSums:
    """Without the products of one target with another, which would be most of the work."""
    size, targets = preconditioner.solution.shape
    gram, cross, squares = np.zeros((size, size)), np.zeros((size, targets)), np.zeros(targets)
    first_target = rows.problem.target_columns[0]
    for start in range(0, len(rows), _ROWS_AT_A_TIME):
        piece = rows.joined(slice(start, start + _ROWS_AT_A_TIME))
        basis = piece[:, rows.problem.design_columns] @ preconditioner.forward
        residuals = piece[:, first_target : first_target + targets] * preconditioner.target_scales
        residuals -= basis @ preconditioner.solution
        gram += basis.T @ basis
        cross += basis.T @ residuals
        squares += np.einsum("ij,ij->j", residuals, residuals)
    return _GramSums(gram, cross, squares)


def _from_sums(sums: _GramSums, preconditioner: _Preconditioner) -> Array | None:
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
    design = np.vstack([root @ preconditioner.backward, np.zeros(len(preconditioner.forward))])
    return np.hstack([design, targets / preconditioner.target_scales])
