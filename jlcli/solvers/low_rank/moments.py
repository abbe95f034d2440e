"""What the first pass learns of a matrix: its mean, its size and perhaps its Gram matrix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array, DType
from jlcli.errors import JLError

_CONSTANT = 4 * np.finfo(float).eps  # a deviation below this share of the mean is only rounding


@dataclass
class Moments:
    """Sums over the rows of Y = A - shift. A shift near the mean saves them from cancellation."""

    shift: Array  # float64, as are the sums
    sums: Array  # of each column of Y
    column_squares: Array
    rows: int = 0
    any_nonzero: bool = False  # whether A has a value other than 0, even one whose square is 0
    gram: Array | None = None  # YᵀY

    @classmethod
    def empty(cls, shift: Array, with_gram: bool) -> Moments:
        cols = len(shift)
        gram = np.zeros((cols, cols)) if with_gram else None
        return cls(
            shift=shift.astype(float),
            sums=np.zeros(cols),
            column_squares=np.zeros(cols),
            any_nonzero=bool(shift.any()),
            gram=gram,
        )

    def add(self, share: BlockMoments) -> None:
        self.rows += share.rows
        self.sums += share.sums
        self.column_squares += share.column_squares
        self.any_nonzero |= share.any_nonzero
        if self.gram is not None and share.gram is not None:
            self.gram += share.gram

    @property
    def mean(self) -> Array:
        return np.asarray(self.shift + self.sums / self.rows)

    def mean_minus(self, point: Array) -> Array:
        """mean - point, with the digits that `mean` is too short to hold."""
        return np.asarray((self.shift - point) + self.sums / self.rows)

    @property
    def centred_column_squares(self) -> Array:
        return np.asarray(
            np.maximum(0.0, self.column_squares - self.sums * (self.sums / self.rows))
        )

    def deviations(self, dtype: DType) -> Array:
        """Each column's standard deviation as this type stores it, or 1 for a constant column."""
        deviations = np.sqrt(self.centred_column_squares / max(1, self.rows - 1)).astype(dtype)
        return np.where(deviations > _CONSTANT * np.abs(self.mean), deviations, 1).astype(float)

    def centred_gram(self) -> Array:
        """(A - mean)ᵀ(A - mean)."""
        if self.gram is None:
            raise ValueError("the Gram matrix was not gathered")
        return np.asarray(self.gram - np.outer(self.sums, self.sums / self.rows))

    def fits(self, dtype: DType) -> bool:
        """Whether products with the matrix, scaled by its norm, stay in the range of this type."""
        largest = float(np.finfo(dtype).max)
        least_squares, most_squares = max(largest**-1.8, 1e-280), min(largest, 1e150) ** 1.9
        squares = self.centred_column_squares.sum() + self.rows * (self.mean @ self.mean)
        in_range = least_squares < squares < most_squares
        return bool(in_range) or not self.any_nonzero

    def require_fits(self, name: str, dtype: DType) -> None:
        if not self.fits(dtype):
            raise JLError(f"{name}'s squares overflow or underflow.\nRescale it.")


@dataclass(frozen=True)
class BlockMoments:
    """One block's share of `Moments`."""

    rows: int
    sums: Array
    column_squares: Array
    any_nonzero: bool
    gram: Array | None
