"""Reading Arrow's IPC formats: the stream, and the file, which is also Feather."""

from __future__ import annotations

import mmap
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import pyarrow as pa

from jlcli.io.bytes.streams import Input
from jlcli.io.checks import library_errors, truncated
from jlcli.io.formats.arrow.arrays import Batch, Schema
from jlcli.io.formats.arrow.source import open_matrix
from jlcli.io.formats.arrow.table_file import TableFile, without_first
from jlcli.io.layouts.raw import surplus_notice
from jlcli.io.notices import add_notice
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Source

NativeFile: TypeAlias = Any  # pyarrow ships no types


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    return open_matrix(open_table(data), data, key, options, settings)


def open_table(data: Input) -> TableFile:
    with library_errors(data.name, _IpcTable.kind):
        if data.head.startswith(b"ARROW1"):
            return _IpcFile(data)
        if data.head.startswith(b"FEA1"):
            return _FeatherVersion1(data)
        return _IpcStream(data)


class _Bytes:
    """The input, mapped if it can be: a single batch may be larger than memory."""

    def __init__(self, data: Input) -> None:
        self._data, self._file = data, data.random_access()
        self.size = self._file.size()
        self._map: mmap.mmap | None = None
        with suppress(OSError):
            self._map = mmap.mmap(self._file.file.fileno(), 0, access=mmap.ACCESS_READ)

    def open(self) -> NativeFile:
        if self._map is None:
            return pa.PythonFile(self._data.seekable_stream(), "r")
        return pa.BufferReader(pa.py_buffer(self._map))

    def release_pages(self) -> None:
        """They come back from the file if they are touched again."""
        # Touching a map past the end of a file that has shrunk would kill the process.
        if self._file.size() < self.size:
            raise truncated(self._data.name, self.size, self._file.size())
        if self._map is not None and hasattr(mmap, "MADV_DONTNEED"):
            self._map.madvise(mmap.MADV_DONTNEED)

    def close(self) -> None:
        """The map itself goes with the last array that views it."""
        self._map = None


class _IpcTable(TableFile):
    """Its groups are the stored batches, which are read once in order to count their rows."""

    format = "arrow"
    kind = "Arrow data"

    def __init__(self, data: Input) -> None:
        self._bytes = _Bytes(data)
        super().__init__(data.name, self._read_schema(), [])
        counted = [_cheapest_column(self.schema)]
        for batch in self._stored_batches(counted, 0):
            batch.validate()
            self.group_rows.append(len(batch))
            self._bytes.release_pages()
        self.rows = sum(self.group_rows)

    @abstractmethod
    def _read_schema(self) -> Schema: ...

    @abstractmethod
    def _stored_batches(self, fields: list[int], first: int) -> Iterator[Batch]:
        """At least these fields, from this batch on."""

    def batches(self, columns: Sequence[str], size: int, start: int = 0) -> Iterator[Batch]:
        first, skipped = self.locate(start)
        for batch in without_first(skipped, self._checked_batches(columns, first)):
            for row in range(0, len(batch), size):
                self._bytes.release_pages()
                yield batch.slice(row, size)

    def _checked_batches(self, columns: Sequence[str], first: int) -> Iterator[Batch]:
        fields = sorted(map(self.schema.get_field_index, columns))
        for stored in self._stored_batches(fields, first):
            batch = stored.select(columns)
            batch.validate(full=True)  # damaged offsets would point anywhere in memory
            yield batch

    def row_bytes(self) -> int:
        return self._bytes.size // max(1, self.rows)

    def close(self) -> None:
        self._bytes.close()


def _cheapest_column(schema: Schema) -> int:
    """One of numbers or dates if possible, and one of lists only if need be."""
    for suits in (pa.types.is_primitive, lambda kind: not kind.num_fields):
        for index, kind in enumerate(schema.types):
            if suits(kind):
                return index
    return 0


def _reading(fields: list[int]) -> object:
    """Options for reading these fields, or all if none is given."""
    return pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False)


def _was_decoded(batch: Batch) -> bool:
    """Whether it is more than a view of the file, which is read-only."""
    buffers = (buffer for column in batch.columns for buffer in column.buffers())
    return any(buffer is not None and buffer.size and buffer.is_mutable for buffer in buffers)


class _IpcFile(_IpcTable):
    def _read_schema(self) -> Schema:
        reader = pa.ipc.open_file(self._bytes.open(), options=_reading([]))
        self._compressed = reader.num_record_batches > 0 and _was_decoded(reader.get_batch(0))
        return reader.schema

    def _stored_batches(self, fields: list[int], first: int) -> Iterator[Batch]:
        # Choosing fields saves decompressing the others, but makes pyarrow copy the chosen ones.
        options = _reading(fields if self._compressed else [])
        reader = pa.ipc.open_file(self._bytes.open(), options=options)
        for index in range(first, reader.num_record_batches):
            yield reader.get_batch(index)


class _IpcStream(_IpcTable):
    def _read_schema(self) -> Schema:
        return pa.ipc.open_stream(self._bytes.open()).schema

    def _stored_batches(self, fields: list[int], first: int) -> Iterator[Batch]:
        file = self._bytes.open()
        reader = pa.ipc.open_stream(file, options=_reading(fields))
        end_of_batches = file.tell()
        for index, batch in enumerate(reader):
            end_of_batches = file.tell()
            if index >= first:
                yield batch
        if file.tell() < self._bytes.size:
            self._note(surplus_notice(self.name))
        elif file.tell() == end_of_batches:  # the format allows a writer to leave the marker out
            self._note(f"{self.name} has no end marker; if it was cut short, rows are missing.")

    def _note(self, text: str) -> None:
        add_notice(self.notices, text)


class _FeatherVersion1(_IpcTable):
    def _read_schema(self) -> Schema:
        from pyarrow import feather

        self._table = feather.read_table(self._bytes.open(), use_threads=False)
        return self._table.schema

    def _stored_batches(self, fields: list[int], first: int) -> Iterator[Batch]:
        yield from self._table.to_batches()[first:]
