"""A fast way through a column of long, equally long lists of floats, without nulls.

For each value Parquet stores two levels, which say whether it is null and whether it starts a row.
pyarrow spends most of its time on them. Here they are only checked, and the values are taken from
each page as they lie. Whatever is not plainly in order is left to pyarrow, to read or to refuse.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from jlcli.core.blocks import Array, DType
from jlcli.io.bytes.scratch import RandomAccess
from jlcli.io.formats.arrow.arrays import ArrowType
from jlcli.io.formats.parquet import run_lengths
from jlcli.io.formats.parquet.thrift import Struct, read_struct, read_varint

FileMetadata: TypeAlias = Any  # pyarrow ships no types

# Each row and each row group costs something here, so short ones are faster through pyarrow.
LEAST_WIDTH = 128
LEAST_VALUES = 1 << 20
_MOST_PAGE_BYTES = 16 << 20
_HEADER_BYTES = 1024
_VALUES_PER_RUN = 32  # with shorter runs, pyarrow is faster
_DTYPES = {
    ("FLOAT", "float"): "<f4",
    ("DOUBLE", "double"): "<f8",
    ("FIXED_LEN_BYTE_ARRAY", "halffloat"): "<f2",
}
_CODECS = {"UNCOMPRESSED": None, "SNAPPY": "snappy", "ZSTD": "zstd"}

# From parquet.thrift: the encodings, and the numbers of the fields of the page headers.
_PLAIN, _PLAIN_DICTIONARY, _RLE, _RLE_DICTIONARY = 0, 2, 3, 8
_PAGE_TYPE, _SIZE, _STORED_SIZE, _CHECKSUM = 1, 2, 3, 4
_DATA_PAGE, _DICTIONARY_PAGE, _DATA_PAGE_V2 = 5, 7, 8
_HEADER_BY_PAGE_TYPE = {0: _DATA_PAGE, 2: _DICTIONARY_PAGE, 3: _DATA_PAGE_V2}
_COUNT, _ENCODING, _DEFINITION_ENCODING, _REPETITION_ENCODING = 1, 2, 3, 4
_V2_ENCODING, _V2_DEFINITION_BYTES, _V2_REPETITION_BYTES, _V2_IS_COMPRESSED = 4, 5, 6, 7


class Unusual(Exception):
    """The rows from here on are for pyarrow."""


def _expect(condition: bool) -> None:
    if not condition:
        raise Unusual


@dataclass(frozen=True, kw_only=True)
class ColumnChunk:
    """One column within one row group."""

    start: int  # in the file, in bytes
    stop: int
    rows: int
    width: int
    dtype: DType
    codec: str | None
    present_level: int  # the definition level of a value that is not null

    @classmethod
    def of(cls, metadata: FileMetadata, group: int, leaf: int, item: ArrowType) -> ColumnChunk:
        column, rows = metadata.schema.column(leaf), metadata.row_group(group).num_rows
        chunk = metadata.row_group(group).column(leaf)
        dtype = _DTYPES.get((column.physical_type, str(item)))
        _expect(dtype is not None and chunk.compression in _CODECS and not chunk.file_path)
        _expect(column.max_repetition_level == 1)
        _expect(chunk.num_values >= LEAST_VALUES and rows > 0 and chunk.num_values % rows == 0)
        _expect(LEAST_WIDTH <= chunk.num_values // rows <= _MOST_PAGE_BYTES // 8)
        start = min(chunk.data_page_offset, chunk.dictionary_page_offset or chunk.data_page_offset)
        return cls(
            start=start,
            stop=start + chunk.total_compressed_size,
            rows=rows,
            width=chunk.num_values // rows,
            dtype=np.dtype(dtype),
            codec=_CODECS[chunk.compression],
            present_level=column.max_definition_level,
        )


def read_rows(file: RandomAccess, chunk: ColumnChunk, size: int) -> Iterator[Array]:
    """The chunk's rows, at most `size` at a time. May raise `Unusual` at any point."""
    pages = _Pages(file, chunk)
    values = pages.next_values()
    for first in range(0, chunk.rows, size):
        block = np.empty(min(size, chunk.rows - first) * chunk.width, chunk.dtype)
        filled = 0
        while filled < len(block):
            count = min(len(values), len(block) - filled)
            block[filled : filled + count] = values[:count]
            values, filled = values[count:], filled + count
            # Only the next page shows that the last row does not go on, so it is read at once.
            if not len(values) and pages.remaining:
                values = pages.next_values()
        yield block.reshape(-1, chunk.width)


class _Pages:
    def __init__(self, file: RandomAccess, chunk: ColumnChunk) -> None:
        self._file, self._chunk = file, chunk
        self._position = chunk.start
        self._dictionary = np.empty(0, chunk.dtype)
        self.remaining = chunk.rows * chunk.width

    def next_values(self) -> Array:
        """Those of the next data page; at least one."""
        try:
            header, stored = self._next_page()
            if _DICTIONARY_PAGE in header.structs:
                self._read_dictionary(header, stored)
                header, stored = self._next_page()
            if _DATA_PAGE in header.structs:
                return self._data_page(header, stored)
            return self._data_page_v2(header, stored)
        except (ValueError, LookupError, OSError, pa.ArrowException) as error:
            raise Unusual from error

    def _next_page(self) -> tuple[Struct, memoryview]:
        header, length = read_struct(bytes(self._read(self._position, _HEADER_BYTES)))
        size, stored_size = header.integers[_SIZE], header.integers[_STORED_SIZE]
        _expect(list(header.structs) == [_HEADER_BY_PAGE_TYPE[header.integers[_PAGE_TYPE]]])
        _expect(0 <= size <= _MOST_PAGE_BYTES and 0 <= stored_size <= _MOST_PAGE_BYTES)
        stored = self._read(self._position + length, stored_size)
        self._position += length + stored_size
        _expect(len(stored) == stored_size and self._position <= self._chunk.stop)
        if _CHECKSUM in header.integers:
            _expect(zlib.crc32(stored) == header.integers[_CHECKSUM] % 2**32)
        return header, stored

    def _read(self, position: int, size: int) -> memoryview:
        buffer = np.empty(size, np.uint8).data
        return buffer[: self._file.read_into(buffer, position)]

    def _decompressed(self, stored: memoryview, size: int) -> memoryview:
        codec = self._chunk.codec
        if codec is None:
            return stored
        if codec == "snappy":  # it states its size, and pyarrow does not compare the two
            _expect(read_varint(bytes(stored[:10]), 0)[0] == size)
        return memoryview(pa.decompress(stored, size, codec)).cast("B")

    def _read_dictionary(self, header: Struct, stored: memoryview) -> None:
        page = header.structs[_DICTIONARY_PAGE].integers
        _expect(page[_ENCODING] in (_PLAIN, _PLAIN_DICTIONARY) and not len(self._dictionary))
        data = self._decompressed(stored, header.integers[_SIZE])
        self._dictionary = self._plain_values(data, page[_COUNT])

    def _data_page(self, header: Struct, stored: memoryview) -> Array:
        page = header.structs[_DATA_PAGE].integers
        _expect(page[_DEFINITION_ENCODING] == page[_REPETITION_ENCODING] == _RLE)
        repetition, rest = _split_counted(self._decompressed(stored, header.integers[_SIZE]))
        definition, rest = _split_counted(rest)
        self._check_levels(repetition, definition, page[_COUNT])
        return self._values(rest, page[_ENCODING], page[_COUNT])

    def _data_page_v2(self, header: Struct, stored: memoryview) -> Array:
        page = header.structs[_DATA_PAGE_V2].integers
        middle = page[_V2_REPETITION_BYTES]
        end = middle + page[_V2_DEFINITION_BYTES]
        _expect(0 <= middle <= end <= header.integers[_SIZE])
        self._check_levels(stored[:middle], stored[middle:end], page[_COUNT])
        data = stored[end:]
        if page.get(_V2_IS_COMPRESSED, 1):
            data = self._decompressed(data, header.integers[_SIZE] - end)
        return self._values(data, page[_V2_ENCODING], page[_COUNT])

    def _check_levels(self, repetition: memoryview, definition: memoryview, count: int) -> None:
        chunk = self._chunk
        _expect(0 < count <= min(self.remaining, _MOST_PAGE_BYTES // 2))
        next_row = self.remaining % chunk.width
        _expect(_rows_start_evenly(bytes(repetition), count, next_row, chunk.width))
        _expect(_all_equal(bytes(definition), count, chunk.present_level))
        self.remaining -= count

    def _values(self, data: memoryview, encoding: int, count: int) -> Array:
        if encoding == _PLAIN:
            return self._plain_values(data, count)
        _expect(encoding in (_PLAIN_DICTIONARY, _RLE_DICTIONARY))
        indices = run_lengths.decode(bytes(data[1:]), data[0], count, _most_runs(count))
        return self._dictionary.take(indices)

    def _plain_values(self, data: memoryview, count: int) -> Array:
        _expect(len(data) == count * self._chunk.dtype.itemsize)
        return np.frombuffer(data, self._chunk.dtype)


def _split_counted(data: memoryview) -> tuple[memoryview, memoryview]:
    """A part that starts with its length in four bytes, and the rest."""
    end = 4 + int.from_bytes(data[:4], "little")
    return data[4:end], data[end:]


def _most_runs(count: int) -> int:
    return 8 + count // _VALUES_PER_RUN


# Most pages of a file have the very same levels.
@lru_cache(maxsize=32)
def _rows_start_evenly(encoded: bytes, count: int, first: int, width: int) -> bool:
    """Whether the level is 0 at `first` and after every `width` values, and nowhere else."""
    levels = run_lengths.decode(encoded, 1, count, _most_runs(count))
    return np.array_equal(np.flatnonzero(levels == 0), np.arange(first, count, width))


@lru_cache(maxsize=32)
def _all_equal(encoded: bytes, count: int, level: int) -> bool:
    levels = run_lengths.decode(encoded, level.bit_length(), count, _most_runs(count))
    return bool((levels == level).all())
