"""Writing a table with one column of long lists, on whose levels pyarrow would spend its time.

pyarrow writes each row group as a small file of its own, with empty lists in that column. The
real lists follow its data as pages made here, and its footer is amended to point at them.
"""

from __future__ import annotations

import base64
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from jlcli.io.formats.arrow.arrays import (
    ArrowArray,
    ArrowTable,
    Schema,
    from_numpy,
    numpy_dtype,
    to_numpy,
)
from jlcli.io.formats.arrow.table_writer import PendingWrites
from jlcli.io.formats.parquet import page_writing, thrift
from jlcli.io.formats.parquet.page_writing import MAGIC, Page, levels, plain, run
from jlcli.io.formats.parquet.thrift import Encoded, fields_of, i64, integer_of, items_of
from jlcli.io.source import rows_per

PAGE_BYTES = 1 << 20
_PRESENT = 3  # the definition level of a number in a list, where either might have been null

# The numbers of fields in parquet.thrift, a line for each struct.
_FILE_ROWS, _FILE_GROUPS, _FILE_KEY_VALUES = 3, 4, 5
_KEY, _VALUE = 1, 2
_GROUP_CHUNKS, _GROUP_SIZE, _GROUP_ROWS = 1, 2, 3
_CHUNK_OFFSET, _CHUNK_METADATA = 2, 3
_PATH, _SIZE, _PAGE_OFFSETS = 3, 6, (9, 10, 11)


class ListEncoder:
    """Has `write_table` and `close`, as pyarrow's writers do."""

    def __init__(self, file: PendingWrites, schema: Schema, column: str) -> None:
        self._file, self._schema, self._column = file, schema, column
        self._index = schema.get_field_index(column)
        lists = schema.field(column).type
        self._width, self._dtype = lists.list_size, numpy_dtype(lists.value_type)
        self._kind = page_writing.NUMBERS[self._dtype.name]
        self._stand_in = schema.set(self._index, pa.field(column, pa.list_(lists.value_type)))
        _, self._footer = self._through_pyarrow(None)
        self._groups: list[Encoded] = []
        self._rows = self._position = 0
        self._write(MAGIC)

    def _write(self, data: bytes) -> None:
        self._position += self._file.write(data)

    def _through_pyarrow(self, table: ArrowTable | None) -> tuple[bytes, dict[int, Encoded]]:
        """The data, from after the magic, and the footer of a file with this one row group."""
        buffer = pa.BufferOutputStream()
        with parquet.ParquetWriter(buffer, self._stand_in, write_page_index=False) as writer:
            if table is not None:
                writer.write_table(table, row_group_size=len(table))
        whole = buffer.getvalue().to_pybytes()
        footer_start = len(whole) - 8 - int.from_bytes(whole[-8:-4], "little")
        footer = thrift.as_struct(whole[footer_start:-8])
        return whole[len(MAGIC) : footer_start], fields_of(footer)

    def write_table(self, table: ArrowTable) -> None:
        offsets, nothing = np.zeros(len(table) + 1, np.int32), np.empty(0, self._dtype)
        empty_lists = pa.ListArray.from_arrays(from_numpy(offsets), from_numpy(nothing))
        field = self._stand_in.field(self._index)
        data, footer = self._through_pyarrow(table.set_column(self._index, field, empty_lists))
        (group,) = items_of(footer[_FILE_GROUPS])

        start = self._position
        self._write(data)
        chunks = []
        for chunk in items_of(fields_of(group)[_GROUP_CHUNKS]):
            path = _metadata_of(chunk)[_PATH]
            if items_of(path)[0] == thrift.string(self._column):
                pages = self._pages(table[self._index].chunks)
                chunk = page_writing.write_chunk(
                    self._write, self._position, self._kind, path, pages
                )
            else:
                chunk = _moved(chunk, start - len(MAGIC))
            chunks.append(chunk)
        described = {
            _GROUP_CHUNKS: thrift.list_of(chunks),
            _GROUP_SIZE: i64(sum(integer_of(_metadata_of(chunk)[_SIZE]) for chunk in chunks)),
            _GROUP_ROWS: i64(len(table)),
        }
        self._groups.append(thrift.struct(described))
        self._rows += len(table)

    def _pages(self, arrays: list[ArrowArray]) -> Iterator[Page]:
        width = self._width
        one_row = run(0, 1) + run(1, width - 1)  # the repetition level 0 starts a row
        page_rows = rows_per(PAGE_BYTES, width * self._dtype.itemsize)
        for array in arrays:
            values = to_numpy(array.values)[array.offset * width :]
            for first in range(0, len(array), page_rows):
                rows = min(page_rows, len(array) - first)
                count = rows * width
                numbers = plain(values[first * width :][:count], self._kind)
                parts = levels(one_row * rows), levels(run(_PRESENT, count)), numbers
                yield Page(count, b"".join(parts))

    def close(self) -> None:
        footer = self._footer | {_FILE_ROWS: i64(self._rows)}
        if self._groups:
            footer[_FILE_GROUPS] = thrift.list_of(self._groups)
        entries = items_of(footer[_FILE_KEY_VALUES])
        footer[_FILE_KEY_VALUES] = thrift.list_of([self._with_real_schema(e) for e in entries])
        encoded = thrift.struct(footer).data
        self._write(encoded + page_writing.file_end(len(encoded)))

    def _with_real_schema(self, entry: Encoded) -> Encoded:
        """Only Arrow's own schema, which is stored as text, says that the lists have one size."""
        key = fields_of(entry)[_KEY]
        if key != thrift.string("ARROW:schema"):
            return entry
        text = base64.b64encode(self._schema.serialize()).decode()
        return thrift.struct({_KEY: key, _VALUE: thrift.string(text)})


def _metadata_of(chunk: Encoded) -> dict[int, Encoded]:
    return fields_of(fields_of(chunk)[_CHUNK_METADATA])


def _moved(chunk: Encoded, shift: int) -> Encoded:
    """The footer's entry for a column chunk whose pages now lie so many bytes later."""
    metadata = _metadata_of(chunk)
    for number in _PAGE_OFFSETS:
        if number in metadata:
            metadata[number] = i64(integer_of(metadata[number]) + shift)
    return thrift.struct({_CHUNK_OFFSET: i64(0), _CHUNK_METADATA: thrift.struct(metadata)})
