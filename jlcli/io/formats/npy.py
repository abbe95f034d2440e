"""NumPy's .npy files. Nothing in them is ever evaluated or unpickled."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import DType, dense
from jlcli.errors import JLError
from jlcli.io.bytes.scratch import fill, raw_bytes
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import AGAIN, library_errors, matrix_shape, real_dtype, require_dense_width
from jlcli.io.layouts.raw import RawFile, RawStream, surplus_notice
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Layout, Writer, dense_parts
from jlcli.io.source import Chunk, Derived, Source

MAGIC = b"\x93NUMPY"
HEADER_BYTES = 128  # as written; room for any shape, so that it can be rewritten in place
_MAX_HEADER_BYTES = 1 << 16
# The magic and two bytes of version come before the header's length, whose size varies.
_LENGTH_START = len(MAGIC) + 2
_LENGTH_BYTES_BY_VERSION = {b"\1": 2, b"\2": 4, b"\3": 4}

# The header is a Python literal. It is matched rather than parsed, because Python's parser and
# np.dtype warn about some damaged ones, and warnings cannot be silenced for one thread alone.
_PLAIN_TYPE = r"""u?['"][<>|=]?[?b-zA-Z]\w*(?:\[\w+\])?['"]"""
_RECORD_TYPE = r"[\[(].*[\])]"
_SHAPE = r"[(\[][^()\[\]]*[)\]]"


class Header(NamedTuple):
    shape: tuple[int, ...]
    dtype: DType
    fortran: bool
    size: int  # in bytes, from the start of the file to the values

    @property
    def data_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def parse_header(name: str, peek: Callable[[int], bytes]) -> Header:
    """The header of the file whose first n bytes `peek(n)` gives."""
    lead = peek(_LENGTH_START + 4)
    length_bytes = _LENGTH_BYTES_BY_VERSION.get(lead[len(MAGIC) : len(MAGIC) + 1])
    damaged = JLError(f"{name} has a damaged or truncated .npy header.\n{AGAIN}")
    if not lead.startswith(MAGIC) or length_bytes is None:
        raise damaged
    text_start = _LENGTH_START + length_bytes
    size = text_start + int.from_bytes(lead[_LENGTH_START:text_start], "little")
    if size > _MAX_HEADER_BYTES or len(peek(size)) < size:
        raise damaged
    text = peek(size)[text_start:].decode("latin-1").strip()
    if not (text.startswith("{") and text.endswith("}")):
        raise damaged
    with library_errors(name, "in its .npy header"):
        return Header(
            shape=_parse_shape(_field(text, "shape", _SHAPE)),
            dtype=_parse_dtype(_field(text, "descr", f"{_PLAIN_TYPE}|{_RECORD_TYPE}")),
            fortran=_field(text, "fortran_order", "True|False") == "True",
            size=size,
        )


def _field(text: str, key: str, pattern: str) -> str:
    found = re.search(rf"""['"]{key}['"]\s*:\s*({pattern})\s*[,}}]""", text, re.ASCII | re.DOTALL)
    if not found:
        raise ValueError(f"its {key} is missing or not valid")
    return found[1]


def _parse_shape(text: str) -> tuple[int, ...]:
    sides = [side.strip() for side in text[1:-1].split(",")]
    if not sides[-1]:
        sides.pop()
    # Python 2 wrote long integers with an L.
    if not all(re.fullmatch(r"-?(0|[1-9][0-9]*)L?", side) for side in sides):
        raise ValueError("its shape is not valid")
    return tuple(int(side.removesuffix("L")) for side in sides)


def _parse_dtype(text: str) -> DType:
    """Records are refused whatever their fields, so those are not looked at."""
    if text.startswith(("[", "(")):
        return np.dtype("V1")
    try:
        return np.dtype(text.removeprefix("u")[1:-1])
    except TypeError:
        raise ValueError("its descr is not valid") from None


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
    reopen: Callable[[], io.RawIOBase],
    close: Callable[[], None],
    rereadable: bool = True,
) -> Source:
    """An array from a stream, which `reopen` gives at the start of the header."""

    def at_the_values() -> io.RawIOBase:
        stream = reopen()
        fill(stream, memoryview(bytearray(header.size)))
        return stream

    notices: list[str] = []
    shape = _stored_shape(name, header, notices)
    require_dense_width(name, shape[1])
    source = RawStream(name, format_name, shape, header.dtype, at_the_values, close)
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


def header_bytes(shape: tuple[int, ...], dtype: DType) -> bytes:
    """A header of version 1, for values in C order."""
    sides = tuple(map(int, shape))
    text = f"{{'descr': {dtype.str!r}, 'fortran_order': False, 'shape': {sides}, }}"
    length = HEADER_BYTES - _LENGTH_START - 2
    padded = text.ljust(length - 1) + "\n"
    return MAGIC + b"\1\0" + length.to_bytes(2, "little") + padded.encode()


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
