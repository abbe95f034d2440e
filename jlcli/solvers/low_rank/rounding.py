"""What rounding can and cannot be blamed for.

Rounding errors are relative to the whole matrix's norm. But a few huge rows or columns, such as
codes for missing values, can make up all of that norm, while the data still determine the weaker
axes well. So before a large error is excused, it is held against the ordinary rows.
"""

import math

import numpy as np

from jlcli.core.blocks import Array, float_dtype
from jlcli.solvers.low_rank.centred import Centred

NEGLIGIBLE = 1e-5  # the most that rounding may excuse, as a share of σ² or of an ordinary length
_PRODUCT_UNITS = 16  # the rounding error of a product, in units of ε·‖M‖_F, with room to spare
_ORDINARY_SPREAD = 100  # a column that is more times longer than is ordinary owes that to outliers
_FEWEST_DIGITS = 1e-3  # a component is lost if rounding can change it by this share
_EPSILON_32, _EPSILON_64 = float(np.finfo(np.float32).eps), float(np.finfo(np.float64).eps)


def excused_residuals(matrix: Centred, values: Array, basis: Array, right: Array) -> Array:
    """The residuals that count as rounding, for these singular values and the axes basis·right."""
    error = _PRODUCT_UNITS * _EPSILON_64 * _norm(matrix)
    if error > NEGLIGIBLE * values[-1]:
        error = min(error, NEGLIGIBLE * _ordinary_length(matrix))
    in_float64 = _residuals_from(error, values)
    if float_dtype(matrix.source.dtype) == np.float64:
        return in_float64
    in_float32 = _residuals_from(_PRODUCT_UNITS * _EPSILON_32 * _norm(matrix), values)
    limited = np.minimum(in_float32, NEGLIGIBLE * values**2)
    is_noise = _is_float32_noise(matrix, values, basis, right)
    return np.where(is_noise, in_float32, np.maximum(limited, in_float64))


def least_residuals(matrix: Centred, values: Array) -> Array:
    """About the smallest that float64 can reach."""
    return _residuals_from(_EPSILON_64 * _norm(matrix), values)


def resolved_count(matrix: Centred, values: Array) -> int:
    """A component that rounding swamps is truly 0 only if the ordinary rows are not swamped too."""
    least = _EPSILON_64 * _norm(matrix) / _FEWEST_DIGITS
    if values[-1] >= least or _ordinary_length(matrix) >= least:
        return len(values)
    return int(np.count_nonzero(values >= least))


def _is_float32_noise(matrix: Centred, values: Array, basis: Array, right: Array) -> Array:
    """Whether each component is only the rounding of the stored values, as past the matrix's rank.

    Independent errors of ε/2 at most make singular values below ε(1 + √(cols/rows))/2 of a column's
    length.
    """
    share = _EPSILON_32 * (1 + math.sqrt(matrix.source.cols / matrix.moments.rows))
    column_squares = matrix.column_rounding_squares / matrix.unit**2
    is_noise = values <= share * np.sqrt(column_squares.max())
    lengths_along_axes = np.sqrt(column_squares @ np.square(basis @ right[:, is_noise]))
    is_noise[is_noise] = values[is_noise] <= share * lengths_along_axes
    if is_noise.any():
        is_noise &= values <= share * _ORDINARY_SPREAD * _ordinary_length(matrix)
    return np.asarray(is_noise)


def _residuals_from(error: float, values: Array) -> Array:
    """The residuals that an error of this norm in M leaves."""
    return np.asarray(np.maximum(error * np.maximum(values, error), np.finfo(float).tiny))


def _norm(matrix: Centred) -> float:
    return matrix.rounding_norm / matrix.unit


def _ordinary_length(matrix: Centred) -> float:
    """The first call takes a pass, so ask only where the answer could matter."""
    return matrix.measure_ordinary_length() / matrix.unit
