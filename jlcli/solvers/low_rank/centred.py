"""The matrix to decompose, which exists only as passes over a source."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TypeVar

import numpy as np

from jlcli.core.blocks import Array, DType, as_dtype, float_dtype, operand
from jlcli.core.parallel import ordered_map
from jlcli.core.progress import stage
from jlcli.io import Chunk, Source
from jlcli.io.source import rows_per
from jlcli.solvers.low_rank.moments import Moments
from jlcli.solvers.low_rank.plan import Plan

Share = TypeVar("Share")

CHUNK_BYTES = 8 << 20
_SHARE_BUDGET_BYTES = 512 << 20  # for the large results that threads hold at once
_FLOAT32_DEVIATIONS = 1e-15, 1e15  # dividing by others could leave the range of float32
_COMPARED_ROWS = 32  # of each chunk, for the size of an ordinary row


class Centred(ABC):
    """M = (A - mean)/deviations/unit, as far as the plan asks. Making one reads the source.

    The rows are multiplied as A - shift, which saves the digits that a large offset would cost.
    What is left to subtract, `remainder`, is taken from the products in float64.

    Sizes are those of M·unit, the matrix whose singular values the user is given.
    """

    moments: Moments
    deviations: Array  # what each column is divided by: 1, unless the plan scales them
    shift: Array
    dtype: DType  # of a rough product that is kept

    def __init__(self, source: Source, plan: Plan, threads: int) -> None:
        self.source, self.plan, self.threads = source, plan, threads
        self.passes = 0

    @abstractmethod
    def normal_product(
        self, basis: Array, *, rough: bool, keep: Callable[[Chunk], None] | None = None
    ) -> Array:
        """MᵀM·basis, in one pass. `keep` is given the rows of M·basis in order.

        `rough` says that float32 arithmetic would do for the result. Otherwise it is float64.
        """

    @property
    def can_be_rough(self) -> bool:
        """Whether `rough` may be asked for."""
        least, most = _FLOAT32_DEVIATIONS
        return bool(least < self.deviations.min() and self.deviations.max() < most)

    def gather_finer_gram(self) -> bool:
        """Gather the Gram matrix again if that can make it more precise. Returns whether it did."""
        return False

    def close(self) -> None:  # noqa: B027 (only sparse rows are put aside)
        """Remove any temporary files."""

    def _adopt(self, moments: Moments, dtype: DType) -> None:
        """Take what a first pass has found, unless products in `dtype` cannot hold such values."""
        moments.require_fits(self.source.name, dtype)
        self.moments = moments
        self.deviations = np.ones(self.source.cols)
        if self.plan.scale:
            self.deviations = moments.deviations(float_dtype(self.source.dtype))

    @property
    def remainder(self) -> Array:
        if self.plan.center:
            return self.moments.mean_minus(self.shift)
        return -self.shift.astype(float)

    @property
    def unit(self) -> float:
        """A power of two near ‖A‖_F. Dividing by it is exact, and keeps the products in range."""
        return math.ldexp(1.0, math.frexp(math.sqrt(self.centred_squares + self.mean_squares))[1])

    @property
    def divisors(self) -> Array:
        """M's columns are those of A - mean over these."""
        return self.deviations * self.unit

    @property
    def centred_column_squares(self) -> Array:
        return np.asarray(self.moments.centred_column_squares / self.deviations / self.deviations)

    @property
    def centred_squares(self) -> float:
        return float(self.centred_column_squares.sum())

    @property
    def mean_squares(self) -> float:
        """The part of the squares that the mean row accounts for."""
        return float(self.squares_of_row(self.moments.mean).sum())

    @property
    def squares(self) -> float:
        """‖M·unit‖_F²."""
        return self.centred_squares + (0.0 if self.plan.center else self.mean_squares)

    def squares_of_row(self, row: Array) -> Array:
        """What each column's squares would be if every row of A were this one."""
        return np.asarray(self.moments.rows * (row / self.deviations) ** 2)

    @property
    def column_rounding_squares(self) -> Array:
        """The squares of the numbers that a product adds up, to which its rounding is relative."""
        offset = self.moments.mean_minus(self.shift)
        return np.asarray(self.centred_column_squares + self.squares_of_row(offset))

    @property
    def rounding_norm(self) -> float:
        return math.sqrt(max(self.column_rounding_squares.sum(), self.squares))

    @cached_property
    def ordinary_length(self) -> float:
        """About the length of a column, if no row and no column were far larger than most.

        It takes a pass. Differences between rows are measured, so that an offset does not count.
        """

        def lower_decile(chunk: Chunk) -> float:
            from scipy.sparse import coo_array

            count = len(chunk.values)
            picked = np.arange(0, count, count // _COMPARED_ROWS + 1)
            rows = operand(as_dtype(chunk.values[picked], np.float64))
            steps = coo_array(rows[1:] - rows[:-1])
            logs = np.log(np.abs(steps.data)) - np.log(self.deviations[steps.col])
            sums, counts = np.bincount(steps.row, logs), np.bincount(steps.row)
            geometric_means = np.exp(sums[counts > 0] / counts[counts > 0])
            return float(np.quantile(geometric_means, 0.1)) if steps.nnz else math.inf

        size = max(_COMPARED_ROWS, rows_per(CHUNK_BYTES, self.source.row_bytes))
        step = min(self.map_pass(lower_decile, self.source.chunks(size)))
        return step * math.sqrt(self.moments.rows)

    def map_pass(
        self, function: Callable[[Chunk], Share], chunks: Iterable[Chunk], share_bytes: int = 1
    ) -> Iterator[Share]:
        """One pass: the function of each chunk, computed on threads and given in order."""
        threads = min(self.threads, max(2, _SHARE_BUDGET_BYTES // share_bytes))

        def counted(chunk: Chunk) -> tuple[int, Share]:
            return len(chunk.values), function(chunk)

        self.passes += 1
        with stage(f"Pass {self.passes}", self.source.rows) as advance:
            for rows, share in ordered_map(counted, chunks, threads):
                yield share
                advance(rows)
