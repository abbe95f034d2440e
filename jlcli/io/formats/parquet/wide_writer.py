"""Writing a Parquet table of thousands of columns in flat memory.

The footer describes each column of each row group. pyarrow holds all of that, and a whole row
group, in memory, so with many columns one or the other is large. Here both wait in temporary
files, and row groups are tall whatever the width. Numbers in this file are from parquet.thrift.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa

from jlcli.blocks import Array, dense
from jlcli.io.bytes.scratch import Scratch, Stored
from jlcli.io.formats.arrow.arrangement import (
    column_names,
    storable_dtype,
    storable_values,
    transposed,
)
from jlcli.io.formats.parquet import thrift
from jlcli.io.formats.parquet.thrift import Encoded, i32, i64, list_of, string, struct
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Layout, Writer, dense_parts
from jlcli.io.source import Chunk, rows_per, split
from jlcli.version import VERSION

GROUP_ROWS = 8192
_BAND_BYTES = 16 << 20
_LEAST_PAGE_ROWS = 256  # a reader holds a page of every column at once
_MAGIC = b"PAR1"
_PLAIN, _RLE, _SNAPPY, _DATA_PAGE, _OPTIONAL = 0, 3, 1, 0, 1
_BOOLEAN, _INT32, _INT64, _FLOAT, _DOUBLE, _BYTE_ARRAY, _FIXED_LENGTH = 0, 1, 2, 4, 5, 6, 7


@dataclass(frozen=True)
class _ColumnType:
    physical: int
    stored: str = ""  # the NumPy type of the values in a page
    converted: int | None = None  # says how the physical type is meant


_TEXT = _ColumnType(_BYTE_ARRAY, converted=0)
_NUMBERS = {
    "bool": _ColumnType(_BOOLEAN, "?"),
    "uint8": _ColumnType(_INT32, "<u4", converted=11),
    "uint16": _ColumnType(_INT32, "<u4", converted=12),
    "uint32": _ColumnType(_INT32, "<u4", converted=13),
    "uint64": _ColumnType(_INT64, "<u8", converted=14),
    "int8": _ColumnType(_INT32, "<i4", converted=15),
    "int16": _ColumnType(_INT32, "<i4", converted=16),
    "int32": _ColumnType(_INT32, "<i4"),
    "int64": _ColumnType(_INT64, "<i8"),
    "float16": _ColumnType(_FIXED_LENGTH, "<f2"),
    "float32": _ColumnType(_FLOAT, "<f4"),
    "float64": _ColumnType(_DOUBLE, "<f8"),
}


class WideWriter(Writer):
    """A column for each dimension, after the labels if there are any."""

    def __init__(self, layout: Layout, sink: Sink) -> None:
        super().__init__(layout, sink)
        self._names = column_names(layout)
        dtype = storable_dtype(layout.dtype)
        self._number = _NUMBERS[dtype.name]
        self._types = [self._number] * layout.cols
        if layout.label_name is not None:
            self._types.insert(0, _TEXT)
        self._band_rows = rows_per(_BAND_BYTES, layout.cols * dtype.itemsize)
        self._page_rows = max(_LEAST_PAGE_ROWS, self._band_rows)
        self._codec = pa.Codec("snappy")
        self._group = _RowGroup(self._band_rows)
        self._footer_scratch = Scratch(budget=0)
        self._group_descriptions: list[Array | Stored] = []
        self._position = len(_MAGIC)  # in the file, after `_unwritten`
        self._unwritten = bytearray(_MAGIC)

    def put(self, chunk: Chunk) -> None:
        for part in dense_parts(chunk, self.layout):
            start = part.start
            while start < part.stop:
                piece = next(split(part, GROUP_ROWS - self._group.rows, start))
                self._group.add(storable_values(self.sink.name, dense(piece.values)), piece.labels)
                start = piece.stop
                if self._group.rows == GROUP_ROWS:
                    self._write_group()

    def _write_group(self) -> None:
        start, rows = self._position, self._group.rows
        columns = zip(self._names, self._types, self._pages_by_column(), strict=True)
        described = [self._write_column(name, kind, pages) for name, kind, pages in columns]
        description = struct({1: list_of(described), 2: i64(self._position - start), 3: i64(rows)})
        encoded = np.frombuffer(description.data, np.uint8)
        self._group_descriptions.append(self._footer_scratch.keep(encoded))
        self._group.close()
        self._group = _RowGroup(self._band_rows)

    def _pages_by_column(self) -> Iterator[list[tuple[int, bytes]]]:
        """For each column, the row count and the encoded values of each page."""
        rows = self._group.rows
        if self.layout.label_name is not None:
            texts = [label.encode(errors="backslashreplace") for label in self._group.labels]
            yield [(rows, b"".join(len(text).to_bytes(4, "little") + text for text in texts))]
        spans = [slice(first, first + self._page_rows) for first in range(0, rows, self._page_rows)]
        for column in self._group.columns(self.layout.cols):
            pages = [column[span].astype(self._number.stored, copy=False) for span in spans]
            yield [(len(page), _plain(page)) for page in pages]

    def _write_column(
        self, name: str, kind: _ColumnType, pages: list[tuple[int, bytes]]
    ) -> Encoded:
        """Write one column of the row group, and return its entry for the footer."""
        start, uncompressed_size = self._position, 0
        for rows, values in pages:
            page = _none_is_null(rows) + values
            compressed = self._codec.compress(page, asbytes=True)
            header = _page_header(rows, len(page), len(compressed))
            self._write(header + compressed)
            uncompressed_size += len(header) + len(page)
        metadata = {
            1: i32(kind.physical),
            2: _ENCODINGS,
            3: list_of([string(name)]),
            4: i32(_SNAPPY),
            5: i64(self._group.rows),
            6: i64(uncompressed_size),
            7: i64(self._position - start),
            9: i64(start),
        }
        return struct({2: i64(0), 3: struct(metadata)})  # field 2 is required, but not in use

    def _write(self, data: bytes) -> None:
        self._unwritten += data
        self._position += len(data)
        if len(self._unwritten) >= 1 << 20:
            self._flush()

    def _flush(self) -> None:
        self.sink.write(bytes(self._unwritten))
        self._unwritten.clear()

    def end(self) -> None:
        if self._group.rows:
            self._write_group()
        start = self._position
        root = struct({4: string("schema"), 5: i32(len(self._names))})
        schema = list_of([root, *map(_schema_element, self._names, self._types)])
        groups = thrift.list_of_structs_start(len(self._group_descriptions))
        self._write(thrift.struct_start({1: i32(1), 2: schema, 3: i64(self.written), 4: groups}))
        for description in self._group_descriptions:
            self._write(description[:].tobytes())
        # Field 6, which names the writer, is two after field 4.
        self._write(thrift.struct_start({2: string(f"jl version {VERSION}")}) + thrift.STRUCT_END)
        self._write((self._position - start).to_bytes(4, "little") + _MAGIC)
        self._flush()

    def close(self) -> None:
        self._group.close()
        self._footer_scratch.close()
        super().close()


class _RowGroup:
    """Rows go in, and columns come out. In between they are put aside in transposed bands."""

    def __init__(self, band_rows: int) -> None:
        self.rows = 0
        self.labels: list[str] = []
        self._band_rows = band_rows
        self._blocks: list[Array] = []
        self._bands: list[Array | Stored] = []
        self._scratch = Scratch(_BAND_BYTES)

    def add(self, values: Array, labels: list[str] | None) -> None:
        self.rows += len(values)
        self.labels += labels or [""] * len(values)
        self._blocks.append(values)
        if sum(map(len, self._blocks)) >= self._band_rows:
            self._end_band()

    def _end_band(self) -> None:
        if self._blocks:
            self._bands.append(self._scratch.keep(transposed(self._blocks), copy=False))
            self._blocks = []

    def columns(self, cols: int) -> Iterator[Array]:
        self._end_band()
        step = rows_per(_BAND_BYTES, 8 * self.rows)
        for first in range(0, cols, step):
            yield from np.hstack([band[first : first + step] for band in self._bands])

    def close(self) -> None:
        self._scratch.close()


_ENCODINGS = list_of([i32(_PLAIN), i32(_RLE)])


def _plain(values: Array) -> bytes:
    return (np.packbits(values, bitorder="little") if values.dtype == bool else values).tobytes()


@lru_cache(maxsize=8)
def _none_is_null(rows: int) -> bytes:
    """A page's definition levels: their length, and one run of the level 1."""
    run = thrift.varint(2 * rows) + b"\1"
    return len(run).to_bytes(4, "little") + run


@lru_cache(maxsize=4096)
def _page_header(rows: int, size: int, compressed_size: int) -> bytes:
    page = struct({1: i32(rows), 2: i32(_PLAIN), 3: i32(_RLE), 4: i32(_RLE)})
    return struct({1: i32(_DATA_PAGE), 2: i32(size), 3: i32(compressed_size), 5: page}).data


def _schema_element(name: str, kind: _ColumnType) -> Encoded:
    fields = {1: i32(kind.physical), 3: i32(_OPTIONAL), 4: string(name)}
    if kind.converted is not None:
        fields[6] = i32(kind.converted)
    if kind.physical == _FIXED_LENGTH:  # two bytes, of the logical type FLOAT16
        fields |= {2: i32(2), 10: struct({15: struct({})})}
    return struct(dict(sorted(fields.items())))
