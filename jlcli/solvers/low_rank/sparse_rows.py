"""Sparse rows for many passes, read from their file only once where there is room for a copy.

Decompressing and checking a sparse file takes longer than multiplying by it does.
"""

import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jlcli.core.blocks import Array, Csr, DType, as_dtype, dense, float_dtype, minus_row
from jlcli.io import Chunk, Source
from jlcli.io.adapters.spool import Spool
from jlcli.io.bytes.scratch import RandomAccess, raw_bytes

LEAST_COPIED_ENTRIES = 1 << 20
_LARGEST_COPY_BYTES = 8 << 30
_MOST_OF_FREE_SPACE = 0.25


class SparseRows:
    """The rows of a source less a shift, in the form that the sparse kernels take.

    Give each of the `chunks` to `prepared`, on any thread, and then in the first pass to `keep`.
    """

    def __init__(self, source: Source, chunk_rows: int, shift: Array) -> None:
        self._source, self._chunk_rows = source, chunk_rows
        self._shift = shift if shift.any() else None
        self._dtype = float_dtype(source.dtype) if self._shift is None else np.dtype(np.float64)
        self._copy: _Copy | None = None
        if _is_worth_copying(source, self._dtype, int(np.count_nonzero(shift))):
            self._copy = _Copy(source.cols, self._dtype)

    def chunks(self) -> Iterator[Chunk]:
        return (self._whole_copy() or self._source).chunks(self._chunk_rows)

    def prepared(self, chunk: Chunk) -> Chunk:
        """The chunk shifted, with floating-point values and, unlike other blocks, int32 indices."""
        if self._whole_copy():
            return chunk
        block = as_dtype(chunk.values, self._dtype)
        if self._shift is not None:
            block = minus_row(block, self._shift)
        rows = sparse_values(replace(chunk, values=block))
        return replace(chunk, values=replace(rows, indices=rows.indices.astype(np.int32)))

    def keep(self, prepared: Chunk) -> None:
        if self._copy:
            self._copy.add(prepared)

    def close(self) -> None:
        if self._copy:
            self._copy.close()

    def _whole_copy(self) -> "_Copy | None":
        return self._copy if self._copy and self._copy.rows == self._source.rows else None


class _Copy:
    """CSR arrays in temporary files. They are mapped, so reading them costs no further copy."""

    def __init__(self, cols: int, dtype: DType) -> None:
        self._cols, self._dtype = cols, dtype
        self._lengths = Spool()  # of the rows, with their labels
        self._indices, self._data = RandomAccess.temporary(), RandomAccess.temporary()

    @property
    def rows(self) -> int:
        return self._lengths.rows

    def add(self, chunk: Chunk) -> None:
        rows = sparse_values(chunk)
        self._indices.append(raw_bytes(rows.indices))
        self._data.append(raw_bytes(rows.data))
        self._lengths.add(replace(chunk, values=np.diff(rows.indptr)[:, None]))

    def chunks(self, size: int) -> Iterator[Chunk]:
        first = 0
        for chunk in self._lengths.chunks(size):
            indptr = np.concatenate([[0], np.cumsum(dense(chunk.values))])
            count = int(indptr[-1])
            indices = _window(self._indices, np.dtype(np.int32), first, count)
            data = _window(self._data, self._dtype, first, count)
            yield replace(chunk, values=Csr(indptr, indices, data, self._cols))
            first += count

    def close(self) -> None:
        for part in (self._lengths, self._indices, self._data):
            part.close()


def sparse_values(chunk: Chunk) -> Csr:
    if not isinstance(chunk.values, Csr):
        raise TypeError("a sparse source gave a dense block")
    return chunk.values


def _window(file: RandomAccess, dtype: DType, first: int, count: int) -> Array:
    """These items of the file. The mapping goes when the array does."""
    offset = first * dtype.itemsize
    if count:
        try:
            return np.asarray(np.memmap(file.file, dtype, "r", offset, (count,)))
        except OSError:
            pass  # not every file system can map
    items = np.empty(count, dtype)
    file.read_into(raw_bytes(items), offset)
    return items


def _is_worth_copying(source: Source, dtype: DType, shifted_columns: int) -> bool:
    if not source.paths or (source.nonzeros or 0) < LEAST_COPIED_ENTRIES:
        return False
    rows = source.rows or 0
    entries = (source.nonzeros or 0) + rows * shifted_columns
    try:
        free = shutil.disk_usage(tempfile.gettempdir()).free
    except OSError:
        return False
    size = entries * (4 + dtype.itemsize) + 8 * rows
    return size <= min(_LARGEST_COPY_BYTES, _MOST_OF_FREE_SPACE * free)
