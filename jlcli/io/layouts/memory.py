"""Matrices that are already in memory: arrays, and SciPy's sparse matrices."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jlcli.core.blocks import Array, Csr
from jlcli.errors import JLError
from jlcli.io.checks import matrix_shape, real_dtype
from jlcli.io.layouts.csr_csc import checked_indices, damaged, open_compressed, sparse_shape
from jlcli.io.layouts.entries import Entries, EntrySorter
from jlcli.io.layouts.grid import Grid
from jlcli.io.source import Chunk, Source

# An object of pandas, SciPy or the like. Those are not imported, so it is known by its attributes.
Foreign: TypeAlias = Any

NAME = "the array"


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


def is_frame(data: object) -> bool:
    return hasattr(data, "iloc") or (hasattr(data, "columns") and hasattr(data, "select"))


def from_object(matrix: Foreign) -> Source:
    """A source over a dense or sparse matrix."""
    if isinstance(matrix, Csr):
        arrays = matrix.indptr, matrix.indices, matrix.data
        return open_compressed(NAME, "memory", matrix.shape, arrays)
    if hasattr(matrix, "tocsr"):
        return from_sparse(NAME, "memory", matrix)
    return ArraySource(NAME, "memory", as_array(matrix))


def as_array(matrix: Foreign) -> Array:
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


def from_sparse(name: str, format_name: str, matrix: Foreign) -> Source:
    """SciPy's own loops trust the indices, so the usual layouts are read without them."""
    if len(matrix.shape) != 2:
        matrix = matrix.tocoo().reshape(matrix_shape(name, matrix.shape, []))
    if matrix.format in ("csr", "csc"):
        used = slice(int(matrix.indptr[-1]))
        arrays = matrix.indptr, matrix.indices[used], matrix.data[used]
        return open_compressed(name, format_name, matrix.shape, arrays, matrix.format == "csc")
    triples = matrix.tocoo()
    return Triples(name, format_name, matrix.shape, (triples.row, triples.col, triples.data))


class Triples(Source):
    """A sparse matrix as three arrays: the row, the column and the value of each entry."""

    def __init__(
        self, name: str, format_name: str, shape: ArrayLike, arrays: tuple[Array, Array, Array]
    ) -> None:
        rows, cols = sparse_shape(name, shape)
        entry_rows, entry_cols, values = arrays
        dtype = real_dtype(name, values.dtype)
        if any(array.shape != (values.size,) for array in arrays):
            raise damaged(name, "its rows, columns and values differ in number")
        super().__init__(
            name=name,
            format=format_name,
            rows=rows,
            cols=cols,
            dtype=dtype,
            sparse=True,
            seekable=True,
            nonzeros=len(values),
        )
        entries = Entries(
            rows=checked_indices(name, entry_rows, rows),
            cols=checked_indices(name, entry_cols, cols),
            values=np.ascontiguousarray(values, dtype),
        )
        self._sorter = EntrySorter(name, (rows, cols), dtype, [entries])

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return self._sorter.chunks(size, start, stop)

    def close(self) -> None:
        self._sorter.close()
