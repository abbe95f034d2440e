"""Encoding one column of a row group: plain values in Snappy-compressed pages.

The numbers of types, encodings and fields are those of parquet.thrift.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from jlcli.core.blocks import Array
from jlcli.io.formats.parquet.thrift import (
    Encoded,
    boolean,
    i8,
    i32,
    i64,
    list_of,
    string,
    struct,
    varint,
)

MAGIC = b"PAR1"
_BOOLEAN, _INT32, _INT64, _FLOAT, _DOUBLE, _BYTE_ARRAY, _FIXED_LENGTH = 0, 1, 2, 4, 5, 6, 7
_STRING, _INTEGER, _FLOAT16 = 1, 10, 15  # the members of LogicalType
_OPTIONAL = 1
_PLAIN, _RLE, _SNAPPY, _DATA_PAGE = 0, 3, 1, 0
_ENCODINGS = list_of([i32(_PLAIN), i32(_RLE)])
_CODEC = pa.Codec("snappy")


@dataclass(frozen=True)
class ColumnType:
    physical: int
    stored: str = ""  # the NumPy type of the values in a page
    # How the physical type is meant. Writers are to give both the new way and the old.
    logical: Encoded | None = None
    converted: int | None = None

    def schema_element(self, name: str) -> Encoded:
        fields = {1: i32(self.physical)}
        if self.physical == _FIXED_LENGTH:
            fields[2] = i32(np.dtype(self.stored).itemsize)
        fields |= {3: i32(_OPTIONAL), 4: string(name)}
        if self.converted is not None:
            fields[6] = i32(self.converted)
        if self.logical is not None:
            fields[10] = self.logical
        return struct(fields)


def _integer(bits: int, signed: bool) -> Encoded:
    return struct({_INTEGER: struct({1: i8(bits), 2: boolean(signed)})})


TEXT = ColumnType(_BYTE_ARRAY, logical=struct({_STRING: struct({})}), converted=0)
NUMBERS = {
    "bool": ColumnType(_BOOLEAN, "?"),
    "uint8": ColumnType(_INT32, "<u4", _integer(8, signed=False), converted=11),
    "uint16": ColumnType(_INT32, "<u4", _integer(16, signed=False), converted=12),
    "uint32": ColumnType(_INT32, "<u4", _integer(32, signed=False), converted=13),
    "uint64": ColumnType(_INT64, "<u8", _integer(64, signed=False), converted=14),
    "int8": ColumnType(_INT32, "<i4", _integer(8, signed=True), converted=15),
    "int16": ColumnType(_INT32, "<i4", _integer(16, signed=True), converted=16),
    "int32": ColumnType(_INT32, "<i4"),
    "int64": ColumnType(_INT64, "<i8"),
    "float16": ColumnType(_FIXED_LENGTH, "<f2", struct({_FLOAT16: struct({})})),
    "float32": ColumnType(_FLOAT, "<f4"),
    "float64": ColumnType(_DOUBLE, "<f8"),
}


class Page(NamedTuple):
    value_count: int
    encoded_values: bytes | memoryview


class WrittenChunk(NamedTuple):
    entry: Encoded  # for the footer
    uncompressed_bytes: int


def number_page(values: Array, kind: ColumnType) -> Page:
    if kind.physical == _BOOLEAN:
        return Page(len(values), np.packbits(values, bitorder="little").data)
    return Page(len(values), np.ascontiguousarray(values, kind.stored).data)


def text_page(texts: list[str]) -> Page:
    encoded = (text.encode(errors="backslashreplace") for text in texts)
    return Page(len(texts), b"".join(map(_with_length, encoded)))


def _with_length(data: bytes) -> bytes:
    return len(data).to_bytes(4, "little") + data


@lru_cache(maxsize=8)
def _none_is_null(count: int) -> bytes:
    """A page's definition levels: one run of ones."""
    return _with_length(varint(2 * count) + b"\1")


def write_chunk(
    write: Callable[[bytes], object],
    start: int,
    kind: ColumnType,
    name: str,
    pages: Iterable[Page],
) -> WrittenChunk:
    """Write a column's pages, the first at byte `start` of the file."""
    value_count = size = compressed_size = 0
    for page in pages:
        content = _none_is_null(page.value_count) + page.encoded_values
        compressed = _CODEC.compress(content, asbytes=True)
        header = _page_header(page.value_count, len(content), len(compressed))
        write(header)
        write(compressed)
        value_count += page.value_count
        size += len(header) + len(content)
        compressed_size += len(header) + len(compressed)
    metadata = {
        1: i32(kind.physical),
        2: _ENCODINGS,
        3: list_of([string(name)]),
        4: i32(_SNAPPY),
        5: i64(value_count),
        6: i64(size),
        7: i64(compressed_size),
        9: i64(start),
    }
    entry = struct({2: i64(0), 3: struct(metadata)})  # field 2 is required, but not in use
    return WrittenChunk(entry, size)


@lru_cache(maxsize=4096)
def _page_header(value_count: int, size: int, compressed_size: int) -> bytes:
    page = struct({1: i32(value_count), 2: i32(_PLAIN), 3: i32(_RLE), 4: i32(_RLE)})
    return struct({1: i32(_DATA_PAGE), 2: i32(size), 3: i32(compressed_size), 5: page}).data


def file_end(footer_bytes: int) -> bytes:
    return footer_bytes.to_bytes(4, "little") + MAGIC
