"""The QR factorisation of a matrix that is too tall for memory, and so is in a spool."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array, dense
from jlcli.core.parallel import ordered_map
from jlcli.io import Chunk
from jlcli.io.adapters.spool import Spool
from jlcli.io.bytes.scratch import Scratch, Stored
from jlcli.io.source import rows_per
from jlcli.solvers.linalg import cholesky_factor, triangular_inverse
from jlcli.solvers.low_rank import centred
from jlcli.solvers.low_rank.tall import LEAST_EIGENVALUE

_SHORTEST_COLUMN = 1e-30  # the inverse of a shorter one may overflow float32


@dataclass(frozen=True)
class SpooledQr:
    """P = QR, where Q is `rows`·`to_orthonormal`. It is orthonormal whatever the rank of P."""

    triangle: Array
    rows: Spool  # P itself, or another spool that the holder must close
    to_orthonormal: Array


def spooled_chunks(spool: Spool, width: int) -> Iterator[Chunk]:
    return spool.chunks(max(4 * width, rows_per(centred.CHUNK_BYTES // 2, 8 * width)))


def factor_spool(matrix: Spool, width: int, threads: int) -> SpooledQr:
    def block_gram(chunk: Chunk) -> Array:
        rows = dense(chunk.values, np.float64)
        return np.asarray(rows.T @ rows)

    gram = np.asarray(sum(ordered_map(block_gram, spooled_chunks(matrix, width), threads)))
    triangle = cholesky_factor(gram, LEAST_EIGENVALUE)
    if triangle is None or triangle.diagonal().min() < _SHORTEST_COLUMN:
        return _householder(matrix, width, threads)
    return SpooledQr(triangle, matrix, triangular_inverse(triangle))


@dataclass(frozen=True)
class _Merge:
    """The Q of [R so far; a block's R], split between those two."""

    earlier: Array | Stored
    block: Array | Stored
    start: int  # the block's rows
    stop: int


def _householder(matrix: Spool, width: int, threads: int) -> SpooledQr:
    """Factor each block, merge their triangles in turn, and carry the merges back to the blocks."""

    def factor(chunk: Chunk) -> tuple[Chunk, Array]:
        orthonormal, triangle = np.linalg.qr(dense(chunk.values, np.float64))
        padded = np.pad(orthonormal, ((0, 0), (0, width - len(triangle))))
        return Chunk(chunk.start, padded), triangle

    with closing(Spool()) as blocks, closing(Scratch()) as scratch:
        triangle = np.empty((0, width))
        merges = []
        for chunk, added in ordered_map(factor, spooled_chunks(matrix, width), threads):
            blocks.add(chunk)
            split = len(triangle)
            merged, triangle = np.linalg.qr(np.vstack([triangle, added]))
            earlier, block = scratch.keep(merged[:split]), scratch.keep(merged[split:])
            merges.append(_Merge(earlier, block, chunk.start, chunk.stop))

        rotations = []
        later = np.eye(width)
        for merge in reversed(merges):
            rotations.append(scratch.keep(merge.block[:] @ later))
            later = merge.earlier[:] @ later

        orthonormal = Spool()
        try:
            for merge, rotation in zip(merges, reversed(rotations), strict=True):
                rows = read_rows(blocks, merge.start, merge.stop)
                orthonormal.add(Chunk(merge.start, rows[:, : len(rotation)] @ rotation[:]))
        except BaseException:
            orthonormal.close()
            raise
    return SpooledQr(triangle, orthonormal, np.eye(width))


def read_rows(spool: Spool, start: int, stop: int) -> Array:
    return dense(spool.read(start, stop).values)
