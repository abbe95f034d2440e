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

# Outside this range of a block's squares, its Gram matrix would leave the range of float32.
_FLOAT32_GRAM_SQUARES = 1e-15, 1e36


@dataclass(frozen=True)
class _BlockProducts:
    product: Chunk  # these rows of M·basis
    image: Array  # their share of (A - shift)ᵀM·basis
    sums: Array  # of the product's columns


class CentredDense(centred.Centred):
    """Dense rows, multiplied in float64 unless they fit float32 and a rough product will do."""

    def __init__(self, source: Source, center: bool, with_gram: bool, threads: int) -> None:
        super().__init__(source, center, threads)
        self.dtype = self._gram_dtype = float_dtype(source.dtype)
        self.moments = self._gather_moments("Reading", self.dtype, with_gram)
        self.moments.require_fits(source.name, self.dtype)
        mean_dominates = self.moments.mean_squares > self.moments.centred_squares
        if center or mean_dominates:
            self.shift = self.moments.mean.astype(self.dtype)
        else:
            self.shift = np.zeros(source.cols, self.dtype)

    @property
    def can_be_rough(self) -> bool:
        return bool(self.dtype == np.float32)

    def gather_finer_gram(self) -> bool:
        if self._gram_dtype == np.float64:
            return False
        self._gram_dtype = np.dtype(np.float64)
        self.moments = self._gather_moments("Reading in float64", self._gram_dtype, with_gram=True)
        return True

    def normal_product(
        self,
        label: str,
        basis: Array,
        *,
        keep: Callable[[Chunk], None] | None = None,
        rough: bool = False,
    ) -> Array:
        dtype = self.dtype if rough else np.dtype(np.float64)
        scaled = (basis / self.scale).astype(dtype)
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
        for share in self.map_pass(label, multiply, chunks, scaled.nbytes):
            image += share.image
            sums += share.sums
            if keep:
                keep(share.product)
        image -= np.outer(remainder, sums)
        return np.asarray(np.divide(image, self.scale, order="C"))

    def product_gram(
        self, label: str, columns: Array, keep: Callable[[Chunk], None], kept_width: int
    ) -> Array:
        """PᵀP in float64 for the rough product P = M·columns, in one pass.

        `keep` is given the rows of P's first columns in order. A mean that is smaller than the
        spread is taken from P and not from the rows. That costs at most half a bit of ‖M‖_F's
        precision, so it suits only axes that are not far weaker than the strongest.
        """
        scaled = (columns / self.scale).astype(self.dtype)
        shifts_rows = self.moments.mean_squares > self.moments.centred_squares
        offset = (self.remainder if shifts_rows else self.remainder + self.shift) @ scaled

        def multiply(chunk: Chunk) -> tuple[Chunk, Array]:
            rows = dense(chunk.values, self.dtype)
            if shifts_rows:
                rows = rows - self.shift
            product = (rows @ scaled).astype(float)
            product -= offset
            kept = product[:, :kept_width].astype(self.dtype)
            return replace(chunk, values=kept), product.T @ product

        width = columns.shape[1]
        gram = np.zeros((width, width))
        chunks = self.source.chunks(self._chunk_rows(centred.CHUNK_BYTES, width))
        for kept, share in self.map_pass(label, multiply, chunks, gram.nbytes):
            gram += share
            keep(kept)
        return gram

    def _chunk_rows(self, chunk_bytes: int, share_width: int) -> int:
        """Each chunk yields a share of cols × `share_width`, so it should be no smaller."""
        return max(share_width, rows_per(chunk_bytes, self.source.row_bytes))

    def _gather_moments(self, label: str, dtype: DType, with_gram: bool) -> Moments:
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
                squares=squares,
                any_nonzero=bool(squares or rows.any()),
                gram=_gram(rows, squares) if with_gram else None,
            )

        moments = Moments.empty(shift, with_gram)
        share_bytes = dtype.itemsize * self.source.cols * share_width
        for share in self.map_pass(label, measure, chain([first], chunks), share_bytes):
            moments.add(share)
        return moments


def _gram(rows: Array, squares: float) -> Array:
    least, most = _FLOAT32_GRAM_SQUARES
    if not least < squares < most:
        rows = rows.astype(float, copy=False)
    return np.asarray(rows.T @ rows)
