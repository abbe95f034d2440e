""".fbin and its kin: the counts of rows and columns, as little-endian uint32, then the values.

There is no signature, so the type comes from the extension, and the size must be exactly right.
"""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator

import numpy as np

from jlcli.errors import JLError
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import AGAIN, matrix_shape, require_dense_width
from jlcli.io.layouts.raw import RawFile, RawStream, surplus_notice
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.registry import extension_of
from jlcli.io.source import Chunk, Derived, Source

_DTYPES = {".fbin": "<f4", ".f16bin": "<f2", ".ibin": "<i4", ".u8bin": "u1", ".i8bin": "i1"}
_HEADER = struct.Struct("<II")
_PROBED_BYTES = 4096


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    header = data.peek(_HEADER.size)
    if len(header) < _HEADER.size:
        raise JLError(f"{data.name} is truncated within its header.\n{AGAIN}")
    rows, cols = shape = matrix_shape(data.name, _HEADER.unpack(header), [])
    require_dense_width(data.name, cols)
    extension = extension_of(data.name)
    kind, stored = extension.removeprefix("."), np.dtype(_DTYPES[extension])

    def at_the_values() -> io.RawIOBase:
        stream = data.stream()
        stream.read(_HEADER.size)
        return stream

    if not data.plain:
        stream = RawStream(data.name, kind, shape, stored, at_the_values, data.close)
        return _WithoutSurplus(stream, rereadable=data.rereadable)
    file = data.random_access()
    source = RawFile(data.name, kind, shape, stored, (file, _HEADER.size), data.close)
    promised, found = rows * cols * stored.itemsize, file.size() - _HEADER.size
    # The ground truth of big-ann-benchmarks has this size. So has a matrix of int64.
    if extension == ".ibin" and found == 2 * promised and not _looks_like_int64(data, promised):
        source.notice(f"{data.name} holds neighbours, then distances; only the former are read.")
    elif found > promised:
        raise _too_long(source)
    return source


def _looks_like_int64(data: Input, size: int) -> bool:
    """Whether every second int32 only extends the sign of the one before it."""
    start = data.peek(_HEADER.size + min(size, _PROBED_BYTES))[_HEADER.size :]
    numbers = np.frombuffer(start, "<i8", len(start) // 8)
    return len(numbers) > 1 and np.array_equal(numbers, numbers.astype(np.int32))


def _too_long(source: Source) -> JLError:
    return JLError(
        f"{source.name} is longer than the {source.rows:,} × {source.cols:,} values of "
        f"{source.dtype} that its header promises.\n"
        "Check that its extension names the type of its values, and that it is a single file."
    )


class _WithoutSurplus(Derived):
    """A stream shows only at its end that it is too long."""

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        for chunk in self.inner.chunks(size, start, stop):
            if surplus_notice(self.name) in self.notices:
                raise _too_long(self)
            yield chunk
