"""Blocks of rows, dense or sparse: the unit in which all data moves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
DType: TypeAlias = np.dtype[Any]
SciPyMatrix: TypeAlias = Any  # a sparse matrix or array; SciPy ships no types

_TYPICAL_ROWS = 64


@dataclass(frozen=True, eq=False, repr=False)
class Csr:
    """Compressed sparse rows, without the start-up cost of importing `scipy.sparse`.

    Whoever builds one vouches for it: `indptr` and `indices` are contiguous int64, `indptr` starts
    at 0, and each row's indices are in range, ascending and unique.
    """

    indptr: Array
    indices: Array
    data: Array
    cols: int

    @classmethod
    def from_scipy(cls, matrix: SciPyMatrix) -> Csr:
        """Convert a valid SciPy sparse matrix, leaving it as it was."""
        rows = matrix.tocsr()
        if not rows.has_canonical_format:
            rows = rows.copy()
            rows.sum_duplicates()
        return cls(
            np.ascontiguousarray(rows.indptr, np.int64),
            np.ascontiguousarray(rows.indices[: rows.nnz], np.int64),
            np.ascontiguousarray(rows.data[: rows.nnz]),
            int(rows.shape[1]),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.cols

    @property
    def dtype(self) -> DType:
        return self.data.dtype

    @property
    def nbytes(self) -> int:
        return int(self.indptr.nbytes + self.indices.nbytes + self.data.nbytes)

    def __len__(self) -> int:
        return len(self.indptr) - 1

    def __getitem__(self, rows: slice | Array) -> Csr:
        """A range of rows, or the rows with the given numbers."""
        if isinstance(rows, slice):
            start, stop, _ = rows.indices(len(self))
            indptr = self.indptr[start : max(start, stop) + 1]
            entries = slice(indptr[0], indptr[-1])
            return Csr(indptr - indptr[0], self.indices[entries], self.data[entries], self.cols)
        counts = self.indptr[rows + 1] - self.indptr[rows]
        indptr = np.concatenate([[0], np.cumsum(counts)])
        picked = np.repeat(self.indptr[rows] - indptr[:-1], counts) + np.arange(indptr[-1])
        return Csr(indptr, self.indices[picked], self.data[picked], self.cols)

    def entry_rows(self) -> Array:
        """The row of each stored entry."""
        return np.repeat(np.arange(len(self)), np.diff(self.indptr))

    def keeping(self, kept: Array, indices: Array, cols: int) -> Csr:
        """Only the entries that the mask `kept` picks, moved to these columns of `cols`."""
        kept_before = np.concatenate([[0], np.cumsum(kept)])
        return Csr(kept_before[self.indptr], indices, self.data[kept], cols)

    def to_scipy(self) -> SciPyMatrix:
        from scipy.sparse import csr_array

        return csr_array((self.data, self.indices, self.indptr), shape=self.shape)


Block: TypeAlias = Array | Csr


def float_dtype(dtype: DType) -> DType:
    """float64 for float64 and for 32- and 64-bit integers, else float32."""
    widest_in_float32 = 4 if dtype.kind == "f" else 2  # bytes
    return np.dtype(np.float64 if dtype.itemsize > widest_in_float32 else np.float32)


def as_dtype(block: Block, dtype: DTypeLike) -> Block:
    """The block with contiguous, aligned values of this type, copied only if need be."""
    if isinstance(block, Csr):
        return Csr(block.indptr, block.indices, dense(block.data, dtype), block.cols)
    return dense(block, dtype)


def dense(block: Block, dtype: DTypeLike | None = None) -> Array:
    """The block as a contiguous, aligned array."""
    if not isinstance(block, Csr):
        return np.require(block, dtype, ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])
    array = np.zeros(block.shape, block.dtype if dtype is None else dtype)
    array[block.entry_rows(), block.indices] = block.data
    return array


def operand(block: Block) -> Array | SciPyMatrix:
    """The block as an array or a SciPy sparse array, either of which can be multiplied."""
    return block.to_scipy() if isinstance(block, Csr) else block


def minus_row(block: Block, row: Array) -> Block:
    """`row` taken from every row. A sparse block fills in only where `row` is not zero."""
    if not isinstance(block, Csr):
        return np.asarray(block - row)
    columns = np.flatnonzero(row)
    if not len(columns):
        return block
    repeated_row = Csr(
        indptr=np.arange(len(block) + 1) * len(columns),
        indices=np.tile(columns, len(block)),
        data=np.tile(row[columns], len(block)),
        cols=block.cols,
    )
    return Csr.from_scipy(block.to_scipy() - repeated_row.to_scipy())


def stored_values(block: Block) -> Array:
    return block.data if isinstance(block, Csr) else block


def exceeds_float64(values: Array) -> bool:
    """Whether these are integers of which float64 may round some."""
    if values.dtype.kind not in "iu":
        return False
    return max(int(values.max(initial=0)), -int(values.min(initial=0))) > 2**53


def stack(blocks: Sequence[Block]) -> Block:
    """One or more blocks of the same kind and width, one above the other."""
    sparse = [block for block in blocks if isinstance(block, Csr)]
    if not sparse:
        arrays = [block for block in blocks if not isinstance(block, Csr)]
        return dense(np.concatenate(arrays))
    counts = np.concatenate([[0], *(np.diff(block.indptr) for block in sparse)])
    return Csr(
        np.cumsum(counts),
        np.concatenate([block.indices for block in sparse]),
        np.concatenate([block.data for block in sparse]),
        sparse[0].cols,
    )


def spread_rows(block: Block, most: int = _TYPICAL_ROWS) -> Block:
    """About so many rows at most, from all through the block."""
    return block[:: len(block) // most + 1]


def typical_row(block: Block, most: int = _TYPICAL_ROWS) -> Array:
    """A centre from which to measure the rows, so that a common offset costs no digits.

    Each column gives the median of some rows. Outliers cannot drag that, and it is exact in the
    rows' type. A sparse column gives 0 unless it has no zeros, so that sparse rows stay sparse.
    """
    if isinstance(block, Csr):
        is_full = np.bincount(block.indices, minlength=block.cols) == len(block)
        return np.where(is_full, dense(block[:1])[0], 0)
    sample = np.sort(dense(spread_rows(block, most)), axis=0)
    return np.asarray(sample[len(sample) // 2])
