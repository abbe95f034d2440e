"""How far approximate axes are from true ones, judged by their residuals ‖MᵀMv - σ²v‖."""

from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array, DType, float_dtype
from jlcli.solvers.low_rank.centred import Centred

_FLOAT64 = np.dtype(np.float64)
# A component has converged if its residual is small beside its own σ², and beside the gap from
# that down to the weakest direction in the basis. The second share estimates its angle to the
# space of the true leading axes.
_MOST_OF_VALUE = 0.01
_MOST_OF_GAP = 0.05
# A share of σ² that is accepted even where no gap is in sight. It is also the most that rounding
# may excuse in a component that the data determine.
_NEGLIGIBLE = 1e-5
# Iteration goes further than that, to tell neighbouring axes apart. The sine of an axis's error is
# at most its residual over the distance to the next σ² (Davis and Kahan), so this share of σ² gives
# a cosine of 0.99 to an axis whose σ is 0.4% from the others.
_SETTLED = 1e-3
_PRECISE = {"float32": 1e-6, "float64": 1e-12}  # a share of σ² that is not worth refining
_ROUNDING_UNITS = 16  # the rounding error of a product, in units of ε·‖A‖_F, with room to spare
_ORDINARY_SPREAD = 100  # a column that is more times longer than most owes that to outliers
_FEWEST_DIGITS = 1e-3  # a component is lost if rounding can change it by this share


@dataclass(frozen=True)
class Convergence:
    """Of the wanted components."""

    squares: Array  # σ²
    residuals: Array
    rounding: Array  # the residuals that rounding alone could cause
    goals: Array  # the residuals below which no further pass is worth its time
    tolerances: Array  # the residuals that count as converged
    resolved: int  # the components after so many are lost in the rounding of far larger values

    @property
    def is_exact(self) -> bool:
        """Whether rounding could account for every residual."""
        return self._all_within(self.rounding)

    @property
    def meets_goals(self) -> bool:
        return self._all_within(self.goals)

    @property
    def is_settled(self) -> bool:
        """Whether iteration may stop: all have converged, with room to spare."""
        wanted = np.minimum(self.tolerances / 2, _SETTLED * self.squares)
        return self._all_within(np.maximum(wanted, self.rounding))

    @property
    def converged(self) -> int:
        """How many of the leading components have."""
        fails = self.residuals > np.maximum(self.tolerances, self.rounding)
        return int(np.flatnonzero(fails).min(initial=self.resolved))

    @property
    def relative_residual(self) -> float:
        """The largest residual as a share of σ², among those that are above rounding."""
        shares = self.residuals / np.maximum(self.squares, self.rounding)
        return float(shares.max(where=self.residuals > self.rounding, initial=0.0))

    def _all_within(self, limits: Array) -> bool:
        """No pass can help a lost component, so those do not count."""
        return bool((self.residuals <= limits)[: self.resolved].all())


def judge(
    matrix: Centred, values: Array, residuals: Array, basis: Array, right: Array
) -> Convergence:
    """`values` are all the singular values within a basis, and their axes are basis·right."""
    rank, weakest_square = matrix.plan.rank, values[-1] ** 2
    values, squares = values[:rank], values[:rank] ** 2
    rounding = _excused_residuals(matrix, values, basis, right[:, :rank])
    last_digits = np.maximum(
        _residuals_from(_rounding_error(matrix, _FLOAT64), values),
        _PRECISE[matrix.dtype.name] * squares,
    )
    improves_quickly = squares > 10 * weakest_square
    by_gap = _MOST_OF_GAP * (squares - weakest_square)
    return Convergence(
        squares=squares,
        residuals=residuals[:rank],
        rounding=rounding,
        goals=np.where(improves_quickly, np.minimum(last_digits, rounding), rounding),
        tolerances=np.clip(by_gap, _NEGLIGIBLE * squares, _MOST_OF_VALUE * squares),
        resolved=_resolved_count(matrix, values),
    )


def _rounding_error(matrix: Centred, dtype: DType) -> float:
    """ε·‖M‖_F."""
    return float(np.finfo(dtype).eps) * matrix.rounding_norm / matrix.unit


def _residuals_from(error: float, values: Array) -> Array:
    """The residuals that an error of this norm in M leaves."""
    return np.asarray(np.maximum(error * np.maximum(values, error), np.finfo(float).tiny))


def _excused_residuals(matrix: Centred, values: Array, basis: Array, right: Array) -> Array:
    """The residuals that count as rounding.

    Judged by the whole matrix's norm, one large row or column would excuse any error in the weaker
    axes, although the data determine them well. So that standard holds in full only for components
    that are themselves rounding, as when the rank asked for exceeds the matrix's own.
    """
    dtype = float_dtype(matrix.source.dtype)
    by_norm = _residuals_from(_ROUNDING_UNITS * _rounding_error(matrix, dtype), values)
    by_value = np.minimum(by_norm, _NEGLIGIBLE * values**2)
    in_float64 = _residuals_from(_float64_error(matrix, values[-1]), values)
    excused = np.maximum(by_value, in_float64)
    if dtype == np.float64:
        return np.asarray(excused)
    return np.where(_is_float32_noise(matrix, values, basis, right), by_norm, excused)


def _float64_error(matrix: Centred, least_value: float) -> float:
    """The error in M that arithmetic is allowed: negligible for the values or for ordinary rows."""
    error = _ROUNDING_UNITS * _rounding_error(matrix, _FLOAT64)
    if error <= _NEGLIGIBLE * least_value:
        return error
    return min(error, _NEGLIGIBLE * matrix.ordinary_length / matrix.unit)


def _is_float32_noise(matrix: Centred, values: Array, basis: Array, right: Array) -> Array:
    """Whether each component is no larger than the rounding of ordinary values along its axis."""
    noise_share = _ROUNDING_UNITS * float(np.finfo(np.float32).eps)
    column_squares = matrix.column_rounding_squares / matrix.unit**2
    is_noise = values <= noise_share * np.sqrt(column_squares.max())
    # What ‖Mv‖ would be for each axis v if the columns did not cancel.
    sizes = np.sqrt(column_squares @ np.square(basis @ right[:, is_noise]))
    is_noise[is_noise] = values[is_noise] <= noise_share * sizes
    if is_noise.any():
        is_noise &= values <= noise_share * _ORDINARY_SPREAD * matrix.ordinary_length / matrix.unit
    return np.asarray(is_noise)


def _resolved_count(matrix: Centred, values: Array) -> int:
    """A component that rounding swamps is truly 0 only if the ordinary rows are not swamped too."""
    least = _rounding_error(matrix, _FLOAT64) / _FEWEST_DIGITS
    if values[-1] >= least or matrix.ordinary_length / matrix.unit >= least:
        return len(values)
    return int(np.count_nonzero(values >= least))
