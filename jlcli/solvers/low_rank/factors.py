"""The factors as they are written: (A - mean)/scale ≈ U·diag(S)·Vt."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from jlcli.core.blocks import Array, DType, dense
from jlcli.core.parallel import ordered_map
from jlcli.io import Chunk
from jlcli.io.adapters.spool import Spool
from jlcli.solvers.linalg import require_no_overflow
from jlcli.solvers.low_rank.centred import Centred
from jlcli.solvers.low_rank.ritz import RitzPairs
from jlcli.solvers.low_rank.spooled_qr import read_rows, spooled_chunks

_NOISE = 1e-14  # singular values below this share of the largest are set to 0


@dataclass(frozen=True)
class TallFactor:
    """A matrix as tall as A, kept as a spool times a small matrix."""

    spool: Spool
    mixing: Array
    dtype: DType

    def rows(self, start: int, stop: int) -> Array:
        return self._mixed(read_rows(self.spool, start, stop))

    def chunks(self, threads: int) -> Iterator[Chunk]:
        def mix(chunk: Chunk) -> Chunk:
            return replace(chunk, values=self._mixed(dense(chunk.values)))

        return ordered_map(mix, spooled_chunks(self.spool, len(self.mixing)), threads)

    def _mixed(self, rows: Array) -> Array:
        return dense(rows @ self.mixing.astype(rows.dtype, copy=False), self.dtype)


@dataclass(frozen=True)
class Factors:
    """They have the output's type, but for `singular_values` and the mean of scaled columns."""

    left: TallFactor  # U
    scores: TallFactor  # U·diag(S), with the labels of the rows
    values: Array  # S
    axes: Array  # Vt
    mean: Array | None
    scale: Array | None
    singular_values: Array  # S in float64


def leading_factors(matrix: Centred, pairs: RitzPairs, dtype: DType) -> Factors:
    """The wanted components, signed so that the largest entry of each axis is positive."""
    rank = matrix.plan.rank
    values = pairs.values[:rank] * matrix.unit
    remainder_norm = np.sqrt(matrix.squares_of_row(matrix.remainder).sum())
    values[values <= _NOISE * max(values[0], remainder_norm)] = 0
    axes = pairs.right[:, :rank].T @ pairs.basis.T
    signs = np.array([np.sign(axis[np.abs(axis).argmax()]) for axis in axes])
    axes *= signs[:, None]
    to_left = pairs.qr.to_orthonormal @ (pairs.left[:, :rank] * signs)
    to_scores = pairs.right[:, :rank] * (signs * matrix.unit)
    # In float32, the mean's rounding could be a good part of a column's deviation.
    mean = matrix.moments.mean.astype(np.float64 if matrix.plan.scale else dtype)
    return Factors(
        left=TallFactor(pairs.qr.rows, to_left, dtype),
        scores=TallFactor(pairs.products, to_scores, dtype),
        values=require_no_overflow(values.astype(dtype)),
        axes=dense(axes, dtype),
        mean=mean if matrix.plan.center else None,
        scale=matrix.deviations.astype(dtype) if matrix.plan.scale else None,
        singular_values=values,
    )
