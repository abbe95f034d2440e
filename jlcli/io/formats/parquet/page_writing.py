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
from jlcli.io.formats.parquet.thrift import Encoded, i32, i64, list_of, struct, varint

MAGIC = b"PAR1"
FIXED_LENGTH = 7
_BOOLEAN, _INT32, _INT64, _FLOAT, _DOUBLE, _BYTE_ARRAY = 0, 1, 2, 4, 5, 6
_PLAIN, _RLE, _SNAPPY, _DATA_PAGE = 0, 3, 1, 0
_ENCODINGS = list_of([i32(_PLAIN), i32(_RLE)])
_CODEC = pa.Codec("snappy")


@dataclass(frozen=True)
class ColumnType:
    physical: int
    stored: str = ""  # the NumPy type of the values in a page
    converted: int | None = None  # says how the physical type is meant


TEXT = ColumnType(_BYTE_ARRAY, converted=0)
NUMBERS = {
    "bool": ColumnType(_BOOLEAN, "?"),
    "uint8": ColumnType(_INT32, "<u4", converted=11),
    "uint16": ColumnType(_INT32, "<u4", converted=12),
    "uint32": ColumnType(_INT32, "<u4", converted=13),
    "uint64": ColumnType(_INT64, "<u8", converted=14),
    "int8": ColumnType(_INT32, "<i4", converted=15),
    "int16": ColumnType(_INT32, "<i4", converted=16),
    "int32": ColumnType(_INT32, "<i4"),
    "int64": ColumnType(_INT64, "<i8"),
    "float16": ColumnType(FIXED_LENGTH, "<f2"),
    "float32": ColumnType(_FLOAT, "<f4"),
    "float64": ColumnType(_DOUBLE, "<f8"),
}


class Page(NamedTuple):
    value_count: int
    content: bytes  # the levels, then the values


def plain(values: Array, kind: ColumnType) -> memoryview:
    """A vector of numbers, as a page holds them."""
    if kind.physical == _BOOLEAN:
        return np.packbits(values, bitorder="little").data
    return np.ascontiguousarray(values, kind.stored).data


def run(level: int, count: int) -> bytes:
    """A run of one level, which may be empty."""
    return varint(2 * count) + bytes([level]) if count else b""


def levels(runs: bytes) -> bytes:
    """Runs of levels, as they stand in a page."""
    return len(runs).to_bytes(4, "little") + runs


def write_chunk(
    write: Callable[[bytes], object],
    start: int,
    kind: ColumnType,
    path: Encoded,
    pages: Iterable[Page],
) -> Encoded:
    """Write pages, the first at byte `start` of the file, and return their entry for the footer."""
    value_count = size = compressed_size = 0
    for page in pages:
        compressed = _CODEC.compress(page.content, asbytes=True)
        header = _page_header(page.value_count, len(page.content), len(compressed))
        write(header)
        write(compressed)
        value_count += page.value_count
        size += len(header) + len(page.content)
        compressed_size += len(header) + len(compressed)
    metadata = {
        1: i32(kind.physical),
        2: _ENCODINGS,
        3: path,
        4: i32(_SNAPPY),
        5: i64(value_count),
        6: i64(size),
        7: i64(compressed_size),
        9: i64(start),
    }
    return struct({2: i64(0), 3: struct(metadata)})  # field 2 is required, but not in use


@lru_cache(maxsize=4096)
def _page_header(value_count: int, size: int, compressed_size: int) -> bytes:
    page = struct({1: i32(value_count), 2: i32(_PLAIN), 3: i32(_RLE), 4: i32(_RLE)})
    return struct({1: i32(_DATA_PAGE), 2: i32(size), 3: i32(compressed_size), 5: page}).data


def file_end(footer_bytes: int) -> bytes:
    return footer_bytes.to_bytes(4, "little") + MAGIC
