"""What the first pass learns of a matrix: its mean, its size and perhaps its Gram matrix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array, Block, DType, stored_values
from jlcli.errors import JLError

_RUN_VALUES = 1 << 16  # widened to float64 at a time, so that the copy stays in cache


@dataclass
class Moments:
    """Sums over the rows of Y = A - shift. A shift near the mean saves them from cancellation."""

    shift: Array  # float64, as are the sums
    sums: Array  # of each column of Y
    column_squares: Array
    rows: int = 0
    squares: float = 0.0  # ‖Y‖_F²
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
        self.squares += share.squares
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
    def centred_squares(self) -> float:
        """‖A - mean‖_F²."""
        return max(0.0, self.squares - float(self.sums @ (self.sums / self.rows)))

    @property
    def centred_column_squares(self) -> Array:
        return np.asarray(
            np.maximum(0.0, self.column_squares - self.sums * (self.sums / self.rows))
        )

    @property
    def mean_squares(self) -> float:
        """The part of ‖A‖_F² that the mean row accounts for."""
        return self.rows * float(self.mean @ self.mean)

    @property
    def raw_squares(self) -> float:
        """‖A‖_F²."""
        return self.centred_squares + self.mean_squares

    def gram_matrix(self, center: bool) -> Array:
        """AᵀA, or with `center` the same of A - mean."""
        if self.gram is None:
            raise ValueError("the Gram matrix was not gathered")
        gram = self.gram - np.outer(self.sums, self.sums / self.rows)
        if not center:
            gram += np.outer(self.mean, self.rows * self.mean)
        return gram

    def fits(self, dtype: DType) -> bool:
        """Whether products with the matrix, scaled by its norm, stay in the range of this type."""
        largest = float(np.finfo(dtype).max)
        least_squares, most_squares = max(largest**-1.8, 1e-280), min(largest, 1e150) ** 1.9
        in_range = least_squares < self.raw_squares < most_squares and self.squares < np.inf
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
    squares: float
    any_nonzero: bool
    gram: Array | None


def exact_squares(block: Block) -> float:
    """The sum of squares in float64. In float32, repeated values all round the same way."""
    values = stored_values(block).ravel()
    total = 0.0
    for start in range(0, len(values), _RUN_VALUES):
        run = values[start : start + _RUN_VALUES].astype(float, copy=False)
        total += float(run @ run)
    return total
