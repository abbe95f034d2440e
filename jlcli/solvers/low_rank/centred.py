"""The matrix to decompose, which exists only as passes over a source."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from jlcli.core.blocks import Array, Block, DType, as_dtype, float_dtype, operand
from jlcli.core.parallel import ordered_map
from jlcli.core.progress import stage
from jlcli.io import Chunk, Source
from jlcli.io.source import rows_per
from jlcli.kernels.distances import row_lengths
from jlcli.solvers.low_rank.moments import Moments
from jlcli.solvers.low_rank.plan import Plan

Share = TypeVar("Share")

CHUNK_BYTES = 8 << 20
_SHARE_BUDGET_BYTES = 512 << 20  # for the large results that threads hold at once
_FLOAT32_DEVIATIONS = 1e-15, 1e15  # dividing by others could leave the range of float32
_COMPARED_ROWS = 16  # so many of each chunk, the shortest, are taken to be ordinary


class Centred(ABC):
    """M = (A - mean)/deviations/unit, as far as the plan asks. Making one reads the source.

    The rows are multiplied as A - shift, which saves the digits that a large offset would cost.
    What is left to subtract, `remainder`, is taken from the products in float64.

    Sizes are those of M·unit, the matrix whose singular values the user is given.
    """

    moments: Moments
    deviations: Array  # what each column is divided by: 1, unless the plan scales them
    shift: Array
    dtype: DType  # of a product that is kept, where float32 would do

    def __init__(self, source: Source, plan: Plan, threads: int) -> None:
        self.source, self.plan, self.threads = source, plan, threads
        self.passes = 0
        self._ordinary_step: float | None = None

    @abstractmethod
    def normal_product(
        self, basis: Array, *, in_float32: bool, keep: Callable[[Chunk], None] | None = None
    ) -> Array:
        """MᵀM·basis, in one pass. `keep` is given the rows of M·basis in order.

        `in_float32` says that float32 arithmetic would do for the result. Otherwise it is float64.
        """

    @property
    def allows_float32(self) -> bool:
        """Whether `in_float32` may be asked for."""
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

    def measure_ordinary_length(self) -> float:
        """About the length of a column, were there no huge rows or columns. One pass, once."""
        if self._ordinary_step is None:
            size = max(_COMPARED_ROWS, rows_per(CHUNK_BYTES, self.source.row_bytes))
            steps = self.map_pass(
                lambda chunk: _ordinary_step(chunk.values, self.deviations),
                self.source.chunks(size),
            )
            self._ordinary_step = min(steps)
        return self._ordinary_step * math.sqrt(self.moments.rows)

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


def _ordinary_step(block: Block, deviations: Array) -> float:
    """How far a value usually is from its like in another row, so that an offset does not count.

    The shortest rows leave out huge ones, however many. A geometric mean subdues huge columns.
    """
    from scipy.sparse import coo_array

    block = as_dtype(block, np.float64)
    lengths = row_lengths(block)
    by_length = np.argsort(lengths)
    rows = operand(block[by_length[lengths[by_length] > 0][:_COMPARED_ROWS]])
    steps = coo_array(rows[1:] - rows[:-1])
    if not steps.nnz:
        return math.inf
    logs = np.log(np.abs(steps.data)) - np.log(deviations[steps.col])
    sums, counts = np.bincount(steps.row, logs), np.bincount(steps.row)
    return math.exp(np.quantile(sums[counts > 0] / counts[counts > 0], 0.25, method="lower"))
