"""Passes over sparse rows: the threads share each block, and add to one copy of the result."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from jlcli.core.blocks import Array, Csr, dense, float_dtype
from jlcli.core.parallel import run_lanes
from jlcli.io import Chunk, Source, require_finite
from jlcli.io.source import rows_per
from jlcli.kernels import sparse_products
from jlcli.kernels.sparse_products import padded_zeros
from jlcli.solvers.low_rank import centred
from jlcli.solvers.low_rank.moments import BlockMoments, Moments
from jlcli.solvers.low_rank.plan import DENSE_GRAM_DENSITY, Plan
from jlcli.solvers.low_rank.sparse_rows import SparseRows, sparse_values

# Shifting fills columns in, so it waits until the mean has this many times the rest's squares.
_DOMINANT_MEAN = 9
# Sums in float32 move to float64 after so many rows. That pays only from this density on.
_FLOAT32_RUN_ROWS = 1 << 12
_FLOAT32_DENSITY = 4e-3
_LEAST_LANE_WORK = 1 << 20  # multiplications that are worth waking a thread for


@dataclass(frozen=True)
class _CountedMoments:
    moments: BlockMoments
    column_counts: Array
    rows: Chunk


class CentredSparse(centred.Centred):
    """Sparse rows, multiplied in float64 unless float32 will do."""

    def __init__(self, source: Source, plan: Plan, threads: int) -> None:
        super().__init__(source, plan, threads)
        self.dtype = np.dtype(np.float64)
        self.shift = np.zeros(source.cols)
        # A block's product is dense, and with few values a row it is far larger than the block.
        self._chunk_rows = min(
            rows_per(centred.CHUNK_BYTES // 2, 8 * plan.width),
            rows_per(4 * centred.CHUNK_BYTES, source.row_bytes),
        )
        self._rows = SparseRows(source, self._chunk_rows, self.shift)
        try:
            self._read()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._rows.close()

    def normal_product(
        self, basis: Array, *, in_float32: bool, keep: Callable[[Chunk], None] | None = None
    ) -> Array:
        cols, width = basis.shape
        image_dtype = np.float32 if in_float32 else np.float64
        # The singular values and the error come from the product that is kept.
        scaled = padded_zeros(cols, width, np.float64 if keep else image_dtype)
        divisors = self.divisors
        np.divide(basis, divisors[:, None], out=scaled[:, :width])
        remainder = self.remainder
        offset = (remainder / divisors) @ basis
        image, sums = _ImageSum(cols, width, image_dtype), np.zeros(width)
        for chunk in self.map_pass(self._rows.prepared, self._rows.chunks()):
            rows = sparse_values(chunk)
            lanes = min(self.threads, 1 + len(rows.data) * width // _LEAST_LANE_WORK)
            product = _times(rows, scaled, offset, lanes)
            image.add(rows, product, _even_cuts(self._entries_before, lanes))
            sums += product[:, :width].sum(axis=0, dtype=float)
            if keep:
                keep(replace(chunk, values=product[:, :width]))
        del scaled
        total = image.value()
        if remainder.any():
            total -= np.outer(remainder, sums)
        total /= divisors[:, None]
        return total

    def _read(self) -> None:
        """Gather the moments, and if a large offset spoils them, shift the rows and start again."""
        self._gather_moments()
        needs_shift = self._has_large_offset() & (2 * self._column_counts > self.moments.rows)
        if needs_shift.any():
            self.shift = np.where(needs_shift, self.moments.mean, 0.0)
            self._rows.close()
            self._rows = SparseRows(self.source, self._chunk_rows, self.shift)
            self._gather_moments()

    def _has_large_offset(self) -> Array:
        """For each column. One that will be scaled needs its own digits, however short it is."""
        if not self.plan.scale:
            is_large = self.mean_squares > _DOMINANT_MEAN * self.centred_squares
            return np.full(self.source.cols, is_large)
        mean_squares = self.squares_of_row(self.moments.mean)
        return mean_squares > _DOMINANT_MEAN * self.centred_column_squares

    def _gather_moments(self) -> None:
        cols, with_gram = self.source.cols, self.plan.route == "column-gram"

        def measure(chunk: Chunk) -> _CountedMoments:
            prepared = self._rows.prepared(chunk)
            rows = sparse_values(prepared)
            sums, column_squares, counts = np.zeros(cols), np.zeros(cols), np.zeros(cols, np.int64)
            sparse_products.loops.add_column_totals(
                rows.data, rows.indices, rows.indptr, sums, column_squares, counts
            )
            if not np.isfinite(column_squares).all():
                require_finite(self.source.name, chunk)
            moments = BlockMoments(
                rows=len(rows),
                sums=sums,
                column_squares=column_squares,
                any_nonzero=bool(column_squares.any() or rows.data.any()),
                gram=_gram(rows) if with_gram else None,
            )
            return _CountedMoments(moments, counts, prepared)

        moments = Moments.empty(self.shift, with_gram)
        self._column_counts = np.zeros(cols, np.int64)
        share_bytes = 8 * cols * (cols if with_gram else 2)
        for share in self.map_pass(measure, self._rows.chunks(), share_bytes):
            moments.add(share.moments)
            self._column_counts += share.column_counts
            self._rows.keep(share.rows)
        self._adopt(moments, self.dtype)
        self._entries_before = np.concatenate([[0], np.cumsum(self._column_counts)])

    @property
    def allows_float32(self) -> bool:
        density = self._entries_before[-1] / (self.moments.rows * self.source.cols)
        return bool(
            super().allows_float32
            and float_dtype(self.source.dtype) == np.float32
            and not self.shift.any()
            and density >= _FLOAT32_DENSITY
            and self.moments.fits(np.dtype(np.float32))
        )


class _ImageSum:
    """The sum of rowsᵀ·product over blocks. Each lane adds to its own range of columns."""

    def __init__(self, cols: int, width: int, dtype: type[np.floating]) -> None:
        self._width = width
        self._run = padded_zeros(cols, width, dtype)
        self._rows_in_run = 0
        self._earlier = np.zeros((cols, width)) if dtype is np.float32 else None

    def add(self, rows: Csr, product: Array, cuts: list[int]) -> None:
        if product.dtype != self._run.dtype:
            rounded = padded_zeros(len(product), self._width, self._run.dtype)
            rounded[:, : self._width] = product[:, : self._width]
            product = rounded

        def add_lane(lane: int) -> None:
            sparse_products.loops.add_transposed_product(
                rows.data, rows.indices, rows.indptr, product, cuts[lane], cuts[lane + 1], self._run
            )

        run_lanes(add_lane, len(cuts) - 1)
        self._rows_in_run += len(rows)
        if self._earlier is not None and self._rows_in_run >= _FLOAT32_RUN_ROWS:
            self._earlier += self._run[:, : self._width]
            self._run[...] = 0
            self._rows_in_run = 0

    def value(self) -> Array:
        run = self._run[:, : self._width]
        return run if self._earlier is None else self._earlier + run


def _times(rows: Csr, basis: Array, offset: Array, lanes: int) -> Array:
    """rows·basis - offset. Each lane takes a range of rows."""
    product = padded_zeros(len(rows), basis.shape[1], basis.dtype)
    cuts = _even_cuts(rows.indptr, lanes)

    def multiply_lane(lane: int) -> None:
        start, stop = cuts[lane], cuts[lane + 1]
        part = product[start:stop]
        indptr = rows.indptr[start : stop + 1]
        sparse_products.loops.add_product(rows.data, rows.indices, indptr, basis, part)
        part[:, : len(offset)] -= offset

    run_lanes(multiply_lane, lanes)
    return product


def _even_cuts(entries_before: Array, lanes: int) -> list[int]:
    """Where to cut the rows or the columns, so that each lane has about as many entries."""
    targets = entries_before[-1] * np.arange(lanes) // lanes
    return [*np.searchsorted(entries_before, targets).tolist(), len(entries_before) - 1]


def _gram(rows: Csr) -> Array:
    if len(rows.data) < DENSE_GRAM_DENSITY * len(rows) * rows.cols:
        matrix = rows.to_scipy().astype(float)
        return np.asarray((matrix.T @ matrix).toarray())
    gram = np.zeros((rows.cols, rows.cols))
    step = max(rows.cols, rows_per(centred.CHUNK_BYTES, 8 * rows.cols))
    for start in range(0, len(rows), step):
        block = dense(rows[start : start + step], np.float64)
        gram += block.T @ block
    return gram
