"""How far the factors are from the matrix."""

import math
from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import dense
from jlcli.io import Chunk
from jlcli.io.source import rows_per
from jlcli.solvers.low_rank import centred
from jlcli.solvers.low_rank.factors import Factors

# A squared error below this share of the total loses digits when taken as a difference of totals.
_CANCELLATION = {"float32": 2e-3, "float64": 1e-9}
MOST_DENSIFIED = 2**28  # cells of a sparse matrix
# What the difference of totals and the rounding of the factors can hide, as a share of the total.
_HIDDEN_SQUARES = 2e-12


@dataclass(frozen=True)
class ApproximationError:
    absolute: float  # ‖(A - mean)/scale - U·diag(S)·Vt‖_F, of the factors as they are written
    relative: float  # to ‖(A - mean)/scale‖_F
    variance_kept: float
    is_upper_bound: bool  # whether the error was too small to resolve


def approximation_error(
    matrix: centred.Centred, factors: Factors, of_scores: bool
) -> ApproximationError:
    """By Pythagoras, or with one more pass where that would cancel."""
    total = matrix.squares
    if total == 0:
        return ApproximationError(0.0, 0.0, 1.0, is_upper_bound=False)
    missed = total - float(factors.singular_values @ factors.singular_values)
    from_mean = _mean_rounding_squares(matrix, factors)
    cancels = missed < _CANCELLATION[matrix.dtype.name] * total
    cells = matrix.moments.rows * matrix.source.cols
    can_measure = not matrix.source.sparse or cells <= MOST_DENSIFIED
    if not cancels:
        squares = missed + from_mean
    elif can_measure:
        squares = _measured_squares(matrix, factors, of_scores)
        missed = squares - from_mean
    else:
        squares = max(missed, 0.0) + _HIDDEN_SQUARES * total + from_mean
    return ApproximationError(
        absolute=math.sqrt(squares),
        relative=math.sqrt(squares / total),
        variance_kept=float(np.clip(1 - missed / total, 0, 1)),
        is_upper_bound=cancels and not can_measure,
    )


def _mean_rounding_squares(matrix: centred.Centred, factors: Factors) -> float:
    """Far from the origin, rounding the mean to the output's type adds to the error."""
    if factors.mean is None:
        return 0.0
    return float(matrix.squares_of_row(matrix.moments.mean_minus(factors.mean)).sum())


def _measured_squares(matrix: centred.Centred, factors: Factors, of_scores: bool) -> float:
    """The squared error from the differences themselves, in float64."""
    source = matrix.source
    if of_scores:
        tall, wide = factors.scores, factors.axes.astype(float)
    else:
        tall, wide = factors.left, factors.values.astype(float)[:, None] * factors.axes
    mean = np.zeros(source.cols) if factors.mean is None else factors.mean.astype(float)

    def measure(chunk: Chunk) -> float:
        differences = dense(chunk.values) - mean
        differences /= matrix.deviations
        differences -= tall.rows(chunk.start, chunk.stop) @ wide
        return float(np.vdot(differences, differences))

    chunks = source.chunks(rows_per(centred.CHUNK_BYTES, 8 * source.cols))
    return sum(matrix.map_pass(measure, chunks))
