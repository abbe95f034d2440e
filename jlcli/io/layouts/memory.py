"""Matrices that are already in memory: arrays, data frames and SciPy's sparse matrices."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from jlcli.blocks import Array, Csr
from jlcli.errors import JLError
from jlcli.io.adapters.columns import excluded_columns
from jlcli.io.checks import matrix_shape, real_dtype
from jlcli.io.layouts.grid import Grid
from jlcli.io.names import Names
from jlcli.io.options import ReadOptions
from jlcli.io.source import Chunk, Option, Source

_NAME = "the array"


class ArraySource(Grid):
    def __init__(self, name: str, format_name: str, array: Array) -> None:
        notices: list[str] = []
        dtype = real_dtype(name, array.dtype)
        rows, cols = matrix_shape(name, array.shape, notices)
        super().__init__(
            name=name,
            format=format_name,
            rows=rows,
            cols=cols,
            dtype=dtype,
            seekable=True,
            notices=notices,
        )
        self._array = array.reshape(rows, cols)

    def read(self, rows: slice, cols: slice) -> Array:
        return self._array[rows, cols].astype(self.dtype, copy=False)


def from_object(matrix: Any, options: ReadOptions) -> Source:
    if isinstance(matrix, Csr):
        from jlcli.io.layouts.csr_csc import open_compressed

        arrays = matrix.indptr, matrix.indices, matrix.data
        return open_compressed(_NAME, "memory", matrix.shape, arrays)
    if hasattr(matrix, "tocsr"):
        return from_sparse(_NAME, "memory", matrix)
    names = [str(name) for name in matrix.columns] if hasattr(matrix, "columns") else None
    # Text columns have to go before the frame becomes an array.
    narrowed = bool(names and options.excluded and hasattr(matrix, "iloc"))
    if names and narrowed:
        dropped = excluded_columns(_NAME, options.excluded, names, len(names))
        kept = [index for index in range(len(names)) if index not in dropped]
        matrix, names = matrix.iloc[:, kept], [names[index] for index in kept]
    source = ArraySource(_NAME, "memory", _as_array(matrix))
    applied: frozenset[Option] = frozenset({"exclude"}) if narrowed else frozenset()
    return source.changed(names=Names.of_table(names), applied=applied)


def _as_array(matrix: Any) -> Array:
    try:
        if isinstance(matrix, np.ndarray) and hasattr(matrix, "mask") and matrix.mask.any():
            matrix = np.where(matrix.mask, np.nan, np.asarray(matrix))
        array = np.asarray(matrix)
        # A frame of mixed or nullable types comes out as objects, though each is a number.
        if array.dtype.kind == "O" and hasattr(matrix, "iloc"):
            kinds = [matrix.dtype] if array.ndim == 1 else matrix.dtypes
            if all(dtype.kind in "biuf" for dtype in kinds):
                array = matrix.to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise JLError(f"The input is not a matrix: {error}\nGive rows of equal length.") from error
    return array


def from_sparse(name: str, format_name: str, matrix: Any) -> Source:
    """SciPy's own loops trust the indices, so the usual layouts are read without them."""
    from jlcli.io.layouts.csr_csc import open_compressed

    if len(matrix.shape) != 2:
        matrix = matrix.tocoo().reshape(matrix_shape(name, matrix.shape, []))
    if matrix.format in ("csr", "csc"):
        used = slice(int(matrix.indptr[-1]))
        arrays = matrix.indptr, matrix.indices[used], matrix.data[used]
        return open_compressed(name, format_name, matrix.shape, arrays, matrix.format == "csc")
    triples = matrix.tocoo()
    return Triples(name, format_name, matrix.shape, (triples.row, triples.col, triples.data))


class Triples(Source):
    """Arrays of rows, columns and values."""

    def __init__(self, name: str, format_name: str, shape: Any, arrays: tuple[Any, ...]) -> None:
        from jlcli.io.layouts.csr_csc import checked_indices, damaged, sparse_shape
        from jlcli.io.layouts.entries import Entries, EntrySorter

        rows, cols = sparse_shape(name, shape)
        dtype = real_dtype(name, arrays[2].dtype)
        if any(array.shape != (arrays[2].size,) for array in arrays):
            raise damaged(name, "its rows, columns and values differ in number")
        super().__init__(
            name=name,
            format=format_name,
            rows=rows,
            cols=cols,
            dtype=dtype,
            sparse=True,
            seekable=True,
            nonzeros=len(arrays[2]),
        )
        places = checked_indices(name, arrays[0], rows), checked_indices(name, arrays[1], cols)
        entries = Entries(*places, np.ascontiguousarray(arrays[2], dtype))
        self._sorter = EntrySorter(name, (rows, cols), dtype, [entries])

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return self._sorter.chunks(size, start, stop)

    def close(self) -> None:
        self._sorter.close()
