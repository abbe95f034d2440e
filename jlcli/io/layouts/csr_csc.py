"""Compressed sparse rows or columns that someone else wrote, checked as they are read."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from jlcli.errors import JLError
from jlcli.io.adapters.transpose import transpose
from jlcli.io.checks import AGAIN, matrix_shape, real_dtype
from jlcli.io.layouts.entries import WINDOW_ROWS, Entries, to_csr
from jlcli.io.source import Chunk, Source, row_range, split

_WINDOW_ENTRIES = 1 << 20


def damaged(name: str, fault: str) -> JLError:
    return JLError(f"{name} is a damaged sparse matrix: {fault}.\n{AGAIN}")


def sparse_shape(name: str, shape: Any) -> tuple[int, int]:
    sides = np.asarray(shape)
    if sides.shape != (2,) or sides.dtype.kind not in "iu":
        raise damaged(name, "its shape is not a pair of whole numbers")
    return matrix_shape(name, sides.tolist(), [])


def checked_indices(name: str, indices: Any, limit: int) -> Any:
    """The indices as int64, if all lie below the limit."""
    if indices.dtype.kind not in "iu":
        raise damaged(name, "its indices are not whole numbers")
    for index in (int(indices.min()), int(indices.max())) if len(indices) else ():
        if not 0 <= index < limit:
            raise damaged(name, f"index {index:,} is out of range (0 to {limit - 1:,})")
    return np.ascontiguousarray(indices, np.int64)


def open_compressed(
    name: str,
    format_name: str,
    shape: Any,
    arrays: Sequence[Any],
    by_column: bool = False,
    close: Callable[[], None] = lambda: None,
) -> Source:
    """`arrays` are indptr, indices and data: anything with a shape, a dtype and slices."""
    rows, cols = sparse_shape(name, shape)
    source = _Compressed(
        name, format_name, (cols, rows) if by_column else (rows, cols), arrays, close
    )
    return transpose(source) if by_column else source


class _Compressed(Source):
    def __init__(
        self,
        name: str,
        format_name: str,
        shape: tuple[int, int],
        arrays: Sequence[Any],
        close: Callable[[], None],
    ) -> None:
        self._indptr, self._indices, self._data = arrays
        self._close = close
        dtype = real_dtype(name, self._data.dtype)
        if any(len(array.shape) != 1 for array in arrays) or self._indptr.dtype.kind not in "iu":
            raise damaged(name, "indptr, indices and data are not plain vectors")
        if self._indptr.shape[0] != shape[0] + 1:
            raise damaged(name, f"indptr has {self._indptr.shape[0]:,} items, not {shape[0] + 1:,}")
        self._count = int(self._indptr[shape[0] : shape[0] + 1][0])
        held = min(self._indices.shape[0], self._data.shape[0])
        # MATLAB allots room for more entries than it uses.
        spare = format_name == "mat" and 0 <= self._count <= held
        exact = self._count == self._indices.shape[0] == self._data.shape[0]
        if self._indptr[0:1][0] != 0 or not (exact or spare):
            raise damaged(name, f"indptr does not run from 0 to the {held:,} entries that it has")
        super().__init__(
            name=name,
            format=format_name,
            rows=shape[0],
            cols=shape[1],
            dtype=dtype,
            sparse=True,
            nonzeros=self._count,
            seekable=True,
        )

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(self.rows, start, stop)
        for first in range(start, stop, WINDOW_ROWS):
            pointers = self._indptr[first : min(first + WINDOW_ROWS, stop) + 1]
            indptr = checked_indices(self.name, pointers, self._count + 1)
            if (np.diff(indptr) < 0).any():
                raise damaged(self.name, "indptr decreases")
            row = 0
            while row < len(indptr) - 1:
                end = int(np.searchsorted(indptr, indptr[row] + _WINDOW_ENTRIES, "right")) - 1
                end = max(end, row + 1)
                yield from split(self._read(first + row, indptr[row : end + 1]), size)
                row = end

    def _read(self, first: int, indptr: Any) -> Chunk:
        span, height = slice(int(indptr[0]), int(indptr[-1])), len(indptr) - 1
        entries = Entries(
            np.repeat(np.arange(height), np.diff(indptr)),
            checked_indices(self.name, self._indices[span], self.cols),
            np.ascontiguousarray(self._data[span], self.dtype),
        )
        return Chunk(first, to_csr(self.name, entries, 0, (height, self.cols)))

    def close(self) -> None:
        self._close()
