"""Householder QR, which keeps the digits of light rows beside heavy ones.

Plain QR errs in each column by a rounding of that column's length. Where a few rows make up the
length, as a constraint with a large weight does, that swamps all the others. With the rows sorted
and the columns pivoted, it errs in each row by a rounding of that row (Cox and Higham, 1998).
"""

from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array, dense, spread_rows
from jlcli.kernels.distances import column_lengths
from jlcli.solvers.linalg import require_no_overflow, triangular_factor

# Rows are heavy if they make a column this many times longer than its ordinary values would.
_HEAVY = 1e3
# They do harm only if QR then cancels all but this share of some column.
CANCELLED = 1e-4
# From here on, QR by panels is worth importing SciPy for.
_MUCH_WORK = 2e8  # rows × columns²
_PANEL_COLUMNS = 64


class PivotedTriangle(NamedTuple):
    triangle: Array  # the R factor of matrix[:, order]
    order: Array


def shortened(parts: list[Array], unknowns: int) -> Array:
    """A stand-in for the parts of [W, b], one above the other, with one row for all the residuals.

    That row keeps each target's length. It does not keep the angles between targets, which no fit
    depends on.
    """
    matrix = parts[0] if len(parts) == 1 else np.concatenate(parts)
    if len(matrix) <= unknowns:
        return matrix
    triangle, order = pivoted_triangle(matrix, unknowns)
    short = np.vstack([triangle[:unknowns], column_lengths(triangle[unknowns:])])
    return short[:, np.argsort(order)]


def pivoted_triangle(matrix: Array, unknowns: int) -> PivotedTriangle:
    """The R factor of a tall [W, b]. W's columns change their order if heavy rows call for it."""
    order = np.arange(matrix.shape[1])
    if len(matrix) <= unknowns + 1 and not np.tril(matrix, -1).any():
        return PivotedTriangle(matrix, order)
    triangle = _triangle(matrix)
    lengths = column_lengths(triangle)
    pivots = np.abs(triangle.diagonal()[:unknowns])
    remainders = np.concatenate([pivots, column_lengths(triangle[unknowns:, unknowns:])])
    has_cancelled = (remainders < CANCELLED * lengths).any()
    if not (has_cancelled and has_heavy_rows(dense(spread_rows(matrix)), lengths, len(matrix))):
        return PivotedTriangle(triangle, order)

    from scipy.linalg import qr

    by_size = matrix[np.argsort(-np.abs(matrix[:, :unknowns]).max(axis=1), kind="stable")]
    order[:unknowns] = qr(by_size[:, :unknowns], mode="raw", pivoting=True)[-1]
    return PivotedTriangle(_triangle(by_size[:, order]), order)


def has_heavy_rows(sample: Array, lengths: Array, rows: int) -> bool:
    """Of a matrix with so many rows, given some of them and the lengths of its columns."""
    used = sample.any(axis=0)
    if not used.any():
        return False
    sizes = np.sort(np.where(sample == 0, np.inf, np.abs(sample)), axis=0)
    lower_quartiles = sizes[np.count_nonzero(sample, axis=0) // 4, np.arange(len(lengths))]
    # A column that only has tiny values among its usual ones makes no row heavier than another.
    ordinary = np.maximum(lower_quartiles, np.sort(lower_quartiles)[(used.sum() - 1) // 2])
    return bool((lengths > _HEAVY * rows**0.5 * ordinary).any())


def _triangle(matrix: Array) -> Array:
    rows, cols = matrix.shape
    if rows < cols or rows * cols**2 < _MUCH_WORK:
        return triangular_factor(matrix)
    return require_no_overflow(_triangle_by_panels(matrix))


def _triangle_by_panels(matrix: Array) -> Array:
    """Three times as fast as NumPy's QR. And LAPACK holds the GIL, but these products do not."""
    from scipy.linalg.lapack import dgeqrt

    columns = np.array(matrix.T, order="C")
    for start in range(0, len(columns), _PANEL_COLUMNS):
        width = min(_PANEL_COLUMNS, len(columns) - start)
        panel, later = np.vsplit(columns[start:, start:], [width])
        # The panel's Q is I - VTVᵀ. Its R comes in place of the top of V.
        v, t, _ = dgeqrt(width, panel.T)
        panel[:, :width] = v[:width].T
        v[:width] = np.tril(v[:width], -1) + np.eye(width)
        later -= (later @ v @ t) @ v.T
    return np.triu(columns[:, : len(columns)].T)
