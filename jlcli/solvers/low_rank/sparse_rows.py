"""Sparse rows for many passes, read from their file only once where there is room for a copy.

Decompressing and checking a sparse file takes longer than multiplying by it does.
"""

import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike

from jlcli.blocks import Array, Csr, as_dtype, dense, minus_row
from jlcli.io import Chunk, Source
from jlcli.io.adapters.spool import Spool
from jlcli.streaming import float_dtype

LARGEST_COPY_BYTES = 4 << 30
_MOST_OF_FREE_SPACE = 0.25


class SparseRows:
    """The rows of a source less a shift.

    The first pass gives each of its chunks to `keep`. Later passes then read that copy, if one was
    made. The copy and `narrowed` chunks have int32 indices, which only the sparse kernels take.
    """

    def __init__(self, source: Source, chunk_rows: int, shift: Array) -> None:
        self._source, self._chunk_rows = source, chunk_rows
        self._shift = shift if shift.any() else None
        self._dtype = float_dtype(source.dtype) if self._shift is None else np.dtype(np.float64)
        self._copy = Spool() if _is_worth_copying(source) else None
        self._cuts = [0]  # between the chunks of the copy

    @property
    def _is_copied(self) -> bool:
        return self._cuts[-1] == self._source.rows

    def chunks(self) -> Iterator[Chunk]:
        """One pass. Give each chunk to `shifted` in the first pass, and to `narrowed` later."""
        if self._copy is None or not self._is_copied:
            yield from self._source.chunks(self._chunk_rows)
            return
        for start, stop in pairwise(self._cuts):
            yield from self._copy.chunks(stop - start, start, stop)

    def shifted(self, chunk: Chunk) -> Chunk:
        rows = as_dtype(chunk.values, self._dtype)
        if self._shift is not None:
            rows = minus_row(rows, self._shift)
        return replace(chunk, values=rows)

    def narrowed(self, chunk: Chunk, dtype: DTypeLike) -> Chunk:
        return _for_kernels(chunk if self._is_copied else self.shifted(chunk), dtype)

    def for_keeping(self, shifted: Chunk) -> Chunk:
        """The work of `keep` that any thread can do."""
        return shifted if self._copy is None else _for_kernels(shifted, self._dtype)

    def keep(self, chunk: Chunk) -> None:
        if self._copy is not None:
            self._copy.add(chunk)
            self._cuts.append(chunk.stop)

    def close(self) -> None:
        if self._copy is not None:
            self._copy.close()


def sparse_values(chunk: Chunk) -> Csr:
    if not isinstance(chunk.values, Csr):
        raise TypeError("a sparse source gave a dense block")
    return chunk.values


def _for_kernels(chunk: Chunk, dtype: DTypeLike) -> Chunk:
    rows = sparse_values(chunk)
    indices = rows.indices.astype(np.int32, copy=False)
    return replace(chunk, values=Csr(rows.indptr, indices, dense(rows.data, dtype), rows.cols))


def _is_worth_copying(source: Source) -> bool:
    if not source.paths or source.nonzeros is None:
        return False
    # An upper bound: shifting may double the entries, and makes them float64.
    size = 24 * source.nonzeros + 8 * (source.rows or 0)
    try:
        free = shutil.disk_usage(tempfile.gettempdir()).free
    except OSError:
        return False
    return size <= min(LARGEST_COPY_BYTES, _MOST_OF_FREE_SPACE * free)
