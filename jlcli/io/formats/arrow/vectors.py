"""A column of lists, nested lists or tensors, as the rows of a matrix."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.io.formats.arrow.arrays import (
    ArrowArray,
    ArrowType,
    are_null,
    from_numpy,
    nesting,
    storage,
    to_numpy,
)


class Vectors:
    """Every row must have the shape of the first that is not null."""

    def __init__(self, name: str, kind: ArrowType, first_arrays: Iterable[ArrowArray]) -> None:
        """`first_arrays`, the column from its start, is read only as far as the shape needs."""
        self._name = name
        *lists, _ = nesting(kind)
        if all(isinstance(level, pa.FixedSizeListType) for level in lists):
            self._lengths = [int(level.list_size) for level in lists]
        else:
            found = (_first_lengths(array, len(lists)) for array in first_arrays)
            self._lengths = next(filter(None, found), [0])
        is_tensor = isinstance(kind, pa.FixedShapeTensorType)
        self.shape: list[int] = list(kind.shape) if is_tensor else self._lengths
        self._axes: list[int] | None = kind.permutation if is_tensor else None

    def decode(self, array: ArrowArray, first_row: int) -> tuple[Array, Array]:
        """The complete rows, and a mask of those with a null. `first_row` is for messages."""
        missing = np.zeros(len(array), bool)
        items_per_row = 1
        for length in self._lengths:
            array = _without_nulls(storage(array), missing, items_per_row)
            offsets = _offsets(array)
            wrong = np.flatnonzero(np.diff(offsets) != length)
            if len(wrong):
                row = first_row + np.flatnonzero(~missing)[wrong[0] // items_per_row]
                raise self._uneven(int(row), int(np.diff(offsets)[wrong[0]]), length)
            array = array.values[int(offsets[0]) : int(offsets[-1])]
            items_per_row *= length
        values = to_numpy(_without_nulls(array, missing, items_per_row))
        if self._axes:
            values = values.reshape(-1, *self.shape).transpose(0, *np.add(self._axes, 1))
        return values.reshape(-1, math.prod(self.shape)), missing

    def _uneven(self, row: int, found: int, expected: int) -> JLError:
        items = "numbers" if len(self._lengths) == 1 else "items"
        return JLError(
            f"{self._name} has a list of {found} {items} at row {row} (counting from 0), but the "
            f"first has {expected}.\nGive every point the same length."
        )


def _first_lengths(array: ArrowArray, depth: int) -> list[int] | None:
    """The length at each depth of the first list that is not null, if there is one."""
    lengths: list[int] = []
    for _ in range(depth):
        array = storage(array)
        if not len(array):
            return [*lengths, 0]
        if array.null_count == len(array):
            return None
        first = int(np.argmin(are_null(array))) if array.null_count else 0
        start, stop = _offsets(array)[first : first + 2].tolist()
        lengths.append(stop - start)
        array = array.values[start:stop]
    return lengths


def _offsets(lists: ArrowArray) -> Array:
    """Where each list starts in `lists.values`, and where the last one ends."""
    if not len(lists):
        return np.zeros(1, np.int64)
    if isinstance(lists.type, pa.FixedSizeListType):
        return np.asarray((lists.offset + np.arange(len(lists) + 1)) * lists.type.list_size)
    dtype = np.dtype(np.int64 if isinstance(lists.type, pa.LargeListType) else np.int32)
    return np.frombuffer(lists.buffers()[1], dtype, len(lists) + 1, lists.offset * dtype.itemsize)


def _without_nulls(items: ArrowArray, missing: Array, items_per_row: int) -> ArrowArray:
    """Given the items of the rows not yet missing, drop and mark the rows that have a null."""
    if not items.null_count:
        return items
    has_null = are_null(items).reshape(-1, items_per_row).any(axis=1)
    missing[~missing] = has_null
    return items.filter(from_numpy(np.repeat(~has_null, items_per_row)))
