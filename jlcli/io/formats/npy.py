"""NumPy's .npy files. The header is parsed as a literal, and nothing is ever unpickled."""

from __future__ import annotations

import ast
import math
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jlcli.blocks import dense
from jlcli.errors import JLError
from jlcli.io.bytes.scratch import fill, raw_bytes
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import (
    AGAIN,
    library_errors,
    matrix_shape,
    real_dtype,
    require_dense_width,
)
from jlcli.io.layouts.raw import RawFile, RawStream, surplus_notice
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Layout, Writer, dense_parts
from jlcli.io.source import Chunk, Derived, Source

MAGIC = b"\x93NUMPY"
HEADER_BYTES = 128  # as written; room for any shape, so that it can be rewritten in place
_MAX_HEADER_BYTES = 1 << 16


class Header(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fortran: bool
    size: int

    @property
    def data_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def parse_header(name: str, peek: Callable[[int], bytes]) -> Header:
    """`peek(n)` gives the file's first n bytes."""
    lead = peek(12)
    start = 10 if lead[6:7] == b"\1" else 12
    size = start + int.from_bytes(lead[8:start], "little")
    known = lead.startswith(MAGIC) and lead[6:7] in (b"\1", b"\2", b"\3")
    if not known or size > _MAX_HEADER_BYTES or len(head := peek(size)) < size:
        raise JLError(f"{name} has a damaged or truncated .npy header.\n{AGAIN}")
    with library_errors(name, "in its .npy header"), warnings.catch_warnings(action="ignore"):
        # Python 2 wrote long integers with an L.
        fields = ast.literal_eval(re.sub(r"(?<=\d)L\b", "", head[start:].decode("latin-1")).strip())
        shape, fortran, described = fields["shape"], fields["fortran_order"], fields["descr"]
        if any(type(side) is not int for side in shape) or type(fortran) is not bool:
            raise ValueError("its shape or order is not valid")
        dtype = np.dtype(described if isinstance(described, str) else "V1")
    return Header(tuple(shape), dtype, fortran, size)


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    header = parse_header(data.name, data.peek)
    if not data.plain:
        return from_stream(data.name, "npy", header, data.stream, data.close, data.rereadable)
    notices: list[str] = []
    shape = _stored_shape(data.name, header, notices)
    file = data.random_access()
    source = RawFile(data.name, "npy", shape, header.dtype, (file, header.size), data.close)
    if file.size() > header.size + header.data_bytes:
        notices.append(surplus_notice(data.name))
    return _in_row_order(source, header, notices)


def from_stream(
    name: str,
    format_name: str,
    header: Header,
    reopen: Callable[[], Any],
    close: Callable[[], None],
    rereadable: bool = True,
) -> Source:
    """An array from streams that stand at the start of its header."""

    def values() -> Any:
        stream = reopen()
        fill(stream, memoryview(bytearray(header.size)))
        return stream

    notices: list[str] = []
    shape = _stored_shape(name, header, notices)
    require_dense_width(name, shape[1])
    source = RawStream(name, format_name, shape, header.dtype, values, close)
    return _in_row_order(source.changed(rereadable=rereadable), header, notices)


def _by_column(header: Header) -> bool:
    return header.fortran and len(header.shape) > 1


def _stored_shape(name: str, header: Header, notices: list[str]) -> tuple[int, int]:
    real_dtype(name, header.dtype)
    rows, cols = matrix_shape(name, header.shape, notices)
    return (cols, rows) if _by_column(header) else (rows, cols)


def _in_row_order(source: Source, header: Header, notices: list[str]) -> Source:
    source.notices.extend(notices)
    if not _by_column(header):
        return source
    from jlcli.io.adapters.transpose import transpose

    source.details["order"] = "Fortran"
    source = transpose(source)
    return _Reordered(source, header.shape[1:]) if len(header.shape) > 2 else source


class _Reordered(Derived):
    """Rows that were flattened in Fortran order, as if they had been flattened in C order."""

    def __init__(self, inner: Source, row_shape: tuple[int, ...]) -> None:
        super().__init__(inner)
        self._row_shape = row_shape

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        for chunk in self.inner.chunks(size, start, stop):
            whole = dense(chunk.values).reshape((-1, *self._row_shape), order="F")
            yield Chunk(chunk.start, whole.reshape(-1, self.cols))


def header_bytes(shape: tuple[int, ...], dtype: np.dtype[Any]) -> bytes:
    sides = tuple(map(int, shape))
    text = f"{{'descr': {dtype.str!r}, 'fortran_order': False, 'shape': {sides}, }}"
    length = HEADER_BYTES - 10
    return MAGIC + b"\1\0" + length.to_bytes(2, "little") + text.ljust(length - 1).encode() + b"\n"


class NpyWriter(Writer):
    @classmethod
    def needs_spool(cls, layout: Layout, sink: Sink) -> bool:
        return layout.rows is None and not sink.rewinds

    def begin(self) -> None:
        self.sink.require_room(self.layout.dense_bytes)
        self.sink.write(header_bytes(self.layout.shape(self.layout.rows or 0), self.layout.dtype))

    def put(self, chunk: Chunk) -> None:
        for part in dense_parts(chunk, self.layout):
            self.sink.write(raw_bytes(dense(part.values)))

    def end(self) -> None:
        if self.layout.rows is None:
            self.sink.file.seek(0)
            self.sink.write(header_bytes(self.layout.shape(self.written), self.layout.dtype))
