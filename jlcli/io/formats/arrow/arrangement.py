"""How a matrix becomes a table of Arrow's types.

Without a key there is a column for each dimension, after the labels. With one, the matrix is a
single column of lists, beside the input's other columns or else its row names.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Protocol

import numpy as np
import pyarrow as pa

from jlcli.core.blocks import Array, DType
from jlcli.errors import JLError
from jlcli.io.extras import OTHER_COLUMNS
from jlcli.io.formats.arrow.arrays import (
    ArrowArray,
    ArrowTable,
    Field,
    Schema,
    from_numpy,
    from_rows,
    from_texts,
)
from jlcli.io.formats.arrow.other_columns import JoinedColumns
from jlcli.io.names.order import only_numbers
from jlcli.io.output.writer import Layout, require_float64
from jlcli.io.source import Source, rows_per

_MAX_COLUMNS = 100_000
_BAND_BYTES = 1 << 17
_LABEL_OVERHEAD = 56  # the bytes that Python needs for a string in a list, besides its text


class Arrangement(Protocol):
    """How rows become a table."""

    schema: Schema

    def add(self, values: Array, labels: list[str] | None) -> Iterator[int]:
        """Take rows in, a part at a time, yielding the bytes that each part adds."""

    def take(self) -> ArrowTable:
        """All the rows added since the last call."""


def arrange(layout: Layout, key: str | None) -> Arrangement:
    if key is None:
        return _AsColumns(layout)
    item = pa.from_numpy_dtype(storable_dtype(layout.dtype))
    result = pa.field(key, pa.list_(item, layout.cols))
    if layout.origin is not None and OTHER_COLUMNS.of(layout.origin):
        return _BesideInput(layout.origin, result)
    return _BesideNames(layout, result)


def storable_dtype(dtype: DType) -> DType:
    return dtype if dtype.itemsize <= 8 else np.dtype(np.float64)


def storable_values(name: str, values: Array) -> Array:
    """In a type that Arrow has. Values that would change are refused."""
    require_float64(name, values)
    return values.astype(storable_dtype(values.dtype), copy=False)


def column_names(layout: Layout) -> list[str]:
    """The label's heading, if any, and the dimensions' names; distinct, as readers need them."""
    if layout.cols > _MAX_COLUMNS:
        raise JLError(
            f"{layout.cols:,} columns are past the limit of {_MAX_COLUMNS:,} for Parquet and "
            "Arrow.\nWrite one column of lists, with -o OUT.parquet:NAME, or write .npy or .h5."
        )
    wanted = layout.names()
    if layout.label_name is not None:
        wanted.insert(0, layout.label_name or "label")
    taken: dict[str, None] = {}
    for index, name in enumerate(wanted):
        while name in taken:
            name = f"{name}.{index}"
        taken[name] = None
    return list(taken)


class _AsColumns:
    def __init__(self, layout: Layout) -> None:
        names = column_names(layout)
        self._labelled = layout.label_name is not None
        types = [pa.from_numpy_dtype(storable_dtype(layout.dtype))] * layout.cols
        if self._labelled:
            types.insert(0, pa.string())
        self.schema = pa.schema(list(zip(names, types, strict=True)))
        self._blocks: list[Array] = []
        self._labels: list[str] = []

    def add(self, values: Array, labels: list[str] | None) -> Iterator[int]:
        self._blocks.append(values)
        if not self._labelled:
            yield values.nbytes
            return
        self._labels += labels or [""] * len(values)
        yield values.nbytes + sum(map(len, labels or ())) + _LABEL_OVERHEAD * len(values)

    def take(self) -> ArrowTable:
        columns = [from_numpy(column) for column in transposed(self._blocks)]
        if self._labelled:
            columns.insert(0, from_texts(self._labels))
        self._blocks, self._labels = [], []
        return pa.Table.from_arrays(columns, schema=self.schema)


def transposed(blocks: list[Array]) -> Array:
    """The blocks one above the other, transposed in bands small enough for the cache."""
    columns = np.empty((blocks[0].shape[1], sum(map(len, blocks))), blocks[0].dtype)
    band_rows = max(16, rows_per(_BAND_BYTES, blocks[0][:1].nbytes))
    done = 0
    for block in blocks:
        for first in range(0, len(block), band_rows):
            band = block[first : first + band_rows]
            columns[:, done : done + len(band)] = band.T
            done += len(band)
    return columns


class _AsLists:
    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self._tables: list[ArrowTable] = []

    def _append(self, columns: list[ArrowArray]) -> int:
        self._tables.append(pa.Table.from_arrays(columns, schema=self.schema))
        return int(self._tables[-1].nbytes)

    def take(self) -> ArrowTable:
        table, self._tables = pa.concat_tables(self._tables), []
        return table


class _BesideNames(_AsLists):
    def __init__(self, layout: Layout, result: Field) -> None:
        heading = layout.label_name
        self._stored_names: Iterator[str] | None = None
        stored = layout.origin.names.stored_rows if layout.origin else None
        if heading is None and stored and layout.rows == stored.count and not only_numbers(stored):
            heading, self._stored_names = stored.heading, stored.stream()
        fields = [result]
        if heading is not None:
            heading = heading or "label"
            distinct = f"{heading}.0" if heading == result.name else heading
            fields.insert(0, pa.field(distinct, pa.string()))
        super().__init__(pa.schema(fields))

    def add(self, values: Array, labels: list[str] | None) -> Iterator[int]:
        columns = [from_rows(values)]
        if self._stored_names:
            labels = list(islice(self._stored_names, len(values)))
        if len(self.schema) > 1:
            columns.insert(0, from_texts(labels or [""] * len(values)))
        yield self._append(columns)


class _BesideInput(_AsLists):
    def __init__(self, origin: Source, result: Field) -> None:
        joined = JoinedColumns(origin, result)
        super().__init__(joined.schema)
        self._origin_name, self._position = origin.name, joined.position
        self._others = joined.tables()
        self._held: ArrowTable = None  # the rows of the other columns that come next
        self._held_rows = 0

    def add(self, values: Array, labels: list[str] | None) -> Iterator[int]:
        while len(values):
            while not self._held_rows:
                self._held_rows, self._held = self._next_rows()
            count = min(len(values), self._held_rows)
            columns = self._held.slice(0, count).columns
            columns.insert(self._position, from_rows(values[:count]))
            values, self._held = values[count:], self._held.slice(count)
            self._held_rows -= count
            yield self._append(columns)

    def _next_rows(self) -> tuple[int, ArrowTable]:
        for rows in self._others:
            return rows
        raise JLError(
            f"{self._origin_name} changed while it was read.\nRun again when it is whole."
        )
