"""Compressed sparse rows or columns that someone else wrote, checked as they are read."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from jlcli.core.blocks import Array, Csr, DType
from jlcli.errors import JLError
from jlcli.io.adapters.transpose import transpose
from jlcli.io.checks import AGAIN, matrix_shape, real_dtype
from jlcli.io.layouts.entries import WINDOW_ROWS, Entries, to_csr
from jlcli.io.source import Chunk, Source, row_range, split

_WINDOW_ENTRIES = 1 << 20


class Sliceable(Protocol):
    """An array, or a vector in a file of which a slice can be read."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> DType: ...

    def __getitem__(self, span: slice, /) -> Array: ...


def damaged(name: str, fault: str) -> JLError:
    return JLError(f"{name} is a damaged sparse matrix: {fault}.\n{AGAIN}")


def sparse_shape(name: str, shape: ArrayLike) -> tuple[int, int]:
    sides = np.asarray(shape)
    if sides.shape != (2,) or sides.dtype.kind not in "iu":
        raise damaged(name, "its shape is not a pair of whole numbers")
    return matrix_shape(name, sides.tolist(), [])


def checked_indices(name: str, indices: Array, limit: int) -> Array:
    """The indices as int64, if all lie below the limit."""
    if indices.dtype.kind not in "iu":
        raise damaged(name, "its indices are not whole numbers")
    extremes = [int(indices.min()), int(indices.max())] if len(indices) else []
    for index in extremes:
        if not 0 <= index < limit:
            raise damaged(name, f"index {index:,} is out of range (0 to {limit - 1:,})")
    return np.ascontiguousarray(indices, np.int64)


def open_compressed(
    name: str,
    format_name: str,
    shape: ArrayLike,
    arrays: Sequence[Sliceable],
    by_column: bool = False,
    close: Callable[[], None] = lambda: None,
) -> Source:
    """A source over CSR, or CSC if `by_column`. `arrays` are indptr, indices and data."""
    rows, cols = sparse_shape(name, shape)
    if by_column:
        return transpose(_CsrSource(name, format_name, (cols, rows), arrays, close))
    return _CsrSource(name, format_name, (rows, cols), arrays, close)


class _CsrSource(Source):
    def __init__(
        self,
        name: str,
        format_name: str,
        shape: tuple[int, int],
        arrays: Sequence[Sliceable],
        close: Callable[[], None],
    ) -> None:
        self._indptr, self._indices, self._data = arrays
        self._close = close
        rows, cols = shape
        dtype = real_dtype(name, self._data.dtype)
        # MATLAB allots room for more entries than it uses.
        self._count = self._checked_count(name, rows, may_have_spare=format_name == "mat")
        super().__init__(
            name=name,
            format=format_name,
            rows=rows,
            cols=cols,
            dtype=dtype,
            sparse=True,
            nonzeros=self._count,
            seekable=True,
        )

    def _checked_count(self, name: str, rows: int, may_have_spare: bool) -> int:
        """The number of entries, if the three arrays agree on it."""
        indptr, indices, data = self._indptr, self._indices, self._data
        vectors = all(len(array.shape) == 1 for array in (indptr, indices, data))
        if not vectors or indptr.dtype.kind not in "iu":
            raise damaged(name, "indptr, indices and data are not plain vectors")
        if indptr.shape[0] != rows + 1:
            raise damaged(name, f"indptr has {indptr.shape[0]:,} items, not {rows + 1:,}")
        first, count = int(indptr[0:1][0]), int(indptr[rows : rows + 1][0])
        held = min(indices.shape[0], data.shape[0])
        fits = 0 <= count <= held if may_have_spare else count == indices.shape[0] == data.shape[0]
        if first != 0 or not fits:
            raise damaged(name, f"indptr does not run from 0 to the {held:,} entries that it has")
        return count

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(self.rows, start, stop)
        for first in range(start, stop, WINDOW_ROWS):
            pointers = self._indptr[first : min(first + WINDOW_ROWS, stop) + 1]
            indptr = checked_indices(self.name, pointers, self._count + 1)
            if (np.diff(indptr) < 0).any():
                raise damaged(self.name, "indptr decreases")
            row = 0
            while row < len(indptr) - 1:
                # As many rows as fit in a window of entries, but at least one.
                end = int(np.searchsorted(indptr, indptr[row] + _WINDOW_ENTRIES, "right")) - 1
                end = max(end, row + 1)
                yield from split(self._read(first + row, indptr[row : end + 1]), size)
                row = end

    def _read(self, first: int, indptr: Array) -> Chunk:
        span, height = slice(int(indptr[0]), int(indptr[-1])), len(indptr) - 1
        stored_indices = self._indices[span]
        indices = checked_indices(self.name, stored_indices, self.cols)
        values = np.ascontiguousarray(self._data[span], self.dtype)
        indptr = indptr - indptr[0]
        if _each_row_ascends(stored_indices, indptr):  # as in nearly every file
            return Chunk(first, Csr(indptr, indices, values, self.cols))
        entries = Entries(np.repeat(np.arange(height), np.diff(indptr)), indices, values)
        return Chunk(first, to_csr(self.name, entries, 0, (height, self.cols)))

    def close(self) -> None:
        self._close()


def _each_row_ascends(indices: Array, indptr: Array) -> bool:
    rises = indices[1:] > indices[:-1]
    later_row_starts = indptr[(indptr > 0) & (indptr < len(indices))]
    rises[later_row_starts - 1] = True
    return bool(rises.all())
