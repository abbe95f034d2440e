"""Writing a Parquet table of thousands of columns in flat memory.

The footer describes each column of each row group. pyarrow holds all of that, and a whole row
group, in memory, so with many columns one or the other is large. Here both wait in temporary
files, and row groups are tall whatever the width. Numbers in this file are from parquet.thrift.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from jlcli.core.blocks import Array, dense
from jlcli.io.bytes.scratch import Scratch, Stored
from jlcli.io.formats.arrow.arrangement import (
    column_names,
    storable_dtype,
    storable_values,
    transposed,
)
from jlcli.io.formats.parquet import thrift
from jlcli.io.formats.parquet.page_writing import (
    MAGIC,
    NUMBERS,
    TEXT,
    Page,
    file_end,
    number_page,
    text_page,
    write_chunk,
)
from jlcli.io.formats.parquet.thrift import i32, i64, list_of, string, struct
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Layout, Writer, dense_parts
from jlcli.io.source import Chunk, rows_per, split
from jlcli.version import VERSION

GROUP_ROWS = 8192
_BAND_BYTES = 16 << 20
_LEAST_PAGE_ROWS = 256  # a reader holds a page of every column at once


class WideWriter(Writer):
    """A column for each dimension, after the labels if there are any."""

    def __init__(self, layout: Layout, sink: Sink) -> None:
        super().__init__(layout, sink)
        self._names = column_names(layout)
        dtype = storable_dtype(layout.dtype)
        self._number = NUMBERS[dtype.name]
        self._types = [self._number] * layout.cols
        if layout.label_name is not None:
            self._types.insert(0, TEXT)
        self._band_rows = rows_per(_BAND_BYTES, layout.cols * dtype.itemsize)
        self._page_rows = max(_LEAST_PAGE_ROWS, self._band_rows)
        self._group = _RowGroup(self._band_rows)
        self._footer_scratch = Scratch(budget=0)
        self._group_descriptions: list[Array | Stored] = []
        self._position = len(MAGIC)  # in the file, after `_unwritten`
        self._unwritten = bytearray(MAGIC)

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
        columns = zip(self._names, self._types, self._pages_by_column(), strict=True)
        chunks = [
            write_chunk(self._write, self._position, kind, name, pages)
            for name, kind, pages in columns
        ]
        entries = list_of([chunk.entry for chunk in chunks])
        total_byte_size = sum(chunk.uncompressed_bytes for chunk in chunks)
        description = struct({1: entries, 2: i64(total_byte_size), 3: i64(self._group.rows)})
        encoded = np.frombuffer(description.data, np.uint8)
        self._group_descriptions.append(self._footer_scratch.keep(encoded))
        self._group.close()
        self._group = _RowGroup(self._band_rows)

    def _pages_by_column(self) -> Iterator[list[Page]]:
        rows = self._group.rows
        if self.layout.label_name is not None:
            yield [text_page(self._group.labels)]
        spans = [slice(first, first + self._page_rows) for first in range(0, rows, self._page_rows)]
        for column in self._group.columns(self.layout.cols):
            yield [number_page(column[span], self._number) for span in spans]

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
        columns = zip(self._names, self._types, strict=True)
        schema = list_of([root, *(kind.schema_element(name) for name, kind in columns)])
        groups = thrift.list_of_structs_start(len(self._group_descriptions))
        self._write(thrift.struct_start({1: i32(1), 2: schema, 3: i64(self.written), 4: groups}))
        for description in self._group_descriptions:
            self._write(description[:].tobytes())
        # Field 6, which names the writer, is two after field 4.
        self._write(thrift.struct_start({2: string(f"jl version {VERSION}")}) + thrift.STRUCT_END)
        self._write(file_end(self._position - start))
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
