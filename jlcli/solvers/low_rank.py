"""A randomized SVD that holds only the short side of the matrix in memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from jlcli.blocks import Array, Csr, as_dtype, dense, operand
from jlcli.errors import JLError
from jlcli.io import Chunk, Source
from jlcli.io.replay import Spool
from jlcli.io.source import rows_per
from jlcli.kernels import bits
from jlcli.limits import require_holdable
from jlcli.parallel import ordered_map
from jlcli.progress import stage
from jlcli.solvers.accumulators import (
    TriangularFactor,
    finite_values,
    sum_of_squares,
    triangular_factor,
)
from jlcli.streaming import float_dtype

Share = TypeVar("Share")

_CHUNK_BYTES = 8 << 20
# A squared error below this share of the total is lost when taken as a difference of totals.
_CANCELLATION = {"float32": 1e-3, "float64": 1e-7}
_NOISE = 1e-14  # singular values below this share of the largest are set to 0


class Centred:
    """(A - mean)/‖A‖_F, as passes over a source. Sparse rows are never centred themselves."""

    def __init__(self, source: Source, center: bool, width: int, threads: int) -> None:
        self.source, self.threads = source, threads
        self.dtype: np.dtype[Any] = float_dtype(np.dtype(float) if source.sparse else source.dtype)
        # Each chunk yields a cols × width share, so it must be worth at least that much.
        self.size = max(
            rows_per(_CHUNK_BYTES, source.row_bytes), 8 * source.cols * width // source.row_bytes
        )
        self.shift: Array | None = None
        sums, squares, nonzero = np.zeros(source.cols), 0.0, False

        def moments(chunk: Chunk) -> tuple[Any, float, bool]:
            block, squares = finite_values(source.name, chunk, self.dtype)
            if isinstance(block, Csr):
                sums = np.bincount(block.indices, block.data, block.cols) if center else 0
                return sums, squares, bool(squares or block.data.any())
            return (
                block.sum(axis=0, dtype=float) if center else 0,
                squares,
                bool(squares or block.any()),
            )

        for more_sums, more_squares, more_nonzero in self._map("Reading", moments):
            sums, squares, nonzero = (
                sums + more_sums,
                squares + more_squares,
                nonzero | more_nonzero,
            )
        largest = float(np.finfo(self.dtype).max)
        if nonzero and not max(largest**-1.8, 1e-280) < squares < min(largest, 1e150) ** 1.9:
            raise JLError(
                f"The squares of {source.name}'s values overflow or underflow.\nRescale it."
            )
        self.scale = squares**0.5 or 1.0
        self.mean = self.rest = sums / (source.rows or 1)
        if center and not source.sparse:
            self.shift = self.mean.astype(self.dtype)
            self.rest = self.mean - self.shift

    def _map(self, label: str, function: Callable[[Chunk], Share]) -> Iterator[Share]:
        with stage(label, self.source.rows) as advance:
            for share in ordered_map(function, self.source.chunks(self.size), self.threads):
                yield share
                advance(self.size)

    def products(
        self, label: str, basis: Array, use: Callable[[Chunk, Array], Share]
    ) -> Iterator[Share]:
        """`use(chunk, its centred product with basis)`. The chunk is centred but for `rest`."""
        scaled = (basis / self.scale).astype(self.dtype)
        offset = (self.rest @ scaled).astype(self.dtype)

        def share(chunk: Chunk) -> Share:
            rows = as_dtype(chunk.values, self.dtype)
            if self.shift is not None:
                rows = dense(rows) - self.shift
            return use(replace(chunk, values=rows), operand(rows) @ scaled - offset)

        return self._map(label, share)


@dataclass(frozen=True)
class Decomposition:
    """A - mean ≈ U·diag(values)·right. U is streamed, since it is as tall as A."""

    values: Array
    right: Array
    mean: Array
    total: float  # ‖A - mean‖_F
    error: float  # ‖A - mean - U·diag(values)·right‖_F
    passes: int
    _products: Spool
    _to_scores: Array

    def scores(self) -> Iterator[Chunk]:
        """U·diag(values), the reduced points."""
        for chunk in self._products.chunks(rows_per(_CHUNK_BYTES, 8 * len(self._to_scores))):
            yield Chunk(chunk.start, dense(chunk.values) @ self._to_scores, chunk.labels)

    def fill_left(self, left: Array) -> None:
        known = np.count_nonzero(self.values)
        for chunk in self.scores():
            left[chunk.start : chunk.stop] = dense(chunk.values) / np.where(
                self.values, self.values, np.inf
            )
        # Past the matrix's rank any orthonormal columns will do; these use only the first rows.
        rank = len(self.values)
        corner = left[:rank, :known].astype(float)
        left[:rank, known:] = np.linalg.qr(corner, mode="complete")[0][:, known:]

    def close(self) -> None:
        self._products.close()


def decompose(
    source: Source,
    rank: int,
    center: bool,
    oversample: int,
    iterations: int,
    seed: int,
    threads: int,
) -> Decomposition:
    rows = source.rows or 0
    width = min(rank + oversample, rows, source.cols)
    require_holdable("The basis", source.cols, width, "Lower --rank, or use jl project first.")
    matrix = Centred(source, center, width, threads)
    basis = bits.normals(bits.stream_key(seed, "lowrank"), np.arange(source.cols), width)

    def back(chunk: Chunk, product: Array) -> tuple[Array, Array]:
        return product.T @ operand(chunk.values), product.sum(axis=0, dtype=float)

    for number in range(iterations + 1):
        image, sums = np.zeros(basis.shape[::-1]), np.zeros(width)
        for share, more in matrix.products(f"Pass {number + 1} of {iterations + 2}", basis, back):
            image += share
            sums += more
        basis = np.linalg.qr(image.T - np.outer(matrix.rest, sums))[0]

    def last(chunk: Chunk, product: Array) -> tuple[Chunk, Array, float]:
        triangle = triangular_factor(product.astype(float))
        return replace(chunk, values=product), triangle, sum_of_squares(chunk.values)

    products, factor, squares = (
        Spool(),
        TriangularFactor(),
        -rows * float(matrix.rest @ matrix.rest),
    )
    for product, triangle, more_squares in matrix.products("Last pass", basis, last):
        products.add(product)
        factor.add(triangle)
        squares += more_squares
    _, values, rotation = np.linalg.svd(factor.value(), full_matrices=False)
    values = np.where(values > _NOISE * values[0], values * matrix.scale, 0)[:rank]
    right = rotation[:rank] @ basis.T
    flips = np.sign(right[np.arange(rank), np.abs(right).argmax(axis=1)])[:, None]
    right *= flips
    missed, passes = squares - float(values @ values), iterations + 3
    if missed < _CANCELLATION[matrix.dtype.name] * (matrix.scale**2 if source.sparse else squares):
        missed, passes = _missed_squares(matrix, right), passes + 1
    to_scores = (rotation[:rank] * flips).T * matrix.scale
    total = max(squares, 0) ** 0.5
    return Decomposition(
        values, right, matrix.mean, total, missed**0.5, passes, products, to_scores
    )


def _missed_squares(matrix: Centred, right: Array) -> float:
    """The squared error from the differences themselves, for when subtraction would lose it."""
    step = rows_per(_CHUNK_BYTES, 8 * right.shape[1])

    def share(chunk: Chunk, product: Array) -> float:
        block, fitted = chunk.values, product.astype(float) * matrix.scale
        return sum(
            sum_of_squares(
                dense(block[at : at + step]) - matrix.rest - fitted[at : at + step] @ right
            )
            for at in range(0, len(block), step)
        )

    return sum(matrix.products("Measuring the error", right.T, share))
