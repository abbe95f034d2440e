"""The best SVD within a given basis (Rayleigh-Ritz), and how far it is from a true one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from jlcli.core.blocks import Array, DType, float_dtype
from jlcli.io.adapters.spool import Spool
from jlcli.solvers.low_rank.centred import Centred
from jlcli.solvers.low_rank.tall_qr import SpooledQr, factor_spool

_ROUNDING_UNITS = 16  # the rounding error of a product, in units of ε·‖A‖_F, with room to spare
_PRECISE = {"float32": 1e-6, "float64": 1e-12}  # a share of σ² that is not worth refining
_NOISE_UNITS = 16  # likewise for a singular value that is only the rounding of the stored values
_BLOCK_ROWS = 4096
# A component has converged if its residual is small beside its own squared singular value, and
# beside the gap from that to the rest of the spectrum. The second share estimates an angle.
_MOST_OF_VALUE = 0.01
_MOST_OF_GAP = 0.05
# A share of the value that is accepted even where no gap is in sight. It is also the most that
# the rounding of float32 is allowed to excuse.
_NEGLIGIBLE = 1e-5


@dataclass(frozen=True)
class RitzPairs:
    """M·basis = Q·left·diag(values)·rightᵀ, where M is the scaled matrix and Q is that of `qr`."""

    basis: Array
    image: Array | None  # MᵀM·basis. Without it, `residuals` are upper bounds.
    products: Spool  # M·basis
    qr: SpooledQr
    left: Array
    values: Array
    right: Array
    residuals: Array  # ‖MᵀMv - σ²v‖ for each value σ and its axis v
    rounding: Array  # the residuals that rounding alone could cause
    goals: Array  # the residuals that refinement aims for

    def is_exact(self, rank: int) -> bool:
        """Whether rounding could account for every residual."""
        return bool((self.residuals <= self.rounding)[:rank].all())

    def excess(self, rank: int) -> float:
        """The largest ratio of a residual to its goal. At 1 no further pass is worth its time."""
        return float((self.residuals / self.goals)[:rank].max())

    def relative_residual(self, rank: int) -> float:
        """The largest residual as a share of σ², among those that are above rounding."""
        squares = np.maximum(self.values**2, self.rounding)
        shares = np.where(self.residuals > self.rounding, self.residuals / squares, 0.0)
        return float(shares[:rank].max())

    def converged_count(self, rank: int) -> int:
        """How many of the leading components have converged."""
        squares = self.values**2
        gaps = squares - squares[-1]
        tolerances = np.clip(_MOST_OF_GAP * gaps, _NEGLIGIBLE * squares, _MOST_OF_VALUE * squares)
        unconverged = np.flatnonzero(self.residuals > np.maximum(tolerances, self.rounding))
        return int(unconverged.min(initial=rank))

    def close(self) -> None:
        self.products.close()
        if self.qr.rows is not self.products:
            self.qr.rows.close()


def rayleigh_ritz(matrix: Centred, label: str, basis: Array, *, rough: bool) -> RitzPairs:
    """One pass. The singular values come from M·basis itself, so the small ones are not squared."""
    products = Spool()
    try:
        image = matrix.normal_product(label, basis, keep=products.add, rough=rough)
        qr = factor_spool(products, basis.shape[1], matrix.threads)
    except BaseException:
        products.close()
        raise
    return ritz_pairs(matrix, basis, products, qr, partial(_residuals, basis, image), image)


def ritz_pairs(
    matrix: Centred,
    basis: Array,
    products: Spool,
    qr: SpooledQr,
    residuals_of: Callable[[Array], Array],
    image: Array | None = None,
) -> RitzPairs:
    """`residuals_of` takes the axes, as columns of coordinates in the basis."""
    left, values, right_transposed = np.linalg.svd(qr.triangle)
    right = right_transposed.T
    rounding = _excused_residuals(matrix, values, basis, right)
    return RitzPairs(
        basis=basis,
        image=image,
        products=products,
        qr=qr,
        left=left,
        values=values,
        right=right,
        residuals=residuals_of(right),
        rounding=rounding,
        goals=_goals(matrix, values, rounding),
    )


def _rounding_levels(matrix: Centred, values: Array, units: float, dtype: DType) -> Array:
    """The residuals left by an error in M of so many times ε·‖M‖_F."""
    error = units * float(np.finfo(dtype).eps) * matrix.rounding_norm / matrix.scale
    return np.asarray(np.maximum(error * np.maximum(values, error), np.finfo(float).tiny))


def _excused_residuals(matrix: Centred, values: Array, basis: Array, right: Array) -> Array:
    """The residuals that count as rounding.

    Judged by the whole matrix's norm, one large column or row would excuse any error in the weaker
    axes of float32 data, although the data determine them well. So that standard is kept for
    components that are no larger than the rounding of the values along them.
    """
    dtype = float_dtype(matrix.source.dtype)
    in_float64 = _rounding_levels(matrix, values, _ROUNDING_UNITS, np.dtype(np.float64))
    if dtype == np.float64:
        return in_float64
    by_norm = _rounding_levels(matrix, values, _ROUNDING_UNITS, dtype)
    by_value = np.maximum(in_float64, np.minimum(by_norm, _NEGLIGIBLE * values**2))
    sizes = _sizes_along_axes(matrix, basis, right)
    is_noise = values <= _NOISE_UNITS * float(np.finfo(dtype).eps) * sizes
    return np.where(is_noise, by_norm, by_value)


def _sizes_along_axes(matrix: Centred, basis: Array, right: Array) -> Array:
    """What ‖Mv‖ would be for each axis v if the columns did not cancel."""
    column_squares = matrix.column_rounding_squares / matrix.scale**2
    squares = np.zeros(basis.shape[1])
    for rows in _row_blocks(basis):
        squares += column_squares[rows] @ np.square(basis[rows] @ right)
    return np.sqrt(squares)


def _goals(matrix: Centred, values: Array, rounding: Array) -> Array:
    """The rounding levels, or less for components that one more pass would improve tenfold."""
    squares = values**2
    last_digits = np.maximum(
        _rounding_levels(matrix, values, 1, np.dtype(np.float64)),
        _PRECISE[matrix.dtype.name] * squares,
    )
    improves_quickly = squares > 10 * squares[-1]
    return np.where(improves_quickly, np.minimum(last_digits, rounding), rounding)


def _residuals(basis: Array, image: Array, right: Array) -> Array:
    """A Ritz residual is the part of MᵀMv outside the basis. The part inside is only rounding."""
    inside = basis.T @ image
    squares = np.zeros(basis.shape[1])
    for rows in _row_blocks(basis):
        outside = (image[rows] - basis[rows] @ inside) @ right
        squares += np.einsum("ij,ij->j", outside, outside)
    return np.sqrt(squares)


def _row_blocks(basis: Array) -> list[slice]:
    return [slice(start, start + _BLOCK_ROWS) for start in range(0, len(basis), _BLOCK_ROWS)]
