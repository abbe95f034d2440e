"""Passes over dense rows: a block to each thread, multiplied by BLAS."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from jlcli.core.blocks import Array, DType, dense, float_dtype, typical_row
from jlcli.io import Chunk, Source, require_finite
from jlcli.io.source import rows_per
from jlcli.kernels.moments import shift_rows
from jlcli.solvers.low_rank import centred
from jlcli.solvers.low_rank.moments import BlockMoments, Moments
from jlcli.solvers.low_rank.plan import Plan

# Outside this range of a block's squares, its Gram matrix would leave the range of float32.
_FLOAT32_GRAM_SQUARES = 1e-15, 1e36


@dataclass(frozen=True)
class _BlockProducts:
    product: Chunk  # these rows of M·basis
    image: Array  # their share of (A - shift)ᵀM·basis
    sums: Array  # of the product's columns


class CentredDense(centred.Centred):
    """Dense rows, multiplied in float64 unless they fit float32 and that will do."""

    def __init__(self, source: Source, plan: Plan, threads: int) -> None:
        super().__init__(source, plan, threads)
        self.dtype = float_dtype(source.dtype)
        self._gather_moments(self.dtype)
        if plan.center or self.mean_squares > self.centred_squares:
            self.shift = self.moments.mean.astype(self.dtype)
        else:
            self.shift = np.zeros(source.cols, self.dtype)

    @property
    def allows_float32(self) -> bool:
        return super().allows_float32 and self.dtype == np.float32

    def gather_finer_gram(self) -> bool:
        if self.moments.gram is None or self.dtype == np.float64:
            return False
        self._gather_moments(np.dtype(np.float64))
        return True

    def normal_product(
        self, basis: Array, *, in_float32: bool, keep: Callable[[Chunk], None] | None = None
    ) -> Array:
        dtype = self.dtype if in_float32 else np.dtype(np.float64)
        divisors = self.divisors[:, None]
        scaled = (basis / divisors).astype(dtype)
        remainder = self.remainder
        offset = remainder @ scaled
        is_shifted = self.shift.any()

        def multiply(chunk: Chunk) -> _BlockProducts:
            rows = dense(chunk.values, dtype)
            if is_shifted:
                rows = rows - self.shift
            product = shift_rows(rows @ scaled, offset)
            # BLAS is faster this way round.
            image = (product.rows.T @ rows).T
            return _BlockProducts(replace(chunk, values=product.rows), image, product.sums)

        image, sums = np.zeros(basis.shape, order="F"), np.zeros(basis.shape[1])
        chunks = self.source.chunks(self._chunk_rows(centred.CHUNK_BYTES, basis.shape[1]))
        for share in self.map_pass(multiply, chunks, scaled.nbytes):
            image += share.image
            sums += share.sums
            if keep:
                keep(share.product)
        image -= np.outer(remainder, sums)
        return np.asarray(np.divide(image, divisors, order="C"))

    def _chunk_rows(self, chunk_bytes: int, share_width: int) -> int:
        """Each chunk yields a share of cols × `share_width`, so it should be no smaller."""
        return max(share_width, rows_per(chunk_bytes, self.source.row_bytes))

    def _gather_moments(self, dtype: DType) -> None:
        with_gram = self.plan.route == "column-gram"
        share_width = self.source.cols if with_gram else 1
        # Longer chunks mean fewer Gram matrices to add up.
        chunk_bytes = 2 * centred.CHUNK_BYTES
        chunks = self.source.chunks(self._chunk_rows(chunk_bytes, share_width))
        first = next(chunks)
        shift = typical_row(dense(first.values, dtype))

        def measure(chunk: Chunk) -> BlockMoments:
            shifted = shift_rows(dense(chunk.values, dtype), shift)
            rows, squares = shifted.rows, float(shifted.squares.sum())
            if not np.isfinite(squares):
                require_finite(self.source.name, chunk)
            return BlockMoments(
                rows=len(rows),
                sums=shifted.sums,
                column_squares=shifted.squares,
                any_nonzero=bool(squares or rows.any()),
                gram=_gram(rows, squares) if with_gram else None,
            )

        moments = Moments.empty(shift, with_gram)
        share_bytes = dtype.itemsize * self.source.cols * share_width
        for share in self.map_pass(measure, chain([first], chunks), share_bytes):
            moments.add(share)
        self._adopt(moments, self.dtype)


def _gram(rows: Array, squares: float) -> Array:
    least, most = _FLOAT32_GRAM_SQUARES
    if not least < squares < most:
        rows = rows.astype(float, copy=False)
    return np.asarray(rows.T @ rows)
