"""Reading Parquet, with its page checksums verified."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import pyarrow as pa
from pyarrow import parquet

from jlcli.io.bytes.streams import Input
from jlcli.io.checks import library_errors, printable
from jlcli.io.formats.arrow.arrays import Batch, Field, from_rows, is_flat_list
from jlcli.io.formats.arrow.source import open_matrix
from jlcli.io.formats.arrow.table_file import TableFile, without_first
from jlcli.io.formats.parquet.pages import ColumnChunk, Unusual, read_rows
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Source

# pyarrow ships no types.
FileReader: TypeAlias = Any
LeafSchema: TypeAlias = Any

# pyarrow keeps a buffer for each column.
_BUFFER_BYTES = 1 << 20
_ALL_BUFFERS_BYTES = 32 << 20
# In pyarrow's default, nanoseconds, a date after 2262 or before 1677 wraps around without a word.
_INT96_UNIT = "us"
# Parquet's types that pyarrow reads as plainer ones. `_lost_type` knows two more.
_LOST_TYPES = ("INTERVAL", "ENUM", "BSON", "GEOMETRY", "GEOGRAPHY")


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    return open_matrix(open_table(data), data, key, options, settings)


def open_table(data: Input) -> TableFile:
    with library_errors(data.name, _ParquetFile.kind):
        return _ParquetFile(data)


class _ParquetFile(TableFile):
    format = "parquet"
    kind = "Parquet data"

    def __init__(self, data: Input) -> None:
        self._file = data.random_access()
        if data.plain and data.paths:
            self._bytes = pa.OSFile(data.paths[0])
        else:
            self._bytes = pa.PythonFile(data.seekable_stream(), "r")
        reader = parquet.ParquetFile(self._bytes, coerce_int96_timestamp_unit=_INT96_UNIT)
        self._metadata = reader.metadata
        self._leaves: list[list[str]] = reader.reader.column_paths
        groups = map(self._metadata.row_group, range(self._metadata.num_row_groups))
        super().__init__(data.name, reader.schema_arrow, [group.num_rows for group in groups])
        if self.rows != self._metadata.num_rows or min(self.group_rows, default=0) < 0:
            raise ValueError(f"it promises {self._metadata.num_rows} rows, but holds {self.rows}")

    def batches(self, columns: Sequence[str], size: int, start: int = 0) -> Iterator[Batch]:
        first, skipped = self.locate(start)
        groups = range(first, len(self.group_rows))
        if len(columns) == 1 and is_flat_list(self.schema.field(columns[0]).type):
            batches = self._list_batches(columns[0], groups, size)
        else:
            batches = self._decoded(columns, groups, size)
        return without_first(skipped, batches)

    def field_for_copy(self, field: Field, notice: Callable[[str], None]) -> Field:
        # An extension type shows that some package has taught pyarrow the column's type.
        if field.name in self._lost_types and not isinstance(field.type, pa.BaseExtensionType):
            notice(
                f"Column '{printable(field.name)}' has values of the type "
                f"{self._lost_types[field.name]}, which pyarrow cannot write, so it is copied as "
                f"{printable(str(field.type))}. For the true values, join it from the input."
            )
        return self._without_int96(field, notice) if field.name in self._int96_columns else field

    @cached_property
    def _lost_types(self) -> dict[str, str]:
        """By the name of the column that has one, at any depth."""
        printed = str(self._metadata.schema)
        leaves = zip(self._leaves, self._metadata.schema, strict=True)
        return {path[0]: lost for path, leaf in leaves if (lost := _lost_type(path, leaf, printed))}

    def _without_int96(self, field: Field, notice: Callable[[str], None]) -> Field:
        """That obsolete type of timestamp is copied as one that every reader knows."""
        if b"org.apache.spark.version" not in (self._metadata.metadata or {}):
            notice(
                f"The timestamps of column '{printable(field.name)}' are kept to the microsecond."
            )
            return field
        # Spark's are whole microseconds in UTC. Without a zone it would read them as local times.
        if pa.types.is_timestamp(field.type):
            return field.with_type(pa.timestamp(_INT96_UNIT, "UTC"))
        return field

    @cached_property
    def _int96_columns(self) -> set[str]:
        leaves = zip(self._leaves, self._metadata.schema, strict=True)
        return {path[0] for path, leaf in leaves if leaf.physical_type == "INT96"}

    def _list_batches(self, column: str, groups: range, size: int) -> Iterator[Batch]:
        """Straight from the pages while they allow it, and from there on through pyarrow."""
        leaf = [path[0] for path in self._leaves].index(column)
        item = self.schema.field(column).type.value_type
        for group in groups:
            # This raises if the chunk's metadata is damaged. Asking for that metadata would abort.
            next(self._decoded([column], range(group, group + 1), 1), None)
            done = 0
            try:
                chunk = ColumnChunk.of(self._metadata, group, leaf, item)
                for rows in read_rows(self._file, chunk, size):
                    yield pa.RecordBatch.from_arrays([from_rows(rows)], [column])
                    done += len(rows)
            except Unusual:
                rest = range(group, groups.stop)
                yield from without_first(done, self._decoded([column], rest, size))
                return

    def _decoded(self, columns: Sequence[str], groups: range, size: int) -> Iterator[Batch]:
        assert not self._bytes.closed, "a file is read after it was closed"
        # A reader has one batch size, so each iteration needs a reader of its own.
        file: FileReader = parquet.ParquetFile(
            self._bytes,
            metadata=self._metadata,
            buffer_size=min(_BUFFER_BYTES, max(1024, _ALL_BUFFERS_BYTES // len(columns))),
            pre_buffer=False,
            coerce_int96_timestamp_unit=_INT96_UNIT,
            page_checksum_verification=True,
        )
        for batch in file.iter_batches(size, groups, columns, use_threads=False):
            # A name with a dot in it may also bring in a part of a nested column.
            yield batch.select(columns) if batch.num_columns > len(columns) else batch

    def row_bytes(self) -> int:
        groups = map(self._metadata.row_group, range(len(self.group_rows)))
        return max(int(group.total_byte_size // max(1, group.num_rows)) for group in groups)

    def close(self) -> None:
        self._bytes.close()


def _lost_type(path: list[str], leaf: LeafSchema, printed_schema: str) -> str | None:
    # VARIANT marks the group around a leaf named metadata. Only the printed schema shows groups.
    if path[1:] and path[-1] == "metadata" and f" {path[-2]} (Variant(" in printed_schema:
        return "VARIANT"
    if str(leaf.logical_type).startswith("Time(isAdjustedToUTC=true"):
        return "TIME WITH TIME ZONE"
    name = str(leaf.logical_type).partition("(")[0].upper()
    return name if name in _LOST_TYPES else None
