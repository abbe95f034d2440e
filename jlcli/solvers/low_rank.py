"""A randomized SVD whose memory grows with the columns, not with the rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from jlcli.blocks import Array, dense, operand
from jlcli.io import Chunk, Source
from jlcli.io.adapters.spool import Spool
from jlcli.io.source import rows_per
from jlcli.kernels import bits
from jlcli.limits import require_holdable
from jlcli.parallel import ordered_map
from jlcli.solvers.accumulators import (
    TriangularFactor,
    sum_of_squares,
    triangular_factor,
)
from jlcli.solvers.centred import CHUNK_BYTES, Centred
from jlcli.transforms.dense import generate

# A squared error below this share of the total is lost when taken as a difference of totals.
_CANCELLATION = {"float32": 1e-3, "float64": 1e-7}
_MOST_DENSIFIED = 2**28
_NOISE = 1e-14  # singular values below this share of the largest are set to 0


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
        for chunk in self._products.chunks(rows_per(CHUNK_BYTES, 8 * len(self._to_scores))):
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
    gaussian = partial(bits.normals, bits.stream_key(seed, "lowrank"), count=width)
    basis = generate(gaussian, np.arange(source.cols), width, np.dtype(float), threads)

    def back(chunk: Chunk, product: Array) -> tuple[Array, Array]:
        return operand(chunk.values).T @ product, product.sum(axis=0, dtype=float)

    for number in range(iterations + 1):
        image, sums = np.zeros(basis.shape), np.zeros(width)
        for share, more in matrix.products(f"Pass {number + 1} of {iterations + 2}", basis, back):
            image += share
            sums += more
        if center:
            image -= np.outer(matrix.rest, sums)
        basis = _orthonormalized(image, threads)

    def last(chunk: Chunk, product: Array) -> tuple[Chunk, Array, float]:
        triangle = triangular_factor(product.astype(float))
        return replace(chunk, values=product), triangle, sum_of_squares(chunk.values)

    products, factor = Spool(), TriangularFactor()
    squares = -rows * float(matrix.rest @ matrix.rest)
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
    affordable = not source.sparse or rows * source.cols <= _MOST_DENSIFIED
    if affordable and missed < _CANCELLATION[matrix.dtype.name] * squares:
        missed, passes = _missed_squares(matrix, right), passes + 1
    to_scores = (rotation[:rank] * flips).T * matrix.scale
    total, error = max(squares, 0) ** 0.5, max(missed, 0) ** 0.5
    return Decomposition(values, right, matrix.mean, total, error, passes, products, to_scores)


def _orthonormalized(columns: Array, threads: int) -> Array:
    """Q of a QR factorisation, in place. Blocks that stay in cache go many times faster."""
    rows, width = columns.shape
    blocks = np.array_split(columns, max(1, rows // max(4096, 8 * width)))

    def factor(block: Array) -> Array:
        block[...], triangle = np.linalg.qr(block)
        return triangle

    joined = np.linalg.qr(np.vstack(list(ordered_map(factor, blocks, threads))))[0]
    for block, rotation in zip(blocks, np.split(joined, len(blocks)), strict=True):
        block[...] = block @ rotation
    return columns


def _missed_squares(matrix: Centred, right: Array) -> float:
    """The squared error from the differences themselves, for when subtraction would lose it."""
    step = rows_per(CHUNK_BYTES, 8 * right.shape[1])

    def share(chunk: Chunk, product: Array) -> float:
        block, fitted = chunk.values, product.astype(float) * matrix.scale
        return sum(
            sum_of_squares(
                dense(block[at : at + step]) - matrix.rest - fitted[at : at + step] @ right
            )
            for at in range(0, len(block), step)
        )

    return sum(matrix.products("Measuring the error", right.T, share))
